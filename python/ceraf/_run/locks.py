"""One writer for each file. The system frees these locks when their process ends, however it does.

Where a file system has no locks, the writer goes on without one.
"""

from __future__ import annotations

import errno
import os
import sys
import weakref
from contextlib import suppress
from typing import BinaryIO

_locked_files: weakref.WeakSet[BinaryIO] = weakref.WeakSet()


class WriteLock:
    """Locks a file beside `path`, which is resolved, so no reader is ever kept waiting."""

    def __init__(self, path: str, kind: str, patience: float = 0) -> None:
        import filelock  # slow to import

        self._path, self._kind, self._beside = path, kind, lock_path(path)
        # A soft lock is only a file, and would outlive a killed process.
        self._lock = filelock.FileLock(
            self._beside, timeout=patience, thread_local=False, fallback_to_soft=False
        )

    def __enter__(self) -> None:
        import filelock

        try:
            if os.path.isdir(os.path.dirname(self._path)):  # filelock would make the folder
                self._lock.acquire()
        except filelock.Timeout:
            raise _in_use(self._path, self._kind) from None
        except PermissionError:  # if the folder cannot be written, the writer's own error says so
            pass
        except OSError:  # there are no locks here
            self._remove()

    def __exit__(self, *exception: object) -> None:
        if self._lock.is_locked:
            # While it is held: a rival that has the old file open sees that it is gone.
            self._remove()
            self._lock.release()

    def _remove(self) -> None:
        with suppress(OSError):  # on Windows, filelock removes it
            os.remove(self._beside)


def lock_path(path: str) -> str:
    """Not `<path>.lock`, which a user may hold around a load and a save."""
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name}.ceraf-lock")


def lock_open_file(file: BinaryIO, path: str, kind: str) -> None:
    """For a file that is written in place, and so can be reached by a hard link too.

    It is locked until it is closed, unless that would keep readers out, as on Windows and SMB.
    """
    if sys.platform == "win32":
        return
    import filelock

    try:
        is_ours = filelock.lock_descriptor(file.fileno(), blocking=False)
    except OSError:
        return
    if not is_ours:
        raise _in_use(path, kind)
    _locked_files.add(file)
    try:
        with open(path, "rb") as reader:
            reader.read(1)
    except OSError:
        filelock.unlock_descriptor(file.fileno())


def _in_use(path: str, kind: str) -> BlockingIOError:
    message = f"the {kind} is in use by a run that is still going; end that, or give another path"
    return BlockingIOError(errno.EAGAIN, message, path)


def _close_inherited() -> None:
    """A forked child shares its parent's locks, and may outlive it."""
    for file in list(_locked_files):
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)
