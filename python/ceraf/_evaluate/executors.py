"""Pools of futures: an executor, or a Dask client."""

from __future__ import annotations

import pickle
import queue
import warnings
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Ended, Lost, Task, TaskResult, perform_on_pool
from ceraf._evaluate.transport import Raised, pickled
from ceraf._notes import add_note


class ExecutorPool:
    """The executor is the user's, so it is left running."""

    groups_quick_calls = False

    def __init__(self, objective: Objective, executor: Any) -> None:
        self._objective, self._executor = objective, executor
        self._open: dict[Any, Task] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(self, task: Task) -> None:
        self._watch(task, self._executor.submit(perform_on_pool, self._objective, task))

    def wait(self, seconds: float) -> list[Ended]:
        futures = []
        with suppress(queue.Empty):
            futures.append(self._done.get(timeout=seconds))
            while True:
                futures.append(self._done.get_nowait())
        return self._ended(futures)

    def cancel(self) -> None:
        for future in self._open:
            future.cancel()

    def close(self) -> None:
        pass

    def _watch(self, task: Task, future: Any) -> None:
        self._open[future] = task
        future.add_done_callback(self._done.put)

    def _ended(self, futures: list[Any]) -> list[Ended]:
        tasks = [self._open.pop(future) for future in futures]
        return [(task, self._result(task, f)) for task, f in zip(tasks, futures, strict=True)]

    def _result(self, task: Task, future: Any) -> TaskResult:
        try:
            return future.result()  # type: ignore[no-any-return]
        except Raised as raised:
            return raised.error
        except CancelledError as error:
            add_note(error, "The call was cancelled from outside ceraf, or its pool was shut down.")
            self._objective.on_error(error, task.points, skippable=False)
            return error
        except BrokenExecutor as error:
            point = self._objective.on_error.names.describe(task.points[0])
            add_note(
                error,
                f"Among the calls under way was {point}. Your pool cannot go on after a worker "
                "dies; with workers=N, ceraf's own processes can.",
            )
            return error
        except BaseException as error:
            return error


class ThreadPool(ExecutorPool):
    """Threads that last for the run."""

    def __init__(self, objective: Objective, size: int) -> None:
        super().__init__(objective, ThreadPoolExecutor(size))

    def close(self) -> None:
        self._executor.shutdown()


class DaskPool(ExecutorPool):
    """Sends the objective to the cluster once, and after that only points."""

    def __init__(self, objective: Objective, client: Any) -> None:
        super().__init__(objective, client)
        self._unsent: list[Task] = []
        data = pickled(objective, watch_generators=True)
        with warnings.catch_warnings():
            # Dask advises scatter, but scattered data dies with its worker; a task is done again.
            warnings.filterwarnings("ignore", "Sending large graph")
            self._shared = client.submit(pickle.loads, data, pure=False)

    def cancel(self) -> None:
        self._unsent.clear()

    def close(self) -> None:
        # Dask drops the tasks of futures that nobody holds.
        for future in (*self._open, self._shared):
            future.release()

    # Each message to the scheduler takes milliseconds, so tasks and results travel together.

    def submit(self, task: Task) -> None:
        self._unsent.append(task)

    def wait(self, seconds: float) -> list[Ended]:
        tasks, self._unsent = self._unsent, []
        if tasks:
            shared = [self._shared] * len(tasks)
            futures = self._executor.map(perform_on_pool, shared, tasks, pure=False)
            for task, future in zip(tasks, futures, strict=True):
                self._watch(task, future)
        return super().wait(seconds)

    def _ended(self, futures: list[Any]) -> list[Ended]:
        try:
            results = self._executor.gather(futures) if futures else []
        except Exception:
            return super()._ended(futures)  # one by one, to see whose error it is
        return list(zip(map(self._open.pop, futures), results, strict=True))

    def _result(self, task: Task, future: Any) -> TaskResult:
        from distributed import KilledWorker

        result = super()._result(task, future)
        if isinstance(result, ModuleNotFoundError):
            add_note(result, "Dask's workers need ceraf, and all that the objective imports.")
        # Dask blames every task that a worker held when it died.
        return Lost(result, certain=False) if isinstance(result, KilledWorker) else result
