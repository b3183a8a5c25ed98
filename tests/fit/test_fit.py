"""`fit` and `least_squares`, against scipy's `curve_fit` started at the answer."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import ceraf
from fits import BOUNDS, NOISE, SIGMA, TRUTH, T, Y, decay, fit
from support import Spy, assert_same


def assert_agrees(result, model=decay, x=T, y=Y, **options):
    best, covariance = optimize.curve_fit(model, x, y, result.x * 1.001, ftol=1e-14, **options)
    assert result.x == pytest.approx(best, rel=1e-4)
    assert result.covariance == pytest.approx(covariance, rel=1e-3)
    assert result.stderr == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    assert result.success and result.caveats == ()


@pytest.mark.parametrize("absolute_sigma", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.3, SIGMA, np.diag(SIGMA**2) + 1e-4])
def test_each_use_of_sigma(sigma, absolute_sigma):
    options = {"sigma": sigma, "absolute_sigma": absolute_sigma}
    assert_agrees(fit(**options), **options)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_is_scipys(loss):
    y, options = Y + 3 * (np.arange(len(T)) % 13 == 5), {"loss": loss, "f_scale": 0.1}
    result = fit(y=y, **options)
    assert_agrees(result, y=y, method="trf", xtol=1e-14, gtol=1e-14, **options)
    assert result.x == pytest.approx(TRUTH, abs=0.1)
    assert result.residuals == pytest.approx(decay(T, *result.x) - y)


def test_an_easy_fit_is_quick_and_counts_every_call():
    spy = Spy(lambda p: decay(T, *p) - Y)
    result = ceraf.least_squares(spy, BOUNDS, seed=0)
    assert result.stop is ceraf.Stop.CONVERGED and result.nfev == spy.calls < 1500
    assert (result.dof, result.fun) == (37, pytest.approx(result.residuals @ result.residuals))
    assert_agrees(ceraf.least_squares(spy, BOUNDS, max_evals=60, seed=0))


def test_certified_deviations_of_an_ill_conditioned_fit():
    # NIST's MGH10, from its Statistical Reference Datasets.
    y = "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
    x, y, bounds = (
        np.arange(50, 130, 5),
        np.array(y.split(), float),
        [(0, 20), (0, 4e6), (0, 2.5e5)],
    )
    result = fit(lambda x, a, b, c: a * np.exp(b / (x + c)), x, y, bounds)
    assert result.fun == pytest.approx(87.945855171)
    assert result.stderr == pytest.approx([1.5687892471e-4, 23.309021107, 0.78486103508], rel=1e-4)


def test_a_frequency_needs_no_guess_and_its_lowest_alias_is_reported():
    t = np.arange(40) / 10

    def wave(t, amplitude, frequency):
        return amplitude * np.cos(2 * np.pi * frequency * t)

    result = fit(wave, t, wave(t, 1, 3.7) + NOISE, [(0, 3), (0.1, 8)], max_evals=5000)
    assert result.x[1] == pytest.approx(3.7, abs=0.01) and "fits too" not in str(result)
    higher = fit(wave, t, wave(t, 1, 3.7) + NOISE, [(0, 3), (5, 15)])
    assert higher.x[1] == pytest.approx(6.3, abs=0.01)


@pytest.mark.parametrize("spoil", [np.float32, np.vectorize(lambda v: float(f"{v:.4e}"))])
def test_an_inexact_simulator(spoil):
    result, exact = fit(lambda *p: spoil(decay(*p)), max_evals=200), fit()
    assert result.fun == pytest.approx(exact.fun, rel=1e-3)
    assert result.stderr == pytest.approx(exact.stderr, rel=0.03)


def test_the_report_names_parameters_and_correlations():
    text = str(fit(x=T[:20], y=Y[:20]))
    assert all(words in text for words in ("reduced", "17 degrees", "rate and floor: +0.9", "+/-"))
    assert list(fit(lambda t, *p: decay(t, *p)).params) == ["p[0]", "p[1]", "p[2]"]
    named = fit(bounds={"floor": BOUNDS[2], "rate": BOUNDS[1], "height": BOUNDS[0]})
    assert named.params == pytest.approx(fit().params, rel=1e-5)
    assert named.predict([0]) == pytest.approx(named.params["height"] + named.params["floor"])


@pytest.mark.parametrize(
    ("options", "withheld", "words"),
    [
        ({"bounds": [(0, 10), (0, 0.5), (-3, 4)]}, [0, 1, 0], "on a bound (rate)"),
        (
            {"model": lambda t, a, k, b: a * b * np.exp(-k * t)},
            [1, 0, 1],
            "combination of them: a, b",
        ),
        ({"model": lambda t, a, k, b: a * np.exp(-k * t)}, [0, 0, 1], "do not depend on b"),
        ({"x": T[:3], "y": Y[:3]}, [1, 1, 1], "no degrees of freedom"),
        ({"max_evals": 12}, [1, 1, 1], "before the fit had converged"),
        ({"constraints": lambda p: p[0] + p[2] - 2}, [1, 1, 1], "on a constraint"),
        ({"integrality": [True, False, False]}, [1, 0, 0], "an integer or a choice (height)"),
    ],
)
def test_no_false_figure(options, withheld, words):
    result = fit(**options)
    assert np.isnan(result.stderr).tolist() == withheld
    assert words in " ".join(str(result).split())


def test_a_fit_that_drifts_along_a_valley_is_measured_before_it_stops():
    for seed in range(30):
        result = fit(lambda t, a, k, b: a * b * np.exp(-k * t), seed=seed)
        assert np.isnan(result.stderr).tolist() == [True, False, True]


def test_fixed_and_logarithmic_parameters_and_an_idle_constraint():
    options = {"log_scale": [True, True, False], "constraints": lambda p: p[0] - 5}
    result = fit(bounds=[(1e-3, 1e3), (1e-6, 1e2), (0.3, 0.3)], **options)
    _, covariance = optimize.curve_fit(lambda t, a, k: decay(t, a, k, 0.3), T, Y, TRUTH[:2])
    assert result.stderr == pytest.approx([*np.sqrt(np.diag(covariance)), 0], rel=1e-3)
    assert result.dof == 38 and "(fixed)" in str(result)


def test_loose_bounds_and_exact_data():
    result = fit(y=decay(T, *TRUTH), bounds=[(-1e12, 1e12)] * 3)
    assert result.x == pytest.approx(TRUTH, rel=1e-10) and np.all(result.stderr < 1e-9)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("exp", [np.exp, np.vectorize(math.exp)])
def test_a_model_that_overflows_is_ordinary(exp):
    result = fit(lambda t, a, k, c: a * exp(-k * t) + c, bounds=[(0, 10), (-900, 9), (-3, 4)])
    assert_agrees(result)


def test_containers_and_missing_data():
    keep = np.arange(len(T)) % 7 != 3
    expected, gaps = fit(x=T[keep], y=Y[keep], sigma=SIGMA[keep]), np.where(keep, 0, np.nan)
    for options in (
        {"x": list(T), "y": np.ma.array(Y, mask=~keep)},
        {"x": pd.Series(T), "y": pd.Series(Y + gaps, dtype="Float64"), "nan_policy": "omit"},
        {"x": T + gaps, "nan_policy": "omit"},
        {"x": np.ma.array(T, mask=~keep)},
        {"sigma": SIGMA + gaps, "nan_policy": "omit"},
        {"model": lambda x, *p: decay(x[1], *p), "x": (T + gaps, T), "nan_policy": "omit"},
        {"model": lambda x, *p: decay(x[:, 1], *p), "x": np.c_[T + gaps, T], "nan_policy": "omit"},
        {
            "model": lambda x, *p: decay(x.t, *p),
            "x": pd.DataFrame({"t": T + gaps}),
            "nan_policy": "omit",
        },
        {
            "model": lambda x, *p: decay(x["t"], *p),
            "x": {"t": T},
            "y": Y + gaps,
            "nan_policy": "omit",
        },
    ):
        result = fit(**{"sigma": SIGMA} | options)
        assert result.dof == expected.dof and result.stderr == pytest.approx(
            expected.stderr, rel=1e-4
        )


def test_complex_data():
    def impedance(w, r, c):
        return r / (1 + 1j * w * r * c)

    def stacked(w, r, c):
        return np.r_[impedance(w, r, c).real, impedance(w, r, c).imag]

    z = impedance(T, 3, 0.4) + NOISE + 1j * NOISE[::-1]
    result = fit(impedance, T, z, [(0, 10), (0, 5)], sigma=SIGMA)
    assert_agrees(result, stacked, T, np.r_[z.real, z.imag], sigma=np.r_[SIGMA, SIGMA])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"y": np.where(np.arange(40) == 7, np.nan, Y)}, "y must be finite; got nan in row 7"),
        ({"x": np.where(np.arange(40) == 9, np.nan, T)}, "x must be finite; got nan in row 9"),
        ({"x": T[1:]}, r"same length; got \(39,\)"),
        ({"sigma": SIGMA[1:]}, r"sigma must be one number.*got shape \(39,\)"),
        ({"sigma": SIGMA - SIGMA[0]}, "sigma must be positive; got 0.0 in row 0"),
        ({"sigma": -np.eye(40)}, "positive definite"),
        ({"bounds": BOUNDS[:2]}, "model must take the variables.*floor"),
        ({"bounds": dict(zip("abc", BOUNDS, strict=True))}, "model must take the variables"),
        ({"model": lambda *p: decay(*p)[:, None]}, r"shape of y, \(40,\).*got \(40, 1\)"),
        ({"model": lambda *p: None}, "output must be numbers"),
        ({"loss": "l1"}, "loss must be one of"),
        ({"f_scale": 0}, "f_scale must be a positive"),
        ({"nan_policy": "drop"}, "nan_policy must"),
        ({"method": "de"}, "method must be 'auto'"),
    ],
)
def test_bad_input_is_named_even_when_errors_are_skipped(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        fit(**options, on_error="skip")


def test_the_number_of_residuals_must_not_change():
    with pytest.raises(ValueError, match=r"residuals must give \d numbers at each point"):
        ceraf.least_squares(lambda p: np.ones(2 + (p[0] > 5)), BOUNDS, seed=0)


def test_workers_checkpoints_and_skipped_failures_give_the_same_fit(tmp_path):
    def residuals(p):
        if np.any(p[..., 1] > 2):
            raise RuntimeError("stiff")
        return decay(T, *p.T[..., None]) - Y

    options = {"bounds": BOUNDS, "seed": 0, "batch_size": 4, "on_error": "skip"}
    expected = ceraf.least_squares(residuals, max_evals=400, **options)
    assert expected.nfail > 0 and expected.caveats == ()
    for way in ({"workers": 2, "timeout": 60}, {"vectorized": True}):
        assert_same(ceraf.least_squares(residuals, max_evals=400, **options, **way), expected)
    for calls in (5, 22, 47, 400):
        resumed = ceraf.least_squares(
            residuals, max_evals=calls, checkpoint=tmp_path / "f", **options
        )
    assert_same(resumed, expected)
    with pytest.raises(ValueError, match="loss is"):
        ceraf.minimize(sum, checkpoint=tmp_path / "f", **options)


def test_a_fit_is_stored_without_its_model():
    result = fit(lambda t, a, k, c: decay(t, a, k, c), bounds=[(0, 10), (0, 0.5), (-3, 4)])
    for copy in (pickle.loads(pickle.dumps(result)), ceraf.Fit.from_json(result.to_json())):
        assert_same(copy, result)
        assert isinstance(copy, ceraf.Fit) and str(copy) == str(result)
        with pytest.raises(ValueError, match="no model"):
            copy.predict(T)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_many_residuals_take_the_memory_of_a_few_jacobians(tmp_path):
    script = """if True:
        import os, numpy as np, ceraf
        def peak():
            status = open("/proc/self/status").read()
            return 1024 * int(status.split("VmHWM:")[1].split()[0])
        basis = np.cos(np.outer(np.arange(10), np.linspace(0, 3, 100_000)))
        def fit(**options):
            ceraf.least_squares(lambda p: (p - 0.3) @ basis, [(-1, 2)] * 10, **options)
        before = peak()
        fit(max_evals=900)
        used = peak() - before
        fit(max_evals=200, checkpoint="f")
        print(used / basis.nbytes, os.path.getsize("f") / basis.nbytes)
    """
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    memory, file = map(float, output.split())
    assert memory < 6 and file < 4
