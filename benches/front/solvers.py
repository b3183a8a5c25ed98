"""Each takes a `Problem` on the unit cube, the calls left and a seed."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import ceraf
from benches.counter import Floats
from benches.front.problems import Problem
from benches.solvers import Solver


def _constraint_count(problem: Problem) -> int:
    return len(problem.model(np.full(len(problem.bounds), 0.4))[1])


def _auto(call: Any, problem: Problem, calls: int, seed: int) -> None:
    options = {"objectives": ["min"] * problem.objectives, "max_evals": calls, "seed": seed}
    ceraf.pareto(lambda x: ceraf.Outcome(*call(x)), problem.bounds, progress=False, **options)


def _nsga2(size: int, call: Any, problem: Problem, calls: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as Base
    from pymoo.optimize import minimize

    count = _constraint_count(problem)

    class Posed(Base):
        def _evaluate(self, points: Floats, out: dict[str, Floats]) -> None:
            out["F"], constraints = map(np.array, zip(*map(call, points), strict=True))
            if count:
                out["G"] = constraints

    posed = Posed(len(problem.bounds), problem.objectives, count, xl=0.0, xu=1.0)
    minimize(posed, NSGA2(pop_size=size), ("n_eval", calls), seed=seed)


def _mode(call: Any, problem: Problem, calls: int, seed: int) -> None:
    from fcmaes.modecpp import MODE_C
    from scipy.optimize import Bounds

    sizes = problem.objectives, _constraint_count(problem)
    search = MODE_C(*sizes, Bounds(*problem.bounds.T), rg=np.random.default_rng(seed))
    while True:  # until the counter ends the run
        search.tell(np.array([np.concatenate(call(np.clip(x, 0, 1))) for x in search.ask()]))


def _tpe(call: Any, problem: Problem, calls: int, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    settings: dict[str, Any] = {"seed": seed, "multivariate": True}
    if _constraint_count(problem):
        settings["constraints_func"] = lambda trial: trial.user_attrs["constraints"]
    sampler = optuna.samplers.TPESampler(**settings)
    study = optuna.create_study(directions=["minimize"] * problem.objectives, sampler=sampler)
    for _ in range(calls):
        trial = study.ask()
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(len(problem.bounds))])
        values, constraints = call(x)
        trial.set_user_attr("constraints", constraints.tolist())
        study.tell(trial, values.tolist())


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "nsga2-20": Solver("nsga2-20", "pymoo", partial(_nsga2, 20)),
    "nsga2-100": Solver("nsga2-100", "pymoo", partial(_nsga2, 100)),
    "mode": Solver("mode", "fcmaes", _mode),
    "tpe": Solver("tpe", "optuna", _tpe),
}
