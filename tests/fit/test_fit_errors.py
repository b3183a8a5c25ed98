"""Counts against iminuit, and errors in x against ODRPACK."""

import iminuit
import numpy as np
import odrpack
import pytest
from scipy.special import xlogy

import ceraf
from fits import TRUTH, T, Y, decay, fit, line, noise, peak, report
from support import Spy, assert_same

BINS = np.linspace(0, 10, 60)


def counted(means, seed=0):
    return np.random.default_rng(seed).poisson(means)


def minuit(model, x, counts, start):
    def deviance(p):
        means = np.maximum(model(x, *p), 1e-300)
        return 2 * np.sum(means - counts + xlogy(counts, counts / means))

    found = iminuit.Minuit(deviance, start)
    found.errordef, found.tol, found.strategy = 1, 1e-6, 2
    return found.migrad().hesse()


def line_and_peak(x, height, centre, width, floor):
    return peak(x, height, centre, width) + floor


@pytest.mark.parametrize(
    ("model", "truth", "bounds"),
    [
        (decay, (20, 0.8, 0.5), [(-100, 100), (0, 5), (-20, 20)]),
        (decay, (2e6, 0.8, 1e5), [(0, 1e7), (0, 5), (-1e6, 1e6)]),
        (line_and_peak, (6, 4, 0.7, 0.3), [(-50, 50), (0, 10), (0.2, 5), (-10, 10)]),
        (peak, (30, 5, 0.6), [(0, 100), (0, 10), (0.1, 5)]),
        (line, (-0.2, 3), [(-1e3, 1e3)] * 2),
    ],
)
def test_counts_give_minuits_values_errors_and_intervals(model, truth, bounds):
    counts = counted(model(BINS, *truth))
    result, peer = (
        fit(model, BINS, counts, bounds, loss="poisson"),
        minuit(model, BINS, counts, truth),
    )
    errors = np.array(peer.errors)
    assert result.success and result.fun == pytest.approx(peer.fval, rel=1e-7)
    assert np.all(np.abs(result.x - peer.values) < 2e-3 * errors)
    assert result.stderr == pytest.approx(errors, rel=0.01)
    minos = [(m.lower, m.upper) for m in peer.minos(cl=0.9).merrors.values()]
    assert result.intervals(0.9) - result.x[:, None] == pytest.approx(np.array(minos), rel=0.01)
    assert (result.aic, result.fun) == pytest.approx(
        (peer.fval + 2 * len(truth), sum(result.residuals**2))
    )
    assert "deviance" in report(result) and "warning" not in report(result)


def test_the_errors_of_counts_survive_a_poor_parametrisation():
    x = 1000 + BINS
    counts = counted(3 + 0.05 * BINS**2)
    bounds = [(-1, 1), (-1e3, 1e3), (-1e6, 1e6)]

    def parabola(x, *p):
        return np.polyval(p, x)

    centred = fit(parabola, BINS, counts, [(-9, 9)] * 3, loss="poisson", x0=(0.05, 0, 3))
    start = np.poly1d(centred.x)(np.poly1d([1, -1000])).coeffs
    result = fit(parabola, x, counts, bounds, loss="poisson", x0=start, max_evals=400)
    rows = np.vander(x, 3) * (np.sqrt(counts) / result.predict(x))[:, None]
    assert result.stderr == pytest.approx(np.linalg.norm(np.linalg.pinv(rows), axis=1), rel=1e-3)


def test_a_background_of_zero_is_on_its_bound_and_the_rest_keep_their_errors():
    counts = counted(peak(BINS, 30, 5, 0.6))
    bounds = [(0, 100), (0, 10), (0.1, 5), (0, 5)]
    result = fit(line_and_peak, BINS, counts, bounds, loss="poisson")
    peer = minuit(peak, BINS, counts, (30, 5, 0.6))
    assert result.stderr[:3] == pytest.approx(peer.errors, rel=0.01)
    assert "on a bound (floor)" in report(result)


def test_empty_bins_do_not_pull_the_model_below_zero():
    counts = counted(np.maximum(line(BINS, -2, 12), 0))
    result = fit(line, BINS, counts, [(-10, 10), (-50, 50)], loss="poisson")
    # The best line that is nowhere negative ends at 0, and has the area of the counts.
    slope = counts.sum() / np.sum(BINS - 10)
    assert result.success and result.x == pytest.approx([slope, -10 * slope], rel=1e-3)
    assert np.isnan(result.stderr).all() and "edge of the model's range" in report(result)


def test_a_model_that_cannot_be_positive_is_no_success():
    result = fit(line, BINS, np.ones(60), [(1, 2), (-9, -8)], loss="poisson")
    assert not result.success and "keeps the model positive" in result.message
    assert np.isnan(result.stderr).all()


def test_counts_that_scatter_too_much_get_a_warning():
    counts = 10 * counted(decay(BINS, 20, 0.8, 5))
    result = fit(decay, BINS, counts, [(0, 1e3), (0, 5), (0, 1e3)], loss="poisson")
    assert "The reduced deviance is" in report(result)


def test_a_fit_of_counts_resumes_on_workers_and_counts_every_call(tmp_path):
    counts, spy = counted(decay(T, 20, 0.8, 0.5)), Spy(lambda p: decay(T, *p))
    options = {
        "y": counts,
        "bounds": [(0, 99), (0, 5), (-9, 9)],
        "loss": "poisson",
        "batch_size": 2,
    }
    expected = fit(
        lambda _, height, rate, floor: spy(np.array([height, rate, floor])),
        **options,
        max_evals=300,
    )
    assert spy.calls == 300 and not expected.caveats
    for calls in range(30, 300, 7):
        fit(**options, max_evals=calls, checkpoint=tmp_path / "f")
    assert_same(fit(**options, max_evals=300, checkpoint=tmp_path / "f", workers=2), expected)
    with pytest.raises(ValueError, match="loss is"):
        fit(**options | {"loss": "linear"}, checkpoint=tmp_path / "f")


