"""Puts a band around each equality, which floats would hardly ever meet, to suit its size."""

import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ceraf._checks import Floats
from ceraf._problem.bounds import ends_of, is_open
from ceraf._problem.constraints import Constraint
from ceraf._problem.problem import Problem
from ceraf._problem.timeouts import call_within

_TOLERANCE = 1e-4  # the convention of the standard test problems
_ORDINARY_SIZE = 0.1  # below this, the tolerance is a share of the size
# A fit gains from any slack, and would use all of it.
_SHARE_IN_FIT = 1e-8
_FIT_IN_BOX = 1e-2  # a fit's box may be far wider than its answer
_ROUNDING = 1e-12  # a number below this share of the terms may be all that is left of a 0
_STEADY = 0.25  # a value that moves by less than this share as x doubles is a constant term
_FIRST_PROBES, _ON_FACES = 3, 16
_GOLDEN_SHARE = 0.618034  # its multiples give a point that follows no symmetry


def with_bands(
    constraints: Sequence[Constraint], problem: Problem, timeout: float | None
) -> list[Constraint]:
    """They come in calling order, and none is probed where an earlier hard one fails."""
    banded: list[Constraint] = []
    guards: list[Constraint] = []
    for each in constraints:
        if (is_equality := each.lower == each.upper).any():
            with np.errstate(all="ignore"):
                slack = np.where(is_equality, _tolerance(each, guards, problem, timeout), 0.0)
            each = each.relaxed(slack, slack)
        banded.append(each)
        if each.hard.any():
            guards.append(each)
    return banded


def _tolerance(
    constraint: Constraint, guards: list[Constraint], problem: Problem, timeout: float | None
) -> Floats:
    # Within a hard one, the search needs room for its differences.
    is_close = problem.is_fit and not constraint.hard.any()
    constants, spans = _sizes(constraint, guards, problem, timeout, is_close)
    sizes = np.where(constants > 0, constants, spans)
    tolerance = _TOLERANCE * np.where((sizes > 0) & (sizes < _ORDINARY_SIZE), sizes, 1.0)
    if not is_close:
        return tolerance
    is_scale_known = not is_open(problem.variables) or problem.guess_sizes.all()
    sizes = np.where(constants > 0, constants, _FIT_IN_BOX * spans * is_scale_known)
    closer = np.clip(tolerance, _ROUNDING * sizes, _SHARE_IN_FIT * sizes)
    return np.where(sizes > 0, closer, tolerance)


def _sizes(
    constraint: Constraint,
    guards: list[Constraint],
    problem: Problem,
    timeout: float | None,
    is_close: bool,
) -> tuple[Floats, Floats]:
    """Each value's constant term and its span in the box. They are 0 where not known."""
    is_equality = constraint.lower == constraint.upper
    limits = np.where(is_equality, constraint.lower, np.inf)
    sizes = np.abs(limits), np.zeros(1)
    if np.all(sizes[0] > _ROUNDING):
        return sizes
    call = partial(_values, constraint, [] if constraint.matrix is not None else guards)
    seen: dict[bytes, Floats] = {}
    rows: list[Floats] = []
    for x in _probes(problem):
        if x.tobytes() not in seen:
            if (values := call_within(timeout, partial(call, x))) is None:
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


def _probes(problem: Problem) -> Iterator[Floats]:
    """The point nearest to 0, twice that, two inside the box, and then some on its faces."""
    ends = ends_of(problem.variables)
    nearest = np.clip(0.0, *ends)
    scale = np.maximum(problem.guess_sizes, np.abs(nearest))
    reach = 2 * np.where(scale > 0, scale, 1.0)
    lower, upper = np.where(np.isfinite(ends), ends, [nearest - reach, nearest + reach])
    golden = np.arange(1, len(nearest) + 1) * _GOLDEN_SHARE % 1
    draw = random.Random(0).random
    on_faces = (np.clip([3 * draw() - 1 for _ in nearest], 0, 1) for _ in range(_ON_FACES))
    shares = [golden, 1 - golden, *on_faces]
    for x in (nearest, 2 * nearest, *(lower * (1 - s) + upper * s for s in shares)):
        yield problem.nearest_allowed(np.nan_to_num(x)[np.newaxis])[0][0]


def is_tight(constraint: Constraint) -> bool:
    """Whether it has a band that is narrower than that of an equality of ordinary size."""
    return bool(np.any(constraint.upper - constraint.lower < _TOLERANCE))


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
        if all(np.all(guard.holds(x) | ~guard.hard) for guard in guards):
            return constraint.at(x)
    return np.full(1, math.nan)
