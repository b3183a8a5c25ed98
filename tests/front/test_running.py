"""Fronts with workers, files, known calls, programs, the command and a loop of one's own."""

import csv
import math
import pickle
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from fronts import LINE, TWO, search, two_bowls, undominated

import ceraf
from ceraf import Outcome
from support import PATIENCE, Spy, assert_same

pytestmark = pytest.mark.usefixtures("folders")


def rich(x):
    if x[0] > 1.5:
        raise ValueError("no mesh")
    return Outcome(two_bowls(x), [0.1 - x[0]], {"double": 2 * x[0]})


def rows_in(path):
    with open(path, newline="") as file:
        return list(csv.reader(file))


def test_every_kind_of_worker_gives_the_same_front():
    from distributed import Client

    def portable(x):
        return {"cost": x[0] * x[0], "loss": (x[0] - 1) * (x[0] - 1)}

    cluster = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with ThreadPoolExecutor(2) as pool, Client(**cluster) as client:
        for workers in 2, pool, pool.map, client:
            assert_same(search(portable, batch_size=4, workers=workers), search(batch_size=4))


def test_asynchronous_calls_all_count():
    with ThreadPoolExecutor(3) as pool:
        front = search(workers=pool, asynchronous=True, record="calls.csv")
    values = pd.read_csv("calls.csv", dtype=str)[list(TWO)].map(float)
    assert front.nfev == len(values) == 30
    assert front.fun.tolist() == undominated(values)


def test_a_resumed_run_is_the_unbroken_one():
    search(rich, on_error="skip", max_evals=17, checkpoint="run")
    resumed = search(spy := Spy(rich), on_error="skip", checkpoint="run")
    assert spy.calls == 13
    assert_same(resumed, search(rich, on_error="skip"))
    assert np.array_equal(ceraf.Optimizer.load("run").result.fun, resumed.fun)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objectives": {"cost": "min", "loss": "max"}}, r"\('loss', 'min'\) there"),
        ({"objectives": {"loss": "min", "cost": "min"}}, r"objectives\[0\] is \('cost'"),
        ({"objectives": TWO | {"sag": "min"}}, "number of objectives is 2 there and 3 here"),
        ({"limits": {"cost": (0, 1)}}, r"limits\['cost'\] is \(-inf, inf\) there"),
    ],
)
def test_a_checkpoint_of_other_objectives_is_refused(keywords, message):
    search(max_evals=5, checkpoint="run")
    with pytest.raises(ValueError, match=message):
        search(checkpoint="run", **keywords)


def test_minimize_and_pareto_refuse_each_others_checkpoints():
    search(max_evals=5, checkpoint="front")
    ceraf.minimize(sum, LINE, max_evals=5, seed=1, checkpoint="best")
    with pytest.raises(ValueError, match="'pareto' there and 'minimize' here"):
        ceraf.minimize(sum, LINE, checkpoint="front")
    with pytest.raises(ValueError, match="'minimize' there and 'pareto' here"):
        search(checkpoint="best")


def test_the_record_has_a_column_for_each_objective():
    search(rich, on_error="skip", record="calls.csv", x0=[[2], [0.25]])
    header, failed, done, *_ = rows_in("calls.csv")
    assert header == ["call", "x0", "cost", "loss", "constraint_0", "status", "seconds", "double"]
    assert failed[:6] == ["1", "2.0", "", "", "", "failed"]
    assert done[:6] == ["2", "0.25", "0.0625", "0.5625", "-0.15", "done"]


def test_objectives_with_awkward_names_are_recorded_and_read_back():
    def fun(width):
        return Outcome([width, -width, 1, 2], outputs={"status": "ok", "=1": 7})

    problem = {
        "bounds": {"width": (0, 1)},
        "objectives": dict.fromkeys(["width", "status", "=1", "value"], "min"),
    }
    front = search(fun, **problem, max_evals=8, record="calls.csv")
    assert rows_in("calls.csv")[0] == [
        *["call", "width", "width_", "status", "'=1", "value"],
        *["status_", "seconds", "status__", "'=1_"],
    ]
    again = ceraf.Optimizer(**problem, known="calls.csv").result
    assert (again.fun.tolist(), again.outputs) == (front.fun.tolist(), front.outputs)


