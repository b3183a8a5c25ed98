"""`record=`: a row for each call."""

import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint

import ceraf
from support import BOX, Spy, assert_same, failing_on, output_of, posix_only, rugged, wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calls.csv"


def read(path):
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    return pd.read_csv(path, **({} if is_exact else {"float_precision": "round_trip"}))


def test_it_holds_every_call_with_every_digit_and_changes_nothing(method, path):
    spy, options = Spy(rugged), {"method": method, "seed": 0, "max_evals": 300}
    assert_same(
        ceraf.maximize(spy, BOX, record=path, **options), ceraf.maximize(rugged, BOX, **options)
    )
    table = read(path)
    assert list(table) == ["call", "x0", "x1", "value", "status", "seconds"]
    assert table.call.tolist() == list(range(1, 301)) and table.value.tolist() == spy.values
    np.testing.assert_array_equal(table[["x0", "x1"]], spy.points)


@pytest.mark.parametrize(
    "way",
    [
        {"workers": 2},
        {"workers": 2, "asynchronous": True},
        {"workers": map},
        {"vectorized": True, "batch_size": 8},
        {"fun": ceraf.functions.get("Branin"), "constraints": lambda x: x[0]},
    ],
)
def test_in_every_way_of_evaluating(way, path):
    options = {"fun": rugged, "bounds": BOX, "max_evals": 50, "record": path} | way
    ceraf.minimize(**options)
    table = read(path)
    assert table.call.tolist() == list(range(1, 51)) and (table.seconds >= 0).all()
    assert table.value.tolist() == list(options["fun"](table[["x0", "x1"]].to_numpy()))


def test_each_row_can_be_read_as_soon_as_its_call_ends(path):
    lengths = []
    ceraf.minimize(
        lambda x: lengths.append(len(read(path))) or x[0], BOX, record=path, max_evals=20
    )
    assert lengths == list(range(20))


def test_failures_constraints_and_times(path):
    def simulate(x):
        if x[0] == 0:
            raise OSError("no mesh")
        time.sleep(x[0])
        return ceraf.Outcome(x[0], [1, -2])

    options = {"x0": [[0], [0.05], [1]], "on_error": "skip", "timeout": 0.5, "max_evals": 3}
    with ThreadPoolExecutor(1) as pool:
        ceraf.minimize(simulate, [(0, 1)], record=path, workers=pool, **options)
    table = read(path)
    assert table.status.tolist() == ["failed", "done", "timeout"] and table.seconds[1] >= 0.05
    expected = [[np.nan] * 3, [0.05, 1, -2], [np.nan] * 3]
    np.testing.assert_array_equal(table[["value", "constraint_0", "constraint_1"]], expected)


def test_a_fit_records_its_sums_of_squares(path):
    fit = ceraf.fit(lambda x, a: a * x, [1, 2], [1, 3], [(0, 5)], record=path, max_evals=30)
    assert read(path).value.min() == fit.fun and read(path).a.notna().all()


def test_text_stays_text_and_comes_back_as_known(path):
    options = ["=1+1", "@x", "-a", 'b, "c"\nd', "Stähl", None, -5]
    bounds = {"value": (0, 1), "=kind": ceraf.Choice(options)}
    fun = lambda **p: p["value"] + options.index(p["=kind"])  # noqa: E731
    first = ceraf.minimize(fun, bounds, record=path, max_evals=80, seed=0)
    table = read(path)
    assert list(table)[:4] == ["call", "value", "'=kind", "value_"]
    assert set(table["'=kind"].dropna()) == {"'=1+1", "'@x", "'-a", 'b, "c"\nd', "Stähl", "-5"}
    known = table.rename(columns={"'=kind": "=kind"}), table.value_
    assert ceraf.Optimizer(bounds, known=known).result.params == first.params


