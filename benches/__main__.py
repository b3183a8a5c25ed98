"""`python -m benches SUITE` prints the suite's figures as Markdown."""

import os
from argparse import ArgumentParser
from importlib import import_module

from benches.markdown import update_page

SUITES = (
    "bbob",
    "few",
    "inexact",
    "noisy",
    "fits",
    "blind",
    "coverage",
    "paper",
    "stopping",
    "engineering",
    "rugged",
    "large",
    "niching",
    "ablation",
    "constrained",
    "cutest",
    "mixed",
    "front",
    "parallel",
    "guard",
    "speed",
)
# Options that leave the published protocol as it is.
NEUTRAL_OPTIONS = {"update_docs", "jobs", "redo"}


def main() -> None:
    chooser = ArgumentParser(prog="python -m benches", description=__doc__)
    chooser.add_argument("suite", choices=SUITES)
    chooser.add_argument("options", nargs="...", help="see `python -m benches SUITE --help`")
    choice = chooser.parse_args()

    # One thread for every solver. This must be set before numpy loads.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    suite = import_module(f"benches.{choice.suite}")

    parser = ArgumentParser(prog=f"{chooser.prog} {choice.suite}", description=suite.__doc__)
    parser.add_argument("--quick", action="store_true", help="a small sample, as a check")
    parser.add_argument("--update-docs", action="store_true", help="write to docs/benchmarks.md")
    suite.add_arguments(parser)
    args = parser.parse_args(choice.options)
    changed = {name for name, value in vars(args).items() if value != parser.get_default(name)}
    if args.update_docs and (refused := changed - NEUTRAL_OPTIONS):
        parser.error(f"--update-docs records the full suite and cannot go with --{min(refused)}")

    text = suite.report(args)
    print(text)
    if args.update_docs:
        update_page(choice.suite, text)


if __name__ == "__main__":
    main()
