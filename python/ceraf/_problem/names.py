"""Variables that have names: from a dict of bounds, or from a model's signature."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ceraf import _core
from ceraf._checks import Floats, refusal


def names_in(bounds: object) -> list[str] | None:
    if not isinstance(bounds, Mapping):
        return None
    for name in bounds:
        if not isinstance(name, str) or not name:
            raise TypeError(refusal("bounds", "have names as its keys", name))
    return list(bounds)


def to_labels(names: Sequence[str] | None) -> str | None:
    import json

    return None if names is None else json.dumps({"names": list(names)})


def names_of(setup: _core._Setup) -> list[str] | None:
    import json

    if setup["labels"] is None:
        return None
    try:
        names = [str(name) for name in json.loads(setup["labels"])["names"]]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return names if len(names) == len(setup["variables"]) else None


def in_order(argument: str, values: Any, names: Sequence[str] | None) -> Any:
    """A dict by name as a list in the order of the variables; anything else as it is."""
    if not isinstance(values, Mapping) or names is None:
        return values
    if set(values) != set(names):
        raise ValueError(refusal(argument, f"have the keys {list(names)}", list(values)))
    return [values[name] for name in names]


def check_signature(argument: str, fun: Any, *positional: object, **keywords: object) -> None:
    """Refuses a function that cannot take such arguments, if it says what it takes."""
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*positional, **keywords)
    except TypeError as error:
        given = list(keywords) or f"{len(positional)} arguments"
        raise TypeError(
            f"{argument} must take the variables that bounds has; it is {argument}{signature}, and "
            f"would be called with {given}: {error}"
        ) from None


@dataclass(frozen=True)
class ByKeyword:
    """Calls a function with a keyword for each variable. Rows of points give each a column."""

    fun: Callable[..., object]
    names: Sequence[str]

    def __call__(self, x: Floats, *args: object) -> object:
        values = x.tolist() if x.ndim == 1 else x.T
        return self.fun(*args, **dict(zip(self.names, values, strict=True)))
