"""`ceraf fit`."""

import argparse
import os
import sys
from typing import Any

import ceraf
from ceraf._checks import whole
from ceraf._cli.bounds import number, read_bounds
from ceraf._cli.status import EXIT_FAILED
from ceraf._fit.formula.job import Job, read_job
from ceraf._fit.residuals import LOSSES_OF_FIT
from ceraf._result.report import lay_out, under
from ceraf._result.scales import as_text
from ceraf._tables.layout import as_name

# Options that go to `fit` under their own names.
_PASSED_ON = ("absolute_sigma", "loss", "f_scale", "max_evals", "max_time", "seed", "progress")
_PLOT_DPI = 150
EXAMPLES = """examples:
  ceraf fit decay.csv "signal = a * exp(-time / tau) + c"
  ceraf fit scope.txt "v = a * t^2" --column t="Time (s)" v=2 --bounds a=0:inf --sigma 0.1 --json
  ceraf fit hist.csv "n = h * exp(-x / w)" --loss poisson --plot fit.png"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add = parser.add_argument_group("the problem").add_argument
    add("file", help="a table: CSV, text with semicolons, tabs or spaces, or .xlsx")
    add("formula", help="COLUMN = FORMULA; names that are no columns are parameters")
    add("--bounds", **several, metavar="NAME=LOW:HIGH", help="limits for some parameters")
    add("--sigma", metavar="COLUMN", help="the errors: a column, a number or a formula of columns")
    add("--sigma-x", metavar="COLUMN", help="the same for the input")
    add("--absolute-sigma", action="store_true", help="do not scale the errors to the scatter")
    add("--loss", choices=LOSSES_OF_FIT, default="linear", help="robust, or poisson for counts")
    add("--f-scale", type=float, default=1.0, metavar="SIZE", help="where outliers begin")

    add = parser.add_argument_group("the table").add_argument
    add("--column", **several, metavar="NAME=HEADER", help="names a column, also by number from 1")
    add("--table", metavar="WHICH", help="one of several: its number from 1, or its sheet")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , (default: find out)")
    add("--encoding", metavar="NAME", help="a code page, such as cp1251 (default: find out)")
    add("--skip", type=number, default=0, metavar="N", help="lines to pass over at the top")

    add = parser.add_argument_group("the search").add_argument
    add("--max-evals", type=number, metavar="N", help="the most calls")
    add("--max-time", type=number, metavar="SECONDS", help="the most time")
    add("--seed", type=int, default=0, metavar="N", help="fixes the run (default: 0)")

    add = parser.add_argument_group("the output").add_argument
    add("--plot", metavar="FILE", help="save a picture, such as fit.png or fit.pdf")
    add("--json", action="store_true", help="the fit as JSON, alone on standard output")
    add("--progress", action=argparse.BooleanOptionalAction, help="force the bar on or off")


def run(options: argparse.Namespace) -> int:
    options.skip = whole("--skip", options.skip, least=0)
    figure = None if options.plot is None else _figure_for(options.plot, options.file)
    job = read_job(options, _named_bounds(options.bounds))
    notes = lay_out(under("data", job.notes))
    print(notes, file=sys.stderr if options.json else sys.stdout)
    try:
        passed = {name: getattr(options, name) for name in _PASSED_ON}
        fit = ceraf.fit(**job.arguments, **passed)
    except BaseException as error:
        if (so_far := getattr(error, "ceraf_result", None)) is not None and so_far.nfev:
            print(so_far.to_json() if options.json else so_far)
        raise
    print(fit.to_json() if options.json else fit)
    if figure is not None:
        _draw(figure, fit, job)
        figure.savefig(options.plot, dpi=_PLOT_DPI)
    return 0 if fit.success else EXIT_FAILED


def _named_bounds(words: list[str]) -> dict[str, Any]:
    if unnamed := [word.strip() for word in words if "=" not in word]:
        raise ValueError(f"--bounds must be NAME=LOW:HIGH, such as tau=0:10; got {unnamed[0]!r}")
    return {as_name(name): limits for name, limits in dict(read_bounds(words)).items()}  # type: ignore[arg-type]


def _figure_for(path: str, table: str) -> Any:
    """Made first, so that a picture that cannot be saved does not cost a fit."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError("--plot needs matplotlib: pip install matplotlib") from None
    figure = Figure(layout="constrained")
    kinds = figure.canvas.get_supported_filetypes()
    if os.path.splitext(path)[1][1:].lower() not in kinds:
        raise ValueError(f"--plot must end in one of .{', .'.join(kinds)}; got {path!r}")
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise ValueError(f"--plot must be in a folder that exists; got {path!r}")
    if os.path.realpath(path) == os.path.realpath(table):
        raise ValueError(f"--plot must be another file than the table; got {path!r}")
    return figure


def _draw(figure: Any, fit: ceraf.Fit, job: Job) -> None:
    ceraf.plot.fit(fit, ax=figure.add_subplot())
    above, below = figure.axes
    above.set_ylabel(as_text(job.y_label))
    if job.x_label is not None:
        below.set_xlabel(as_text(job.x_label))
