"""Orthogonal distance regression (Boggs, Byrd and Schnabel, 1987), for errors in x as well as y.

Each residual is the distance from a measurement to the nearest point of the curve, in standard
deviations. Those points are found anew for each set of parameters, all at once by Newton's method,
so the search sees an ordinary problem of least squares, with the same covariance.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.data.datasets import joined
from ceraf._fit.data.missing import as_columns
from ceraf._fit.differences import LEAST_STEP_IN_FLOATS, central_differences
from ceraf._fit.misfit import Misfit, share_explained

_STEP = 1e-2  # slopes come from steps of this share of sigma_x
_MAX_ITERATIONS = 25
# A point has arrived when it is this near in standard deviations of x, or in gaps between floats.
_NEAR, _NEAR_IN_FLOATS = 1e-5, 8
# Near a centre of curvature the distance is flat. Newton's curvature stays above this there.
_LEAST_CURVATURE = 0.1
# A step that fails is cut by this factor, until it is this share of Newton's.
_CUT, _SHORTEST = 0.25, 1e-2


@dataclass(frozen=True)
class Orthogonal(Misfit):
    def __post_init__(self) -> None:
        sets = self.data.sets
        if any(s.sigma is None or s.whitening is not None or np.iscomplexobj(s.y) for s in sets):
            raise ValueError(
                "sigma_x needs a real y and sigma, its standard deviations (not a matrix): the "
                "fit depends on the ratio of the two errors"
            )
        if len({None if each.sigma_x is None else len(each.sigma_x) for each in sets}) > 1:
            raise ValueError(
                "sigma_x must be given for as many inputs in each data set; 0 is exact"
            )

    def residuals(self, values: Floats, differences: Floats, parameters: Floats) -> Floats:
        sigma_x = self._sigma_x
        # Shifts are in standard deviations of x, and heights above the data in those of y.
        shifts, heights = np.zeros_like(sigma_x), differences
        squares = heights**2
        reach = np.where(np.isfinite(heights), 1.0, 0.0)
        for _ in range(_MAX_ITERATIONS):
            slopes, bends = self._derivatives(parameters, shifts, heights)
            # The tangent's height above the measurement, and the way to its nearest point.
            signs = heights - np.sum(slopes * shifts, axis=0)
            steepness = 1 + np.sum(slopes**2, axis=0)
            left = np.abs(slopes * (signs / steepness) + shifts)
            has_arrived = np.all(left <= self._resolution, axis=0)
            is_moving = ~has_arrived & (reach > _SHORTEST)
            if not is_moving.any():
                break
            curvature = np.maximum(1 + signs / steepness * bends, _LEAST_CURVATURE)
            step = _newton_step(shifts, heights, slopes, curvature)
            moved = self._x + np.where(is_moving, shifts + reach * step, shifts) * sigma_x
            tried = np.divide(moved - self._x, sigma_x, np.zeros_like(moved), where=sigma_x > 0)
            tried_heights = self._heights(parameters, moved)
            tried_squares = tried_heights**2 + np.sum(tried**2, axis=0)
            is_nearer = tried_squares < squares
            shifts = np.where(is_nearer, tried, shifts)
            heights = np.where(is_nearer, tried_heights, heights)
            squares = np.where(is_nearer, tried_squares, squares)
            reach = np.where(is_nearer, np.minimum(reach / _CUT, 1), reach * _CUT)
        # The tangent is exact even where no float of x is within a tiny sigma of the curve.
        squares = np.where(has_arrived, signs**2 / steepness, squares)
        return np.asarray(np.copysign(np.sqrt(squares), signs))

    def r_squared(self, residuals: Floats) -> float:
        """The share of a constant's chi-square that the model removes."""
        y = self.data.measured
        mean = np.average(y, weights=self.weighted(np.ones_like(y)) ** 2)
        return share_explained(residuals, self.weighted(y - mean))

    def _heights(self, parameters: Floats, x: Floats) -> Floats:
        inputs = []
        for each, moved in zip(self.data.sets, self.data.split(x), strict=True):
            inputs.append(each.x.copy())
            columns: Any = as_columns(inputs[-1], each.y.shape)
            if each.used is None:
                columns[:] = moved.reshape(columns.shape)
            else:
                columns[:, each.used] = moved
        values = self.data.predicted(self.model(self.data.with_inputs(inputs), parameters))
        return self.weighted(values - self.data.measured)

    def _derivatives(
        self, parameters: Floats, shifts: Floats, heights: Floats
    ) -> tuple[Floats, Floats]:
        """The first and second, along each input. They are 0 where they cannot be measured."""
        x = self._x + shifts * self._sigma_x
        # Rounding in the slopes counts for more, the farther the curve is.
        steps = (x + self._steps * np.maximum(np.abs(shifts), 1)) - x  # as floats take them
        slopes, bends = np.zeros_like(x), np.zeros_like(x)
        for row in np.flatnonzero(self._sigma_x.any(axis=1)):
            step = np.zeros_like(x)
            step[row] = steps[row]
            ahead, behind = self._heights(parameters, x + step), self._heights(parameters, x - step)
            first, second = central_differences(behind, heights, ahead)
            rate = self._sigma_x[row] / step[row]
            slopes[row], bends[row] = first * rate, second * rate**2
        return np.where(np.isfinite(slopes), slopes, 0), np.where(np.isfinite(bends), bends, 0)

    @cached_property
    def _x(self) -> Floats:
        columns: list[Any] = [as_columns(each.x, each.y.shape) for each in self.data.sets]
        pairs = zip(self.data.sets, columns, strict=True)
        return joined([np.array([each.pick(row) for row in rows]) for each, rows in pairs])

    @cached_property
    def _sigma_x(self) -> Floats:
        return joined([each.sigma_x for each in self.data.sets if each.sigma_x is not None])

    @cached_property
    def _steps(self) -> Floats:
        least = LEAST_STEP_IN_FLOATS * np.spacing(np.abs(self._x))
        return np.where(self._sigma_x > 0, np.maximum(_STEP * self._sigma_x, least), 0.0)

    @cached_property
    def _resolution(self) -> Floats:
        gaps = np.spacing(np.abs(self._x)) / np.where(self._sigma_x > 0, self._sigma_x, np.inf)
        return np.asarray(np.maximum(_NEAR, _NEAR_IN_FLOATS * gaps))


def _newton_step(shifts: Floats, heights: Floats, slopes: Floats, diagonal: Floats) -> Floats:
    """For each column, with the Hessian diag(diagonal) + slopes slopes' (Sherman and Morrison).

    The gradient, shifts + heights slopes, is never formed: a steep curve would cancel its digits.
    """
    scaled = slopes / diagonal
    along = (np.sum(scaled * shifts, axis=0) - heights) / (1 + np.sum(scaled * slopes, axis=0))
    return np.asarray(scaled * along - shifts / diagonal)
