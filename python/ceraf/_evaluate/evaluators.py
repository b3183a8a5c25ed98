"""The ways to get values for a run's points without an executor."""

from collections.abc import Iterator
from functools import partial

from ceraf import _core, _interrupts
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Done, Give, Lost, Task, perform_on_pool, settle, split_batch
from ceraf._evaluate.transport import Raised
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


class SerialEvaluator(Evaluator):
    """Calls the objective here, from the core's loop. With `saving`, the run is always current."""

    def __init__(self, run: _core.Run, objective: Objective, saving: bool) -> None:
        self._run, self._objective, self._saving = run, objective, saving

    def advance(self, seconds: float, one_batch: bool) -> None:
        with self._objective.quietly():
            _core.drive(self._run, self._objective.caller, seconds, one_batch, self._saving)


class NativeEvaluator(Evaluator):
    """A compiled objective, called from the core's loop with the GIL released."""

    def __init__(self, run: _core.Run, native: _core.Native, objective: Objective) -> None:
        self._run, self._native, self._objective = run, native, objective

    def advance(self, seconds: float, one_batch: bool) -> None:
        try:
            self._run.drive_native(self._native, min(seconds, SLICE_SECONDS), one_batch)
        except Exception as error:  # from a callback into Python, at the first pending point
            ids, points = self._run.ask()
            if (failure := self._objective.on_error(error, points[:1], bool(ids))) is None:
                raise
            self._run.give(ids[:1], [failure])

    def close(self, failed: bool) -> None:
        del self._native  # ends its threads now, though a traceback may keep this object


class MapEvaluator(Evaluator):
    """Hands each batch to a map-like callable, and takes the replies as it yields them."""

    def __init__(
        self, run: _core.Run, objective: Objective, map_like: MapLike, size: int, give: Give
    ) -> None:
        self._give = give
        self._run, self._objective, self._map, self._size = run, objective, map_like, size
        self._waiting: list[Task] = []
        self._again: list[Task] = []
        self._arriving: Iterator[object] = iter(())

    def advance(self, seconds: float, one_batch: bool) -> None:
        try:
            if not self._waiting:
                tasks, self._again = self._again or self._batch(), []
                evaluate = partial(perform_on_pool, self._objective)
                self._arriving = iter(self._map(evaluate, tasks))
                self._waiting = tasks[::-1]
            result = next(self._arriving, None)
        except Raised as raised:
            result = raised
        if isinstance(result, Raised):
            raise result.error
        if not isinstance(result, Done | Lost):
            raise TypeError(
                "a map-like workers(function, items) must give function(item) for each item, "
                f"in order; got {'too few' if result is None else repr(result)}"
            )
        _interrupts.check()  # a call that swallowed a signal did not give its true value
        with _interrupts.Held():
            self._again += settle(self._waiting.pop(), result, self._objective, self._give)

    def _batch(self) -> list[Task]:
        tasks = split_batch(self._run, self._objective, self._size)
        # A map may finish all of its tasks before it yields one.
        return tasks[: self._size] if self._objective.kept else tasks

    def close(self, failed: bool) -> None:
        del self._arriving  # an executor's map cancels the rest when it is dropped