def test_another_runs_file_is_never_touched(path, tmp_path):
    ceraf.minimize(lambda x: time.sleep(0.01) or rugged(x), BOX, seed=0, max_evals=5, record=path)
    own = {"seed": 0, "checkpoint": tmp_path / "run", "max_evals": 5}
    ceraf.minimize(rugged, BOX, record=tmp_path / "own.csv", **own)
    for content in (path.read_bytes(), b"notes", b"a,b\n1,2\n", b"\0\xff\n"):
        path.write_bytes(content)
        for options in ({}, own):
            with pytest.raises(FileExistsError, match="left as it is"):
                ceraf.minimize(pytest.fail, BOX, record=path, **options)
            assert path.read_bytes() == content


@pytest.mark.parametrize("way", [{}, {"method": "de"}, {"batch_size": 7}, {"integrality": True}])
def test_calls_that_the_checkpoint_missed_are_taken_from_the_record(way, path, tmp_path):
    saved, options = tmp_path / "run", {"bounds": [(-30, 30)] * 2, "seed": 0} | way
    files = {"checkpoint": saved, "record": path}
    ceraf.minimize(rugged, max_evals=10, **files, **options)
    shutil.copy(saved, tmp_path / "stale")
    ceraf.minimize(rugged, max_evals=60, **files, **options)
    shutil.copy(tmp_path / "stale", saved)
    before = path.read_bytes()
    path.write_bytes(before + b"61,0.12")

    spy = Spy(rugged)
    resumed = ceraf.minimize(spy, max_evals=100, **files, **options)
    assert spy.calls == 40 and path.read_bytes().startswith(before)
    assert read(path).call.tolist() == list(range(1, 101))
    assert_same(resumed, ceraf.minimize(rugged, max_evals=100, **options))


def test_a_call_that_ends_the_run_leaves_no_row(path, tmp_path):
    options = {"checkpoint": tmp_path / "run", "record": path, "max_evals": 20}
    for call in (1, 6):
        with pytest.raises(OSError, match="torn"):
            ceraf.minimize(failing_on(call, OSError("torn")), BOX, **options)
    ceraf.minimize(rugged, BOX, **options)
    assert read(path).call.tolist() == list(range(1, 21))


@posix_only
@pytest.mark.parametrize("mode", ["serial", "batches", "asynchronous", "fit"])
def test_no_row_is_lost_or_doubled_after_kills(mode, path, start_script):
    source = """
        import sys, time, ceraf
        from concurrent.futures import ThreadPoolExecutor

        def residuals(x):
            time.sleep(0.004 * (1 + x[0] % 0.01 * 100))
            return [x[0] - 0.3, 10 * (x[1] - x[0] ** 2), 1]

        mode = sys.argv[1]
        options = dict(record="calls.csv", checkpoint="run", max_evals=400, noisy=False)
        if mode in ("batches", "asynchronous"):
            options |= dict(workers=ThreadPoolExecutor(3), asynchronous=mode == "asynchronous")
        if mode == "fit":
            result = ceraf.least_squares(residuals, [(-2, 2)] * 2, **options)
        else:
            fun = lambda x: sum(r * r for r in residuals(x))
            result = ceraf.minimize(fun, [(-2, 2)] * 2, **options)
        print(result.nfev, repr(result.fun))
    """
    for rows in (20, 90):
        process = start_script(source, mode)
        wait_until(lambda rows=rows: path.exists() and path.read_bytes().count(b"\n") > rows)
        process.kill()
        process.wait()
    before = read(path)
    output, _ = start_script(source, mode).communicate()
    table = read(path)
    assert (
        table.call.tolist() == list(range(1, 401))
        and output == f"400 {float(table.value.min())!r}\n"
    )
    assert table.iloc[: len(before), :4].equals(before.iloc[:, :4])


def kill_at(calls, path, saved, run):
    """Leaves the files as a kill would: that many rows, and a checkpoint from before the first."""

    def fun(x):
        with lock:
            if not stale and saved.exists():
                stale.append(saved.read_bytes())
        return rugged(x)

    stale, lock = [], threading.Lock()
    run(fun, max_evals=calls + 9)
    saved.write_bytes(stale[0])
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[: calls + 1]))
    assert ceraf.Optimizer.load(saved).result.nfev < calls / 2


