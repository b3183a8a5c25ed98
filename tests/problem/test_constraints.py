import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import ceraf
from support import BOX, Spy, assert_same, sphere


def test_feasible_beats_infeasible(method):
    result = ceraf.minimize(sphere, BOX, constraints=[lambda x: 0.5 - x[0]], method=method, seed=0)
    assert (result.success, result.violation) == (True, 0)
    assert result.x[0] >= 0.5 and result.fun == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: 0.5 - x[0],
        [lambda x: np.array([0.5 - x[0]])],
        NonlinearConstraint(lambda x: x[0], 0.5, np.inf),
        NonlinearConstraint(lambda x: x, [0.5, -np.inf], np.inf),
        NonlinearConstraint(lambda x: [-x[0]], -np.inf, -0.5),
        LinearConstraint([1, 0], lb=0.5),
        LinearConstraint(sparse.csr_array([[1, 0]]), lb=0.5),
        Bounds([0.5, -np.inf], np.inf),
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (0.5,)},
    ],
)
def test_every_spelling_of_a_constraint_gives_the_same_run(constraints):
    def run(constraints):
        return ceraf.minimize(sphere, BOX, constraints=constraints, max_evals=400, seed=0)

    assert_same(run(constraints), run([lambda x: 0.5 - x[0]]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("miss", "violation"), [(0, 0), (0.9e-4, 0), (3e-4, 2e-4)])
def test_an_equality_holds_within_its_tolerance(sign, miss, violation):
    x = 0.5 + sign * miss
    for equality in (LinearConstraint([1], 0.5, 0.5), {"type": "eq", "fun": lambda x: x - 0.5}):
        result = ceraf.minimize(sphere, [(x, x)], constraints=equality)
        assert result.violation == pytest.approx(violation)
        assert result.success == (violation == 0)


def test_the_default_method_follows_an_equality():
    line = LinearConstraint([1, 1], 1, 1)
    result = ceraf.minimize(sphere, BOX, constraints=line, max_evals=10_000, seed=0)
    assert result.success and result.fun == pytest.approx(0.5, rel=1e-3)


def test_a_constraint_is_never_called_outside_the_box(method):
    root = Spy(lambda x: math.sqrt(x[0]) - 0.5)
    result = ceraf.maximize(sum, [(0, 1)], constraints=root, method=method, max_evals=3000, seed=0)
    assert 0 <= np.min(root.points) <= np.max(root.points) <= 1
    assert root.calls == result.nfev and 0.24 < result.fun <= 0.25 + 1e-15


def test_a_nan_constraint_is_infeasible(method):
    def constraint(x):
        return np.nan if x[0] < 0.5 else -1

    result = ceraf.minimize(sphere, BOX, constraints=constraint, method=method, max_evals=2000)
    assert result.success and result.x[0] >= 0.5


def test_with_no_feasible_point_the_least_violating_comes_back(method):
    beyond = NonlinearConstraint(lambda x: x[0], 2, np.inf)
    result = ceraf.minimize(sphere, BOX, constraints=beyond, method=method, target=9, seed=0)
    assert not result.success and "No feasible point" in result.message
    assert result.violation == 2 - result.x[0] == pytest.approx(1, abs=1e-3)
    assert "violation" in str(result)


def test_functions_cannot_spoil_each_others_x_or_values():
    buffer = np.zeros(1)

    def vandal(x):
        buffer[0], x[:] = 0.5 - x[0], 9
        return buffer

    def other(x):
        buffer[0] = 0.5 - x[1]
        return buffer

    result = ceraf.minimize(sphere, BOX, constraints=[vandal, other], max_evals=500, seed=0)
    assert result.success and np.all(result.x >= 0.5)


@pytest.mark.parametrize(
    ("constraint", "kind", "words"),
    [
        (lambda x: x[0] >= 0.5, TypeError, "not true or false"),
        (lambda x: None, TypeError, "NoneType"),
        (LinearConstraint([1, 1, 1], 0, 1), ValueError, "2 variables"),
        (NonlinearConstraint(sum, 1, 0), ValueError, "lb <= ub"),
        (NonlinearConstraint(sum, [0, 0], [1, 1, 1]), ValueError, "one length"),
        (NonlinearConstraint(sum, [0, 0], 1), ValueError, "2 values"),
    ],
)
def test_a_bad_constraint_is_named(constraint, kind, words):
    with pytest.raises(kind, match=rf"constraints\[1\].*{words}"):
        ceraf.minimize(sphere, BOX, constraints=[sum, constraint])


def test_a_constraints_exception_follows_on_error():
    options = {"constraints": lambda x: math.sqrt(x[0]) - 0.5, "max_evals": 300, "seed": 0}
    with pytest.raises(ValueError, match="ceraf was evaluating x"):
        ceraf.minimize(sum, BOX, **options)
    result = ceraf.minimize(sum, BOX, on_error="skip", **options)
    assert result.success and result.nfail > 0 and 0 <= result.x[0] <= 0.25
