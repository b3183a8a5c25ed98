"""How a call of a program fails."""

from ceraf._public import public


@public
class CommandError(RuntimeError):
    """The program did not start, failed, ran out of time or gave no number."""


@public
class CommandTimeoutError(CommandError):
    """It ran out of time. Users know it as a `CommandError`."""
