"""One task: the user's functions called at a point, here or in a worker, and what comes back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.compiled import as_native
from ceraf._problem.constraints import Constraint
from ceraf._problem.names import Names
from ceraf._problem.outcome import to_replies, to_reply

_TASK_SECONDS = 0.05  # long beside the millisecond that it takes to send a task to a process
_FAILURE_CHARACTERS = 4000  # the text is kept in every checkpoint

# Tickets, and a row for each one's point.
Share = tuple[list[int], Floats]
Replies = list["_core._Reply | Timed"]
# Takes the replies to a share, on their way to the run.
Give = Callable[[list[int], Floats, Replies], None]


class Timed(NamedTuple):
    reply: _core._Reply
    seconds: float


@dataclass(frozen=True, eq=False)
class Objective:
    """All that a worker needs. Pickles if the user's functions and arguments do."""

    fun: Any
    args: tuple[object, ...]
    constraints: Sequence[Constraint]
    vectorized: bool
    skip_errors: bool
    names: Names
    timeout: float | None = None
    timed: bool = False

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "caller"}

    @cached_property
    def caller(self) -> _core.Caller:
        fun = as_native(self.fun, threads=1) or self.fun
        on_error = partial(_on_error, self.skip_errors, self.names)
        return _core.Caller(fun, self.args, self.constraints, to_reply, on_error)

    def shares(self, run: _core.Run, workers: int, seconds_a_call: float = math.inf) -> list[Share]:
        """Splits what is pending of the batch into points, or even shares if calls are quick."""
        ids, points = run.ask()
        if self.vectorized:
            count = min(workers, len(ids))
        elif seconds_a_call > _TASK_SECONDS / 2 or self.timeout is not None:
            count = len(ids)
        else:
            rounds = 1 + int(len(ids) * seconds_a_call / (workers * _TASK_SECONDS))
            count = min(workers * rounds, len(ids))
        # The larger shares come first, so that they go to different workers.
        size, larger = divmod(len(ids), count)
        edges = [i * size + min(i, larger) for i in range(count + 1)]
        return [(ids[start:end], points[start:end]) for start, end in pairwise(edges)]

    def __call__(self, points: Floats, reply: _core._Reply | None = None) -> Replies:
        """With the objective's `reply` at a single point, only the constraints are called."""
        if reply is not None:
            return [*self.caller.evaluate(points, lambda _: [reply])]
        if not self.timed:
            return [*self._evaluate(points)]
        replies: Replies = []
        for rows in [points] if self.vectorized else points[:, np.newaxis]:
            began = time.perf_counter()
            evaluated = self._evaluate(rows)
            seconds = (time.perf_counter() - began) / len(rows)
            replies += [Timed(reply, seconds) for reply in evaluated]
        return replies

    def add_constraints(self, points: Floats, replies: list[_core._Reply]) -> list[_core._Reply]:
        """Completes the objective's replies, without a call of it."""
        if not self.constraints:
            return replies
        pairs = zip(points, replies, strict=True)
        return [untimed(self(point[np.newaxis], reply)[0]) for point, reply in pairs]

    def failed(self, error: BaseException, x: Floats) -> _core._Reply:
        return math.nan, np.empty(0), _reason(error, self.names.describe(x)), None

    def _evaluate(self, points: Floats) -> list[_core._Reply]:
        if self.vectorized and not self.constraints:
            return self._call_with_rows(points)
        return self.caller.evaluate(points, self._call_with_rows if self.vectorized else None)

    def _call_with_rows(self, points: Floats) -> list[_core._Reply]:
        skippable = True
        try:
            returned = self.fun(points.copy(), *self.args)
            skippable = False
            return _one_reply_a_row(returned, points.shape)
        except BaseException as error:
            if not (self.skip_errors and skippable and isinstance(error, Exception)):
                self.names.note_point(error, points)
                raise
            if len(points) == 1:
                return [self.failed(error, points[0])]
        # One bad point must not cost the others their values.
        return [reply for row in points for reply in self._call_with_rows(row[np.newaxis])]


def untimed(reply: _core._Reply | Timed) -> _core._Reply:
    return reply.reply if isinstance(reply, Timed) else reply


def has_failed(reply: _core._Reply | Timed) -> bool:
    reply = untimed(reply)
    return not isinstance(reply, float) and reply[2] is not None


def _reason(error: BaseException, point: str) -> str:
    text = f"{type(error).__name__}: {error}"[:_FAILURE_CHARACTERS]
    # The core takes valid UTF-8 only, and file names in messages need not be.
    return f"{text} (at {point})".encode(errors="backslashreplace").decode()


def _on_error(
    skip: bool, names: Names, error: BaseException, x: Floats, skippable: bool
) -> str | None:
    if skip and skippable and isinstance(error, Exception):
        return _reason(error, names.describe(x))
    names.note_point(error, x)
    return None


def _one_reply_a_row(returned: object, shape: tuple[int, ...]) -> list[_core._Reply]:
    rule = "return one real value for each row of its (m, n) argument"
    try:
        return to_replies("a vectorized fun", rule, returned, shape[0])
    except ValueError as error:
        raise ValueError(
            f"{error} of shape {shape}. Each point is a row, the transpose of what scipy's "
            "differential_evolution passes."
        ) from None
