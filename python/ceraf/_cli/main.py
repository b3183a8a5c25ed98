"""The `ceraf` command."""

import io
import os
import re
import sys
import traceback
from collections.abc import Sequence
from typing import TextIO

from ceraf._cli.jobs import make_parser
from ceraf._cli.status import EXIT_FAILED, EXIT_INTERRUPTED, EXIT_MISTAKE
from ceraf._interrupts import Terminated
from ceraf._programs.errors import CommandError


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be beyond its code page
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else argv
    # argparse would take -5:5 and -1e3 for options. With a space in front they are values.
    words = [f" {w}" if re.match(r"-(\.?\d|inf)", w, re.IGNORECASE) else w for w in words]
    options = make_parser().parse_args(words)
    try:
        status: int = options.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except Terminated:
        _flush_or_discard(sys.stdout, sys.stderr)
        raise
    except (ValueError, TypeError, OSError, CommandError) as error:
        if _involves_users_code(error) and not isinstance(error, CommandError):
            raise
        if isinstance(error, BrokenPipeError):  # as in `ceraf functions | head -1`
            _discard(sys.stdout)
            return EXIT_FAILED
        print(f"ceraf {options.job}: {error}", file=sys.stderr)
        return EXIT_FAILED if hasattr(error, "ceraf_result") else EXIT_MISTAKE
    return status


def _flush_or_discard(*streams: TextIO) -> None:
    """After SIGHUP the terminal is gone."""
    for stream in streams:
        try:
            stream.flush()
        except OSError:
            _discard(stream)


def _discard(stream: TextIO) -> None:
    """Python changes the exit status if its own last flush fails."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _involves_users_code(error: Exception) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames}
    from_a_worker = error.__cause__ is not None and hasattr(error, "ceraf_result")
    return from_a_worker or bool(packages - sys.stdlib_module_names - {"ceraf"})
