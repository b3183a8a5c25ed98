"""`ceraf reproduce`: run the paper's experiment and print our figures beside its own."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable
from pathlib import Path

from ceraf._cli.reproduce.protocol import (
    BINARY_GENERATIONS,
    CALLS_PER_VARIABLE,
    Experiment,
    measure,
)
from ceraf._cli.reproduce.report import FILE_FORMATS, as_text
from ceraf._cli.reproduce.table import METHODS, PUBLISHED, Table

MAX_RUNS = 10_000  # every run is queued at the start
MAX_GENERATIONS = 10**9  # keeps the budget within 64 bits


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--methods",
        nargs="+",
        type=_one_of(METHODS),
        default=METHODS,
        metavar="NAME",
        help=f"any of {', '.join(METHODS)} (default: all)",
    )
    parser.add_argument(
        "--functions",
        nargs="+",
        type=_one_of(PUBLISHED),
        default=list(PUBLISHED),
        metavar="NAME",
        help="any of the paper's twenty (default: all)",
    )
    parser.add_argument(
        "--runs",
        type=_integer(1, MAX_RUNS),
        default=100,
        metavar="N",
        help="runs of each method on each function (default: 100)",
    )
    parser.add_argument(
        "--seed", type=_integer(0), default=0, metavar="N", help="fixes every run (default: 0)"
    )
    parser.add_argument(
        "--generations",
        type=_integer(1, MAX_GENERATIONS),
        metavar="N",
        help=f"a run fails after this many generations (default: {BINARY_GENERATIONS} for sbga "
        f"and ebga; the others get {CALLS_PER_VARIABLE:,} calls a variable)",
    )
    parser.add_argument(
        "--workers",
        type=_integer(1),
        metavar="N",
        help="cores to use; the figures do not depend on it (default: all)",
    )
    parser.add_argument(
        "--output", type=_output_path, metavar="FILE", help="also write a .csv or .json file"
    )


def run(options: Namespace) -> int:
    experiment = Experiment(
        methods=list(dict.fromkeys(options.methods)),
        functions=list(dict.fromkeys(options.functions)),
        runs=options.runs,
        seed=options.seed,
        generations=options.generations,
    )
    ours: Table = {}
    try:
        for name, row in measure(experiment, options.workers or os.cpu_count() or 1):
            ours[name] = row
    finally:  # after Ctrl-C, the finished functions are still worth seeing
        if ours:
            print(as_text(experiment, ours))
    if options.output:
        text = FILE_FORMATS[options.output.suffix.lower()](experiment, ours)
        options.output.write_text(text, encoding="utf-8")
    return 0


def _one_of(names: Iterable[str]) -> Callable[[str], str]:
    spelling = {name.lower(): name for name in names}

    def parse(text: str) -> str:
        if text.lower() not in spelling:
            raise ArgumentTypeError(f"must be among {', '.join(spelling.values())}; got {text!r}")
        return spelling[text.lower()]

    return parse


def _integer(lowest: int, highest: int | None = None) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if text.isdecimal() and int(text) >= lowest and (highest is None or int(text) <= highest):
            return int(text)
        span = f"of {lowest} or more" if highest is None else f"from {lowest} to {highest:,}"
        raise ArgumentTypeError(f"must be a whole number {span}, got {text!r}")

    return parse


def _output_path(text: str) -> Path:
    """Checked before the runs, which take minutes."""
    path = Path(text)
    if path.suffix.lower() not in FILE_FORMATS:
        raise ArgumentTypeError(f"must end in {' or '.join(FILE_FORMATS)}, got {text!r}")
    if not path.parent.is_dir():
        raise ArgumentTypeError(f"must be in a folder that exists, got {text!r}")
    return path
