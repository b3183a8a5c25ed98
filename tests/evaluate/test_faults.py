"""Calls that kill or hang their worker, and exceptions on their way back."""

import ctypes
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor

import loky
import numpy as np
import psutil
import pytest

import ceraf
from support import BOX, output_of, posix_only, sphere, wait_until

FEW = {"method": "de", "max_evals": 30, "seed": 0, "batch_size": 4}


def beyond(edge, mishap):
    def fun(x):
        if x[0] > edge:
            mishap()
        return float(x @ x)

    return fun


def but_for_the_reason(result):
    assert result.nfail > 0
    return result.nfev, result.nfail, result.x.tolist(), result.fun, result.violation


def with_exceptions(edge, **options):
    fun = beyond(edge, lambda: 1 / 0)
    return but_for_the_reason(ceraf.minimize(fun, BOX, on_error="skip", **options))


@pytest.mark.parametrize(
    ("mishap", "options", "reason"),
    [
        (lambda: os._exit(9), {"workers": 2}, "exit status 9"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), {"workers": 2}, "signal 9"),
        (lambda: time.sleep(1e4), {"timeout": 1}, "timeout=1 s, and was killed"),
    ],
)
@posix_only
def test_a_point_that_kills_or_hangs_its_process_is_a_failed_point(mishap, options, reason):
    result = ceraf.minimize(beyond(0.85, mishap), BOX, on_error="skip", **FEW, **options)
    assert but_for_the_reason(result) == with_exceptions(0.85, **FEW)
    assert reason in result.first_failure


def test_a_death_hides_no_violation():
    options = {"constraints": lambda x: x[0] + 2, "x0": [0, 0], "max_evals": 1, "workers": 2}
    result = ceraf.minimize(lambda x: os._exit(1), BOX, on_error="skip", **options)
    assert (result.nfail, result.violation) == (1, 2)


@pytest.mark.parametrize(
    ("mishap", "options", "kind"),
    [
        (lambda: os._exit(9), {"workers": 2}, BrokenExecutor),
        (lambda: time.sleep(1e4), {"timeout": 0.3}, TimeoutError),
        (lambda: time.sleep(3), {"timeout": 0.3, "workers": map}, TimeoutError),
    ],
)
def test_without_skip_the_error_names_the_point(mishap, options, kind):
    with pytest.raises(kind, match=r"evaluating x = \[0.875, 0.25\]"):
        ceraf.minimize(beyond(0.87, mishap), BOX, x0=[0.875, 0.25], max_evals=1, **options)


def test_a_users_pool_abandons_calls_and_is_not_used_up_by_them():
    release = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        options = {"workers": pool, "timeout": 0.5, "on_error": "skip"}
        result = ceraf.minimize(beyond(0.5, release.wait), BOX, **FEW, **options)
    release.set()
    assert result.nfail > 2 and "abandoned" in result.first_failure
    assert but_for_the_reason(result) == with_exceptions(0.5, **FEW)


def test_timeout_ends_the_program_of_a_command():
    command = ceraf.Command([sys.executable, "-c", "import time; time.sleep(1e4)", "{0}"])
    with pytest.raises(ceraf.CommandError, match="time limit of 0"):
        ceraf.minimize(command, BOX, timeout=0.2)


@pytest.mark.parametrize("timeout", [0, -1, "3", np.nan])
def test_a_bad_timeout_is_refused(timeout):
    with pytest.raises((TypeError, ValueError), match="timeout must"):
        ceraf.minimize(sphere, BOX, timeout=timeout)


@posix_only
def test_dask_tells_the_point_that_kills_from_those_beside_it():
    import dask
    from distributed import Client

    options = FEW | {"max_evals": 6, "x0": [0.999, 0]}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        Client(n_workers=1, threads_per_worker=2, dashboard_address=None) as client,
    ):
        fun = beyond(0.99, lambda: os._exit(9))
        result = ceraf.minimize(fun, BOX, workers=client, on_error="skip", **options)
    assert but_for_the_reason(result) == with_exceptions(0.99, **options)


def test_a_cancelled_call_says_what_happened():
    class Cancelling:
        def submit(self, *task):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(CancelledError, match="cancelled from outside"):
        ceraf.minimize(sphere, BOX, workers=Cancelling())


def test_a_run_of_nothing_but_failures_warns_once_and_early():
    with pytest.warns(RuntimeWarning, match="All 24 calls.*ZeroDivisionError") as caught:
        ceraf.minimize(lambda x: 1 / 0, BOX, on_error="skip", max_evals=500)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("own", [True, False])
def test_an_exception_that_formats_its_message_arrives_as_it_was(own):
    class Diverged(Exception):
        def __init__(self, step):
            super().__init__(f"diverged at step {step}")

    def fun(x):
        error = Diverged(3)
        error.add_note("mine")
        raise error

    with loky.ProcessPoolExecutor(1) as pool, pytest.raises(Diverged) as caught:
        ceraf.minimize(fun, BOX, workers=2 if own else pool)
    assert (str(caught.value), caught.value.__notes__[0]) == ("diverged at step 3", "mine")


