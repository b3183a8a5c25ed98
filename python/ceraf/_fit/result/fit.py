"""What a fit returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._fit.misfit import Misfit
from ceraf._fit.result.band import band
from ceraf._fit.result.fields import FitFields, Source
from ceraf._fit.result.profile import intervals
from ceraf._fit.result.report import describe_fit, fit_html
from ceraf._fit.result.rivals import find_rivals
from ceraf._fit.result.statistics import confidence, information_criteria
from ceraf._public import public
from ceraf._result.result import Result

_NEW_IN_FITS_OF_VERSION_3: dict[str, Any] = {
    "r_squared": math.nan,
    "is_deviance": False,
    "warnings": [],
    "rivals": None,
}


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result, FitFields):
    """A `Result` of a fit. `fun` is the sum of squares or of the robust losses, or the deviance.

    Attributes:
        residuals: At `x`. From `fit`: model less data, over `sigma`, with real parts first.
        dof: The number of residuals less that of the parameters, which fixed ones and equality
            constraints reduce.
        covariance, stderr: Of the parameters, in the order of `x`. NaN where they would mislead.
        caveats: Why they would, in words.
        aic, bic: Information criteria. Among models for the same data, the lowest is best.
        r_squared: The share of the variation in `y` that the model explains.
    """

    _source: Source | None = field(default=None, compare=False)
    _stored_rivals: tuple[int, ...] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return describe_fit(self, self._rivals)

    def _repr_html_(self) -> str:
        return fit_html(self, self._rivals)

    def predict(self, x: object) -> Any:
        """The fitted model at these inputs: an array, or a list of them for several data sets."""
        _, misfit = self._with_model()
        return _one_or_all(misfit.curves(misfit.data.other_input(x), self.x))

    def band(self, x: object, level: float = 0.95) -> tuple[Any, Any]:
        """The low and the high edge of the curve's confidence band, each like `predict(x)`.

        It says where the true curve lies at each input, and not where a new measurement would.
        """
        source, misfit = self._with_model()
        low, high = band(self, source, misfit, misfit.data.other_input(x), confidence(level))
        return _one_or_all(low), _one_or_all(high)

    def intervals(self, level: float = 0.95) -> Floats:
        """A row (low, high) for each parameter, by profile. This fits again, many times.

        A bound that comes first is the limit. It warns if it comes upon a better fit.
        """
        if self._source is None:
            raise ValueError("this Fit has no model: one from JSON or a pickle holds none")
        return intervals(self, self._source, confidence(level))

    def _with_model(self) -> tuple[Source, Misfit]:
        if self._source is None or self._source.misfit is None:
            raise ValueError(
                "this Fit has no model: one from least_squares, JSON or a pickle holds none"
            )
        return self._source, self._source.misfit

    @cached_property
    def _rivals(self) -> tuple[int, ...]:
        """Found on demand, since a run may not call the model beyond its budget."""
        if self._stored_rivals is not None:
            return self._stored_rivals
        return find_rivals(self, self._source)

    def _more_to_store(self) -> dict[str, object]:
        return {"rivals": self._rivals}

    @staticmethod
    def _more_from(stored: dict[str, Any]) -> dict[str, Any]:
        n, count, dof = len(stored["bounds"]), len(stored["residuals"]), int(stored["dof"])
        if stored["format_version"] < 3:
            free = count - dof if dof else sum(low < high for low, high in stored["bounds"])
            aic, bic = information_criteria(float(stored["fun"]), count, free, is_deviance=False)
            stored |= {"aic": aic, "bic": bic} | _NEW_IN_FITS_OF_VERSION_3
        rivals = stored["rivals"]
        if rivals is not None and not set(rivals) <= set(range(1, len(stored["optima"]))):
            raise ValueError(f"its rivals {rivals} are not among its optima")
        return {
            "residuals": np.array(stored["residuals"], dtype=np.float64).reshape(-1),
            "dof": dof,
            "covariance": np.array(stored["covariance"], dtype=np.float64).reshape(n, n),
            "stderr": np.array(stored["stderr"], dtype=np.float64).reshape(n),
            "caveats": tuple(map(str, stored["caveats"])),
            **{name: float(stored[name]) for name in ("aic", "bic", "r_squared")},
            "_is_deviance": bool(stored["is_deviance"]),
            "_warnings": tuple(map(str, stored["warnings"])),
            "_stored_rivals": None if rivals is None else tuple(map(int, rivals)),
        }


def _one_or_all(curves: Sequence[NDArray[Any]]) -> Any:
    return curves[0] if len(curves) == 1 else list(curves)
