"""What becomes of an exception in a call."""

import math
from dataclasses import dataclass

from ceraf import _core
from ceraf._checks import Floats
from ceraf._notes import add_note
from ceraf._problem.names import Names
from ceraf._programs.errors import CommandError, CommandTimeoutError

_MOST_CHARACTERS = 4000  # the text is kept in every checkpoint


@dataclass(frozen=True)
class OnError:
    skipped: tuple[type[Exception], ...]  # these make a failed call
    names: Names

    def __call__(
        self, error: BaseException, x: Floats, skippable: bool = True, timed_out: bool = False
    ) -> _core.Reply | None:
        """The reply for a failed call. None if the error must be raised; it then tells of `x`."""
        point, kind = self.names.describe(x), type(error)
        if not (skippable and isinstance(error, self.skipped)):
            add_note(error, f"ceraf was evaluating {point}")
            return None
        if kind is CommandTimeoutError:
            kind, timed_out = CommandError, True
        text = f"{kind.__name__}: {error}"[:_MOST_CHARACTERS]
        # The core takes valid UTF-8 only, and file names in messages need not be.
        reason = f"{text} (at {point})".encode(errors="backslashreplace").decode()
        return _core.Reply(math.nan, failure=reason, timed_out=timed_out)
