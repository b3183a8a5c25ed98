"""`ceraf pareto`."""

import argparse

import ceraf
from ceraf._cli import minimize

EXAMPLES = """examples:
  ceraf pareto job.py:f --bounds -1:2 --objectives cost=min loss=min --json
  ceraf pareto --command "./solver {width}" --bounds width=1:5 \\
      --objectives mass=min stiffness=max --limits mass=:5 --workers 4"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the objectives").add_argument
    add(
        "--objectives",
        nargs="+",
        action="extend",
        required=True,
        metavar="NAME=min|max",
        help="in the order of their values; min or max alone is called f0, f1...",
    )
    add(
        "--limits",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="the part of the front that matters; a side may be empty",
    )
    minimize.add_arguments(parser, has_best=False)
    parser.set_defaults(keep=None)


def run(options: argparse.Namespace) -> int:
    words = (word.rpartition("=") for word in options.objectives)
    objectives = {name or f"f{at}": goal for at, (name, _, goal) in enumerate(words)}
    limits = dict(map(_limit, options.limits))
    for option, named in (("objectives", objectives), ("limits", limits)):
        if len(named) < len(given := getattr(options, option)):
            raise ValueError(f"--{option} must name each objective once; got {' '.join(given)!r}")

    def search() -> ceraf.Front:
        shared = minimize.arguments(options, len(objectives))
        return ceraf.pareto(**shared, objectives=objectives, limits=limits)

    return minimize.print_result(options, search)


def _limit(word: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = word.rpartition("=")
    try:
        low, high = ends.split(":")
        return name, (float(low or "-inf"), float(high or "inf"))
    except ValueError:
        raise ValueError(
            f"--limits needs NAME=LOW:HIGH, such as mass=:5; got {word.strip()!r}"
        ) from None
