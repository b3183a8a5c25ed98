"""The 24 BBOB functions: the share of targets reached against calls."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar

import ioh
import numpy as np

from benches import options
from benches.counter import Counter, Floats
from benches.markdown import DOCS, table
from benches.runner import Runner, Score
from benches.solvers import Solver

PEERS = ("bipop", "lshade", "arrde", "biteopt", "lbfgsb", "bobyqa")
FUNCTIONS = range(1, 25)
DIMENSIONS = (2, 5, 10, 20)
TARGETS = np.logspace(2, -8, 51)  # above the optimum
MARKS = np.logspace(0, 4, 21)  # calls per variable at which the targets reached are counted
COLUMNS = {"100n": 10, "1,000n": 15, "10,000n": 20}  # the marks shown in tables
# BOBYQA's own arithmetic would take hours on the whole budget, and its strength is early.
LAST_MARKS = {"bobyqa": 10}
CELL_TITLE = "BBOB at " + " / ".join(COLUMNS)


@dataclass(frozen=True)
class Case:
    suite: ClassVar[str] = "bbob"
    protocol: ClassVar[int] = 1

    function: int
    n: int
    instance: int

    @property
    def key(self) -> str:
        return f"f{self.function:02} n{self.n:02} i{self.instance:02}"

    def measure(self, solver: Solver) -> Score:
        """The number of targets reached at each of `MARKS`."""
        problem: Any = ioh.get_problem(self.function, self.instance, self.n)
        targets = problem.optimum.y + TARGETS
        marks = MARKS[: LAST_MARKS.get(solver.name, len(MARKS)) + 1]
        counter = Counter(problem, round(marks[-1] * self.n), goal=targets[-1])
        bounds = np.column_stack([problem.bounds.lb, problem.bounds.ub])
        solver.run(counter, bounds, seed=10_000 * self.instance + 100 * self.function + self.n)
        return [int(np.sum(counter.best_within(round(m * self.n)) <= targets)) for m in marks]


def instances(runs: int, tune: bool) -> range:
    first = 1 if tune else 6
    return range(first, first + runs)


def cases(
    runs: int,
    tune: bool,
    dimensions: Iterable[int] = DIMENSIONS,
    functions: Iterable[int] = FUNCTIONS,
) -> list[Case]:
    return [Case(*case) for case in product(functions, dimensions, instances(runs, tune))]


def shares(scores: Iterable[Score]) -> Floats:
    """The share of all targets reached at each of `MARKS`."""
    return np.asarray(np.mean(list(scores), axis=0) / len(TARGETS))


def cell(scores: Iterable[Score]) -> str:
    return " / ".join(_cells(scores))


def _cells(scores: Iterable[Score]) -> list[str]:
    reached = shares(scores)
    return [f"{reached[mark]:.3f}" if mark < len(reached) else "-" for mark in COLUMNS.values()]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=5)
    parser.add_argument("--dimensions", type=int, nargs="+", metavar="N")
    parser.add_argument("--functions", type=int, nargs="+", choices=FUNCTIONS, metavar="F")
    parser.add_argument("--by", choices=["n", "function"], help="add a breakdown")


def report(args: Namespace) -> str:
    dimensions = args.dimensions or (DIMENSIONS[:2] if args.quick else DIMENSIONS)
    chosen = cases(options.runs(args), args.tune, dimensions, args.functions or FUNCTIONS)
    runner = Runner(args.jobs, args.redo)
    results = {s.name: runner.scores(s, chosen) for s in options.solvers(args, PEERS)}

    rows = [[name, *_cells(scores.values())] for name, scores in results.items()]
    text = table(["Solver", *(f"{calls} calls" for calls in COLUMNS)], rows)
    if args.by:
        text += "\n\n" + _breakdown(results, args.by)
    if args.update_docs:
        _plot(results)
        text += "\n\n![Share of BBOB targets reached against calls](bbob.png)"
    return text


def _subset(scores: dict[Case, Score], field: str, value: int) -> list[Score]:
    return [score for case, score in scores.items() if getattr(case, field) == value]


def _breakdown(results: dict[str, dict[Case, Score]], field: str) -> str:
    values = sorted({getattr(case, field) for scores in results.values() for case in scores})
    rows = [
        [str(value), *(cell(_subset(scores, field, value)) for scores in results.values())]
        for value in values
    ]
    return table([field, *results], rows)


def _plot(results: dict[str, dict[Case, Score]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, n in zip(panels.flat, DIMENSIONS, strict=True):
        for name, scores in results.items():
            color, width = ("black", 2.5) if name == "auto" else (None, 1.3)
            reached = shares(_subset(scores, "n", n))
            axes.plot(MARKS[: len(reached)], reached, color=color, lw=width, label=name)
        axes.set(title=f"n = {n}", xscale="log", xlim=(MARKS[0], MARKS[-1]), ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    panels[-1, -1].legend(loc="upper left")
    figure.supxlabel("calls / n")
    figure.supylabel("share of targets reached")
    figure.savefig(DOCS / "bbob.png", dpi=100)
