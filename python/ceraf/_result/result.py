"""What a run returns."""

from dataclasses import dataclass
from typing import cast

from ceraf._public import public
from ceraf._result.fields import Fields
from ceraf._result.report import describe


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
        from ceraf import Fit
        from ceraf._result import json_format

        return cast(Result, json_format.load(text, Result, Fit))

    def __reduce__(self) -> tuple[object, ...]:
        # Pickles hold the versioned JSON, so that they too open in later releases.
        return Result.from_json, (self.to_json(),)
