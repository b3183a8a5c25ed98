"""The constrained problems G1 to G11: calls to a feasible point within 0.1% of the optimum."""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from functools import cache, partial
from statistics import median
from typing import Any, ClassVar

import numpy as np
from pymoo.problems import get_problem
from scipy.optimize import NonlinearConstraint, differential_evolution, minimize

import ceraf
from benches import options
from benches.counter import Finished, Floats
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import Solver

PEERS = ("slsqp", "scipy-de", "scipy-de-tight")
NAMES = [f"G{number}" for number in range(1, 12)]
BUDGET = 200_000
EQUALITY_TOLERANCE = 1e-4  # as in the CEC 2006 competition
SLSQP_MARGIN = 1e-6


class Model:
    """A pymoo problem on (m, n) rows that ends the run at a success or with the budget.

    A call is a point at which the constraints are asked for: scipy skips the objective where
    they fail.
    """

    def __init__(self, name: str) -> None:
        self.problem = get_problem(name.lower())
        self.bounds = np.column_stack(self.problem.bounds())
        optimum = float(np.min(self.problem.pareto_front()))
        self.goal = optimum + 1e-3 * abs(optimum)
        self.calls = 0
        self.solved = False
        self._last: tuple[bytes, Floats, Floats] | None = None

    def objective(self, rows: Floats) -> Floats:
        return self._evaluate(rows)[0]

    def constraints(self, rows: Floats) -> Floats:
        """(m, k) values, feasible where all are at most 0."""
        values, limits = self._evaluate(rows)
        self.calls += len(rows)
        success = np.any((values <= self.goal) & np.all(limits <= 0, axis=1))
        self.solved = bool(success) and self.calls <= BUDGET
        if self.solved or self.calls >= BUDGET:
            raise Finished
        return limits

    def _evaluate(self, rows: Floats) -> tuple[Floats, Floats]:
        if self._last is None or self._last[0] != rows.tobytes():
            out: dict[str, Any] = {"G": np.empty(0), "H": np.empty(0)}
            self.problem._evaluate(rows, out)  # `evaluate` takes several times as long
            g, h = (_columns(out[kind], len(rows)) for kind in "GH")
            limits = np.hstack([g, h - EQUALITY_TOLERANCE, -h - EQUALITY_TOLERANCE])
            self._last = rows.tobytes(), np.ravel(out["F"]), limits
        return self._last[1].copy(), self._last[2].copy()


def _columns(values: Floats | list[Floats], rows: int) -> Floats:
    """pymoo's problems give an (m, k) array, one column, or a list of columns."""
    return np.column_stack(values) if isinstance(values, list) else values.reshape(rows, -1)


def _auto(model: Model, bounds: Floats, calls: int, seed: int) -> None:
    ceraf.minimize(
        lambda x: model.objective(x[None])[0],
        bounds,
        constraints=[lambda x: model.constraints(x[None])[0]],
        max_evals=calls,
        seed=seed,
        progress=False,
    )


def _scipy_de(model: Model, bounds: Floats, calls: int, seed: int, **settings: Any) -> None:
    # scipy passes points as columns, and single points while it polishes.
    def objective(x: Floats) -> Floats:
        if not x.size:  # no point of the generation is feasible
            return np.empty(0)
        return model.objective(np.atleast_2d(x.T)).reshape(x.shape[1:])

    def constraints(x: Floats) -> Floats:
        return model.constraints(np.atleast_2d(x.T)).T.reshape(-1, *x.shape[1:])

    with warnings.catch_warnings(action="ignore"):
        differential_evolution(
            objective,
            bounds,
            constraints=NonlinearConstraint(constraints, -np.inf, 0),
            vectorized=True,
            updating="deferred",
            maxiter=calls,
            rng=seed,
            **settings,
        )


def _slsqp(model: Model, bounds: Floats, calls: int, seed: int) -> None:
    # SLSQP asks for the objective and the constraints apart, and again for their slopes. A user
    # with a costly model would remember each point, so a point counts once.
    @cache
    def at(point: bytes) -> tuple[float, Floats]:
        row = np.clip(np.frombuffer(point), *bounds.T)[None]
        return model.objective(row)[0], model.constraints(row)[0]

    # It ends within its tolerance of a constraint, on either side, so it aims a little inside.
    inside = {"type": "ineq", "fun": lambda x: -at(x.tobytes())[1] - SLSQP_MARGIN}
    with warnings.catch_warnings(action="ignore"):
        minimize(
            lambda x: at(x.tobytes())[0],
            np.random.default_rng(seed).uniform(*bounds.T),
            method="SLSQP",
            bounds=bounds,
            constraints=inside,
            options={"maxiter": 500, "ftol": 1e-9},
        )


SOLVERS = {
    "auto": Solver("auto", "ceraf", _auto),
    "slsqp": Solver("slsqp", "scipy", _slsqp),
    "scipy-de": Solver("scipy-de", "scipy", _scipy_de),
    "scipy-de-tight": Solver("scipy-de-tight", "scipy", partial(_scipy_de, tol=1e-12)),
}


class Case(NamedCase):
    suite: ClassVar[str] = "constrained"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        """The calls spent, and 1 for a success."""
        model = Model(self.name)
        seeds = np.random.default_rng(self.seed)
        with suppress(Finished):
            while True:
                solver.start(model, model.bounds, BUDGET - model.calls, int(seeds.integers(2**31)))
        return [model.calls, int(model.solved)]


def _cell(scores: list[Score]) -> str:
    solving = [calls for calls, success in scores if success]
    return f"{len(solving)}/{len(scores)}" + (f" in {median(solving):,.0f}" if solving else "")


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=5, names=list(SOLVERS))
    options.add_each(parser)


def report(args: Namespace) -> str:
    runner = Runner(args.jobs, args.redo)
    names = ["G4", "G6", "G8", "G11"] if args.quick else NAMES
    seeds = options.seeds(args)
    cases = [Case(name, seed) for name in names for seed in seeds]

    columns = {}
    for solver in options.solver_names(args, PEERS):
        scores = runner.scores(SOLVERS[solver], cases)
        by_name = [[scores[Case(name, seed)] for seed in seeds] for name in names]
        always = sum(all(success for _, success in runs) for runs in by_name)
        in_all = [_cell(list(scores.values())), f"{always} of {len(names)}"]
        columns[solver] = [*map(_cell, by_name), *in_all]
    rows = list(zip([*names, "All", "Solved in every run"], *columns.values(), strict=True))
    return table(["Problem", *columns], rows if args.each else rows[len(names) :])