BALL = NonlinearConstraint(lambda x: x @ x, 0, 2, keep_feasible=True)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"constraints": BALL}, {}),
        ({"constraints": BALL, "method": "de"}, {}),
        ({"constraints": BALL, "batch_size": 5, "integrality": [True, False, False]}, {}),
        ({"asynchronous": True}, {}),
        ({"asynchronous": True, "constraints": BALL}, {}),
        ({"asynchronous": True}, {"asynchronous": False}),
        ({}, {"asynchronous": True}),
    ],
)
def test_no_recorded_call_is_paid_for_again(before, after, path, tmp_path):
    options = {"bounds": [(-2, 2)] * 3, "seed": 1, "noisy": False, "batch_size": 1} | before
    files, spy = {"checkpoint": tmp_path / "run", "record": path}, Spy(rugged)
    with ThreadPoolExecutor(4) as pool:
        pooled = {"workers": pool} if "asynchronous" in before | after else {}
        run = partial(ceraf.minimize, **options, **files, **pooled)
        kill_at(60, path, files["checkpoint"], run)
        rows, paid = path.read_bytes(), read(path)[["x0", "x1", "x2"]].to_numpy()
        result = run(lambda x: spy(x) and rugged(x), max_evals=100, **after)
    table = read(path)
    assert spy.calls == 40 and path.read_bytes().startswith(rows)
    assert table.call.tolist() == list(range(1, 101))
    if pooled:  # the search may come back to a corner by itself
        inside = {tuple(x) for x in paid if np.abs(x).max() < 2}
        assert len(inside & set(map(tuple, spy.points))) <= 1
    else:
        assert_same(result, ceraf.minimize(rugged, max_evals=100, **options))


def test_recorded_calls_that_the_search_does_not_ask_for_count_too(method, path, tmp_path):
    """As when another release, or another processor, takes another path."""
    saved = tmp_path / "run"
    run = partial(ceraf.maximize, bounds=BOX, method=method, checkpoint=saved, record=path)
    run(rugged, max_evals=10)
    with path.open("a", newline="") as file:
        file.write("11,0.123,0.5,,timeout,\r\n12,0.25,-0.75,99.0,done,0.1\r\n")
    result = run(pytest.fail, max_evals=12)
    assert (result.nfev, result.nfail, result.fun, *result.x) == (12, 1, 99, 0.25, -0.75)
    assert ceraf.Optimizer.load(saved).result.fun == 99
    assert run(rugged, max_evals=300).fun == 99 and read(path).call.tolist() == list(range(1, 301))


@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize(
    "error", [TimeoutError("no licence"), ceraf.CommandError("was ended at its time limit")]
)
def test_an_error_that_only_reads_like_a_timeout_is_a_failure(error, workers, path):
    def fun(x):
        raise error

    options = {"timeout": 60, "on_error": "skip", "max_evals": 1, "workers": workers}
    ceraf.minimize(fun, BOX, record=path, **options)
    assert read(path).status.tolist() == ["failed"]


def test_a_program_that_is_ended_at_its_time_limit_is_a_timeout(path):
    command = ceraf.Command([sys.executable, "-c", "import time; time.sleep(100)", "{0}"])
    result = ceraf.minimize(command, BOX, record=path, timeout=0.1, on_error="skip", max_evals=1)
    assert read(path).status.tolist() == ["timeout"]
    assert result.first_failure.startswith("CommandError: ")


@posix_only
def test_a_full_disk_tears_no_row_and_loses_no_value(path, start_script):
    script = """
        import resource, ceraf
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        calls = []
        try:
            ceraf.minimize(lambda x: calls.append(x) or 0.5, [(0, 1)], record="calls.csv")
        except OSError as error:
            print(len(calls), error.ceraf_result.nfev)
    """
    calls, counted = map(int, output_of(start_script(script)).split())
    assert calls == counted == len(read(path)) + 1 and path.read_bytes().endswith(b"\n")


@posix_only
def test_runs_that_are_stopped_at_random_moments_keep_every_promise():
    script = Path(__file__).with_name("stopped_runs.py")
    done = subprocess.run([sys.executable, script, "0", "12"], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.startswith("12 cases"), done.stderr
