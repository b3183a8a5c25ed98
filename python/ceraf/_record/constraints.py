"""Tells the constraint values in a record that came from an `Outcome` from the separate ones.

The latter come first, and are computed anew, since the user may have changed or added some.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Replies
from ceraf._problem.outcome import in_full

# The same constraint with another limit or scale puts the points in the same order.
_SAME_ORDER = 0.999
_LEAST_TO_ORDER = 3


def with_current_constraints(
    recorded: Replies, add_constraints: Callable[[Replies], Replies]
) -> Replies:
    """`add_constraints` gives replies the values of the run's separate constraints."""
    old = [in_full(reply) for reply in recorded]
    new = [in_full(reply) for reply in add_constraints([_with(reply, None) for reply in old])]
    columns, separate = _columns(old), _columns(new)
    places = (_place_of(column, columns) for column in separate)
    first_own = 1 + max((place for place in places if place is not None), default=-1)
    return [
        _with(reply, np.concatenate([reply.constraints, before.constraints[first_own:]]))
        if len(reply.constraints) == len(separate)
        else reply
        for before, reply in zip(old, new, strict=True)
    ]


def _with(reply: _core.Reply, constraints: Floats | None) -> _core.Reply:
    return _core.Reply(
        reply.value, constraints, failure=reply.failure, outputs=reply.outputs, others=reply.others
    )


def _columns(replies: Sequence[_core.Reply]) -> Floats:
    rows = [reply.constraints for reply in replies]
    columns = np.full((max(map(len, rows), default=0), len(rows)), np.nan)
    for at, row in enumerate(rows):
        columns[: len(row), at] = row
    return columns


def _place_of(column: Floats, columns: Floats) -> int | None:
    for is_same in (_is_equal, _is_in_same_order):
        for place, other in enumerate(columns):
            both = np.isfinite(column) & np.isfinite(other)
            if both.any() and is_same(column[both], other[both]):
                return place
    return None


def _is_equal(column: Floats, other: Floats) -> bool:
    return bool(np.abs(column - other).max() <= 1e-6 * np.abs(column).max())


def _is_in_same_order(column: Floats, other: Floats) -> bool:
    if min(len(set(column)), len(set(other))) < _LEAST_TO_ORDER:
        return False
    ranks = [np.unique(values, return_inverse=True)[1] for values in (column, other)]
    return any(np.corrcoef(pair).min() >= _SAME_ORDER for pair in (ranks, [column, other]))
