"""The report that `print(fit)` shows."""

import math
from collections.abc import Sequence

import numpy as np

from ceraf._fit.result.fields import FitFields
from ceraf._result.fields import labels
from ceraf._result.report import Row, about_the_run, lay_out, other_optima, outcome, under

_STRONG_CORRELATION = 0.9
_MOST_CORRELATIONS = 10
_ERROR_DIGITS = 2
_FIXED = "(fixed)"


def describe_fit(fit: FitFields, rivals: Sequence[int]) -> str:
    names = labels(fit)
    width = max(map(len, names))
    table = [
        f"  {name:{width}}  {'' if value[0] == '-' else ' '}{value}"
        + (error and (f" {error}" if error == _FIXED else f" +/- {error}"))
        for name, (value, error) in zip(names, estimates(fit), strict=True)
    ]
    return "\n".join([lay_out(doubts(fit, rivals) + head(fit)), *table, lay_out(tail(fit))])


def fit_html(fit: FitFields, rivals: Sequence[int]) -> str:
    from ceraf._result.notebook import page  # slow to import

    values, errors = zip(*estimates(fit), strict=True)
    columns = {"parameter": labels(fit), "value": values, "standard error": errors}
    return page(fit, doubts(fit, rivals) + head(fit) + tail(fit), columns)


def head(fit: FitFields) -> list[Row]:
    reduced = f", reduced {fit.fun / fit.dof:.6g}" if fit.dof > 0 else ""
    misfit = f"{fit.fun:.10g}{reduced}, with {fit.dof:,} degrees of freedom"
    return [outcome(fit), ("deviance" if fit._is_deviance else "chi-square", misfit)]


def estimates(fit: FitFields) -> list[tuple[str, str]]:
    """Each parameter's value, to the digits that its error warrants, and that error or nothing."""
    figures = zip(labels(fit), fit.x, fit.stderr, fit.bounds, strict=True)
    return [
        (repr(fit.params[name]), "") if name in fit.choices else _estimate(x, error, low == high)
        for name, x, error, (low, high) in figures
    ]


def doubts(fit: FitFields, rivals: Sequence[int]) -> list[Row]:
    return [
        *(("warning", text) for text in fit.caveats + fit._warnings),
        *other_optima(fit, "fits too", [fit.optima[place] for place in rivals]),
    ]


def tail(fit: FitFields) -> list[Row]:
    return [*_criteria(fit), *_correlations(fit), *about_the_run(fit)]


def _estimate(value: float, error: float, is_fixed: bool) -> tuple[str, str]:
    if not 0 < error < math.inf:
        return f"{value:.8g}", _FIXED if is_fixed else "0" if error == 0 else ""
    places = math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error))
    digits = min(places + _ERROR_DIGITS, 17)
    return f"{value:#.{digits}g}".rstrip("."), f"{error:#.{_ERROR_DIGITS}g}".rstrip(".")


def _criteria(fit: FitFields) -> list[Row]:
    figures = [
        f"{name} {value:{form}}"
        for name, value, form in (
            ("R-squared", fit.r_squared, ".6f"),
            ("AIC", fit.aic, ".2f"),
            ("BIC", fit.bic, ".2f"),
        )
        if math.isfinite(value)
    ]
    return [("goodness", ", ".join(figures))] if figures else []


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
    return under("correlated", texts, len(pairs))
