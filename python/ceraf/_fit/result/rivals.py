"""Other optima that fit about as well as the best one, with another curve."""

from __future__ import annotations

from functools import cache

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.data.arrays import is_array
from ceraf._fit.data.datasets import DataSet
from ceraf._fit.misfit import Misfit
from ceraf._fit.result.fields import FitFields, Source
from ceraf._fit.result.statistics import is_same_fit

_THREE_SIGMA = 9.0  # in variances of a residual
# Curves are compared this far from each input to the next. No alias is in step with this share.
_BETWEEN = 0.381966
_SAME_PARAMETER = 1e-4  # as a share of its size


def find_rivals(fit: FitFields, source: Source | None) -> tuple[int, ...]:
    """Their places in `optima`. The model is called only at optima of equal value."""
    scatter = fit.fun / max(fit.dof, 1)
    variance = max(scatter, 1.0) if source and source.knows_scatter else scatter
    rounding = source.rounding if source else 0.0
    misfit = source.misfit if source else None

    @cache
    def curve(place: int) -> Floats | None:
        return _curve_between(misfit, fit.optima[place].x) if misfit else None

    def is_same(one: int, other: int) -> bool:
        first, second = fit.optima[one], fit.optima[other]
        if not is_same_fit(abs(first.fun - second.fun), variance, rounding):
            return False
        if (a := curve(one)) is None or (b := curve(other)) is None:
            return _is_relabelled(first.x, second.x)
        return is_same_fit(np.sum((a - b) ** 2), variance, rounding)

    distinct = [0]
    for place, other in enumerate(fit.optima[1:], start=1):
        is_near = other.fun - fit.fun <= _THREE_SIGMA * variance + rounding
        if is_near and not any(is_same(known, place) for known in distinct):
            distinct.append(place)
    return tuple(distinct[1:])


def _curve_between(misfit: Misfit, parameters: Floats) -> Floats | None:
    """In the units of the residuals. An alias meets the best fit at the data, but not here."""
    data = misfit.data
    if not all(is_array(each.x) for each in data.sets):
        return None
    try:
        with np.errstate(all="ignore"):
            x = data.with_inputs([_between(each) for each in data.sets])
            curve = data.predicted(misfit.model(x, parameters))
            weighted = misfit.weighted(curve)
    except Exception:  # some models work only on the measured inputs
        return None
    return weighted if np.isfinite(weighted).all() else None


def _between(data: DataSet) -> Floats:
    """An input of the same shape, in which each value has moved towards the next larger one."""
    x: Floats = data.x
    if data.abscissa is None and x.ndim > 1:  # each of several inputs keeps to its own values
        return np.apply_along_axis(_towards_next, int(np.argmax(x.shape)), x)
    return _towards_next(x)


def _towards_next(x: Floats) -> Floats:
    values, places = np.unique(x, return_inverse=True)
    moved = values + _BETWEEN * np.diff(values, append=values[-1])
    return np.asarray(moved[places].reshape(x.shape))


def _is_relabelled(one: Floats, other: Floats) -> bool:
    """With no curve to compare: whether they differ by order, signs and half turns alone."""
    turns = (one - other) / np.pi
    is_turned = (np.abs(turns - np.round(turns)) <= _SAME_PARAMETER) & (np.round(turns) != 0)
    first, second = (np.sort(np.abs(x[~is_turned])) for x in (one, other))
    return np.allclose(first, second, rtol=_SAME_PARAMETER, atol=0)
