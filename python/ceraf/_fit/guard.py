"""Tells a call that has no value, as when a solver gives up, from a model that never has one."""

from __future__ import annotations

import math
import os
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from types import FrameType, FunctionType
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._fit import watchdog
from ceraf._fit.data.arrays import Mask, columns_of, is_time
from ceraf._fit.data.datasets import TooFewPointsError
from ceraf._fit.misfit import Misfit
from ceraf._fit.residuals import Residuals
from ceraf._problem.outcome import NoValueError, Refused

# A call may take this many times the median of the first ones that have a value, and at least so
# many seconds. A model that has hung once will again, so each time shortens that limit.
_TIMED_CALLS = 15
_SLOWER, _LEAST_SECONDS = 1000, 2.0
_MOST_SHORTENED = 50
_SLOWER_THAN_BEST = 10  # it may always take this many times as long as the best call
# Before any call has had a value, an error that comes so often is the model's and no solver's.
_SAME_ERRORS, _ANY_ERRORS = 10, 100
# After so many calls with no value, rows are to blame if they alone failed in this share of them.
_HOPELESS_CALLS, _BLAMING_SHARE = 500, 0.1


class HopelessRowsError(ValueError):
    """The model has no value at some of the data, whatever the parameters."""


class _WithinCalls(type):
    def __subclasscheck__(cls, kind: type) -> bool:
        return kind.__name__ == "ODEintWarning" and watchdog.is_watching()


class _SolverGaveUp(Warning, metaclass=_WithinCalls):
    """To a filter, odeint's warning during a call. scipy need not be imported for that."""


@dataclass
class _History:
    durations: list[float] = field(default_factory=list)
    cut: int = 0
    limit: float = math.inf
    best: tuple[float, float] = (math.inf, 0.0)  # of the timed calls: sum of squares, and seconds
    # Of the calls before the first value:
    errors: list[Exception] = field(default_factory=list)
    gaps: Mask | None = None  # the residuals that were never finite
    gap_counts: Counter[int] = field(default_factory=Counter)


@lru_cache(maxsize=8)
def _history_in_worker(key: bytes) -> _History:
    """A user's pool sends a new copy of the guard with each task."""
    return _History()


