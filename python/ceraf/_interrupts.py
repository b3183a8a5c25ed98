"""The signals that end a run. Each becomes an exception, so all ways out share one clean-up.

Python runs handlers on the main thread only. On any other, nothing here has an effect.
"""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
from dataclasses import dataclass, field

from ceraf import _core

if sys.platform == "win32":
    TERMINATING = (signal.SIGTERM, signal.SIGBREAK)
else:
    TERMINATING = (signal.SIGTERM, signal.SIGHUP)
ENDING = (signal.SIGINT, *TERMINATING)
SIGNAL_STATUS = 128  # a shell reports death by a signal as this plus its number
# A scheduler signals a job's processes one by one. A worker or a program that is hit first waits
# this long for the run to hear of it, so that its call is not taken for a failure.
GRACE_SECONDS = 2.0


class Terminated(SystemExit):
    """A signal other than Ctrl-C. Uncaught, it ends Python quietly with the signal's status."""


# The `signal` module knows only the handlers that were set through it. These see those from C too.
_c_handler = ctypes.PYFUNCTYPE(ctypes.c_size_t, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
if sys.platform == "win32":
    _set_c_handler = ctypes.PYFUNCTYPE(None, ctypes.c_int, ctypes.c_size_t)(
        ("PyOS_setsig", ctypes.pythonapi)
    )
else:
    _sigaction = ctypes.PyDLL(None).sigaction
    _SigactionStruct = ctypes.c_uint64 * 64  # never read, and larger than any system's


class _Action:
    """What the system does at a signal just now: the handler in C, with its flags and its mask."""

    def __init__(self, number: int) -> None:
        self._number, self.handler = number, _c_handler(number)
        if sys.platform != "win32":
            self._struct = _SigactionStruct()
            _sigaction(number, None, self._struct)

    def restore(self) -> None:
        if sys.platform == "win32":
            _set_c_handler(self._number, self.handler)
        else:
            _sigaction(self._number, self._struct, None)


class _Takeover:
    """Puts our handler in place of Python's usual one."""

    def __init__(self, number: int) -> None:
        self._number, self._usual, self._before = number, signal.getsignal(number), _Action(number)
        signal.signal(number, _handle)
        # One from C, such as polars' for Ctrl-C, stays in front. It passes the signal to Python.
        if self._before.handler != signal.SIG_DFL:
            self._before.restore()
            if sys.platform != "win32":
                signal.siginterrupt(number, True)  # or the wait for a program would not end
        self._ours = _c_handler(number)

    def undo(self) -> None:
        """A handler that was set since then stays, whether from Python or from C."""
        if signal.getsignal(self._number) is not _handle:
            return
        usual, action = self._usual, _Action(self._number)
        if action.handler == self._ours:
            action = self._before
        elif usual is signal.SIG_DFL and action.handler != signal.SIG_DFL:
            usual = die  # it may pass the signal to Python, which has no default action of its own
        signal.signal(self._number, usual)
        action.restore()


@dataclass
class _State:
    thread: int | None = None  # the main one, while it catches signals
    takeovers: list[_Takeover] = field(default_factory=list)
    is_holding: bool = False
    has_seen_ctrl_c: bool = False
    # Not raised yet. A `Terminated` stays owed to the end, since a bare `except` may swallow it.
    owed: BaseException | None = None
    raised: BaseException | None = None


_state = _State()


class Held:
    """Delays signals to the end of the block. A second Ctrl-C still gets through."""

    def __enter__(self) -> None:
        self._was_holding = _state.is_holding
        hold()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if _is_catching():
            _state.is_holding = self._was_holding
            if error is not _state.owed:
                check()


class Caught(Held):
    """Turns the signals into exceptions within the block, unless they are handled or ignored."""

    def __enter__(self) -> None:
        self._was_holding = _state.is_holding
        self._is_outermost = _state.thread is None and _on_main_thread()
        if not self._is_outermost:
            return
        try:
            _state.thread = threading.get_ident()
            with Held():
                _state.takeovers.extend(map(_Takeover, filter(_is_unclaimed, ENDING)))
        except BaseException:  # one has come already
            _reset()
            raise

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not self._is_outermost:
            return super().__exit__(kind, error, traceback)
        hold()
        owed = _reset().owed
        if owed is not None and owed is not error:
            raise owed


def hold() -> None:
    """Delays signals to the end of the block that this is called in."""
    if _is_catching():
        _state.is_holding = True


def has_come() -> bool:
    return _state.owed is not None and _is_catching()


def check() -> None:
    """Raises the exception of a signal that was delayed, or swallowed."""
    if has_come() and not _state.is_holding:
        _raise_owed()


def die(number: int, frame: object) -> None:
    """A handler that does what the system would do without one."""
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _is_unclaimed(number: int) -> bool:
    if number == signal.SIGINT:
        return signal.getsignal(number) is signal.default_int_handler
    return signal.getsignal(number) is signal.SIG_DFL and _c_handler(number) == signal.SIG_DFL


def _handle(number: int, frame: object) -> None:
    is_ctrl_c = number == signal.SIGINT
    insists = is_ctrl_c and _state.has_seen_ctrl_c
    _state.has_seen_ctrl_c |= is_ctrl_c
    if not isinstance(_state.owed, Terminated):
        _state.owed = KeyboardInterrupt() if is_ctrl_c else Terminated(SIGNAL_STATUS + number)
    # A closing terminal sends its signal twice, and the second must not break the clean-up.
    if insists or not (_state.is_holding or _is_cleaning_up()):
        _raise_owed()


def _raise_owed() -> None:
    error = _state.raised = _state.owed
    assert error is not None
    if isinstance(error, Terminated):
        _core.set_terminated(True)
    else:
        _state.owed = None
    raise error


def _is_cleaning_up() -> bool:
    error = sys.exception()
    while error is not None and error is not _state.raised:
        error = error.__context__
    return error is not None


def _reset() -> _State:
    global _state
    for takeover in reversed(_state.takeovers):  # Ctrl-C last, since it raises at once after that
        takeover.undo()
    ended, _state = _state, _State()
    _core.set_terminated(False)
    return ended


def _is_catching() -> bool:
    return _state.thread == threading.get_ident()


def _on_main_thread() -> bool:
    """`threading.main_thread()` may be whichever thread first imported that module."""
    try:
        signal.signal(signal.SIGINT, "no handler")  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:  # only the main thread gets as far as the type
        return isinstance(error, TypeError)
    return True


if sys.platform != "win32":
    # A pool that forks its workers during a run must still be able to terminate them.
    os.register_at_fork(after_in_child=_reset)
