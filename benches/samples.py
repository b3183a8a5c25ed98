"""Every suite that counts calls, as problems that take any seed. The ablation and the guard use it.

Each measure is a loss, so lower is better. The seeds and instances are not those reported.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Any
from unittest.mock import patch

import numpy as np

import ceraf
from benches import (
    bbob,
    blind,
    clock,
    constrained,
    cutest,
    engineering,
    few,
    fits,
    inexact,
    large,
    niching,
    noisy,
    paper,
    rugged,
    stopping,
)
from benches.fits import everyday
from benches.mixed import choices, integers
from benches.solvers import SOLVERS
from ceraf._problem.methods import Auto

FIRST_SEED = 1000
WORKERS = (16, 64)
AUTO = SOLVERS["auto"]


@dataclass(frozen=True)
class Sample:
    measures: tuple[str, ...]
    problems: Sequence[Any]
    losses: Callable[[Any, int], Sequence[float]]
    ranked: bool = False  # its problems share no scale, so the ablation ranks their runs


def _missed(shares: Sequence[float]) -> list[float]:
    return [1 - share for share in shares]


def _bbob(problem: tuple[int, int], seed: int) -> list[float]:
    shares = bbob.shares([bbob.Case(*problem, seed).measure(AUTO)])
    return _missed(shares[list(bbob.COLUMNS.values())])


def _log_calls(score: Sequence[float]) -> list[float]:
    return [math.log(score[0]), 1 - score[1]]


def _parallel(problem: tuple[int, str], seed: int) -> list[float]:
    (workers, name), ways = problem, (clock.stream, clock.batches)
    return [math.log(way(*paper.Case(name, seed).pose(), workers)) for way in ways]


def _digits(power: float, seed: int) -> list[float]:
    """What polish is for: the log of the error at which a run stops by itself."""
    shift = np.random.default_rng(seed).uniform(-3, 3, 3)
    result = ceraf.minimize(
        lambda x: np.sum(np.abs(np.cumsum(x - shift)) ** power), [(-5, 5)] * 3, seed=seed
    )
    return [math.log10(max(result.fun, 1e-30))]


_CALLS = ("ln calls", "unsolved")
_BBOB = bbob.FUNCTIONS
SAMPLES = {
    "bbob": Sample(
        tuple(f"missed at {calls}" for calls in bbob.COLUMNS),
        list(product(_BBOB, (2, 5, 10))),
        _bbob,
    ),
    "paper": Sample(
        _CALLS, paper.NAMES, lambda name, seed: _log_calls(paper.Case(name, seed).measure(AUTO))
    ),
    "stopping": Sample(
        _CALLS,
        [*stopping.EASY, *paper.NAMES[:15]],
        lambda name, seed: _log_calls(stopping.Case(name, seed).measure(AUTO)),
    ),
    "digits": Sample(("log error",), (1, 2, 4), _digits),
    "few": Sample(
        ("log error",),
        [
            *product(few.problems.FUNCTIONS, ["noisy"], [False], [8]),
            *product(few.problems.LIMITS, ("rounded", "noisy"), [True], [1]),
            *product(few.problems.LIMITS, ["exact"], [False], [2]),
        ],
        lambda problem, seed: few.Case(*problem, seed).measure(few.SOLVERS["auto"]),
    ),
    "fits": Sample(
        _CALLS,
        [name for names in fits.GROUPS.values() for name in names],
        lambda name, seed: _log_calls(fits.Case(name, seed).measure(fits.SOLVERS["auto"])),
    ),
    "constrained": Sample(
        _CALLS,
        [name for name in constrained.NAMES if name != "G2"],  # a run of that takes a minute
        lambda name, seed: _log_calls(
            constrained.Case(name, seed).measure(constrained.SOLVERS["auto"])
        ),
    ),
    "inexact": Sample(
        ("log error",),
        list(product(list(inexact.ERRORS)[1:3], _BBOB, (2, 5))),
        lambda problem, seed: [np.mean(inexact.Case(*problem, seed).measure(AUTO))],
    ),
    "noisy": Sample(
        ("log error",),
        list(product((200, 5000), _BBOB, (3,))),
        lambda problem, seed: noisy.Case(*problem, seed).measure(noisy.SOLVERS["auto"])[:1],
    ),
    "choices": Sample(
        ("missed",),
        list(product(choices.SHAPES, choices.SIZES)),
        lambda problem, seed: _missed(
            [np.mean(choices.Case(*problem, seed).measure(choices.SOLVERS["auto"]))]
        ),
    ),
    "mixint": Sample(
        ("missed",),
        list(product(_BBOB, integers.DIMENSIONS)),
        lambda problem, seed: _missed(
            [np.mean(integers.Case(*problem, seed).measure(integers.SOLVERS["auto"]))]
        ),
    ),
    "niching": Sample(
        ("missed",),
        range(6, 11),
        lambda number, seed: _missed([np.mean(niching.Case(number, seed).measure(AUTO))]),
    ),
    "parallel": Sample(
        ("ln time, asynchronous", "ln time, batches"),
        list(product(WORKERS, paper.NAMES[:15])),
        _parallel,
    ),
    "engineering": Sample(
        ("value at 5,000", "value at 50,000"),
        list(engineering.PROBLEMS),
        lambda name, seed: engineering.Case(name, seed).measure(AUTO),
        ranked=True,
    ),
    "rugged": Sample(
        tuple(f"value at {calls:,}" for calls in rugged.BUDGETS),
        list(rugged.TUNING),
        lambda name, seed: rugged.Case(name, seed).measure(AUTO),
        ranked=True,
    ),
    "large": Sample(
        ("value at 20,000", "value at 200,000"),
        list(large.PROBLEMS),
        lambda name, seed: large.Case(name, seed).measure(AUTO),
        ranked=True,
    ),
    "blind": Sample(
        _CALLS,
        everyday.TUNING,
        lambda name, seed: _log_calls(blind.Case(name, seed).measure(blind.SOLVERS["auto"])),
    ),
    "cutest": Sample(
        _CALLS,
        cutest.names(tune=True),
        lambda name, seed: _log_calls(cutest.Case(name, seed).measure(cutest.SOLVERS["auto"])),
    ),
}


@dataclass(frozen=True)
class Run:
    suite: str
    problem: Any
    seed: int
    without: tuple[str, ...] = ()

    def losses(self) -> list[float]:
        # The suites call ceraf in many ways, and all of them take the default method.
        with patch.dict(Auto.__init__.__kwdefaults__, without=self.without):
            return list(map(float, SAMPLES[self.suite].losses(self.problem, self.seed)))


def measure(runs: Sequence[Run], jobs: int) -> Iterator[list[float]]:
    with ProcessPoolExecutor(jobs) as pool:
        yield from pool.map(Run.losses, runs)
