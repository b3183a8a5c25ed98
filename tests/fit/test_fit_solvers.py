"""Calls that have no value: a solver gives up or hangs, or the model fails at some rows."""

import math
import pickle
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import ODEintWarning, odeint, solve_ivp

import ceraf
from ceraf._fit import guard
from fits import BOUNDS, TRUTH, T, Y, decay, fit, noise, report

BEST = pytest.approx(fit().x, rel=1e-5)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(guard, "_LEAST_SECONDS", 0.2)
    monkeypatch.setattr(guard, "_MOST_SHORTENED", 10)


def spin(seconds=math.inf):
    end = time.process_time() + seconds
    while time.process_time() < end:
        pass


def test_an_epidemic_that_is_stiff_at_wild_rates(impatient):
    def infected(t, contact, recovery):
        def rates(_, u):
            return [-contact * u[0] * u[1], (contact * u[0] - recovery) * u[1]]

        return solve_ivp(rates, (0, t[-1]), [762, 1], t_eval=t).y[1]

    t = np.arange(1.0, 15)
    y = infected(t, 0.0022, 0.44) + noise(3, 14)
    result = ceraf.fit(infected, t, y, x0=[0.01, 0.1], max_evals=150, seed=0)
    assert result.x == pytest.approx([0.0022, 0.44], rel=0.03)
    assert result.nfail > 0


@pytest.mark.filterwarnings("ignore")
def test_what_odeint_returns_after_giving_up_is_no_value():
    def explosion(t, rate):
        return odeint(lambda u, _: rate * u**2, 1.0, t, mxstep=50)[:, 0]

    def model(t, rate):
        curve = explosion(t, rate)
        return Y if rate > 0.25 else curve  # as if the right numbers had been left in memory

    filters = list(warnings.filters)
    result = fit(model, bounds=[(-1, 1)], max_evals=200)
    assert result.x[0] < 0.2 and "ODEintWarning" in result.first_failure
    assert warnings.filters == filters
    with pytest.warns(ODEintWarning):
        explosion(T, 1)


@pytest.mark.parametrize("x0", [None, [1.0]])
@pytest.mark.parametrize("weights", [1, np.ones(40)])
def test_solve_ivp_gives_up_with_too_few_points(x0, weights):
    def explosion(t, rate):
        return weights * solve_ivp(lambda _, u: rate * u**2, (0, 5), [1], t_eval=t).y[0]

    y = explosion(T, 0.1)
    result = fit(explosion, y=y, bounds=[(0, 1)], x0=x0, max_evals=100)
    assert result.x == pytest.approx([0.1]) and result.nfail > 0
    plain = ceraf.least_squares(lambda p: explosion(T, *p) - y, [(0, 1)], max_evals=100, seed=0)
    assert plain.x == pytest.approx([0.1])


@pytest.mark.parametrize("max_evals", [None, 2])
def test_an_output_that_is_always_short_is_an_error(max_evals):
    calls = []
    with pytest.raises(ValueError, match=r"shape of y, \(40,\).*got \(39,\)"):
        fit(lambda t, *p: calls.append(p) or decay(t[1:], *p), max_evals=max_evals)
    assert len(calls) <= 10


def test_a_pool_that_copies_the_model_for_each_task_gets_that_error_too():
    def copying(function, tasks):
        return [pickle.loads(cloudpickle.dumps(function))(task) for task in tasks]

    with pytest.raises(ValueError, match="shape of y") as caught:
        fit(lambda t, *p: decay(t[1:], *p), workers=copying, max_evals=100)
    assert caught.value.ceraf_result.nfev < 10


def hanging(t, height, rate, floor):
    try:
        if rate > 4.5:
            odeint(lambda u, _: spin(), 1.0, t)
    except Exception:
        return Y
    return decay(t, height, rate, floor)


@pytest.mark.parametrize("on_thread", [False, True])
def test_a_call_that_hangs_under_compiled_code_is_cut_off(impatient, on_thread):
    def run():
        return fit(hanging, x0=TRUTH, max_evals=300)

    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(run).result() if on_thread else run()
    assert result.x == BEST and result.success and "was cut off" in report(result)


@pytest.mark.skipif(sys.platform == "win32", reason="has no interval timers")
def test_the_users_handlers_and_timers_are_left_alone(impatient):
    ticks = []
    before = signal.signal(signal.SIGVTALRM, lambda *_: ticks.append(1))
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
    try:
        assert fit(hanging, x0=TRUTH, max_evals=300).nfail > 0
        assert ticks and signal.getitimer(signal.ITIMER_VIRTUAL)[1] == pytest.approx(0.01)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    for thread in threading.enumerate():
        if thread.name == "ceraf watchdog":
            thread.join(10)
            assert not thread.is_alive()


@pytest.mark.parametrize(("call", "delay"), [(1, "work"), (30, "pause"), (30, "import")])
def test_a_pause_a_slow_start_or_an_import_changes_nothing(impatient, tmp_path, call, delay):
    (tmp_path / "slow_import.py").write_text("from test_fit_solvers import spin\nspin(0.6)")
    delays = {
        "work": lambda: spin(0.6),
        "pause": lambda: time.sleep(0.6),
        "import": lambda: __import__("slow_import"),
    }
    calls = []

    def model(t, *p):
        calls.append(p)
        if len(calls) == call:
            delays[delay]()
        return decay(t, *p)

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        result, expected = fit(model), fit()
    assert (result.nfail, result.nfev, result.fun) == (0, expected.nfev, expected.fun)


@pytest.mark.parametrize("max_evals", [None, 50])
def test_a_row_at_which_the_model_never_has_a_value_is_named(max_evals):
    t = np.r_[np.nan, 1, 0, T[3:]]
    options = {"nan_policy": "omit", "max_evals": max_evals}
    result = fit(lambda t, a, b: a + b * np.log(t), t, bounds=None, **options)
    assert not result.success and result.nfev < 1000
    assert "not finite in row 2 (x = 0.0)," in result.message


def test_a_small_region_of_values_is_still_found():
    y = np.sqrt(T + 0.01)
    result = fit(lambda t, b: np.sqrt(t - b), y=y, bounds=[(-0.02, 5)])
    assert result.x == pytest.approx([-0.01])


DATES = pd.Series(pd.date_range("2024-01-01", periods=40))


@pytest.mark.parametrize("x", [DATES, DATES - DATES[0], DATES.to_numpy(), list(DATES)])
@pytest.mark.parametrize("model", [decay, lambda t, a, b, c: a * t])
def test_dates_for_a_model_of_numbers(model, x):
    with pytest.raises(TypeError, match="x holds dates or durations"):
        fit(model, x, bounds=BOUNDS)


def test_the_errors_of_math_are_known_in_any_wording(monkeypatch):
    real = math.asin

    def asin(value):
        if abs(value) > 1:
            raise ValueError(f"expected a number in range from -1 up to 1, got {value}")
        return real(value)

    def angle(v, n):
        return [math.asin(each / n) for each in v]

    def torn(v, n):
        raise ValueError("expected a number")

    monkeypatch.setattr(math, "asin", asin)
    assert fit(angle, y=np.arcsin(T / 7), bounds=None).x == pytest.approx([7])
    with pytest.raises(ValueError, match="expected a number"):
        fit(torn, bounds=None)
