"""The data in a result. The report and the JSON read these, and `Result` offers both."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._problem.names import Names
from ceraf._problem.variables import Option
from ceraf._public import public


@public
class Stop(StrEnum):
    """Why a run ended. Each member equals its name in lower case."""

    TARGET = "target"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"
    MAX_EVALS = "max_evals"
    MAX_TIME = "max_time"
    UNBOUNDED = "unbounded"
    INADMISSIBLE = "inadmissible"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    ERROR = "error"
    RUNNING = "running"


class HasParams:
    """Pickles of release 0.1.0 lack `params`."""

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"params": {}} | state)


@public
@dataclass(frozen=True, eq=False)
class Optimum(HasParams):
    """A local optimum, how many episodes ended there, and any named variables."""

    x: Floats
    fun: float
    hits: int
    params: dict[str, Any] = field(default_factory=dict)


@public
@dataclass(frozen=True, eq=False)
class Zone:
    """A fenced-off region. `radius` is a share of each variable's range."""

    center: Floats
    radius: float
    fun: float


@public
class History(NamedTuple):
    """The call count and the value at each feasible improvement, thinned in long runs."""

    nfev: NDArray[np.int64]
    fun: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fields:
    """`Result` explains each."""

    x: Floats
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    stop: Stop
    seed: int
    violation: float
    optima: tuple[Optimum, ...]
    zones: tuple[Zone, ...]
    history: History
    nfail: int
    first_failure: str | None
    episodes: int
    best_hits: int
    method: str
    bounds: Floats
    integrality: NDArray[np.bool_]
    log_scale: NDArray[np.bool_]
    maximize: bool
    noise: float = 0.0
    fun_error: float = 0.0
    params: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, tuple[Option, ...]] = field(default_factory=dict)
    outputs: dict[str, Any] = field(default_factory=dict)
    _steps: Floats  # 0 for a variable without one
    # Some of the archive's calls, for plots. A row has the variables, the value and the violation.
    _calls: Floats = field(default_factory=lambda: np.empty((0, 0)))


def names_of(result: Fields) -> Names:
    return Names(tuple(result.integrality.tolist()), tuple(result.params), result.choices)


def spacings(result: Fields) -> Floats:
    """The distance between a variable's neighbouring values, or 0 if it is continuous."""
    return np.where(result._steps > 0, result._steps, result.integrality)


def labels(result: Fields) -> list[str]:
    """What to call each variable."""
    return list(result.params) or [f"x[{i}]" for i in range(len(result.x))]
