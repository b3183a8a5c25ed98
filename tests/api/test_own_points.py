"""`Optimizer.add` and `Optimizer.withdraw`."""

import math
import pickle

import numpy as np
import pytest

import ceraf
from support import BOX, assert_same, rugged, sphere

GRID = [ceraf.Integer(0, 3)] * 2


def test_a_call_can_be_added_at_any_time(method):
    optimizer = ceraf.Optimizer(BOX, method=method, seed=0, maximize=True)
    optimizer.add([0.1, 0.2], 50)
    points = optimizer.ask()
    optimizer.add(np.array([0.3, 0.4]), ceraf.Outcome(99, outputs={"by": "Ann"}))
    optimizer = pickle.loads(pickle.dumps(optimizer))
    np.testing.assert_array_equal(optimizer.ask(), points)
    optimizer.tell([sphere(x) for x in points])
    optimizer.add([0, 0], math.nan)
    result = optimizer.result
    assert (*result.x, result.fun, result.outputs) == (0.3, 0.4, 99, {"by": "Ann"})
    assert result.nfev == len(points) + 3 and len(optimizer.ask())


@pytest.mark.parametrize("in_flight", [1, 4])
def test_a_colleagues_idea_is_followed_up(in_flight):
    needle = lambda x: min(1 + sphere(x), 400 * sphere(x - 0.6))  # noqa: E731
    optimizer = ceraf.Optimizer([(-1, 1)] * 4, seed=0, in_flight=in_flight)
    for call in range(300):
        trial = optimizer.take()
        if call == 150:
            optimizer.add([0.61] * 4, needle(np.full(4, 0.61)))
        optimizer.give(trial, needle(trial.x))
    assert optimizer.result.fun < 1e-3


@pytest.mark.parametrize("in_flight", [1, 4])
def test_a_pipette_that_never_delivers_what_was_asked(in_flight):
    optimizer, rng = ceraf.Optimizer(BOX, seed=0, in_flight=in_flight), np.random.default_rng(0)
    for _ in range(40):
        trial = optimizer.take()
        delivered = np.clip(trial.x + rng.normal(0, 0.003, 2), -1, 1)
        optimizer.withdraw(trial)
        optimizer.add(delivered, sphere(delivered - 0.3))
    result = optimizer.result
    assert (result.nfev, result.nfail, optimizer.pending) == (40, 0, ()) and result.fun < 1e-4


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("in_flight", [1, 4])
def test_withdrawn_trials_stall_nothing_and_are_no_calls(in_flight, noise):
    optimizer, rng = ceraf.Optimizer(BOX, seed=0, in_flight=in_flight), np.random.default_rng(0)
    given = 0
    for number in range(600):
        trial = optimizer.take()
        if rng.random() < 0.3:
            optimizer.withdraw(trial.id)
        else:
            optimizer.give(trial, sphere(trial.x - 0.3) + rng.normal(0, noise))
            given += 1
        if number % 100 == 50:
            optimizer = pickle.loads(pickle.dumps(optimizer))
    result = optimizer.result
    assert (result.nfev, result.nfail) == (given, 0) and not np.isnan(result._calls).any()
    assert sphere(result.x - 0.3) < 1e-6 + noise and bool(result.noise) == bool(noise)
    optimizer.tell([sphere(x) for x in optimizer.ask()])


def test_the_surrogate_forgets_a_withdrawn_trial():
    """It keeps its distance from a pending one."""

    def spread(withdraws):
        optimizer, points = ceraf.Optimizer(BOX, seed=0, noisy=False, batch_size=8), []
        optimizer.tell([rugged(x) for x in optimizer.ask()])
        for trial in [optimizer.take() for _ in range(8)]:
            optimizer.give(trial, rugged(trial.x))
        for _ in range(8):
            points.append((trial := optimizer.take()).x)
            if withdraws:
                optimizer.withdraw(trial)
        return np.median(np.abs(points - np.median(points, axis=0)).sum(axis=1))

    assert spread(withdraws=True) < spread(withdraws=False) / 3


@pytest.mark.parametrize("style", ["take", "ask"])
def test_among_integers_every_point_is_tried_once(style):
    optimizer, tried = ceraf.Optimizer(GRID, seed=0, batch_size=4), [(0, 1), (2, 2)]
    tried += map(tuple, pickle.loads(pickle.dumps(optimizer)).ask()[:2])  # about to be proposed
    for x in (tried := sorted(set(tried))):
        optimizer.add(x, sum(x))
    if style == "take":
        optimizer.withdraw(optimizer.take())
        while trial := optimizer.take():
            tried.append(tuple(trial.x))
            optimizer.give(trial, trial.x.sum())
    while len(points := optimizer.ask()):
        tried += map(tuple, points)
        optimizer.tell(points.sum(axis=1))
    assert len(tried) == len(set(tried)) == 16 and optimizer.result.stop == "exhausted"


def test_under_noise_a_lucky_call_is_not_believed():
    optimizer, rng = ceraf.Optimizer(BOX, seed=0, noisy=True), np.random.default_rng(0)
    for _ in range(40):
        optimizer.give(trial := optimizer.take(), sphere(trial.x) + rng.normal(0, 0.1))
    for value in (-0.4, 2.1, 1.9, 2.0):
        optimizer.add([1, 1], value)
    assert sphere(optimizer.result.x) < 0.3 and optimizer.result.nfev == 44


@pytest.mark.parametrize(
    ("point", "value", "words"),
    [
        ({"width": 6, "n": 1, "steel": "a"}, 1, r"point\['width'\] must lie within its bounds"),
        ({"width": 2, "n": 1.5, "steel": "a"}, 1, r"point\['n'\] must be a whole number"),
        ({"width": 2, "n": 1, "steel": "c"}, 1, r"point\['steel'\] must be one of"),
        ({"width": 2}, 1, "lacks"),
        ([2, 1], 1, "one value for each"),
        ([2, 1, 0], "1", "value must be one real number"),
        ([2, 1, 0], 1, "constraints must give 1 values"),
    ],
)
def test_a_refused_call_changes_nothing(point, value, words):
    bounds = {"width": (1, 5), "n": ceraf.Integer(1, 3), "steel": ceraf.Choice(["a", "b"])}
    optimizer = ceraf.Optimizer(bounds, seed=0)
    optimizer.add({"steel": "b", "width": 2.0, "n": 3}, ceraf.Outcome(5, [-1]))
    before = optimizer.result
    with pytest.raises((TypeError, ValueError), match=words):
        optimizer.add(point, value)
    assert_same(optimizer.result, before)
    assert before.params == {"width": 2, "n": 3, "steel": "b"}


def test_one_variable_may_be_a_bare_number_as_in_x0():
    optimizer = ceraf.Optimizer([(0, 1)])
    optimizer.add(0.5, 1)
    assert optimizer.result.x == [0.5]


def test_only_a_pending_trial_can_be_withdrawn():
    optimizer = ceraf.Optimizer(BOX)
    trial = optimizer.take()
    optimizer.withdraw(trial)
    for refused in (optimizer.withdraw, lambda trial: optimizer.give(trial, rugged(trial.x))):
        with pytest.raises(ValueError, match="trial must be pending"):
            refused(trial)
