"""Fits again near a known answer, within other bounds, as a profile does."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceraf._api.call import Call
from ceraf._api.keywords import Keywords
from ceraf._checks import Floats
from ceraf._fit.guard import Guard
from ceraf._problem.problem import Problem
from ceraf._problem.timeouts import call_within
from ceraf._result.fields import Stop
from ceraf._run.driver import AllFailedWarning

# In calls for each free parameter and two more. A descent from nearby mostly ends within the first
# budget; one that does not goes on from its best point with the next.
_BUDGETS = (4, 16, 64, 256)
# The fit's files, limits and watchers are its own, and its workers may be gone.
_KEPT = ("args", "method", "vectorized", "on_error")


@dataclass(frozen=True)
class _Limited:
    """Keeps the fit's `timeout` in this process: starting another for each refit takes too long."""

    fun: Any
    seconds: float

    def __call__(self, x: Floats, *args: object) -> object:
        reply = call_within(self.seconds, lambda: self.fun(x, *args))
        if reply is not None:
            return reply
        return math.nan if x.ndim == 1 else [math.nan] * len(x)

    def in_core(self) -> Callable[..., object]:
        return replace(self, fun=self.fun.in_core())


def refit(
    guard: Guard, problem: Problem, keywords: Keywords, bounds: Floats, starts: Sequence[Floats]
) -> tuple[Floats, float]:
    """The best point near `starts` and its value, which is infinite if none is allowed."""
    constraints: Any = problem.constraints  # like the objective, these take an array by now
    kept = {name: getattr(keywords, name) for name in _KEPT}
    logs = [variable["log"] for variable in problem.variables]
    own = Keywords(
        **kept, constraints=constraints, log_scale=logs, seed=0, noisy=False, progress=False
    )
    assert problem.setup["loss"] is not None
    loss = problem.setup["loss"] | {"is_deviance": False}  # its Hessian would cost calls
    size = 2 + int(np.sum(bounds[:, 0] < bounds[:, 1]))
    fun: Any = guard if keywords.timeout is None else _Limited(guard, keywords.timeout)
    for tries, budget in enumerate(_BUDGETS, start=1):
        limited = replace(own, x0=np.array(starts), max_evals=budget * size)
        # A profile goes on until it finds an edge.
        with warnings.catch_warnings(action="ignore", category=AllFailedWarning), guard:
            found = Call(bounds, limited, loss=loss).solve(fun)
        is_hopeless = tries > 1 and not math.isfinite(found.fun)
        if found.best_hits or found.stop is Stop.EXHAUSTED or is_hopeless:
            break
        starts = [found.x]
    return found.x, found.fun if found.violation == 0 and found.fun >= 0 else math.inf
