"""The likelihood of counts."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.data.missing import refuse_any
from ceraf._fit.misfit import Misfit, share_explained

# Below this expected count the deviance has no value. The residual goes on in a straight line, so
# that a search finds its way back.
_LEAST_MEAN = sys.float_info.min
# In an empty bin that line is this steep, or a fit would buy gains elsewhere with negative counts.
_STEEPNESS = 1e3
_NEGLIGIBLE_COUNT = 1e-3


@dataclass(frozen=True)
class Poisson(Misfit):
    """Each residual is the signed root of its share of the deviance."""

    def __post_init__(self) -> None:
        for index, each in enumerate(self.data.sets):
            name = f"y[{index}]" if len(self.data.sets) > 1 else "y"
            if np.iscomplexobj(each.y):
                raise TypeError(f"{name} must hold counts for loss='poisson'; got complex numbers")
            is_negative = (each.y < 0) & (True if each.used is None else each.used)
            rule = "hold counts for loss='poisson', which are not negative"
            advice = ". Fit a background; do not subtract it."
            refuse_any(is_negative, name, rule, each.y, advice=advice)

    def residuals(self, values: Floats, differences: Floats, parameters: Floats) -> Floats:
        return self._of_means(values)

    def weighted(self, differences: Floats, is_spare: bool = False) -> Floats:
        return np.divide(differences, self._deviations, differences if is_spare else None)

    def r_squared(self, residuals: Floats) -> float:
        """The share of a constant's deviance that the model removes."""
        counts = self.data.measured
        return share_explained(residuals, self._of_means(np.full_like(counts, counts.mean())))

    def impossible(self, residuals: Floats) -> int:
        """At how many points the model is negative, or 0 where something was counted."""
        at_zero = self._of_means(np.where(self.data.measured > 0, 0.0, -_NEGLIGIBLE_COUNT))
        return int(np.sum(residuals <= at_zero))

    def touches_zero(self, residuals: Floats) -> bool:
        """Whether an empty bin holds the model up, as a constraint would."""
        return bool(np.any((residuals < 0) & (self.data.measured == 0)))

    def rough_means(self, residuals: Floats) -> Floats:
        """The model's values, to second order in the residuals."""
        counts = self.data.measured
        return np.asarray(counts + residuals * np.sqrt(counts) + residuals**2 / 3)

    @cached_property
    def _divisors(self) -> Floats:
        return np.where(self.data.measured > 0, self.data.measured, 1.0)

    @cached_property
    def _deviations(self) -> Floats:
        return np.sqrt(self._divisors)

    def _of_means(self, means: Floats) -> Floats:
        counts, divisors = self.data.measured, self._divisors
        excess = np.maximum(means, _LEAST_MEAN)
        excess -= counts
        # log1p keeps the digits of a mean near its count, and loses those of one near 0.
        terms = excess / divisors
        low = np.flatnonzero(terms < -0.5)
        terms[low] = 0
        np.log1p(terms, terms)
        terms[low] = np.log(np.maximum(means[low], _LEAST_MEAN)) - np.log(divisors[low])
        # In place, since new arrays cost more than the arithmetic.
        terms *= counts
        np.subtract(excess, terms, terms)
        np.maximum(terms, 0, out=terms)
        terms *= 2
        residuals = np.copysign(np.sqrt(terms, terms), excess, terms)
        if (means < 0).any():
            residuals += np.minimum(means, 0) * np.where(counts > 0, divisors**-0.5, _STEEPNESS)
        return np.asarray(residuals)
