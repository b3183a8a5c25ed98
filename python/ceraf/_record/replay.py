"""Gives a resumed run the calls that its record holds and its checkpoint lacks.

Each is matched by its point. While the search asks for recorded points, it goes the way that it
went before the kill. The calls that it does not ask for are counted all the same.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Objective

Call = tuple[Floats, _core.Reply]


def replay(run: _core.Run, calls: Sequence[Call], objective: Objective) -> None:
    run.set_limits(None, None, False)  # they are paid for, whatever the limits are now
    run.end_stream()  # so that `ask` gives every pending point
    waiting = dict(enumerate(calls))
    by_point: dict[bytes, deque[int]] = {}
    for place, (x, _) in waiting.items():
        by_point.setdefault(_key(x), deque()).append(place)

    needs_a_call = False
    while waiting and not needs_a_call and run.stop is None:
        for ticket, x in zip(*run.ask(), strict=True):
            if places := by_point.get(_key(x)):
                run.give([ticket], [waiting.pop(places.popleft())[1]])
            elif waiting and (inadmissible := objective.caller.screen(x.tolist())):
                run.give([ticket], [inadmissible])  # no call, and so no row
            else:
                needs_a_call = True
    for x, reply in waiting.values():
        run.add_call(x.tolist(), reply)


def _key(x: Floats) -> bytes:
    return (x + 0.0).tobytes()  # an integer's -0.0 is recorded as 0
