"""An external program as the objective: fill in its arguments, run it, read its last line."""

import codecs
import copy
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from ceraf._checks import seconds, whole
from ceraf._problem.outcome import Outcome
from ceraf._public import public

_ALL_VARIABLES = "{x}"
# Other braces are left alone, so that awk programs and JSON need no escaping.
_PLACEHOLDER = re.compile(r"\{(?P<literal>\{\d+\})\}|\{(?P<index>\d+)(?::(?P<format>[^{}]*))?\}")

_NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[+-]?\d+))?"
    # Fortran drops the letter to make room for a third digit: 0.15+103.
    r"|(?P<fortran_digits>[+-]?\d*\.\d+)(?P<fortran_power>[+-][1-9]\d\d)"
    r"|(?P<word>[+-]?(?:inf|infinity|nan))(?:\(\w*\))?",
    re.ASCII | re.IGNORECASE,
)
_TAIL_BYTES = 1 << 16  # a solver's log may be far larger than memory
_ERROR_LINES = 20
_QUOTED_CHARACTERS = 200


@public
class CommandError(RuntimeError):
    """The program did not start, failed, ran out of time or printed no number."""


@public
class Command:
    """An objective that runs a program and takes the last line it prints as the value.

    Args:
        command: The program and its arguments, as a list or as one string split at spaces, with
            quotes as in a shell. No shell runs it. `{0}`, `{1}`... stand for the variables,
            `{0:.3f}` sets a format, the argument `{x}` stands for all of them, and `{{0}}` is
            the text `{0}`.
        timeout: Seconds a call may take before the program and its children are ended.
        constraints: How many constraint values follow the value on the last line.

    A call that fails raises `CommandError` with the end of the program's standard error.
    """

    def __init__(
        self,
        command: str | Sequence[str | os.PathLike[str]],
        *,
        timeout: float | None = None,
        constraints: int = 0,
    ) -> None:
        self._constraints = whole("constraints", constraints, least=0)
        self._timeout = None if timeout is None else seconds("timeout", timeout)
        self._running: set[subprocess.Popen[bytes]] = set()
        self._words = _split(command)
        places = [m for word in self._words for m in _PLACEHOLDER.finditer(word) if m["index"]]
        if not places and _ALL_VARIABLES not in self._words:
            raise ValueError(
                f"command must pass the variables on as {{0}}, {{1}}... or {{x}}; got {command!r}"
            )
        for place in places:
            try:
                _spell(0.0, place["format"])
            except ValueError:
                raise ValueError(f"command has {place[0]}, which is no number format") from None
        self._variables = max((int(place["index"]) + 1 for place in places), default=0)

    def __repr__(self) -> str:
        constraints = f", constraints={self._constraints}" if self._constraints else ""
        return f"Command({self._words!r}, timeout={self._timeout!r}{constraints})"

    def __reduce__(self) -> tuple[object, ...]:
        return partial(Command, timeout=self._timeout, constraints=self._constraints), (
            self._words,
        )

    def __call__(self, x: ArrayLike) -> float | Outcome:
        words = self._fill(x)
        with _capture() as output, _capture() as errors:
            try:
                self._run(words, output, errors)
                value, *constraints = _read_numbers(_tail(output), 1 + self._constraints)
                return Outcome(value, constraints) if constraints else value
            except CommandError as error:
                message = f"{shlex.join(words)} {error}"
                if last_errors := _tail(errors).strip().splitlines()[-_ERROR_LINES:]:
                    message += "\nIts standard error ended with:\n" + "\n".join(last_errors)
                raise CommandError(message) from None

    def _run(self, words: list[str], output: IO[bytes], errors: IO[bytes]) -> None:
        with _mortal_process_group() as group:
            try:
                process = subprocess.Popen(
                    words,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    process_group=group,
                )
            except OSError as error:
                raise CommandError(f"could not be started: {error.strerror}") from None
            try:
                self._running.add(process)
                status = process.wait(self._timeout)
            except subprocess.TimeoutExpired:
                raise CommandError(f"was ended at its time limit of {self._timeout:g} s") from None
            finally:
                self._running.discard(process)
                _kill_tree(process)
        if status < 0:
            raise CommandError(f"was ended by signal {-status} ({signal.strsignal(-status)})")
        if status > 0:
            raise CommandError(f"failed with exit status {status}")

    def _within(self, limit: float) -> "Command":
        """The same, with at most this time limit."""
        limited = copy.copy(self)
        limited._timeout = min(limit, self._timeout or limit)
        return limited

    def _end_running_calls(self) -> None:
        """For a run that ends while calls on other threads, which Ctrl-C cannot reach, go on."""
        for process in self._running.copy():
            _kill_tree(process)

    def _fill(self, x: ArrayLike) -> list[str]:
        point = np.asarray(x, dtype=float)
        if point.ndim != 1:
            raise ValueError(f"a Command takes one point at a time; got shape {point.shape}")
        if len(point) < self._variables:
            raise ValueError(
                f"command uses {{{self._variables - 1}}}, but the variables count from {{0}} "
                f"to {{{len(point) - 1}}}"
            )
        values: list[float] = point.tolist()

        def replace(place: re.Match[str]) -> str:
            return place["literal"] or _spell(values[int(place["index"])], place["format"])

        words: list[str] = []
        for word in self._words:
            if word == _ALL_VARIABLES:
                words.extend(_spell(value, None) for value in values)
            else:
                words.append(_PLACEHOLDER.sub(replace, word))
        return words


