"""Processes, executors, maps and Dask."""

import multiprocessing.connection
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import ceraf
from ceraf._evaluate.failures import OnError
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import split_batch
from ceraf._problem.names import Names
from support import (
    BOX,
    PATIENCE,
    Spy,
    assert_same,
    is_alive,
    output_of,
    posix_only,
    rugged,
    sphere,
    wait_until,
)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["threads", "executor", "pool map", "map", "dask"])
def pool(request):
    context = multiprocessing.get_context("spawn")
    if request.param == "threads":
        with ThreadPoolExecutor(3) as executor:
            yield executor
    elif request.param == "executor":
        with ProcessPoolExecutor(2, context) as executor:
            yield executor
    elif request.param == "pool map":
        with context.Pool(2) as processes:
            yield processes.map
    else:
        yield map if request.param == "map" else request.getfixturevalue("client")


def fragile(x):
    if np.any(x[..., 1] < -0.5):
        raise ZeroDivisionError("mine")
    return rugged(x)


HARD = {"constraints": np.negative, "on_error": "skip", "seed": 0, "batch_size": 8, "max_evals": 61}


@pytest.mark.parametrize("vectorized", [False, True])
def test_any_pool_gives_the_serial_result(method, pool, vectorized):
    result = ceraf.minimize(
        fragile, BOX, method=method, workers=pool, vectorized=vectorized, **HARD
    )
    assert_same(result, ceraf.minimize(fragile, BOX, method=method, **HARD))


def test_processes_give_the_serial_result(method):
    result = ceraf.minimize(fragile, BOX, method=method, workers=2, **HARD)
    assert_same(result, ceraf.minimize(fragile, BOX, method=method, **HARD))


@pytest.mark.parametrize(
    ("seconds_a_call", "sizes"), [(1, [1] * 20), (0.011, [4, 4, 3, 3, 3, 3]), (0, [10, 10])]
)
def test_quick_calls_travel_in_even_shares(seconds_a_call, sizes):
    run = ceraf.Optimizer(BOX, method="de")._run
    objective = Objective(rugged, (), (), vectorized=False, on_error=OnError((), Names(())))
    tasks = split_batch(run, objective, 2, seconds_a_call)
    assert [len(task.ids) for task in tasks] == sizes
    values = [value for task in tasks for value in objective(task.points)]
    assert values == rugged(run.ask()[1]).tolist()


def test_the_order_of_arrival_does_not_matter(method):
    def jittery(x):
        time.sleep(int.from_bytes(os.urandom(1)) * 4e-6)
        return round(sphere(x), 1)  # ties are where order could show

    options = {"method": method, "seed": 0, "batch_size": 16, "max_evals": 450}
    with ThreadPoolExecutor(8) as executor:
        result = ceraf.minimize(jittery, BOX, workers=executor, **options)
    assert_same(result, ceraf.minimize(lambda x: round(sphere(x), 1), BOX, **options))


def check_that_the_exception_arrives(workers):
    with pytest.raises(ZeroDivisionError, match=r"mine\nceraf was evaluating x = \[") as caught:
        ceraf.minimize(fragile, BOX, workers=workers, method="de", seed=0)
    assert caught.value.ceraf_result.stop is ceraf.Stop.ERROR
    return caught.value


def test_an_exception_arrives_and_the_users_pool_lives_on(pool):
    check_that_the_exception_arrives(pool)
    assert ceraf.minimize(sphere, BOX, workers=pool, max_evals=5).nfev == 5


def test_an_exception_in_a_process_keeps_its_traceback():
    assert "in fragile" in str(check_that_the_exception_arrives(2).__cause__)


def test_an_exception_that_cannot_be_pickled_still_says_what_it_was():
    class Picky(Exception):
        def __init__(self, code, text):
            super().__init__(f"{text} ({code})")

    def fun(x):
        raise Picky(3, "diverged")

    with pytest.raises(RuntimeError, match=r"Picky: diverged \(3\)"):
        ceraf.minimize(fun, BOX, workers=2)


def test_an_objective_that_cannot_be_pickled_gets_advice():
    with pytest.raises(TypeError, match="ThreadPoolExecutor"):
        ceraf.minimize(lambda x, lock: 0, BOX, args=(threading.Lock(),), workers=2)


@pytest.mark.parametrize("broken", [lambda f, xs: [], lambda f, xs: [0.0] * len(xs)])
def test_a_map_that_drops_outcomes_is_refused(broken):
    with pytest.raises(TypeError, match="map-like"):
        ceraf.minimize(sphere, BOX, workers=broken)


def test_the_default_batch_keeps_every_worker_busy(method):
    everyone = threading.Barrier(32, timeout=PATIENCE)

    def fun(x):
        everyone.wait()
        return sphere(x)

    with ThreadPoolExecutor(32) as executor:
        result = ceraf.minimize(fun, BOX, method=method, workers=executor, max_evals=960, seed=0)
    assert result.nfev == 960