@pytest.mark.parametrize("options", [{"workers": map}, {"vectorized": True}])
def test_stop_iteration_is_the_objectives_and_not_the_end_of_a_map(options):
    with pytest.raises(StopIteration, match="evaluating x"):
        ceraf.minimize(lambda x: next(iter(())), BOX, **options)


def test_a_generator_that_each_process_would_copy_gets_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(RuntimeWarning, match="same draws.*default_rng"):
        ceraf.minimize(lambda x: rng.normal(), BOX, workers=2, max_evals=1)


def test_a_worker_whose_memory_grows_is_kept():
    def fun(x):
        vars(sys).setdefault("hoard", []).append(np.ones(10_000_000))
        time.sleep(0.2)
        return -len(sys.hoard)

    assert ceraf.minimize(fun, BOX, timeout=60, max_evals=9, noisy=False).fun == -9


@posix_only
def test_ctrl_c_while_workers_start_prints_nothing(start_script):
    process = start_script("""
        import ceraf, time
        try:
            ceraf.minimize(lambda x: time.sleep(1e4), [(0, 1)], workers=2)
        except KeyboardInterrupt:
            print("stopped")
    """)
    children = psutil.Process(process.pid).children
    wait_until(lambda: any("LokyProcess" in " ".join(child.cmdline()) for child in children()))
    time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    assert output_of(process) == "stopped\n"


def test_a_progress_bar_leaves_the_start_method_open(start_script):
    process = start_script("""
        import ceraf, multiprocessing
        ceraf.minimize(sum, [(0, 1)], progress=True)
        multiprocessing.set_start_method("spawn")
    """)
    process.communicate()
    assert process.returncode == 0


C_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, ctypes.POINTER(ctypes.c_double))


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"constraints": lambda x: -1.0}])
def test_an_exception_in_a_ctypes_callback_is_not_swallowed(options):
    def callback(error):
        def fun(n, x):
            if x[0] > 0.5:
                raise error
            return 1 + x[0] ** 2 + x[1] ** 2

        return C_FUNCTION(fun)

    with pytest.raises(KeyboardInterrupt) as caught:
        ceraf.minimize(callback(KeyboardInterrupt), BOX, **FEW, **options)
    assert not caught.value.ceraf_result.fun < 1
    result = ceraf.minimize(callback(ValueError), BOX, on_error="skip", **FEW, **options)
    assert result.nfail == with_exceptions(0.5, **FEW)[1] and result.fun >= 1


@posix_only
def test_compiled_code_gets_a_large_stack_on_threads(start_script, tmp_path):
    source = """double f(int n, double *x) {
        volatile char locals[6 << 20];
        for (int i = 0; i < sizeof locals; i += 1024) locals[i] = 0;
        return x[0] * x[0] + locals[0];
    }"""
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "f.so"]
    subprocess.run(command, input=source, text=True, check=True)
    process = start_script("""
        import ceraf, ctypes
        f = ctypes.CDLL("./f.so").f
        f.restype, f.argtypes = ctypes.c_double, (ctypes.c_int, ctypes.POINTER(ctypes.c_double))
        print(ceraf.minimize(f, [(-1, 1)], workers=2, max_evals=50).nfev)
    """)
    assert output_of(process) == "50\n"


@posix_only
def test_a_program_that_prompts_at_the_terminal_fails_and_does_not_hang(start_script):
    process = start_script("""
        import os, pty, ceraf
        child, terminal = pty.fork()
        if child == 0:
            try:
                ceraf.Command(["sh", "-c", "read answer </dev/tty", "{0}"], timeout=20)([0])
            except ceraf.CommandError as error:
                os._exit(0 if "at the terminal" in str(error) else 1)
        print(os.waitpid(child, 0)[1])
    """)
    assert output_of(process) == "0\n"


def test_a_generator_is_warned_of_only_if_it_is_drawn_from(recwarn):
    from scipy.stats import norm

    options = {"workers": 2, "batch_size": 1, "max_evals": 3}
    ceraf.minimize(lambda x, law: law.pdf(x[0]), BOX, args=(norm(0, 1),), **options)
    assert not recwarn
    held = [np.random.RandomState(0)]
    ceraf.minimize(lambda x: held[0].normal(), BOX, **options)
    assert ["same draws" in str(warning.message) for warning in recwarn] == [True]


@pytest.mark.parametrize("role", ["fun", "args", "constraint"])
def test_an_object_that_keeps_its_runs_exception_is_collected(role):
    class Study:
        def cost(self, x):
            raise ValueError("no mesh")

        def run(self):
            ways = {
                "fun": {"fun": self.cost},
                "args": {"fun": lambda x, study: study.cost(x), "args": (self,)},
                "constraint": {"fun": sphere, "constraints": self.cost},
            }
            try:
                ceraf.minimize(bounds=BOX, **ways[role])
            except ValueError as error:
                self.error = error

    study = Study()
    study.run()
    alive = weakref.ref(study)
    del study
    gc.collect()
    assert alive() is None
