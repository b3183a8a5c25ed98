"""Puts a band around each equality, which floats would hardly ever meet, to suit its size."""

from __future__ import annotations

import math
import random
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ceraf import _core
from ceraf._checks import Floats, seconds
from ceraf._problem.constraints import Constraint, in_calling_order
from ceraf._problem.names import Names
from ceraf._problem.points import read_points
from ceraf._problem.values import nearest_taken

# The convention of the standard test problems. Below the ordinary size, it is a share of the size.
_TOLERANCE, _ORDINARY_SIZE = 1e-4, 0.1
# A fit gains from any slack, and would use all of it.
_SHARE_IN_FIT = 1e-8
_FIT_IN_BOX = 1e-2  # a fit's box may be far wider than its answer
_ROUNDING = 1e-12  # a number below this share of the terms may be all that is left of a 0
_STEADY = 0.25  # a value that moves by less than this share as x doubles is a constant term
_FIRST_PROBES, _ON_FACES = 3, 16
_GOLDEN_SHARE = 0.618034  # its multiples give a point that follows no symmetry


@dataclass(frozen=True)
class Equalities:
    """What the width of a band depends on, besides the constraint."""

    variables: Sequence[_core._Variable]
    x0: Sequence[float] | None  # one point or several, row after row
    timeout: float | None
    is_fit: bool = False

    @classmethod
    def of_fit(
        cls, variables: Sequence[_core._Variable], names: Names, x0: object, timeout: object
    ) -> Equalities:
        """From arguments that are not yet checked."""
        points = [] if x0 is None else read_points("x0", x0, names)
        limit = None if timeout is None else seconds("timeout", timeout)
        return cls(variables, np.ravel(points).tolist(), limit, is_fit=True)

    def widened(self, constraints: Sequence[Constraint]) -> list[Constraint]:
        ordered = in_calling_order(constraints, linear_first=True)
        widened: dict[int, Constraint] = {}
        guards: list[Constraint] = []
        for each in ordered:
            with np.errstate(all="ignore"):
                has_equality = np.equal(each.lower, each.upper).any()
                tolerance = self._tolerance(each, guards) if has_equality else 0.0
            widened[id(each)] = each.widened(tolerance)
            if any(each.hard):
                guards.append(widened[id(each)])
        return [widened[id(each)] for each in constraints]

    def _tolerance(self, constraint: Constraint, guards: list[Constraint]) -> Floats:
        # Within a hard one, the search needs room for its differences.
        is_close = self.is_fit and not any(constraint.hard)
        constants, spans = self._sizes(constraint, guards, is_close)
        sizes = np.where(constants > 0, constants, spans)
        tolerance = _TOLERANCE * np.where((sizes > 0) & (sizes < _ORDINARY_SIZE), sizes, 1.0)
        if not is_close:
            return tolerance
        is_scale_known = np.isfinite(self._ends()[0]).all() or self._guess().all()
        sizes = np.where(constants > 0, constants, _FIT_IN_BOX * spans * is_scale_known)
        closer = np.clip(tolerance, _ROUNDING * sizes, _SHARE_IN_FIT * sizes)
        return np.where(sizes > 0, closer, tolerance)

    def _sizes(
        self, constraint: Constraint, guards: list[Constraint], is_close: bool
    ) -> tuple[Floats, Floats]:
        """Each value's constant term and its span in the box. They are 0 where not known."""
        is_equality = np.equal(constraint.lower, constraint.upper)
        limits = np.where(is_equality, constraint.lower, np.inf)
        sizes = np.abs(limits), np.zeros(1)
        if np.all(sizes[0] > _ROUNDING):
            return sizes
        call = partial(_values, constraint, [] if constraint.matrix is not None else guards)
        seen: dict[bytes, Floats] = {}
        rows: list[Floats] = []
        for x in self._probes():
            if x.tobytes() not in seen:
                if (values := _within(self.timeout, partial(call, x))) is None:
                    break
                seen[x.tobytes()] = values
            rows.append(seen[x.tobytes()])
            if len(rows) >= _FIRST_PROBES:
                try:
                    misses = np.array(np.broadcast_arrays(*rows, limits)[:-1]) - limits
                except ValueError:  # the run will report it
                    break
                sizes = constants, spans = _sizes_from(misses, limits)
                # It may cost as much as the objective, so stop once the answer is plain.
                is_constant = constants > _ROUNDING * np.fmax.reduce(np.abs(misses))
                is_plain = ~is_equality | is_constant | (spans >= _ORDINARY_SIZE)
                if not is_close and is_plain.all():
                    break
        return sizes

    def _guess(self) -> Floats:
        count = len(self.variables)
        return np.abs(np.reshape(self.x0 or [0.0] * count, (-1, count))).max(axis=0)  # type: ignore[no-any-return]

    def _ends(self) -> tuple[Floats, Floats]:
        """The bounds, as two rows, and the point nearest to 0."""
        ends = np.array([(v["lower"], v["upper"]) for v in self.variables]).T
        return ends, np.clip(0.0, *ends)

    def _probes(self) -> Iterator[Floats]:
        """The point nearest to 0, twice that, two inside the box, and then some on its faces."""
        ends, nearest = self._ends()
        scale = np.maximum(self._guess(), np.abs(nearest))
        reach = 2 * np.where(scale > 0, scale, 1.0)
        lower, upper = np.where(np.isfinite(ends), ends, [nearest - reach, nearest + reach])
        golden = np.arange(1, len(nearest) + 1) * _GOLDEN_SHARE % 1
        draw = random.Random(0).random
        on_faces = (np.clip([3 * draw() - 1 for _ in nearest], 0, 1) for _ in range(_ON_FACES))
        shares = [golden, 1 - golden, *on_faces]
        for x in (nearest, 2 * nearest, *(lower * (1 - s) + upper * s for s in shares)):
            yield nearest_taken(np.nan_to_num(x)[np.newaxis], self.variables)[0][0]


