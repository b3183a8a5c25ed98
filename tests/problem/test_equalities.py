"""An equality holds to its own size, and one of ordinary size within 1e-4."""

import math
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import ceraf
from ceraf._api.keywords import Keywords
from ceraf._api.problem import read_problem
from released import PAPER_METHODS, can
from support import Spy, assert_same, sphere


def volume(x):
    return math.pi * x[0] ** 2 * x[1]


def zero(fun):
    return {"type": "eq", "fun": fun}


SPELLINGS = {
    "limit": lambda size: NonlinearConstraint(volume, size, size),
    "dict": lambda size: zero(lambda x: volume(x) - size),
    "negated": lambda size: NonlinearConstraint(lambda x: size - volume(x), 0, 0),
    "beside others": lambda size: NonlinearConstraint(
        lambda x: [volume(x) - size, x[0]], [0, -np.inf], [0, 1e9]
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("unit", [1e-6, 1e-2, 1, 5, 100])
@pytest.mark.parametrize("ends", [(0.005, 0.1), (0.02, 0.1), (0, 10), (0.001, None)])
def test_a_can_holds_its_volume_in_any_units(spelling, unit, ends):
    size, bounds = 5e-5 * unit**3, [[end and end * unit for end in ends]] * 2
    x0 = [0.03 * unit] * 2 if ends[1] is None else None
    equality = SPELLINGS[spelling](size)
    result = ceraf.minimize(can, bounds, constraints=equality, x0=x0, seed=0, max_evals=1500)
    assert result.success and result.fun / unit**2 == pytest.approx(0.0075132, rel=2e-4)
    assert abs(volume(result.x) - size) <= 4e-4 * min(size, 1)


@pytest.mark.parametrize("unit", [1e-12, 1e-5, 1e-2])
@pytest.mark.parametrize(
    "equality",
    [
        LinearConstraint([1, -2], 0, 0),
        LinearConstraint([1, -2], 0, 0, keep_feasible=True),
        zero(lambda x: x[0] - 2 * x[1]),
    ],
)
def test_one_with_no_constant_term_takes_its_size_from_the_box(equality, unit):
    options = {"constraints": equality, "seed": 0, "max_evals": 500}
    result = ceraf.minimize(lambda x: sphere(x / unit - 0.5), [(0, unit)] * 2, **options)
    assert result.success and result.x / unit == pytest.approx([0.6, 0.3], rel=1e-3)


@pytest.mark.parametrize(
    ("fun", "bounds", "x"),
    [
        (lambda x: x[0] * x[1] - 1e-6, [(-1, 1)] * 2, [1e-3, 1e-3]),
        (lambda x: x[0] + x[1] - 2e-6, [(0, 1)] * 2, [1e-6, 1e-6]),
        (lambda x: math.exp(-x[0]) - 1e-6, [(0, 20)], [math.log(1e6)]),
        (lambda x: 1e-6 / float(x[0]) - 1e-6, [(0, 5)], [1]),
    ],
)
def test_a_small_size_is_found_beside_large_values(fun, bounds, x):
    options = {"constraints": zero(fun), "on_error": "skip", "seed": 0, "max_evals": 2000}
    result = ceraf.minimize(sphere, bounds, **options)
    assert result.success and np.abs(result.x) == pytest.approx(x, rel=2e-3)


@pytest.mark.parametrize("method", ["auto", *PAPER_METHODS])
@pytest.mark.parametrize(
    ("fun", "ends"),
    [
        (lambda x: x[0] - 2 * x[1], (1e-3, 1)),
        (lambda x: x[0] - 1000 * x[1], (1e-6, 1)),
        (lambda x: x[0] + x[1] - 1.99, (0, 1)),
        (lambda x: x[0] + x[1] - 0.21, (0.1, 1)),
        (lambda x: x[0] * x[1] - 0.09, (0.1 + 0.2, 1)),
        (lambda x: math.cos(x[0] + math.pi / 2) - x[1], (-1, 1)),
        (lambda x: x[0] ** 2 + x[1] ** 2 - 0.25, (-1, 1)),
    ],
)
def test_one_of_ordinary_size_is_a_band_of_1e_4(fun, ends, method):
    def run(constraint):
        options = {"method": method, "seed": 0, "max_evals": 200}
        return ceraf.minimize(sphere, [ends] * 2, constraints=constraint, **options)

    assert_same(run(zero(fun)), run(NonlinearConstraint(fun, -1e-4, 1e-4)))


@pytest.mark.parametrize(("limit", "extra"), [(1, 0), (1e-6, 0), (0, 2)])
def test_finding_the_size_takes_few_calls(limit, extra):
    spy = Spy(lambda x: x[0] + x[1] - 3)
    equality = NonlinearConstraint(spy, limit, limit)
    ceraf.minimize(sphere, [(0, 9)] * 2, constraints=equality, max_evals=10, seed=0)
    assert spy.calls == 10 + extra


@pytest.mark.parametrize("search", [ceraf.minimize, ceraf.least_squares])
def test_it_is_called_only_where_the_run_may_call_it(search):
    spy = Spy(lambda x: 1e-9 * (x[0] - x[1] + x[2] - x[3]))
    bounds = [ceraf.Real(0.25, 3, step=0.5), ceraf.Integer(1, 9, step=4), (2, None), (None, None)]
    constraints = [zero(spy), NonlinearConstraint(lambda x: x[0], 0.5, 9, keep_feasible=True)]
    search(sphere, bounds, constraints=constraints, max_evals=1, seed=0)
    points = np.array(spy.points)
    assert len(points) > 5 and np.isfinite(points).all() and points[:, 2].min() >= 2
    assert set(points[:, 0]) <= {0.75, 1.25, 1.75, 2.25, 2.75} and set(points[:, 1]) <= {1, 5, 9}


def test_one_that_hangs_while_its_size_is_sought_keeps_to_the_timeout():
    released = threading.Event()

    def hangs_at_zero(x):
        return x[0] - 0.5 if x.any() else released.wait() - 1.5

    keywords = Keywords(constraints=zero(hangs_at_zero), timeout=0.05)
    (widened,) = read_problem([(0, 1)], keywords).constraints
    released.set()
    assert (widened.lower, widened.upper) == ([-1e-4], [1e-4])
