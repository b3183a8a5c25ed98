"""One fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

from benches.counter import Floats


class Problem(NamedTuple):
    residuals: Callable[[Floats], Floats]
    bounds: Floats
    lowest: float  # the sum of squares at the best fit


class Curve(NamedTuple):
    """A problem whose model and data the solver may see."""

    model: Callable[..., Any]
    x: Floats
    y: Any
    bounds: Floats
    lowest: float
