"""One fit."""

from collections.abc import Callable
from typing import NamedTuple

from benches.counter import Floats


class Problem(NamedTuple):
    residuals: Callable[[Floats], Floats]
    bounds: Floats
    lowest: float  # the sum of squares at the best fit
