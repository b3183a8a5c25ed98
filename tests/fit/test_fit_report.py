"""What a fit says of itself: its uncertainties, rivals, warnings and criteria."""

import dataclasses
import json
import pickle
from html.parser import HTMLParser

import lmfit
import numpy as np
import pytest
from scipy import optimize

import ceraf
from fits import BOUNDS, SIGMA, TRUTH, T, Y, decay, fit, line, noise, peak, report
from support import DATA


def wave(t, amplitude, period, phase):
    return amplitude * np.sin(2 * np.pi * t / period + phase)


@pytest.mark.parametrize("start", [2450000, 6e4, 1.7e9])
def test_an_input_far_from_zero_gives_the_right_errors_or_none(start):
    t = start + np.linspace(0, 20, 200)
    y = wave(t - (start + 10), 1.5, 0.7, 1) + noise(0.2, 200)
    result = fit(wave, t, y, [(0, 5), (0.6, 0.8), (-np.pi, np.pi)], max_evals=3000)
    if np.isnan(result.stderr).all():
        assert all(words in result.caveats[0] for words in ("amplitude, period, phase", "Shift t"))
    else:
        expected = [0.0194, 1.72e-4, 5400 * start / 2450000]
        assert result.stderr == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("offset", [0, 1e6, 2.87e9, 1e12])
def test_a_small_signal_on_a_large_offset_keeps_its_errors(offset):
    y = offset + peak(T, 3, 2.5, 0.4) + noise(0.05)
    bounds = [(0, 10), (0, 5), (0.1, 2)]
    result = fit(lambda t, *p: offset + peak(t, *p), y=y, bounds=bounds, max_evals=600)
    assert result.stderr == pytest.approx(fit(peak, y=y - offset, bounds=bounds).stderr, rel=0.05)


def test_slopes_that_do_not_converge_give_no_errors():
    def cusp(t, height, shift):
        return height * np.exp(-t) + np.cbrt(shift - 0.5) * t

    result = fit(
        cusp, y=2 * np.exp(-T), bounds=[(0, 9), (0, 1)], x0=[2, 0.5], sigma=1, absolute_sigma=True
    )
    assert np.isnan(result.stderr).all()
    assert "height, shift: the slopes of the residuals depend on the step" in report(result)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_rival_is_judged_in_any_unit(unit):
    t = np.linspace(0, 10, 100)
    y = unit * (np.sin(3 * t) + 0.8 * np.sin(7 * t) + noise(0.05, 100))
    bounds = [(0, 5 * unit), (0.5, 10)]
    result = fit(lambda t, a, w: a * np.sin(w * t), t, y, bounds)
    assert len(result.optima) > 1 and "fits too" not in report(result)
    y = unit * (peak(t, 3, 3, 0.4) + peak(t, 2.98, 7, 0.4) + noise(0.05, 100))
    assert "fits too" in report(
        fit(peak, t, y, [(0, 10 * unit), (0, 10), (0.1, 1)], max_evals=2000)
    )


X = np.linspace(0, 10, 200)
PEAK_BOUNDS = [(0, 10), (0, 10), (0.1, 2)]


def two_peaks(x, *p):
    return peak(x, *p[:3]) + peak(x, *p[3:])


def with_optimum(result, x):
    """As if the search had also come upon this point, at the same value."""
    return dataclasses.replace(result, optima=(result.optima[0], ceraf.Optimum(x, result.fun, 1)))


@pytest.mark.parametrize(
    ("model", "truth", "mirror"),
    [
        (two_peaks, (3, 3, 0.5, 2, 7, 0.8), lambda p: np.roll(p, 3)),
        (peak, (3, 3, 0.5), lambda p: p * [1, 1, -1]),
        (wave, (1, 3, 1), lambda p: p * [-1, 1, 1] + [0, 0, np.pi]),
    ],
)
def test_the_same_curve_is_no_rival(model, truth, mirror):
    y, bounds = model(X, *truth) + noise(0.05, 200), [(-10, 10)] * len(truth)
    options = {"x0": truth, "max_evals": 200, "seed": 0}
    with_model = fit(model, X, y, bounds, **options)
    without = ceraf.least_squares(lambda p: model(X, *p) - y, bounds, **options)
    for result in (with_model, without):
        same, other = (with_optimum(result, x) for x in (mirror(result.x), 1.1 * result.x))
        assert "fits too" not in report(same) + report(pickle.loads(pickle.dumps(same)))
        assert "fits too" in report(pickle.loads(pickle.dumps(other)))


def test_swapped_labels_that_a_search_finds_are_not_listed():
    y = two_peaks(X, 3, 3, 0.5, 2, 7, 0.8) + noise(0.05, 200)
    result = fit(two_peaks, X, y, 2 * PEAK_BOUNDS)
    assert result.fun < 0.5 and "fits too" not in report(result)


