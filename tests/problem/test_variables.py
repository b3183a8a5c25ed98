"""Bounds, and fixed, integer and log variables."""

import numpy as np
import pytest
from scipy.optimize import Bounds

import ceraf
from support import BOX, Spy, assert_same, rugged, sphere


def test_every_spelling_of_a_box_gives_the_same_run(method):
    spellings = [
        [(-1.0, 2.0), (0.0, 3.0)],
        zip([-1, 0], [2, 3], strict=True),
        np.array([[-1, 2], [0, 3]]),
        np.asfortranarray([[-1, 2], [0, 3]], dtype=np.float32),
        ([-1, 2], [0, 3]),
        Bounds([-1, 0], [2, 3]),
    ]
    first, *others = (
        ceraf.minimize(rugged, bounds, method=method, max_evals=300, seed=0) for bounds in spellings
    )
    for other in others:
        assert_same(first, other)


@pytest.mark.parametrize(
    "pair",
    [
        (np.inf, None),
        (None, -np.inf),
        (np.nan, 1),
        (1, 0),
        (-1.7e308, 1.7e308),
        (0, 10**400),
        1,
        "01",
        (),
    ],
    ids=lambda pair: repr(pair)[:20],
)
def test_bad_bounds_name_the_variable_before_any_call(method, pair):
    spy = Spy()
    with pytest.raises(ValueError, match=r"bounds\[1\]"):
        ceraf.minimize(spy, [(0, 1), pair], method=method)
    assert spy.calls == 0


def test_a_fixed_variable_is_passed_exactly_and_costs_no_search(method):
    both, one = Spy(lambda x: rugged(x[1:])), Spy(rugged)
    ceraf.minimize(both, [(0.1, 0.1), (-1, 1)], method=method, seed=0)
    ceraf.minimize(one, [(-1, 1)], method=method, seed=0)
    assert np.array_equal(both.points, [[0.1, *x] for x in one.points])


def test_all_fixed_takes_one_call(method):
    spy = Spy()
    result = ceraf.minimize(spy, [(0.1, 0.1), (2, 2)], method=method)
    assert (spy.calls, result.x.tolist()) == (1, [0.1, 2])
    assert (result.stop, result.success) == (ceraf.Stop.EXHAUSTED, True)


def test_badly_scaled_variables_are_as_easy_as_the_unit_box(method):
    def calls(scale):
        bounds, options = [(0, s) for s in scale], {"method": method, "target": 1e-5}
        results = [
            ceraf.minimize(lambda x: sphere(x / scale - 0.3), bounds, seed=seed, **options)
            for seed in range(5)
        ]
        return np.median([result.nfev for result in results])

    assert calls(np.array([1e-6, 1e6])) <= 1.5 * calls(np.ones(2)) < 20_000


@pytest.mark.parametrize(
    ("fun", "resolution"), [(lambda x: sphere(x) + 1e6, 1e-4), (lambda x: 1e-20 * sphere(x), 1e-6)]
)
def test_the_default_method_ignores_offset_and_scale(fun, resolution):
    plain = ceraf.minimize(sphere, BOX, seed=0)
    assert ceraf.minimize(fun, BOX, seed=0).x == pytest.approx(plain.x, abs=resolution)


def test_the_default_method_lists_each_optimum_once():
    def himmelblau(x):
        return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2

    optima = ceraf.minimize(himmelblau, [(-5, 5)] * 2, max_evals=20_000, seed=0).optima
    assert len({tuple(np.sign(optimum.x)) for optimum in optima}) == len(optima) == 4
    assert all(optimum.fun < 1e-8 for optimum in optima)
    assert len(ceraf.minimize(sphere, BOX, max_evals=20_000, seed=0).optima) == 1


def test_integer_bounds_are_pulled_in(method):
    spy = Spy()
    ceraf.minimize(spy, [(0.2, 1.5), (0, 1)], integrality=[1, 0], method=method, max_evals=300)
    assert {x[0] for x in spy.points} == {1}
    with pytest.raises(ValueError, match=r"bounds\[0\].*integer"):
        ceraf.minimize(spy, [(0.2, 0.8)], integrality=[True], method=method)


def first_points(bounds, **options):
    optimizers = (ceraf.Optimizer(bounds, seed=s, batch_size=20, **options) for s in range(150))
    return np.vstack([optimizer.ask()[:20] for optimizer in optimizers])


def test_each_integer_is_equally_likely(method):
    points = first_points([(0, 2), (0, 1)], integrality=[True, False], method=method)
    values, counts = np.unique(points[:, 0], return_counts=True)
    assert values.tolist() == [0, 1, 2]
    assert counts / len(points) == pytest.approx(1 / 3, abs=0.04)


def test_a_small_integer_space_is_paid_for_once(method):
    spy = Spy(lambda x: sphere(x - [1, -2]))
    result = ceraf.minimize(
        spy, [(-3, 3)] * 2, integrality=True, method=method, max_evals=10_000, seed=0
    )
    assert spy.calls == result.nfev == len(np.unique(spy.points, axis=0)) == 49
    assert (result.stop, result.x.tolist()) == (ceraf.Stop.EXHAUSTED, [1, -2])


def test_log_scale_gives_each_decade_the_same_chance(method):
    points = first_points([(1e-8, 1)], log_scale=[True], method=method)
    counts, _ = np.histogram(np.log10(points), bins=4, range=(-8, 0))
    assert counts / len(points) == pytest.approx(1 / 4, abs=0.04)
    with pytest.raises(ValueError, match=r"bounds\[0\].*positive"):
        ceraf.minimize(sphere, [(0, 1)], log_scale=[True], method=method)


def test_mixed_variables_are_solved_together(method):
    result = ceraf.minimize(
        lambda x: (x[0] - 7) ** 2 + (np.log10(x[1]) + 6) ** 2,
        [(0, 20), (1e-9, 1e3)],
        integrality=[True, False],
        log_scale=[False, True],
        method=method,
        seed=0,
    )
    assert result.x == pytest.approx([7, 1e-6], rel=0.05)
