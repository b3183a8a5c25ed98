"""Makes a `Fit` of a `Result`, with no further call of the model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._fit.data.arrays import is_array
from ceraf._fit.misfit import Misfit
from ceraf._fit.orthogonal import Orthogonal
from ceraf._fit.poisson import Poisson
from ceraf._fit.result.diagnostics import (
    held_at_defaults,
    long_stretches,
    out_of_scale,
    unlikely_chi_square,
    unlikely_deviance,
)
from ceraf._fit.result.fields import Source
from ceraf._fit.result.fit import Fit
from ceraf._fit.result.statistics import information_criteria, is_same_fit
from ceraf._fit.result.uncertainty import NOT_CONVERGED, LinearModel, uncertainty
from ceraf._problem.problem import Problem
from ceraf._result.fields import Stop
from ceraf._result.result import Result

# An input is far from 0 if its least size is this many times its range.
_FAR_FROM_ZERO = 1e3
# By this many calls for each parameter, the search has tried the scales of the data.
_CALLS_TO_TRY_SCALES = 100
_FLAT = 0.01  # r squared
# Doubling a parameter without effect changes the residuals by less than this share.
_WEAK = 0.01
_UNTRIED = (
    "The curve is flat, misses the data or does not depend on some parameter, and the search has "
    "had too few calls to try other scales."
)


def fit_of(source: Source, run: _core.Run, result: Result) -> Fit:
    misfit = source.misfit
    summary, setup, measured = run.summary(), run.setup, run.residuals()
    count, free = summary["residual_count"] or 0, Problem(setup).free
    residuals = np.full(count, np.nan) if measured is None else measured
    curvature = summary["curvature"]
    linear = LinearModel.of(curvature, count) if curvature and curvature["variables"] else None
    parameters = len(free) - (linear.equality_count() if linear else 0)
    dof = max(count - parameters, 0)
    # A resumed run may have been given other data than it had, and its residuals then fit none.
    has_data = misfit is not None and len(misfit.data.measured) == count
    described = misfit if has_data and math.isfinite(result.fun) else None
    counts = misfit if isinstance(misfit, Poisson) else None
    if counts and described and (impossible := counts.impossible(residuals)):
        flaw = f"No fit was found that keeps the model positive; {impossible:,} values are not."
        result, linear = _failed(result, flaw), None
    if counts and described and linear and counts.touches_zero(residuals):
        linear = linear._replace(is_on_inequality=True)

    variance = 1.0 if source.knows_scatter else result.fun / dof if dof else None
    found = uncertainty(result, linear, free, variance, _far_input(misfit) if misfit else None)
    rounding = linear.rounding() if linear else 0.0
    r_squared = described.r_squared(residuals) if described else math.nan
    stderr = np.sqrt(np.diag(found.covariance))
    warnings = held_at_defaults(misfit.model.held) if misfit else []
    if described:
        warnings += out_of_scale(result, stderr, linear, described)
    stretches = []
    if dof and math.isfinite(result.fun) and result.fun > rounding:
        warnings += (stretches := long_stretches(residuals, described))
    misses = r_squared < _FLAT or bool(described and stretches)
    if _may_be_a_plateau(result, linear, len(free), result.fun / max(dof, 1), misses):
        result = _failed(result, _UNTRIED)
    if described and count < parameters:
        flaw = f"{count} measurements cannot determine {parameters} parameters."
        result = _failed(result, flaw)
    if result.success and NOT_CONVERGED in found.caveats:
        result = _failed(result, "The fit has not converged.")
    # With errors in x no parameter is linear, and a descent stalls in so narrow a valley.
    if result.success and found.is_blurred and isinstance(misfit, Orthogonal):
        result = _failed(result, "With sigma_x, an input so far from 0 may hide a better fit.")
    has_sigma = source.knows_scatter or (misfit and misfit.data.sets[0].sigma is not None)
    # A robust loss does not follow the distribution of chi-square.
    if dof and math.isfinite(result.fun) and setup["loss"] and setup["loss"]["kind"] == "linear":
        if counts:
            warnings += unlikely_deviance(result.fun, dof)
        elif has_sigma:
            warnings += unlikely_chi_square(result.fun, dof, source.knows_scatter)
    aic, bic = information_criteria(result.fun, count, parameters, counts is not None)
    is_inexact = linear is not None and linear.is_inexact
    return Fit(
        **vars(result),
        residuals=residuals,
        dof=dof,
        covariance=found.covariance,
        stderr=stderr,
        caveats=tuple(found.caveats),
        aic=aic,
        bic=bic,
        r_squared=r_squared,
        _is_deviance=counts is not None,
        _warnings=tuple(warnings),
        _source=replace(source, rounding=rounding, is_inexact=is_inexact, axes=found.axes),
    )


def _failed(result: Result, flaw: str) -> Result:
    return replace(result, success=False, message=f"{flaw} {result.message}")


def _may_be_a_plateau(
    result: Result, linear: LinearModel | None, free: int, scatter: float, misses: bool
) -> bool:
    """A descent that ends where parameters have no effect shows nothing about the best fit."""
    is_cut_short = result.success and result.stop in (Stop.MAX_EVALS, Stop.MAX_TIME)
    if not is_cut_short or result.nfev >= _CALLS_TO_TRY_SCALES * free:
        return False
    if not (linear and is_same_fit(abs(linear.value - result.fun), scatter, linear.rounding())):
        return misses
    is_weak = linear.sizes() < _WEAK * math.sqrt(result.fun)
    return not linear.factor.any(axis=0).all() or (misses and bool(is_weak.any()))


def _far_input(misfit: Misfit) -> str | None:
    def is_far(x: Floats) -> bool:
        rows = np.moveaxis(x, int(np.argmax(x.shape)), -1)
        spans = np.ptp(rows, axis=-1)
        return bool(np.any((spans > 0) & (np.abs(rows).min(axis=-1) > _FAR_FROM_ZERO * spans)))

    inputs = (each.x for each in misfit.data.sets if is_array(each.x) and each.x.size > 1)
    return misfit.model.input_name if any(map(is_far, inputs)) else None
