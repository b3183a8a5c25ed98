"""The data in a result. The report and the JSON read these, and `Result` offers both."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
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


@public
@dataclass(frozen=True, eq=False)
class Optimum:
    """A local optimum, and how many episodes ended there."""

    x: Floats
    fun: float
    hits: int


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
    params: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitFields(Fields):
    """`Fit` explains each."""

    residuals: Floats
    dof: int
    covariance: Floats
    stderr: Floats
    caveats: tuple[str, ...]


def labels(result: Fields) -> list[str]:
    """What to call each variable."""
    return list(result.params) or [f"x[{i}]" for i in range(len(result.x))]
