"""Variables without a limit on one side or both."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, NonlinearConstraint, rosen

import ceraf
from ceraf import Choice, Integer, Real, plot
from ceraf._cli.main import main
from released import PAPER_METHODS

OPEN = (None, None)
ANSWER = np.array([30.0, -2.0])


def bowl(x):
    return float(np.sum((x - ANSWER) ** 2))


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, None), (None, 7)],
        [(0, np.inf), (-np.inf, 7)],
        [Real(0, None), Real(None, 7)],
        Bounds([0, -np.inf], [np.inf, 7]),
    ],
)
def test_each_spelling_of_an_open_side(bounds):
    result = ceraf.minimize(bowl, bounds, max_evals=200, seed=0)
    assert result.x == pytest.approx(ANSWER) and result.success
    assert result.bounds.tolist() == [[0, np.inf], [-np.inf, 7]]


def test_a_guess_stands_for_bounds():
    for x0 in ([1, 2], np.ones((3, 2)), [[1, 2], [3, 4]]):
        assert ceraf.minimize(bowl, x0=x0, max_evals=200, seed=0).x == pytest.approx(ANSWER)
    assert ceraf.maximize(lambda x: -((x[0] - 3) ** 2), x0=1, seed=0).x == pytest.approx([3])
    named = ceraf.minimize(lambda a, b: bowl(np.array([a, b])), x0={"a": 1, "b": 1}, max_evals=200)
    assert named.params == pytest.approx({"a": 30, "b": -2})
    assert ceraf.least_squares(lambda x: x - ANSWER, x0=[1, 1], seed=0).x == pytest.approx(ANSWER)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({}, "bounds or x0 must be given"),
        ({"x0": []}, "x0 must have at least one variable"),
        ({"x0": [np.inf]}, r"x0\[0\] must be finite"),
        ({"x0": [1e305]}, r"x0\[0\] must lie within"),
        ({"bounds": [(1e305, None)]}, "within ±1e300"),
        ({"bounds": [(None, 1)], "log_scale": True}, "positive for log_scale"),
    ],
)
def test_mistakes_are_named(arguments, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        ceraf.minimize(bowl, **arguments)


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_papers_methods_refuse_by_name(method):
    with pytest.raises(ValueError, match=rf"bounds\['b'\] must be finite for method '{method}'"):
        ceraf.minimize(lambda a, b: 0, {"a": (0, 1), "b": (0, None)}, method=method)


@pytest.mark.parametrize("bounds", [OPEN, (0, None), (-1e15, 1e15)])
@pytest.mark.parametrize("x0", [None, [0, 0], [1, 1]])
@pytest.mark.parametrize("scale", [1e-12, 1e12, [1e-12, 1e12]])
def test_the_search_finds_the_scale(scale, x0, bounds):
    options = {"x0": x0, "max_evals": 2000, "seed": 0}
    result = ceraf.minimize(lambda x: 1 + rosen(x / scale), [bounds] * 2, **options)
    assert result.x / scale == pytest.approx([1, 1], rel=1e-4) and result.success


def test_a_well_on_a_plateau_shows_its_scale_near_zero():
    result = ceraf.minimize(lambda x: -np.exp(-np.sum((x / 1e-12 - 1) ** 2)), [OPEN] * 2, seed=0)
    assert result.x == pytest.approx([1e-12] * 2, rel=1e-6, abs=0)


def test_units_that_the_guess_shares_change_nothing():
    def path(unit):
        options = {"x0": np.array([-1.2, 1]) * unit, "max_evals": 400, "seed": 0}
        return ceraf.minimize(lambda x: rosen(x / unit), **options).history.fun.tolist()

    assert path(1.0) == path(np.array([2.0**-40, 2.0**40]))


def himmelblau(x, scale):
    a, b = x / scale
    return (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_optima_are_told_apart_at_any_scale(scale):
    result = ceraf.minimize(himmelblau, [OPEN] * 2, args=scale, seed=0, max_evals=20_000)
    assert [optimum.fun < 1e-10 for optimum in result.optima] == [True] * 4 and result.success


@pytest.mark.parametrize("scale", [1e-12, 1])
def test_most_runs_end_by_their_own_rule_once_they_have_the_optima(scale):
    stops = [ceraf.minimize(himmelblau, [OPEN] * 2, args=scale, seed=s).stop for s in range(7)]
    assert stops.count("converged") >= 4


@pytest.mark.parametrize(
    ("fun", "constraints"),
    [
        (lambda x: x[1] ** 2 - x[0], ()),
        (lambda x: x[1] ** 2 - np.log(x[0]), ()),
        (lambda x: -x[0] - x[1], NonlinearConstraint(lambda x: x[1] / x[0], 0, 0.5)),
    ],
)
def test_a_function_that_falls_for_ever_says_so(fun, constraints):
    result = ceraf.minimize(fun, [(1, None), OPEN], constraints=constraints, seed=0)
    assert result.stop == "unbounded" and not result.success
    assert "falls without end as x[0] goes to inf" in result.message


def test_so_does_one_that_floats_cannot_follow_but_not_a_far_optimum():
    line = NonlinearConstraint(lambda x: x[0] - 2 * x[1], 1, 1)
    result = ceraf.maximize(lambda x: x[0], x0=[1, 1], constraints=line, max_evals=2000, seed=0)
    assert not result.success and "unbounded" in result.message
    far = ceraf.minimize(lambda x: x[0] * (x[0] - 2e12), x0=[1], max_evals=400, seed=0)
    assert far.success and far.x == pytest.approx([1e12])


def test_a_slope_that_levels_out_does_not_hide_a_minimum():
    result = ceraf.minimize(lambda x: x[0] / (1 + x[0] ** 2), x0=[2], seed=0)
    assert result.success and result.x == pytest.approx([-1])


def test_an_overflow_is_a_failed_call_under_open_bounds_alone():
    def fun(x):
        return math.exp(x[0]) - 2 * x[0]

    result = ceraf.minimize(fun, x0=[500], seed=0)
    assert result.x == pytest.approx([math.log(2)]) and result.nfail > 0
    with pytest.raises(OverflowError):
        ceraf.minimize(fun, [(0, 1e4)], seed=0)


MIXED = {
    "count": Integer(0, None),
    "rate": Real(1e-3, None, log=True),
    "gap": OPEN,
    "steel": Choice(["a", "b"]),
    "fixed": (2, 2),
}


def mixed(count, rate, gap, steel, fixed):
    if count % 7 == 3:
        return math.nan
    return (
        (count / 100 - 3) ** 2 + math.log(rate / 4e7) ** 2 + (gap / 1e-9 - 2) ** 2 + (steel == "a")
    )


@pytest.mark.parametrize("batch_size", [None, 4])
def test_kinds_of_variable_with_a_constraint_and_failures(batch_size):
    options = {"constraints": lambda gap, **_: gap / 1e-9 - 1, "batch_size": batch_size}
    result = ceraf.minimize(mixed, MIXED, max_evals=6000, seed=0, **options)
    assert result.x == pytest.approx([300, 4e7, 1e-9, 1, 2], rel=1e-3, abs=0)


@pytest.mark.parametrize(("scale", "x0"), [(1, None), (1e-9, [1e-9, 1e-9]), (1e6, None)])
def test_noise(scale, x0):
    rng = np.random.default_rng(0)
    fun = lambda x: bowl(x / scale) + 0.1 * rng.normal()  # noqa: E731
    result = ceraf.minimize(fun, [OPEN] * 2, x0=x0, max_evals=3000, seed=0)
    assert result.noise > 0 and result.x / scale == pytest.approx(ANSWER, abs=0.3)


def test_known_calls_and_trials():
    known = ([[1e3, 5.0], [40.0, 0.0]], [bowl(np.array([1e3, 5])), bowl(np.array([40, 0]))])
    optimizer = ceraf.Optimizer([OPEN] * 2, known=known, seed=0)
    for _ in range(100):
        for trial in [optimizer.take() for _ in range(3)]:
            optimizer.give(trial, bowl(trial.x))
    assert optimizer.result.x == pytest.approx(ANSWER, rel=1e-4)


def test_a_resumed_run_goes_on_bit_for_bit(tmp_path):
    def run(max_evals, **options):
        fun = lambda x: rosen(x / [1e-12, 1e12])  # noqa: E731
        return ceraf.minimize(fun, [OPEN, (0, None)], max_evals=max_evals, seed=0, **options)

    for calls in range(50, 1501, 50):
        resumed = run(calls, checkpoint=tmp_path / "run.ceraf")
    assert resumed.to_json() == run(1500).to_json()


def test_results_are_stored_and_drawn():
    result = ceraf.minimize(bowl, [(0, None), OPEN], max_evals=300, seed=0)
    json.loads(result.to_json(), parse_constant=pytest.fail)
    for copy in (ceraf.Result.from_json(result.to_json()), pickle.loads(pickle.dumps(result))):
        assert copy.bounds.tolist() == [[0, np.inf], [-np.inf, np.inf]]
    assert plot.landscape(bowl, result, resolution=5).get_xlim() == pytest.approx((0, 60))
    assert plot.slices(result)[1].get_xlim() == pytest.approx((-4.24, 4.24))
    assert plot.optima(result).lines[0].get_ydata() == pytest.approx([0.5, 0.25])


@pytest.mark.parametrize("bounds", [None, [(0, None), OPEN], Bounds(-9, np.inf)])
def test_through_scipy(bounds):
    options = {"method": ceraf.scipy_method, "options": {"maxfev": 200, "seed": 0}}
    assert optimize.minimize(bowl, [1, 1], bounds=bounds, **options).x == pytest.approx(ANSWER)


@pytest.mark.parametrize("words", [["0:", ":"], ["0:inf", "-inf:inf"]])
def test_on_the_command_line(words, capsys):
    main(["minimize", "scipy.optimize:rosen", "--bounds", *words, "--seed", "0", "--json"])
    result = ceraf.Result.from_json(capsys.readouterr().out)
    assert result.x == pytest.approx([1, 1])
    assert result.bounds.tolist() == [[0, np.inf], [-np.inf, np.inf]]
