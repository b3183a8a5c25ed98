"""What runs on the workers of a pool that is the user's."""

from __future__ import annotations

import contextvars
import threading

from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Answer, Lost, Task, perform
from ceraf._evaluate.transport import Raised


def evaluate(objective: Objective, task: Task) -> Answer | Lost:
    try:
        if objective.timeout is None:
            return perform(objective, task)
        return _within(objective.timeout, objective, task)
    except Exception as error:
        raise Raised(error) from None


def _within(seconds: float, objective: Objective, task: Task) -> Answer | Lost:
    """The call runs on a thread of its own, so that the pool's worker can walk away from it."""
    from concurrent.futures import Future  # slow to import

    outcome: Future[Answer] = Future()

    def call() -> None:
        try:
            outcome.set_result(perform(objective, task))
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(call,), daemon=True)
    thread.start()
    thread.join(min(seconds, threading.TIMEOUT_MAX))
    return outcome.result() if outcome.done() else Lost.at_timeout(seconds, "abandoned")
