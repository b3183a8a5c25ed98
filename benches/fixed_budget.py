"""What the engineering and large suites share: how close a solver gets in a fixed budget."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.stats import rankdata

from benches import options
from benches.counter import Counter, Floats, Objective
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import Solver


@dataclass(frozen=True)
class Problem:
    fun: Objective
    bounds: list[tuple[float, float]]
    goal: float  # just above the best known value


class Case(NamedCase):
    """A suite subclasses this and fills in the class variables."""

    suite: ClassVar[str]
    protocol: ClassVar[int]
    problems: ClassVar[dict[str, Problem]]
    marks: ClassVar[tuple[int, ...]]  # calls at which the best value is noted

    def measure(self, solver: Solver) -> Score:
        """The excess of the best value over the goal at each mark; 0 once it is reached."""
        problem = self.problems[self.name]
        counter = Counter(problem.fun, self.marks[-1], problem.goal)
        solver.run(counter, np.array(problem.bounds, dtype=float), self.seed)
        excess = (max(counter.best_within(mark) - problem.goal, 0) for mark in self.marks)
        return [float(f"{value:.4g}") for value in excess]


def excesses(kind: type[Case], solvers: Sequence[Solver], seeds: range, runner: Runner) -> Floats:
    """Indexed by solver, problem, seed and mark."""
    cases = [kind(name, seed) for name in kind.problems for seed in seeds]
    shape = (len(solvers), len(kind.problems), len(seeds), len(kind.marks))
    return np.reshape([list(runner.scores(s, cases).values()) for s in solvers], shape)


def compare(kind: type[Case], args: Namespace, peers: Sequence[str]) -> str:
    """The mean ranks at each mark, and the median excesses at the last."""
    solvers = options.solvers(args, peers)
    excess = excesses(kind, solvers, options.seeds(args), Runner(args.jobs, args.redo))
    medians = np.median(excess, axis=2)
    hits = np.sum(excess == 0, axis=2)
    ranks = rankdata(medians, axis=0).mean(axis=1)

    names = [solver.name for solver in solvers]
    labels = [f"After {mark:,} calls" for mark in kind.marks]
    rows = [[label, *(f"{rank:.2f}" for rank in ranks[:, m])] for m, label in enumerate(labels)]
    tables = [table(["Mean rank", *names], rows)]
    for m in range(len(labels)) if args.each else [-1]:
        rows = [
            [f"{name}, n = {len(problem.bounds)}", *map(_cell, medians[:, p, m], hits[:, p, m])]
            for p, (name, problem) in enumerate(kind.problems.items())
        ]
        tables.append(table([labels[m], *names], rows))
    return "\n\n".join(tables)


def _cell(median: float, hits: int) -> str:
    return f"{median:.3g} ({hits})" if hits else f"{median:.3g}"
