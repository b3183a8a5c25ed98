"""The data in a fit, which its report and its intervals read."""

import math
from dataclasses import dataclass

from ceraf._checks import Floats
from ceraf._result.fields import Fields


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
