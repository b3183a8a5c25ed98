"""Knows the rows that sum up the others, such as an average, by their labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ceraf._tables.numbers import is_like_number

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
    r"\W*(s\.?d|s\.?e(\.?m)?|c\.?v|n|min|max|var|range|count|ave|mode|m[eé]dia|σ|ø|iqr|lo[dq])\W*"
    rf"|\d\d ?% ?ci|.*\b(?P<word>{_STATISTIC})\b.*"
)
_LONGEST_LABEL = 40


def find_summaries(rows: Sequence[Sequence[str]], columns: Iterable[int]) -> dict[int, str]:
    """Their labels by row. One that may be a name counts at the end, or beside a sure one."""
    found: dict[int, str] = {}
    for column in columns:
        cells = {row[column] for row in rows if not is_like_number(row[column])}
        labels = {cell: match for cell in cells if (match := _match(_POSSIBLE, cell))}
        possible = [at for at, row in enumerate(rows) if row[column] in labels] if labels else []
        if len(possible) == len(rows):  # then they are the kinds of row
            continue
        sure = {at for at in possible if _match(_SURE, rows[at][column])}
        taken = {len(rows), *sure}
        for at in reversed(possible):
            if at + 1 in taken:
                taken.add(at)
        for at in possible:
            if at - 1 in taken:
                taken.add(at)
        # As "B mean" at the end goes, so goes "A mean" above.
        words = {at: labels[rows[at][column]]["word"] for at in possible if at not in sure}
        of_groups = {word for at, word in words.items() if word and at in taken}
        taken.update(at for at, word in words.items() if word in of_groups)
        found |= {at: rows[at][column].strip() for at in possible if at in taken}
    return dict(sorted(found.items()))


def _match(pattern: re.Pattern[str], label: str) -> re.Match[str] | None:
    is_short = len(label) <= _LONGEST_LABEL
    return pattern.fullmatch(label.lower().replace("_", " ").strip()) if is_short else None
