"""The forms in which data reach `fit`: several sets, gaps, units and tables."""

import warnings

import numpy as np
import pandas as pd
import pint
import polars as pl
import pytest
from astropy import units
from scipy import optimize

import ceraf
from fits import BOUNDS, SIGMA, T, Y, decay, fit, line, noise

PINT = pint.UnitRegistry()
WIDE = [(-10, 10)] * 2
X = np.linspace(1, 2, 20)


def assert_alike(result, expected):
    assert result.dof == expected.dof
    assert result.x == pytest.approx(expected.x, rel=1e-5)
    assert result.stderr == pytest.approx(expected.stderr, rel=1e-4)


def two_decays(t, first, second, rate):
    return [decay(t[0], first, rate, 0), decay(t[1], second, rate, 0)]


TIMES = [np.linspace(0, 4, 20), np.linspace(0, 6, 35)]
SIGNALS = [y + noise(0.05, len(y)) for y in two_decays(TIMES, 2, 5, 0.7)]
BOXES = [(0, 10)] * 3


@pytest.mark.parametrize(
    ("sigma", "joined"),
    [
        (None, None),
        (0.05, np.full(55, 0.05)),
        ([0.05, 0.2], np.repeat([0.05, 0.2], [20, 35])),
        ([np.eye(20) / 400, SIGMA[:35]], np.r_[np.full(20, 0.05), SIGMA[:35]]),
    ],
)
def test_data_sets_of_different_lengths_share_a_parameter(sigma, joined):
    result = fit(two_decays, TIMES, SIGNALS, BOXES, sigma=sigma)
    best, covariance = optimize.curve_fit(
        lambda _, *p: np.concatenate(two_decays(TIMES, *p)),
        None,
        np.concatenate(SIGNALS),
        (2, 5, 0.7),
        sigma=joined,
    )
    assert (result.dof, len(result.residuals)) == (52, 55)
    assert result.x == pytest.approx(best, rel=1e-5)
    assert result.covariance == pytest.approx(covariance, rel=1e-3)
    curves, (low, high) = result.predict([[0], [0, 1]]), result.band([[0], [0, 1]])
    assert [len(curve) for curve in curves] == [1, 2] and curves[1][0] == result.x[1]
    assert high[0] - low[0] == pytest.approx(2 * 2.006647 * result.stderr[0])


def test_each_set_has_its_own_gaps_and_sets_may_share_an_input():
    gaps = [np.where(np.arange(20) == 3, np.nan, TIMES[0]), pd.Series(TIMES[1])]
    masked = (list(SIGNALS[0]), np.ma.array(SIGNALS[1], mask=np.arange(35) == 9))
    result = fit(two_decays, gaps, masked, BOXES, nan_policy="omit")
    without = ([np.delete(a[0], 3), np.delete(a[1], 9)] for a in (TIMES, SIGNALS))
    assert_alike(result, fit(two_decays, *without, BOXES))
    by_name = fit(lambda t, *p: two_decays(t["t"], *p), {"t": TIMES}, SIGNALS, BOXES)
    assert_alike(by_name, fit(two_decays, TIMES, SIGNALS, BOXES))


def test_sets_of_one_length_take_the_same_arguments():
    times, signals = ([a[0], a[1][:20]] for a in (TIMES, SIGNALS))
    each = np.repeat([[0.05], [0.2]], 20, axis=1)
    result = fit(two_decays, times, signals, BOXES, sigma=[0.05, 0.2])
    assert_alike(result, fit(two_decays, times, signals, BOXES, sigma=each))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"model": lambda t, *p: np.concatenate(two_decays(t, *p))}, "each of y's 2 data sets"),
        ({"model": lambda t, *p: two_decays(t, *p)[::-1]}, r"shape of y\[0\], \(20,\)"),
        ({"sigma": [1, 2, 3]}, "an entry for each of y's 2 data sets; got 3"),
        ({"sigma": [1, None]}, "for every data set or for none"),
        ({"y": [SIGNALS[0], SIGNALS[1] * np.nan]}, r"y\[1\] must be finite"),
    ],
)
def test_a_mistake_names_its_data_set(options, words):
    with pytest.raises(ValueError, match=words):
        fit(**{"model": two_decays, "x": TIMES, "y": SIGNALS, "bounds": BOXES} | options)


