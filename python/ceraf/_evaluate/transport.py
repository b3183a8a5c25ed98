"""What travels to and from workers: the objective one way, and its exceptions the other."""

from __future__ import annotations

import io
import pickle
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ceraf._evaluate.objective import Objective
from ceraf._notes import add_note, warn


def pickled(objective: Objective, watch_generators: bool) -> bytes:
    """With `watch_generators`, the copy knows the random generators that it holds."""
    import cloudpickle

    # In a process that multiprocessing has spawned, the user's script goes by another name.
    # Workers cannot import it under that one either.
    if getattr(script := sys.modules.get("__main__"), "__name__", None) == "__mp_main__":
        cloudpickle.register_pickle_by_value(script)
    generators = []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> object:
            if is_generator(value):
                generators.append(value)
            return super().reducer_override(value)

    try:
        Pickler(data := io.BytesIO()).dump(objective)
    except Exception as error:
        add_note(
            error,
            "Worker processes need fun, args and constraints that can be pickled. "
            "Threads do not: workers=concurrent.futures.ThreadPoolExecutor(N).",
        )
        raise
    if watch_generators and generators:
        return pickled(replace(objective, generators=tuple(generators)), watch_generators=False)
    return data.getvalue()


def warn_of_copied_generator() -> None:
    warn(
        "The objective holds a random generator. Each worker process gets a copy, so they all "
        "repeat the same draws. Make the generator inside the objective instead, with "
        "numpy.random.default_rng()."
    )


def is_generator(value: object) -> bool:
    import random

    return isinstance(value, np.random.Generator | np.random.RandomState | random.Random)


class Raised(Exception):
    """Carries the user's exception through a pool.

    A map would take a StopIteration for its end. And pickle calls an exception's `__init__` again,
    which doubles a message that it formats, and may drop the notes.
    """

    def __init__(self, error: BaseException) -> None:
        super().__init__(f"{type(error).__name__}: {error}")
        self.error = error

    def __reduce__(self) -> tuple[object, ...]:
        import traceback

        import cloudpickle

        error, data = self.error, None
        with suppress(Exception):
            data = cloudpickle.dumps((error, error.args, vars(error)))
        notes = getattr(error, "__notes__", [])
        return _arrive, (data, str(self), notes, "".join(traceback.format_exception(error)))


class _WorkerTraceback(Exception):
    def __str__(self) -> str:
        return f"in a worker:\n{self.args[0]}"


def _arrive(data: bytes | None, summary: str, notes: list[str], trace: str) -> Raised:
    error: Any
    try:
        error, arguments, attributes = pickle.loads(data or b"")
        BaseException.__setattr__(error, "args", arguments)
        vars(error).update(attributes)
    except Exception:
        error = RuntimeError(summary)
        error.__notes__ = notes
    BaseException.__setattr__(error, "__cause__", _WorkerTraceback(trace))
    return Raised(error)
