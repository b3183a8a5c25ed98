"""`Outcome`, and all else that an objective may return."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from ceraf import _core
from ceraf._checks import real_array, wrong_type
from ceraf._problem.constraints import constraint_values
from ceraf._problem.outputs import one_for_each, to_json
from ceraf._problem.tensors import readable
from ceraf._public import public


@public
@dataclass(frozen=True, eq=False)
class Outcome:
    """What an objective returns when one simulation gives more than the value.

    Attributes:
        value: The objective's value. From a vectorised objective, one for each point.
        constraints: Numbers that hold where they are at most 0, as many at each point. From a
            vectorised objective, a row for each point.
        outputs: Numbers or text by name, for the record and for `Result.outputs`. The search does
            not read them. From a vectorised objective, each has a value for each point.
    """

    value: SupportsFloat | ArrayLike
    constraints: ArrayLike = ()
    outputs: Mapping[str, object] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"outputs": {}} | state)  # older pickles lack them


class NoValueError(Exception):
    """From ceraf's own wrapper. It makes a failed call, whatever `on_error` says."""


class Refused(NamedTuple):
    """The complaint of ceraf's own wrapper. It is returned: `on_error` would skip it if raised."""

    error: Exception


def to_reply(returned: object, name: str = "fun") -> _core._Reply:
    if isinstance(returned, _core.Reply):  # from ceraf's own wrapper around the user's function
        return returned
    if isinstance(returned, Refused):
        raise returned.error
    if isinstance(returned, Outcome):
        constraints = constraint_values("Outcome.constraints", returned.constraints).ravel()
        value = _to_float("Outcome.value", "be one real number", returned.value)
        return _core.Reply(value, constraints, outputs=to_json(returned.outputs))
    return _to_float(name, f"{'return' if name == 'fun' else 'be'} one real number", returned)


def to_replies(name: str, rule: str, returned: object, count: int) -> list[_core._Reply]:
    """From `count` numbers or outcomes, or from one `Outcome` that holds arrays."""
    if isinstance(returned, Outcome):
        return _one_reply_each(_to_floats(name, rule, returned.value, count), returned)
    items = returned if isinstance(returned, list | tuple) else ()
    if any(isinstance(item, Outcome | _core.Reply | Refused) for item in items):
        if len(items) != count:
            raise ValueError(f"{name} must {rule}; got {len(items)} for {count} points")
        return [to_reply(item, f"each of {name}") for item in items]
    return list(_to_floats(name, rule, returned, count))


def _one_reply_each(values: list[float], outcome: Outcome) -> list[_core._Reply]:
    rows = constraint_values("constraints", outcome.constraints)
    outputs = list(map(to_json, one_for_each(outcome.outputs, len(values))))
    if rows.size == 0:
        if not any(outputs):
            return list(values)
        rows = np.empty((len(values), 0))
    if rows.ndim not in (1, 2) or len(rows) != len(values):
        raise ValueError(
            f"constraints must have one row for each of the {len(values)} points; "
            f"got shape {rows.shape}"
        )
    each = zip(values, rows[:, np.newaxis] if rows.ndim == 1 else rows, outputs, strict=True)
    return [_core.Reply(value, row, outputs=text) for value, row, text in each]


def in_full(reply: _core._Reply) -> _core.Reply:
    return reply if isinstance(reply, _core.Reply) else _core.Reply(reply)


def constraint_counts(replies: list[_core._Reply]) -> set[int]:
    """A bare NaN may stand for a failure, and has no count."""
    sized = (reply for reply in replies if not (isinstance(reply, float) and math.isnan(reply)))
    return {len(in_full(reply).constraints) for reply in sized}


def _to_float(name: str, rule: str, value: object) -> float:
    if isinstance(value, float | int | np.floating):
        return float(value)
    with suppress(TypeError, ValueError):  # the error shows it as it was given
        return float(real_array(name, rule, readable(value)).item())
    raise wrong_type(name, rule, value)


def _to_floats(name: str, rule: str, values: object, count: int) -> list[float]:
    array = real_array(name, rule, readable(values))
    if array.size != count or array.shape[1:] not in ((), (1,)):
        raise ValueError(f"{name} must {rule}; got shape {array.shape} for {count} points")
    return array.ravel().tolist()
