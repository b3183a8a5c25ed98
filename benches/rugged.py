"""ESA's trajectory problems and those of CEC 2011: the mean rank at three budgets."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import minionpy
import numpy as np
from fcmaes import astro

from benches import options
from benches.counter import Counter, Floats, Objective
from benches.markdown import table
from benches.runner import NamedCase, Runner, Score
from benches.solvers import Solver

PEERS = ("arrde", "lshade", "biteopt", "retry")
BUDGETS = (1_000, 10_000, 100_000)

Problem = tuple[Objective, Floats]


def _trajectory(kind: type, *arguments: int) -> Problem:
    problem = kind(*arguments)
    return problem.fun, np.column_stack([problem.bounds.lb, problem.bounds.ub]).astype(float)


def _cec(number: int) -> Problem:
    problem = minionpy.CEC2011Functions(number)
    return (lambda x: problem([x.tolist()])[0]), np.array(problem.get_bounds())


# Left out of CEC 2011: two problems of one variable, one that takes ten times as long as the
# rest, and five that repeat others.
TUNING: dict[str, Callable[[], Problem]] = {
    "Cassini 1": partial(_trajectory, astro.Cassini1),
    "Messenger": partial(_trajectory, astro.Messenger),
    "Rosetta": partial(_trajectory, astro.Rosetta),
    "Tandem": partial(_trajectory, astro.Tandem, 5),
    "FM sound": partial(_cec, 1),
    "Lennard-Jones": partial(_cec, 2),
    "Radar code": partial(_cec, 7),
    "Dispatch 13": partial(_cec, 14),
    "Dispatch 40": partial(_cec, 16),
    "Hydrothermal 1": partial(_cec, 18),
}
REPORTED: dict[str, Callable[[], Problem]] = {
    "Cassini 2": partial(_trajectory, astro.Cassini2),
    "GTOC1": partial(_trajectory, astro.Gtoc1),
    "Messenger full": partial(_trajectory, astro.MessFull),
    "Sagas": partial(_trajectory, astro.Sagas),
    "Tersoff": partial(_cec, 5),
    "Network expansion": partial(_cec, 8),
    "Transmission pricing": partial(_cec, 9),
    "Dynamic dispatch": partial(_cec, 11),
    "Dispatch 6": partial(_cec, 13),
    "Dispatch 15": partial(_cec, 15),
    "Dispatch 140": partial(_cec, 17),
    "Hydrothermal 2": partial(_cec, 19),
}


class Case(NamedCase):
    suite: ClassVar[str] = "rugged"
    protocol: ClassVar[int] = 1

    def measure(self, solver: Solver) -> Score:
        """The best value at each budget. A solver that plans gets a run for each."""
        if solver.plans:
            best = [self.run(solver, budget).best for budget in BUDGETS]
        else:
            best = list(map(self.run(solver, BUDGETS[-1]).best_within, BUDGETS))
        # Values this close are a tie, as in the CEC competitions.
        return [float(f"{round(value, 8):.7g}") for value in best]

    def run(self, solver: Solver, budget: int) -> Counter:
        fun, bounds = (TUNING | REPORTED)[self.name]()
        counter = Counter(fun, budget)
        solver.run(counter, bounds, self.seed)
        return counter


def expected_ranks(values: Floats) -> Floats:
    """Each solver's rank among one run of each, on average. `values` is by solver and run."""
    lost = (1 + np.sign(values[:, None, :, None] - values[None, :, None, :])) / 2
    return np.asarray(0.5 + lost.mean(axis=(2, 3)).sum(axis=1))


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=5)
    options.add_each(parser)


def report(args: Namespace) -> str:
    problems = TUNING if args.tune else REPORTED
    names, seeds = list(problems)[: 2 if args.quick else None], options.seeds(args)
    solvers, runner = options.solvers(args, PEERS), Runner(args.jobs, args.redo)
    cases = [Case(name, seed) for name in names for seed in seeds]
    values = np.reshape(
        [list(runner.scores(solver, cases).values()) for solver in solvers],
        (len(solvers), len(names), len(seeds), len(BUDGETS)),
    )
    ranks, tables, columns = [], [], [solver.name for solver in solvers]
    for budget, found in zip(BUDGETS, values.transpose(3, 1, 0, 2), strict=True):
        means = np.mean([expected_ranks(runs) for runs in found], axis=0)
        ranks.append([f"After {budget:,} calls", *(f"{rank:.2f}" for rank in means)])
        rows = [
            [f"{name}, n = {len(problems[name]()[1])}", *(f"{m:.6g}" for m in np.median(runs, 1))]
            for name, runs in zip(names, found, strict=True)
        ]
        if args.each or budget == BUDGETS[-1]:
            tables.append(table([f"After {budget:,} calls", *columns], rows))
    return "\n\n".join([table(["Mean rank", *columns], ranks), *tables])
