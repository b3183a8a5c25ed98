"""`Real(step=)` and `Integer(step=)`."""

import json
import math
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import ceraf
from ceraf import Integer, Real
from ceraf._cli.main import main
from support import Spy, assert_same, posix_only, rugged, sphere

PLATES = {"t": Real(0.1, 1.05, step=0.1), "n": Integer(2, 21, step=2), "w": (0, 1)}


def cost(t, n, w):
    return (t - 0.32) ** 2 + (n - 8.4) ** 2 + (w - t) ** 2


def values_of(variable, **options):
    spy = Spy(lambda x: 0.0)
    assert ceraf.minimize(spy, [variable], seed=0, **options).stop == "exhausted"
    return sorted(x[0] for x in spy.points)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(0, 20), st.integers(-30, 30))
@example(0, 1, 10, -1)
@example(-3, 1, 6, -1)
def test_each_value_is_the_float_nearest_to_its_decimal(first, stride, count, power):
    exact = [float(Decimal(first + k * stride).scaleb(power)) for k in range(count + 1)]
    step = float(Decimal(stride).scaleb(power))
    for upper in (exact[-1], exact[-1] + 0.7 * step):
        assert repr(list(map(float, values_of(Real(exact[0], upper, step=step))))) == repr(exact)


def test_bounds_and_steps_that_were_computed():
    assert values_of(Real(0, 0.9, step=0.1 * 3)) == [0, 0.3, 0.6, 0.9]
    assert values_of(Real(0.1 * 3, 0.1 * 6, step=0.1))[1:] == [0.4, 0.5, 0.6]
    assert values_of(Real(0.1, 0.7 - 0.4, step=0.1)) == [0.1, 0.2, 0.7 - 0.4]
    for parts in range(1, 30):
        values = values_of(Real(0, math.pi, step=math.pi / parts))
        assert len(values) == parts + 1 and values[-1] <= math.pi
    assert values_of(Integer(0.5, 8, step=3)) == [1, 4, 7]
    assert values_of(Real(1, 9, step=2), integrality=True) == [1, 3, 5, 7, 9]


def test_every_method_searches_them_as_it_does_integers(method):
    options = {"method": method, "seed": 0, "max_evals": 400, "constraints": lambda x: -1.0}
    whole, stepped = Spy(lambda x: rugged(x / [8, 8, 1])), Spy(lambda x: rugged(x / [2, 32, 1]))
    ceraf.minimize(whole, [Integer(-8, 8), Integer(-8, 8), (-1, 1)], **options)
    ceraf.minimize(stepped, [Real(-2, 2, step=0.25), Integer(-32, 32, step=4), (-1, 1)], **options)
    np.testing.assert_array_equal(np.multiply(whole.points, [0.25, 4, 1]), stepped.points)


def test_by_name_and_through_every_file(tmp_path):
    files = {"checkpoint": tmp_path / "run", "record": tmp_path / "r.csv", "seed": 0}
    ceraf.minimize(cost, PLATES, max_evals=20, **files)
    result = ceraf.minimize(cost, PLATES, max_evals=60, **files)
    assert_same(result, ceraf.minimize(cost, PLATES, max_evals=60, seed=0))
    assert repr(result.params).startswith("{'t': 0.3, 'n': 8,")
    assert result.bounds.tolist() == [[0.1, 1], [2, 20], [0, 1]]
    assert "in steps of 0.1" in pickle.loads(pickle.dumps(result))._repr_html_()
    assert pd.read_csv(files["record"], dtype=str).t.str.len().max() == 3
    assert ceraf.Optimizer(PLATES, known=files["record"]).result.params == result.params
    with pytest.raises(ValueError, match=r"the step of bounds\['t'\] is 0.1 there and 0.05 here"):
        ceraf.minimize(cost, PLATES | {"t": Real(0.1, 1, step=0.05)}, **files)


def test_points_of_the_users_own_may_be_rounded_but_not_between_steps():
    near, between = {"t": 0.1 + 0.2, "n": 4, "w": 0.5}, {"t": 0.35, "n": 4, "w": 0.5}
    assert ceraf.minimize(cost, PLATES, x0=near, max_evals=1).params["t"] == 0.3
    with pytest.raises(ValueError, match=r"x0\['t'\] must be 0.1 plus a multiple of its step"):
        ceraf.minimize(cost, PLATES, x0=between)
    with pytest.warns(RuntimeWarning, match="2 of the 3 known points are left out"):
        optimizer = ceraf.Optimizer(PLATES, known=([between, near | {"n": 5}, near], [0, 0, 1]))
    assert optimizer.result.params["t"] == 0.3
    with pytest.raises(ValueError, match=r"point\['t'\] must be on a step of 0.1"):
        optimizer.add(between, 0)


