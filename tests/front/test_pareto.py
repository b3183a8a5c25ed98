"""What `pareto` takes, finds and refuses."""

import inspect
import math
from collections import namedtuple
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from fronts import LINE, TWO, search, two_bowls, undominated
from scipy.optimize import NonlinearConstraint

import ceraf
from ceraf import Outcome
from ceraf._api.keywords import Keywords
from support import Spy, assert_same, failing_on

Swapped = namedtuple("Swapped", "loss cost")


def test_it_declares_minimizes_keywords_but_target():
    own = inspect.signature(ceraf.pareto).parameters
    shared = {field.name: field.default for field in fields(Keywords) if field.name != "target"}
    assert {name: own[name].default for name in shared} == shared


def test_the_front_is_every_call_that_no_other_dominates():
    front = search(spy := Spy(two_bowls), max_evals=60)
    assert (front.success, front.stop, front.nfev) == (True, "max_evals", 60)
    assert front.fun.tolist() == undominated(spy.values)
    assert np.array_equal(np.transpose(two_bowls(front.x)), front.fun)
    assert front.params == front.outputs == [{}] * len(front)
    assert not front.fun_error.any()


def test_with_no_budget_it_ends_when_the_front_has_settled():
    front = search(max_evals=None)
    assert (front.success, front.stop) == (True, "converged")
    assert "settled" in front.message
    assert front.fun.min(axis=0).max() < 1e-8


def test_values_keep_the_users_signs():
    front = search(lambda x: np.multiply(two_bowls(x), -1), objectives=["max", "max"])
    assert front.objectives == {"f0": "max", "f1": "max"}
    assert np.array_equal(-front.fun[::-1], search().fun)


def by_name(x):
    return dict(zip(["loss", "cost"], two_bowls(x)[::-1], strict=True))


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: list(two_bowls(x)),
        lambda x: np.array(two_bowls(x)),
        lambda x: [np.array([value]) for value in two_bowls(x)],
        by_name,
        lambda x: pd.Series(by_name(x)),
        lambda x: Swapped(**by_name(x)),
        lambda x: Outcome(two_bowls(x)),
        lambda x: Outcome(by_name(x)),
    ],
)
def test_every_form_of_answer_gives_the_same_front(fun):
    assert_same(search(fun), search())


@pytest.mark.parametrize("batch_size", [2, 5])
@pytest.mark.parametrize(
    "fun",
    [
        two_bowls,
        lambda x: np.array(two_bowls(x)),
        lambda x: np.column_stack(two_bowls(x)),
        by_name,
        lambda x: pd.DataFrame(by_name(x)),
        lambda x: list(map(two_bowls, x)),
        lambda x: list(map(by_name, x)),
        lambda x: [Outcome(by_name(row)) for row in x],
        lambda x: Outcome(two_bowls(x)),
        lambda x: Outcome(by_name(x)),
    ],
)
def test_a_vectorised_answer_may_have_rows_or_columns(fun, batch_size):
    assert_same(search(fun, vectorized=True, batch_size=batch_size), search(batch_size=batch_size))


