"""A fit that is in doubt says so first, and its intervals and bands do not hide it."""

import os
import time
from dataclasses import replace

import numpy as np
import pytest

from fits import TRUTH, T, fit, line, noise, peak, report
from fits import decay as by_rate

X = np.linspace(0, 10, 30)
N = noise(1, 30)


def decay(x, a, tau, c):
    return a * np.exp(-x / tau) + c


def saturation(s, top=100.0, half=1.0):
    return top * s / (half + s)


def blind(model, y, x=X, **options):
    return fit(model, x, y, **{"bounds": None} | options)


def test_more_parameters_than_measurements_are_no_success():
    result = blind(lambda x, a, b, c, d: np.polyval([a, b, c, d], x), [1, 3, 2], [0, 1, 2])
    assert not result.success and "3 measurements cannot determine 4" in result.message
    assert blind(line, [1, 3], [0, 1]).success


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("model", "shape"),
    [(lambda x, a, b, c: a * (x > b) + c, X > 4.2), (lambda x, a, b, c: a * x + c, X)],
)
def test_a_parameter_without_slope_leaves_the_others_their_errors(model, shape, seed):
    y = 2 * shape + 1 + 0.1 * N
    result = blind(model, y, seed=seed)
    assert result.caveats == ("The data do not depend on b.",)
    assert result.stderr[[0, 2]] == pytest.approx(blind(line, y, 1.0 * shape).stderr, rel=0.03)
    assert str(result).startswith("warning    The data do not depend on b.")


@pytest.mark.parametrize(
    ("bounds", "held"), [({"half": (0, None)}, "top = 100"), ([(0, None)], "half = 1")]
)
def test_a_default_that_is_held_is_named(bounds, held):
    result = blind(saturation, saturation(X, 5, 2) + 0.1 * N, bounds=bounds)
    assert len(result.x) == 1 and f"default, for want of bounds: {held}." in report(result)
    assert "Held" not in report(blind(saturation, saturation(X, 5, 2) + 0.1 * N))


def test_a_parameter_that_runs_off_or_is_hardly_determined_is_named():
    far = blind(saturation, 2 * X + 0.01 * X**2, bounds={"top": (0, None), "half": (0, None)})
    assert "may have run off: top, half." in report(far)
    spike = (X == 0) + 0.1 * N
    assert "may have run off: tau." in report(blind(decay, spike, x0=[1, 1e-15, 0], max_evals=8))
    assert "range of x: top, half." in report(blind(saturation, 2 * X + 0.3 * N))


@pytest.mark.parametrize("x_unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("y_unit", [1e-12, 1, 1e12])
def test_an_offset_of_zero_is_no_doubt_in_any_unit(x_unit, y_unit):
    assert "warning" not in report(blind(line, y_unit * (2 * X + 0.3 * N), x_unit * X))


@pytest.mark.parametrize("max_evals", [1, 5, 10, 20, 40, 80, 160])
@pytest.mark.parametrize("options", [{}, {"target": 1.0}])
def test_success_never_stands_beside_a_lack_of_convergence(max_evals, options):
    result = fit(max_evals=max_evals, **options)
    assert not (result.success and "before the fit had converged" in report(result))


def test_an_offset_does_not_widen_intervals():
    plain, raised = (blind(line, c + 2e-5 * X + 1e-5 * N).intervals() for c in (0, 1e7))
    assert np.ptp(raised, axis=1) == pytest.approx(np.ptp(plain, axis=1), rel=0.01)


@pytest.mark.filterwarnings("ignore:.*profile")
@pytest.mark.parametrize("seed", range(4))
def test_intervals_of_a_peak_in_pure_noise_have_no_end(seed):
    limits = blind(peak, noise(0.1, 30, seed), seed=seed).intervals()
    assert not np.isfinite(limits).all()


def test_data_that_are_all_zero_give_no_intervals():
    assert np.isnan(blind(decay, 0 * X).intervals()).all()


def test_a_profile_that_levels_off_ends_there():
    calls = []

    def counted(x, a, tau, c):
        calls.append(tau)
        return decay(x, a, tau, c)

    result = blind(counted, decay(X, 1, 30, 1) + 0.1 * N, sigma=0.1, sigma_x=0.2)
    calls.clear()
    limits = result.intervals()
    assert (limits[0, 1], limits[1, 1], limits[2, 0]) == (np.inf, np.inf, -np.inf)
    assert len(calls) < 40_000


def test_intervals_after_a_timeout_stay_in_this_process_and_keep_it():
    here, seen = os.getpid(), set()

    def model(t, height, rate, floor):
        seen.add(os.getpid())
        if os.getpid() == here and rate > 0.76 and "slept" not in seen:
            seen.add("slept")
            while "done" not in seen:
                time.sleep(0.01)
        return by_rate(t, height, rate, floor)

    limits = fit(model, timeout=1, x0=TRUTH, max_evals=100).intervals()
    seen.add("done")
    assert seen == {here, "slept", "done"} and limits == pytest.approx(fit().intervals(), rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_band_of_a_rounded_model_has_its_width(seed):
    result = fit(lambda *p: np.round(by_rate(*p), 4), seed=seed)
    result = replace(result, _source=replace(result._source, is_inexact=False))
    assert np.ptp(result.band(T), axis=0) == pytest.approx(np.ptp(fit().band(T), axis=0), rel=0.15)


@pytest.mark.parametrize("start", [0, 2.45e6])
@pytest.mark.parametrize("sigma", [1e-20, 1e-9, 0.3])
def test_errors_in_x_give_demings_line_however_small_those_in_y(sigma, start):
    y = 2 * X + 1 + 0.3 * N
    (xx, xy), (_, yy) = np.cov(X, y)
    ratio = (sigma / 0.15) ** 2
    slope = (yy - ratio * xx + np.hypot(yy - ratio * xx, 2 * np.sqrt(ratio) * xy)) / (2 * xy)
    result = blind(line, y, X + start, sigma=sigma, sigma_x=0.15)
    assert result.success and result.x[0] == pytest.approx(slope, rel=1e-5)


def test_errors_in_x_at_unix_times_ask_for_a_shift():
    result = blind(line, 2 * X + 1 + 0.3 * N, X + 1.7e9, sigma=0.3, sigma_x=0.15)
    assert not result.success and "Shift x to start near 0" in report(result)
