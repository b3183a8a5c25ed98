"""Knows the rows that sum up the others, such as an average, by their labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

_STATISTIC = (
    r"averages?|avg|(geo)?means?|median|(sub)?totals?|sums?|variance|std?\.? ?(dev|err)\w*(\.[sp])?"
    r"|std|standard (deviation|error)|rsd|minimum|maximum|summary"
    r"|mittelwert|durchschnitt|summe|gesamt\w*|ergebnis|stabw|standardabweichung"
    r"|moyenne|somme|[ée]cart.type|promedio|suma|totale|totaal|gemiddelde|среднее|итого|平均值?|合[計计]"
)
_FILLER = r"grand|overall|all|of|the|column|sample|values?|n ?= ?\d+"
_SURE = re.compile(rf"\W*(({_FILLER})\W+)*({_STATISTIC})(\W+({_STATISTIC}|{_FILLER}|sd|sem))*\W*")
# These also name people, elements and states, or are only a part of a label.
_POSSIBLE = re.compile(
    rf"\W*(s\.?d|s\.?e(\.?m)?|c\.?v|n|min|max|var|range|count|m[eé]dia|σ)\W*|.*\b({_STATISTIC})\b.*"
)
_LONGEST_LABEL = 40


def find_summaries(rows: Sequence[Sequence[str]], columns: Iterable[int]) -> dict[int, str]:
    """Their labels by row. One that may be a name counts at the end, or beside a sure one."""
    found: dict[int, str] = {}
    for column in columns:
        labels = {cell for row in rows if not (cell := row[column]).lstrip(" -")[:1].isdigit()}
        labels = {cell for cell in labels if len(cell) <= _LONGEST_LABEL and _is(_POSSIBLE, cell)}
        possible = [at for at, row in enumerate(rows) if row[column] in labels] if labels else []
        if len(possible) == len(rows):  # then they are the kinds of row
            continue
        taken = {len(rows), *(at for at in possible if _is(_SURE, rows[at][column]))}
        for at in reversed(possible):
            if at + 1 in taken:
                taken.add(at)
        for at in possible:
            if at - 1 in taken:
                taken.add(at)
        found |= {at: rows[at][column].strip() for at in possible if at in taken}
    return dict(sorted(found.items()))


def _is(pattern: re.Pattern[str], label: str) -> bool:
    return pattern.fullmatch(label.lower().replace("_", " ")) is not None
