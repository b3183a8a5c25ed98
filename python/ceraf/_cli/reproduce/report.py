"""Our figures beside the paper's: as text, CSV or JSON."""

import csv
import io
import json
from collections.abc import Callable
from dataclasses import asdict

from ceraf._cli.reproduce.protocol import BINARY_METHODS, Experiment
from ceraf._cli.reproduce.table import (
    PUBLISHED,
    RELIABLE_ABOVE,
    Row,
    Table,
    calls_ratio,
    fastest,
    reliable,
)


def as_text(experiment: Experiment, ours: Table) -> str:
    methods = experiment.methods

    def lines(show: Callable[[Row, str], str]) -> list[list[str]]:
        shown = [["function", *methods]]
        for name, row in ours.items():
            theirs = {method: PUBLISHED[name][method] for method in methods}
            shown.append([name, *(f"{show(row, m)} ({show(theirs, m)})" for m in methods)])
        return shown

    ratios = ["ours/paper", *(_number(calls_ratio(ours, method), ".2f") for method in methods)]
    sections = [
        f"Runs a cell: {experiment.runs}. Seed: {experiment.seed}. "
        "The paper's figures are in brackets.",
        "Success rate in % (Tables 1 and 2)",
        _aligned(lines(lambda row, m: f"{row[m].success:.4g}")),
        "Mean calls of the successful runs (Tables 1 and 2), and the geometric mean of the ratios",
        _aligned([*lines(lambda row, m: _number(row[m].calls, ".0f")), ratios]),
        f"Reliability (Table 3): x where the success rate is above {RELIABLE_ABOVE}%",
        _aligned(lines(lambda row, m: "x" if m in reliable(row) else "-")),
        "Convergence rate (Table 4): x for the fewest calls among these methods",
        _aligned(lines(lambda row, m: "x" if m in fastest(row) else "-")),
        "The paper's marks are worked out from its Tables 1 and 2.",
    ]
    if set(methods) & set(BINARY_METHODS):
        sections[-1] += "\nsbga and ebga are reconstructions: the paper only sketches them."
    return "\n\n".join(sections)


def as_csv(experiment: Experiment, ours: Table) -> str:
    settings = {key: getattr(experiment, key) for key in ("runs", "seed", "generations")}
    records = [record | settings for record in _records(ours)]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(records[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def as_json(experiment: Experiment, ours: Table) -> str:
    ratios = {method: calls_ratio(ours, method) for method in experiment.methods}
    document = asdict(experiment) | {"cells": _records(ours), "calls_ratio": ratios}
    return json.dumps(document, indent=2) + "\n"


FILE_FORMATS = {".csv": as_csv, ".json": as_json}


def _records(ours: Table) -> list[dict[str, object]]:
    return [
        {
            "function": name,
            "method": method,
            "success": cell.success,
            "calls": cell.calls,
            "paper_success": PUBLISHED[name][method].success,
            "paper_calls": PUBLISHED[name][method].calls,
        }
        for name, row in ours.items()
        for method, cell in row.items()
    ]


def _number(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def _aligned(lines: list[list[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]) for label, *cells in lines
    )