@pytest.mark.parametrize("keywords", [{}, {"record": "calls.csv"}, {"vectorized": True}])
@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (1.0, "2 (values|real numbers|objectives)"),
        ((1.0, 2.0, 3.0), "2 (real numbers|objectives)"),
        ({"cost": 1, "los": 2}, r"lacks \['loss'\] and has \['los'\]"),
        (Outcome([1.0]), "2 real numbers"),
        ((1.0, None), "real numbers|objectives"),
        ("12", "real numbers|objectives"),
    ],
)
def test_a_wrong_answer_is_refused_at_the_first_call(answer, message, keywords, folders):
    spy = Spy(lambda x: answer)
    with pytest.raises((TypeError, ValueError), match=message):
        search(spy, on_error="skip", **keywords)
    assert spy.calls == 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objectives": ["min"]}, "objectives must number from 2 to 16"),
        ({"objectives": ["min"] * 17}, "objectives must number from 2 to 16"),
        ({"objectives": 2}, "objectives must be a dict"),
        ({"objectives": "min"}, "objectives must be a dict"),
        ({"objectives": ["mass", "sag"]}, "'min' or 'max'.*got 'mass'"),
        ({"objectives": {1: "min", 2: "min"}}, "names as its keys"),
        ({"limits": {"mass": (0, 1)}}, r"objectives \['cost', 'loss'\]; got 'mass'"),
        ({"limits": {"cost": (2, 1)}}, r"limits\['cost'\] must have its lower limit below"),
        ({"limits": {"cost": (math.inf, None)}}, "lower limit below"),
        ({"limits": {"cost": (math.nan, 1)}}, "must be a number"),
        ({"limits": {"cost": 5}}, "must be a pair"),
        ({"limits": [(0, 1)]}, "list of 2 such pairs"),
        ({"method": "de"}, "method must be 'auto' with several objectives"),
        ({"target": 0}, "no target; limits"),
        ({"maximize": True}, "no maximize; objectives"),
    ],
)
def test_a_bad_argument_is_refused_before_any_call(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        search(spy := Spy(two_bowls), **keywords)
    assert spy.calls == 0


def test_compiled_code_is_refused():
    with pytest.raises(TypeError, match="compiled"):
        search(ceraf.functions.get("Branin"), LINE * 2)


@pytest.mark.parametrize("limits", [{"cost": (None, 0.1)}, {0: (None, 0.1)}, [(None, 0.1), None]])
def test_limits_draw_the_calls_and_cut_the_front(limits):
    front, whole = search(limits=limits, max_evals=60), search(max_evals=60)
    assert front.limits == {"cost": (-math.inf, 0.1)}
    assert front.fun[:, 0].max() <= 0.1
    assert len(front) > np.sum(whole.fun[:, 0] <= 0.1)


def test_limits_that_no_design_meets_say_how_near_it_came():
    front = search(limits={"cost": (None, 0.1), "loss": (None, 0.1)})
    assert (front.success, front.fun.shape, front.violation) == (False, (0, 2), 0)
    assert "No design within the limits was found. The nearest has cost=0.2" in front.message


def test_constraints_of_every_kind_hold_and_are_reported():
    def fun(x):
        assert x[0] <= 0.8
        return Outcome(two_bowls(x), [0.2 - x[0]], {"double": 2 * x[0]})

    front = search(fun, constraints=NonlinearConstraint(sum, -np.inf, 0.8, keep_feasible=True))
    x = front.x[:, 0]
    assert 0.2 <= x.min() < 0.25 < 0.75 < x.max()
    assert np.allclose(front.constraints.T, [x - 0.8, 0.2 - x])
    assert [outputs["double"] for outputs in front.outputs] == list(2 * x)


def test_with_no_feasible_point_it_names_the_constraints_that_failed():
    front = search(lambda x: Outcome(two_bowls(x), [-1, 3, -1, 4]))
    assert (front.success, front.x.shape, front.violation) == (False, (0, 1), 7)
    assert "No feasible point" in str(front)
    assert "breaks constraint_1 by 3, constraint_3 by 4, at x = " in front.message
    with pytest.raises(ValueError, match=r"no design to pick\. No feasible point"):
        front.pick()


@pytest.mark.parametrize("bad", [math.nan, (0, math.nan), (0, math.inf), Outcome(math.nan), None])
def test_calls_without_values_stay_off_the_front(bad):
    def fun(x):
        return two_bowls(x) if x[0] < 0.5 else bad or 1 / 0

    front = search(fun, on_error="skip")
    assert front.success
    assert front.x.max() < 0.5
    assert (front.nfail > 0) == (bad is None)


def test_nothing_but_nan_is_no_success():
    front = search(lambda x: math.nan, max_evals=10)
    assert (front.success, len(front)) == (False, 0)
    assert "finite value in every objective" in front.message


def test_an_infinity_that_nothing_beats_is_unbounded():
    front = search(lambda x: (1.0, -math.inf))
    assert (front.success, front.stop) == (False, "unbounded")


def test_a_front_without_an_end_is_unbounded():
    front = search(lambda x: (x[0], -x[0]), [(0, None)], max_evals=3000)
    assert (front.success, front.stop) == (False, "unbounded")
    assert "x[0] goes to inf" in front.message


def test_open_bounds_are_searched_from_x0():
    front = search(spy := Spy(two_bowls), None, x0=[3.0], max_evals=80)
    assert spy.points[0] == 3
    assert front.success
    assert front.fun.min(axis=0).max() < 1e-2


def test_a_small_space_of_named_variables_gives_the_exact_front():
    def fun(price, *, bolts, gap, metal):
        strength = {"tin": 1, "iron": 3}[metal]
        return {"cost": price * bolts * strength**2 + gap, "load": bolts * strength + gap}

    bounds = {
        "bolts": ceraf.Integer(1, 3),
        "gap": ceraf.Real(0, 0.5, step=0.5),
        "metal": ceraf.Choice(["tin", "iron"]),
    }
    front = search(fun, bounds, objectives={"cost": "min", "load": "max"}, args=2)
    assert (front.stop, front.nfev, front.success, len(front)) == ("exhausted", 12, True, 10)
    assert front.params[0] == {"bolts": 1, "gap": 0.0, "metal": "tin"}
    assert all(fun(2, **design.params) == design.values for design in front)


def test_under_noise_the_values_are_estimates_with_errors():
    rng = np.random.default_rng(0)
    front = search(lambda x: two_bowls(x) + rng.normal(0, 0.05, 2), max_evals=150)
    assert np.allclose(front.noise, 0.05, atol=0.03)
    assert (front.fun_error > 0).all()
    assert np.abs(front.fun - np.transpose(two_bowls(front.x))).mean() < 0.025
    assert "+/-" in str(front)
    assert np.array_equal(front.table()["loss_error"], front.fun_error[:, 1])


def test_six_objectives_work():
    front = search(lambda x: (x[0] - np.arange(6) / 5) ** 2, objectives=["min"] * 6)
    assert front.fun.shape == (len(front), 6)
    assert 0.3 < front.pick().x[0] < 0.7


def test_the_callback_gets_the_front_so_far_and_may_stop_the_run():
    seen = []
    front = search(callback=lambda so_far: seen.append(so_far) or so_far.nfev >= 12, batch_size=4)
    assert [so_far.nfev for so_far in seen] == [4, 8, 12]
    assert (front.stop, front.success) == ("callback", False)
    assert np.array_equal(seen[-1].fun, front.fun)


@pytest.mark.parametrize(
    ("error", "stop"), [(OSError, "error"), (KeyboardInterrupt, "interrupted")]
)
def test_an_exception_carries_the_front_so_far(error, stop):
    with pytest.raises(error) as caught:
        search(spy := failing_on(14, error(), two_bowls))
    front = caught.value.ceraf_result
    assert (front.stop, front.success, front.nfev) == (stop, False, 13)
    assert front.fun.tolist() == undominated(spy.values)
    assert "front of 13 calls" in caught.value.__notes__[-1]


def test_the_progress_bar_counts_the_designs(capsys):
    search(progress=True, known=([[0.2], [0.7]], [two_bowls(np.array([x])) for x in (0.2, 0.7)]))
    assert "2 on the front" in capsys.readouterr().err


def test_minimize_still_refuses_several_values():
    with pytest.raises(TypeError, match="one real number"):
        ceraf.minimize(lambda x: dict.fromkeys(TWO, 1.0), LINE)