# Pearson's points of 1901, with York's weights of 1966.
PEARSON_X = np.array([0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
PEARSON_Y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
YORK_X = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]) ** -0.5
YORK_Y = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5


@pytest.mark.parametrize("unit", [1, 1e-12, 1e9])
def test_yorks_line_in_any_unit(unit):
    bounds = [(-10 / unit, 10 / unit), (-20, 20)]
    errors = {"sigma": YORK_Y, "sigma_x": YORK_X * unit, "absolute_sigma": True}
    result = fit(line, PEARSON_X * unit, PEARSON_Y, bounds, **errors)
    assert result.x * [unit, 1] == pytest.approx([-0.4805, 5.4799], abs=5e-5)
    assert result.stderr * [unit, 1] == pytest.approx([0.0580, 0.2950], abs=5e-5)
    assert (result.fun, result.dof) == (pytest.approx(11.866, abs=5e-4), 8)


def surface(x, a, b):
    return a * x[0] * np.exp(b * x[1])


@pytest.mark.parametrize(
    ("model", "x", "truth", "bounds", "sigma_x"),
    [
        (decay, T, (2, 0.7, 0.3), [(0, 10), (0, 5), (-3, 4)], 0.1),
        (peak, T, (3, 2.5, 0.6), [(0, 10), (0, 5), (0.1, 3)], np.linspace(0.02, 0.08, 40)),
        (surface, np.array([1 + T, np.cos(3 * T)]), (2, 0.5), [(0, 9), (-2, 2)], [0.1, 0.03]),
    ],
)
def test_a_curve_gives_odrpacks_values_and_errors(model, x, truth, bounds, sigma_x):
    spread = np.broadcast_to(np.transpose(sigma_x), x.T.shape).T
    y, x = model(x, *truth) + noise(0.05), x + spread * noise(1, x.shape, seed=1)
    result = fit(model, x, y, bounds, sigma=0.05, sigma_x=sigma_x, x0=truth, max_evals=80)
    weights = {"weight_x": np.ascontiguousarray(spread**-2.0), "weight_y": 400.0}
    precise = {"sstol": 1e-14, "partol": 1e-14, "maxit": 500, "diff_scheme": "central"}
    peer = odrpack.odr_fit(
        lambda x, p: model(x, *p), x, y, np.array(truth, float), **weights, **precise
    )
    assert result.fun == pytest.approx(peer.sum_square, rel=1e-7)
    assert result.x == pytest.approx(peer.beta, rel=1e-4)
    assert result.stderr == pytest.approx(peer.sd_beta, rel=1e-3)


def test_an_exact_x_gives_the_plain_fit_and_gaps_are_left_out():
    plain, exact = fit(sigma=0.05), fit(sigma=0.05, sigma_x=0)
    assert exact.residuals == pytest.approx(plain.residuals, abs=1e-4)
    gaps = np.where(np.arange(40) == np.c_[[3, 8, 20]], np.nan, 0)
    data = {"x": T + gaps[0], "y": Y + gaps[1], "sigma_x": 0.1 + gaps[2]}
    options = {"sigma": 0.05, "x0": TRUTH, "max_evals": 80}
    result = fit(**data, **options, nan_policy="omit")
    x, y = np.delete([T, Y], [3, 8, 20], axis=1)
    assert result.fun == pytest.approx(fit(x=x, y=y, sigma_x=0.1, **options).fun)
    sets = ([values[:10], values[10:]] for values in (x, y))
    halves = fit(lambda t, *p: [decay(each, *p) for each in t], *sets, sigma_x=0.1, **options)
    assert halves.stderr == pytest.approx(result.stderr, rel=1e-4)


def test_an_input_at_the_edge_of_the_models_range_may_have_an_error():
    y = 2 * np.sqrt(T) + noise(0.05)
    result = fit(
        lambda x, a: a * np.sqrt(x), T, y, [(0, 9)], sigma=0.05, sigma_x=0.02, max_evals=60
    )
    assert abs(result.x[0] - 2) < 3 * result.stderr[0] < 0.03


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": "poisson", "y": np.r_[3, -1, np.ones(38)]}, "not negative; got -1.0 in row 1"),
        ({"loss": "poisson", "y": Y + 1j}, "must hold counts"),
        ({"loss": "poisson", "sigma": 1}, "sigma must be None with loss='poisson'"),
        ({"loss": "poisson", "sigma_x": 1}, "sigma_x must be None"),
        ({"sigma_x": 1}, "sigma_x needs a real y and sigma"),
        ({"sigma_x": 1, "sigma": np.eye(40)}, "not a matrix"),
        ({"sigma_x": -1, "sigma": 1}, "sigma_x must not be negative; got -1.0 in row 0"),
        ({"sigma_x": [1, 2], "sigma": 1}, r"one for each of x's \(40,\)"),
        ({"sigma_x": np.nan, "sigma": 1}, "sigma_x must be finite"),
        ({"sigma_x": 1, "sigma": 1, "x": {"t": T}}, "needs an x with a real number.*got dict"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fit(**options)


def test_residuals_alone_hold_no_counts():
    with pytest.raises(ValueError, match="loss must be one of"):
        ceraf.least_squares(lambda p: p, [(0, 1)], loss="poisson")
