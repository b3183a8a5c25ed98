"""The ways to get values for a run's points without an executor."""

import time
from collections.abc import Iterator

from ceraf import _core
from ceraf._evaluate.objective import Objective, Task, record, to_float
from ceraf._notes import note_point
from ceraf._problem.types import MapLike

# Compiled code and waits cannot see Ctrl-C, so they come back to Python this often.
SLICE_SECONDS = 0.05


class Evaluator:
    """Serves one run."""

    def advance(self, seconds: float, one_batch: bool) -> None:
        """Works for at most `seconds` and the rest of a call; if `one_batch`, within this batch."""
        raise NotImplementedError

    def close(self, failed: bool) -> None:
        """Frees what the evaluator holds. `failed` says that an exception ends the run."""


class CoreEvaluator(Evaluator):
    """A plain Python objective, called from the core's loop."""

    def __init__(self, run: _core.Run, objective: Objective) -> None:
        self._run, self._objective = run, objective

    def advance(self, seconds: float, one_batch: bool) -> None:
        fun, args = self._objective.fun, self._objective.args
        try:
            self._run.drive(fun, args, to_float, seconds, one_batch)
        except BaseException as error:
            for point in self._run.ask()[1][:1]:
                note_point(error, point)
            raise


class NativeEvaluator(Evaluator):
    """A compiled objective, called from the core's loop with the GIL released."""

    def __init__(self, run: _core.Run, native: _core.Native) -> None:
        self._run, self._native = run, native

    def advance(self, seconds: float, one_batch: bool) -> None:
        self._run.drive_native(self._native, min(seconds, SLICE_SECONDS), one_batch)

    def close(self, failed: bool) -> None:
        del self._native  # ends its threads now, though a traceback may keep this object


class MapEvaluator(Evaluator):
    """Hands each batch to a map-like callable, and takes the outcomes as it yields them."""

    def __init__(self, run: _core.Run, objective: Objective, map_like: MapLike, size: int) -> None:
        self._run, self._objective, self._map, self._size = run, objective, map_like, size
        self._waiting: list[Task] = []
        self._outcomes: Iterator[object] = iter(())

    def advance(self, seconds: float, one_batch: bool) -> None:
        if not self._waiting:
            tasks = self._objective.tasks(self._run, self._size)
            self._outcomes = iter(self._map(self._objective, [x for _, x in tasks]))
            self._waiting = tasks[::-1]
        outcome = next(self._outcomes, None)
        if not isinstance(outcome, list):
            raise TypeError(
                "a map-like workers(function, items) must give function(item) for each item, "
                f"in order; got {'too few' if outcome is None else repr(outcome)}"
            )
        record(self._run, self._waiting.pop()[0], outcome)

    def close(self, failed: bool) -> None:
        del self._outcomes  # an executor's map cancels the rest when it is dropped


class PythonEvaluator(Evaluator):
    """Calls the objective here, task by task, and leaves the run free to be saved meanwhile."""

    def __init__(self, run: _core.Run, objective: Objective) -> None:
        self._run, self._objective = run, objective
        self._waiting: list[Task] = []

    def advance(self, seconds: float, one_batch: bool) -> None:
        deadline = time.monotonic() + seconds
        self._waiting = self._waiting or self._objective.tasks(self._run, 1)[::-1]
        while self._waiting:
            slots, x = self._waiting.pop()
            record(self._run, slots, self._objective(x))
            if time.monotonic() >= deadline:
                break
