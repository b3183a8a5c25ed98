"""Objectives without a value where constraints fail, hard constraints, and many variables."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import ceraf
from support import BOX, Spy, assert_same, sphere

BALL = NonlinearConstraint(sphere, 0, 1, keep_feasible=True)


def log_shares(x, log=np.log):
    with np.errstate(all="ignore"):
        return -sum(i * log(share) for i, share in enumerate([*x, 1 - sum(x)], start=1))


def lowest_log_shares(n):
    weights = np.arange(1, n + 2)
    return -weights @ np.log(weights / weights.sum())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("log", [np.log, math.log], ids=["nan", "exception"])
@pytest.mark.filterwarnings("ignore:All .* calls so far")
def test_the_violation_guides_where_there_is_no_value(log, seed):
    options = {"constraints": lambda x: sum(x) - 1, "on_error": "skip", "max_evals": 2000}
    result = ceraf.minimize(log_shares, [(0, 1)] * 8, args=(log,), seed=seed, **options)
    assert result.success and result.fun == pytest.approx(92.2428, abs=1e-4)


def test_it_guides_every_method(method):
    options = {"constraints": lambda x: sum(x) - 1, "max_evals": 20_000, "seed": 0}
    assert ceraf.minimize(log_shares, [(0, 1)] * 8, method=method, **options).fun < 120


def test_a_constraint_without_a_value_hides_no_other():
    constraints = [lambda x: sum(x) - 1, lambda x: log_shares(x) - 95]
    result = ceraf.minimize(sum, [(0, 1)] * 8, constraints=constraints, max_evals=5000, seed=0)
    assert result.success


def test_no_call_is_made_where_a_hard_constraint_fails(method):
    spy = Spy(np.sum)
    options = {"constraints": BALL, "method": method, "max_evals": 3000, "seed": 0}
    result = ceraf.minimize(spy, [(-2, 2)] * 3, **options)
    assert max(map(sphere, spy.points)) <= 1 and spy.calls == result.nfev == 3000
    assert result.fun == pytest.approx(-(3**0.5), abs=1e-8 if method == "auto" else 0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("linear", [True, False])
def test_a_tiny_admissible_share_of_the_box(linear, seed):
    kind, total = (LinearConstraint, np.ones(12)) if linear else (NonlinearConstraint, np.sum)
    spy, constraint = Spy(log_shares), kind(total, -np.inf, 1, keep_feasible=True)
    result = ceraf.minimize(spy, [(0, 1)] * 12, constraints=constraint, max_evals=1000, seed=seed)
    assert max(map(np.sum, spy.points)) <= 1 + 1e-15
    assert result.fun == pytest.approx(lowest_log_shares(12), abs=1e-6)


def test_only_the_flagged_values_are_hard_and_soft_constraints_wait_for_them():
    spy, soft = Spy(np.sum), Spy(lambda x: -1.0)
    both = NonlinearConstraint(lambda x: x, [0, 0], np.inf, keep_feasible=[True, False])
    result = ceraf.minimize(spy, BOX, constraints=[soft, both], max_evals=500, seed=0)
    lowest = np.min(spy.points, axis=0)
    assert lowest[1] < 0 <= lowest[0] and soft.calls == 500 and result.fun < 1e-7


def test_hard_constraints_give_the_same_run_in_every_way_of_evaluating():
    options = {"constraints": BALL, "batch_size": 5, "max_evals": 203, "seed": 0}

    def run(**way):
        return ceraf.minimize(lambda x: x.T[0] + x.T[1], BOX, **options, **way)

    with ThreadPoolExecutor(3) as pool:
        for way in ({"vectorized": True}, {"workers": pool}, {"workers": map}, {"workers": 2}):
            assert_same(run(**way), run())


def test_a_run_without_an_admissible_point_ends_and_says_so(method):
    beyond = NonlinearConstraint(lambda x: x[0], 2, 3, keep_feasible=True)
    result = ceraf.minimize(pytest.fail, BOX, constraints=beyond, method=method, seed=0)
    assert (result.stop, result.success, result.nfev) == (ceraf.Stop.INADMISSIBLE, False, 0)
    assert "keep_feasible" in result.message and result.violation == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("n", "linear"), [(110, True), (110, False), (1000, True)])
def test_equalities_in_many_variables(n, linear):
    c, sums = np.arange(n) % 7 + 1, sparse.kron(sparse.eye(n // 10), np.ones(10)).tocsr()
    constraint = LinearConstraint(sums, 1, 1) if linear else NonlinearConstraint(sums.dot, 1, 1)
    lowest = np.sum(1 / (sums @ (1 / c)))
    options = {"constraints": constraint, "target": lowest, "max_evals": 100 * n, "seed": 0}
    assert ceraf.minimize(lambda x: c @ x**2, [(0, 1)] * n, **options).stop is ceraf.Stop.TARGET


def test_zones_end_constrained_episodes_early():
    from ceraf._problem.methods import Auto

    def episodes(method):
        options = {"constraints": lambda x: sphere(x) - 1, "max_evals": 5000, "seed": 0}
        return ceraf.minimize(np.sum, [(-2, 3)] * 6, method=method, **options).episodes

    others = ("scan", "hop", "cma")
    assert episodes(Auto(without=others)) > 1.2 * episodes(Auto(without=(*others, "zones")))


def test_too_many_constraint_values_for_the_batch_are_refused():
    with pytest.raises(ValueError, match=r"constraints must give at most \d+ values.*got 100000"):
        ceraf.minimize(sphere, BOX, constraints=lambda x: np.zeros(100_000), batch_size=100_000)


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda a, b: a + b, 1, np.inf, keep_feasible=True),
        NonlinearConstraint(lambda b, a=0: a + b, 1, np.inf, keep_feasible=True),
        NonlinearConstraint(lambda a, **rest: a + rest["b"], 1, np.inf),
        NonlinearConstraint(lambda **named: sum(named.values()), 1, np.inf),
        NonlinearConstraint(lambda x, **options: x[0] + x[1], 1, np.inf),
        NonlinearConstraint(lambda a: a[0] + a[1], 1, np.inf, keep_feasible=True),
        NonlinearConstraint(np.sum, 1, np.inf),
        {"type": "ineq", "fun": lambda least, a, b: a + b - least, "args": (1,)},
        {"type": "ineq", "fun": lambda x, least: x[0] + x[1] - least, "args": (1,)},
    ],
)
def test_scipys_forms_take_the_variables_by_name_or_as_an_array(constraint):
    options = {"constraints": constraint, "max_evals": 300, "seed": 0}
    result = ceraf.minimize(lambda a, b: a * a + b * b, {"a": (0, 2), "b": (0, 2)}, **options)
    assert result.success and result.x == pytest.approx([0.5, 0.5], abs=0.01)


def test_one_with_other_names_is_refused_before_any_call():
    wrong = NonlinearConstraint(lambda a, c: a, 0, 1, keep_feasible=True)
    with pytest.raises(TypeError, match=r"constraints\[0\] must take the variables"):
        ceraf.minimize(lambda a, b: pytest.fail(), {"a": (0, 2), "b": (0, 2)}, constraints=wrong)
