"""Confidence intervals by profile: how far a parameter can go while the others make up for it."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.result.fields import FitFields, Source
from ceraf._fit.result.statistics import is_same_fit, student_t
from ceraf._notes import caller_level
from ceraf._result.fields import labels, spacings
from ceraf._result.report import point

# A limit is found when the profile's height is within this of 1. Interpolation does the rest,
# unless the profile is so flat that it would move the limit by more than the second share.
_TOLERANCE, _MOST_CORRECTION = 2e-3, 2e-2
# With no standard error to go by, the first step is this share of the parameter's size.
_BLIND_STEP = 1e-2
# A step is at most this many times the last, and the factor doubles for as long as that holds it
# back. So a flat profile crosses the whole range of floats in some fifty steps.
_FIRST_GROWTH = 2.0
# Where the profile jumps, as at a constraint, the limit is found to this share of its distance.
_JUMP_WIDTH = 1e-4
_MAX_REFITS = 100
# A profile is level if its height changes by less than this share over this factor in distance.
_LEVEL, _LEVEL_STRETCH = 1e-3, 16
_FARTHEST = 1e100  # a profile that is still too low here has no end
# `rounding` allows for a search that stops short. This share of it is a few gaps between floats.
_SHARE_OF_ROUNDING = 1e-8


class _Sample(NamedTuple):
    distance: float  # of the parameter from its best value
    height: float  # the root of the rise, which is 1 at the limit and near linear in the distance
    x: Floats

    @property
    def miss(self) -> float:
        return abs(self.height - 1)


def intervals(fit: FitFields, source: Source, level: float) -> Floats:
    limits = np.column_stack([fit.x, fit.x])
    is_free = fit.bounds[:, 0] < fit.bounds[:, 1]
    if source.knows_scatter:
        errors, variance = student_t(level, math.inf), 1.0
    elif fit.dof:
        errors, variance = student_t(level, fit.dof), fit.fun / fit.dof
    else:
        errors = variance = math.nan
    rise = max(errors**2 * variance, _SHARE_OF_ROUNDING * source.rounding)
    # Data that are all 0 have neither scatter nor rounding to measure a rise by.
    if not (rise > 0 and math.isfinite(rise + fit.fun)) or fit.noise or fit.violation > 0:
        limits[is_free] = np.nan
        return limits

    profiles = _Profiles(fit, source, rise, fit.x, fit.fun)
    is_discrete = spacings(fit) > 0
    limits[is_free & is_discrete] = np.nan
    for index in np.flatnonzero(is_free & ~is_discrete).tolist():
        step = errors * fit.stderr[index]
        limits[index] = [profiles.limit(index, side, step) for side in (-1, 1)]
    if not is_same_fit(fit.fun - profiles.lowest, variance, source.rounding):
        warnings.warn(
            f"A profile found a better fit: {profiles.lowest:.10g} in place of {fit.fun:.10g}, at "
            f"{point(fit, profiles.best)}. These intervals are those of the worse one; fit again "
            "with that point as x0.",
            RuntimeWarning,
            caller_level(),
        )
    return limits


@dataclass
class _Profiles:
    fit: FitFields
    source: Source
    rise: float
    best: Floats
    lowest: float

    def limit(self, index: int, side: int, step: float) -> float:
        """By the secant method: outwards until the profile is too high, then in that bracket."""
        centre, bound = float(self.fit.x[index]), float(self.fit.bounds[index, max(side, 0)])
        room = abs(bound - centre)
        if not step > 0:
            step = _BLIND_STEP * (abs(centre) or min(room, 1.0))
        inside = last = _Sample(0.0, 0.0, self.fit.x)
        distance, growth = min(max(step, math.ulp(centre)), room), _FIRST_GROWTH
        outside = math.inf
        for _ in range(_MAX_REFITS):
            if inside.distance >= room or abs(centre) + distance > _FARTHEST:
                return bound
            sample = self._sample(index, side, distance, inside)
            guess, is_closing = _crossing(last, sample), sample.miss <= last.miss / 2
            last = sample
            if sample.miss <= _TOLERANCE:
                is_near = abs(guess - distance) <= _MOST_CORRECTION * distance
                return centre + side * min(guess if is_near else distance, room)
            if math.isinf(min(room, outside)) and _has_levelled_off(inside, sample, centre):
                return bound
            if sample.height < 1:
                inside = sample
                if distance == outside:
                    outside = math.inf  # it was too high only because its refit started far off
            elif distance == outside:
                return centre + side * inside.distance
            else:
                outside = distance

            if math.isinf(outside):
                distance = min(guess if guess > distance else math.inf, growth * distance, room)
                growth = _FIRST_GROWTH if distance == guess else 2 * growth
            elif outside - inside.distance <= max(_JUMP_WIDTH * outside, 2 * math.ulp(centre)):
                distance = outside
            elif is_closing and inside.distance < guess < outside:
                distance = guess
            else:
                distance = _halfway(inside.distance, outside)
        name = labels(self.fit)[index]
        warnings.warn(f"The profile of {name} did not settle.", RuntimeWarning, caller_level())
        return math.nan

    def _sample(self, index: int, side: int, distance: float, last: _Sample) -> _Sample:
        """Refits from the last point inside the interval, and from where that one points."""
        fit = self.fit
        if last.distance:
            slopes = (last.x - fit.x) / last.distance
        else:
            with np.errstate(all="ignore"):
                slopes = side * fit.covariance[index] / fit.covariance[index, index]
        bounds = fit.bounds.copy()
        is_discrete = spacings(fit) > 0
        bounds[is_discrete] = fit.x[is_discrete, None]
        bounds[index] = np.clip(fit.x[index] + side * distance, *fit.bounds[index])
        with np.errstate(all="ignore"):
            ahead = fit.x + distance * slopes
        ahead = np.where(np.abs(ahead) <= _FARTHEST, ahead, last.x)
        starts = [np.clip(x, *bounds.T) for x in (ahead, last.x)]
        x, value = self.source.refit(bounds, starts)
        if value < self.lowest:
            self.best, self.lowest = x, value
        return _Sample(distance, math.sqrt(max(value - fit.fun, 0) / self.rise), x)


def _has_levelled_off(near: _Sample, far: _Sample, centre: float) -> bool:
    """Farther out, floats would fail before the profile rose again, and pass for a limit."""
    is_far = far.distance >= _LEVEL_STRETCH * max(near.distance, abs(centre))
    is_level = abs(far.height - near.height) < _LEVEL * near.height
    return is_far and is_level and _TOLERANCE < far.height < 1


def _crossing(one: _Sample, other: _Sample) -> float:
    """Where the line through both has a height of 1; infinity if there is no such place."""
    if other.height == one.height or math.isinf(one.height + other.height):
        return math.inf
    share = (1 - other.height) / (one.height - other.height)
    return other.distance + share * (one.distance - other.distance)


def _halfway(near: float, far: float) -> float:
    """By logarithm if it can be, since the two may be many decades apart."""
    return math.sqrt(near) * math.sqrt(far) if near else far / 2
