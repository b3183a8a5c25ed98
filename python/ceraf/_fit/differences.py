"""The finite differences of a fitted curve, along its inputs or its parameters."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# A step spans at least so many gaps between floats, or rounding would be most of it.
LEAST_STEP_IN_FLOATS = 1e3


def central_differences(
    behind: Any, at: NDArray[Any], ahead: Any
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The first and the second, per step. Where one side has no value, the other will do."""
    forward, backward = ahead - at, at - behind
    forward = np.where(np.isfinite(forward), forward, backward)
    backward = np.where(np.isfinite(backward), backward, forward)
    return (forward + backward) / 2, forward - backward
