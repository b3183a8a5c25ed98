"""The signals that end a run. Each becomes an exception, so all ways out share one clean-up.

Python runs handlers on the main thread only. On any other, nothing here has an effect.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
from dataclasses import dataclass, field
from typing import Any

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


@dataclass
class _State:
    replaced: dict[int, Any] = field(default_factory=dict)  # the handlers that ours stand in for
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
        if _on_main_thread():
            _state.is_holding = self._was_holding
            if error is not _state.owed:
                check()


class Caught(Held):
    """Turns the signals into exceptions within the block, unless they are handled or ignored."""

    def __enter__(self) -> None:
        self._was_holding = _state.is_holding
        self._is_outermost = _on_main_thread() and not _state.replaced
        try:
            for number in ENDING if self._is_outermost else ():
                usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
                if signal.getsignal(number) is usual:
                    _state.replaced[number] = usual
                    signal.signal(number, _handle)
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
    if _on_main_thread():
        _state.is_holding = True


def has_come() -> bool:
    return _state.owed is not None and _on_main_thread()


def check() -> None:
    """Raises the exception of a signal that was delayed, or swallowed."""
    if has_come() and not _state.is_holding:
        _raise_owed()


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
    """Puts the usual handlers back, except where the user has set one since."""
    global _state
    for number, usual in _state.replaced.items():
        if signal.getsignal(number) is _handle:
            signal.signal(number, usual)
    ended, _state = _state, _State()
    _core.set_terminated(False)
    return ended


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


if sys.platform != "win32":
    # A pool that forks its workers during a run must still be able to terminate them.
    os.register_at_fork(after_in_child=_reset)
