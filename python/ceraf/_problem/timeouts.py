"""A time limit on a call that cannot be killed."""

import contextvars
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def call_within(seconds: float | None, call: Callable[[], T]) -> T | None:
    """None if it takes longer. It runs on a thread of its own, and is then left to run on."""
    if seconds is None:
        return call()
    from concurrent.futures import Future  # slow to import

    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True)
    thread.start()
    thread.join(min(seconds, threading.TIMEOUT_MAX))
    return outcome.result() if outcome.done() else None
