"""How a call of a program fails."""

from ceraf._public import public

TIME_LIMIT = "was ended at its time limit"


@public
class CommandError(RuntimeError):
    """The program did not start, failed, ran out of time or printed no number."""
