"""How many of the global optima `result.optima` lists: the CEC 2013 niching problems."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import ioh
import numpy as np

import ceraf
from benches import options
from benches.counter import Floats
from benches.markdown import table
from benches.runner import Runner, Score
from benches.solvers import SOLVERS, Solver, ceraf_solver
from ceraf._problem.methods import Auto

ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
# The competition's budget for each of its problems.
BUDGETS = dict(enumerate([50_000] * 5 + [200_000] * 2 + [400_000] * 2 + [200_000] * 4, start=1))
BUDGETS |= dict.fromkeys(range(14, 21), 400_000)


@dataclass(frozen=True)
class Case:
    suite: ClassVar[str] = "niching"
    protocol: ClassVar[int] = 1

    number: int
    seed: int

    @property
    def key(self) -> str:
        return f"{self.number:02} {self.seed:02}"

    def measure(self, solver: Solver) -> Score:
        """The peak ratio at each accuracy. Only ceraf lists optima, so only it can be measured."""
        problem = _problem(self.number)
        bounds = np.column_stack([problem.bounds.lb, problem.bounds.ub])
        result = solver.start(lambda x: -problem(x), bounds, BUDGETS[self.number], self.seed)
        if problem.state.evaluations > BUDGETS[self.number]:
            raise RuntimeError(f"{solver.name} overspent on problem {self.number}")

        peaks = _separated([optimum.x for optimum in result.optima], problem.rho)
        errors = np.array([problem.optimum.y - problem(x) for x in peaks])
        return [min(int(np.sum(errors <= limit)) / len(problem.optima), 1) for limit in ACCURACIES]


def _problem(number: int) -> Any:
    # Each problem has its own dimension and ignores the one asked for.
    return ioh.get_problem(1100 + number, 1, 1, ioh.ProblemClass.CEC2013)


def _label(number: int) -> str:
    problem = _problem(number)
    name = problem.meta_data.name.removeprefix("CEC2013")
    return f"{number} {name}, n = {problem.meta_data.n_variables}, {len(problem.optima)} optima"


def _separated(best_first: list[Floats], radius: float) -> list[Floats]:
    """The competition's rule: a point within the radius of a better one does not count."""
    kept = np.empty((0, len(best_first[0])))
    for x in best_first:
        if np.all(np.linalg.norm(kept - x, axis=1) > radius):
            kept = np.vstack([kept, x])
    return list(kept)


def cases(numbers: Iterable[int], seeds: range) -> list[Case]:
    return [Case(number, seed) for number in numbers for seed in seeds]


def peak_ratio(scores: Iterable[Score]) -> float:
    return float(np.mean(list(scores)))


def _himmelblau(point: Floats) -> float:
    x, y = point.tolist()
    return float((x * x + y - 11) ** 2 + (x + y * y - 7) ** 2)


def _sphere(x: Floats) -> float:
    return float(x @ x)


def _landmarks(seeds: range) -> str:
    """Three landscapes whose optima are known by heart, with no merging of what is listed."""
    shubert = ceraf.functions.get("Shubert")
    landmarks = [
        ("Himmelblau (4), own stopping rule", _himmelblau, [(-5, 5)] * 2, 0.0, None),
        ("Shubert (18), 200,000 calls", shubert, shubert.bounds, shubert.optimum, 200_000),
        ("Sphere in 5 variables (1), own stopping rule", _sphere, [(-5, 5)] * 5, 0.0, None),
    ]
    rows = []
    for name, fun, bounds, optimum, budget in landmarks:
        results = [
            ceraf.minimize(fun, bounds, max_evals=budget, seed=seed, progress=False)
            for seed in seeds
        ]
        found = [sum(o.fun <= optimum + 1e-5 for o in result.optima) for result in results]
        listed = [len(result.optima) for result in results]
        rows.append([name, _span(found), _span(listed), _span([r.nfev for r in results])])
    header = [
        f"Function (global optima), {len(seeds)} runs",
        "Global listed",
        "All listed",
        "Calls",
    ]
    return table(header, rows)


def _span(counts: list[int]) -> str:
    low, high = min(counts), max(counts)
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_sampling(parser, runs=2)
    options.add_each(parser)


def report(args: Namespace) -> str:
    numbers = range(1, 8) if args.quick else BUDGETS
    seeds = options.seeds(args)
    solvers = [SOLVERS["auto"], ceraf_solver("without zones", method=Auto(without=("zones",)))]
    scores = [Runner(args.jobs).scores(solver, cases(numbers, seeds)) for solver in solvers]

    groups = {_label(number): [number] for number in numbers if args.each} | {"Mean": numbers}
    rows = [
        [label, *(f"{peak_ratio(own[c] for c in cases(group, seeds)):.3f}" for own in scores)]
        for label, group in groups.items()
    ]
    ratios = table(["Problem", "Peak ratio", "Without zones"], rows)
    return ratios + "\n\n" + _landmarks(range(seeds.start, seeds.start + 5 * len(seeds)))
