"""Makes the arguments of `ceraf.fit` of a table and a formula."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import dataclass
from inspect import Parameter, Signature
from keyword import iskeyword
from typing import Any

import numpy as np

from ceraf._checks import Floats
from ceraf._fit.formula.columns import Columns, read_aliases
from ceraf._fit.formula.parser import Formula, parse, raised_names
from ceraf._tables import SeveralTables, Table, TableError, UnknownDecimalMark, read_table
from ceraf._tables.layout import as_name
from ceraf._tables.text import listed

_LEFT, _RIGHT = "the formula's left side", "the formula"


@dataclass(frozen=True)
class FormulaModel:
    """With several inputs, `x` has a row for each."""

    formula: Formula
    inputs: tuple[str, ...]

    def __call__(self, x: Floats, /, **parameters: float) -> Any:
        columns = [x] if len(self.inputs) == 1 else x
        return self.formula(dict(zip(self.inputs, columns, strict=False)) | parameters)

    @property
    def __signature__(self) -> Signature:
        """So that the fit's advice calls the input by its name."""
        is_named = len(self.inputs) == 1 and self.inputs[0].isidentifier()
        name = self.inputs[0] if is_named and not iskeyword(self.inputs[0]) else "x"
        first = Parameter(name, Parameter.POSITIONAL_ONLY)
        return Signature([first, Parameter(f"{first.name}_", Parameter.VAR_KEYWORD)])


@dataclass(frozen=True)
class Job:
    arguments: dict[str, Any]
    notes: list[str]  # on the rows used
    x_label: str | None
    y_label: str


def read_job(options: argparse.Namespace, bounds: Mapping[str, object]) -> Job:
    if options.formula.count("=") != 1:
        rule = "have one =, as in 'signal = a * exp(-time / tau)'"
        raise ValueError(f"the formula must {rule}; got {options.formula.strip()!r}")
    left, right = map(parse, options.formula.split("="), (_LEFT, _RIGHT))
    aliases = read_aliases(options.column)
    errors = {"--sigma": options.sigma, "--sigma-x": options.sigma_x}
    errors = {option: text for option, text in errors.items() if text is not None}
    headers = (aliases.get(name, name) for name in (*left.names, *right.names, *errors.values()))
    expected = [header for header in headers if not header.isdecimal()]
    reading = {name: getattr(options, name) for name in ("encoding", "decimal", "skip", "table")}
    try:
        table = read_table(options.file, expected, **reading)
    except SeveralTables as error:
        raise ValueError(f"{error}; choose one by its number with --table") from None
    table = table.without_summaries(range(len(table.names)))
    if not table.rows:
        raise TableError(table.path, None, "it has no rows of numbers")

    columns = Columns(table, aliases)
    for base, power in raised_names(options.formula):
        if (
            columns.find(base) is None
            and (index := columns.find(as_name(base + power))) is not None
        ):
            raise ValueError(
                f"{base + power} in a formula is a power of {base}, which is no column; for column "
                f"{index + 1}, write {as_name(base + power)}"
            )
    given = {_LEFT: left} | {o: _of_errors(text, o, columns) for o, text in errors.items()}
    if not left.names:
        raise ValueError(f"{_LEFT} must use the column that is measured; got {left.text!r}")
    used = {
        name: columns.require(name, what)
        for what, formula in given.items()
        for name in formula.names
        if name not in formula.constants or columns.find(name) is not None
    }
    inputs = {name: index for name in right.names if (index := columns.find(name)) is not None}
    used |= inputs
    parameters = _parameters(right, inputs, bounds, columns, set(used.values()))
    if "--sigma-x" in errors and len(inputs) != 1:
        raise ValueError(f"--sigma-x needs a formula with one input; got {list(inputs)}")

    values, rows, notes = _complete_rows(table, used)
    y, sigma, sigma_x = (
        _evaluated(given[what], what, values, table, rows, options.loss) if what in given else None
        for what in (_LEFT, "--sigma", "--sigma-x")
    )
    x = np.array([values[name] for name in inputs] or [np.arange(len(rows), dtype=float)])
    arguments = {
        "model": FormulaModel(right, tuple(inputs)),
        "x": x[0] if len(x) == 1 else x,
        "y": y,
        "bounds": {name: bounds.get(name, (None, None)) for name in parameters},
        "sigma": sigma,
        "sigma_x": sigma_x,
    }
    x_label = columns.label(*inputs) if len(inputs) == 1 else None
    return Job(arguments, notes, x_label, columns.label(left.text))


def _of_errors(text: str, option: str, columns: Columns) -> Formula:
    """A header as it is, whatever signs it holds, or else a formula."""
    name = as_name(text)
    is_header = name in columns.table.names
    return Formula(name, (name,), (name,), {}) if is_header else parse(text, option)


def _parameters(
    formula: Formula,
    inputs: Mapping[str, int],
    bounds: Mapping[str, object],
    columns: Columns,
    used: set[int],
) -> list[str]:
    parameters = [
        name
        for name in formula.names
        if name not in inputs and (name in bounds or name not in formula.constants)
    ]
    for name in parameters:
        if name not in bounds:
            columns.check_not_misspelt(name, used)
    if not parameters:
        raise ValueError(f"the formula has no parameter to fit. {columns.listing()}")
    if not inputs and len(parameters) > 1:
        raise ValueError(f"none of the formula's names is a column. {columns.listing()}")
    for name in bounds:
        if name not in parameters:
            kind = "a column" if name in inputs else "not in the formula"
            raise ValueError(
                f"--bounds names {name!r}, which is {kind}; the parameters are "
                f"{', '.join(parameters)}"
            )
    return parameters


def _complete_rows(
    table: Table, used: Mapping[str, int]
) -> tuple[dict[str, Floats], list[int], list[str]]:
    """The columns by name, in the rows that have a value in each; those rows; and notes."""
    try:
        values = {name: table.numbers(index) for name, index in used.items()}
    except UnknownDecimalMark as error:
        raise ValueError(f"{error}; give --decimal . or --decimal ,") from None
    for name, column in values.items():
        if np.isinf(column).any():
            raise table.error(int(np.argmax(np.isinf(column))), used[name], "is not finite")
    is_complete = ~np.isnan(list(values.values())).any(axis=0)
    if not is_complete.any():
        raise TableError(table.path, None, f"no row has a number for each of {', '.join(used)}")
    rows, count = np.flatnonzero(is_complete).tolist(), len(table.rows)
    note = f"{len(rows):,} rows of {table.path} used"
    if len(rows) < count:
        lines = [str(table.lines[row]) for row in np.flatnonzero(~is_complete)]
        note += f"; {len(lines):,} more left out for a missing value (line {listed(lines)})"
    return {name: c[is_complete] for name, c in values.items()}, rows, [note, *table.notes]


def _evaluated(
    formula: Formula,
    what: str,
    values: Mapping[str, Floats],
    table: Table,
    rows: list[int],
    loss: str,
) -> Floats:
    """Checked here, since `fit` would name a row of its own and not a line of the file."""
    with np.errstate(all="ignore"):
        result = np.broadcast_to(formula(values), len(rows))
    is_allowed, rule = np.isfinite(result), "finite"
    if what == "--sigma":
        is_allowed, rule = is_allowed & (result > 0), "positive"
    elif what == "--sigma-x" or loss == "poisson":
        is_allowed, rule = is_allowed & (result >= 0), "finite and not negative"
    if not is_allowed.all():
        row = int(np.argmin(is_allowed))
        cause = f"{what}, {formula.text!r}, must be {rule}; got {result[row]:g}"
        raise TableError(table.path, table.lines[rows[row]], cause)
    return result
