"""Fits from bounds alone: NIST's certified regressions, and calibrations of physical models."""

from argparse import ArgumentParser, Namespace
from statistics import geometric_mean
from typing import Any, ClassVar

import numpy as np
from scipy import optimize

import ceraf
from benches import options
from benches.counter import Counter, Floats
from benches.fits import calibrations, deviations, nist
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import Solver

PEERS = ("scipy",)
CALLS_A_VARIABLE = 2000
GROUPS = {"NIST": nist.NAMES, "Calibrations": tuple(calibrations.PROBLEMS)}


def _auto(residuals: Any, bounds: Floats, calls: int, seed: int) -> None:
    ceraf.least_squares(residuals, bounds, max_evals=calls, seed=seed, progress=False)


def _minimize(residuals: Any, bounds: Floats, calls: int, seed: int) -> None:
    ceraf.minimize(
        lambda x: np.sum(residuals(x) ** 2), bounds, max_evals=calls, seed=seed, progress=False
    )


def _scipy(residuals: Any, bounds: Floats, calls: int, seed: int) -> None:
    start = np.random.default_rng(seed).uniform(*bounds.T)
    try:
        optimize.least_squares(residuals, start, bounds=bounds.T, x_scale="jac")
    except (ValueError, np.linalg.LinAlgError):  # the model overflowed, so it starts again
        return


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "minimize": Solver("minimize", "ceraf", _minimize),
    "scipy": Solver("scipy", "scipy", _scipy),
}


class _ResidualCounter(Counter):
    """Counts the sum of squares, and hands the solver the residuals."""

    def __init__(self, residuals: Any, budget: int, goal: float) -> None:
        super().__init__(lambda r: float(r @ r), budget, goal)
        self.residuals = residuals

    def evaluate(self, x: Floats) -> Any:
        with np.errstate(all="ignore"):
            residuals = self.residuals(x)
            super().evaluate(residuals)
        return residuals


class Case(NamedCase):
    suite: ClassVar[str] = "fits"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        """The calls spent, and 1 for a success."""
        problem = (nist if self.name in nist.NAMES else calibrations).problem(self.name)
        goal = max((1 + 1e-4) * problem.lowest, 1e-20)
        counter = _ResidualCounter(problem.residuals, CALLS_A_VARIABLE * len(problem.bounds), goal)
        solver.run(counter, problem.bounds, self.seed)
        return [counter.calls, int(counter.best <= goal)]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=5, names=list(SOLVERS))
    options.add_each(parser)


def report(args: Namespace) -> str:
    runner, seeds = Runner(args.jobs, args.redo), options.seeds(args)
    solvers, rows = [SOLVERS[name] for name in options.solver_names(args, PEERS)], []

    def cell(names: tuple[str, ...], scores: dict[Case, Score]) -> str:
        totals = [np.sum([scores[Case(name, seed)] for seed in seeds], axis=0) for name in names]
        expected = geometric_mean(calls / max(solved, 1) for calls, solved in totals)
        return f"{sum(solved for _, solved in totals)}/{len(names) * len(seeds)} in {expected:,.0f}"

    for group, names in GROUPS.items():
        cases = [Case(name, seed) for name in names for seed in seeds]
        scores = {solver: runner.scores(solver, cases) for solver in solvers}
        parts = {group: names} | ({name: (name,) for name in names} if args.each else {})
        rows += [
            [label, *(cell(part, scores[s]) for s in solvers)] for label, part in parts.items()
        ]
    header = ["Runs solved, in expected calls", *(s.name for s in solvers)]
    return f"{table(header, rows)}\n\n{deviations.report(seeds[0])}"
