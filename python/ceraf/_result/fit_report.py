"""The report that `print(fit)` shows."""

import math

import numpy as np

from ceraf._result.fields import FitFields, labels
from ceraf._result.report import Row, about_the_run, lay_out, point

_STRONG_CORRELATION = 0.9
_MOST_CORRELATIONS = 10
_MOST_RIVALS = 3
# Another optimum fits about as well within this many variances of a residual: three sigma.
_RIVAL_CHI_SQUARE = 9.0
_ROUNDING = 1e-20  # a smaller difference between sums of squares says nothing
_ERROR_DIGITS = 2


def describe_fit(fit: FitFields) -> str:
    names = labels(fit)
    width = max(map(len, names))
    figures = zip(names, fit.x, fit.stderr, fit.bounds, strict=True)
    table = [
        f"  {name:{width}}  "
        + (f" {fit.params[name]!r}" if name in fit.choices else _estimate(x, e, low == high))
        for name, x, e, (low, high) in figures
    ]
    reduced = f", reduced {fit.fun / fit.dof:.6g}" if fit.dof > 0 else ""
    head = [
        ("success" if fit.success else "no success", fit.message),
        ("chi-square", f"{fit.fun:.10g}{reduced}, with {fit.dof:,} degrees of freedom"),
    ]
    notes = [("warning", caveat) for caveat in fit.caveats]
    tail = _correlations(fit) + _rivals(fit) + notes + about_the_run(fit)
    return "\n".join([lay_out(head), *table, lay_out(tail)])


def _estimate(value: float, error: float, is_fixed: bool) -> str:
    if not 0 < error < math.inf:
        return f"{value: .8g}" + (" (fixed)" if is_fixed else " +/- 0" if error == 0 else "")
    places = math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error))
    return f"{value: #.{min(places + _ERROR_DIGITS, 17)}g}".rstrip(
        "."
    ) + f" +/- {error:#.{_ERROR_DIGITS}g}".rstrip(".")


def _correlations(fit: FitFields) -> list[Row]:
    with np.errstate(all="ignore"):
        matrix = np.triu(fit.covariance / np.outer(fit.stderr, fit.stderr), 1)
    pairs = sorted(
        np.argwhere(np.abs(matrix) >= _STRONG_CORRELATION), key=lambda p: -abs(matrix[*p])
    )
    names = labels(fit)
    texts = [
        f"{names[i]} and {names[j]}: {matrix[i, j]:+.3f}" for i, j in pairs[:_MOST_CORRELATIONS]
    ]
    return _under("correlated", texts, len(pairs))


def _rivals(fit: FitFields) -> list[Row]:
    reach = _RIVAL_CHI_SQUARE * fit.fun / max(fit.dof, 1) + _ROUNDING
    rivals = [other for other in fit.optima[1:] if other.fun - fit.fun <= reach]
    texts = [f"{o.fun:.10g} at {point(fit, o.x)}" for o in rivals[:_MOST_RIVALS]]
    return _under("fits too", texts, len(rivals))


def _under(label: str, texts: list[str], count: int) -> list[Row]:
    more = [f"and {count - len(texts):,} more"] if count > len(texts) else []
    return [("" if place else label, text) for place, text in enumerate(texts + more)]
