"""`Command(read=..., keep=...)`, and their forms on the command line."""

import json
import os
import pickle
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ceraf
from ceraf._cli.main import main
from ceraf._programs import kept
from support import posix_only, wait_until

pytestmark = [posix_only, pytest.mark.filterwarnings("error::RuntimeWarning")]

BOUNDS = {"w": (1, 5)}
SOLVER = ["sh", "-c", "mkdir mesh; cp job.inp mesh/out.txt; echo $$ > job.$$; echo 0"]
BEST = Path("runs/best")


@pytest.fixture(autouse=True)
def job(folders):
    Path("job.inp").write_text("{w:.17g}")


def width_in(folder):
    return float((folder / "mesh" / "out.txt").read_text())


def read(folder):
    w, (job,) = width_in(folder), folder.glob("job.[0-9]*")
    return ceraf.Outcome((w - 2) ** 2, [2.5 - w], {"job": job.name})


def command(read=read, keep=BEST):
    return ceraf.Command(SOLVER, files=["job.inp"], read=read, keep=keep)


def assert_kept(result, *others):
    assert width_in(BEST) == result.x[0]
    names = {"job.inp", "mesh", "ceraf-stdout.txt", "ceraf-stderr.txt", ".ceraf-keep.json"}
    assert set(os.listdir(BEST)) == {*names, result.outputs["job"], *others}
    assert os.listdir("runs") == ["best"]


def count_folders():
    return len([*Path("calls").iterdir(), *BEST.glob(".ceraf-calls/*")])


@pytest.mark.parametrize(
    "way", ["serial", "processes", "threads", "asynchronous", "map", "maximize"]
)
def test_the_best_calls_folder_is_kept_and_few_others_ever(way, folders):
    counts = []

    def counting(folder):
        counts.append(count_folders())
        return read(folder)

    with ThreadPoolExecutor(2) as pool:
        options = {
            "processes": {"workers": 2},
            "threads": {"workers": pool, "record": "r.csv"},
            "asynchronous": {"workers": pool, "asynchronous": True},
            "map": {"workers": lambda f, items: list(map(f, items)), "method": "de"},
        }.get(way, {})
        search = ceraf.maximize if way == "maximize" else ceraf.minimize
        result = search(command(counting), BOUNDS, max_evals=20, seed=0, **options)
    assert_kept(result)
    assert result.violation == 0 and not any(folders.iterdir())
    assert max(counts, default=0) <= 5 + (way == "map") * os.cpu_count()


@pytest.mark.parametrize(
    ("calls", "batch_size", "seed"), [(9, 1, 0), (40, 1, 1), (36, 4, 2), (340, 1, 3)]
)
def test_under_noise_the_folder_is_the_answers_all_along(calls, batch_size, seed):
    rng, counts = np.random.default_rng(seed), []

    def noisy(folder):
        counts.append(count_folders())
        return ceraf.Outcome(read(folder).value + rng.normal(), outputs=read(folder).outputs)

    def check(state):
        assert width_in(BEST) == state.x[0]

    options = {"max_evals": calls, "batch_size": batch_size, "seed": seed, "callback": check}
    result = ceraf.minimize(command(noisy), BOUNDS, **options)
    assert_kept(result)
    assert result.noise and len(counts) == calls and max(counts) <= 7


