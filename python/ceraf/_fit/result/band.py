"""The confidence band of a fitted curve, by linear propagation of the covariance."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._fit.misfit import Misfit
from ceraf._fit.result.fields import FitFields
from ceraf._fit.result.source import Source
from ceraf._fit.result.statistics import student_t

# Slopes come from steps of this many standard errors; more if the model's values are rounded.
_STEP, _INEXACT_STEP = 1e-3, 0.3
_LEAST_STEP_IN_FLOATS = 1e4

Curves = list[NDArray[Any]]


def band(fit: FitFields, source: Source, misfit: Misfit, x: object, level: float) -> list[Curves]:
    """The low and the high edge, each with an array for each data set."""
    curves = misfit.curves(x, fit.x)
    is_known = np.isfinite(np.delete(fit.stderr, source.held)).all()
    is_known &= np.isfinite(fit.stderr).any()
    variances = [np.full((2, *curve.shape), 0.0 if is_known else np.nan) for curve in curves]
    for axis in _principal_axes(fit) if is_known else ():
        ahead, behind = _steps(fit, axis, _INEXACT_STEP if source.is_inexact else _STEP)
        ends = (misfit.curves(x, np.clip(fit.x + s * axis, *fit.bounds.T)) for s in (ahead, behind))
        for variance, high, low in zip(variances, *ends, strict=True):
            slope = (high - low) / (ahead - behind)
            variance += np.array([slope.real, slope.imag]) ** 2

    # Student's t even where the scatter is known: a straight-line estimate of a curve's errors
    # falls short with few points, as in the tail of a decay.
    errors = student_t(level, fit.dof or math.inf)
    widths = [
        errors * (np.sqrt(real) + 1j * np.sqrt(imag) if np.iscomplexobj(curve) else np.sqrt(real))
        for curve, (real, imag) in zip(curves, variances, strict=True)
    ]
    return [[c + sign * w for c, w in zip(curves, widths, strict=True)] for sign in (-1, 1)]


def _principal_axes(fit: FitFields) -> Iterator[Floats]:
    """Independent moves of one standard error. Along these, no large slopes have to cancel."""
    varying = np.flatnonzero(fit.stderr > 0)
    errors = fit.stderr[varying]
    correlations = fit.covariance[np.ix_(varying, varying)] / errors / errors[:, None]
    shares, directions = np.linalg.eigh(correlations)
    for share, direction in zip(shares, directions.T, strict=True):
        if share > 0:
            axis = np.zeros(len(fit.x))
            axis[varying] = np.sqrt(share) * direction * errors
            yield axis


def _steps(fit: FitFields, axis: Floats, step: float) -> tuple[float, float]:
    """Along the axis to either side, long enough for floats and within the bounds."""
    moves = axis != 0
    x, axis = fit.x[moves], axis[moves]
    step = max(step, _LEAST_STEP_IN_FLOATS * np.min(np.spacing(np.abs(x)) / np.abs(axis)))
    room = (fit.bounds[moves].T - x) / axis
    return min(step, room.max(axis=0).min()), max(-step, room.min(axis=0).max())
