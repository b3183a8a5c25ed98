"""Signs that the model, its parameters or the errors given do not describe the data."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.data.inputs import inputs_of
from ceraf._fit.misfit import Misfit
from ceraf._fit.poisson import Poisson
from ceraf._fit.result.statistics import chi_square_in_sigmas
from ceraf._fit.result.uncertainty import LinearModel
from ceraf._result.fields import Fields, labels, spacings

# A sign counts if chance gives it to fewer than one good fit in a thousand, and if it is off by
# this factor: a large data set shows even the flaws that do not matter.
_RARE_RUNS, _RARE_CHI_SQUARE = 3.1, 3.3  # in standard deviations, to one side and to either
_FAR = 1.2
# Where fewer counts are expected, most residuals have one sign whatever the fit.
_FEW_COUNTS = 5
# The mean deviance of a bin is at most this, near one count. It falls to 0 for empty ones.
_MOST_DEVIANCE = 1.17
# A parameter that is not measured has run off if it is this far beyond the scales of the data.
_RUN_OFF = 1e5
_VAGUE = 10  # ranges of x


def held_at_defaults(held: Mapping[str, float]) -> list[str]:
    values = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    return [f"Held at the model's default, for want of bounds: {values}."] if held else []


def out_of_scale(
    result: Fields, stderr: Floats, linear: LinearModel | None, misfit: Misfit
) -> list[str]:
    """A parameter's unit is not known, so it is held against those of x, 1 / x, y and y / x."""
    inputs, y = inputs_of(misfit.data), misfit.data.measured
    spans = [span for x in inputs if 0 < (span := float(x.max()) - float(x.min())) < math.inf]
    if not spans:
        return []
    height, reach = float(np.abs(y).max()) or 1.0, max(float(np.abs(x).max()) for x in inputs)
    across = max(reach, 1 / min(spans), 1.0)
    least, most = min(height, 1.0) / across / _RUN_OFF**2, max(height, 1.0) * across * _RUN_OFF
    sizes, names = np.abs(result.x), np.array(labels(result))
    is_free = (spacings(result) == 0) & (result.x[:, None] != result.bounds).all(axis=1)
    # An offset of about 0 has an error larger than itself too. But that error is small beside y,
    # and so is its effect on the curve if no other parameter makes up for it.
    effects = np.zeros_like(stderr)
    if linear:
        effects[linear.variables] = np.hypot.reduce(linear.factor, axis=0)
    with np.errstate(all="ignore"):
        is_telling = (stderr > height) | (effects * stderr > _VAGUE * math.sqrt(result.fun))
    is_vague = is_free & is_telling & (stderr > np.maximum(sizes / 2, _VAGUE * max(spans)))
    is_tiny = (sizes > 0) & (sizes < least) & np.isnan(stderr)
    has_run_off = is_free & (is_tiny | ((sizes > most) & ~(stderr < sizes / 2)))
    findings = {
        "Far from any scale of the data, and may have run off": has_run_off,
        f"Hardly determined, with an error over {_VAGUE} times the range of x": is_vague
        & ~has_run_off,
    }
    return [f"{text}: {', '.join(names[which])}." for text, which in findings.items() if any(which)]


def long_stretches(residuals: Floats, misfit: Misfit | None) -> list[str]:
    """Wald and Wolfowitz's test for too few runs of one sign."""
    ordered = residuals if misfit is None else _along_curves(residuals, misfit)
    is_above = ordered[np.abs(ordered) > 0] > 0
    count, above = len(is_above), int(is_above.sum())
    if count < 2:
        return []
    runs = 1 + int(np.sum(is_above[1:] != is_above[:-1]))
    # A fit with no offset may lie wholly to one side. Chance is then that of a fair coin.
    expected = 1 + (2 * above * (count - above) / count if runs > 1 else (count - 1) / 2)
    variance = (expected - 1) * (expected - 2) / (count - 1) if runs > 1 else (count - 1) / 4
    if expected - runs - 0.5 <= _RARE_RUNS * math.sqrt(max(variance, 0)) or _FAR * runs > expected:
        return []
    return [
        f"The residuals run in long stretches of one sign: {runs:,}, where chance gives about "
        f"{expected:,.0f}. The model misses something, or neighbouring errors are not independent; "
        "either way the uncertainties are too small."
    ]


def _along_curves(residuals: Floats, misfit: Misfit) -> Floats:
    if isinstance(misfit, Poisson):
        is_telling = misfit.rough_means(residuals) >= _FEW_COUNTS
        residuals = np.where(is_telling, residuals, np.nan)
    stretches = []
    for each, share in zip(misfit.data.sets, misfit.data.split(residuals), strict=True):
        if each.whitening is not None:  # they are independent in the order given
            stretches.append(share)
            continue
        x = each.by_residual(each.abscissa.values) if each.abscissa else np.arange(len(share))
        for curve in filter(len, each.curves()):
            # Repeats at one input count as one, since files often list them by size.
            is_new = np.r_[True, x[curve[1:]] != x[curve[:-1]]]
            stretches.append(np.add.reduceat(share[curve], np.flatnonzero(is_new)))
    return np.concatenate(stretches)


def unlikely_chi_square(fun: float, dof: int, is_absolute: bool) -> list[str]:
    reduced = fun / dof
    if abs(chi_square_in_sigmas(fun, dof)) <= _RARE_CHI_SQUARE or 1 / _FAR < reduced < _FAR:
        return []
    size, cause = (
        ("small", "the model misses something, or sigma is too small")
        if reduced > 1
        else ("large", "sigma is too large")
    )
    effect = (
        f"The uncertainties take sigma as it is, and may be too {size}."
        if is_absolute
        else "The uncertainties follow the scatter, and take sigma as weights only."
    )
    return [f"The reduced chi-square is {reduced:.3g}, where sigma implies 1: {cause}. {effect}"]


def unlikely_deviance(fun: float, dof: int) -> list[str]:
    reduced = fun / dof
    if chi_square_in_sigmas(fun / _MOST_DEVIANCE, dof) <= _RARE_CHI_SQUARE or reduced < _FAR:
        return []
    return [
        f"The reduced deviance is {reduced:.3g}, where counts give about 1: the model misses "
        "something, or y holds no plain counts. The uncertainties may be too small."
    ]