def test_lambdas_need_no_main_guard_and_args_travel_once(start_script, tmp_path):
    script = """
        import os, ceraf
        def arrive():
            with open("arrivals", "a") as file:
                print(os.getpid(), file=file)
        class Large:
            def __reduce__(self):
                return arrive, ()
        parent = os.getpid()
        result = ceraf.minimize(
            lambda x, large: print("called") or float(os.getpid() == parent), [(-1, 1)],
            args=(Large(),), constraints=lambda x: float(os.getpid() == parent),
            workers=2, max_evals=100,
        )
        print(result.nfev, result.history.fun.max(), result.violation)
    """
    output = output_of(start_script(script))
    assert output.count("called") == 100 and output.endswith("100 0.0 0.0\n")
    arrivals = (tmp_path / "arrivals").read_text().split()
    assert len(arrivals) == len(set(arrivals)) <= 2


def test_all_cores():
    assert ceraf.minimize(sphere, BOX, workers=-1, max_evals=9).nfev == 9


@posix_only
def test_dask_carries_on_when_a_worker_is_killed(client, tmp_path):
    killed = tmp_path / "killed"

    def fun(x, armed):
        if armed.exists():
            try:
                armed.rename(killed)  # succeeds for one call only
                os.kill(os.getpid(), signal.SIGKILL)
            except FileNotFoundError:
                pass
        return rugged(x)

    def arm(state):
        if state.nit == 2:
            (tmp_path / "armed").touch()

    options = {"args": (tmp_path / "armed",), "seed": 0, "batch_size": 4, "max_evals": 120}
    result = ceraf.minimize(fun, BOX, workers=client, callback=arm, **options)
    assert killed.exists()
    assert_same(result, ceraf.minimize(fun, BOX, **options))


def test_dask_runs_asynchronously(client):
    result = ceraf.minimize(sphere, BOX, workers=client, asynchronous=True, max_evals=80)
    assert result.nfev == 80 and result.fun < 1e-3


def test_values_that_overtake_a_failing_call_are_kept(tmp_path):
    options = {"method": "de", "seed": 0, "max_evals": 60, "batch_size": 4}
    first = ceraf.Optimizer(BOX, method="de", seed=0, batch_size=4).ask()[0]
    path = tmp_path / "run"

    def fun(x):
        if np.array_equal(x, first):
            wait_until(lambda: path.exists() and ceraf.Optimizer.load(path).result.nfev == 19)
            raise ZeroDivisionError
        return rugged(x)

    with ThreadPoolExecutor(2) as executor, pytest.raises(ZeroDivisionError):
        ceraf.minimize(fun, BOX, workers=executor, checkpoint=path, **options)
    rest = Spy(rugged)
    result = ceraf.minimize(rest, BOX, checkpoint=path, **options)
    assert rest.calls == 60 - 19
    assert_same(result, ceraf.minimize(rugged, BOX, **options))


def test_max_time_does_not_wait_for_processes():
    result = ceraf.minimize(lambda x: time.sleep(10_000), BOX, workers=2, max_time=0.3)
    assert (result.stop, result.nfev, result.success) == (ceraf.Stop.MAX_TIME, 0, False)


@posix_only
def test_ctrl_c_never_strikes_inside_an_executor():
    class Interrupted(ThreadPoolExecutor):
        def submit(self, *task):
            signal.raise_signal(signal.SIGINT)
            submitted.append(super().submit(*task))
            return submitted[-1]

    submitted = []
    with Interrupted(2) as executor, pytest.raises(KeyboardInterrupt):
        ceraf.minimize(sphere, BOX, workers=executor)
    assert len(submitted) == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_run_may_be_driven_from_another_thread():
    with ThreadPoolExecutor(3) as executor:
        run = executor.submit(ceraf.minimize, sphere, BOX, workers=executor, max_evals=50)
        assert run.result().nfev == 50


def busy_pids(folder):
    return [int(path.suffix[1:]) for path in folder.glob("busy.*")]


STALLING = """
    import os, time, ceraf
    def fun(x):
        if os.path.exists("stall"):
            open(f"busy.{os.getpid()}", "w").close()
            time.sleep(10_000)
        return x[0]
    try:
        ceraf.minimize(
            fun, [(0, 1)], workers=2, method="de", checkpoint="run",
            callback=lambda state: open("stall", "w").close(),
        )
    except KeyboardInterrupt as error:
        print(error.ceraf_result.stop, error.ceraf_result.nfev)
"""


