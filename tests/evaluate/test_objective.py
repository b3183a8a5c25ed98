"""What objectives return, raise and do to their argument."""

import dataclasses
import traceback
import weakref
from fractions import Fraction

import numpy as np
import pytest

import ceraf
from support import BOX, Spy, assert_same, failing_on, rugged, sphere


@pytest.fixture(params=[{}, {"constraints": lambda x: -1.0}], ids=["plain", "constrained"])
def options(request, method):
    return {"method": method, "seed": 0, **request.param}


def test_nan_ranks_last(method):
    result = ceraf.minimize(lambda x: np.nan if x[0] < 0 else sphere(x), BOX, method=method, seed=0)
    assert result.success and result.x[0] >= 0 and result.fun < 1e-3


@pytest.mark.parametrize("value", [np.nan, np.inf, np.ma.masked], ids=["nan", "inf", "masked"])
def test_no_finite_value_is_no_success(method, value):
    result = ceraf.minimize(lambda x: value, BOX, method=method, max_evals=500)
    assert not result.success and result.nfev == 500
    assert "no finite value" in result.message.lower()
    assert np.all(np.abs(result.x) <= 1)


@pytest.mark.filterwarnings("error")
def test_infinity_is_an_ordinary_bad_value(options):
    with np.errstate(all="raise"):
        result = ceraf.minimize(
            lambda x: np.inf if x[0] < 0 else abs(x).sum(), BOX, max_evals=5000, **options
        )
        assert "success" in str(result)
    assert result.success and result.fun < 0.03


@pytest.mark.parametrize(("solve", "value"), [(ceraf.minimize, -np.inf), (ceraf.maximize, np.inf)])
def test_an_unbeatable_infinity_ends_the_run(method, solve, value):
    result = solve(lambda x: value if x[0] > 0 else x[0] * -np.sign(value), BOX, method=method)
    assert (result.stop, result.success, result.fun) == (ceraf.Stop.UNBOUNDED, False, value)
    assert result.x[0] > 0


@pytest.mark.parametrize(
    "value", [2, np.float32(2), np.array(2.0), np.array([2.0]), np.int8(2), Fraction(2)], ids=repr
)
def test_any_real_number_will_do(options, value):
    result = ceraf.minimize(lambda x: value, BOX, max_evals=3, **options)
    assert result.fun == 2 and type(result.fun) is float


@pytest.mark.parametrize(
    "value", [None, "1.5", 1j, np.complex64(1), (1.0, 2.0), (1.0, [2.0]), np.ones(2)], ids=repr
)
@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_other_values_raise_at_once_naming_the_type(method, value, on_error):
    spy = Spy(lambda x: value)
    with pytest.raises(TypeError, match=f"one real number.*{type(value).__name__}"):
        ceraf.minimize(spy, BOX, method=method, on_error=on_error)
    assert spy.calls == 1


@pytest.mark.parametrize(
    ("kind", "stop"),
    [
        (ZeroDivisionError, "error"),
        (StopIteration, "error"),
        (SystemExit, "error"),
        (KeyboardInterrupt, "interrupted"),
    ],
)
def test_an_exception_arrives_unchanged_with_x_and_the_best_so_far(options, kind, stop):
    error = kind("mine")
    spy = failing_on(50, error)
    with pytest.raises(kind) as caught:
        ceraf.minimize(spy, BOX, max_evals=1000, **options)
    assert caught.value is error and spy.calls == 50
    assert traceback.extract_tb(error.__traceback__)[-1].name == "answer"
    assert str(spy.points[-1].tolist()) in error.__notes__[0]
    result = error.ceraf_result
    assert (result.nfev, result.fun) == (49, min(spy.values))
    assert (result.stop, result.success) == (stop, False)
    assert "ceraf_result" in error.__notes__[1] and repr(result.fun) in error.__notes__[1]


def test_a_frozen_exception_still_arrives():
    @dataclasses.dataclass(frozen=True)
    class Frozen(Exception):
        code: int

    with pytest.raises(Frozen):
        ceraf.minimize(failing_on(3, Frozen(1)), BOX)


