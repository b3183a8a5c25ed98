"""`take` and `give`, and runs whose workers never wait for each other."""

import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceraf
from support import BOX, PATIENCE, Spy, assert_same, output_of, rugged, sphere


def finish(optimizer, fun, calls):
    for _ in range(calls):
        if (trial := optimizer.take()) is None:
            return
        optimizer.give(trial, fun(trial.x))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.one_of(st.integers(0, 40), st.sampled_from(["take", "take", "store"])), max_size=150
    ),
    st.sampled_from(["plain", "constrained", "integers", "noisy"]),
)
def test_any_order_of_arrival_counts_each_value_once(steps, kind):
    options = {"integrality": kind == "integers", "noisy": kind == "noisy" or None}
    optimizer = ceraf.Optimizer([(-4, 3)] * 2, seed=len(steps), in_flight=4, **options)
    twin, out, values, ids = pickle.loads(pickle.dumps(optimizer)), [], [], set()
    for step in steps:
        if step == "store":
            optimizer = pickle.loads(pickle.dumps(optimizer))
        elif step != "take" and out:
            trial = out.pop(step % len(out))
            values.append(rugged(trial.x))
            for each in (optimizer, twin):
                each.give(trial.id, ceraf.Outcome(values[-1], [-1.0] * (kind == "constrained")))
        elif (trial := optimizer.take()) is not None:
            assert trial.id not in ids and np.array_equal(twin.take().x, trial.x)
            ids.add(trial.id)
            out.append(trial)
    assert [(t.id, *t.x) for t in optimizer.pending] == sorted((t.id, *t.x) for t in out)
    assert_same(optimizer.result, twin.result)
    assert optimizer.result.nfev == len(values)
    if values and kind != "noisy":
        assert optimizer.result.fun == min(values)


def test_lost_trials_stall_nothing_and_may_still_come_back():
    optimizer, rng = ceraf.Optimizer([(-4, 5)] * 3, seed=0, in_flight=2), np.random.default_rng(0)
    lost = [optimizer.take() for _ in range(8)]
    for _ in range(6000):
        trial = optimizer.take()
        if rng.random() < 0.005:
            lost.append(trial)
        else:
            optimizer.give(trial, sphere(trial.x - 0.3) + np.abs(trial.x - 0.3).sum())
    assert optimizer.result.fun < 1e-6 and len(optimizer.pending) == len(lost)
    optimizer.give(lost[0], -1)
    assert optimizer.result.x.tolist() == lost[0].x.tolist()


def test_a_trial_is_given_by_id_from_another_process(start_script, tmp_path):
    optimizer = ceraf.Optimizer(BOX, seed=0)
    trials = [optimizer.take() for _ in range(3)]
    optimizer.save(tmp_path / "lab")
    script = f"""
        import ceraf
        lab = ceraf.Optimizer.load("lab")
        lab.give({trials[1].id}, 7)
        lab.save("lab")
    """
    output_of(start_script(script))
    later = ceraf.Optimizer.load(tmp_path / "lab")
    assert [trial.id for trial in later.pending] == [trials[0].id, trials[2].id]
    assert (later.result.fun, later.result.x.tolist()) == (7, trials[1].x.tolist())


def test_a_refused_call_changes_nothing():
    optimizer = ceraf.Optimizer(BOX, seed=0)
    first, second = optimizer.take(), optimizer.take()
    optimizer.give(first, 1.0)
    before = pickle.dumps(optimizer)
    for trial, value in [
        (first, 1),
        (5, 1),
        (10**6, 1),
        (-1, 1),
        (second, "1"),
        (second, ceraf.Outcome(1, [0])),
    ]:
        with pytest.raises((TypeError, ValueError), match="must"):
            optimizer.give(trial, value)
    with pytest.raises(RuntimeError, match="pending trials"):
        optimizer.ask()
    assert pickle.dumps(optimizer) == before


def test_ask_and_take_may_alternate_when_nothing_is_out():
    optimizer, spy = ceraf.Optimizer(BOX, seed=0, noisy=False), Spy(rugged)
    for calls in range(1, 20):
        finish(optimizer, spy, calls)
        points = optimizer.ask()
        with pytest.raises(RuntimeError, match="have been told"):
            optimizer.take()
        optimizer.tell([spy(x) for x in points])
    assert (optimizer.result.nfev, optimizer.result.fun) == (spy.calls, min(spy.values))


def test_an_integer_space_is_handed_out_once():
    optimizer = ceraf.Optimizer([(0, 4)] * 2, integrality=True, seed=0)
    trials = list(iter(optimizer.take, None))
    assert len({tuple(trial.x) for trial in trials}) == len(trials) == 25
    for trial in trials:
        assert optimizer.result.stop is ceraf.Stop.RUNNING
        optimizer.give(trial, sphere(trial.x))
    assert (optimizer.result.stop, optimizer.take()) == (ceraf.Stop.EXHAUSTED, None)


def test_a_thousand_trials_in_flight():
    optimizer = ceraf.Optimizer([(-4, 5)] * 5, seed=0, in_flight=1000)
    out, rng = [optimizer.take() for _ in range(1000)], np.random.default_rng(0)
    for place in rng.integers(1000, size=40_000):
        optimizer.give(out[place], sphere(out[place].x))
        out[place] = optimizer.take()
    assert optimizer.result.fun < 1e-6


