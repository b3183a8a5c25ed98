"""`ceraf.scipy_method`, driven by `scipy.optimize.minimize`."""

import numpy as np
import pytest
from scipy import optimize

import ceraf
from support import Spy

BOX = [(-2, 2), (-2, 2)]


def bowl(x, centre=0.0):
    return np.sum((x - centre) ** 2)


def solve(fun=bowl, bounds=BOX, options=(), **keywords):
    options = {"seed": 1, "maxfev": 3000, **dict(options)}
    return optimize.minimize(
        fun, [1.5, 1.5], bounds=bounds, method=ceraf.scipy_method, options=options, **keywords
    )


@pytest.mark.parametrize("bounds", [BOX, optimize.Bounds(-2, 2), optimize.Bounds([-2, -2], 2)])
@pytest.mark.parametrize("choice", [{}, {"method": "de"}])
def test_it_is_the_same_run_as_ceraf_minimize(bounds, choice):
    found = solve(bounds=bounds, options=choice, args=(0.5,))
    direct = ceraf.minimize(bowl, BOX, args=(0.5,), x0=[1.5, 1.5], seed=1, max_evals=3000, **choice)
    assert isinstance(found, optimize.OptimizeResult)
    assert (found.success, found.status, found.nfev, found.fun) == (True, 0, 3000, direct.fun)
    assert found.ceraf.to_json() == direct.to_json()
    assert "fun" in str(found)


def test_it_needs_no_options():
    found = optimize.minimize(bowl, [1.0], bounds=[(-2, 2)], method=ceraf.scipy_method)
    assert found.x == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (1,)},
        [{"type": "eq", "fun": lambda x: x[0] - 1}],
        optimize.LinearConstraint([[1, 0]], 1, np.inf),
        (optimize.NonlinearConstraint(lambda x: x[0] ** 3, 1, 8),),
    ],
)
def test_constraints_keep_scipys_meaning(constraints):
    found = solve(constraints=constraints)
    assert found.x == pytest.approx([1, 0], abs=2e-4)
    assert found.maxcv == 0


def test_an_infeasible_problem_is_no_success():
    found = solve(constraints={"type": "ineq", "fun": lambda x: x[0] - 3})
    assert (found.success, found.status, found.maxcv) == (False, 1, pytest.approx(1))


def test_a_plain_callback_gets_x_and_its_chance_answer_is_ignored():
    seen = []
    found = solve(callback=lambda xk: seen.append(xk) or xk)
    assert len(seen) == found.nit > 1
    assert np.array_equal(seen[-1], found.x)


def test_a_callback_can_take_a_result_and_stop_the_run():
    def callback(intermediate_result):
        assert intermediate_result["fun"] == bowl(intermediate_result.x)
        if intermediate_result.nit == 3:
            raise StopIteration

    found = solve(callback=callback)
    assert (found.nit, found.success) == (3, False)


def test_maxiter_counts_batches():
    found = solve(options={"maxiter": 4})
    assert found.nit == 4
    assert "maxiter=4" in found.message


def test_a_function_that_also_returns_its_gradient_works():
    assert solve(lambda x: (bowl(x), 2 * x), jac=True).fun == solve().fun


def test_options_that_mean_nothing_here_are_warned_of():
    with pytest.warns(optimize.OptimizeWarning, match="ignores tol=0.1"):
        solve(tol=0.1)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"bounds": [(np.nan, None), (0, 2)]}, r"bounds\[0\]"),
        ({"options": {"max_evals": 5}}, "max_evals twice"),
        ({"options": {"maxiter": 0}}, "maxiter must be at least 1"),
    ],
)
def test_mistakes_are_named(keywords, complaint):
    with pytest.raises(ValueError, match=complaint):
        solve(**keywords)


@pytest.mark.parametrize("bounds", [[(-1, 2)], (-1, 2)])
def test_one_pair_of_bounds_serves_all_and_a_start_outside_is_clipped(bounds):
    spy = Spy()
    optimize.minimize(spy, [5, 0, -3], bounds=bounds, method=ceraf.scipy_method)
    assert spy.points[0].tolist() == [2, 0, -1]


def test_basinhopping_may_step_outside_the_box():
    local = {"method": ceraf.scipy_method, "bounds": [(0, 1)], "options": {"maxfev": 30}}
    found = optimize.basinhopping(sum, [0.5], niter=5, stepsize=3, minimizer_kwargs=local)
    assert found.fun == 0


@pytest.mark.parametrize("flags", [1, [True], np.array([1])])
def test_one_flag_serves_all_variables(flags):
    assert ceraf.minimize(sum, [(0, 2)] * 2, integrality=flags).nfev == 9


def test_a_list_of_args_gets_a_hint():
    with pytest.raises(TypeError, match="a tuple is unpacked"):
        ceraf.minimize(lambda x, a, b: 0, [(0, 1)], args=[1, 2])
