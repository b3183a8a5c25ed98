"""Bounds that are far wider than the answer, or far from 0."""

import numpy as np
import pytest
from scipy.optimize import rosen

import ceraf
from released import PAPER_METHODS

ANSWER = np.array([3.0, -2.0])
SHAPES = {"smooth": lambda d: np.sum(d**2), "kinked": lambda d: np.sum(np.abs(d))}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("x0", [None, [0, 0], [1e-12, 1e8]])
@pytest.mark.parametrize("bounds", [(-1e15, 1e15), (-1e20, 1e9), (-10, 1e20), (-1e300, 1e300)])
def test_an_ordinary_answer_is_resolved(bounds, x0, shape):
    with np.errstate(over="ignore"):
        result = ceraf.minimize(lambda x: SHAPES[shape](x - ANSWER), [bounds] * 2, x0=x0, seed=0)
    assert result.success and np.abs(result.x - ANSWER).max() < 1e-14


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("answer", "scale"),
    [
        ([3e-9, -2e-9], 1e-9),
        ([3e12, -2e12], 1e12),
        ([3e-6, -2e10], [1e-6, 1e10]),
        ([1e12 + 3, -2], 1),
    ],
)
def test_an_answer_of_any_size_is_resolved(answer, scale, shape):
    for seed in range(3):
        fun = lambda x: SHAPES[shape]((x - answer) / scale)  # noqa: E731
        result = ceraf.minimize(fun, [(-1e15, 1e15)] * 2, seed=seed)
        assert result.x == pytest.approx(answer, rel=1e-13, abs=0)


@pytest.mark.parametrize("x0", [None, np.zeros(4)])
def test_a_curved_valley_takes_no_more_calls_than_in_a_tight_box(x0):
    for seed in range(5):
        assert ceraf.minimize(rosen, [(-1e9, 1e9)] * 4, x0=x0, max_evals=3000, seed=seed).fun < 1e-9


def test_the_first_steps_have_the_size_of_the_guess():
    options = {"x0": [2e-9, 1e-9], "max_evals": 300, "seed": 0}
    assert ceraf.minimize(lambda x: rosen(1e9 * x), [(-1e9, 1e9)] * 2, **options).fun < 1e-9


def test_optima_stay_apart_and_a_far_one_is_found():
    def himmelblau(x):
        return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2

    result = ceraf.minimize(himmelblau, [(-1e12, 1e12)] * 2, seed=0)
    assert [optimum.fun < 1e-10 for optimum in result.optima] == [True] * 4
    two = ceraf.minimize(
        lambda x: min((x[0] - 3) ** 2, (x[0] / 1e8 - 5) ** 2 - 1), [(-1e9, 1e9)], seed=0
    )
    assert [optimum.x[0] for optimum in two.optima] == pytest.approx([5e8, 3])


def test_constraints_and_integers():
    options = {"constraints": lambda x: 4 - x[0], "integrality": [False, True], "seed": 0}
    result = ceraf.minimize(lambda x: np.sum((x - ANSWER) ** 2), [(-1e15, 1e15)] * 2, **options)
    assert result.x == pytest.approx([4, -2], abs=1e-10)


def test_slopes_use_the_step_that_floats_took():
    def valley(x):
        return rosen((x - 1.7e9) / 15 - 2)

    for seed in range(5):
        assert (
            ceraf.minimize(valley, [(1.7e9, 1.7e9 + 60)] * 2, max_evals=300, seed=seed).fun < 1e-7
        )


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_papers_methods_say_what_they_cannot_resolve(method):
    fun = lambda x: np.sum((x - ANSWER) ** 2)  # noqa: E731
    result = ceraf.minimize(fun, [(-1e15, 1e15)] * 2, method=method, seed=0)
    assert not result.success and "too wide" in result.message