def test_a_callbacks_exception_keeps_the_result():
    with pytest.raises(ZeroDivisionError) as caught:
        ceraf.minimize(sphere, BOX, callback=lambda state: 0 / (state.nit - 2))
    assert caught.value.ceraf_result.nit == 2


def test_the_objective_may_keep_or_overwrite_x(options):
    kept, spy = [], Spy(rugged)

    def vandal(x):
        value = rugged(x)
        x[:] = np.nan
        return value

    def run(fun, **more):
        return ceraf.minimize(fun, BOX, max_evals=600, **options, **more)

    result = run(lambda x: kept.append(x) or spy(x))
    assert np.array_equal(kept, spy.points)
    assert_same(result, run(vandal))
    assert_same(result, run(vandal, vectorized=True))


@pytest.mark.parametrize(
    "keep",
    [lambda *given: given, lambda x: (x[:],), lambda x: (memoryview(x),)],
    ids=["the tuple", "a view", "a buffer"],
)
def test_x_stays_as_it_was_however_it_is_kept(keep):
    kept, copies = [], []

    def fun(*given):
        kept.append(keep(*given))
        copies.append(given[0].copy())
        return 0.0

    ceraf.minimize(fun, BOX, max_evals=50)
    assert np.array_equal([np.asarray(x) for (x,) in kept], copies)


def test_a_weak_reference_never_sees_the_next_point():
    references = []

    def fun(x):
        assert all(reference() is None for reference in references)
        references.append(weakref.ref(x))
        return 0.0

    assert ceraf.minimize(fun, BOX, max_evals=50).nfev == 50


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x.setflags(write=False),
        lambda x: x.resize(1, refcheck=False),
        lambda x: x.resize((2, 1), refcheck=False),
        lambda x: setattr(x, "dtype", np.int64),
    ],
    ids=["read-only", "shorter", "column", "dtype"],
)
def test_each_call_gets_an_ordinary_array_whatever_became_of_the_last(spoil):
    def fun(x):
        assert (x.shape, x.dtype, x.flags.writeable) == ((2,), np.float64, True)
        value = rugged(x)
        spoil(x)
        return value

    results = (ceraf.minimize(f, BOX, max_evals=200, seed=0) for f in (fun, rugged))
    assert_same(*results)


def test_args_follow_x(options):
    result = ceraf.minimize(lambda x, a, b: a - b, BOX, args=(5, 2), max_evals=1, **options)
    lone = ceraf.minimize(lambda x, a: a.sum(), BOX, args=np.ones(4), max_evals=1, **options)
    assert (result.fun, lone.fun) == (3, 4)


@pytest.mark.parametrize("fun", [lambda p: p[0] + p[1], np.sum, lambda p: p])
def test_a_vectorised_shape_error_explains_rows(fun):
    with pytest.raises(ValueError, match=r"\(20, 2\).*transpose.*scipy"):
        ceraf.minimize(fun, BOX, method="de", vectorized=True)


def fragile(x):
    if np.any(x[..., 0] < 0):
        raise OSError("mesh failed in caf\udce9.msh")
    return rugged(x)


def test_skipped_errors_are_counted_and_the_first_is_reported(method):
    spy = Spy(fragile)
    options = {"method": method, "seed": 0, "max_evals": 1000, "on_error": "skip"}
    result = ceraf.minimize(spy, BOX, **options)
    failed = [x for x in spy.points if x[0] < 0]
    assert (result.nfev, result.nfail, result.fun) == (1000, len(failed), min(spy.values))
    assert result.first_failure.startswith("OSError: mesh failed")
    assert str(failed[0].tolist()) in result.first_failure
    assert result.success and "mesh failed" in str(result)
    assert_same(result, ceraf.minimize(fragile, BOX, vectorized=True, **options))


@pytest.mark.filterwarnings("ignore:All .* calls so far")
def test_a_run_of_nothing_but_failures_says_so(method):
    result = ceraf.minimize(lambda x: 1 / 0, BOX, method=method, max_evals=50, on_error="skip")
    assert (result.success, result.nfail) == (False, 50)
    assert "ZeroDivisionError" in str(result)


def test_skip_does_not_swallow_ctrl_c():
    with pytest.raises(KeyboardInterrupt):
        ceraf.minimize(failing_on(5, KeyboardInterrupt()), BOX, on_error="skip")
