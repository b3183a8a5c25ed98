"""The confidence band of a fitted curve, by linear propagation of the covariance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._fit.differences import LEAST_STEP_IN_FLOATS, central_differences
from ceraf._fit.misfit import Misfit
from ceraf._fit.result.fields import FitFields, Source
from ceraf._fit.result.statistics import student_t

# Slopes come from steps of this many standard errors; more if the model's values are rounded.
_STEP, _INEXACT_STEP = 1e-3, 0.3
_MOST_BEND = 0.05  # of a smooth curve: its second difference, as a share of the first

Curves = list[NDArray[Any]]


def band(fit: FitFields, source: Source, misfit: Misfit, x: object, level: float) -> list[Curves]:
    """The low and the high edge, each with an array for each data set."""
    curves = misfit.curves(x, fit.x)
    is_known = source.axes is not None and np.isfinite(fit.stderr).any()
    variances = [np.full((2, *curve.shape), 0.0 if is_known else np.nan) for curve in curves]

    def curves_at(parameters: Floats, x: object = x) -> Sequence[Any]:
        is_inside = np.array_equal(parameters, np.clip(parameters, *fit.bounds.T))
        return misfit.curves(x, parameters) if is_inside else [np.nan] * len(curves)

    def is_smooth(move: Floats) -> bool:
        """At the data, where a rounded curve stands still or jumps over so short a move."""
        sides = (curves_at(fit.x + side * move, misfit.data.x) for side in (-1, 0, 1))
        slopes, bends = np.abs(np.hstack(list(map(_flat_differences, *sides))))
        return bool(np.nansum(bends) < _MOST_BEND * np.nansum(slopes))

    for axis in filter(np.any, source.axes or ()):
        step = _step(fit, axis, _STEP)
        if source.is_inexact or not is_smooth(step * axis):
            step = _step(fit, axis, _INEXACT_STEP)
        sides = curves_at(fit.x - step * axis), curves, curves_at(fit.x + step * axis)
        for variance, *values in zip(variances, *sides, strict=True):
            slope = central_differences(*values)[0] / step
            variance += np.array([slope.real, slope.imag]) ** 2

    # Student's t even where the scatter is known: a straight-line estimate of a curve's errors
    # falls short with few points, as in the tail of a decay.
    errors = student_t(level, fit.dof or math.inf)
    widths = [
        errors * (np.sqrt(real) + 1j * np.sqrt(imag) if np.iscomplexobj(curve) else np.sqrt(real))
        for curve, (real, imag) in zip(curves, variances, strict=True)
    ]
    return [[c + sign * w for c, w in zip(curves, widths, strict=True)] for sign in (-1, 1)]


def _flat_differences(behind: Any, at: NDArray[Any], ahead: Any) -> NDArray[Any]:
    return np.reshape(central_differences(behind, at, ahead), (2, -1))


def _step(fit: FitFields, axis: Floats, step: float) -> float:
    """Long enough for floats, and within the bounds on at least one side."""
    moves = axis != 0
    x, axis = fit.x[moves], axis[moves]
    step = max(step, LEAST_STEP_IN_FLOATS * np.min(np.spacing(np.abs(x)) / np.abs(axis)))
    room = (fit.bounds[moves].T - x) / axis
    return float(min(step, max(room.max(axis=0).min(), -room.min(axis=0).max()) / 2))
