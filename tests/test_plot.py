"""`ceraf.plot`: what ends up on the axes."""

import dataclasses
import io
import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ceraf
from ceraf import Optimum, Zone


def bowl(x):
    return np.sum((x - 1) ** 2, axis=-1)


def solved(bounds, fun=bowl, **options):
    return ceraf.minimize(fun, bounds, **{"method": "de", "seed": 1, "max_evals": 500, **options})


@pytest.fixture
def ax():
    """Axes that are also rendered afterwards, since matplotlib finds most faults only then."""
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png", dpi=30)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_convergence_runs_to_the_last_call(ax):
    result = solved([(-5, 5)] * 2)
    assert ceraf.plot.convergence(result, optimum=-1, ax=ax) is ax
    calls, distances = ax.lines[0].get_data()
    assert list(calls) == [*result.history.nfev, 500]
    assert list(distances) == [*(result.history.fun + 1), result.fun + 1]
    assert ax.get_yscale() == "log"


def test_convergence_labels_several_runs_even_one_that_found_nothing(ax):
    runs = {r"$\cost$": solved([(-5, 5)]), "_nan": solved([(0, 1)], lambda x: math.nan)}
    ceraf.plot.convergence(runs, ax=ax)
    assert legend(ax) == [r"\$\cost\$", "_nan"]


def test_a_slice_calls_the_function_only_where_a_search_could(ax):
    bounds = [(7, 7), (0.5, 4.5), (1e-3, 1e3), (-5, 5)]
    result = solved(bounds, integrality=[0, 1, 0, 0], log_scale=[0, 0, 1, 0])
    seen = []
    ceraf.plot.landscape(
        lambda x, y: seen.append(x) or y * bowl(x), result, args=(2,), resolution=7, ax=ax
    )
    fixed, whole, logarithmic, hidden = (sorted(set(column)) for column in np.transpose(seen))
    assert (fixed, whole, hidden) == ([7], [1, 2, 3, 4], [result.x[3]])
    assert logarithmic == pytest.approx(10.0 ** np.arange(-3, 4))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("x[1]", "x[2]", "log")


def test_a_slice_shows_the_part_of_each_zone_that_it_cuts(ax):
    result = dataclasses.replace(
        solved([(0, 10), (0, 100), (0, 1)]),
        x=np.array([1, 1, 0.0]),
        zones=(Zone(np.array([5, 50, 0.3]), 0.5, 0), Zone(np.array([5, 50, 0.6]), 0.5, 0)),
    )
    ceraf.plot.landscape(bowl, result, vectorized=True, ax=ax)
    [outline] = ax.patches
    assert outline.get_xy().min(axis=0) == pytest.approx([1, 10], rel=0.01)
    assert outline.get_xy().max(axis=0) == pytest.approx([9, 90], rel=0.01)


def test_one_variable_is_a_curve(ax):
    result = solved([(-5, 5)], method="ceraf", max_evals=5000)
    x, y = ceraf.plot.landscape(bowl, result, ax=ax).lines[0].get_data()
    assert list(y) == pytest.approx((x - 1) ** 2)
    assert legend(ax) == ["zones", "best"]


@pytest.mark.parametrize("fun", [lambda x: 1, lambda x: math.inf if x[0] < 0 else bowl(x)])
def test_flat_and_infinite_landscapes_still_show_the_best_point(fun, ax):
    result = solved([(-5, 5)] * 2, fun)
    ceraf.plot.landscape(fun, result, resolution=5, ax=ax)
    assert ax.collections[-1].get_offsets().tolist() == [list(result.x)]


@pytest.mark.parametrize("variables", [(0, 0), (0, 1), (0, 9), (0, 2, 3), ()])
def test_variables_that_cannot_be_shown_are_refused(variables):
    with pytest.raises(ValueError, match=r"not fixed, \[0, 2, 3\]"):
        ceraf.plot.landscape(bowl, solved([(0, 1), (1, 1), (0, 1), (0, 1)]), variables=variables)


def test_optima_are_drawn_as_shares_of_the_ranges(ax):
    points = [([2, 10, 3], -2), ([8, 100, 3], -1), ([0, 1, 3], 0)]
    result = dataclasses.replace(
        solved([(0, 8), (1, 100), (3, 3)], log_scale=[0, 1, 0]),
        optima=tuple(Optimum(np.array(x), fun, 1) for x, fun in points),
    )
    ceraf.plot.optima(result, count=2, ax=ax)
    np.testing.assert_allclose(
        [line.get_ydata() for line in ax.lines], [[0.25, 0.5, 0.5], [1, 1, 0.5]]
    )
    assert legend(ax) == ["1: -2", "2: -1"]


