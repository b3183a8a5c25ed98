"""One task: the user's functions called at a point, here or in a worker, and what comes back."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.failures import OnError
from ceraf._problem.compiled import as_native
from ceraf._problem.constraints import Constraint
from ceraf._problem.outcome import in_full, to_replies, to_reply

if TYPE_CHECKING:
    from ceraf._programs.kept import KeepFolder
    from ceraf._programs.program import Program


Replies = list["_core._Reply"]


@dataclass(frozen=True, eq=False)
class Objective:
    """All that a worker needs. Pickles if the user's functions and arguments do."""

    fun: Any
    args: tuple[object, ...]
    constraints: Sequence[Constraint]
    vectorized: bool
    on_error: OnError
    timeout: float | None = None
    timed: bool = False
    program: Program | None = None  # `fun` itself, if it is a `Command`'s
    generators: tuple[object, ...] = ()  # the random ones that the user's objects hold
    is_fit: bool = False
    objectives: tuple[str, ...] = ()  # their names, if there are several

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "caller"}

    @property
    def kept(self) -> KeepFolder | None:
        """With this, each call leaves a folder on the disk until the run has its value."""
        return None if self.program is None else self.program.kept

    @cached_property
    def caller(self) -> _core.Caller:
        fun = self.fun.in_core() if self.is_fit else as_native(self.fun, threads=1) or self.fun
        convert = partial(to_reply, objectives=self.objectives)
        return _core.Caller(fun, self.args, self.constraints, convert, self.on_error)

    def quietly(self) -> AbstractContextManager[object]:
        """A fit tries parameters at which models overflow, and numpy need not say so."""
        return np.errstate(all="ignore") if self.is_fit else nullcontext()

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

    def _evaluate(self, points: Floats) -> Replies:
        with self.quietly():
            if self.vectorized and not self.constraints:
                return self._call_with_rows(points)
            return self.caller.evaluate(points, self._call_with_rows if self.vectorized else None)

    def _call_with_rows(self, points: Floats) -> Replies:
        if len(points) == len(self.objectives):  # a square answer could be rows or columns
            return self._call_with_rows(points[:1]) + self._call_with_rows(points[1:])
        skippable = True
        try:
            returned = self.fun(points.copy(), *self.args)
            skippable = False
            return _one_reply_a_row(returned, points.shape, self.objectives)
        except BaseException as error:
            if (failure := self.on_error(error, points, skippable)) is None:
                raise
            if len(points) == 1:
                return [failure]
        # One bad point must not cost the others their values.
        return [reply for row in points for reply in self._call_with_rows(row[np.newaxis])]


def _one_reply_a_row(
    returned: object, shape: tuple[int, ...], objectives: Sequence[str]
) -> Replies:
    rule = "return one real value for each row of its (m, n) argument"
    try:
        return to_replies("a vectorized fun", rule, returned, shape[0], objectives, True)
    except ValueError as error:
        if objectives:
            raise
        raise ValueError(
            f"{error} of shape {shape}. Each point is a row, the transpose of what scipy's "
            "differential_evolution passes."
        ) from None