@pytest.mark.parametrize("is_resaved", [False, True])
def test_calls_that_only_the_record_holds_are_not_made_again(is_resaved):
    files = {"checkpoint": "run", "record": "calls.csv", "on_error": "skip"}
    search(rich, max_evals=8, **files)
    shutil.copy("run", "before the kill")
    search(rich, max_evals=20, **files)
    shutil.copy("before the kill", "run")
    if is_resaved:
        pd.read_csv("calls.csv", dtype=str)[::-1].to_csv("calls.csv", sep=";", index=False)
    resumed = search(spy := Spy(rich), **files)
    assert (spy.calls, len(rows_in("calls.csv"))) == (10, 31)
    assert np.array_equal(resumed.fun, search(rich, on_error="skip").fun)


@pytest.mark.parametrize(
    "known",
    [
        lambda front: "calls.csv",
        lambda front: pl.read_csv("calls.csv"),
        lambda front: pd.read_csv("calls.csv", dtype=str),
        lambda front: front.table(),
        lambda front: (front.x, [Outcome(d.values, d.constraints, d.outputs) for d in front]),
    ],
)
def test_known_calls_give_the_front_again(known):
    front = search(rich, on_error="skip", record="calls.csv")
    again = ceraf.Optimizer(LINE, objectives=TWO, known=known(front)).result
    assert again.nfev == 0
    assert repr(again.table()) == repr(front.table())


@pytest.mark.parametrize(
    "values",
    [
        [[1, 4], [2, 3]],
        np.array([[1, 4], [2, 3]]),
        {"loss": [4, 3], "cost": [1, 2]},
        pd.DataFrame({"loss": [4, 3], "cost": [1, 2]}),
        [{"loss": 4, "cost": 1}, Outcome((2, 3))],
    ],
)
def test_known_values_are_rows_or_go_by_name(values):
    front = ceraf.Optimizer(LINE, objectives=TWO, known=([[0], [1]], values)).result
    assert front.fun.tolist() == [[1, 4], [2, 3]]


def test_a_known_record_meets_the_runs_own_constraints():
    search(record="calls.csv")
    front = search(known="calls.csv", constraints=lambda x: x[0] - 0.5, max_evals=1)
    assert len(front) > 3
    assert front.x.max() <= 0.5


def test_a_known_table_must_have_every_objective():
    with pytest.raises(ValueError, match=r"each objective; it lacks \['loss'\]"):
        search(known={"x0": [0.5], "cost": [1.0]})


def test_ask_and_tell_go_the_way_of_pareto_through_saves_and_pickles():
    optimizer = ceraf.Optimizer(LINE, objectives=TWO, seed=1, batch_size=2)
    for _ in range(15):
        points = optimizer.ask()
        optimizer.save("run")
        optimizer = pickle.loads(pickle.dumps(ceraf.Optimizer.load("run")))
        optimizer.tell(np.column_stack(two_bowls(points)))
    assert (optimizer.result.stop, optimizer.result.objectives) == ("running", TWO)
    assert np.array_equal(optimizer.result.fun, search(batch_size=2).fun)


def test_take_give_and_add_take_a_value_for_each_objective():
    optimizer = ceraf.Optimizer(LINE, objectives=TWO, limits={"cost": (None, 5)})
    assert (optimizer.result.success, len(optimizer.result)) == (False, 0)
    first, second, third = (optimizer.take() for _ in range(3))
    optimizer.give(third, math.nan)
    optimizer.give(second, {"loss": 1, "cost": 3})
    optimizer.give(first, (6, 0))
    optimizer.add([0.125], Outcome([1, 2], outputs={"by": "hand"}))
    front = optimizer.result
    assert (front.nfev, front.fun.tolist()) == (4, [[1, 2], [3, 1]])
    assert front.pick("cost").outputs == {"by": "hand"}


