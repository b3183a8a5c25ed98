"""BBOB with standard normal noise added, judged at the point that each solver returns."""

import logging
import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, ClassVar

import ioh
import numpy as np

import ceraf
from benches import options
from benches.bbob import FUNCTIONS, instances
from benches.counter import Floats, Objective
from benches.inexact import FLOOR
from benches.markdown import table
from benches.runner import Runner, Score
from benches.solvers import Solver

PEERS = ("cma-mean", "lra-cma", "pybads")
# The calls for each variable, the dimensions, and whether the peers are too slow for more than one
# instance.
ROWS = ((200, (3,), True), (200, (3, 6), False), (5000, (3, 6), True))
# Beyond these rows, single runs of these peers take many minutes.
LAST_ROWS = {"pybads": 0, "lra-cma": 1}


def _auto(fun: Objective, bounds: Floats, calls: int, seed: int) -> ceraf.Result:
    return ceraf.minimize(fun, bounds, max_evals=calls, seed=seed, progress=False)


def _cma(fun: Objective, bounds: Floats, calls: int, seed: int, lr_adapt: bool = False) -> Floats:
    from cmaes import CMA

    start = np.random.default_rng(seed).uniform(*(0.8 * bounds).T)
    search = CMA(start, 0.2 * np.ptp(bounds[0]), bounds=bounds, seed=seed, lr_adapt=lr_adapt)
    for _ in range(calls // search.population_size):
        points = [search.ask() for _ in range(search.population_size)]
        search.tell([(x, fun(x)) for x in points])
        if search.should_stop():
            break
    return np.clip(search.mean, *bounds.T)


def _pybads(fun: Objective, bounds: Floats, calls: int, seed: int) -> Floats:
    from pybads import BADS

    logging.disable()
    settings = {"max_fun_evals": calls, "uncertainty_handling": True, "random_seed": seed}
    start = np.random.default_rng(seed).uniform(*(0.8 * bounds).T)
    with warnings.catch_warnings(action="ignore"):
        search = BADS(
            fun, start, *bounds.T, *(0.8 * bounds).T, options=settings | {"display": "off"}
        )
        return np.ravel(search.optimize()["x"])


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "cma-mean": Solver("cma-mean", "cmaes", _cma),
    "lra-cma": Solver("lra-cma", "cmaes", partial(_cma, lr_adapt=True)),
    "pybads": Solver("pybads", "pybads", _pybads),
}


@dataclass(frozen=True)
class Case:
    suite: ClassVar[str] = "noisy"
    protocol: ClassVar[int] = 1

    calls_per_variable: int
    function: int
    n: int
    instance: int

    @property
    def key(self) -> str:
        return f"{self.calls_per_variable}n f{self.function:02} n{self.n:02} i{self.instance:02}"

    def measure(self, solver: Solver) -> Score:
        """The log of the true excess; for ceraf also the error of `fun` over `fun_error`."""
        problem: Any = ioh.get_problem(self.function, self.instance, self.n)
        seed = 10_000 * self.instance + 100 * self.function + self.n
        noise = np.random.default_rng(seed + 1)
        bounds = np.column_stack([problem.bounds.lb, problem.bounds.ub])
        calls = self.calls_per_variable * self.n
        found = solver.start(lambda x: problem(np.ravel(x)) + noise.normal(), bounds, calls, seed)
        value = problem(getattr(found, "x", found))
        score = [round(float(np.log10(max(value - problem.optimum.y, FLOOR))), 3)]
        if isinstance(found, ceraf.Result):
            score.append((found.fun - value) / found.fun_error)
        return score


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=3, names=list(SOLVERS))


def report(args: Namespace) -> str:
    names, runner = options.solver_names(args, PEERS), Runner(args.jobs, args.redo)
    rows = []
    for place, (calls, dimensions, is_slow) in enumerate(ROWS[:1] if args.quick else ROWS):
        chosen = instances(1 if is_slow else options.runs(args), args.tune)
        cases = [Case(calls, *problem) for problem in product(FUNCTIONS, dimensions, chosen)]
        scores = {
            name: np.array(list(runner.scores(SOLVERS[name], cases).values()))
            for name in names
            if place <= LAST_ROWS.get(name, len(ROWS))
        }
        cells = [f"{scores[name][:, 0].mean():.2f}" if name in scores else "" for name in names]
        covered = f"{np.mean(np.abs(scores['auto'][:, 1]) <= 3):.0%}" if "auto" in scores else ""
        rows.append([f"{calls:,}n, n = {' and '.join(map(str, dimensions))}", *cells, covered])
    return table(["Calls", *names, "Within 3 `fun_error`"], rows)
