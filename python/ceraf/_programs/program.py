"""A command that knows its variables, and runs its program at a point."""

import math
import os
import shlex
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from ceraf._checks import Floats
from ceraf._problem.names import Names
from ceraf._problem.outcome import Outcome, in_full, to_reply
from ceraf._problem.types import ValueLike
from ceraf._programs import process
from ceraf._programs.calls import Calls, remove
from ceraf._programs.errors import CommandError
from ceraf._programs.files import InputFile, digest_of
from ceraf._programs.kept import KeepFolder, name_of
from ceraf._programs.listing import Tree
from ceraf._programs.output import read_numbers, tail
from ceraf._programs.template import Template

_ERROR_LINES = 20
_OUTPUT_CHARACTERS = 2000  # a result keeps only so much of a message, and the errors come last
_KEPT_STREAMS = ("ceraf-stdout.txt", "ceraf-stderr.txt")

Read = Callable[[Path], ValueLike]


@dataclass(eq=False)
class Program:
    arguments: Sequence[Template]
    files: Sequence[InputFile]
    tree: Tree
    names: Names
    timeout: float | None
    constraints: int
    read: Read | None
    kept: KeepFolder | None
    calls: Calls = field(default_factory=Calls)

    def __call__(self, x: Floats) -> float | Outcome:
        if x.ndim != 1:
            raise ValueError(f"a Command takes one point at a time; got shape {x.shape}")
        return self.run(self.names.values(x), x)

    def begin(self, on_other_pool: bool) -> None:
        """Starts a run, which `calls.end` must end."""
        if on_other_pool:
            self.calls.make_home()
        self.files = [
            file if file.is_in_memory else file.with_snapshot(self.calls.make_home() / str(number))
            for number, file in enumerate(self.files)
        ]

    def digests(self, except_for: Container[str]) -> dict[str, str]:
        """Of the input files by their places, except for those with these real paths."""
        inputs = (file for file in self.files if os.path.realpath(file.source) not in except_for)
        return {file.place.as_posix(): digest_of(file.source) for file in inputs}

    def run(self, values: list[Any], x: Floats | None = None) -> float | Outcome:
        """A call by hand has no `x`, and its folder is not kept."""
        arguments = as_arguments(values, self.names)
        words = [template.fill(arguments) for template in self.arguments]
        with process.capture() as output, process.capture() as errors:
            has_folder = self.files or self.tree.folders or self.read is not None or self.kept
            folder = self.calls.make_folder() if has_folder else None
            try:
                if folder is not None:
                    self._fill(folder, values)
                process.run(words, folder, (output, errors), self.timeout, self.calls)
                value, answer = self._answer(folder, output)
                if self.kept and folder is not None and x is not None:
                    _save_streams(folder, output, errors)
                    self.kept.deliver(folder, name_of(x, value))
                return answer
            except CommandError as error:
                message = f"{shlex.join(words)} {error}"
                if folder is not None and (kept := self._keep(folder, output, errors)):
                    message += f"\nIts files are kept in {kept}"
                # Many solvers print their errors on standard output.
                if last := _last_lines(output)[-_OUTPUT_CHARACTERS:]:
                    message += f"\nIts output ended with:\n{last}"
                if last := _last_lines(errors):
                    message += f"\nIts standard error ended with:\n{last}"
                raise type(error)(message) from error.__cause__
            finally:
                if folder is not None:
                    remove(folder)

    def _answer(self, folder: str | None, output: IO[bytes]) -> tuple[float, float | Outcome]:
        """The value, and all that the objective returns."""
        several = self.names.objectives
        if self.read is None or folder is None:
            count = len(several) or 1
            numbers = read_numbers(tail(output), count, self.constraints)
            if len(numbers) == 1:
                return numbers[0], numbers[0]
            return numbers[0], Outcome(numbers[:count] if several else numbers[0], numbers[count:])
        try:
            answer = self.read(Path(folder))
            reply = in_full(to_reply(answer, "what read returns", several))
        except CommandError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise CommandError(f"ran, but its result could not be read: {cause}") from error
        assert reply.value is not None
        count = len(reply.constraints)
        if self.constraints not in (0, count) and not math.isnan(reply.value):
            raise CommandError(f"ran, but read gave {count} of {self.constraints} constraints")
        if isinstance(answer, Outcome):
            return reply.value, answer
        return reply.value, Outcome(answer) if reply.others else reply.value

    def _fill(self, folder: str, values: list[Any]) -> None:
        try:
            for place in self.tree.folders:
                Path(folder, place).mkdir(parents=True, exist_ok=True)
            for file in self.files:
                place = file.place
                file.write(folder, values)
            for place, target in self.tree.links.items():
                link = Path(folder, place)
                link.symlink_to(target, target_is_directory=(link.parent / target).is_dir())
        except (OSError, ValueError) as error:
            raise CommandError(f"did not get its file {place}: {error}") from None

    def _keep(self, folder: str, *streams: IO[bytes]) -> Path | None:
        if self.calls.has_ended:
            return None
        _save_streams(folder, *streams)
        return self.calls.keep(folder)


def _save_streams(folder: str, *streams: IO[bytes]) -> None:
    with suppress(OSError):
        for name, stream in zip(_KEPT_STREAMS, streams, strict=True):
            Path(folder, name).write_text(tail(stream), "utf-8")


def _last_lines(stream: IO[bytes]) -> str:
    return "\n".join(tail(stream).strip().splitlines()[-_ERROR_LINES:])


def as_arguments(values: list[Any], names: Names) -> list[Any]:
    """Numbered variables come as floats, and a program that reads an integer refuses 3.0."""
    if names.names:
        return values
    return [int(value) if repr(value).endswith(".0") else value for value in values]
