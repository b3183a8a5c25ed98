"""Cuts off a call that has used too much processor time, within the user's own process.

A thread raises an exception in the call, which arrives when that next runs Python, as a solver
does at each step. Signals and timers are left to the user. Sleeping, waiting for a processor and
standing at a breakpoint use no processor time, and so do not count.
"""

from __future__ import annotations

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

_TICK_SECONDS = 0.01
# Their work is done once, or is not the model's, and they do not survive being cut off.
_EXCUSED = ("importlib", "numba.core", "jax._src.compiler", "torch._dynamo", "bdb", "_pydevd")

_raise_in_thread = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_ulong, ctypes.py_object)(
    ("PyThreadState_SetAsyncExc", ctypes.pythonapi)
)


class CutOff(BaseException):
    """No `Exception`, which a model might catch."""


class _Call:
    first_seen: float | None = None  # on its clock
    clock: int | None = None
    is_cut_off = False

    def __init__(self, seconds: float, thread: int) -> None:
        self.seconds = seconds
        if sys.platform == "linux":
            self.clock = time.pthread_getcpuclockid(thread)


_running: dict[_Call, int] = {}  # with its thread
_on_duty, _wake = threading.Lock(), threading.Event()
_thread: threading.Thread | None = None


def watched(seconds: float, fun: Callable[..., object], arguments: tuple[object, ...]) -> object:
    """What `fun` returns, or the class `CutOff`."""
    thread = threading.get_ident()
    call = _Call(seconds, thread)
    try:
        try:
            _running[call] = thread
            if _on_duty.acquire(False):
                _start()
            returned = fun(*arguments)
        finally:
            _running.pop(call, None)
    except (CutOff, Exception):  # compiled code may turn it into an error of its own
        _running.pop(call, None)  # if it arrived just before the first
        if not call.is_cut_off:
            raise
    return CutOff if call.is_cut_off else returned


def is_watching() -> bool:
    """Whether this thread is within a call."""
    return threading.get_ident() in list(_running.values())


def dismiss() -> None:
    """Ends the thread now, unless another run needs it. It would by itself at its next look."""
    if _thread is not None and _thread.is_alive() and not _running:
        _wake.set()
        _thread.join(_TICK_SECONDS)


def _start() -> None:
    global _thread
    _wake.clear()
    _thread = threading.Thread(target=_watch, name="ceraf watchdog", daemon=True)
    with suppress(RuntimeError):  # where there are no threads, calls go unwatched
        _thread.start()


def _watch() -> None:
    while True:
        _wake.wait(_TICK_SECONDS)
        _wake.clear()
        for call, thread in _running.copy().items():
            with suppress(OSError):  # its thread has ended
                _look_at(call, thread)
        if not _running:
            _on_duty.release()
            if not (_running and _on_duty.acquire(False)):
                return


def _look_at(call: _Call, thread: int) -> None:
    now = _processor_time(call.clock)
    if call.first_seen is None or _is_excused(thread):
        call.first_seen = now
    elif now - call.first_seen > call.seconds:
        call.is_cut_off = True
        # No Python runs between the look-up and the raising, so the call cannot end in between.
        threads = filter(None, map(_running.get, [call]))
        list(map(_raise_in_thread, threads, [CutOff]))


def _processor_time(clock: int | None) -> float:
    """Only Linux tells that of another thread."""
    if sys.platform == "linux" and clock is not None:
        return time.clock_gettime(clock)
    return time.process_time()


def _is_excused(thread: int) -> bool:
    frame = sys._current_frames().get(thread)
    while frame is not None and frame.f_code is not watched.__code__:
        if str(frame.f_globals.get("__name__")).startswith(_EXCUSED):
            return True
        frame = frame.f_back
    return False


def _forget() -> None:
    global _on_duty, _wake
    _running.clear()
    _on_duty, _wake = threading.Lock(), threading.Event()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget)