def _split(command: str | Sequence[str | os.PathLike[str]]) -> list[str]:
    if not isinstance(command, str):
        try:
            return [os.fsdecode(word) for word in command]
        except TypeError:
            raise TypeError(
                f"command must be a string or a list of strings; got {command!r}"
            ) from None
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        # Backslashes separate folders there, and an apostrophe is part of a name.
        lexer.escape, lexer.quotes = "", '"'
    try:
        return list(lexer)
    except ValueError as error:
        raise ValueError(f"command cannot be split ({error}): {command!r}") from None


def _spell(value: float, format_spec: str | None) -> str:
    if format_spec:
        return format(round(value) if format_spec.endswith("d") else value, format_spec)
    # Programs that read an integer refuse "3.0"; those that read a real accept "3".
    return repr(value).removesuffix(".0")


@contextmanager
def _capture() -> Iterator[IO[bytes]]:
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
    with subprocess.Popen(["/bin/sh", "-c", script], process_group=0, **pipes) as watcher:
        assert watcher.stdout is not None
        try:
            watcher.stdout.readline()
            yield watcher.pid
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(watcher.pid, signal.SIGKILL)
        if watcher.stdout.read():
            raise CommandError("was ended because it asked for input at the terminal")


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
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


def _tail(file: IO[bytes]) -> str:
    file.seek(0)
    encodings = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    encoding = encodings.get(file.read(2), "utf-8")
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return file.read().decode(encoding, errors="replace").removeprefix("\ufeff")


def _read_numbers(output: str, count: int) -> list[float]:
    lines = output.strip().splitlines()
    if not lines:
        raise CommandError("printed nothing; its last line must be the value")
    line = lines[-1].strip()
    # A comma alone may be a decimal one, and is not guessed at.
    matches = [_NUMBER.fullmatch(word) for word in re.split(r",?\s+", line)]
    numbers = [_to_float(match) for match in matches if match]
    if not len(numbers) == len(matches) == count:
        quoted = line if len(line) <= _QUOTED_CHARACTERS else line[:_QUOTED_CHARACTERS] + "..."
        wanted = "one number alone,"
        if count > 1:
            wanted = f"{count} numbers with spaces between, the value and then the constraints,"
        raise CommandError(
            f"printed {quoted!r} as its last line, which must be {wanted} "
            "such as -1.5, 1.5e3 or 1.5D+03"
        )
    return numbers


def _to_float(number: re.Match[str]) -> float:
    if number["word"]:
        return float(number["word"])
    digits = number["digits"] or number["fortran_digits"]
    return float(f"{digits}e{number['power'] or number['fortran_power'] or 0}")