def test_a_fit_shows_its_data_its_curve_and_the_band_of_a_straight_line():
    x = np.arange(12.0)
    y = 2 * x + np.random.default_rng(0).normal(size=12)
    fit = ceraf.fit(lambda x, a, b: a * x + b, x, y, [(-9, 9)] * 2, sigma=0.5, seed=0)
    ax = ceraf.plot.fit(fit)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), y)
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), fit.predict(ax.lines[-1].get_xdata()))
    at_zero = [v for u, v in ax.collections[-1].get_paths()[0].vertices if u == 0]
    assert np.ptp(at_zero) == pytest.approx(2 * 2.228 * fit.stderr[1], rel=0.01)
    np.testing.assert_allclose(ax.figure.axes[1].lines[0].get_ydata(), (y - fit.predict(x)) / 0.5)
    with pytest.raises(ValueError, match="with its model"):
        ceraf.plot.fit(ceraf.Fit.from_json(fit.to_json()))


DAYS = np.datetime64("2024-01-01") + np.array([0, 1, 2, 3, 10, 30, 31, 90])


@pytest.mark.parametrize(
    "dates", [DAYS, DAYS.tolist(), pd.Series(DAYS), pd.DatetimeIndex(DAYS).tz_localize("CET")]
)
def test_a_fit_over_dates_has_its_markers_at_the_dates(dates):
    days = (DAYS - DAYS[0]).astype(float)
    fit = ceraf.fit(lambda _, a: a * days, dates, days + np.sin(days), [(0, 9)], max_evals=50)
    ax = ceraf.plot.fit(fit)
    for line in (ax.lines[0], ax.lines[-1], ax.figure.axes[1].lines[0]):
        np.testing.assert_array_equal(line.get_xdata(), DAYS)
    ax.figure.canvas.draw()


@pytest.mark.parametrize("lengths", [(6, 9), (9, 9)])
def test_each_data_set_is_a_curve_of_its_own(lengths):
    x = [np.arange(float(n))[::-1] for n in lengths]
    y = [k * each + np.sin(each) for k, each in enumerate(x, start=1)]
    fit = ceraf.fit(lambda x, a: [a * x[0], 2 * a * x[1]], x, y, [(0, 9)], max_evals=50)
    ax = ceraf.plot.fit(fit)
    for k, (markers, curve) in enumerate(zip(ax.lines[::2], ax.lines[1::2], strict=True)):
        np.testing.assert_array_equal(markers.get_xydata(), np.c_[x[k], y[k]][::-1])
        np.testing.assert_allclose(curve.get_xydata()[-1], x[k][0] * np.r_[1, (k + 1) * fit.x])
    assert len(ax.lines) == 4


def test_each_row_and_each_part_of_complex_data_is_a_curve_without_its_gaps():
    x, gains = np.arange(6.0), np.array([[1 + 2j], [3 + 4j]])
    y = gains * x + np.sin(x)
    y[1, 2] = np.nan
    fit = ceraf.fit(lambda x, a: a * gains * x, x, y, [(0, 9)], nan_policy="omit", max_evals=50)
    ax = ceraf.plot.fit(fit)
    rows = [(np.real, 0), (np.real, 1), (np.imag, 0), (np.imag, 1)]
    for (part, row), markers, curve in zip(rows, ax.lines[::2], ax.lines[1::2], strict=True):
        np.testing.assert_array_equal(markers.get_ydata(), part(y[row][~np.isnan(y[row])]))
        assert curve.get_ydata()[-1] == pytest.approx(part(fit.predict(x))[row, -1])
    assert "curve 2 imaginary part" in legend(ax)


def test_slices_show_each_call_against_each_named_variable():
    seen, bounds = [], {"$a$": (0, 1), "steel": ceraf.Choice(["S235", "$_"]), "fixed": (2, 2)}
    fun = lambda **p: seen.append(p["$a$"]) or (p["$a$"] - 0.3) ** 2 + len(p["steel"])  # noqa: E731
    result = ceraf.minimize(fun, bounds, max_evals=60, seed=0, noisy=False)
    first, second = ceraf.plot.slices(ceraf.Result.from_json(result.to_json()))
    assert first.collections[0].get_offsets()[:, 0].tolist() == seen
    assert [label.get_text() for label in second.get_xticklabels()] == ["S235", r"\$_"]
    first.figure.canvas.draw()
    assert ceraf.plot.landscape(fun, result, variables=["steel", "$a$"]).get_xlabel() == "steel"


def test_slices_say_why_they_have_nothing_to_show():
    with pytest.raises(ValueError, match="'de' has none"):
        ceraf.plot.slices(ceraf.minimize(np.sum, [(0, 1)], method="de", max_evals=20))