@pytest.mark.parametrize("is_hard", [False, True])
def test_a_linear_limit_can_be_met_exactly(is_hard):
    limit = LinearConstraint([[1, 1]], ub=0.3, keep_feasible=is_hard)
    result = ceraf.maximize(np.prod, [Real(0, 1, step=0.1)] * 2, constraints=limit, seed=0)
    assert sorted(result.x) == [0.1, 0.2] and result.success


@pytest.mark.parametrize(
    ("variable", "aim"),
    [
        (Real(0.5, None, step=0.25), 4321.75),
        (Real(-1e6, 1e6, step=0.001), 0.123),
        (Integer(10, None, step=1000), 77_010),
        (Real(0.001, 100, step=0.001, log=True), 0.007),
    ],
)
def test_open_wide_and_logarithmic_ranges(variable, aim):
    spy = Spy(lambda x: abs(x[0] - aim) + x[1] ** 2)
    assert ceraf.minimize(spy, [variable, (-1, 1)], seed=0, max_evals=2000).x[0] == aim
    steps = (np.array(spy.points)[:, 0] - variable.lower) / variable.step
    np.testing.assert_allclose(steps, steps.round(), rtol=1e-15, atol=1e-6)


def test_noise():
    rng, bounds = np.random.default_rng(0), [Real(0, 2, step=0.1)] * 3
    fun = lambda x: 10 * sphere(x - 0.7) + rng.normal()  # noqa: E731
    with pytest.warns(RuntimeWarning, match="noisy=True"):
        ceraf.minimize(fun, bounds, seed=1, max_evals=1000)
    result = ceraf.minimize(fun, bounds, seed=1, max_evals=100, noisy=True)
    assert result.noise and sphere(result.x - 0.7) < 0.1 and (result.x == result.x.round(1)).all()


def test_plots_call_only_at_steps():
    result = ceraf.minimize(cost, PLATES, seed=0, max_evals=30)
    seen = set()
    ceraf.plot.landscape(lambda t, n, w: seen.add((t, n)) or cost(t, n, w), result, resolution=30)
    assert seen == {(t / 10, n) for t in range(1, 11) for n in range(2, 21, 2)}
    assert ceraf.plot.slices(result)[0].get_xlim() == pytest.approx((0.05, 1.05))
    ceraf.plot.optima(result)


@posix_only
def test_the_command_line_and_a_template(folders, capsys):
    (folders.parent / "job.inp").write_text("{t} {n}")
    words = ["minimize", "--command", "cp job.inp out", "--file", "job.inp", "--json", "--maximize"]
    words += ["--read-value", "out", r"\A", "--keep", "best", "--integer", "n"]
    assert main([*words, "--bounds", "t=-0.1:0.35:0.1", "n=4:5.9:1"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["nfev"], result["fun"]) == (10, 0.3)
    assert (folders.parent / "best" / "out").read_text() == f"0.3 {result['params']['n']}"
    for wrong in ("t=1:0.25:5", "t=0:1:0", "t=:1:0.1", "t=0:1:0,1", "t=0:1:0.1:1"):
        assert main([*words, "--bounds", wrong, "n=1:2"]) == 2
        assert "LOW:HIGH:STEP" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Real(0, 1, step=0), "step must be a positive number"),
        (lambda: Real(0, 1, step=math.inf), "step must be a positive number"),
        (lambda: Real(0, 1, step="1"), "step must be a real number"),
        (lambda: Integer(0, 9, step=1.5), "step must be a whole number"),
        (lambda: Real(None, 1, step=1), "lower bound to count its steps from"),
        (lambda: ceraf.Optimizer([Real(0, 1, step=1e-300)]), "steps of 0"),
        (lambda: ceraf.Optimizer([Integer(0.2, 0.8, step=2)]), "lower <= upper"),
        (lambda: ceraf.Optimizer([Real(0, 9, step=0.5)], integrality=True), "whole step"),
    ],
)
def test_mistakes(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()
