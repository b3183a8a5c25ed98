"""A result as tables in a notebook.

Styles are inline, since notebooks drop style sheets from output that they do not trust. Text takes
the page's colour and backgrounds are translucent, so that light and dark themes both work.
"""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from ceraf._result import report
from ceraf._result.fields import Fields, labels, names_of
from ceraf._result.report import Row

_MOST_VARIABLES = 50
_CELL = "padding:0.2em 0.8em;vertical-align:top;overflow-wrap:anywhere;text-align:"
_RULE = "border-bottom:1px solid rgba(128,128,128,0.35)"
_TABLE = "border-collapse:collapse;table-layout:auto;margin:0.5em 0;color:inherit"
_NOTICE = (
    "margin:0.3em 0;padding:0.3em 0.8em;max-width:60em;overflow-wrap:anywhere;"
    "border-left:4px solid rgb({0});background:rgba({0},0.15)"
)
_COLOURS = {"no success": "220,50,47", "warning": "230,160,0", "fits too": "230,160,0"}


def result_html(result: Fields) -> str:
    values = [
        f"{value:.8g}" if type(value) is float else repr(value)
        for value in names_of(result).values(result.x)
    ]
    rows = [report.outcome(result), report.value(result), *report.details(result)]
    return page(result, rows, {"variable": labels(result), "value": values})


def page(result: Fields, rows: list[Row], columns: dict[str, Sequence[str]]) -> str:
    bounds = [
        ", ".join(map(repr, result.choices[name]))
        if name in result.choices
        else f"{low:.8g} to {high:.8g}" + (f" in steps of {step:.8g}" if step else "")
        for name, (low, high), step in zip(
            labels(result), result.bounds, result._steps, strict=True
        )
    ]
    sides = ["left", *["right"] * (len(columns) - 1), "left"]
    lines = list(zip(*columns.values(), bounds, strict=True))
    if len(lines) > _MOST_VARIABLES:
        lines[_MOST_VARIABLES:] = [(f"and {len(lines) - _MOST_VARIABLES:,} more",)]
    return page_of(rows, [[*columns, "bounds"], *lines], sides)


def page_of(rows: list[Row], lines: Sequence[Sequence[str]], sides: Sequence[str]) -> str:
    """Warnings first, then the table of `lines` with its heading, then the other facts."""
    notices, facts, kind = [], [], ""
    for label, text in rows:
        kind = label or kind
        if kind in _COLOURS:
            style = _NOTICE.format(_COLOURS[kind])
            notices.append(f'<div style="{style}"><b>{kind}:</b> {_text(text)}</div>')
        else:
            facts.append(_row([label, text], ["left", "left"]))

    table = [_row(line, sides[: len(line)], is_head=not at) for at, line in enumerate(lines)]
    tables = (f'<table style="{_TABLE}">{"".join(body)}</table>' for body in (table, facts))
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join([*notices, *tables])}</div>'


def _row(cells: Sequence[str], sides: Sequence[str], is_head: bool = False) -> str:
    tags = ["th", *["th" if is_head else "td"] * (len(cells) - 1)]
    html = (
        f'<{tag} style="{_CELL}{side}">{_text(cell)}</{tag}>'
        for tag, cell, side in zip(tags, cells, sides, strict=True)
    )
    return f'<tr style="{_RULE}">{"".join(html)}</tr>'


def _text(text: str) -> str:
    """A notebook would take what stands between two dollar signs in one element for a formula."""
    return escape(text).replace("$", "<span>$</span>")
