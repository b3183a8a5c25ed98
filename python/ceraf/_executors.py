"""Evaluation on an executor: the user's, a Dask client's, or one that lasts for the run."""

import os
import pickle
import queue
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent import futures
from functools import partial
from typing import Any

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluators import SLICE_SECONDS, Evaluator
from ceraf._objective import Objective, Outcome, Scores, add_note, record

# At max_time, calls about to finish are worth this short wait.
_GRACE_SECONDS = 0.1

Submit = Callable[[Floats], futures.Future[Outcome]]


class FutureEvaluator(Evaluator):
    """Submits a whole batch, and tells the run each outcome as it arrives."""

    def __init__(
        self,
        run: _core.Run,
        objective: Objective,
        size: int,
        submit: Submit,
        shut_down: Callable[[], object] = lambda: None,
    ) -> None:
        self._run, self._objective, self._size = run, objective, size
        self._submit, self._shut_down = submit, shut_down
        self._open: dict[futures.Future[Outcome], list[int]] = {}
        self._arrived: queue.SimpleQueue[futures.Future[Outcome]] = queue.SimpleQueue()

    def advance(self, seconds: float, one_batch: bool) -> None:
        if not self._open:
            for slots, x in self._objective.tasks(self._run, self._size):
                future = self._submit(x)
                self._open[future] = slots
                future.add_done_callback(self._arrived.put)
        try:
            future = self._arrived.get(timeout=min(seconds, SLICE_SECONDS))
        except queue.Empty:
            return
        record(self._run, self._open.pop(future), future.result())

    def close(self, failed: bool) -> None:
        try:
            started = [future for future in self._open if not future.cancel()]
            done, running = futures.wait(started, timeout=0 if failed else _GRACE_SECONDS)
            for future in done:
                outcome = [] if future.exception() else future.result()
                # A failure may be the doing of Ctrl-C, so it is left for a resumed run to retry.
                if all(isinstance(part, Scores) for part in outcome):
                    record(self._run, self._open[future], outcome)
            if running and hasattr(self._objective.fun, "_end_running_calls"):
                self._objective.fun._end_running_calls()  # a Command's programs, on threads
        finally:
            self._shut_down()


def on_executor(run: _core.Run, objective: Objective, size: int, executor: Any) -> Evaluator:
    return FutureEvaluator(run, objective, size, partial(executor.submit, objective))


def on_threads(run: _core.Run, objective: Objective, size: int) -> Evaluator:
    executor: Any = futures.ThreadPoolExecutor(size)
    return FutureEvaluator(
        run, objective, size, partial(executor.submit, objective), executor.shutdown
    )


def on_dask(run: _core.Run, objective: Objective, size: int, client: Any) -> Evaluator:
    with warnings.catch_warnings():
        # Dask's advice is to scatter, but scattered data dies with its worker; a task is redone.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, _pickled(objective), pure=False)
    executor = client.get_executor(pure=False)
    submit = partial(executor.submit, Objective.__call__, shared)
    return FutureEvaluator(run, objective, size, submit, shared.release)


def on_processes(run: _core.Run, objective: Objective, size: int) -> Evaluator:
    import loky

    executor = loky.ProcessPoolExecutor(
        size, initializer=_start_worker, initargs=(_pickled(objective), os.getpid())
    )

    def shut_down() -> None:
        # Idle workers exit in good order, so that what the objective printed is flushed.
        executor.shutdown(kill_workers=run.stop is None)

    return FutureEvaluator(run, objective, size, partial(executor.submit, _work), shut_down)


def _pickled(objective: Objective) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(objective))
    except Exception as error:
        add_note(
            error,
            "Worker processes need fun, args and constraints that can be pickled. "
            "Threads do not: workers=concurrent.futures.ThreadPoolExecutor(N).",
        )
        raise


# The rest runs in the processes of `on_processes`.

_objective: Objective | bytes


def _start_worker(pickled: bytes, parent: int) -> None:
    global _objective
    _objective = pickled
    # The parent answers Ctrl-C. Not SIG_IGN, which the objective's own programs would inherit.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, and they would wait for ever."""
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)


def _work(x: Floats) -> Outcome:
    global _objective
    if isinstance(_objective, bytes):
        # Here and not at start-up, where an exception would not reach the user.
        loaded: Objective = pickle.loads(_objective)
        _objective = loaded
    try:
        return _objective(x)
    except Exception as error:
        if _survives_pickling(error):
            raise
        stand_in = RuntimeError(f"{type(error).__name__}: {error}")
        for note in getattr(error, "__notes__", ()):
            stand_in.add_note(note)
        raise stand_in from error


def _survives_pickling(error: Exception) -> bool:
    import cloudpickle

    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return False
    return True
