"""The noise model and the answer read every call: proposed, known or added, and the constraints."""

import pickle
import warnings
from itertools import product

import numpy as np
import pytest

import ceraf
from support import Spy

CUBE = [(0, 1)] * 3
NOISE = 0.05
# Gaussian processes serve the first, and the race of repeats the others.
BOXES = {"closed": CUBE, "open": [(0, None)] * 3, "many": [(0, 1)] * 40}


def bowl(x):
    return float(np.sum((np.asarray(x[:3]) - 0.3) ** 2))


def noisy(fun, seed, size=NOISE):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + size * rng.normal()


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("calls", [100, 500])
def test_added_calls_alone_give_an_honest_estimate(box, calls):
    for seed in range(3):
        lab = ceraf.Optimizer(BOXES[box], noisy=True, batch_size=8, seed=seed)
        fun = noisy(bowl, seed)
        for _ in range(calls):
            lab.withdraw(trial := lab.take())
            lab.add(x := np.round(trial.x, 2), fun(x))
        result = lab.result
        assert result.fun_error > 0 and abs(result.fun - bowl(result.x)) < 4 * result.fun_error


@pytest.mark.parametrize(
    ("bounds", "declared"),
    [*product([(0, 1), (0, None)], [True, None]), (ceraf.Real(0, 1, step=0.1), True)],
)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("is_known", [True, False])
def test_replicates_of_the_users_are_averaged(bounds, declared, order, is_known):
    points, values = ([[0.2]] * 3 + [[0.7]] * 3)[::order], [-0.2, 0.3, 0.4, 0, 0.05, -0.05][::order]
    known = (points, values) if is_known else None
    lab = ceraf.Optimizer([bounds], noisy=declared, batch_size=8, known=known, seed=0)
    for call in () if is_known else zip(points, values, strict=True):
        lab.add(*call)
    for result in lab.result, pickle.loads(pickle.dumps(lab)).result:
        assert result.x.tolist() == [0.7] and 0.1 < result.noise < 0.5


def test_replicates_that_differ_are_no_noise_if_the_user_says_so():
    result = ceraf.Optimizer([(0, 1)], noisy=False, known=([[0.2]] * 2, [1, 2])).result
    assert (result.fun, result.noise) == (1, 0)


@pytest.mark.parametrize("batch_size", [1, 8])
def test_noise_is_found_beside_a_plateau(batch_size):
    for seed in range(20):
        fun, options = noisy(bowl, seed), {"batch_size": batch_size, "seed": seed}
        walled = lambda x: 1000 if x[0] > 0.7 else fun(x)  # noqa: B023, E731
        assert ceraf.minimize(walled, CUBE, max_evals=200, **options).noise > NOISE / 3
        harvest = lambda x: max(0, 0.25 - fun(x))  # noqa: B023, E731
        assert ceraf.maximize(harvest, CUBE, max_evals=48, **options).noise > 0


@pytest.mark.parametrize("box", ["closed", "open"])
@pytest.mark.parametrize("size", [0, NOISE])
def test_a_noisy_constraint_holds_on_average(box, size):
    def run(seed):
        limit = noisy(lambda x: 0.6 - x[0], seed)
        options = {"constraints": limit, "batch_size": 8, "max_evals": 2000, "seed": seed}
        return ceraf.minimize(noisy(bowl, seed + 9, size), BOXES[box], **options)

    results = [run(seed) for seed in range(5)]
    assert all(result.success and result.x[0] > 0.595 for result in results)
    assert np.median([result.x[0] for result in results]) < 0.75
    assert all((result.noise > 0) == (size > 0) for result in results)


def test_the_answer_is_no_worse_than_the_calls_under_open_bounds():
    for seed in range(10):
        spy = Spy(noisy(bowl, seed))
        result = ceraf.minimize(spy, BOXES["open"], batch_size=8, max_evals=48, seed=seed)
        assert bowl(result.x) < min(map(bowl, spy.points)) + 4 * NOISE


def test_a_feasible_call_takes_the_place_of_an_infeasible_answer():
    options = {"constraints": lambda x: 4 - x.sum(), "noisy": True, "batch_size": 8}
    for seed in range(10):
        spy = Spy(noisy(lambda x: np.sum((x - 1) ** 2), seed))
        result = ceraf.minimize(spy, [(None, None)] * 2, max_evals=30, seed=seed, **options)
        assert result.success == any(x.sum() >= 4 for x in spy.points)


def test_the_error_is_honest_beside_failures():
    for seed in range(20):
        fun = noisy(lambda x: np.nan if x[0] > 0.7 else bowl(x), seed + 1)
        result = ceraf.minimize(fun, CUBE, batch_size=8, max_evals=48, seed=seed)
        assert abs(result.fun - bowl(result.x)) < 4 * result.fun_error


def test_noise_on_steps_is_pointed_out_in_a_short_run():
    steps = [ceraf.Real(-2, 2, step=0.25)] * 4
    for seed in range(10):
        options = {"batch_size": 8, "max_evals": 48, "seed": seed}
        with pytest.warns(RuntimeWarning, match="noisy=True"):
            ceraf.minimize(noisy(lambda x: x @ x, seed, 2), steps, **options)
        with warnings.catch_warnings(action="error"):
            ceraf.minimize(lambda x: x @ x, steps, **options)


@pytest.mark.parametrize("rows", [0, 150])
def test_exact_values_that_were_declared_noisy_are_reported_as_they_are(rows):
    points = np.random.default_rng(0).random((rows, 3))
    options = {"known": (points, [bowl(x) for x in points])} if rows else {}
    result = ceraf.minimize(bowl, CUBE, noisy=True, batch_size=8, max_evals=40, seed=0, **options)
    assert (result.fun, result.noise, result.fun_error) == (bowl(result.x), 0, 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_small_grid_whose_points_are_known_is_called_again(seed):
    rng = np.random.default_rng(seed)
    points, fun = rng.integers(0, [3, 4], (16, 2)), noisy(bowl, seed)
    grid, known = [ceraf.Integer(0, 2), ceraf.Integer(0, 3)], (points, [fun(x) for x in points])
    options = {"noisy": True, "batch_size": 8, "max_evals": 48, "seed": seed}
    result = ceraf.minimize(fun, grid, known=known, **options)
    assert result.nfev == 48 and result.x.tolist() == [0, 0]


@pytest.mark.parametrize("rows", [150, 2000])
@pytest.mark.parametrize("seed", range(5))
def test_many_known_replicates_crowd_no_point_out(rows, seed):
    points, fun = np.random.default_rng(seed).integers(0, 10, (rows, 1)), noisy(np.sum, seed)
    options = {"noisy": True, "batch_size": 8, "max_evals": 48, "seed": seed}
    options |= {"constraints": lambda x: 5.85 - x[0], "known": (points, [fun(x) for x in points])}
    result = ceraf.minimize(fun, [ceraf.Integer(0, 9)], **options)
    assert result.success and result.x.tolist() == [6]


def test_a_model_that_proposes_known_points_at_a_bound_does_not_hold_the_run():
    points, fun = np.r_[np.random.default_rng(0).random(12), 0, 1, 1, 1][:, None], noisy(bowl, 0)
    options = {"noisy": True, "batch_size": 8, "max_evals": 16, "seed": 0}
    options |= {"constraints": lambda x: 0.95 - x[0], "known": (points, [fun(x) for x in points])}
    assert ceraf.minimize(fun, [(0, 1)], **options).nfev == 16