@pytest.mark.parametrize("container", [tuple, list, lambda columns: dict(enumerate(columns))])
def test_masks_within_an_input_are_kept(container):
    u, v = np.random.default_rng(1).uniform(size=(2, 30))
    y, rows = 2 * u - 3 * v + noise(0.05, 30), np.arange(30)

    def plane(x, a, b):
        return a * x[0] + b * x[1]

    masked = [np.ma.masked_values(np.where(rows == i, -999, c), -999) for i, c in ((4, u), (11, v))]
    result = fit(plane, container(masked), y, WIDE)
    assert result.dof == 26
    assert_alike(result, fit(plane, np.delete([u, v], [4, 11], 1), np.delete(y, [4, 11]), WIDE))


ROWS = np.outer([1, 2, 3], X) + 0.5 + noise(0.05, (3, 20))
GAINS = np.array([[1], [2], [3]])
GAP = np.where(np.arange(20) == 7, np.nan, 0)


@pytest.mark.parametrize(
    ("model", "x", "y"),
    [
        (lambda x, a, b: a * GAINS * x + b, X + GAP, ROWS),
        (lambda x, a, b: a * GAINS * x + b, (X + GAP)[None], ROWS),
        (lambda x, a, b: a * GAINS * x[0] + b, [X + GAP, X], ROWS),
        (lambda x, a, b: (a * GAINS * x + b).T, X + GAP, ROWS.T),
        (lambda x, a, b: a * GAINS * x.t.to_numpy() + b, pd.DataFrame({"t": X + GAP}), ROWS),
        (lambda x, a, b: a * GAINS * x["t"] + b, {"t": X + GAP}, ROWS),
    ],
)
def test_a_gap_in_a_shared_input_takes_a_point_from_each_row(model, x, y):
    result = fit(model, x, y, WIDE, nan_policy="omit")
    expected = fit(line, np.delete(GAINS * X, 7, 1).ravel(), np.delete(ROWS, 7, 1).ravel(), WIDE)
    assert result.dof == 55
    assert_alike(result, expected)


@pytest.mark.parametrize("place", [(1, 7), (0, 0), (2, 19)])
def test_a_gap_in_an_input_of_the_shape_of_y_takes_one_point(place):
    x = GAINS * X
    x[place] = np.nan
    kept = ~np.isnan(x)
    expected = fit(line, x[kept], ROWS[kept], WIDE)
    assert expected.dof == 57
    # The sum would spread a NaN to every point.
    assert_alike(
        fit(lambda x, a, b: line(x, a, b) + 0 * x.sum(), x, ROWS, WIDE, nan_policy="omit"), expected
    )
    grid = fit(lambda x, a, b: line(x[1], a, b), (ROWS, x), ROWS, WIDE, nan_policy="omit")
    assert_alike(grid, expected)
    with pytest.raises(ValueError, match="x must be finite"):
        fit(line, x, ROWS, WIDE)


def test_polars_columns_are_as_good_as_pandas():
    table = pl.DataFrame({"t": [None, *T[1:]], "y": [*Y[:-1], None], "s": SIGMA, "n": range(40)})
    expected = fit(x=T[1:-1], y=Y[1:-1], sigma=SIGMA[1:-1])
    options = {"y": table["y"], "sigma": table["s"], "nan_policy": "omit"}
    assert_alike(fit(x=table["t"], **options), expected)
    assert_alike(fit(lambda x, *p: decay(x["t"].to_numpy(), *p), table, **options), expected)
    assert expected.predict(table["n"]) == pytest.approx(expected.predict(range(40)))


def test_a_missing_date_is_a_gap():
    days = np.datetime64("2024-01-01") + np.arange(40)
    days[5] = "NaT"
    result = fit(
        lambda d, *p: decay((d - d[0]) / np.timedelta64(1, "D"), *p), days, nan_policy="omit"
    )
    assert result.dof == 36 and result.success


