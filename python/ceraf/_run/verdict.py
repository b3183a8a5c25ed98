"""Whether a run that has ended is a success, and why it ended in words."""

from __future__ import annotations

import math

from ceraf import _core
from ceraf._result.fields import Stop
from ceraf._run.limits import DEFAULT_CALLS_A_VARIABLE, Limits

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
