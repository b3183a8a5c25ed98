"""Checkpoint files: atomic writes, resuming, and saving while a run goes on."""

from __future__ import annotations

import errno
import json
import math
import os
import stat
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ceraf import _core
from ceraf._checks import refusal
from ceraf._notes import add_note

SAVE_SECONDS = 2.0
# A pause of this many times a save's length keeps saving below a tenth of the time.
_PAUSE_IN_SAVES = 12
# Windows refuses to replace a file while another program, such as a virus scanner, reads it.
_RETRY_SECONDS = (0.01, 0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()

Path = str | os.PathLike[str]


def resolve(name: str, path: Path) -> str:
    """Absolute, since objectives change directory, and past links, which a write would replace."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(refusal(name, "be a path", path))
    return os.path.realpath(path)


def read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def parse(path: str, data: bytes) -> _core.Run:
    try:
        return _core.Run.from_bytes(data)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write(path: str, data: bytes, kind: str = "checkpoint") -> None:
    """Whatever happens, `path` holds all of the old content or all of the new."""
    temporary = f"{path}.{os.getpid()}.tmp"
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError(errno.EINVAL, "not a regular file", path)
        with open(temporary, "wb") as file:
            with suppress(OSError):  # no old file, or a file system without modes
                os.chmod(temporary, stat.S_IMODE(os.stat(path).st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    except OSError as error:
        add_note(error, f"ceraf could not write the {kind} {path}")
        raise
    finally:
        with suppress(OSError):
            os.remove(temporary)


def _replace(temporary: str, path: str) -> None:
    for pause in _RETRY_SECONDS:
        with suppress(PermissionError):
            return os.replace(temporary, path)
        time.sleep(pause)
    os.replace(temporary, path)


def _notes(run: _core.Run) -> dict[str, object]:
    """Facts that only the Python side knows, kept in the checkpoint as a JSON object."""
    with suppress(ValueError, TypeError, RecursionError):
        return dict(json.loads(run.notes))
    return {}


def get_note(run: _core.Run, key: str) -> object:
    return _notes(run).get(key)


def add_notes(run: _core.Run, **facts: object) -> None:
    run.notes = json.dumps(_notes(run) | facts)


class Autosave:
    """Keeps the file within seconds of the run, and up to date on every way out of the block."""

    def __init__(self, path: str, run: _core.Run) -> None:
        self._path, self._run = path, run
        self.before_save: Callable[[], None] = lambda: None
        self._saved_nfev, self._due_at = run.nfev, -math.inf
        self._writing = threading.Lock()
        self._finished = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="ceraf-autosave", daemon=True)

    def __enter__(self) -> Autosave:
        if self._run.stop is None:
            self._probe()
        self._watcher.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._finished.set()
        try:
            with self._writing:
                self._save()
        except OSError as failure:
            if error is None:
                raise
            add_note(error, f"The checkpoint {self._path} is out of date: {failure}")
        finally:
            self._watcher.join()

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due_at:
            with self._writing:
                if time.monotonic() >= self._due_at:  # the other thread may just have saved
                    self._save()

    def save_now(self) -> None:
        with self._writing:
            self._saved_nfev = -1
            self._save()

    def _save(self) -> None:
        nfev, began = self._run.nfev, time.monotonic()
        if nfev != self._saved_nfev:
            data = self._run.to_bytes()
            self.before_save()
            write(self._path, data)
            now = time.monotonic()
            self._saved_nfev = nfev
            self._due_at = now + max(SAVE_SECONDS, _PAUSE_IN_SAVES * (now - began))

    def _probe(self) -> None:
        """Finds a path that cannot be written before a call is paid for."""
        probe = f"{self._path}.{os.getpid()}.tmp"
        try:
            with open(probe, "wb"):
                pass
            os.remove(probe)
        except OSError as error:
            message = f"the checkpoint cannot be written ({error.strerror})"
            raise OSError(error.errno, message, self._path) from None

    def _watch(self) -> None:
        """Saves while the driver is held up in a long call."""
        while not self._finished.wait(SAVE_SECONDS / 2):
            # The driver meets a failed write itself, and reports it. RuntimeError means that the
            # core is busy with the run.
            with suppress(OSError, RuntimeError):
                self.save_if_due()
