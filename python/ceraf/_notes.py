"""Notes that tell, on a user's own exception, what ceraf was doing."""

from contextlib import suppress

import numpy as np

from ceraf._checks import Floats


def spell(x: Floats) -> str:
    """Every digit, so that the call can be repeated; only very long arrays are cut."""
    return np.array2string(
        x, separator=", ", max_line_width=10**9, formatter={"float_kind": lambda v: repr(float(v))}
    )


def note_point(error: BaseException, x: Floats) -> None:
    add_note(error, f"ceraf was evaluating x = {spell(x)}")


def add_note(error: BaseException, note: str) -> None:
    with suppress(AttributeError):  # a frozen exception
        error.add_note(note)
