"""The paper's twenty functions in cut and mirrored boxes: expected calls to a success."""

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from dataclasses import dataclass
from statistics import geometric_mean
from typing import ClassVar

import numpy as np

from benches import options
from benches.counter import Counter, Floats
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import Solver
from ceraf import functions

PEERS = ("bobyqa-loose", "bobyqa", "dual_annealing", "biteopt", "scipy-de", "lshade", "arrde")
NAMES = functions.names()[:20]
CALLS_PER_VARIABLE = 10_000


class Case(NamedCase):
    suite: ClassVar[str] = "paper"
    protocol: ClassVar[int] = 1

    def pose(self) -> tuple[Counter, Floats, int]:
        """The objective, its bounds and a seed for the solver."""
        function = functions.get(self.name)
        rng = np.random.default_rng([NAMES.index(self.name), self.seed])
        bounds = _cut(np.array(function.bounds), np.array(function.minimizer), rng)
        # Negating an axis mirrors it, so that no solver gains from a favourite side.
        signs = rng.choice([-1.0, 1.0], len(bounds))
        mirrored = np.sort(bounds * signs[:, None], axis=1)

        goal = function.optimum + (0.01 * abs(function.optimum) or 0.1)
        counter = Counter(lambda x: function(signs * x), CALLS_PER_VARIABLE * len(bounds), goal)
        return counter, mirrored, int(rng.integers(2**31))

    def measure(self, solver: Solver) -> Score:
        """The calls spent, and 1 for a success."""
        counter, bounds, seed = self.pose()
        solver.run(counter, bounds, seed)
        return [counter.calls, int(counter.best <= counter.goal)]


def _cut(bounds: Floats, minimizer: Floats, rng: np.random.Generator) -> Floats:
    """Up to 10% off each side, but never past the minimiser."""
    lower, upper = bounds.T
    reach = 0.1 * (upper - lower)
    return np.column_stack(
        [
            lower + rng.random(len(bounds)) * np.minimum(reach, minimizer - lower),
            upper - rng.random(len(bounds)) * np.minimum(reach, upper - minimizer),
        ]
    )


@dataclass
class Tally:
    """One solver's runs on one function."""

    calls: float = 0
    successes: float = 0
    runs: int = 0

    @property
    def expected_calls(self) -> float:
        """With no success this is a lower bound, which flatters the solver."""
        return self.calls / max(self.successes, 1)

    def __str__(self) -> str:
        note = f" ({self.successes}/{self.runs})" if self.successes < self.runs else ""
        return f"{'' if self.successes else '> '}{self.expected_calls:,.0f}{note}"


def cases(seeds: range) -> list[Case]:
    return [Case(name, seed) for name in NAMES for seed in seeds]


def tallies(scores: dict[Case, Score]) -> dict[str, Tally]:
    by_name: dict[str, Tally] = defaultdict(Tally)
    for case, (calls, success) in scores.items():
        by_name[case.name].calls += calls
        by_name[case.name].successes += success
        by_name[case.name].runs += 1
    return by_name


def expected_calls(scores: dict[Case, Score]) -> float:
    return geometric_mean(tally.expected_calls for tally in tallies(scores).values())


def solved(scores: dict[Case, Score]) -> str:
    return f"{sum(success for _, success in scores.values())}/{len(scores)}"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=20)
    parser.add_argument("--by", choices=["function"], help="add a breakdown")


def report(args: Namespace) -> str:
    runner = Runner(args.jobs, args.redo)
    chosen = cases(options.seeds(args))
    solvers = options.solvers(args, PEERS)
    results = {solver.name: runner.scores(solver, chosen) for solver in solvers}
    means = {name: expected_calls(scores) for name, scores in results.items()}
    best_peer = min((means[s.name] for s in solvers if s.package != "ceraf"), default=None)

    rows = [
        [
            name,
            f"{mean:,.0f}",
            f"{mean / best_peer:.2f}" if best_peer else "",
            solved(results[name]),
        ]
        for name, mean in means.items()
    ]
    text = table(["Solver", "Expected calls", "Over the best peer", "Runs solved"], rows)
    if args.by:
        columns = [tallies(scores) for scores in results.values()]
        rows = [[name, *(str(column[name]) for column in columns)] for name in NAMES]
        text += "\n\n" + table(["Function", *results], rows)
    return text
