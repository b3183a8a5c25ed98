"""What every method promises."""

import dataclasses
import random
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceraf
from ceraf._problem.methods import METHODS
from support import BOX, Spy, assert_same, rugged, sphere

limits = st.floats(-1e300, 1e300)


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    bounds=st.lists(st.tuples(limits, limits).map(sorted), min_size=1, max_size=4),
    budget=st.integers(1, 600),
    seed=st.integers(0, 2**64 - 1),
)
def test_any_run_keeps_the_box_the_budget_and_the_best(name, bounds, budget, seed):
    spy = Spy(lambda x: float(np.sin(x).sum()))
    result = ceraf.minimize(spy, bounds, method=name, max_evals=budget, seed=seed)
    lower, upper = np.transpose(bounds)
    assert np.all((lower <= spy.points) & (spy.points <= upper))
    assert spy.calls == result.nfev == (1 if np.all(lower == upper) else budget)
    assert result.fun == min(spy.values) == spy.fun(result.x)


@pytest.mark.parametrize("budget", [1, 7, 101, 1e4])
def test_the_budget_is_exact_and_the_best_value_comes_back(method, budget):
    spy = Spy(rugged)
    result = ceraf.minimize(spy, BOX, method=method, max_evals=budget, seed=0)
    assert spy.calls == result.nfev == budget
    assert result.fun == min(spy.values) == rugged(result.x) == result.optima[0].fun
    assert (result.stop, result.success) == (ceraf.Stop.MAX_EVALS, True)
    assert "global" not in result.message


def test_the_best_value_survives_the_marking_of_a_zone():
    options = {"method": ceraf.CERAF(population=10, stagnation=3), "seed": 0}
    zones = []
    for budget in range(1, 300):
        spy = Spy(lambda x: round(sphere(x), 2))
        result = ceraf.minimize(spy, BOX, max_evals=budget, **options)
        assert result.fun == min(spy.values) == spy.fun(result.x)
        zones.append(len(result.zones))
    assert zones[0] == 0 < zones[-1]


def test_a_seed_fixes_the_run_and_global_generators_play_no_part(method):
    def meddler(x):
        np.random.seed(1)
        random.seed(1)
        return rugged(x)

    def run(fun, seed):
        return ceraf.minimize(fun, BOX, method=method, max_evals=500, seed=seed)

    np.random.seed(7)
    first, drawn = run(rugged, 0), run(rugged, None)
    assert np.random.random() == np.random.RandomState(7).random()
    assert_same(first, run(meddler, 0))
    assert_same(drawn, run(rugged, drawn.seed))
    assert run(meddler, None).seed != run(meddler, None).seed
    assert not np.array_equal(first.x, run(rugged, 1).x)


@pytest.mark.parametrize("batch_size", [None, 16])
def test_plain_vectorised_and_ask_tell_agree(method, batch_size):
    options = {"method": method, "seed": 3, "batch_size": batch_size}
    optimizer, asked = ceraf.Optimizer(BOX, **options), []
    while len(asked) < 1500:
        points = optimizer.ask()
        assert len(points) >= (batch_size or 1)
        asked.extend(points)
        optimizer.tell(rugged(points))

    plain, rows = Spy(rugged), Spy(rugged)
    result = ceraf.minimize(plain, BOX, max_evals=len(asked), **options)
    assert_same(result, ceraf.minimize(rows, BOX, max_evals=len(asked), vectorized=True, **options))
    assert np.array_equal(plain.points, asked)
    assert np.array_equal(np.vstack(rows.points), asked)
    ended = dataclasses.replace(optimizer.result, stop=result.stop, message=result.message)
    assert_same(result, ended)


def test_a_longer_run_starts_as_the_shorter_did(method):
    short, long = Spy(rugged), Spy(rugged)
    ceraf.minimize(short, BOX, method=method, max_evals=777, seed=0)
    ceraf.minimize(long, BOX, method=method, max_evals=3000, seed=0)
    assert np.array_equal(short.points, long.points[:777])


