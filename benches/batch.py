"""What larger batches cost `auto` in calls."""

import math
from argparse import ArgumentParser, Namespace

from benches import bbob, options, paper
from benches.ablation import samples
from benches.markdown import table
from benches.runner import Runner
from benches.solvers import ceraf_solver

SIZES = (1, 16, 64)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_sampling(parser, runs=2)


def report(args: Namespace) -> str:
    runner = Runner(args.jobs)
    bbob_cases, paper_cases = samples(args)
    rows, costs = [], []
    for size in SIZES:
        solver = ceraf_solver(f"batch_size={size}", batch_size=size)
        # The counter stops at the solving call, but side-by-side calls are all paid for.
        on_paper = {
            case: [size * math.ceil(calls / size), success]
            for case, (calls, success) in runner.scores(solver, paper_cases).items()
        }
        costs.append(paper.expected_calls(on_paper))
        rows.append(
            [
                str(size),
                bbob.cell(runner.scores(solver, bbob_cases).values()),
                f"{costs[-1]:,.0f}",
                f"{costs[-1] / costs[0]:.2f}",
                paper.solved(on_paper),
            ]
        )
    return table(["batch_size", bbob.CELL_TITLE, "Paper: calls", "Over size 1", "Solved"], rows)
