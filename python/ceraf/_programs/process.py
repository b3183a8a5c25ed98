"""Runs a program so that neither it nor its children outlive the call."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from subprocess import DEVNULL
from typing import IO, Any, Protocol

from ceraf._interrupts import ENDING, GRACE_SECONDS, SIGNAL_STATUS
from ceraf._programs import windows
from ceraf._programs.errors import CommandError, CommandTimeoutError

Process = subprocess.Popen[bytes]

_CTRL_C_ON_WINDOWS = 0xC000013A
# The statuses of a program, or of a shell around it, that a signal to the whole job may have ended.
_SIGNALLED = {_CTRL_C_ON_WINDOWS, *(-s for s in ENDING), *(SIGNAL_STATUS + s for s in ENDING)}
# By process, since a forked child may inherit a lock that is held.
_starting: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)


class Running(Protocol):
    def add(self, program: Process) -> None: ...
    def discard(self, program: Process) -> None: ...


def run(
    words: list[str],
    folder: str | None,
    streams: tuple[IO[bytes], IO[bytes]],
    timeout: float | None,
    running: Running,
) -> None:
    """The program is in `running` while it runs. It writes its output and errors to `streams`."""
    with _mortal_process_group() as group:
        options = {"stdout": streams[0], "stderr": streams[1], "process_group": group}
        try:
            process = _start(_command(words, folder), stdin=DEVNULL, cwd=folder, **options)
        except OSError as error:
            raise CommandError(f"could not be started: {error.strerror}") from None
        try:
            running.add(process)
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise CommandTimeoutError(f"was ended at its time limit of {timeout:g} s") from None
        finally:
            running.discard(process)
            kill_tree(process)
    if status in _SIGNALLED:
        time.sleep(GRACE_SECONDS)
    if status < 0:
        raise CommandError(f"was ended by signal {-status} ({signal.strsignal(-status)})")
    if status > 0:
        raise CommandError(f"failed with exit status {status}")


def _command(words: list[str], folder: str | None) -> list[str] | str:
    if sys.platform == "win32":
        # Windows looks for the program from our own folder, and not from the call's.
        own = [os.path.join(folder, words[0] + ending) for ending in ("", ".exe") if folder]
        words = [next(filter(os.path.isfile, own), words[0]), *words[1:]]
        if windows.is_batch_file(words[0]):
            return windows.batch_command_line(words)
    return words


def _start(command: list[str] | str, **options: Any) -> Process:
    """One at a time. Until its program is loaded, a child holds every file that another thread has
    open, and a file that is open for writing cannot be run: "Text file busy".
    """
    with _starting[os.getpid()]:
        return subprocess.Popen(command, **options)


@contextmanager
def capture() -> Iterator[IO[bytes]]:
    """A file, since a pipe would keep us waiting for any child that the program left running."""
    with tempfile.TemporaryFile() as file:
        if sys.platform != "win32":
            import fcntl

            # Otherwise `echo > /dev/stdout` in a script makes later lines overwrite earlier ones.
            fcntl.fcntl(file, fcntl.F_SETFL, os.O_APPEND)
        yield file


@contextmanager
def _mortal_process_group() -> Iterator[int | None]:
    """A process group that is killed when the block ends, or when this process dies in it.

    No clean-up of ours runs after SIGKILL, so the group's first member does it: it waits for the
    pipe from us to close. It is `sh` because that starts in a millisecond; it sees no user text.
    It also ends a group that turns to the terminal, which would otherwise be stopped for ever.
    """
    if sys.platform == "win32":
        yield None
        return
    script = (
        "trap '' HUP INT TERM PIPE; trap 'echo terminal; kill -s KILL 0' TTIN TTOU; "
        "echo ready; read line; kill -s KILL 0"
    )
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with _start(["/bin/sh", "-c", script], process_group=0, **pipes) as watcher:
        assert watcher.stdout is not None
        try:
            watcher.stdout.readline()
            yield watcher.pid
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(watcher.pid, signal.SIGKILL)
        if watcher.stdout.read():
            raise CommandError("was ended because it asked for input at the terminal")


def kill_tree(process: Process) -> None:
    """Reaches children that left the group, as MPI ranks do, and Windows, which has no groups."""
    if process.poll() is not None:
        return
    import psutil

    with suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        parent.suspend()  # or it could start a new child as soon as one dies
        for child in parent.children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    process.kill()
    process.wait()
