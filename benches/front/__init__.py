"""Several objectives: the hypervolume that is still missing after so many calls."""

import json
import math
from argparse import ArgumentParser, Namespace
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import cache
from typing import ClassVar

import moocore
import numpy as np

from benches import options
from benches.counter import Finished, Floats
from benches.front import problems
from benches.front.solvers import SOLVERS
from benches.markdown import table
from benches.runner import RESULTS, NamedCase, Runner, Score
from benches.solvers import Solver

PEERS = ("nsga2-20", "nsga2-100", "mode")  # TPE takes half an hour, and is run on request
MARKS = (100, 1000, 20_000)
MOST_CALLS = {"tpe": 1000}  # for the time that it takes
FLOOR = 1e-3
REFERENCE_POINT = 1.1  # in widths of the best known front
# For each problem: the ends of that front and its hypervolume. Raise the protocol when they change.
BEST = RESULTS / "front" / "best.json"
# It comes from runs that are not scored, of these solvers with this seed and this many calls.
RECORDING, RECORDING_SEED, RECORDING_CALLS = ("auto", "nsga2-100", "mode"), 5000, 30_000
LEAST_TRADE = 1e-4  # a point that gains less than this share of what it loses is no end


def calls_of(solver: Solver, name: str, seed: int, budget: int) -> Floats:
    """The objectives of each call, or NaN where it is infeasible. The solver is restarted."""
    problem, rows = problems.load(name).posed(seed), []

    def call(x: Floats) -> tuple[Floats, Floats]:
        if len(rows) == budget:
            raise Finished
        values, constraints = problem.model(x)
        rows.append(values if np.all(constraints <= 0) else values * np.nan)
        return values, constraints

    seeds = np.random.default_rng(seed)
    with suppress(Finished):
        while len(rows) < budget:
            solver.start(call, problem, budget - len(rows), int(seeds.integers(1, 2**31)))
    return np.array(rows)


def _front(values: Floats) -> Floats:
    values = values[np.isfinite(values).all(axis=1)]
    return moocore.filter_dominated(values) if len(values) else values


def _hypervolume(values: Floats, ideal: Floats, nadir: Floats) -> float:
    placed = (_front(values) - ideal) / (nadir - ideal)
    placed = placed[(placed < REFERENCE_POINT).all(axis=1)]
    return moocore.hypervolume(placed, ref=[REFERENCE_POINT] * len(ideal)) if len(placed) else 0.0


def _best_front(name: str) -> str:
    runs = (calls_of(SOLVERS[each], name, RECORDING_SEED, RECORDING_CALLS) for each in RECORDING)
    front = _front(np.vstack(list(runs)))
    ideal = front.min(axis=0)
    placed = (front - ideal) / np.maximum(np.quantile(front, 0.9, axis=0) - ideal, 1e-12)
    is_trade = moocore.is_nondominated(placed + LEAST_TRADE * placed.sum(axis=1, keepdims=True))
    nadir = front[is_trade].max(axis=0)
    best = [ideal.tolist(), nadir.tolist(), _hypervolume(front, ideal, nadir)]
    return f"{json.dumps(name)}: {json.dumps(best)}"


@cache
def best_known() -> dict[str, tuple[Floats, Floats, float]]:
    stored = json.loads(BEST.read_text()).items()
    return {name: (np.array(ideal), np.array(nadir), most) for name, (ideal, nadir, most) in stored}


class Case(NamedCase):
    suite: ClassVar[str] = "front"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        """At each mark, log10 of the share of the hypervolume that is missing."""
        budget, (ideal, nadir, most) = (
            MOST_CALLS.get(solver.name, MARKS[-1]),
            best_known()[self.name],
        )
        values = calls_of(solver, self.name, self.seed, budget)
        shares = (
            _hypervolume(values[:mark], ideal, nadir) / most for mark in MARKS if mark <= budget
        )
        return [round(math.log10(max(1 - share, FLOOR)), 3) for share in shares]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=1, names=list(SOLVERS))
    options.add_each(parser)


def _record(names: list[str], jobs: int) -> None:
    """Adds the best fronts that are missing."""
    kept = json.loads(BEST.read_text())
    lines = [f"{json.dumps(name)}: {json.dumps(best)}" for name, best in kept.items()]
    with ProcessPoolExecutor(jobs) as pool:
        lines += pool.map(_best_front, [name for name in names if name not in kept])
    BEST.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    best_known.cache_clear()


def _cells(scores: list[Score]) -> list[str]:
    means = [f"{mean:.2f}" for mean in np.mean(scores, axis=0)]
    return means + [""] * (len(MARKS) - len(means))


def report(args: Namespace) -> str:
    names = list(problems.TUNING if args.tune else problems.REPORTED)[:: 6 if args.quick else 1]
    if not set(names) <= set(best_known()):
        _record(names, args.jobs)
    runner, seeds, rows = Runner(args.jobs, args.redo), options.seeds(args), []
    for solver in options.solver_names(args, PEERS):
        scores = runner.scores(SOLVERS[solver], [Case(n, seed) for n in names for seed in seeds])
        rows.append([solver, *_cells(list(scores.values()))])
        for name in names if args.each else ():
            rows.append([f"{solver}: {name}", *_cells([scores[Case(name, s)] for s in seeds])])
    return table(["Solver", *(f"{mark:,} calls" for mark in MARKS)], rows)