def is_tight(constraint: Constraint) -> bool:
    """Whether it has a band that is narrower than that of an equality of ordinary size."""
    return bool(np.any(np.subtract(constraint.upper, constraint.lower) < _TOLERANCE))


def _sizes_from(misses: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """`misses` has a row for each probe so far: the values less their limits."""
    misses = np.where(np.isfinite(misses), misses, np.nan)
    highest, lowest = np.fmax.reduce(misses), np.fmin.reduce(misses)
    near, inside = np.fmax.reduce(np.abs(misses[:2])), np.fmin.reduce(np.abs(misses[2:4]))
    # The sides of an equality are at least as large as the lesser of its misses up and down.
    spans = np.fmax(np.fmin(highest, -lowest), np.fmin(near, inside))
    spans = np.where(highest > lowest, np.where(spans > 0, spans, highest - lowest), 0.0)
    first = np.abs(misses[0])
    is_constant = (np.abs(misses[1] - misses[0]) < _STEADY * first) & (first <= spans)
    constants = np.where(limits == 0, np.where(is_constant, first, 0.0), np.abs(limits))
    return np.where(constants > _ROUNDING * spans, constants, 0.0), spans


def _values(constraint: Constraint, guards: list[Constraint], x: Floats) -> Floats:
    """NaN where it has none, or may not be called."""
    with suppress(Exception), np.errstate(all="ignore"):  # the run will report what matters
        if all(np.all(guard.holds(x) | ~np.array(guard.hard)) for guard in guards):
            return constraint.at(x)
    return np.full(1, math.nan)


def _within(timeout: float | None, call: Callable[[], Floats]) -> Floats | None:
    """None if it takes longer."""
    if timeout is None:
        return call()
    answers: list[Floats] = []
    thread = threading.Thread(target=lambda: answers.append(call()), daemon=True)
    thread.start()
    thread.join(min(timeout, threading.TIMEOUT_MAX))
    return answers[0] if answers else None
