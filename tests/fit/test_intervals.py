"""Intervals by profile, and confidence bands."""

import math

import lmfit
import numpy as np
import pytest
from scipy import optimize, stats

import ceraf
from ceraf._fit.result.statistics import student_t
from fits import BOUNDS, TRUTH, T, Y, decay, fit, line, noise

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("dof", [1, 2, 3, 4, 7, 30, 1999, 2000, 10**6, math.inf])
def test_students_t(dof):
    for level in (0.01, 0.6827, 0.95, 0.9999):
        assert student_t(level, dof) == pytest.approx(stats.t.ppf((1 + level) / 2, dof), rel=1e-8)


@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
@pytest.mark.parametrize("absolute_sigma", [False, True])
def test_a_line_has_the_intervals_of_its_covariance(absolute_sigma, unit):
    y, bounds = unit * (line(T, 2, 1) + noise(0.3)), [(-9 * unit, 9 * unit)] * 2
    result = fit(line, y=y, bounds=bounds, sigma=0.3 * unit, absolute_sigma=absolute_sigma)
    widths = (stats.norm if absolute_sigma else stats.t(38)).ppf(0.95) * result.stderr
    assert result.intervals(0.9) - result.x[:, None] == pytest.approx(
        np.c_[-widths, widths], rel=1e-4, abs=0
    )
    across = 2 * stats.t(38).ppf(0.95) * result.stderr[1]
    assert np.ptp(result.band([0], 0.9)) == pytest.approx(across, rel=1e-6, abs=0)


SHORT, ROUGH = T[:20], decay(T[:20], *TRUTH) + noise(0.12, 20)


def test_lopsided_intervals_are_lmfits():
    result = fit(x=SHORT, y=ROUGH, bounds=[(0, 99), (0, 5), (-99, 9)])
    peer = lmfit.Model(decay).fit(ROUGH, t=SHORT, **result.params)
    expected = [[low[1], high[1]] for low, _, high in peer.conf_interval(sigmas=[0.9]).values()]
    assert result.intervals(0.9) == pytest.approx(np.array(expected), rel=1e-3)
    below, above = np.abs(result.intervals(0.9)[0] - result.x[0])
    assert above > 1.4 * below


@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
def test_a_limit_is_where_the_refitted_value_reaches_its_threshold(loss):
    options = {"loss": loss, "f_scale": 0.05}
    result = fit(bounds=dict(zip(["height", "rate", "floor"], BOUNDS, strict=True)), **options)
    threshold = result.fun * (1 + stats.f.ppf(0.95, 1, 37) / 37)
    for rate in result.intervals()[1]:
        refit = optimize.least_squares(
            lambda p, k=rate: decay(T, p[0], k, p[1]) - Y, [2, 0], **options
        )
        assert 2 * refit.cost == pytest.approx(threshold, rel=1e-4)


@pytest.mark.parametrize("top", [50, 1e20])
def test_a_bound_or_a_constraint_that_comes_first_is_the_limit(top):
    t, y = T[4:], 0.3 + noise(0.05, 36) + 0.03 * (np.arange(36) == 0)
    result = fit(lambda t, k: decay(t, 2, k, 0.3), t, y, [(0, top)], x0=[6])
    assert 3 < result.intervals()[0, 0] < result.x[0] < 20 and result.intervals()[0, 1] == top
    held = fit(constraints=lambda p: p[1] - 0.75)
    assert held.intervals()[1] == pytest.approx([fit().intervals()[1, 0], 0.75], rel=1e-4)


def test_parameters_with_no_standard_error():
    on_bound = fit(bounds=[(0, 10), (0, 0.72), (-3, 4)])
    assert on_bound.intervals()[1] == pytest.approx([0.689, 0.72], abs=0.003)
    assert np.isfinite(on_bound.band(T)).all()
    product = fit(lambda t, a, k, b: a * b * np.exp(-k * t), bounds=[(0, 10), (0, 5), (0, 4)])
    assert product.intervals()[[0, 2], 1].tolist() == [10, 4] and np.isnan(product.band(T)).all()
    mixed = fit(
        bounds={
            "height": ceraf.Integer(0, 5),
            "rate": ceraf.Real(0.01, 5, log=True),
            "floor": (0.3, 0.3),
        }
    )
    alone = fit(lambda t, k: decay(t, 2, k, 0.3), bounds=[(0, 5)]).intervals()[0]
    assert mixed.intervals() == pytest.approx(
        np.array([[np.nan] * 2, alone, [0.3] * 2]), rel=2e-3, nan_ok=True
    )
    assert np.isnan(fit(x=T[:3], y=Y[:3]).intervals()).all()


def test_exact_data_have_no_width():
    result = fit(y=decay(T, *TRUTH))
    assert result.intervals() == pytest.approx(np.c_[TRUTH, TRUTH], rel=1e-8)


def test_a_better_fit_is_reported():
    cut_short = fit(x0=[2.2, 0.6, 0.2], max_evals=1)
    with pytest.warns(RuntimeWarning, match=r"A profile found a better fit: 0\.0\d+ in place of"):
        cut_short.intervals()


def test_profiles_keep_to_the_runs_rules_and_leave_its_files_alone(tmp_path):
    def residuals(data, height, rate, floor):
        assert np.all(floor <= 0.34)
        if np.any(rate < 0.72):
            raise RuntimeError("stiff")
        return decay(T, height[:, None], rate[:, None], floor[:, None]) - data

    hard = optimize.NonlinearConstraint(lambda p: p[2], -np.inf, 0.34, keep_feasible=True)
    files = {"checkpoint": tmp_path / "f", "record": tmp_path / "f.csv"}
    bounds = dict(zip(["height", "rate", "floor"], BOUNDS, strict=True))
    options = {"args": (Y,), "vectorized": True, "on_error": "skip", "constraints": [hard]}
    result = ceraf.least_squares(residuals, bounds, seed=0, max_evals=600, **options, **files)
    before = [path.read_bytes() for path in files.values()]
    limits = result.intervals()
    assert (limits[1, 0], limits[2, 1]) == pytest.approx((0.72, 0.34), rel=1e-4)
    assert [path.read_bytes() for path in files.values()] == before


def test_the_band_of_complex_data_has_both_parts():
    y = (2 + 1j) * T + noise(0.1) + 1j * noise(0.1, seed=1)
    result = fit(lambda t, a, b: (a + 3j * b) * t, y=y, bounds=[(0, 9)] * 2)
    low, high = result.band([1])
    expected = 2 * stats.t.ppf(0.975, 78) * (result.stderr[0] + 3j * result.stderr[1])
    assert high - low == pytest.approx([expected])


def test_the_band_of_a_model_with_few_digits():
    rounded = fit(lambda *p: np.round(decay(*p), 4), max_evals=400)
    assert np.ptp(rounded.band(T), axis=0) == pytest.approx(np.ptp(fit().band(T), axis=0), rel=0.1)


@pytest.mark.parametrize("level", [0, 1, 95, "0.9"])
def test_a_level_is_a_share(level):
    result = fit(max_evals=5)
    for question in (result.intervals, lambda level: result.band(T, level)):
        with pytest.raises((TypeError, ValueError), match="level must"):
            question(level)
