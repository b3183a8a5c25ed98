"""SIGTERM and SIGHUP end a run as Ctrl-C does."""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest

import ceraf
from ceraf._store import checkpoint
from support import (
    BOX,
    PATIENCE,
    Spy,
    assert_same,
    is_alive,
    output_of,
    posix_only,
    rugged,
    wait_until,
)

pytestmark = posix_only


@pytest.fixture(autouse=True)
def usual_handlers(folders):
    """Even under nohup."""
    before = {n: signal.signal(n, signal.SIG_DFL) for n in (signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def signalled_in(call, number=signal.SIGTERM, swallow=()):
    def fun(x):
        if spy.calls == call:
            with contextlib.suppress(swallow):
                signal.raise_signal(number)
                time.sleep(0.01)
            return -1e9 if swallow else rugged(x)
        return rugged(x)

    spy = Spy(fun)
    return spy


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("way", [{}, {"record": "calls.csv"}, {"on_error": "skip"}])
@pytest.mark.parametrize("swallow", [(), BaseException], ids=["plain", "bare except"])
def test_the_run_is_saved_and_resumes(name, way, swallow):
    number, options = signal.Signals[name], {"seed": 1, "max_evals": 80}
    with pytest.raises(SystemExit) as caught:
        ceraf.minimize(signalled_in(51, number, swallow), BOX, checkpoint="run", **options, **way)
    assert caught.value.code == 128 + number and signal.getsignal(number) is signal.SIG_DFL
    assert (caught.value.ceraf_result.stop, caught.value.ceraf_result.nfev) == ("interrupted", 50)
    rest = Spy(rugged)
    result = ceraf.minimize(rest, BOX, checkpoint="run", **options, **way)
    assert rest.calls == 30
    assert_same(result, ceraf.minimize(rugged, BOX, **options))


@pytest.mark.parametrize("first", [None, signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_the_last_save_waits_for_it(first, monkeypatch):
    def write(*arguments, write=checkpoint.write):
        if spy.calls >= 20:
            signal.raise_signal(signal.SIGTERM)
        write(*arguments)

    spy = signalled_in(21, first)
    monkeypatch.setattr(checkpoint, "write", write)
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 600)
    with pytest.raises(SystemExit) as caught:
        ceraf.minimize(
            spy, BOX, checkpoint="run", max_evals=30 if first else 20, callback=lambda _: None
        )
    assert caught.value.ceraf_result.nfev == ceraf.Optimizer.load("run").result.nfev == 20


def test_a_signal_in_an_inner_run_ends_the_outer_one_too():
    inner = signalled_in(25)
    with pytest.raises(SystemExit) as caught:
        ceraf.minimize(lambda x: ceraf.minimize(inner, BOX, max_evals=10).fun, BOX)
    assert caught.value.ceraf_result.nfev == 2


def test_a_handler_of_the_users_and_an_ignored_signal_stay():
    heard = []
    signal.signal(signal.SIGTERM, own := lambda number, frame: heard.append(number))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGHUP):
        assert ceraf.minimize(signalled_in(5, number), BOX, max_evals=9).nfev == 9
    assert heard == [signal.SIGTERM] and signal.getsignal(signal.SIGTERM) is own
    hang_up = lambda x: signal.raise_signal(signal.SIGHUP) or 0  # noqa: E731
    assert ceraf.minimize(hang_up, BOX, workers=2, max_evals=1).nfev == 1


def test_a_handler_that_is_set_during_the_run_stays():
    ceraf.minimize(lambda x: signal.signal(signal.SIGTERM, print) and 0, BOX, max_evals=1)
    assert signal.getsignal(signal.SIGTERM) is print


def test_a_run_off_the_main_thread_works():
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(ceraf.minimize, rugged, BOX, max_evals=9, checkpoint="run", record="r")
        assert run.result().nfev == 9


def test_threading_may_mistake_another_thread_for_the_main_one(start_script):
    script = """
        import _thread, signal, sys
        sys.modules.pop("threading", None)
        def run():
            try:
                import threading, ceraf
                print(ceraf.minimize(sum, [(0, 1)], max_evals=9, checkpoint="run").nfev)
            finally:
                done.release()
        done = _thread.allocate_lock()
        done.acquire()
        _thread.start_new_thread(run, ())
        done.acquire()
        import ceraf
        try:
            ceraf.minimize(lambda x: signal.raise_signal(signal.SIGTERM), [(0, 1)])
        except SystemExit as error:
            print(error.ceraf_result.stop)
    """
    assert output_of(start_script(script)).split() == ["9", "interrupted"]


ACTIONS = """
    import ctypes, faulthandler, os, signal, sys, ceraf
    class Action(ctypes.Structure):
        _fields_ = [
            ("handler", ctypes.c_void_p),
            ("mask", ctypes.c_uint32 * (1 if sys.platform == "darwin" else 32)),
            ("flags", ctypes.c_int),
            ("restorer", ctypes.c_void_p),
        ]
    ENDING = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    def actions():
        found = [Action() for _ in ENDING]
        for number, action in zip(ENDING, found):
            assert ctypes.CDLL(None).sigaction(number, None, ctypes.byref(action)) == 0
        return [(action.handler, action.mask[0], action.flags) for action in found]
    def register(**options):
        for number in ENDING:
            faulthandler.register(number, sys.stdout, **options)
    def run(fun=sum, **options):
        return ceraf.minimize(fun, [(0, 1)], max_evals=1, **options)
    for number in ENDING[1:]:
        signal.signal(number, signal.SIG_DFL)
"""


@pytest.mark.parametrize(
    "change",
    [
        "register()",
        "import polars",
        "[signal.siginterrupt(number, False) for number in ENDING]",
        "[ctypes.CDLL(None).signal(number, ctypes.c_void_p(1)) for number in ENDING]",  # ignored
    ],
)
def test_what_was_set_from_c_survives_a_run(change, start_script):
    script = f"""
    usual = actions()
    {change}
    before = actions()
    run(checkpoint="run")
    run(workers=2)
    print(usual != before == actions())
    """
    assert output_of(start_script(ACTIONS + script)) == "True\n"


def test_a_handler_from_c_gets_its_signal_during_a_run(start_script):
    script = """
    register()
    print(run(lambda x: signal.raise_signal(signal.SIGTERM) or 7).fun)
    """
    output = output_of(start_script(ACTIONS + script))
    assert "most recent call first" in output and output.endswith("7.0\n")


def test_a_handler_that_is_set_from_c_during_a_run_stays_and_can_pass_its_signal_on(start_script):
    script = """
    during = []
    run(lambda x: register(chain=True) or during.extend(actions()) or 0)
    print(during == actions())
    signal.raise_signal(signal.SIGTERM)
    """
    process = start_script(ACTIONS + script)
    output, _ = process.communicate(timeout=PATIENCE)
    assert output.startswith("True\n") and "most recent call first" in output
    assert process.returncode == -signal.SIGTERM


def test_ctrl_c_ends_a_program_behind_the_handler_of_polars(start_script, tmp_path):
    script = """
        import sys, polars, ceraf
        command = ceraf.Command(["sh", "-c", 'touch "$1"; sleep 1000', "{0}", sys.argv[1]])
        try:
            ceraf.minimize(command, [(0, 1)])
        except KeyboardInterrupt as error:
            print(error.ceraf_result.stop)
    """
    process = start_script(script, tmp_path / "busy")
    wait_until((tmp_path / "busy").exists)
    process.send_signal(signal.SIGINT)
    assert output_of(process) == "interrupted\n"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_during_the_run_can_be_terminated():
    def fun(x):
        context = multiprocessing.get_context("fork")
        started = context.Event()
        child = context.Process(target=lambda: (started.set(), time.sleep(PATIENCE)))
        child.start()
        started.wait()
        child.terminate()
        child.join()
        return child.exitcode

    assert ceraf.minimize(fun, BOX, max_evals=1).fun == -signal.SIGTERM


SOLVER = """
if [ "$(wc -l < "$1/calls.csv")" -lt 4 ]; then cat job.inp; exit; fi
"$2" -c 'import os, sys, time; os.setsid(); open(f"{sys.argv[1]}/busy.{os.getpid()}", "w"); \
time.sleep(100)' "$1" &
wait
"""


def start_command_line(folder, workers, **streams):
    (folder / "solve.sh").write_text(SOLVER)
    (folder / "job.inp").write_text("{w}\n")
    words = ["minimize", "--command", f"sh solve.sh '{folder}' '{sys.executable}'"]
    words += ["--file", "job.inp", "--bounds", "w=1:5", "--record", "calls.csv", "--json"]
    words += ["--on-error", "skip", "--workers", str(workers), "--asynchronous"]
    process = subprocess.Popen([sys.executable, "-m", "ceraf", *words], **streams)
    wait_until(lambda: len(list(folder.glob("busy.*"))) == workers)
    return process


def check_that_nothing_is_left(folder):
    wait_until(lambda: not any(is_alive(int(p.suffix[1:])) for p in folder.glob("busy.*")))
    assert os.listdir("calls") == [] and set(pd.read_csv("calls.csv").status) == {"done"}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("whole_job", [False, True])
def test_the_command_line_prints_the_best_point_and_leaves_nothing(workers, whole_job, tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with start_command_line(tmp_path, workers, **pipes) as process:
        if whole_job:  # as a scheduler does, and in the worst order
            for child in psutil.Process(process.pid).children(recursive=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.terminate()
            time.sleep(0.2)
        process.terminate()
        output, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, errors) == (128 + signal.SIGTERM, "")
    assert ceraf.Result.from_json(output).fun == pytest.approx(pd.read_csv("calls.csv").value.min())
    check_that_nothing_is_left(tmp_path)


def test_a_closed_terminal(tmp_path):
    terminal, theirs = os.openpty()
    with start_command_line(tmp_path, 1, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        os.close(terminal)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 128 + signal.SIGHUP
    check_that_nothing_is_left(tmp_path)
