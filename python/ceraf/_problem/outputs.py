"""What a call gives besides its value. The core holds it as JSON text."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from ceraf._checks import is_real, is_scalar, refusal, wrong_type
from ceraf._problem.tensors import readable

Output: TypeAlias = str | bool | int | float | None

_MOST_CHARACTERS = 100_000  # Python's csv module reads no cell much longer


def to_json(outputs: object) -> str | None:
    """None if there are none."""
    plain = {name: _plain(name, value) for name, value in _by_name(outputs).items()}
    return json.dumps(plain) if plain else None


def from_json(text: str | None) -> dict[str, Output]:
    """Other text, as in a forged file, counts as none."""
    if text is not None:
        with suppress(ValueError, TypeError, RecursionError):
            return {name: _plain(name, value) for name, value in _by_name(json.loads(text)).items()}
    return {}


def one_for_each(outputs: object, count: int) -> list[dict[str, Any]]:
    """From a vectorised call, where each has a value for each point, or one for all."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, column in _by_name(outputs).items():
        column = column if isinstance(column, list | tuple) else readable(column)
        values = list(column) if np.ndim(np.array(column, object)) else [column] * count
        if len(values) != count:
            rule = f"have one value for each of the {count} points"
            raise ValueError(refusal(f"Outcome.outputs[{name!r}]", rule, column))
        for row, value in zip(rows, values, strict=True):
            row[name] = value
    return rows


def _by_name(outputs: object) -> Mapping[str, Any]:
    if outputs is None:
        return {}
    if not isinstance(outputs, Mapping):
        raise wrong_type("Outcome.outputs", "be a dict by name", outputs)
    for name in outputs:
        if not isinstance(name, str) or not name:
            raise TypeError(refusal("Outcome.outputs", "have names as its keys", name))
    return outputs


def _plain(name: str, value: Any) -> Output:
    if type(value) is float or value is None:
        return value
    value = readable(value) if is_real(value) else value
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = None if np.ma.is_masked(value) else value.item()
    if isinstance(value, str | os.PathLike):
        if len(text := os.fsdecode(value)) <= _MOST_CHARACTERS:
            return text
        rule = f"have at most {_MOST_CHARACTERS:,} characters"
        raise ValueError(refusal(f"Outcome.outputs[{name!r}]", rule, text))
    if value is None or isinstance(value, bool):
        return value
    if is_scalar(value):
        return int(value) if isinstance(value, Integral) else float(value)
    raise wrong_type(f"Outcome.outputs[{name!r}]", "be one real number, or text", value)
