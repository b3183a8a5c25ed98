"""The few distributions and criteria that a fit needs, so that it does not need scipy."""

import math
from functools import lru_cache

import numpy as np

from ceraf._checks import real, refusal

# From here on, the Cornish-Fisher expansion of Student's t is good to nine digits.
_MANY_DEGREES = 2000
_BISECTIONS = 60
_SAME_FIT = 0.1  # in variances of one residual, which is a third of a standard error


def is_same_fit(squares: float, variance: float, rounding: float) -> bool:
    """Whether two fits whose values, or curves, differ by this sum of squares are as one."""
    return bool(squares <= _SAME_FIT * variance + rounding)


def confidence(level: object) -> float:
    share = real("level", level)
    if not 0 < share < 1:
        raise ValueError(refusal("level", "lie between 0 and 1, as 0.95 does", level))
    return share


@lru_cache
def student_t(level: float, dof: float) -> float:
    """The t that holds this share of the distribution within ±t. Its square is F(level; 1, dof)."""
    if dof >= _MANY_DEGREES:
        from statistics import NormalDist  # slow to import

        z = -NormalDist().inv_cdf((1 - level) / 2)
        return z + (z**3 + z) / (4 * dof) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * dof**2)
    low, high = 0.0, math.pi / 2
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if _share_within(middle, int(dof)) < level else (low, middle)
    return math.sqrt(dof) * math.tan(low)


def _share_within(angle: float, dof: int) -> float:
    """Of t = sqrt(dof) tan(angle), by the finite series of Abramowitz and Stegun, 26.7.3 and 4."""
    sine, cosine = math.sin(angle), math.cos(angle)
    powers = np.arange(2 + dof % 2, dof, 2)
    series = float(1 + np.cumprod((powers - 1) / powers * cosine**2).sum())
    if dof % 2 == 0:
        return sine * series
    return 2 / math.pi * (angle + (sine * cosine * series if dof > 1 else 0))


def chi_square_in_sigmas(value: float, dof: int) -> float:
    """The normal deviate that is as rare (Wilson and Hilferty, 1931)."""
    variance = 2 / (9 * dof)
    return (math.cbrt(value / dof) - 1 + variance) / math.sqrt(variance)


def information_criteria(
    fun: float, count: int, parameters: int, is_deviance: bool
) -> tuple[float, float]:
    """Akaike's and the Bayesian one, up to a constant that depends on the data alone."""
    if not count or math.isnan(fun):
        return math.nan, math.nan
    misfit = fun if is_deviance else count * math.log(fun / count) if fun > 0 else -math.inf
    return misfit + 2 * parameters, misfit + math.log(count) * parameters
