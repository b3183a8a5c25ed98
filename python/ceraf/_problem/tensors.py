"""Numbers that `float` can read and numpy cannot, as a bfloat16 or a tensor with a gradient."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ceraf._checks import is_real


def readable(value: Any) -> Any:
    """The same numbers in a form that numpy reads. Anything else is left as it is."""
    with suppress(Exception):  # each library refuses with an error of its own
        array = np.asanyarray(value)
        if array.dtype.kind in "fiu":
            return array
        if array.dtype.kind != "V" or array.dtype.names:  # bfloat16 is "V" to numpy
            return value
    if hasattr(value, "tolist"):
        return value.tolist()
    with suppress(TypeError):  # a tensor of no dimensions only claims to be iterable
        if isinstance(value, Iterable):
            return [readable(item) for item in value]
    return float(value) if is_real(value) else value
