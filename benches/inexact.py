"""Few calls of a function whose values are rounded or jitter: how close each solver gets."""

import zlib
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar

import ioh
import numpy as np
from scipy.integrate import solve_ivp

import ceraf
from benches import options
from benches.bbob import FUNCTIONS, instances
from benches.counter import Counter, Floats, Objective
from benches.markdown import table
from benches.runner import Runner, Score
from benches.solvers import SOLVERS, Solver

PEERS = ("bobyqa", "lq-cma")
DIMENSIONS = (2, 5, 10)
MARKS = (10, 20, 50)  # calls per variable
OPTIMUM = 7.0  # relative errors would vanish at an optimum of 0
FLOOR = 1e-3


def _hashed(values: Floats) -> float:
    """A number in [-1, 1] that is fixed for these values."""
    return zlib.crc32(values.tobytes()) / 2**31 - 1


# `auto` is tuned on the first three alone.
ERRORS: dict[str, Callable[[float, Floats], float]] = {
    "exact": lambda value, x: value,
    "rounded to 5 digits": lambda value, x: float(f"{value:.4e}"),
    "times 1 ± 1e-4, fixed for each point": lambda value, x: value * (1 + 1e-4 * _hashed(x)),
    "single precision": lambda value, x: float(np.float32(value)),
    "jumps of 1e-3 between cells": lambda value, x: value * (1 + 1e-3 * _hashed(np.floor(50 * x))),
}


def _excesses(
    solver: Solver,
    calls: Callable[[Floats], float],
    bounds: Floats,
    seed: int,
    true_excess: Objective,
) -> Score:
    """At each mark, the log of the true excess at the point that looked best."""
    points: list[Floats] = []
    values: list[float] = []

    def watched(x: Floats) -> float:
        points.append(np.array(x))
        values.append(calls(points[-1]))
        return values[-1]

    solver.run(Counter(watched, MARKS[-1] * len(bounds)), bounds, seed)
    chosen = [points[np.nanargmin(values[: mark * len(bounds)])] for mark in MARKS]
    return [round(float(np.log10(max(true_excess(x), FLOOR))), 3) for x in chosen]


@dataclass(frozen=True)
class Case:
    suite: ClassVar[str] = "inexact"
    protocol: ClassVar[int] = 1

    error: str
    function: int
    n: int
    instance: int

    @property
    def key(self) -> str:
        return f"{self.error.split()[0]} f{self.function:02} n{self.n:02} i{self.instance:02}"

    def measure(self, solver: Solver) -> Score:
        problem: Any = ioh.get_problem(self.function, self.instance, self.n)

        def excess(x: Floats) -> float:
            return float(problem(x) - problem.optimum.y)

        bounds = np.column_stack([problem.bounds.lb, problem.bounds.ub])
        seed = 10_000 * self.instance + 100 * self.function + self.n
        spoil = ERRORS[self.error]
        return _excesses(solver, lambda x: spoil(excess(x) + OPTIMUM, x), bounds, seed, excess)


@dataclass(frozen=True)
class OdeCase:
    """The four rates of an epidemic model, from its curves, with `solve_ivp` at its defaults."""

    suite: ClassVar[str] = "inexact"
    protocol: ClassVar[int] = 1

    seed: int

    @property
    def key(self) -> str:
        return f"ode {self.seed:02}"

    def measure(self, solver: Solver) -> Score:
        bounds = np.array([(0.3, 3.0), (0.1, 1.0), (0.05, 0.5), (0.0, 0.1)])
        data = _epidemic(np.random.default_rng(self.seed).uniform(*bounds.T), rtol=1e-9)

        def misfit(rates: Floats, **tolerance: float) -> float:
            return float(np.sum((_epidemic(rates, **tolerance) - data) ** 2))

        return _excesses(solver, misfit, bounds, self.seed, lambda x: misfit(x, rtol=1e-9))


def _epidemic(rates: Floats, **tolerance: float) -> Floats:
    """The exposed and the infectious in an SEIRS model, in percent."""
    contact, onset, recovery, waning = rates

    def change(time: float, state: Floats) -> list[float]:
        s, e, i = state
        infections = contact * s * i / 100
        return [
            waning * (100 - s - e - i) - infections,
            infections - onset * e,
            onset * e - recovery * i,
        ]

    days = np.arange(2, 61, 2)
    return np.asarray(solve_ivp(change, (0, 60), [99, 1, 0], t_eval=days, **tolerance).y[1:])


def _warm_start(fun: Objective, bounds: Floats, calls: int, seed: int) -> None:
    """A run of 20n calls, and then a new one that is told of those."""
    points: list[Floats] = []
    values: list[float] = []

    def noted(x: Floats) -> float:
        points.append(x)
        values.append(fun(x))
        return values[-1]

    ceraf.minimize(noted, bounds, max_evals=20 * len(bounds), seed=seed, progress=False)
    known = (points, values)
    ceraf.minimize(fun, bounds, known=known, max_evals=calls, seed=seed + 1, progress=False)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=2)


def report(args: Namespace) -> str:
    dimensions = DIMENSIONS[:1] if args.quick else DIMENSIONS
    problems = list(product(FUNCTIONS, dimensions, instances(options.runs(args), args.tune)))
    groups: dict[str, list[Any]] = {e: [Case(e, *p) for p in problems] for e in ERRORS}
    first = options.seeds(args).start
    groups["an ODE by `solve_ivp`"] = [OdeCase(first + k) for k in range(10 * options.runs(args))]
    runner, solvers = Runner(args.jobs, args.redo), options.solvers(args, PEERS)

    def cell(solver: Solver, cases: list[Any]) -> str:
        means = np.mean(list(runner.scores(solver, cases).values()), axis=0)
        return " / ".join(f"{mean:.2f}" for mean in means)

    rows = [[name, *(cell(solver, cases) for solver in solvers)] for name, cases in groups.items()]
    text = table(["Values, at 10n / 20n / 50n calls", *(s.name for s in solvers)], rows)
    if SOLVERS["auto"] not in solvers:
        return text
    warm = Solver("warm", "ceraf", _warm_start)
    rows = [[name, cell(warm, groups[name])] for name in list(ERRORS)[:2]]
    return f"{text}\n\n{table(['Started anew after 20n calls, with `known`', 'auto'], rows)}"