def test_maximize_mirrors_minimize_in_the_users_sign(method):
    low = ceraf.minimize(sphere, BOX, method=method, target=1e-3, seed=0)
    high = ceraf.maximize(lambda x: -sphere(x), BOX, method=method, target=-1e-3, seed=0)
    assert np.array_equal(high.x, low.x)
    assert np.array_equal(high.history.fun, -low.history.fun)
    assert (high.fun, high.optima[0].fun, high.nfev) == (-low.fun, -low.fun, low.nfev)
    assert (high.stop, high.success, high.maximize) == (ceraf.Stop.TARGET, True, True)


def test_x0_is_tried_first_and_exactly(method):
    spy = Spy()
    ceraf.minimize(spy, [(-3, 7)] * 2, method=method, x0=[0.1, 1 / 3], max_evals=5)
    assert spy.points[0].tolist() == [0.1, 1 / 3]


def test_history_lists_each_improvement(method):
    spy = Spy(rugged)
    history = ceraf.minimize(spy, BOX, method=method, max_evals=800, seed=0).history
    best = np.minimum.accumulate(spy.values)
    improved = np.flatnonzero(np.diff(best, prepend=np.inf) < 0)
    assert np.array_equal(history.nfev, improved + 1)
    assert np.array_equal(history.fun, best[improved])


def test_a_target_ends_the_run_and_a_missed_one_is_no_success(method):
    met = ceraf.minimize(sphere, BOX, method=method, target=1e-3, seed=0)
    assert (met.stop, met.success) == (ceraf.Stop.TARGET, True)
    assert met.fun <= 1e-3 and met.nfev < 20_000
    missed = ceraf.minimize(sphere, BOX, method=method, target=-1, seed=0)
    assert (missed.stop, missed.success, missed.nfev) == (ceraf.Stop.MAX_EVALS, False, 20_000)
    assert "not reached" in missed.message and "default budget" in missed.message


@pytest.mark.parametrize("options", [{}, {"on_error": "skip"}])
def test_max_time_ends_a_run_inside_a_batch(method, options):
    spy = Spy(lambda x: time.sleep(0.01) or sphere(x))
    result = ceraf.minimize(spy, BOX, method=method, max_time=0.03, batch_size=50, **options)
    assert result.stop is ceraf.Stop.MAX_TIME
    assert spy.calls == result.nfev <= 3


def test_max_time_alone_lifts_the_default_budget(method):
    def far_enough(state):
        return state.nfev > 11_000

    result = ceraf.minimize(sphere, [(-1, 1)], method=method, max_time=600, callback=far_enough)
    assert result.stop is ceraf.Stop.CALLBACK


def test_kept_callback_states_never_change(method):
    spy, kept = Spy(rugged), []

    def keep(state):
        assert (state.nfev, state.fun) == (spy.calls, min(spy.values))
        kept.append((state, state.x.copy()))

    result = ceraf.minimize(spy, BOX, method=method, max_evals=1000, seed=0, callback=keep)
    assert [state.nit for state, _ in kept] == list(range(1, result.nit + 1))
    assert all(np.array_equal(state.x, x) and state.fun == rugged(x) for state, x in kept)
    assert_same(result, ceraf.minimize(rugged, BOX, method=method, max_evals=1000, seed=0))


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter(()))], ids=["true", "raise"])
def test_a_callback_stops_the_run_with_no_further_call(method, stop):
    spy, seen = Spy(), []

    def callback(state):
        seen.append(spy.calls)
        return state.nit == 3 and stop()

    result = ceraf.minimize(spy, BOX, method=method, callback=callback, seed=0)
    assert (len(seen), seen[-1], result.nfev) == (3, spy.calls, spy.calls)
    assert (result.stop, result.success) == (ceraf.Stop.CALLBACK, False)


def test_a_run_keeps_less_than_a_byte_for_each_call(method, tmp_path):
    """Peak memory and time a call are benchmarks; a state that grows with calls would ruin both."""
    function, path = ceraf.functions.get("Rosenbrock", n=4), tmp_path / "run"
    options = {"method": method, "seed": 0, "max_evals": 2e6, "checkpoint": path}
    result = ceraf.minimize(function, function.bounds, **options)
    assert path.stat().st_size < result.nfev == 2e6
