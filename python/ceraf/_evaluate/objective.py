"""One task: the user's functions called at a point, here or in a worker, and what comes back."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.compiled import as_native
from ceraf._problem.constraints import Constraint
from ceraf._problem.names import Names
from ceraf._problem.outcome import in_full, to_replies, to_reply
from ceraf._programs.errors import CommandError, CommandTimeoutError

if TYPE_CHECKING:
    from ceraf._programs.kept import Kept
    from ceraf._programs.program import Program

_TASK_SECONDS = 0.05  # long beside the millisecond that it takes to send a task to a process
_FAILURE_CHARACTERS = 4000  # the text is kept in every checkpoint

# Tickets, and a row for each one's point.
Share = tuple[list[int], Floats]
Replies = list["_core._Reply"]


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
    program: Program | None = None  # `fun` itself, if it is a `Command`'s
    generators: tuple[object, ...] = ()  # the random ones that the user's objects hold
    is_fit: bool = False
    is_open: bool = False  # some variable has no bound on a side

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "caller"}

    @property
    def kept(self) -> Kept | None:
        """With this, each call leaves a folder on the disk until the run has its value."""
        return None if self.program is None else self.program.kept

    @property
    def skipped(self) -> tuple[type[Exception], ...]:
        """What counts as a failed call. An overflow under open bounds is the search's own doing."""
        return (Exception,) if self.skip_errors else (OverflowError,) if self.is_open else ()

    @cached_property
    def caller(self) -> _core.Caller:
        fun = self.fun.in_core() if self.is_fit else as_native(self.fun, threads=1) or self.fun
        on_error = partial(_on_error, self.skipped, self.names)
        return _core.Caller(fun, self.args, self.constraints, to_reply, on_error)

    def quietly(self) -> AbstractContextManager[object]:
        """A fit tries parameters at which models overflow, and numpy need not say so."""
        return np.errstate(all="ignore") if self.is_fit else nullcontext()

    def shares(self, run: _core.Run, workers: int, seconds_a_call: float = math.inf) -> list[Share]:
        """Splits what is pending of the batch into points, or even shares if calls are quick."""
        ids, points = run.ask()
        if self.vectorized:
            count = min(workers, len(ids))
        elif seconds_a_call > _TASK_SECONDS / 2 or self.timeout is not None or self.kept:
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
            return self.caller.evaluate(points, lambda _: [reply])
        if not self.timed:
            return self._evaluate(points)
        replies: Replies = []
        for rows in [points] if self.vectorized else points[:, np.newaxis]:
            began = time.perf_counter()
            evaluated = self._evaluate(rows)
            seconds = (time.perf_counter() - began) / len(rows)
            for timed in map(in_full, evaluated):
                timed.seconds = seconds
                replies.append(timed)
        return replies

    def add_constraints(self, points: Floats, replies: Replies) -> Replies:
        """Completes the objective's replies, without a call of it."""
        pairs = zip(points, replies, strict=True)
        return [self(point[np.newaxis], reply)[0] for point, reply in pairs]

    def failed(self, error: BaseException, x: Floats, timed_out: bool = False) -> _core.Reply:
        return _failed(error, self.names.describe(x), timed_out)

    def _evaluate(self, points: Floats) -> Replies:
        with self.quietly():
            if self.vectorized and not self.constraints:
                return self._call_with_rows(points)
            return self.caller.evaluate(points, self._call_with_rows if self.vectorized else None)

    def _call_with_rows(self, points: Floats) -> Replies:
        skippable = True
        try:
            returned = self.fun(points.copy(), *self.args)
            skippable = False
            return _one_reply_a_row(returned, points.shape)
        except BaseException as error:
            if not (skippable and isinstance(error, self.skipped)):
                self.names.note_point(error, points)
                raise
            if len(points) == 1:
                return [self.failed(error, points[0])]
        # One bad point must not cost the others their values.
        return [reply for row in points for reply in self._call_with_rows(row[np.newaxis])]


def _failed(error: BaseException, point: str, timed_out: bool = False) -> _core.Reply:
    kind = type(error)
    if kind is CommandTimeoutError:
        kind, timed_out = CommandError, True
    text = f"{kind.__name__}: {error}"[:_FAILURE_CHARACTERS]
    # The core takes valid UTF-8 only, and file names in messages need not be.
    reason = f"{text} (at {point})".encode(errors="backslashreplace").decode()
    return _core.Reply(math.nan, failure=reason, timed_out=timed_out)


def _on_error(
    skipped: tuple[type[Exception], ...],
    names: Names,
    error: BaseException,
    x: Floats,
    skippable: bool,
) -> _core.Reply | None:
    if skippable and isinstance(error, skipped):
        return _failed(error, names.describe(x))
    names.note_point(error, x)
    return None


def _one_reply_a_row(returned: object, shape: tuple[int, ...]) -> Replies:
    rule = "return one real value for each row of its (m, n) argument"
    try:
        return to_replies("a vectorized fun", rule, returned, shape[0])
    except ValueError as error:
        raise ValueError(
            f"{error} of shape {shape}. Each point is a row, the transpose of what scipy's "
            "differential_evolution passes."
        ) from None
