"""What runs inside the processes of `workers=N`."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress

from ceraf._checks import Floats
from ceraf._evaluate.objective import Objective, Replies

_PARENT_POLL_SECONDS = 0.2

_objective: Objective | bytes


def start(pickled: bytes, parent: int) -> None:
    global _objective
    _objective = pickled
    # The parent answers Ctrl-C. Not SIG_IGN, which the objective's own programs would inherit.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def evaluate(x: Floats) -> Replies:
    global _objective
    if isinstance(_objective, bytes):
        # Here and not in `start`, from where an exception would not reach the user.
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
    finally:
        with suppress(AttributeError, OSError, ValueError):  # no stream, or a closed one
            sys.stdout.flush()  # this process may be killed before it would flush by itself


def _exit_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, and they would wait for ever."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_POLL_SECONDS)
    os._exit(1)


def _survives_pickling(error: Exception) -> bool:
    import cloudpickle

    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return False
    return True
