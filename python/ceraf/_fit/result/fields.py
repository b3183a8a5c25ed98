"""The data in a fit, which its report and its intervals read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ceraf._checks import Floats
from ceraf._fit.misfit import Misfit
from ceraf._result.fields import Fields


@dataclass(frozen=True)
class Source:
    """What a fit keeps of its problem until it is stored, for questions that need more calls."""

    misfit: Misfit | None  # `least_squares` has no model and no data
    refit: Callable[[Floats, Sequence[Floats]], tuple[Floats, float]]  # within bounds, from starts
    knows_scatter: bool  # from `absolute_sigma`, or because the data are counts
    rounding: float = 0.0  # a sum of squares below this is the rounding of floats
    is_inexact: bool = False
    axes: list[Floats] | None = None  # as `Uncertainty` has them


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitFields(Fields):
    """`Fit` explains each."""

    residuals: Floats
    dof: int
    covariance: Floats
    stderr: Floats
    caveats: tuple[str, ...]
    aic: float = math.nan
    bic: float = math.nan
    r_squared: float = math.nan
    _is_deviance: bool = False
    # Signs of a poor fit. Unlike caveats, they withhold nothing.
    _warnings: tuple[str, ...] = ()