def test_it_is_there_after_an_error_and_goes_on_with_the_run():
    def failing(folder):
        if len(pd.read_csv("r.csv")) == 6:
            raise KeyboardInterrupt
        return read(folder)

    options = {"bounds": BOUNDS, "checkpoint": "run", "record": "r.csv", "seed": 0}
    with pytest.raises(KeyboardInterrupt) as raised:
        ceraf.minimize(command(failing), **options)
    assert_kept(raised.value.ceraf_result)
    for calls in (6, 7, 20):
        assert_kept(result := ceraf.minimize(command(), max_evals=calls, **options))
    worse = command(lambda folder: ceraf.Outcome(9, [0]))
    assert_kept(ceraf.minimize(worse, BOUNDS, known="r.csv", max_evals=3))
    with pytest.warns(RuntimeWarning, match="does not hold the files of the best call"):
        ceraf.minimize(worse, BOUNDS, known=([[3]], [ceraf.Outcome(-1, [0])]), max_evals=1)
    assert_kept(result)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_it_is_there_after_a_signal(name, start_script, tmp_path):
    source = f"""
        import ceraf
        read = lambda folder: abs(float((folder / "job.inp").read_text()) - 2)
        command = ceraf.Command({SOLVER}, files="job.inp", read=read, keep="runs/best")
        ceraf.minimize(command, {BOUNDS}, workers=2, record="r.csv", checkpoint="run", max_time=99)
    """
    process, record = start_script(source), tmp_path / "r.csv"
    wait_until(lambda: record.exists() and record.read_text().count("\n") > 8)
    with pytest.raises(BlockingIOError, match="keep is in use"):
        ceraf.minimize(command(), BOUNDS)
    process.send_signal(getattr(signal, name))
    process.wait()
    table = pd.read_csv(record)
    if name == "SIGKILL":  # it may have struck between a row and its folder
        options = {"record": record, "checkpoint": "run", "max_evals": len(table)}
        ceraf.minimize(command(pytest.fail), BOUNDS, **options)
    assert abs(width_in(BEST) - 2) == pytest.approx(table.value.min(), rel=1e-12) and not any(
        BEST.glob(".ceraf-calls")
    )


def test_a_move_that_was_cut_short_is_completed(monkeypatch):
    def move_one(source, target):
        (source / "job.inp").rename(target / "job.inp")
        raise PermissionError("in use")

    options = {"bounds": BOUNDS, "checkpoint": "run", "x0": [[5], [3]]}
    ceraf.minimize(command(), max_evals=1, **options)
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="They are in"):
        patch.setattr(kept, "_move_into", move_one)
        ceraf.minimize(command(), max_evals=2, **options)
    assert_kept(ceraf.minimize(command(), max_evals=2, **options))


def test_a_folder_on_another_disk(monkeypatch):
    rename = os.rename

    def within_a_disk(source, target):
        if "ceraf-" in Path(source).name and Path(source).parent.name == "calls":
            raise OSError(kept.errno.EXDEV, "another disk")
        rename(source, target)

    monkeypatch.setattr(os, "rename", within_a_disk)
    assert_kept(ceraf.minimize(command(), BOUNDS, max_evals=6))


def test_what_the_user_has_put_there_or_changed_stays():
    ceraf.minimize(command(), BOUNDS, x0=[5], max_evals=1)
    Path("precious").mkdir()
    Path("precious/data").write_text("mine")
    (BEST / "link").symlink_to(Path("precious").resolve())
    (BEST / "mesh" / "plot.png").write_text("mine")
    (BEST / "job.inp").write_text("edited")
    assert_kept(ceraf.minimize(command(), BOUNDS, x0=[[4], [3]], max_evals=2), "link", "job.inp.1")
    texts = [(BEST / name).read_text() for name in ("link/data", "mesh/plot.png", "job.inp.1")]
    assert texts == ["mine", "mine", "edited"]


def test_a_path_that_holds_something_else_is_refused():
    Path("mine").mkdir()
    Path("mine/notes").write_text("mine")
    for keep in ("mine", "mine/notes"):
        with pytest.raises(FileExistsError, match="left as it is"):
            ceraf.minimize(command(pytest.fail, keep), BOUNDS)
    assert os.listdir("mine") == ["notes"]
    for files, keep in (("job.inp", "."), ("mine", "mine/best")):
        with pytest.raises(ValueError, match="keep must neither hold"):
            ceraf.Command("cat {w}", files=files, keep=keep)


def test_open_bounds_have_no_extreme_for_a_format_and_hold_nothing_back():
    Path("job.inp").write_text("{n:4d}")
    solver = ceraf.Command("cat job.inp", files="job.inp")
    result = ceraf.minimize(solver, {"n": ceraf.Integer(2, None)}, x0=[5], max_evals=1)
    assert result.fun == 5
    assert "on a bound" not in repr(ceraf.minimize(sum, [(0, None)], x0=[5], max_evals=1))


def test_keep_without_read_or_files_and_a_call_by_hand():
    solver = ceraf.Command(["sh", "-c", "echo {w} | tee out"], keep="best")
    assert pickle.loads(pickle.dumps(solver))(w=3.0) == 3 and not Path("best").exists()
    result = ceraf.minimize(pickle.loads(pickle.dumps(solver)), BOUNDS, max_evals=5)
    assert float(Path("best/out").read_text()) == result.fun and not Path("out").exists()


