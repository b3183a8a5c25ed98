"""The command's jobs, and the parser that chooses one."""

import argparse
from typing import NoReturn

import ceraf
from ceraf import functions
from ceraf._cli import fit, minimize, pareto, reproduce
from ceraf._cli.status import EXIT_MISTAKE


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, where argparse would print the whole usage first."""
        self.exit(EXIT_MISTAKE, f"{self.prog}: {message} (see {self.prog} --help)\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ceraf", description="A global optimiser for black-box functions.")
    parser.add_argument("--version", action="version", version=f"ceraf {ceraf.__version__}")
    jobs = parser.add_subparsers(required=True)

    def add_job(
        name: str, run: object, summary: str, examples: str = ""
    ) -> argparse.ArgumentParser:
        job = jobs.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # one that works today would break when an option is added
        )
        job.set_defaults(job=name, run=run)
        return job

    summary = "find the lowest value of a Python function or a program"
    minimize.add_arguments(add_job("minimize", minimize.run, summary, minimize.EXAMPLES))
    summary = "find the trade-off between several objectives"
    pareto.add_arguments(add_job("pareto", pareto.run, summary, pareto.EXAMPLES))
    fit.add_arguments(add_job("fit", fit.run, "fit a formula to a table of data", fit.EXAMPLES))
    add_job("functions", _list_functions, "list the built-in test functions")
    reproduce.add_arguments(add_job("reproduce", reproduce.run, "rerun the paper's experiment"))
    return parser


def _list_functions(options: argparse.Namespace) -> int:
    print(f"{'name':<12}{'variables':>9}{'optimum':>15}  bounds")
    for function in map(functions.get, functions.names()):
        ranges = [f"{lower:g}:{upper:g}" for lower, upper in function.bounds]
        box = f"{ranges[0]} each" if len(set(ranges)) == 1 < len(ranges) else " ".join(ranges)
        print(f"{function.name:<12}{len(ranges):>9}{function.optimum:>15.8g}  {box}")
    return 0
