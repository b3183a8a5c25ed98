"""ctypes, numba, LowLevelCallable and built-in objectives."""

import ctypes
import functools
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import LowLevelCallable

import ceraf
from support import BOX, PATIENCE, assert_same, output_of, posix_only, wait_until

DOUBLES = ctypes.POINTER(ctypes.c_double)
Plain = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES)
WithData = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES, ctypes.c_void_p)
SHIFT = ctypes.c_double(0.25)


def valley(n, x):
    return abs(x[0] - 0.25) + abs(x[n - 1])


def shifted(n, x, data):
    return abs(x[0] - ctypes.cast(data, DOUBLES)[0]) + abs(x[n - 1])


@pytest.fixture(scope="module", params=["ctypes", "numba", "lowlevel", "lowlevel with data"])
def compiled(request):
    if request.param == "numba":
        return pytest.importorskip("numba").cfunc("float64(intc, CPointer(float64))")(valley)
    if request.param == "lowlevel with data":
        return LowLevelCallable(WithData(shifted), ctypes.c_void_p(ctypes.addressof(SHIFT)))
    return Plain(valley) if request.param == "ctypes" else LowLevelCallable(Plain(valley))


@pytest.mark.parametrize("constraints", [(), np.negative])
def test_any_thread_count_gives_the_python_result(method, compiled, constraints):
    options = {"method": method, "seed": 0, "batch_size": 6, "max_evals": 250}
    options["constraints"] = constraints
    expected = ceraf.minimize(lambda x: valley(2, x), BOX, **options)
    with ThreadPoolExecutor(2) as executor:
        for workers in (1, 2, 5, executor):
            assert_same(ceraf.minimize(compiled, BOX, workers=workers, **options), expected)


def test_a_built_in_function_gives_the_python_result(method):
    function = ceraf.functions.get("Hartman2")
    options = {"method": method, "seed": 0, "batch_size": 6, "max_evals": 2000}
    expected = ceraf.maximize(lambda x: function(x), function.bounds, **options)
    for more in ({}, {"workers": 3}, {"vectorized": True}, {"callback": lambda state: None}):
        assert_same(ceraf.maximize(function, function.bounds, **options, **more), expected)


def test_built_in_functions_skip_python_but_their_wrappers_do_not(monkeypatch):
    function = ceraf.functions.get("Branin")
    wrapper = functools.wraps(function)(lambda x: 7.0)
    monkeypatch.setattr(type(function), "__call__", pytest.fail)
    assert ceraf.minimize(function, function.bounds, max_evals=50).nfev == 50
    assert ceraf.minimize(wrapper, function.bounds, max_evals=50).fun == 7


def test_workers_are_threads_that_run_at_once_without_the_gil():
    everyone, met = threading.Barrier(3, timeout=PATIENCE), []
    fun = Plain(lambda n, x: met.append(everyone.wait()) or 0.0)
    ceraf.minimize(fun, BOX, workers=3, method="de", max_evals=3)
    assert sorted(met) == [0, 1, 2]


@pytest.mark.parametrize(
    ("fun", "words"),
    [
        (ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs), r"c_double \(c_double\)"),
        (ctypes.CFUNCTYPE(ctypes.c_float, ctypes.c_int, DOUBLES)(valley), "c_float"),
        (ctypes.CFUNCTYPE(ctypes.c_double, DOUBLES, ctypes.c_int)(valley), "LP_c_double, c_int"),
        (LowLevelCallable(Plain(valley), signature="double (double)"), r"got double \(double\)"),
        (ctypes.PYFUNCTYPE(ctypes.c_double, ctypes.c_int, DOUBLES)(valley), "GIL"),
    ],
)
def test_a_wrong_signature_is_refused(fun, words):
    with pytest.raises(TypeError, match=words):
        ceraf.minimize(fun, BOX)


def test_a_numba_function_with_a_wrong_signature_is_refused():
    fun = pytest.importorskip("numba").cfunc("float64(float64)")(lambda x: x)
    with pytest.raises(TypeError, match=r"double \(int, double \*\)"):
        ceraf.minimize(fun, BOX)


@pytest.mark.parametrize(
    ("fun", "options", "words"),
    [
        (Plain(), {}, "null"),
        (Plain(valley), {"args": (1,)}, "args"),
        (Plain(valley), {"vectorized": True}, "vectorized"),
        (ceraf.functions.get("Shekel1"), {}, "4 variables"),
    ],
)
def test_what_compiled_code_cannot_do_is_refused(fun, options, words):
    with pytest.raises(ValueError, match=words):
        ceraf.minimize(fun, BOX, **options)


@pytest.mark.parametrize("workers", [1, 2])
def test_max_time_ends_a_compiled_run_inside_a_batch(workers):
    slow = Plain(lambda n, x: time.sleep(0.02) or 0.0)
    result = ceraf.minimize(slow, BOX, workers=workers, batch_size=1000, max_time=0.1)
    assert result.stop is ceraf.Stop.MAX_TIME and result.nfev <= 6 * workers


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_compiled_run_and_its_threads(workers, start_script, tmp_path):
    script = f"""
        import time, psutil, ceraf
        function = ceraf.functions.get("Rosenbrock", n=20)
        threads = psutil.Process().num_threads()
        try:
            ceraf.minimize(
                function, function.bounds, max_evals=1e15, workers={workers}, checkpoint="run"
            )
        except KeyboardInterrupt as error:
            while psutil.Process().num_threads() > threads:
                time.sleep(0.01)
            print(error.ceraf_result.nfev)
    """
    process = start_script(script)
    wait_until((tmp_path / "run").exists)
    os.kill(process.pid, signal.SIGINT)
    assert int(output_of(process)) == ceraf.Optimizer.load(tmp_path / "run").result.nfev


@posix_only
def test_a_run_in_a_forked_child_does_not_hang(start_script):
    script = """
        import os, warnings, ceraf
        warnings.simplefilter("ignore", DeprecationWarning)
        def run():
            f = ceraf.functions.get("Shekel1")
            print(ceraf.minimize(f, f.bounds, workers=2, max_evals=2000, seed=0).fun)
        run()
        if os.fork() == 0:
            run()
            os._exit(0)
        os.wait()
    """
    parent, child = output_of(start_script(script)).split()
    assert parent == child
