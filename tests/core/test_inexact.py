"""Values that are rounded or jitter, and runs that start from known calls."""

import zlib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ceraf
from support import BOX, Spy, assert_same, rugged, sphere

ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]


def valley(x):
    z = ROTATION @ (x - 0.3)
    return float(np.logspace(0, 2, 5) @ z**2 + 0.1 * np.sum(z**4))


def hashed(values):
    return zlib.crc32(values.tobytes()) / 2**31 - 1


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda value, x: float(f"{value:.4e}"), id="five digits"),
        pytest.param(lambda value, x: round(value, 3), id="three decimals"),
        pytest.param(lambda value, x: np.float32(value), id="single precision"),
        pytest.param(lambda value, x: value * (1 + 1e-4 * hashed(x)), id="jitter"),
        pytest.param(lambda value, x: value + 1e-3 * hashed(np.floor(100 * x)), id="remeshing"),
    ],
)
def test_a_small_error_costs_few_calls_and_is_not_called_noise(spoil):
    for seed in range(3):
        options = {"max_evals": 200, "seed": seed}
        result = ceraf.minimize(lambda x: spoil(7 + valley(x), x), [(-5, 4)] * 5, **options)
        assert valley(result.x) < 5e-3 and result.noise == result.fun_error == 0


def test_an_adaptive_solver():
    def curve(rates, **tolerance):
        def change(t, y):
            return [y[1], -rates[0] * np.sin(y[0]) - rates[1] * y[1]]

        return solve_ivp(change, (0, 5), [2, 0], t_eval=np.linspace(0, 5, 20), **tolerance).y[0]

    data = curve([2, 0.5], rtol=1e-9)
    misfit = lambda rates: np.sum((curve(rates) - data) ** 2)  # noqa: E731
    result = ceraf.minimize(misfit, [(1, 4), (0, 2)], max_evals=80, seed=0)
    assert result.x == pytest.approx([2, 0.5], abs=5e-3)


@pytest.mark.parametrize("digits", [(16, 4), (4, 16), (4, 4)])
def test_rounded_values_with_a_constraint_and_a_bound(digits):
    def outcome(x):
        return ceraf.Outcome(round(sum(x), digits[0]), [round(sphere(x[1:]) - 1, digits[1])])

    for seed in range(4):
        result = ceraf.minimize(outcome, [(-2, 3)] * 6, max_evals=1000, seed=seed)
        assert result.success and result.fun < -2 - 5**0.5 + 2e-3


def test_rounded_optima_are_listed_once_and_the_run_ends_by_itself():
    def himmelblau(x):
        return round((x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2 + 7, 4)

    result = ceraf.minimize(himmelblau, [(-5, 5)] * 2, seed=0)
    assert [optimum.fun for optimum in result.optima] == pytest.approx([7] * 4, abs=1e-3)
    assert result.stop is ceraf.Stop.CONVERGED


def test_descents_that_end_on_different_steps_are_no_reason_to_stop():
    def stairs(x):
        z = np.logspace(0, 0.5, 5) * (ROTATION.T @ (x - 0.3))
        steps = np.where(np.abs(z) > 0.5, np.round(z), np.round(z, 1))  # the lowest is small
        return float(np.logspace(0, 2, 5) @ (ROTATION @ steps) ** 2)

    for seed in range(16):
        # A target would switch the stopping rule off.
        result = ceraf.minimize(stairs, [(-5, 5)] * 5, seed=seed, callback=lambda run: run.fun == 0)
        assert result.fun == 0


@pytest.mark.parametrize("digits", [16, 4])
def test_a_run_from_known_calls_gets_about_as_far_as_one_long_run(digits):
    def fun(x):
        return round(valley(x) + 10 * (x[1] - 0.3 - (x[0] - 0.3) ** 2) ** 2, digits)

    levels = []
    for seed in range(24):
        first, second, options = Spy(fun), Spy(fun), {"bounds": [(-5, 4)] * 5, "seed": seed}
        half = ceraf.minimize(first, max_evals=45, **options)
        more = ceraf.minimize(second, max_evals=45, known=(first.points, first.values), **options)
        assert more.nfev == second.calls == 45
        assert not set(map(tuple, first.points)) & set(map(tuple, second.points))
        levels.append([half.fun, more.fun, ceraf.minimize(fun, max_evals=90, **options).fun])
    half, more, whole = np.log10(np.maximum(levels, 1e-4)).mean(axis=0)
    assert more < whole + 0.2 * (half - whole) < half - 1


def test_a_known_point_can_be_the_answer_in_either_sign(method):
    known = ([[0.5, 0.25], [0, 0], [1, 1]], [9, np.nan, 3])
    result = ceraf.maximize(sphere, BOX, known=known, method=method, max_evals=30)
    assert (result.x.tolist(), result.fun, result.nfev) == ([0.5, 0.25], 9, 30)
    assert ceraf.maximize(pytest.fail, BOX, known=known, method=method, target=8).nfev == 0


def test_known_integer_points_are_not_paid_for(method):
    options = {"integrality": True, "method": method, "known": ([[0, 0], [1, -1]], [0, 2])}
    assert ceraf.minimize(sphere, BOX, **options).nfev == 7


def test_constraints_are_called_at_known_points():
    known = ([[0, 0], [0.5, 0]], [-9, -5])
    result = ceraf.minimize(sphere, BOX, known=known, constraints=lambda x: 0.5 - x[0], max_evals=9)
    assert result.fun == -5


def test_known_points_outside_the_box_are_left_out():
    with pytest.warns(RuntimeWarning, match="2 of the 3 known points.*row 1"):
        optimizer = ceraf.Optimizer(BOX, known=([[0, 1], [2, 0], [np.nan, 0]], [1, 0, 0]))
    assert (optimizer.result.fun, optimizer.result.nfev) == (1, 0)


@pytest.mark.parametrize(
    "known", [[[0, 0]], ([[0, 0, 0]], [1]), ([0, 0], [1]), ([[0, 0]], [1, 2]), ([[0, 0]], ["a"])]
)
def test_known_of_the_wrong_shape_is_refused(known):
    with pytest.raises((TypeError, ValueError), match="known"):
        ceraf.minimize(pytest.fail, BOX, known=known)


def test_a_warm_run_resumes_bit_for_bit(tmp_path):
    points = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    options = {"known": (points, rugged(points)), "seed": 0}
    ceraf.minimize(rugged, BOX, max_evals=11, checkpoint=tmp_path / "run", **options)
    resumed = ceraf.minimize(rugged, BOX, max_evals=300, checkpoint=tmp_path / "run", **options)
    assert_same(resumed, ceraf.minimize(rugged, BOX, max_evals=300, **options))


def test_several_guesses_come_first(method):
    spy, x0 = Spy(), [[0.1, 0.2], [-0.3, 0.7], [1, -1]]
    ceraf.minimize(spy, BOX, x0=x0, method=method, max_evals=5)
    assert np.array(spy.points)[:3].tolist() == x0
    with pytest.raises(ValueError, match=r"x0\[1\]\[0\] must lie within"):
        ceraf.minimize(spy, BOX, x0=[[0, 0], [2, 0]], method=method)
