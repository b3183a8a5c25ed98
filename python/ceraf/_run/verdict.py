"""Whether a run that has ended is a success, and why it ended in words."""

from __future__ import annotations

import math

import numpy as np

from ceraf import _core
from ceraf._problem.problem import Problem
from ceraf._result.fields import Stop
from ceraf._run.limits import DEFAULT_CALLS_A_VARIABLE, Limits

_REASONS = {
    Stop.TARGET: "Reached the target of {target:g}.",
    Stop.CONVERGED: "Further searching stopped finding better points.",
    Stop.EXHAUSTED: "Every point that the bounds allow has been tried.",
    Stop.MAX_EVALS: "Used the budget of max_evals={max_evals} calls.",
    Stop.MAX_TIME: "Used the time limit of max_time={max_time:g} s.",
    Stop.UNBOUNDED: "The objective returned {fun}, so it is unbounded.",
    Stop.INADMISSIBLE: "Gave up looking for points that meet the keep_feasible constraints.",
    Stop.CALLBACK: "Stopped by the callback.",
    Stop.INTERRUPTED: "Interrupted.",
    Stop.ERROR: "Ended by an exception.",
    Stop.RUNNING: "The search can go on.",
}
_DEFAULT_BUDGET = (
    f"Used the default budget of {DEFAULT_CALLS_A_VARIABLE:,} calls for each free variable; "
    "max_evals sets another."
)
# Bounds more than this many times the size of a value hide it. DE keeps half of a float's digits
# at its limit. SADE's smallest moves are a fixed share of the bounds.
_RESOLVED_SIZES = {"de": 1e8, "sade": 1e4, "ceraf": 1e4}
CUT_OFF = (Stop.UNBOUNDED, Stop.CALLBACK, Stop.INTERRUPTED, Stop.ERROR)
SPENT = (Stop.CONVERGED, Stop.MAX_EVALS, Stop.MAX_TIME)
# A run may be falling for ever if a variable has gone far along an open side, and the value far
# below 0. Both are in multiples of their first sizes.
_FAR_OUT = 1e4
_FAR_BELOW = 5.0
# A search that has converged there clears it, unless the run is long and still gains late.
_SHORT_RUN = 500  # calls a variable
_EARLY_SHARE = 0.25  # of the calls
_LEAST_GAIN = 1e-3  # as a share of the value


def verdict(
    stop: Stop, limits: Limits, summary: _core._Summary, problem: Problem
) -> tuple[Stop, bool, str]:
    """The `stop`, `success` and `message` of a run."""
    best = summary["best"]
    flaw = _flaw(best, limits.target, problem)
    if stop in SPENT and best is not None and best["violation"] == 0 and summary["history"]:
        if (index := best["runaway"]) is not None:
            return Stop.UNBOUNDED, False, _falls_for_ever(index, best["x"], problem)
        flaw = flaw or _still_falling(best["x"], summary, problem)
    if stop is Stop.MAX_TIME and limits.target is not None and flaw is None:
        stop = Stop.TARGET  # within the last, unfinished batch
    reason = reason_for(stop, limits, best["fun"] if best else None)
    if flaw is None or stop is Stop.UNBOUNDED:
        return stop, stop not in CUT_OFF, reason
    return stop, False, f"{flaw} {reason}"


def reason_for(stop: Stop, limits: Limits, fun: float | None = None) -> str:
    if stop is Stop.MAX_EVALS and limits.max_evals is None:
        return _DEFAULT_BUDGET
    return _REASONS[stop].format(fun=fun, **limits._asdict())


def _falls_for_ever(index: int, x: list[float], problem: Problem) -> str:
    trend, goal = ("rises", "maximum") if problem.sign < 0 else ("falls", "minimum")
    return (
        f"The objective {trend} without end as {problem.label(index)} goes to "
        f"{math.copysign(math.inf, x[index])}, so it is unbounded or has no {goal}; the "
        f"search stopped at {x[index]:.3g}. A bound or a constraint may be missing."
    )


def _still_falling(x: list[float], summary: _core._Summary, problem: Problem) -> str | None:
    """Along a narrow valley or an equality, floats run out long before windows do."""
    calls, values = np.array(summary["history"]).T
    values = problem.sign * values
    earlier = values[calls <= max(calls[0], _EARLY_SHARE * summary["nfev"])][-1]
    is_settled = summary["optima"][0]["hits"] > 0 and (
        summary["nfev"] < _SHORT_RUN * len(x)
        or earlier - values[-1] <= _LEAST_GAIN * abs(values[-1])
    )
    if is_settled or not values[-1] < -_FAR_BELOW * abs(values[0]):
        return None
    guesses = problem.guess_sizes
    for i, (value, variable) in enumerate(zip(x, problem.variables, strict=True)):
        ahead, behind = (variable["upper"], variable["lower"])[:: 1 if value > 0 else -1]
        size = max(guesses[i] or 1.0, math.copysign(1, value) * behind)
        if math.isinf(ahead) and abs(value) > _FAR_OUT * size:
            return (
                f"The objective was still {'rising' if problem.sign < 0 else 'falling'} as "
                f"{problem.label(i)} went to {value:.3g}, so it may be unbounded."
            )
    return None


def _flaw(best: _core._Point | None, target: float | None, problem: Problem) -> str | None:
    """What keeps the best point from being an answer."""
    if best is None:
        return "No call has finished."
    has_value = not math.isnan(best["fun"])
    if best["violation"] > 0 and (has_value or best["violation"] < math.inf):
        return (
            f"No feasible point {'' if has_value else 'with a finite value '}was found; x is the "
            f"one that violates the constraints least (by {best['violation']:.6g})."
        )
    if not math.isfinite(best["fun"]):
        return "No finite value was seen at any allowed point."
    if target is None:
        return _lack_of_resolution(best["x"], problem)
    if problem.sign * (best["fun"] - target) > -_core.TARGET_ERRORS * best["fun_error"]:
        too_wide = _lack_of_resolution(best["x"], problem)
        return f"The target of {target:g} was not reached." + (f" {too_wide}" if too_wide else "")
    return None


def _lack_of_resolution(x: list[float], problem: Problem) -> str | None:
    """The paper's methods measure in shares of the bounds, however wide those are."""
    ((method, settings),) = problem.setup["method"].items()
    if method == "auto":
        return None
    most_sizes = _RESOLVED_SIZES.get(method) or min(2 ** settings["bits"], _RESOLVED_SIZES["de"])
    for i, (value, variable) in enumerate(zip(x, problem.variables, strict=True)):
        lower, upper = variable["lower"], variable["upper"]
        if (
            not variable["log"]
            and lower < value < upper
            and upper - lower > most_sizes * max(abs(value), 1)
        ):
            return (
                f"The bounds of {problem.label(i)} are too wide for "
                f"method {method!r} to resolve a value "
                f"near {value:.3g}; narrow them, or use method 'auto'."
            )
    return None
