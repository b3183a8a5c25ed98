"""Columns, dates and units, from each library that holds them."""

import functools
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table

from fits import T, Y, decay, fit

PINT = pint.UnitRegistry()
ROWS = np.arange(len(T))
DAY = np.timedelta64(1, "D")
DATES = pd.Series(pd.Timestamp("2024-01-01") + pd.to_timedelta(T, unit="D"))


def assert_alike(result, expected):
    assert result.dof == expected.dof
    assert result.x == pytest.approx(expected.x, rel=1e-5)
    assert result.stderr == pytest.approx(expected.stderr, rel=1e-4)


def days(dates):
    return np.asarray((dates - dates.min()) / DAY)


@pytest.mark.parametrize(
    "column",
    [
        lambda v: pd.Series(v, dtype=object),
        lambda v: pd.Series(v, dtype="category"),
        lambda v: pd.Series(v, dtype="Float64"),
        lambda v: pd.Series([None if i is None else Decimal(i) for i in v]),
        lambda v: pl.Series(v).cast(pl.Decimal(20, 12)),
        lambda v: pl.Series(v, dtype=pl.Object),
    ],
)
def test_numbers_in_a_column_of_any_type(column):
    x, y = column([None, *T[1:].tolist()]), column([*Y[:-1].tolist(), None])
    result = fit(x=x, y=y, sigma=column([0.05] * 40), nan_policy="omit")
    assert_alike(result, fit(x=T[1:-1], y=Y[1:-1]))


@pytest.mark.parametrize("table", [Table, QTable])
def test_masked_columns_of_astropy(table):
    data = table(
        {
            "t": MaskedColumn(T, mask=ROWS == 3, unit="s"),
            "y": MaskedColumn(np.where(ROWS == 5, 99, Y), mask=ROWS == 5, unit="V"),
            "s": MaskedColumn(np.full(40, 50.0), mask=ROWS == 7, unit="mV"),
        }
    )
    result = fit(x=data["t"], y=data["y"], sigma=data["s"], absolute_sigma=True)
    x, y = np.delete([T, Y], [3, 5, 7], axis=1)
    assert_alike(result, fit(x=x, y=y, sigma=0.05, absolute_sigma=True))


GAPPY, GAPPY_DATES = np.where(ROWS == 0, np.nan, T), DATES.where(ROWS > 0)


@pytest.mark.parametrize(
    ("x", "read"),
    [
        (pd.DataFrame({"t": GAPPY_DATES, "n": ROWS}), lambda x: days(x.t)),
        (pd.DataFrame({"t": GAPPY_DATES - DATES[0]}), lambda x: days(x.t)),
        (GAPPY_DATES.dt.tz_localize("Asia/Tokyo"), days),
        (pd.DatetimeIndex(GAPPY_DATES, tz="UTC"), days),
        (GAPPY_DATES.to_numpy(), days),
        (pl.DataFrame({"t": GAPPY_DATES.to_numpy()}), lambda x: days(x["t"].to_numpy())),
        (GAPPY * PINT.s, lambda x: (x - x[0]).m_as("s")),
        (Table({"t": GAPPY}), lambda x: x["t"] - x["t"][0]),
        (QTable({"t": GAPPY * units.s}), lambda x: (x["t"] - x["t"][0]).value),
    ],
)
def test_a_row_with_a_gap_never_reaches_the_model(x, read):
    result = fit(lambda x, *p: decay(read(x), *p), x, nan_policy="omit")
    assert_alike(result, fit(x=T[1:] - T[1], y=Y[1:]))


@pytest.mark.parametrize("unit", ["M", "Y"])
def test_months_and_years(unit):
    x = np.datetime64("2020", unit) + ROWS
    result = fit(lambda x, *p: decay((x - x[0]).astype(float) * T[1], *p), x)
    assert_alike(result, fit())


@pytest.mark.parametrize("dates", [DATES, DATES.to_numpy(), DATES.dt.tz_localize("UTC")])
def test_dates_in_a_tuple_stay_dates(dates):
    assert_alike(fit(lambda x, *p: decay(days(x[0]), *p) * x[1], (dates, np.ones(40))), fit())


@pytest.mark.parametrize("column", [np.asarray, pd.Series, pl.Series, list, pd.DataFrame])
@pytest.mark.parametrize("name", ["y", "sigma"])
def test_durations_are_no_measurements(column, name):
    with pytest.raises(TypeError, match=f"{name} must be numbers, not dates or durations"):
        fit(**{name: column((1e9 * Y).astype("timedelta64[ns]"))})


@pytest.mark.parametrize("quantity", [units.Quantity, PINT.Quantity])
@pytest.mark.parametrize("y_unit", [None, "Hz"])
def test_an_input_of_another_dimension_is_refused(quantity, y_unit):
    y = Y if y_unit is None else quantity(Y, y_unit)
    result = fit(lambda x, *p: decay(getattr(x, "magnitude", x), *p), quantity(T, "um"), y)
    assert result.predict(quantity([2000.0], "nm")) == pytest.approx(decay(2, *result.x))
    for question in (result.predict, result.band):
        with pytest.raises(ValueError, match="x must have units that convert to the fitted x's"):
            question(quantity([1e14], "Hz"))


def test_logarithmic_units_convert_as_their_library_says():
    in_jansky = fit(lambda *p: (decay(*p) * units.ABmag).to("Jy"), y=Y * units.ABmag)
    assert_alike(in_jansky, fit())
    result = fit(x=PINT.Quantity(T, "dBm"), y=Y * PINT.V)
    assert result.predict([2.0] * PINT.mW) == pytest.approx(result.predict([10 * np.log10(2)]))
    with pytest.raises(ValueError, match="output must have units that convert to y's"):
        fit(lambda *p: decay(*p) * units.s, y=Y * units.V)


@pytest.mark.parametrize(
    ("y", "sigma", "linear"),
    [
        (Y * units.ABmag, 0.05 * units.mag, 0.05 * units.Jy),
        (Y * units.ABmag, 50 * units.mmag, 0.05 * units.Jy),
        (PINT.Quantity(Y, "dBm"), PINT.Quantity(0.05, "dB"), 0.05 * PINT.mW),
    ],
)
def test_the_error_of_a_level_is_a_ratio(y, sigma, linear):
    assert_alike(fit(y=y, sigma=sigma, absolute_sigma=True), fit(sigma=0.05, absolute_sigma=True))
    with pytest.raises(ValueError, match="sigma must have units that convert to y's"):
        fit(y=y, sigma=linear)


def test_what_a_wrapped_partial_sets_and_a_type_are_no_parameters():
    def typed(t, height, rate, floor, dtype=float):
        return decay(t, height, rate, floor).astype(dtype)

    inner = functools.partial(typed, floor=0.3)
    wrapper = functools.wraps(inner)(lambda *args, **keywords: inner(*args, **keywords))
    assert list(fit(typed, bounds=None).params) == ["height", "rate", "floor"]
    assert list(fit(wrapper, bounds=None).params) == ["height", "rate"]
    assert list(fit(functools.partial(wrapper, rate=0.7), bounds=None).params) == ["height"]


def test_a_fit_needs_none_of_these_libraries():
    program = """
import sys
sys.modules.update(dict.fromkeys(["pandas", "polars", "astropy", "pint", "scipy"]))
import ceraf
assert ceraf.fit(lambda x, a: a * x, [1, 2, 3], [2, 4, 6.1]).success
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=100)