@posix_only
@pytest.mark.parametrize("send", [os.kill, getattr(os, "killpg", None)], ids=["parent", "group"])
def test_ctrl_c_leaves_no_worker_and_keeps_the_result(send, start_script, tmp_path):
    process = start_script(STALLING)
    wait_until(lambda: len(busy_pids(tmp_path)) == 2)
    send(process.pid, signal.SIGINT)
    saved = output_of(process).split()
    assert saved == ["interrupted", str(ceraf.Optimizer.load(tmp_path / "run").result.nfev)]
    assert int(saved[1]) >= 10 and not any(map(is_alive, busy_pids(tmp_path)))


@posix_only
def test_workers_end_with_a_parent_that_is_killed(start_script, tmp_path):
    process = start_script(STALLING)
    wait_until(lambda: len(busy_pids(tmp_path)) == 2)
    process.kill()
    wait_until(lambda: not any(map(is_alive, busy_pids(tmp_path))))


@posix_only
@pytest.mark.parametrize("workers", ["2", "ThreadPoolExecutor(2)"])
def test_ctrl_c_leaves_no_program_of_a_command(workers, start_script, tmp_path):
    program = "import os, time; open('busy.%d' % os.getpid(), 'w'); time.sleep(10_000)"
    script = f"""
        from concurrent.futures import ThreadPoolExecutor
        import ceraf
        command = ceraf.Command([{sys.executable!r}, "-c", {program!r}, "{{0}}"])
        try:
            ceraf.minimize(command, [(0, 1)], workers={workers}, on_error="skip")
        except KeyboardInterrupt as error:
            print(error.ceraf_result.nfail)
    """
    process = start_script(script)
    wait_until(lambda: len(busy_pids(tmp_path)) == 2)
    os.killpg(process.pid, signal.SIGINT)
    assert output_of(process) == "0\n"
    wait_until(lambda: not any(map(is_alive, busy_pids(tmp_path))))


@pytest.mark.parametrize("style", ["executor", "map"])
def test_dasks_executor_makes_every_repeat_of_a_point(style, client, tmp_path):
    def fun(x):
        with open(tmp_path / "calls", "a") as file:
            file.write(".")
        return sphere(x) + np.random.default_rng().normal()

    workers = client.get_executor() if style == "executor" else client.get_executor().map
    options = {"x0": [[0, 0]] * 4, "noisy": True, "batch_size": 8, "max_evals": 48}
    assert ceraf.minimize(fun, BOX, workers=workers, **options).nfev == 48
    assert len((tmp_path / "calls").read_text()) == 48


@posix_only
@pytest.mark.parametrize("kind", ["dask", "dask's executor", "dask elsewhere", "processes"])
def test_ctrl_c_ends_a_program_on_a_pool_of_the_users(kind, client, tmp_path, monkeypatch):
    def press():
        wait_until(lambda: busy_pids(tmp_path))
        os.kill(os.getpid(), signal.SIGINT)

    if kind == "dask elsewhere":  # its workers cannot see our temporary folder
        monkeypatch.setattr("ceraf._programs.calls.Calls.make_home", lambda self: None)
    command = ceraf.Command(["sh", "-c", f"touch '{tmp_path}'/busy.$$; sleep 100", "{0}"])
    threading.Thread(target=press, daemon=True).start()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        workers = {"processes": processes, "dask's executor": client.get_executor()}
        with pytest.raises(KeyboardInterrupt):
            ceraf.minimize(command, BOX, workers=workers.get(kind, client), batch_size=4)
        wait_until(lambda: not any(map(is_alive, busy_pids(tmp_path))))


def test_more_workers_than_windows_can_wait_for_at_once(monkeypatch):
    def wait(pipes, seconds, wait=multiprocessing.connection.wait):
        assert len(pipes) == 1
        return wait(pipes, seconds)

    monkeypatch.setattr("ceraf._evaluate.processes._MOST_PIPES", 1)
    monkeypatch.setattr("ceraf._evaluate.processes.wait", wait)
    assert_same(
        ceraf.minimize(fragile, BOX, workers=2, **HARD), ceraf.minimize(fragile, BOX, **HARD)
    )


def test_a_signal_keeps_the_values_that_came_back_beside_a_failure():
    class Pressing(ThreadPoolExecutor):
        def submit(self, *task):
            (future := super().submit(*task)).exception()
            signal.raise_signal(signal.SIGINT)
            return future

    options = {"x0": [[0, -1], [0.5, 0]], "batch_size": 2, "max_evals": 2, "on_error": "skip"}
    with Pressing(1) as pool, pytest.raises(KeyboardInterrupt) as caught:
        ceraf.minimize(fragile, BOX, method="de", vectorized=True, workers=pool, **options)
    result = caught.value.ceraf_result
    assert (result.nfev, result.nfail, result.x.tolist()) == (1, 0, [0.5, 0])