def test_a_mixture_and_its_complement_are_one_curve_and_the_run_makes_no_call_to_see_it():
    calls = []

    def mixture(t, share, fast, slow):
        calls.append(share)
        return share * np.exp(-fast * t) + (1 - share) * np.exp(-slow * t)

    y = 0.3 * np.exp(-3 * T) + 0.7 * np.exp(-0.3 * T) + noise(0.005)
    result = fit(mixture, y=y, bounds=[(0, 1), (0, 5), (0, 5)], max_evals=1000)
    share, fast, slow = result.x
    assert len(calls) == 1000
    assert "fits too" not in report(with_optimum(result, np.array([1 - share, slow, fast])))


def fractions(t, a, b, c):
    return a * np.exp(-t / 0.5) + b * np.exp(-t / 2) + c * np.exp(-t / 8)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e6])
@pytest.mark.parametrize(
    "equality",
    [
        lambda total: optimize.LinearConstraint([[1, 1, 1]], total, total),
        lambda total: optimize.NonlinearConstraint(lambda p: sum(p) ** 2, total**2, total**2),
        lambda total: {"type": "eq", "fun": lambda p: sum(p) - total},
        lambda total: optimize.LinearConstraint([[1, 1, 1], [2, 2, 2]], *[[total, 2 * total]] * 2),
    ],
)
def test_an_equality_holds_closely_and_frees_a_degree_of_freedom(equality, unit):
    t = np.linspace(0, 10, 30)
    y = unit * (fractions(t, 0.5, 0.3, 0.2) + noise(0.01, 30))
    result = fit(fractions, t, y, [(0, unit)] * 3, constraints=equality(unit), max_evals=600)
    assert result.dof == 28 and result.x.sum() == pytest.approx(unit, rel=1e-6)
    errors = unit * np.array([0.00938, 0.01328, 0.00515])
    assert result.stderr == pytest.approx(errors, rel=2e-3)


@pytest.mark.parametrize("top", [10, 1000])
def test_an_equality_with_no_constant_term(top):
    def tie(height, rate, floor):
        return height * floor - rate

    bounds = dict.fromkeys(["height", "rate", "floor"], (0, top))
    result = fit(bounds=bounds, constraints={"type": "eq", "fun": tie}, x0=TRUTH, max_evals=1000)
    reduced = fit(lambda t, a, c: decay(t, a, a * c, c), bounds=[(0, 10)] * 2)
    assert result.dof == 38 and result.fun == pytest.approx(reduced.fun, rel=1e-3)
    assert result.stderr[[0, 2]] == pytest.approx(reduced.stderr, rel=0.01)


def test_an_equality_is_the_same_as_a_parameter_less():
    tied = optimize.NonlinearConstraint(lambda p: p[0] * p[1], 1.5, 1.5)
    result = fit(constraints=tied)
    reduced = fit(lambda t, a, c: decay(t, a, 1.5 / a, c), bounds=[(0.3, 10), (-3, 4)])
    assert (result.dof, result.aic) == (reduced.dof, pytest.approx(reduced.aic))
    assert result.stderr[[0, 2]] == pytest.approx(reduced.stderr, rel=1e-3)
    assert result.intervals()[[0, 2]] == pytest.approx(reduced.intervals(), rel=1e-4)
    assert np.array(result.band(T)) == pytest.approx(np.array(reduced.band(T)), rel=1e-4)
    for kept in (
        optimize.LinearConstraint([[0, 1, 0]], 0.5, 0.6),
        optimize.LinearConstraint([[1, 1, 1]], 3, 3, keep_feasible=True),
    ):
        held = fit(constraints=kept, max_evals=1000)
        assert held.fun < 0.3 and np.isnan(held.stderr).all()
    with_limit = fit(constraints=[tied, lambda p: p[2] - 0.2])
    assert np.isnan(with_limit.stderr).all() and "on a constraint" in report(with_limit)


@pytest.mark.parametrize("sigma", [None, SIGMA])
def test_the_criteria_and_the_band_are_lmfits(sigma):
    weights = None if sigma is None else 1 / sigma
    peer = lmfit.Model(decay).fit(Y, t=T, weights=weights, height=2, rate=0.7, floor=0.3)
    result = fit(sigma=sigma)
    figures = (result.aic, result.bic, result.r_squared)
    assert figures == pytest.approx((peer.aic, peer.bic, peer.rsquared), rel=1e-6)
    low, high = result.band(T, 0.9)
    assert (high - low) / 2 == pytest.approx(peer.eval_uncertainty(sigma=0.9), rel=1e-3)
    assert (high + low) / 2 == pytest.approx(result.predict(T))


def test_a_band_beside_a_bound_stays_within_it():
    free = fit()
    limit, floors = free.x[2] + 1e-6, []

    def model(t, height, rate, floor):
        floors.append(floor)
        return decay(t, height, rate, floor)

    near = fit(model, bounds=[*BOUNDS[:2], (-3, limit)])
    assert np.array(near.band(T)) == pytest.approx(np.array(free.band(T)), rel=1e-5)
    assert max(floors) <= limit


