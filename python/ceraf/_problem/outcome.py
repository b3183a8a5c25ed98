"""`Outcome`, and all else that an objective may return."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ceraf import _core
from ceraf._checks import real_array, refusal, wrong_type
from ceraf._problem.constraints import constraint_values
from ceraf._problem.outputs import one_for_each, to_json
from ceraf._problem.points import by_label, in_order, rows_of
from ceraf._problem.tensors import readable
from ceraf._public import public

Several: TypeAlias = ArrayLike | Mapping[str, SupportsFloat | ArrayLike]  # objectives' values


@public
@dataclass(frozen=True, eq=False)
class Outcome:
    """What an objective returns when one simulation gives more than the value.

    Attributes:
        value: The objective's value, or those of several in a sequence or a dict by name. From a
            vectorised objective, one for each point.
        constraints: Numbers that hold where they are at most 0, as many at each point. From a
            vectorised objective, a row for each point.
        outputs: Numbers or text by name, for the record and for `Result.outputs`. The search does
            not read them. From a vectorised objective, each has a value for each point.
    """

    value: SupportsFloat | Several
    constraints: ArrayLike = ()
    outputs: Mapping[str, object] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"outputs": {}} | state)  # older pickles lack them


class NoValueError(Exception):
    """From ceraf's own wrapper. It makes a failed call, whatever `on_error` says."""


class Refused(NamedTuple):
    """The complaint of ceraf's own wrapper. It is returned: `on_error` would skip it if raised."""

    error: Exception


def to_reply(returned: object, name: str = "fun", objectives: Sequence[str] = ()) -> _core._Reply:
    """`objectives` has their names, if there are several."""
    if isinstance(returned, _core.Reply):  # from ceraf's own wrapper around the user's function
        return returned
    if isinstance(returned, Refused):
        raise returned.error
    if isinstance(returned, Outcome):
        constraints = constraint_values("Outcome.constraints", returned.constraints).ravel()
        value, *others = _to_values("Outcome.value", returned.value, objectives)
        return _core.Reply(value, constraints, outputs=to_json(returned.outputs), others=others)
    return _bare_reply(_to_values(name, returned, objectives))


def to_replies(
    name: str,
    rule: str,
    returned: object,
    count: int,
    objectives: Sequence[str] = (),
    may_be_columns: bool = False,
) -> list[_core._Reply]:
    """From `count` values or outcomes, or from one `Outcome` that holds arrays.

    With `may_be_columns`, several objectives may come as a sequence with a column for each.
    """
    if objectives:
        rule = f"have a value for each of the {len(objectives)} objectives at each point"

    def to_rows(values: object) -> list[list[float]]:
        if not objectives:
            return [[value] for value in _to_floats(name, rule, values, count)]
        rows = _by_point(name, rule, values, objectives)
        if may_be_columns and len(rows) == len(objectives) != count:
            rows = _transposed(name, rule, rows)
        if len(rows) != count:
            raise ValueError(f"{name} must {rule}; got {len(rows)} rows for {count} points")
        return [_to_values(f"each row of {name}", row, objectives) for row in rows]

    if isinstance(returned, Outcome):
        return _one_reply_each(to_rows(returned.value), returned)
    items = returned if isinstance(returned, list | tuple) else ()
    if any(isinstance(item, Outcome | _core.Reply | Refused) for item in items):
        if len(items) != count:
            raise ValueError(f"{name} must {rule}; got {len(items)} for {count} points")
        return [to_reply(item, f"each of {name}", objectives) for item in items]
    if objectives:
        return list(map(_bare_reply, to_rows(returned)))
    return list(_to_floats(name, rule, returned, count))


def _bare_reply(values: list[float]) -> _core._Reply:
    if len(values) == 1 or all(map(math.isnan, values)):
        return values[0]
    return _core.Reply(values[0], others=values[1:])


def _one_reply_each(values: list[list[float]], outcome: Outcome) -> list[_core._Reply]:
    rows = constraint_values("constraints", outcome.constraints)
    outputs = list(map(to_json, one_for_each(outcome.outputs, len(values))))
    if rows.size == 0:
        if not any(outputs):
            return list(map(_bare_reply, values))
        rows = np.empty((len(values), 0))
    if rows.ndim not in (1, 2) or len(rows) != len(values):
        raise ValueError(
            f"constraints must have one row for each of the {len(values)} points; "
            f"got shape {rows.shape}"
        )
    each = zip(values, rows[:, np.newaxis] if rows.ndim == 1 else rows, outputs, strict=True)
    return [_core.Reply(fun[0], row, outputs=text, others=fun[1:]) for fun, row, text in each]


def in_full(reply: _core._Reply) -> _core.Reply:
    return reply if isinstance(reply, _core.Reply) else _core.Reply(reply)


def constraint_counts(replies: list[_core._Reply]) -> set[int]:
    """A bare NaN may stand for a failure, and has no count."""
    sized = (reply for reply in replies if not (isinstance(reply, float) and math.isnan(reply)))
    return {len(in_full(reply).constraints) for reply in sized}


def _to_values(name: str, given: Any, objectives: Sequence[str]) -> list[float]:
    """One for each objective, or a single NaN for a call without any."""
    if not objectives:
        return [_to_float(name, f"{'return' if name == 'fun' else 'be'} one real number", given)]
    rule, items = f"give {len(objectives)} real numbers, one for each objective", given
    if type(items) not in (list, tuple):
        label = "the values of fun" if name == "fun" else name
        items = in_order(label, by_label(items, objectives), objectives, "objectives")
    if not isinstance(items, list | tuple):
        items = real_array(name, rule, readable(items)).ravel().tolist()
    values = [_to_float(name, rule, item) for item in items]
    if len(values) != len(objectives) and not (len(values) == 1 and math.isnan(values[0])):
        raise ValueError(refusal(name, rule, given))
    return values


def _by_point(name: str, rule: str, values: Any, objectives: Sequence[str]) -> Sequence[Any]:
    """The items of a sequence, or the rows of an array, a table or a dict of columns."""
    if isinstance(values, Mapping):
        return _transposed(name, rule, in_order(name, values, objectives, "objectives"))
    if isinstance(values, list | tuple):
        return values
    if hasattr(type(values), "columns"):
        return rows_of(values) or []
    return list(np.atleast_1d(real_array(name, rule, readable(values))).tolist())


def _transposed(name: str, rule: str, columns: Sequence[Any]) -> list[Any]:
    arrays = [real_array(name, rule, readable(column)).ravel() for column in columns]
    if len(lengths := set(map(len, arrays))) > 1:
        raise ValueError(refusal(name, "have columns of one length", sorted(lengths)))
    return list(np.transpose(arrays).tolist())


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