@pytest.fixture(params=["astropy", "pint"])
def quantity(request):
    return units.Quantity if request.param == "astropy" else PINT.Quantity


def test_two_units_of_one_dimension_are_refused(quantity):
    metres, centimetres = quantity(X, "m"), quantity(200 * X, "cm")
    for x, y in ((metres, centimetres), ((quantity(X, "s"), metres), centimetres)):
        with pytest.raises(
            ValueError, match=r"not mix units.*'m(eter)?' in x and 'c(enti)?m.*' in y"
        ):
            fit(lambda x, gain: gain * x, x, y, [(0, 1000)])
    with pytest.raises(ValueError, match="not mix units"):
        fit(two_decays, TIMES, [quantity(SIGNALS[0], "V"), quantity(SIGNALS[1], "mV")], BOXES)
    with pytest.raises(ValueError, match="sigma must have units that convert to y's"):
        fit(y=quantity(Y, "V"), sigma=quantity(1, "s"))


def test_errors_and_later_inputs_are_converted(quantity):
    seconds, volts = quantity(T, "s"), quantity(Y, "V")
    expected = fit(sigma=SIGMA, absolute_sigma=True)
    for sigma in (quantity(1e3 * SIGMA, "mV"), quantity(np.diag(1e6 * SIGMA**2), "mV**2"), SIGMA):
        result = fit(x=seconds, y=volts, sigma=sigma, absolute_sigma=True)
        assert_alike(result, expected)
    assert result.predict(quantity([500.0], "ms")) == pytest.approx(expected.predict([0.5]))
    quick = {"sigma": 0.05, "x0": expected.x, "max_evals": 80}
    in_x = fit(x=seconds, y=volts, sigma_x=quantity(100, "ms"), **quick)
    assert_alike(in_x, fit(sigma_x=0.1, **quick))
    assert_alike(fit(lambda *p: quantity(1e3 * decay(*p), "mV"), y=volts, **quick), fit())


def test_an_error_in_temperature_is_a_difference():
    expected = fit(sigma=0.05, absolute_sigma=True)
    for y, sigma in ((Y * units.deg_C, 50 * units.mK), (PINT.Quantity(Y, "degC"), 50 * PINT.mK)):
        assert_alike(fit(y=y, sigma=sigma, absolute_sigma=True), expected)


def test_a_model_that_unwraps_pints_input_itself_still_gets_it():
    assert_alike(fit(lambda t, *p: decay(t.m_as("s"), *p), 1e3 * T * PINT.ms), fit())


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 0], [10, 10]),
        [(0, 0), (10, 10)],
        ((0, 0), (5, 10)),
        np.array([[0, 0], [10, 10]]),
        ([-5, 0], [1, 10]),
    ],
)
def test_scipys_form_of_bounds_gets_a_warning(bounds):
    with pytest.warns(RuntimeWarning, match=r"scipy's curve_fit.*zip\(lower, upper\)") as caught:
        fit(line, bounds=bounds, max_evals=5)
    assert caught[0].filename.endswith("fits.py")
    with pytest.warns(RuntimeWarning, match="scipy's"):
        ceraf.least_squares(lambda p: p, bounds, max_evals=5)


@pytest.mark.parametrize("bounds", [np.transpose(BOUNDS), (0, np.inf), (0, [1, 2, 3])])
def test_scipys_form_is_refused_where_it_is_no_pairs(bounds):
    with pytest.raises(ValueError, match="scipy's curve_fit"):
        fit(bounds=bounds)


@pytest.mark.parametrize("bounds", [[(0, 0), (1, 5)], [(0, 1), (2, 3)], ([0, 10], [0, 5]), WIDE])
def test_pairs_get_no_warning(bounds):
    with warnings.catch_warnings(action="error"):
        assert fit(line, bounds=bounds, max_evals=5).bounds.tolist() == np.array(bounds).tolist()
