"""Command-line options shared by the suites that count calls."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence

from benches.solvers import SOLVERS, Solver


def add_sampling(parser: ArgumentParser, runs: int) -> None:
    parser.add_argument("--runs", type=_count, default=runs, help=f"for each problem ({runs})")
    parser.add_argument("--tune", action="store_true", help="other cases than those reported")
    add_jobs(parser)


def add_jobs(parser: ArgumentParser) -> None:
    parser.add_argument("--jobs", type=_count, default=1, help="processes to use (1)")


def add_each(parser: ArgumentParser) -> None:
    parser.add_argument("--each", action="store_true", help="give every problem's figures")


def add_comparison(
    parser: ArgumentParser, runs: int, names: Sequence[str] = tuple(SOLVERS)
) -> None:
    add_sampling(parser, runs)
    parser.add_argument("--solvers", nargs="+", choices=names, metavar="S", help=", ".join(names))
    parser.add_argument("--redo", action="store_true", help="run the peers afresh too")


def runs(args: Namespace) -> int:
    return 1 if args.quick else int(args.runs)


def seeds(args: Namespace) -> range:
    first = 1000 if args.tune else 0
    return range(first, first + runs(args))


def solver_names(args: Namespace, peers: Sequence[str]) -> list[str]:
    """Those asked for, else `auto` and its peers, who have no kept results on tuning cases."""
    return args.solvers or ["auto", *(() if args.tune else peers)]


def solvers(args: Namespace, peers: Sequence[str]) -> list[Solver]:
    return [SOLVERS[name] for name in solver_names(args, peers)]


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"must be a whole number from 1 up, got {text!r}")
    return int(text)
