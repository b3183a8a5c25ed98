"""Reals beside unordered choices, and COCO's bbob-mixint: the share of targets reached."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import product, zip_longest

import numpy as np

from benches import options
from benches.bbob import FUNCTIONS, instances
from benches.markdown import table
from benches.mixed import choices, integers
from benches.runner import Runner


def add_arguments(parser: ArgumentParser) -> None:
    names = sorted(choices.SOLVERS.keys() | integers.SOLVERS.keys())
    options.add_comparison(parser, runs=2, names=names)


def report(args: Namespace) -> str:
    runner, chosen = Runner(args.jobs, args.redo), instances(options.runs(args), args.tune)
    sizes = choices.SIZES[: 1 if args.quick else None]
    dimensions = integers.DIMENSIONS[: 1 if args.quick else None]
    suites = [
        ("Choices", choices, [choices.Case(*c) for c in product(choices.SHAPES, sizes, chosen)]),
        (
            "bbob-mixint",
            integers,
            [integers.Case(*c) for c in product(FUNCTIONS, dimensions, chosen)],
        ),
    ]
    tables = []
    for title, suite, cases in suites:
        names = [n for n in options.solver_names(args, suite.PEERS) if n in suite.SOLVERS]
        scores = {name: runner.scores(suite.SOLVERS[name], cases).values() for name in names}
        rows = [[name, *_cells(list(found), len(suite.MARKS))] for name, found in scores.items()]
        tables.append(
            table([title, *(f"{mark:,}{suite.UNIT} calls" for mark in suite.MARKS)], rows)
        )
    return "\n\n".join(tables)


def _cells(scores: Sequence[Sequence[float]], count: int) -> list[str]:
    shares = [f"{share:.3f}" for share in np.mean(scores, axis=0)]
    return [cell for cell, _ in zip_longest(shares, range(count), fillvalue="-")]
