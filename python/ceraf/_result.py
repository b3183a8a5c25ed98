"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceraf import _core
from ceraf._checks import Floats
from ceraf._report import describe
from ceraf._stop import Limits, Stop, verdict


@dataclass(frozen=True, eq=False)
class Optimum:
    """A local optimum, and how many episodes ended there."""

    x: Floats
    fun: float
    hits: int


@dataclass(frozen=True, eq=False)
class Zone:
    """A fenced-off region. `radius` is a share of each variable's range."""

    center: Floats
    radius: float
    fun: float


class History(NamedTuple):
    """The call count and the value at each feasible improvement, thinned in long runs."""

    nfev: NDArray[np.int64]
    fun: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of a run, in the user's units and sign.

    Attributes:
        x: The best point seen; NaN if no call has finished.
        fun: The value there.
        nfev: Calls of the objective, failed ones included.
        nit: Finished batches, which are generations for the paper's methods.
        success: The best point is finite and feasible, any target was reached, and nothing cut
            the run off. No method can tell whether the point is the global optimum.
        message: Why the run ended, in words.
        stop: Why the run ended.
        seed: The seed that repeats this run.
        violation: The sum of the amounts by which `x` breaks the constraints.
        optima: Distinct local optima, best first. The first is `x`; only `auto` lists more.
        zones: Where the search was fenced off.
        history: The best value against calls.
        nfail: Calls that raised, with `on_error="skip"`.
        first_failure: The first of those exceptions, as text.
        episodes: Searches that ran until they stalled; 0 for methods that never restart.
        best_hits: How many of them reached the best value.
        method, bounds, integrality, log_scale, maximize: The problem as it was posed.
    """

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

    def __repr__(self) -> str:
        return describe(self)

    def to_json(self) -> str:
        """Standard JSON. Non-finite numbers are the strings "NaN", "Infinity" and "-Infinity"."""
        from ceraf import _result_json

        return _result_json.dump(self)

    @staticmethod
    def from_json(text: str | bytes) -> Result:
        """Reads what `to_json` wrote, in this release or an earlier one."""
        from ceraf import _result_json

        return _result_json.load(text)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickles hold the versioned JSON, so that they too open in later releases.
        return Result.from_json, (self.to_json(),)


def best_of(run: _core.Run) -> _core._Point:
    """The best point, or NaN throughout if there is none yet."""
    return run.best() or {
        "x": [np.nan] * len(run.setup["variables"]),
        "fun": np.nan,
        "violation": np.nan,
    }


def result_of(run: _core.Run, stop: Stop, limits: Limits) -> Result:
    setup, summary, best = run.setup, run.summary(), best_of(run)
    variables = setup["variables"]
    stop, success, message = verdict(stop, limits, summary["best"], setup["maximize"])
    return Result(
        x=np.array(best["x"]),
        fun=best["fun"],
        nfev=summary["nfev"],
        nit=summary["nit"],
        success=success,
        message=message,
        stop=stop,
        seed=setup["seed"],
        violation=best["violation"],
        optima=tuple(Optimum(np.array(o["x"]), o["fun"], o["hits"]) for o in summary["optima"]),
        zones=tuple(Zone(np.array(z["center"]), z["radius"], z["fun"]) for z in summary["zones"]),
        history=History(
            np.array([nfev for nfev, _ in summary["history"]], dtype=np.int64),
            np.array([fun for _, fun in summary["history"]], dtype=np.float64),
        ),
        nfail=summary["nfail"],
        first_failure=summary["first_failure"],
        episodes=summary["episodes"],
        best_hits=summary["best_hits"],
        method=next(iter(setup["method"])),
        bounds=np.array([(v["lower"], v["upper"]) for v in variables]),
        integrality=np.array([v["integer"] for v in variables]),
        log_scale=np.array([v["log"] for v in variables]),
        maximize=setup["maximize"],
    )
