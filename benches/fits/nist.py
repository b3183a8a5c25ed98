"""NIST's Statistical Reference Datasets for nonlinear regression, read from the refnx package."""

import re
from collections.abc import Callable
from functools import cache
from importlib.metadata import distribution
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from benches.counter import Floats
from benches.fits.problem import Curve, Problem


def _decays(x: Floats, *b: float) -> Any:
    return b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x)


def _peaks(x: Floats, *b: float) -> Any:
    peaks = b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))
    return b[0] * exp(-b[1] * x) + peaks


def _rational(x: Floats, *b: float) -> Any:
    above = len(b) // 2 + 1
    return np.polyval(b[:above][::-1], x) / np.polyval([*b[above:][::-1], 1], x)


def _cycles(x: Floats, *b: float) -> Any:
    waves = ((12, b[1], b[2]), b[3:6], b[6:9])
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


MODELS: dict[str, Callable[..., Any]] = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    **dict.fromkeys(["BoxBOD", "Misra1a"], lambda x, a, b: a * (1 - exp(-b * x))),
    **dict.fromkeys(["Chwirut1", "Chwirut2"], lambda x, a, b, c: exp(-a * x) / (b + c * x)),
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": _cycles,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    **dict.fromkeys(["Gauss1", "Gauss2", "Gauss3"], _peaks),
    **dict.fromkeys(["Hahn1", "Kirby2", "Thurber"], _rational),
    **dict.fromkeys(["Lanczos1", "Lanczos2", "Lanczos3"], _decays),
    "MGH09": lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-x * d) + c * exp(-x * e),
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - arctan(c / (x - d)) / pi,
}
NAMES = tuple(sorted(MODELS))


class Dataset(NamedTuple):
    x: Floats
    y: Floats
    bounds: Floats
    certified: Floats
    deviations: Floats
    lowest: float


@cache
def dataset(name: str) -> Dataset:
    text = (
        distribution("refnx").locate_file(f"refnx/analysis/tests/NIST_STRD/{name}.dat").read_text()
    )
    # A row for each parameter: two starts, the certified value, and its standard deviation.
    rows = np.loadtxt(re.findall(r"^\s*b\d+ =(.*)", text, re.MULTILINE))
    y, *x = np.loadtxt(text.rsplit("Data:", 1)[1].splitlines()[1:]).T
    reach = 10 * np.abs(rows[:, :3]).max(axis=1)
    bounds = np.column_stack(
        [-reach * (rows[:, :3] < 0).any(axis=1), reach * (rows[:, :3] > 0).any(axis=1)]
    )
    (lowest,) = re.findall(r"Residual Sum of Squares:\s*(\S+)", text)
    y = np.log(y) if name == "Nelson" else y
    return Dataset(np.squeeze(x), y, bounds + 0.0, rows[:, 2], rows[:, 3], float(lowest))


def problem(name: str) -> Problem:
    data = dataset(name)
    return Problem(lambda b: MODELS[name](data.x, *b) - data.y, data.bounds, data.lowest)


def curve(name: str) -> Curve:
    data = dataset(name)
    return Curve(MODELS[name], data.x, data.y, data.bounds, data.lowest)
