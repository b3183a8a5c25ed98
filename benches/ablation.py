"""What each part of `auto` is worth: three suites with that part switched off."""

from argparse import ArgumentParser, Namespace

from benches import bbob, niching, options, paper
from benches.markdown import table
from benches.runner import Runner
from benches.solvers import ceraf_solver
from ceraf._methods import AUTO_PARTS, Auto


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

    rows = []
    for name, method in variants.items():
        solver = ceraf_solver(name, method=method)
        on_paper = runner.scores(solver, paper_cases)
        rows.append(
            [
                name,
                bbob.cell(runner.scores(solver, bbob_cases).values()),
                f"{paper.expected_calls(on_paper):,.0f}",
                paper.solved(on_paper),
                f"{niching.peak_ratio(runner.scores(solver, niching_cases).values()):.3f}",
            ]
        )
    return table(["Variant", bbob.CELL_TITLE, "Paper: calls", "Solved", "Peak ratio"], rows)


def samples(args: Namespace) -> tuple[list[bbob.Case], list[paper.Case]]:
    """Parts of the BBOB and paper suites, small enough to run for many variants."""
    seeds = options.seeds(args)
    dimensions = (2,) if args.quick else (2, 5, 10)
    paper_seeds = range(seeds.start, seeds.start + 5 * len(seeds))
    return bbob.cases(len(seeds), args.tune, dimensions), paper.cases(paper_seeds)
