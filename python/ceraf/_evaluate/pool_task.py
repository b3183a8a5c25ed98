"""What runs on the workers of a pool that is the user's."""

from __future__ import annotations

import contextvars
import threading

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Objective, Replies
from ceraf._evaluate.transport import Raised


def evaluate(objective: Objective, points: Floats, failure: _core._Reply | None = None) -> Replies:
    try:
        if objective.timeout is None:
            return objective(points, failure)
        return _within_timeout(objective, points, failure)
    except Exception as error:
        raise Raised(error) from None


def timed_out(seconds: float, fate: str) -> TimeoutError:
    return TimeoutError(f"the call took longer than timeout={seconds:g} s, and was {fate}")


def _within_timeout(objective: Objective, points: Floats, failure: _core._Reply | None) -> Replies:
    """The call runs on a thread of its own, so that the pool's worker can walk away from it."""
    from concurrent.futures import Future  # slow to import

    assert objective.timeout is not None
    outcome: Future[Replies] = Future()

    def call() -> None:
        try:
            outcome.set_result(objective(points, failure))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(call,), daemon=True)
    thread.start()
    thread.join(min(objective.timeout, threading.TIMEOUT_MAX))
    if outcome.done():
        return outcome.result()
    error = timed_out(objective.timeout, "abandoned")
    if not objective.skip_errors:
        objective.names.note_point(error, points)
        raise error
    if len(points) > 1:
        return [reply for row in points for reply in _within_timeout(objective, row[None], None)]
    if failure is None and objective.constraints:
        return _within_timeout(objective, points, objective.failed(error, points[0]))
    return [failure or objective.failed(error, points[0])]
