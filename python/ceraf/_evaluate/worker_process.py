"""What runs inside the processes of `workers=N`."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from ceraf._evaluate.tasks import perform
from ceraf._evaluate.transport import Raised
from ceraf._interrupts import ENDING, GRACE_SECONDS, TERMINATING, die

# A worker sends this, gets the objective, sends None, and from then on answers each task.
STARTED = "started"
_PARENT_POLL_SECONDS = 0.2


def serve(pipe: Connection, parent: int) -> None:
    # The parent answers Ctrl-C. Not SIG_IGN, which the objective's own programs would inherit.
    signal.signal(signal.SIGINT, lambda *_: None)
    for number in TERMINATING:
        if signal.getsignal(number) is signal.SIG_DFL:
            signal.signal(number, _die_after_grace)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):  # the run is over
        pipe.send(STARTED)
        objective = _attempt(pickle.loads, pipe.recv_bytes())
        pipe.send(objective if isinstance(objective, Raised) else None)
        while True:
            pipe.send(_attempt(perform, objective, pipe.recv()))


def _die_after_grace(number: int, frame: object) -> None:
    """If the run has the signal too, it ends this process meanwhile, with all of its children."""
    time.sleep(GRACE_SECONDS)
    die(number, frame)


def _attempt(function: Any, *arguments: object) -> Any:
    try:
        return function(*arguments)
    except BaseException as error:
        return Raised(error)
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
