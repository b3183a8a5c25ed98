"""The paper's experiment (section 2.4), run through the public interface."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from multiprocessing.pool import ThreadPool
from statistics import fmean

import numpy as np
from tqdm import tqdm

import ceraf
from ceraf import functions
from ceraf._cli.reproduce.table import PUBLISHED, Cell, Row

BINARY_METHODS = ("sbga", "ebga")
BINARY_GENERATIONS = 500
# The paper's own figures for the real-coded methods exceed its limit of 500 generations.
CALLS_PER_VARIABLE = 250_000


@dataclass(frozen=True)
class Experiment:
    """All that decides the figures."""

    methods: list[str]
    functions: list[str]
    runs: int
    seed: int
    generations: int | None


@dataclass(frozen=True)
class Trial:
    """One run of one method on one function."""

    function: functions.Function
    method: str
    seed: int
    generations: int | None

    def calls_to_success(self) -> int | None:
        result = ceraf.minimize(
            self.function,
            self.function.bounds,
            method=self.method,
            seed=self.seed,
            target=success_threshold(self.function.optimum),
            max_evals=self._budget(),
            progress=False,
        )
        in_time = self.generations is None or result.nit <= self.generations
        return result.nfev if result.stop is ceraf.Stop.TARGET and in_time else None

    def _budget(self) -> int:
        bounds = self.function.bounds
        if self.generations is None:
            return CALLS_PER_VARIABLE * len(bounds)
        # A callback could count generations, but it would hold the GIL. No generation is larger
        # than the first, so this many calls are enough, and `nit` tells if they were too many.
        return self.generations * len(ceraf.Optimizer(bounds, method=self.method, seed=0).ask())


def success_threshold(optimum: float) -> float:
    return optimum + 0.01 * abs(optimum) if optimum else 0.1


def measure(experiment: Experiment, workers: int) -> Iterator[tuple[str, Row]]:
    """Each function's name and row, as soon as its runs are done."""
    total = len(experiment.functions) * len(experiment.methods) * experiment.runs
    # Threads suffice, as built-in functions run without the GIL. This pool, unlike an Executor,
    # does not wait for the runs under way when Ctrl-C ends it.
    with (
        ThreadPool(min(workers, total)) as pool,
        tqdm(total=total, unit="run", leave=False, disable=None) as bar,
    ):
        outcomes = pool.imap(Trial.calls_to_success, _trials(experiment))
        for name in experiment.functions:
            row = {}
            for method in experiment.methods:
                bar.set_description(f"{name} {method}", refresh=False)
                calls = []
                for outcome in islice(outcomes, experiment.runs):
                    bar.update()
                    if outcome is not None:
                        calls.append(outcome)
                row[method] = Cell(
                    100 * len(calls) / experiment.runs, fmean(calls) if calls else None
                )
            yield name, row


def _trials(experiment: Experiment) -> Iterator[Trial]:
    for name in experiment.functions:
        function = functions.get(name)
        # A cell does not depend on what else was asked for. Methods share their seeds, so CERAF
        # repeats SADE's run until it marks a zone, as in the paper.
        entropy = np.random.SeedSequence([experiment.seed, list(PUBLISHED).index(name)])
        seeds = entropy.generate_state(experiment.runs, np.uint64).tolist()
        for method in experiment.methods:
            usual = BINARY_GENERATIONS if method in BINARY_METHODS else None
            for seed in seeds:
                yield Trial(function, method, seed, experiment.generations or usual)
