"""One writer for each file. The system frees these locks when their process ends, however it does.

Where a file system has no locks, the writer goes on without one.
"""

from __future__ import annotations

import errno
import os
import sys
import time
import weakref
from contextlib import suppress
from typing import BinaryIO

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

_POLL_SECONDS = 0.01
_MOST_TRIES = 20  # some network file systems never show a file under the same number twice
_FOR_EVERYONE = 0o666  # the mode of a lock file, which is empty and must keep other users out too
_locked_files: weakref.WeakSet[BinaryIO] = weakref.WeakSet()


class WriteLock:
    """Locks a file beside `path`, which is resolved, so no reader is ever kept waiting."""

    def __init__(self, path: str, kind: str, patience: float = 0) -> None:
        self._path, self._kind, self._beside = path, kind, lock_path(path)
        self._patience = patience
        self._file: BinaryIO | None = None

    def __enter__(self) -> None:
        deadline = time.monotonic() + self._patience
        while True:
            try:
                return self._acquire()
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise
            time.sleep(_POLL_SECONDS)

    def __exit__(self, *exception: object) -> None:
        if self._file is None or self._file.closed:  # as in a forked child
            return
        if sys.platform == "win32":  # where a file that anyone has open cannot be removed
            self._file.close()
        # While it is held: a rival that has the old file open sees that it is gone.
        with suppress(OSError):  # in a sticky folder, another user's file stays
            os.remove(self._beside)
        self._file.close()

    def _acquire(self) -> None:
        for tries in range(1, _MOST_TRIES + 1):
            try:
                file = _open_lock_file(self._beside)
            except OSError as error:
                if isinstance(error, PermissionError) and os.path.exists(self._beside):
                    remedy = f"if it has ended, remove {self._beside}"
                    raise _in_use(self._path, self._kind, remedy) from None
                return  # if the folder cannot be written, the writer's own error says so
            if _is_taken(file):
                file.close()
                raise _in_use(self._path, self._kind)
            if _is_at(file, self._beside) or tries == _MOST_TRIES:
                self._file = file
                return
            file.close()  # its last holder has removed it meanwhile


def lock_path(path: str) -> str:
    """Not `<path>.lock`, which a user may hold around a load and a save."""
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name}.ceraf-lock")


def lock_open_file(file: BinaryIO, path: str, kind: str) -> None:
    """For a file that is written in place, and so can be reached by a hard link too.

    It is locked until it is closed, unless that would keep readers out, as on Windows and SMB.
    """
    if sys.platform != "win32":
        if _is_taken(file):
            raise _in_use(path, kind)
        try:
            with open(path, "rb") as reader:
                reader.read(1)
        except OSError:
            fcntl.flock(file, fcntl.LOCK_UN)


def _open_lock_file(path: str) -> BinaryIO:
    """NFS locks only a file that is open for writing. Elsewhere, reading is enough."""
    while True:
        with suppress(FileExistsError):
            file = open(path, "xb", buffering=0)  # noqa: SIM115
            with suppress(OSError):  # a file system without modes
                os.chmod(path if sys.platform == "win32" else file.fileno(), _FOR_EVERYONE)
            return file
        try:
            # Not with a mode that creates: Linux refuses that for another's file in /tmp.
            with suppress(PermissionError):
                return open(path, "r+b", buffering=0)
            return open(path, "rb", buffering=0)
        except FileNotFoundError:  # its holder has just removed it
            if os.path.islink(path):
                raise


def _is_taken(file: BinaryIO) -> bool:
    """Takes the lock, unless another has it."""
    _locked_files.add(file)
    try:
        if sys.platform == "win32":
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)  # any other: there are no locks here
    return False


def _is_at(file: BinaryIO, path: str) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), os.stat(path))
    except OSError:
        return False


def _in_use(path: str, kind: str, remedy: str = "end that run") -> BlockingIOError:
    message = f"the {kind} is in use by another run; {remedy}, or give another path"
    return BlockingIOError(errno.EAGAIN, message, path)


def _close_inherited() -> None:
    """A forked child shares its parent's locks, and may outlive it."""
    for file in list(_locked_files):
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)