class Guard:
    """Stands around a fit's objective. Each worker learns for itself what is usual."""

    def __init__(
        self, fun: Misfit | Residuals, cuts_off: bool = True, key: bytes | None = None
    ) -> None:
        self.fun, self.cuts_off, self._key = fun, cuts_off, key or os.urandom(16)
        self._seen = _History() if key is None else _history_in_worker(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Guard, (self.fun, self.cuts_off, self._key)

    def __call__(self, *arguments: Any) -> Any:
        """For many points at once, which cannot be told apart."""
        return self.fun(*arguments)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        watchdog.dismiss()
        for entry in [entry for entry in warnings.filters if entry[2] is _SolverGaveUp]:
            with suppress(ValueError):
                warnings.filters.remove(entry)  # type: ignore[attr-defined]

    def in_core(self) -> Callable[..., object]:
        return partial(self._call, self.fun.in_core())

    def explain_no_value(self) -> str:
        """For a run that ended with none. An error that was excused till now is raised."""
        seen = self._seen
        if seen.errors and not seen.durations and seen.gaps is None:
            raise seen.errors[0]
        return self._blame_rows()

    def _call(self, fun: Callable[..., object], *arguments: object) -> object:
        seen = self._seen
        if not warnings.filters or warnings.filters[0][2] is not _SolverGaveUp:
            # What odeint returns after its warning is whatever was in memory.
            warnings.filterwarnings("error", "(?!Integration successful)", _SolverGaveUp)
        is_timed = seen.cut or len(seen.durations) < _TIMED_CALLS
        began = time.process_time() if is_timed else None
        try:
            reply = watchdog.watched(seen.limit, fun, arguments)
        except Exception as error:
            if type(error).__name__ == "ODEintWarning" or self._excuses(error):
                raise NoValueError(f"{type(error).__name__}: {error}") from None
            self._refuse_dates(error)
            raise
        if reply is watchdog.CutOff:
            seen.cut += 1
            self._set_limit()
            raise NoValueError("the call ran far longer than the others, and was cut off")
        if isinstance(reply, Refused):
            if self._excuses(reply.error):
                raise NoValueError(str(reply.error))
            self._refuse_dates(reply.error)
        elif began is not None and isinstance(reply, _core.Reply):
            return self._learn(reply, time.process_time() - began)
        return reply

    def _learn(self, reply: _core.Reply, seconds: float) -> object:
        seen = self._seen
        residuals: Any = reply.__getnewargs__()[2]
        if residuals is None:
            return reply
        if np.isfinite(residuals).all():
            seen.best = min(seen.best, (float(residuals @ residuals), seconds))
            if len(seen.durations) < _TIMED_CALLS:
                seen.durations.append(seconds)
            self._set_limit()
        elif not seen.durations and isinstance(self.fun, Misfit):
            gaps = ~np.isfinite(residuals)
            seen.gaps = gaps if seen.gaps is None else gaps & seen.gaps
            seen.gap_counts[int(gaps.sum())] += 1
            if seen.gap_counts.total() >= _HOPELESS_CALLS and (blame := self._blame_rows()):
                return Refused(HopelessRowsError(blame))
        return reply

    def _set_limit(self) -> None:
        seen = self._seen
        if not self.cuts_off:
            return
        count = len(seen.durations)
        usual = sorted(seen.durations)[count // 2]
        limit = max(_SLOWER * usual, _LEAST_SECONDS) / min((1 + seen.cut) ** 2, _MOST_SHORTENED)
        if count < min(seen.cut, _TIMED_CALLS):  # the few quick calls may have been the exception
            limit *= _MOST_SHORTENED * 2 ** (seen.cut - count - 1)
        seen.limit = max(limit, _SLOWER_THAN_BEST * seen.best[1])

    def _excuses(self, error: Exception) -> bool:
        """`solve_ivp` gives up in silence. The model may then trip on its short output."""
        seen = self._seen
        frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
        has_tripped = isinstance(error, ValueError | IndexError) and any(map(_solves, frames))
        if not (has_tripped or isinstance(error, TooFewPointsError)):
            return False
        if seen.durations:
            return True
        seen.errors.append(error)
        is_steady = len(set(map(repr, seen.errors))) == 1 and seen.gaps is None
        return len(seen.errors) < (_SAME_ERRORS if is_steady else _ANY_ERRORS)

    def _refuse_dates(self, error: Exception) -> None:
        seen = self._seen
        if seen.durations or not (isinstance(self.fun, Misfit) and isinstance(error, TypeError)):
            return
        if any(is_time(values) for values, _ in columns_of(self.fun.data.x)):
            raise TypeError(
                f"x holds dates or durations, which the model gets as they are; it failed with "
                f"{error!r}. For a model of numbers, pass (x - x.min()) / np.timedelta64(1, 'D')."
            ) from error

    def _blame_rows(self) -> str:
        seen = self._seen
        gaps, counts = seen.gaps, seen.gap_counts
        if gaps is None or gaps.all() or not isinstance(self.fun, Misfit):
            return ""
        if not gaps.any() or counts[int(gaps.sum())] < _BLAMING_SHARE * counts.total():
            return ""
        first, *others = np.flatnonzero(gaps).tolist()
        return (
            f"The model is not finite in {self.fun.data.describe(first)}"
            f"{f' and {len(others):,} more' if others else ''}, for any of the parameters tried. "
            "Leave out such rows, or change the model."
        )


def _solves(frame: FrameType) -> bool:
    """Whether it calls `solve_ivp`, itself or through one other function."""
    code, scope = frame.f_code, frame.f_globals | dict(frame.f_locals)
    named = (scope.get(name) for name in code.co_names + code.co_freevars)
    codes = [code, *(fun.__code__ for fun in named if isinstance(fun, FunctionType))]
    return any("solve_ivp" in (each.co_name, *each.co_names) for each in codes)
