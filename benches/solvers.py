"""Each solver behind one signature, set up as its documentation recommends.

Packages are imported on use, so that kept results need none of them loaded.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benches.counter import Counter, Finished, Floats, Objective

RETRY_CALLS = 1500  # fcmaes's default for one try
RETRY_GOAL = -1e99

# (objective or constrained model, (n, 2) bounds, calls left, seed)
Start = Callable[[Any, Floats, int, int], Any]


@dataclass(frozen=True)
class Solver:
    name: str
    package: str
    start: Start
    plans: bool = False  # it takes another path for another budget

    def run(self, counter: Counter, bounds: Floats, seed: int) -> None:
        """Restart the solver until the counter ends the run."""
        seeds = np.random.default_rng(seed)
        while not counter.finished:
            before = counter.calls
            left = counter.budget - before
            try:
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    self.start(counter.evaluate, bounds, left, int(seeds.integers(1, 2**31)))
            except (Finished, RuntimeError):  # minionpy turns the first into the second
                if not counter.finished:
                    raise
            if counter.calls == before:
                raise RuntimeError(f"{self.name} returned without calling the objective")


def _ceraf(fun: Objective, bounds: Floats, calls: int, seed: int, **options: Any) -> Any:
    import ceraf

    return ceraf.minimize(fun, bounds, max_evals=calls, seed=seed, progress=False, **options)


def _dual_annealing(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    from scipy.optimize import dual_annealing

    dual_annealing(fun, bounds, maxfun=calls, rng=seed)


def _scipy_de(fun: Objective, bounds: Floats, calls: int, seed: int, **options: Any) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(fun, bounds, rng=seed, **options)


def _lbfgsb(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    from scipy.optimize import minimize

    start = np.random.default_rng(seed).uniform(*bounds.T)
    # The default tolerances end it long before it has many digits.
    options = {"maxfun": calls, "ftol": 1e-15, "gtol": 1e-10}
    minimize(fun, start, method="L-BFGS-B", bounds=bounds, options=options)


def _bobyqa(fun: Objective, bounds: Floats, calls: int, seed: int, xtol: float = 1e-11) -> None:
    import nlopt

    def objective(x: Floats, gradient: Floats) -> float:
        # nlopt may go on calling after an exception.
        try:
            return float(fun(x))
        except Finished:
            search.force_stop()
            return 0.0

    search = nlopt.opt(nlopt.LN_BOBYQA, len(bounds))
    search.set_lower_bounds(bounds[:, 0])
    search.set_upper_bounds(bounds[:, 1])
    search.set_min_objective(objective)
    widths, start = (
        np.ptp(bounds, axis=1),
        np.random.default_rng(seed).uniform(0.2, 0.8, len(bounds)),
    )
    search.set_initial_step(widths / 3)  # the best of five sizes on the tuning instances
    search.set_xtol_abs(xtol * widths)
    search.set_maxeval(calls)
    with suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        search.optimize(bounds[:, 0] + widths * start)


def _biteopt(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    from fcmaes import bitecpp
    from scipy.optimize import Bounds

    # Without a stall rule it would never get a restart.
    result = bitecpp.minimize(
        fun,
        Bounds(*bounds.T),
        max_evaluations=calls,
        stall_criterion=1,
        rg=np.random.default_rng(seed),
    )
    if not result.success:
        raise RuntimeError("fcmaes swallowed an exception")


def _retry(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    from fcmaes import advretry, optimizer
    from loguru import logger
    from scipy.optimize import Bounds

    logger.disable("fcmaes")
    np.random.seed(seed)
    is_over = False

    def objective(x: Floats) -> float:
        # The retry swallows every exception, so it is ended by a value that meets its goal.
        nonlocal is_over
        if not is_over:
            try:
                return fun(x)
            except Finished:
                is_over = True
        return 2 * RETRY_GOAL

    # Its defaults are for millions of calls, and would never sort the store in these budgets.
    store = advretry.Store(
        objective,
        Bounds(*bounds.T),
        max_eval_fac=3,
        check_interval=5,
        num_retries=calls // RETRY_CALLS + 1,
    )
    store.rg.seed(seed)
    search = optimizer.de_cma(min(RETRY_CALLS, calls), stop_fitness=RETRY_GOAL).minimize
    # `advretry.minimize` runs this loop in other processes, where calls could not be counted.
    advretry._retry_loop(0, [np.random.default_rng(seed)], store, search, np.inf, RETRY_GOAL)


def _bipop(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    import cma

    # pycma wants variables of like scale, and at least two: a lone one gets an idle partner.
    n = len(bounds)
    lower, width = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
    starts = np.random.default_rng(seed)
    cma.fmin2(
        lambda unit: fun(lower + width * unit[:n]),
        lambda: starts.uniform(0.1, 0.9, max(n, 2)),
        0.25,
        {"bounds": [0, 1], "seed": seed, "verbose": -9, "tolx": 1e-13},
        restarts=9,
        bipop=True,
    )


def _lq_cma(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    import cma

    lower, width = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
    cma.fmin_lq_surr2(
        lambda unit: fun(lower + width * unit),
        np.random.default_rng(seed).uniform(0.2, 0.8, len(bounds)),
        0.2,
        {"bounds": [0, 1], "seed": seed, "verbose": -9},
    )


def _minion(algorithm: str, fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    import minionpy

    minionpy.Minimizer(
        lambda rows: [fun(x) for x in np.array(rows)],
        [(lower, upper) for lower, upper in bounds.tolist()],
        algo=algorithm,
        maxevals=calls,
        seed=seed,
        options={"x_tol": -1.0},  # or it stops long before its population schedule ends
    ).optimize()


def ceraf_solver(name: str, **options: Any) -> Solver:
    """`ceraf.minimize` with these options."""
    return Solver(name, "ceraf", partial(_ceraf, **options))


SOLVERS = {
    solver.name: solver
    for solver in [
        *(ceraf_solver(method, method=method) for method in ("auto", "ceraf", "sade", "de")),
        Solver("dual_annealing", "scipy", _dual_annealing),
        Solver("scipy-de", "scipy", _scipy_de),
        # The default tolerance restarts it long before it has many digits.
        Solver("scipy-de-tight", "scipy", partial(_scipy_de, tol=1e-12)),
        Solver("lbfgsb", "scipy", _lbfgsb),
        Solver("bobyqa", "nlopt", _bobyqa),
        # For a target of 1% it gains by restarting sooner. The best of five on the tuning seeds.
        Solver("bobyqa-loose", "nlopt", partial(_bobyqa, xtol=1e-3)),
        Solver("biteopt", "fcmaes", _biteopt),
        Solver("bipop", "cma", _bipop),
        Solver("lq-cma", "cma", _lq_cma),
        Solver("arrde", "minionpy", partial(_minion, "ARRDE"), plans=True),
        Solver("lshade", "minionpy", partial(_minion, "LSHADE"), plans=True),
        Solver("retry", "fcmaes", _retry, plans=True),
    ]
}