def test_least_squares_takes_its_residuals_as_they_are_if_told():
    def residuals(p):
        return (decay(T, *p) - Y) / SIGMA

    result = ceraf.least_squares(residuals, BOUNDS, absolute_sigma=True, seed=0)
    expected = fit(sigma=SIGMA, absolute_sigma=True)
    assert result.stderr == pytest.approx(expected.stderr, rel=1e-4)
    assert result.intervals() == pytest.approx(expected.intervals(), rel=1e-4)
    assert np.isnan(result.r_squared) and result.aic == pytest.approx(expected.aic)


STRETCHES, FAR_OFF = "long stretches of one sign", "where sigma implies 1"


def test_a_wrong_model_gets_a_warning_in_any_order_of_the_data():
    order, bounds = np.random.default_rng(0).permutation(40), [(-9, 9)] * 2
    assert STRETCHES in report(fit(line, bounds=bounds))
    assert STRETCHES in report(fit(line, T[order], Y[order], bounds))
    assert STRETCHES in report(ceraf.least_squares(lambda p: line(T, *p) - Y, bounds, seed=0))


@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_a_sigma_far_from_the_scatter_gets_a_warning(absolute_sigma):
    for sigma, words in ((0.01, "too small"), (0.2, "too large")):
        result = fit(sigma=sigma, absolute_sigma=absolute_sigma)
        assert FAR_OFF in report(result) and f"sigma is {words}" in report(result)
        assert STRETCHES not in report(result) and not result.caveats


def test_a_good_fit_gets_no_warning():
    options = {"x0": TRUTH, "max_evals": 120}
    for seed in range(20):
        y = decay(T, *TRUTH) + noise(0.05, seed=seed)
        assert "warning" not in report(fit(y=y, sigma=0.05, **options))
        counts = np.random.default_rng(seed).poisson(peak(X, 20, 5, 0.5))
        result = fit(
            peak,
            X,
            counts,
            [(0, 99), (0, 10), (0.1, 2)],
            loss="poisson",
            x0=(20, 5, 0.5),
            max_evals=200,
        )
        assert "warning" not in report(result)
    repeats, by_size = np.repeat(T[::5], 20), np.sort(noise(0.05, (8, 20))).ravel()
    assert "warning" not in report(fit(x=repeats, y=decay(repeats, *TRUTH) + by_size))
    for unit in (1e-12, 1e12):
        bounds = [(0, 10 * unit), (0, 5), (-3 * unit, 4 * unit)]
        assert "warning" not in report(fit(y=unit * decay(T, *TRUTH), bounds=bounds))


def test_all_that_a_fit_says_is_stored():
    result = fit(line, bounds=[(-9, 9)] * 2, sigma=0.01)
    text = result.to_json()
    copy = ceraf.Result.from_json(text)
    assert (str(copy), copy._repr_html_()) == (str(result), result._repr_html_())
    assert (copy.aic, copy.bic, copy.r_squared) == (result.aic, result.bic, result.r_squared)
    assert len(json.loads(text)["warnings"]) == 2
    for question in (copy.intervals, lambda: copy.band(T)):
        with pytest.raises(ValueError, match="no model"):
            question()
    with pytest.raises(ValueError, match="must be a result"):
        ceraf.Result.from_json(text.replace('"rivals": []', '"rivals": [99]'))


def test_fits_of_formats_2_and_3_open():
    old = ceraf.Result.from_json((DATA / "features-v2" / "fit.json").read_text())
    assert old.aic == pytest.approx(4 * np.log(0.063 / 4) + 4) and np.isnan(old.r_squared)
    new = ceraf.Result.from_json((DATA / "fit-v3.json").read_text())
    assert all(words in report(new) for words in ("deviance", "fits too", "R-squared", "warning"))


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_a_notebook_shows_warnings_first_and_keeps_text_as_text():
    name, option = "<script>alert(1)</script>", "<img src=x> $a$ &amp;"

    def objective(**variables):
        if variables[name] > 0.5:
            raise RuntimeError("<i>torn</i>")
        return variables[name]

    bounds = {name: (0, 1), "kind": ceraf.Choice([option, "b"])}
    result = ceraf.minimize(objective, bounds, on_error="skip", seed=0, max_evals=200)
    fitted = fit(lambda t, **p: p[name] + 0 * t, bounds=bounds)
    for page, heading in ((Page(result), "variable"), (Page(fitted), "parameter")):
        assert page.tags == {"div", "b", "table", "tr", "th", "td", "span"}
        assert page.text.startswith(("warning", "fits too")) and heading in page.text
        assert name in page.text and option in page.text
    assert "<i>torn</i>" in Page(result).text
    assert Page(fit()).text.startswith("parametervaluestandard errorboundsheight2.0030.023")
    assert Page(ceraf.minimize(lambda x: np.nan, [(0, 1)] * 99, max_evals=3)).text.startswith(
        "no success"
    )