@pytest.mark.parametrize(
    ("read", "words"),
    [
        (lambda folder: (folder / "job.dat").read_text(), "FileNotFoundError.*job.dat"),
        (lambda folder: float("1.5e"), "ValueError.*1.5e"),
        (lambda folder: None, "what read returns must be one real number; got None"),
    ],
)
def test_a_result_that_cannot_be_read_is_a_failed_call(read, words):
    with pytest.raises(ceraf.CommandError, match=f"could not be read: .*{words}.*\nIts files are"):
        ceraf.minimize(command(read), BOUNDS)
    assert ceraf.minimize(command(read), BOUNDS, on_error="skip", max_evals=2).nfail == 2
    assert not BEST.exists()


LOG = "mass = 9\r\nmass = {w}\r\nstress (max): 4.7D+02 MPa\r\njob 007, -1 {w}\r\n"
READ = ["minimize", "--command", "cp job.inp out", "--file", "job.inp", "--bounds", "w=1:5"]


def test_the_command_line_reads_files_keeps_the_best_and_starts_from_a_record(capsys):
    Path("job.inp").write_text(LOG)
    words = [*READ, "--read-value", "out", "mass", "--read-output", "out", "job", "job"]
    words += ["--read-constraint", "out", r"stress.*: (\S+)", ":500", "--json"]
    words += ["--read-constraint", "out", "-1", "2:4", "--keep", "best", "--seed", "0"]
    assert main([*words, "--max-evals", "25", "--record", "r.csv"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["fun"] == pytest.approx(2, abs=1e-3) and result["outputs"] == {"job": "007"}
    assert f"mass = {result['fun']}" in Path("best/out").read_text()
    assert pd.read_csv("r.csv").constraint_0[0] == pytest.approx(-0.06)
    assert main([*words, "--max-evals", "1", "--known", "r.csv"]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] <= result["fun"]


@pytest.mark.parametrize(
    ("lines", "pattern"),
    [
        *[
            (f"mass = 12.5\n{other}", "mass")
            for other in (
                *("mass2 = 99", "mass2 99", "mass2 is 99", "mass_2: 99", "massflow 99", "mass2"),
                *("biomass = 99", "dry_mass = 99", "dry-mass = 99", "wing.mass = 99"),
                *("mass-2 = 99", "mass.2 99", "mass-flow = 99", "mass(2) = 99", "mass1.5=99"),
            )
        ],
        ("mass = 12.5\nbiomass = 99", r"mass = (\S+)"),
        ("f1 12.5\nf10 99", "f1"),
        ("mass 99\nmass12.5", "mass"),
        ("mass=99\nmass=12.5", "mass="),
        ("wing.mass = 12.5", "mass"),
    ],
)
def test_a_label_is_not_found_within_a_longer_name(lines, pattern, capsys):
    Path("job.inp").write_text("{w}\n" + lines)
    assert main([*READ, "--read-value", "out", pattern, "--max-evals", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == 12.5


@pytest.mark.parametrize(
    ("text", "words", "status", "message"),
    [
        ("mass {w}", ["--read-value", "gone", "mass"], 1, "gone cannot be read: No such file"),
        ("{w} ma", ["--read-value", "out", "mass"], 1, "out has no match for 'mass'"),
        ("{w} mass2 = 9", ["--read-value", "out", "mass"], 1, "but within a longer name"),
        ("{w} mass 1.5e", ["--read-value", "out", "mass"], 1, "'1.5e' and no number"),
        ("{w} mass 1,5", ["--read-value", "out", "mass"], 1, "'1,5' and no number"),
        ("{w} mass 1\nmass", ["--read-value", "out", "mass"], 1, "'' and no number"),
        ("{w}", ["--read-value", "out", "("], 2, "needs a regular expression"),
        ("{w}", ["--read-value", "/out", "a"], 2, "within the call's folder"),
        ("{w}", ["--read-constraint", "out", "a", ":1"], 2, "go with --read-value"),
        ("{w}", ["--read-value", "out", "a", "--read-constraint", "out", "a", "1"], 2, "LOW:HIGH"),
        ("{w}", ["--read", "os:listdir", "--known", "gone.csv"], 2, "gone.csv"),
    ],
)
def test_the_command_line_says_what_is_wrong(text, words, status, message, capsys):
    Path("job.inp").write_text(text)
    assert main([*READ, *words]) == status and message in capsys.readouterr().err