def test_a_refused_value_changes_nothing():
    optimizer = ceraf.Optimizer(LINE, objectives=TWO, batch_size=3)
    optimizer.ask()
    for values in [1, 2, 3], [(1, 2), (1, 2), (1, 2, 3)], np.ones((2, 3)), np.ones((3, 3)):
        with pytest.raises(ValueError, match="objective"):
            optimizer.tell(values)
    with pytest.raises(ValueError, match="2 real numbers"):
        optimizer.add([0], 1.0)
    assert optimizer.result.nfev == 0
    optimizer.tell([(1, 2), math.nan, (0, 0)], constraints=[-1, -1, 1])
    assert optimizer.result.fun.tolist() == [[1, 2]]


def test_an_optimizer_refuses_arguments_that_do_not_go_together():
    with pytest.raises(ValueError, match="maximize must be False"):
        ceraf.Optimizer(LINE, objectives=TWO, maximize=True)
    with pytest.raises(ValueError, match="limits must be None"):
        ceraf.Optimizer(LINE, limits={"cost": (0, 1)})


SOLVER = """import sys
x = float(sys.argv[1])
open("out.txt", "w").write(f"cost = {x * x}\\nloss = {(x - 1) * (x - 1)}")
print(x * x, (x - 1) * (x - 1), *[-1] * (len(sys.argv) - 2))
"""


@pytest.fixture
def solver(tmp_path):
    (tmp_path / "solver.py").write_text(SOLVER)
    return [sys.executable, "-S", str(tmp_path / "solver.py"), "{0}"]


def test_a_program_prints_its_objectives_or_leaves_them_in_files(solver):
    def read(folder):
        lines = (folder / "out.txt").read_text().splitlines()
        return {name: float(value) for name, _, value in map(str.split, lines)}

    expected = search(max_evals=6)
    assert_same(search(ceraf.Command(solver), max_evals=6), expected)
    assert_same(search(ceraf.Command(solver, read=read), max_evals=6), expected)
    front = search(ceraf.Command([*solver, "more"], constraints=1), max_evals=6)
    assert (front.constraints == [-1]).all()


def test_a_program_with_a_wrong_count_or_keep_is_refused(solver):
    with pytest.raises(ceraf.CommandError, match="2 numbers with spaces between, the 2 objectives"):
        search(ceraf.Command([*solver, "more"]))
    with pytest.raises(ValueError, match="keep must be None with several objectives"):
        search(ceraf.Command(solver, keep="best"))


def command(*words):
    Path("job.py").write_text("def f(x):\n    print(x)\n    return x[0]**2, (x[0] - 1)**2")
    words = [sys.executable, "-m", "ceraf", "pareto", *words, "--bounds", "-1:2", "--seed", "1"]
    return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE)


NAMED = ["--objectives", "cost=min", "loss=min"]


def test_the_command_prints_json_or_a_table():
    done = command("job.py:f", *NAMED, "--limits", "cost=:0.5", "--max-evals", "30", "--json")
    front = ceraf.Front.from_json(done.stdout)
    assert (done.returncode, front.nfev, front.limits) == (0, 30, {"cost": (-math.inf, 0.5)})
    done = command("job.py:f", "--objectives", "min", "min", "--max-evals", "9")
    assert "f0 (min)" in done.stdout
    assert command("job.py:f", *NAMED, "--limits", "cost=:-1", "--max-evals", "9").returncode == 1


@pytest.mark.parametrize("reads", ["", "--read-value out.txt cost --read-value out.txt loss"])
def test_the_command_runs_a_program(solver, reads):
    line = subprocess.list2cmdline(solver) if sys.platform == "win32" else shlex.join(solver)
    done = command("--command", line, *NAMED, *reads.split(), "--max-evals", "6", "--json")
    assert_same(ceraf.Front.from_json(done.stdout), search(max_evals=6))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("job.py:f", "required: --objectives"),
        ("job.py:f --objectives a=min a=max", "name each objective once"),
        ("job.py:f --objectives a b", "'min' or 'max'"),
        ("job.py:f --objectives min min --limits f0=5", "NAME=LOW:HIGH"),
        ("job.py:f --objectives min min --limits mass=:5", "got 'mass'"),
        ("job.py:f --objectives min min --target 1", "--target"),
        ("--command s{0} --objectives min min --read-value a b", "once for each of the 2"),
    ],
)
def test_a_mistake_in_the_command_gets_one_line(words, message):
    done = command(*words.split())
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr
