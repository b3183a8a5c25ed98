"""Warnings, and notes that tell on a user's own exception what ceraf was doing."""

import os
import sys
import warnings
from contextlib import suppress

import numpy as np

from ceraf._checks import Floats


def spell(x: Floats) -> str:
    """Every digit, so that the call can be repeated; only very long arrays are cut."""
    return np.array2string(
        x, separator=", ", max_line_width=10**9, formatter={"float_kind": lambda v: repr(float(v))}
    )


def add_note(error: BaseException, note: str) -> None:
    with suppress(AttributeError):  # a frozen exception
        error.add_note(note)


def warn(text: str, kind: type[RuntimeWarning] = RuntimeWarning) -> None:
    warnings.warn(text, kind, caller_level())


def caller_level() -> int:
    """The `stacklevel` that makes a warning point at the user's own line."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        level, frame = level + 1, frame.f_back
    return level
