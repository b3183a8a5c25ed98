"""What a run returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from ceraf._checks import Floats
from ceraf._problem.data import Misfit
from ceraf._public import public
from ceraf._result.fields import Fields, FitFields
from ceraf._result.fit_report import describe_fit
from ceraf._result.report import describe
from ceraf._result.source import Source
from ceraf._result.statistics import confidence


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Fields):
    """The outcome of a run, in the user's units and sign.

    Attributes:
        x: The best point seen; NaN if no call has finished.
        fun: The value there. Under noise, `x` is the point believed best, and this is the mean of
            fresh calls at it.
        noise: The standard deviation of one call near `x`; 0 if no noise was seen.
        params: The variables by name, if they have names: floats, ints and options. In `x`, a
            choice is the position of its option.
        choices: The options of each choice, by name.
        outputs: Those of the `Outcome` of the best call; under noise, of the latest call at `x`.
        fun_error: The standard error of `fun`.
        nfev: Calls of the objective, failed ones included.
        nit: Finished batches, which are generations for the paper's methods.
        success: The best point is finite and feasible, any target was reached, and nothing cut
            the run off. No method can tell whether the point is the global optimum.
        message: Why the run ended, in words.
        stop: Why the run ended.
        seed: The seed that repeats this run.
        violation: The sum of the amounts by which `x` breaks the constraints.
        optima: Distinct local optima, best first. The first is `x`; only `auto` lists more.
        zones: Where the search was fenced off.
        history: The best value against calls.
        nfail: Calls that raised, with `on_error="skip"`.
        first_failure: The first of those exceptions, as text.
        episodes: Searches that ran until they stalled; 0 for methods that never restart.
        best_hits: How many of them reached the best value.
        method, bounds, integrality, log_scale, maximize: The problem as it was posed.
    """

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        from ceraf._result.notebook import result_html  # slow to import

        return result_html(self)

    def to_json(self) -> str:
        """Standard JSON. Non-finite numbers are the strings "NaN", "Infinity" and "-Infinity"."""
        from ceraf._result import json_format  # slow to import

        return json_format.dump(self, **self._more_to_store())

    def _more_to_store(self) -> dict[str, object]:
        return {}

    @staticmethod
    @public
    def from_json(text: str | bytes) -> "Result":
        """Reads what `to_json` wrote, in this release or an earlier one."""
        from ceraf._result import json_format

        return json_format.load(text, Result, Fit)

    def __reduce__(self) -> tuple[object, ...]:
        # Pickles hold the versioned JSON, so that they too open in later releases.
        return Result.from_json, (self.to_json(),)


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
    _stored_rivals: tuple[int, ...] | None = None

    def __repr__(self) -> str:
        return describe_fit(self, self._rivals)

    def _repr_html_(self) -> str:
        from ceraf._result.notebook import fit_html  # slow to import

        return fit_html(self, self._rivals)

    def predict(self, x: object) -> Any:
        """The fitted model at these inputs: an array, or a list of them for several data sets."""
        _, misfit = self._with_model()
        return _one_or_all(misfit.curves(misfit.data.other_input(x), self.x))

    def band(self, x: object, level: float = 0.95) -> tuple[Any, Any]:
        """The low and the high edge of the curve's confidence band, each like `predict(x)`.

        It says where the true curve lies at each input, and not where a new measurement would.
        """
        from ceraf._result.band import band  # slow to import

        source, misfit = self._with_model()
        low, high = band(self, source, misfit, misfit.data.other_input(x), confidence(level))
        return _one_or_all(low), _one_or_all(high)

    def intervals(self, level: float = 0.95) -> Floats:
        """A row (low, high) for each parameter, by profile. This fits again, many times.

        A bound that comes first is the limit. It warns if it comes upon a better fit.
        """
        from ceraf._result.profile import intervals  # slow to import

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
        from ceraf._result.rivals import find_rivals  # slow to import

        if self._stored_rivals is not None:
            return self._stored_rivals
        return find_rivals(self, self._source)

    def _more_to_store(self) -> dict[str, object]:
        return {
            "is_deviance": self._is_deviance,
            "warnings": self._warnings,
            "rivals": self._rivals,
        }


def _one_or_all(curves: Sequence[NDArray[Any]]) -> Any:
    return curves[0] if len(curves) == 1 else list(curves)
