"""What each part of `auto` is worth: four suites with that part switched off."""

from argparse import ArgumentParser, Namespace

import numpy as np

from benches import bbob, engineering, fixed_budget, niching, options, paper
from benches.markdown import table
from benches.runner import Runner
from benches.solvers import ceraf_solver
from ceraf._problem.methods import AUTO_PARTS, Auto


def add_arguments(parser: ArgumentParser) -> None:
    options.add_sampling(parser, runs=2)
    parser.add_argument("--parts", nargs="+", choices=AUTO_PARTS, help="switch off only these")


def report(args: Namespace) -> str:
    runner = Runner(args.jobs)
    bbob_cases, paper_cases = samples(args)
    niching_cases = niching.cases(
        range(1, 6) if args.quick else niching.CHEAP_PROBLEMS, options.seeds(args)[:1]
    )
    variants = {"auto": Auto()}
    variants |= {f"without {part}": Auto(without=(part,)) for part in args.parts or AUTO_PARTS}

    solvers = [ceraf_solver(name, method=method) for name, method in variants.items()]

    # The chance that a run ends below one of the whole method's, with ties counted half.
    ends = fixed_budget.excesses(engineering.Case, solvers, _more_seeds(args), runner)[..., -1]
    wins = (1 + np.sign(ends[0][:, None, :] - ends[..., None]).mean(axis=(1, 2, 3))) / 2

    rows = []
    for solver, win in zip(solvers, wins, strict=True):
        on_paper = runner.scores(solver, paper_cases)
        rows.append(
            [
                solver.name,
                bbob.cell(runner.scores(solver, bbob_cases).values()),
                f"{paper.expected_calls(on_paper):,.0f}",
                paper.solved(on_paper),
                f"{niching.peak_ratio(runner.scores(solver, niching_cases).values()):.3f}",
                f"{win:.2f}",
            ]
        )
    titles = [bbob.CELL_TITLE, "Paper: calls", "Solved", "Peak ratio", "Engineering: wins"]
    return table(["Variant", *titles], rows)


def samples(args: Namespace) -> tuple[list[bbob.Case], list[paper.Case]]:
    """Parts of the BBOB and paper suites, small enough to run for many variants."""
    dimensions = (2,) if args.quick else (2, 5, 10)
    bbob_cases = bbob.cases(len(options.seeds(args)), args.tune, dimensions)
    return bbob_cases, paper.cases(_more_seeds(args))


def _more_seeds(args: Namespace) -> range:
    """Five for each run asked for, for the suites whose runs are cheap."""
    seeds = options.seeds(args)
    return range(seeds.start, seeds.start + 5 * len(seeds))