def test_what_cannot_be_asynchronous_is_refused():
    with pytest.raises(ValueError, match="method must be 'auto'"):
        ceraf.Optimizer(BOX, method="de").take()
    with pytest.raises(ValueError, match="method must be 'auto'"):
        ceraf.minimize(sphere, BOX, method="sade", workers=2, asynchronous=True)
    with pytest.raises(ValueError, match="workers must"):
        ceraf.minimize(sphere, BOX, workers=map, asynchronous=True)


def test_a_slow_call_holds_up_nothing_and_the_target_ends_the_run_at_once():
    release = threading.Event()

    def fun(x):
        if x[0] == 0.875:
            release.wait(PATIENCE)
        return sphere(x)

    with ThreadPoolExecutor(3) as pool:
        options = {"x0": [0.875, 0], "target": 1e-9, "workers": pool, "asynchronous": True}
        result = ceraf.minimize(fun, BOX, **options)
        release.set()
    assert result.stop is ceraf.Stop.TARGET


@pytest.mark.parametrize("calls", [1, 7, 300])
def test_the_budget_is_met_exactly_under_hard_constraints(calls):
    from scipy.optimize import NonlinearConstraint

    points, ball = [], NonlinearConstraint(sphere, 0, 0.5, keep_feasible=True)
    with ThreadPoolExecutor(5) as pool:
        options = {"constraints": ball, "workers": pool, "asynchronous": True, "max_evals": calls}
        result = ceraf.minimize(lambda x: points.append(x) or x[0], BOX, **options)
    assert result.nfev == len(points) == calls and max(map(sphere, points)) <= 0.5


def test_fits_and_noise():
    """The order of arrival differs from run to run, so the noisy ones are judged by a median."""
    t, rng = np.linspace(0, 5, 30), np.random.default_rng(0)
    with ThreadPoolExecutor(4) as pool:
        options = {"workers": pool, "asynchronous": True, "max_evals": 1500}
        y = 2 * np.exp(-0.7 * t) + rng.normal(0, 0.01, 30)
        fit = ceraf.fit(lambda t, a, k: a * np.exp(-k * t), t, y, [(0, 9)] * 2, **options)
        runs = [
            ceraf.minimize(lambda x: 9 * sphere(x) + rng.normal(), BOX, **options) for _ in range(3)
        ]
    assert np.all(np.abs(fit.x - [2, 0.7]) < 4 * fit.stderr)
    assert 0.5 < np.median([run.noise for run in runs]) < 2
    assert np.median([sphere(run.x) for run in runs]) < 0.05


def test_processes_with_deaths_and_timeouts():
    def fun(x):
        if x[0] == 0.875:
            os._exit(1) if x[1] else time.sleep(1e4)
        return sphere(x)

    options = {"workers": 2, "asynchronous": True, "timeout": 2, "on_error": "skip"}
    result = ceraf.minimize(fun, BOX, x0=[[0.875, 0], [0.875, 1]], max_evals=60, **options)
    assert (result.nfev, result.nfail) == (60, 2) and result.fun < 1e-3


def test_a_run_changes_between_the_two_modes_as_it_is_resumed(tmp_path):
    points = []
    options = {"checkpoint": tmp_path / "run", "noisy": False}
    with ThreadPoolExecutor(4) as pool:
        ways = [{}, {"workers": pool, "asynchronous": True}, {"workers": pool}] * 3
        for leg, way in enumerate(ways, start=1):
            result = ceraf.minimize(
                lambda x: points.append(x) or rugged(x), BOX, max_evals=31 * leg, **options, **way
            )
            assert result.nfev == len(points) == 31 * leg
    assert result.fun == rugged(np.array(points)).min()


def test_trials_that_were_out_are_run_when_minimize_resumes(tmp_path):
    optimizer, spy = ceraf.Optimizer(BOX, seed=0), Spy()
    out = [optimizer.take().x.tolist() for _ in range(3)]
    optimizer.save(tmp_path / "run")
    ceraf.minimize(spy, BOX, checkpoint=tmp_path / "run", max_evals=3)
    assert np.array(spy.points).tolist() == out


@pytest.mark.parametrize("bounds", [[(0, None), (0, 1)], [(-1e7, 1e7), (0, 1)]])
def test_a_pickle_between_take_and_give_changes_no_point(bounds):
    def points(seed, is_pickled):
        lab, out, taken = ceraf.Optimizer(bounds, seed=seed), [], []
        for takes in np.random.default_rng(seed).random(60) < 0.55:
            if takes or not out:
                out.append(lab.take())
                taken.append(out[-1].x.tolist())
            else:
                lab = pickle.loads(pickle.dumps(lab)) if is_pickled else lab
                lab.give(trial := out.pop(0), sphere(trial.x - 0.3))
        return taken

    for seed in range(20):
        assert points(seed, True) == points(seed, False)


def test_a_withdrawn_point_is_tried_before_a_grid_is_exhausted():
    for seed in range(20):
        lab = ceraf.Optimizer([ceraf.Integer(0, 5)], seed=seed)
        lab.withdraw(lab.take())
        while len(points := lab.ask()):
            lab.tell(points[:, 0])
        assert (lab.result.stop, lab.result.nfev) == ("exhausted", 6)


def test_a_grid_that_is_all_known_can_be_pickled(method):
    known = [[0], [1], [2]], [2, 1, 3]
    lab = ceraf.Optimizer([ceraf.Integer(0, 2)], method=method, known=known, seed=0)
    assert pickle.loads(pickle.dumps(lab)).result.fun == 1
