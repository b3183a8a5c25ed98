"""Why a run ends: the limits that it is given, and the verdict that it gets."""

from __future__ import annotations

import math
from enum import StrEnum
from typing import NamedTuple

from ceraf import _core
from ceraf._checks import real, refusal, whole
from ceraf._setup import count_free_variables

DEFAULT_CALLS_A_VARIABLE = 10_000


class Stop(StrEnum):
    """Why a run ended. Each member equals its name in lower case."""

    TARGET = "target"
    CONVERGED = "converged"
    EXHAUSTED = "exhausted"
    MAX_EVALS = "max_evals"
    MAX_TIME = "max_time"
    UNBOUNDED = "unbounded"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    ERROR = "error"
    RUNNING = "running"


class Limits(NamedTuple):
    """Limits cut a run short and never steer it, so a resumed run may have others."""

    max_evals: int | None = None
    max_time: float | None = None
    target: float | None = None

    @classmethod
    def checked(cls, max_evals: object, max_time: object, target: object) -> Limits:
        seconds = None if max_time is None else real("max_time", max_time)
        if seconds is not None and seconds <= 0:
            raise ValueError(refusal("max_time", "be a positive number of seconds", max_time))
        return cls(
            None if max_evals is None else whole("max_evals", max_evals, least=1),
            seconds,
            None if target is None else real("target", target),
        )

    @property
    def has_budget(self) -> bool:
        return self.max_evals is not None or self.max_time is not None

    def calls(self, setup: _core._Setup) -> int | None:
        if self.has_budget:
            return self.max_evals
        return DEFAULT_CALLS_A_VARIABLE * max(count_free_variables(setup), 1)

    def impose(self, run: _core.Run) -> None:
        converge = not self.has_budget and self.target is None
        run.set_limits(self.calls(run.setup), self.target, converge)


_REASONS = {
    Stop.TARGET: "Reached the target of {target:g}.",
    Stop.CONVERGED: "Further searching stopped finding better points.",
    Stop.EXHAUSTED: "Every point that the bounds allow has been tried.",
    Stop.MAX_EVALS: "Used the budget of max_evals={max_evals} calls.",
    Stop.MAX_TIME: "Used the time limit of max_time={max_time:g} s.",
    Stop.UNBOUNDED: "The objective returned {fun}, so it is unbounded.",
    Stop.CALLBACK: "Stopped by the callback.",
    Stop.INTERRUPTED: "Interrupted.",
    Stop.ERROR: "Ended by an exception.",
    Stop.RUNNING: "The search can go on.",
}
_DEFAULT_BUDGET = (
    f"Used the default budget of {DEFAULT_CALLS_A_VARIABLE:,} calls for each free variable; "
    "max_evals sets another."
)
_CUT_OFF = (Stop.UNBOUNDED, Stop.CALLBACK, Stop.INTERRUPTED, Stop.ERROR)


def verdict(
    stop: Stop, limits: Limits, best: _core._Point | None, maximize: bool
) -> tuple[Stop, bool, str]:
    """The `stop`, `success` and `message` of a run."""
    flaw = _flaw(best, limits.target, maximize)
    if stop is Stop.MAX_TIME and limits.target is not None and flaw is None:
        stop = Stop.TARGET  # within the last, unfinished batch
    if stop is Stop.MAX_EVALS and limits.max_evals is None:
        reason = _DEFAULT_BUDGET
    else:
        reason = _REASONS[stop].format(fun=best and best["fun"], **limits._asdict())
    if flaw is None or stop is Stop.UNBOUNDED:
        return stop, stop not in _CUT_OFF, reason
    return stop, False, f"{flaw} {reason}"


def _flaw(best: _core._Point | None, target: float | None, maximize: bool) -> str | None:
    """What keeps the best point from being an answer."""
    if best is None:
        return "No call has finished."
    if best["violation"] > 0 and not math.isnan(best["fun"]):
        return (
            "No feasible point was found; x is the one that violates the constraints least "
            f"(by {best['violation']:.6g})."
        )
    if not math.isfinite(best["fun"]):
        return "No finite value was seen at any allowed point."
    if target is not None and (best["fun"] < target if maximize else best["fun"] > target):
        return f"The target of {target:g} was not reached."
    return None
