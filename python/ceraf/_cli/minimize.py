"""`ceraf minimize`, and what `ceraf pareto` shares with it."""

import argparse
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from typing import Any

import ceraf
from ceraf import _interrupts, functions
from ceraf._cli import results
from ceraf._cli.bounds import Bounds, number, read_bounds, read_flags, read_point
from ceraf._cli.loader import load
from ceraf._cli.status import EXIT_FAILED
from ceraf._problem.methods import METHODS
from ceraf._programs.command import Command

# Options that go to `minimize` or `pareto` under their own names.
_PASSED_ON = (
    *("max_evals", "max_time", "seed", "vectorized"),
    *("workers", "batch_size", "progress", "checkpoint", "on_error", "asynchronous"),
    *("timeout", "noisy", "record", "known"),
)
EXAMPLES = """examples:
  ceraf minimize model.py:cost --bounds -5:5 -5:5
  ceraf minimize --command "./solver {0} {1}" --bounds 0:1 0:1 --timeout 60 --workers 4
  ceraf minimize --command "solver job.inp" --file job.inp --bounds width=1:5 steel=S235,S355
  ceraf minimize --command "solver job.inp" --file job.inp --bounds width=1:5 --keep best \\
      --read-value job.out "total mass" --read-constraint job.out "max stress" :235
  ceraf minimize Shekel1 --method sade --json"""


def add_arguments(parser: argparse.ArgumentParser, has_best: bool = True) -> None:
    """Without `has_best`, the options that need a single objective are left out."""
    add = parser.add_argument_group("the problem").add_argument
    add("objective", nargs="?", help="file.py:name, module:name or a built-in function")
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add(
        "--bounds",
        **several,
        metavar="LOW:HIGH",
        help="for each variable; or LOW:HIGH:STEP, NAME=LOW:HIGH, NAME=A,B,C; a side may be empty",
    )
    add("--integer", **several, metavar="VAR", help="whole-valued variables, by name or from 0")
    add("--log-scale", **several, metavar="VAR", help="variables to search by logarithm")
    add("--constraint", **several, metavar="FILE:NAME", help="functions to keep <= 0")
    if has_best:
        add("--maximize", action="store_true", help="find the highest value instead")
    add("--vectorized", action="store_true", help="the function takes many points, one a row")
    add(
        "--noisy",
        action=argparse.BooleanOptionalAction,
        help="values are random (default: find out)",
    )

    add = parser.add_argument_group("a program in place of a function").add_argument
    add("--command", help="a program that takes {name} or {0} {1}... and prints the value last")
    add(
        "--file",
        **several,
        metavar="FILE",
        help="input files, filled in for each call in a fresh folder",
    )
    add(
        "--command-constraints",
        type=int,
        default=0,
        metavar="K",
        help="how many it prints after the value",
    )
    results.add_arguments(add)
    if has_best:
        add("--keep", metavar="FOLDER", help="gets the files of the best call")

    add = parser.add_argument_group("the search").add_argument
    if has_best:
        add("--target", type=number, metavar="VALUE", help="stop at a value this good")
        add(
            "--method", default="auto", metavar="NAME", help=f"{', '.join(METHODS)} (default: auto)"
        )
    add("--max-evals", type=number, metavar="N", help="the most calls")
    add("--max-time", type=number, metavar="SECONDS", help="the most time")
    add("--x0", nargs="+", metavar="X", help="a point to try first; or NAME=VALUE for each")
    add("--known", metavar="FILE", help="a record of calls that need not be made again")
    add("--seed", type=int, metavar="N", help="fixes the run")
    add("--workers", type=int, default=1, metavar="N", help="calls at once; -1 for all cores")
    add("--asynchronous", action="store_true", help="no worker waits for another; not repeatable")
    add("--batch-size", type=int, metavar="N", help="the points in each batch")
    add("--checkpoint", metavar="FILE", help="keep the run here; the same command resumes it")
    add("--timeout", type=float, metavar="SECONDS", help="the longest that one call may take")
    add("--on-error", choices=["raise", "skip"], default="raise", help="when a call fails")

    add = parser.add_argument_group("the output").add_argument
    add("--json", action="store_true", help="the result as JSON, alone on standard output")
    add("--record", metavar="FILE", help="a new CSV file that gets a row for each call")
    add("--progress", action=argparse.BooleanOptionalAction, help="force the bar on or off")


def run(options: argparse.Namespace) -> int:
    search = ceraf.maximize if options.maximize else ceraf.minimize
    own = {"method": options.method, "target": options.target}
    return print_result(options, lambda: search(**arguments(options), **own))


def print_result(
    options: argparse.Namespace, search: Callable[[], ceraf.Result | ceraf.Front]
) -> int:
    """Also the result so far, if the search is cut off. Gives the exit status."""
    with _interrupts.Caught():  # so that a second signal cannot cut off the printing
        try:
            with _stdout_to_stderr() if options.json else nullcontext():
                result = search()
        except BaseException as error:
            so_far = getattr(error, "ceraf_result", None)
            if so_far is not None and so_far.nfev:
                with suppress(OSError):  # the terminal may be gone
                    print(so_far.to_json() if options.json else so_far)
            raise
        _interrupts.hold()
        print(result.to_json() if options.json else result)
    return 0 if result.success else EXIT_FAILED


def arguments(options: argparse.Namespace, objectives: int = 1) -> dict[str, Any]:
    fun, bounds = _problem(options, objectives)
    return dict(
        fun=fun,
        bounds=bounds,
        constraints=map(load, options.constraint or ()),
        x0=options.x0 and read_point(options.x0, bounds),
        integrality=read_flags("--integer", options.integer, bounds),
        log_scale=read_flags("--log-scale", options.log_scale, bounds),
        **{name: getattr(options, name) for name in _PASSED_ON},
    )


def _problem(options: argparse.Namespace, objectives: int) -> tuple[Any, Bounds]:
    name, bounds = options.objective, read_bounds(options.bounds)
    if (name is None) == (options.command is None):
        raise ValueError("give either an objective, such as model.py:cost, or --command")
    read = results.reader(options, objectives)
    if name is not None and (options.file or options.command_constraints):
        raise ValueError("--file and --command-constraints go with --command")
    if name is not None and (read is not None or options.keep):
        raise ValueError("--keep and the --read options go with --command")
    if name is not None and ":" not in name:
        if name.lower() not in map(str.lower, functions.names()):
            raise ValueError(
                "the objective must be file.py:name, module:name or one that "
                f"`ceraf functions` lists; got {name!r}"
            )
        built_in = functions.get(name, len(bounds) if bounds else None)
        return built_in, bounds or list(built_in.bounds)
    if not bounds:
        raise ValueError("--bounds is required, one LOW:HIGH for each variable")
    if name is not None:
        return load(name), bounds

    # Checked now, or --on-error skip would spend the whole budget on a typing mistake.
    command = Command(
        options.command,
        files=options.file,
        constraints=options.command_constraints,
        read=read,
        keep=options.keep,
    )
    if (program := command._missing_program(bounds)) is not None:
        raise ValueError(f"--command must start with a program that can be run; got {program!r}")
    if options.vectorized:
        raise ValueError("--vectorized does not go with --command, which takes one point a call")
    return command, bounds


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keeps whatever the objective prints out of the JSON, in workers and child programs too."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)
