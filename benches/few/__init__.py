"""About a hundred calls, in every mix of batches, noise, integers, constraints and failures."""

import math
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, ClassVar

import numpy as np

from benches import options
from benches.counter import Floats
from benches.few import problems
from benches.few.problems import Problem
from benches.few.solvers import SOLVERS
from benches.markdown import table
from benches.runner import Runner, Score
from benches.solvers import Solver

PEERS = ("gp", "tpe", "random")
ERRORS = ("exact", "rounded", "noisy")
WORKERS = (1, 2, 8)
ROUNDS = 100
# As shares of the box's typical excess: the noise, and the least error that counts.
FUNCTION_NOISE, FUNCTION_FLOOR = 0.03, 1e-3
MIX_NOISE, MIX_FLOOR = 0.01, 1e-4


@dataclass(frozen=True)
class Case:
    suite: ClassVar[str] = "few"
    protocol: ClassVar[int] = 1

    name: str  # of a function, of a design, or of what limits the convex problem
    error: str
    has_integers: bool
    workers: int
    seed: int

    @property
    def key(self) -> str:
        return f"{self.name} {self.error} {self.has_integers:d} {self.workers} {self.seed:02}"

    def pose(self) -> tuple[Problem, int, float, float]:
        """The problem, the calls, and the noise and the floor."""
        if self.name in problems.FUNCTIONS:
            problem = problems.function(self.name, self.seed)
            return problem, 48 if len(problem.bounds) <= 4 else 96, FUNCTION_NOISE, FUNCTION_FLOOR
        if self.name in problems.DESIGNS:
            problem = problems.design(self.name)
        else:
            problem = problems.convex(self.name, self.has_integers, self.seed)
        return problem, ROUNDS * self.workers, MIX_NOISE, MIX_FLOOR

    def measure(self, solver: Solver) -> Score:
        """The log of the true error over the typical one; for a design, the share of excess."""
        problem, calls, noise, floor = self.pose()
        rng = np.random.default_rng([self.seed, 7])

        def call(x: Floats) -> tuple[float, Sequence[float]]:
            value, constraints = problem.model(x)
            if self.error == "rounded":
                value, *constraints = (float(f"{y:.4e}") for y in (value, *constraints))
            elif self.error == "noisy":
                value += noise * problem.typical * rng.normal()
            return math.nan if problem.fails(x) else value, constraints

        start: Any = solver.start
        x = start(call, problem, calls, self.workers, self.seed)
        value, constraints = problem.model(x)
        is_wrong = problem.fails(x) or max(constraints, default=0) > 0
        if self.name in problems.DESIGNS:
            return [1.0 if is_wrong else round(min(value / problem.lowest - 1, 1), 5)]
        share = 1 if is_wrong else (value - problem.lowest) / problem.typical
        return [round(math.log10(max(share, floor)), 3)]


def rows(seeds: Sequence[int]) -> dict[str, list[Case]]:
    """The cases behind each row of the table."""

    def cases(names: Any, errors: Any, kinds: Any, workers: int) -> list[Case]:
        return [Case(*case) for case in product(names, errors, kinds, [workers], seeds)]

    found = {}
    for error, workers in product(("exact", "noisy"), (1, 8)):
        label = f"12 functions, {error}, {'in batches of 8' if workers > 1 else 'one at a time'}"
        found[label] = cases(problems.FUNCTIONS, [error], [False], workers)
    found["Convex, two integers, two constraints"] = cases(["constrained"], ["exact"], [True], 1)
    found["Convex, on an edge of failure"] = cases(["failing"], ["exact"], [False], 1)
    for workers in WORKERS:
        label = f"All 18 mixes, {workers} at a time"
        found[label] = cases(problems.LIMITS, ERRORS, [False, True], workers)
    for name in problems.DESIGNS:
        found[f"Excess of the {name}"] = cases([name], ["exact"], [True], 1)
    return found


def _is_affordable(name: str, case: Case, first_seed: int) -> bool:
    """The GP sampler takes minutes for some hundred calls, and both grow slower with more."""
    if name in ("auto", "trials", "random"):
        return True
    is_mix = case.name in problems.LIMITS
    if name == "gp" and case.name not in problems.FUNCTIONS:
        return case in (
            Case("constrained", "exact", True, 1, first_seed),
            Case("failing", "exact", False, 1, first_seed),
        )
    return case.seed == first_seed and not (is_mix and case.workers > 1)


def _cell(cases: Sequence[Case], known: dict[Case, Score]) -> str:
    if any(case not in known for case in cases if case.seed == cases[0].seed):
        return ""
    scores = [known[case] for case in cases if case in known]
    return (
        f"{np.median(scores):.2%}"
        if cases[0].name in problems.DESIGNS
        else f"{np.mean(scores):.2f}"
    )


def _errors(runner: Runner, names: Sequence[str], seeds: Sequence[int]) -> str:
    """Solvers are compared on the first seed, which is all that Optuna's samplers have."""
    groups, first, whole = rows(seeds), {}, {}
    everything = list(dict.fromkeys(case for cases in groups.values() for case in cases))
    for name in names:
        cases = [case for case in everything if _is_affordable(name, case, seeds[0])]
        scores = runner.scores(SOLVERS[name], cases)
        first[name] = {case: score for case, score in scores.items() if case.seed == seeds[0]}
        if len(scores) > len(first[name]):
            whole[f"{name}, {len(seeds)} seeds"] = scores
    columns = first | whole
    body = [
        [label, *(_cell(cases, own) for own in columns.values())] for label, cases in groups.items()
    ]
    return table(["Work", *columns], body)


def _workers(runner: Runner, seeds: Sequence[int]) -> str:
    """Whether more workers do worse in the same rounds, in any one mix."""
    mixes, body = list(product(problems.LIMITS, ERRORS, [False, True])), []
    cases = [Case(*mix, workers, seed) for mix, workers, seed in product(mixes, WORKERS, seeds)]
    for label, name in (("Batches", "auto"), ("`take` and `give`", "trials")):
        scores = runner.scores(SOLVERS[name], cases)
        means = np.reshape([scores[case] for case in cases], (len(mixes), len(WORKERS), -1)).mean(2)
        loss = (means - np.minimum.accumulate(means, axis=1)).max()
        body.append([label, *(f"{mean:.2f}" for mean in means.mean(0)), f"{loss:.2f}"])
    head = [f"{workers} at a time" for workers in WORKERS]
    return table(["All 18 mixes", *head, "Largest loss to fewer workers in a mix"], body)


def _cost(names: Sequence[str]) -> str:
    cases = [Case("Hartman2", "noisy", False, 8, 0), Case("free", "exact", True, 1, 0)]

    def milliseconds(name: str, case: Case) -> str:
        calls, start = case.pose()[1], time.process_time()
        case.measure(SOLVERS[name])
        return f"{1e3 * (time.process_time() - start) / calls:.1f}"

    labels = ("96 noisy calls in batches of 8", "100 calls, with two integers")
    cells = [[milliseconds(name, case) for name in names] for case in cases]
    body = [[label, *row] for label, row in zip(labels, cells, strict=True)]
    return table(["ms for a suggestion, 6 variables", *names], body)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_comparison(parser, runs=3, names=list(SOLVERS))


def report(args: Namespace) -> str:
    runner, seeds = Runner(args.jobs, args.redo), options.seeds(args)
    names = options.solver_names(args, PEERS)
    timed = [name for name in names if name in ("auto", "gp")]
    return "\n\n".join([_errors(runner, names, seeds), _workers(runner, seeds), _cost(timed)])
