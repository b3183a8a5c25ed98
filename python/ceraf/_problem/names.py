"""What the user calls the variables: by a dict of bounds, or by a model's signature."""

from __future__ import annotations

import inspect
import json
import math
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ceraf import _core
from ceraf._checks import Floats
from ceraf._notes import spell
from ceraf._problem.variables import Option, as_option, identity

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True)
class Names:
    """Turns the floats of a point into what the user calls them. `names` is empty without any."""

    integer: tuple[bool, ...]
    names: tuple[str, ...] = ()
    choices: dict[str, tuple[Option, ...]] = field(default_factory=dict)
    objectives: tuple[str, ...] = ()  # empty unless there are several

    @classmethod
    def of(cls, setup: _core._Setup) -> Names:
        """Labels that do not fit the variables, as in a forged file, count as none."""
        variables = setup["variables"]
        numbered = tuple(f"f{at}" for at in range(len(setup["objectives"])))
        unnamed = cls(tuple(variable["integer"] for variable in variables), objectives=numbered)
        if setup["labels"] is None:
            return unnamed
        try:
            stored = json.loads(setup["labels"])
            objectives = tuple(dict.fromkeys(map(str, stored.get("objectives", ()))))
            if len(objectives) == len(numbered):
                unnamed = replace(unnamed, objectives=objectives)
            named = dict(zip(map(str, stored["names"]), variables, strict=True))
            choices = {k: tuple(map(as_option, v)) for k, v in stored.get("choices", {}).items()}
            ends = {k: (named[k]["lower"], named[k]["upper"] + 1) for k in choices}
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return unnamed
        fits = len(named) == len(variables) and all(ends[k] == (0, len(choices[k])) for k in ends)
        return replace(unnamed, names=tuple(named), choices=choices) if fits else unnamed

    def to_labels(self) -> str | None:
        labels = {"names": self.names, "choices": self.choices}
        if self.objectives:
            return json.dumps(labels | {"objectives": self.objectives})
        return json.dumps(labels) if self.names else None

    @cached_property
    def headings(self) -> tuple[str, ...]:
        """Of a table's columns: the variables, then the value or each objective."""
        headings = list(self.names or (f"x{i}" for i in range(len(self.integer))))
        for name in self.objectives or ("value",):
            headings.append(unused(name, {*headings, *set(self.objectives) - {name}}))
        return tuple(headings)

    def values(self, x: Floats) -> list[Any]:
        """Floats, ints and options."""
        values: list[Any] = x.tolist()
        for index, options in self._discrete:
            if math.isfinite(values[index]):
                whole = round(values[index])
                values[index] = whole if options is None else options[whole]
        return values

    def params(self, x: Floats) -> dict[str, Any]:
        return dict(zip(self.names, self.values(x), strict=True)) if self.names else {}

    def columns(self, points: Floats) -> dict[str, NDArray[Any]]:
        columns: list[NDArray[Any]] = list(points.T)
        for index, options in self._discrete:
            columns[index] = whole = columns[index].astype(np.int64)
            if options is not None:
                kinds = set(map(type, options))
                is_plain = len(kinds) == 1 or kinds == {int, float}
                columns[index] = np.array(options, None if is_plain else object)[whole]
        return dict(zip(self.names, columns, strict=True))

    def position(self, name: str, value: object) -> int | None:
        """Of an option, also as a table of calls gives it back: as text, or NaN for None."""
        positions = self._positions[name]
        if isinstance(value, float) and math.isnan(value):
            value = None
        try:
            return positions.get(identity(value), positions.get(str(value)))
        except TypeError:  # not hashable
            return None

    def describe(self, x: Floats) -> str:
        """One point or several, with every digit, so that a call can be repeated."""
        x = x[0] if x.ndim == 2 and len(x) == 1 else x
        if not self.names:
            return f"x = {spell(x)}"
        if x.ndim == 2:
            return f"{len(x)} points, the first {self.describe(x[0])}"
        return ", ".join(f"{name}={value!r}" for name, value in self.params(x).items())

    @cached_property
    def _discrete(self) -> list[tuple[int, tuple[Option, ...] | None]]:
        wholes = (index for index, is_whole in enumerate(self.integer) if is_whole)
        return [(i, self.choices.get(self.names[i]) if self.names else None) for i in wholes]

    @cached_property
    def _positions(self) -> dict[str, dict[object, int]]:
        return {
            name: {key: at for at, o in enumerate(options) for key in (identity(o), as_cell(o))}
            for name, options in self.choices.items()
        }


def unused(name: str, taken: Container[str]) -> str:
    """A column gives way to those before it, with underscores."""
    return unused(f"{name}_", taken) if name in taken else name


def as_cell(value: object) -> str:
    """For a CSV file. An apostrophe keeps a spreadsheet from running text as a formula."""
    is_risky = isinstance(value, str) and (
        value.startswith(("'", *_FORMULA_STARTS)) or value.lstrip().startswith(_FORMULA_STARTS)
    )
    return f"'{value}" if is_risky else str(value)


def check_signature(argument: str, fun: Any, /, *positional: object, **keywords: object) -> None:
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


def takes_keywords(fun: Any, names: Sequence[str], args: Sequence[object]) -> bool:
    """Whether a function that scipy would call as `fun(x, *args)` wants variables by name."""
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except (TypeError, ValueError):
        return False

    def takes(*positional: object, **keywords: object) -> bool:
        with suppress(TypeError):
            return signature.bind(*positional, **keywords) is not None
        return False

    if not takes(None, *args):
        return True
    # It could take either, as `g(width, **others)` does. A lone parameter stays an array.
    has_names = len(names) > 1 and any(name in signature.parameters for name in set(names) - {"x"})
    return has_names and takes(*args, **dict.fromkeys(names))


@dataclass(frozen=True)
class ByKeyword:
    """Calls a function with a keyword for each variable. Rows of points give each a column."""

    fun: Callable[..., object]
    names: Names

    def __call__(self, x: Floats, *args: object) -> object:
        return self.fun(*args, **(self.names.params(x) if x.ndim == 1 else self.names.columns(x)))
