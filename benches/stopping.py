"""What a call with no budget gives: how often `auto`'s own rule ends at the optimum, and when."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from statistics import geometric_mean
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import rosen

import ceraf
from benches import options, paper
from benches.counter import Counter, Floats
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import SOLVERS, Solver

EASY: dict[str, Callable[[Floats], Any]] = {"Sphere": lambda x: x @ x, "Rosenbrock": rosen}
EASY_VARIABLES, EASY_GOAL = 10, 1e-8


class Case(NamedCase):
    suite: ClassVar[str] = "stopping"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        """The calls spent, and 1 for a success. The run is not told of the goal."""
        if self.name in EASY:
            shift = np.random.default_rng(self.seed).uniform(-3, 3, EASY_VARIABLES)
            counter = Counter(lambda x: EASY[self.name](x - shift), 0, EASY_GOAL)
            bounds, seed = np.array([(-5.0, 5.0)] * EASY_VARIABLES), self.seed
        else:
            counter, bounds, seed = paper.Case(self.name, self.seed).pose()
        result = ceraf.minimize(counter.fun, bounds, seed=seed, progress=False)
        return [result.nfev, int(result.fun <= counter.goal)]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_sampling(parser, runs=20)


def report(args: Namespace) -> str:
    groups = {f"{name}, n = {EASY_VARIABLES}": [name] for name in EASY}
    groups["The paper's functions"] = list(paper.NAMES)
    runner, seeds, rows = Runner(args.jobs), options.seeds(args), []
    for label, names in groups.items():
        scores = runner.scores(SOLVERS["auto"], [Case(name, s) for name in names for s in seeds])
        calls, solved = np.reshape(list(scores.values()), (len(names), len(seeds), 2)).T
        typical = geometric_mean(np.median(calls, axis=0))
        rows.append([label, f"{solved.sum()}/{solved.size}", f"{typical:,.0f}"])
    return table(["With no budget", "Runs that end at the optimum", "Calls"], rows)
