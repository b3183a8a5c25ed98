"""Checks on users' values. Each refusal names the argument, the rule and the value."""

import math
import reprlib
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_COUNT = 2**64 - 1  # the core counts in 64 bits


def refusal(name: str, rule: str, value: object) -> str:
    return f"{name} must {rule}; got {reprlib.repr(value)}"


def is_real(value: object) -> bool:
    """Whether `float(value)` is a plain conversion, not the parsing of text or a loss."""
    return hasattr(value, "__float__") and not isinstance(
        value, str | bytes | complex | np.complexfloating
    )


def is_scalar(value: Any) -> bool:
    return is_real(value) and np.ndim(value) == 0


def real(name: str, value: Any) -> float:
    if not is_scalar(value):
        raise TypeError(refusal(name, "be a real number", value))
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(refusal(name, "fit in a float", value)) from None
    if math.isnan(number):
        raise ValueError(refusal(name, "be a number", value))
    return number


def seconds(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(refusal(name, "be a positive number of seconds", value))
    return number


def whole(name: str, value: Any, least: int) -> int:
    """Floats such as 1e4 count as whole numbers."""
    if isinstance(value, bool) or not is_real(value):
        raise TypeError(refusal(name, "be a whole number", value))
    if not isinstance(value, Integral) and not real(name, value).is_integer():
        raise ValueError(refusal(name, "be a whole number", value))
    if value < least:
        raise ValueError(refusal(name, f"be at least {least}", value))
    if value > MAX_COUNT:
        raise ValueError(refusal(name, "be below 2**64", value))
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not (is_scalar(value) and value in (0, 1)):
        raise TypeError(refusal(name, "be True or False", value))
    return bool(value)


def first_items(name: str, rule: str, items: Iterable[Any], count: int) -> list[Any]:
    """At most `count` items, so that a huge or endless input costs nothing."""
    if not isinstance(items, str | bytes | dict | set):
        with suppress(TypeError):
            items = iter(items)
        if hasattr(items, "__next__"):
            return list(islice(items, count))
    raise TypeError(refusal(name, rule, items))


def one_each(name: str, values: Any, count: int) -> list[Any]:
    rule = f"have one value for each of the {count} variables"
    items = first_items(name, rule, values, count + 1)
    if len(items) != count:
        raise ValueError(refusal(name, rule, values))
    return items


def real_array(name: str, rule: str, value: object) -> Floats:
    """`value` as floats. Unlike numpy, this refuses None, text and complex numbers."""
    with suppress(ValueError):  # a ragged list
        array = np.asanyarray(value)
        kind = array.dtype.kind
        if kind in "fiub" or (kind == "O" and all(map(is_real, array.flat))):
            floats: Any = array.astype(np.float64, copy=False)
            # What lies under a mask is arbitrary, and often a 0 that would pass for the optimum.
            return np.asarray(floats.filled(np.nan) if hasattr(floats, "mask") else floats)
    raise wrong_type(name, rule, value)


def wrong_type(name: str, rule: str, value: object) -> TypeError:
    return TypeError(f"{refusal(name, rule, value)} of type {type(value).__name__}")
