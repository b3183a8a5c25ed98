"""The `ceraf` command, run as a user runs it."""

import json
import signal
import subprocess
import sys

import pytest

import ceraf

CERAF = [sys.executable, "-m", "ceraf"]
BOX = ["--bounds", "-5:5", "-.5e1:-1"]
QUICK = ["--method", "de", "--seed", "1", "--max-evals", "1e3"]
MODEL = """
import os, signal
from offsets import CENTRE

calls = 0

def cost(x):
    return (x[0] - CENTRE[0]) ** 2 + (x[1] - CENTRE[1]) ** 2

def limit(x):
    return x[0] - 0.5

def chatty(x):
    print("from Python")
    os.write(1, b"from compiled code")
    return cost(x)

def broken(x):
    raise ValueError("my own fault")

def forgetful(x):
    cost(x)

def interrupted(x):
    global calls
    calls += 1
    if calls == 50:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.raise_signal(signal.SIGINT)
    return cost(x)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "offsets.py").write_text("CENTRE = (1, -2)")

    def run(*words):
        return subprocess.run([*CERAF, *words], cwd=tmp_path, capture_output=True, text=True)

    return run


def result_of(done, status=0):
    assert done.returncode == status, done.stderr
    return ceraf.Result.from_json(done.stdout)


def test_the_summary_is_that_of_the_same_call_in_python(run):
    done = run("minimize", "model.py:cost", *BOX, *QUICK)
    expected = ceraf.minimize(
        lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2,
        [(-5, 5), (-5, -1)],
        method="de",
        seed=1,
        max_evals=1000,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{expected}\n", "")


@pytest.mark.parametrize("source", ["model", "sub dir/my-model.py", "sub dir/json.v2.py"])
def test_a_module_or_any_file_works_on_workers(source, run, tmp_path):
    if source != "model":
        (tmp_path / "sub dir").mkdir()
        (tmp_path / "model.py").rename(tmp_path / source)
        (tmp_path / "offsets.py").rename(tmp_path / "sub dir/offsets.py")
    result = result_of(run("minimize", f"{source}:cost", *BOX, *QUICK, "--workers", "2", "--json"))
    assert result.x == pytest.approx([1, -2], abs=1e-2)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_json_is_alone_on_standard_output(workers, run):
    done = run("minimize", "model:chatty", *BOX, "--max-evals", "5", "--workers", workers, "--json")
    assert json.loads(done.stdout)["nfev"] == 5
    assert done.stderr.count("from Python") == done.stderr.count("from compiled code") == 5


def test_options_pose_the_problem(run):
    problem = ["--bounds", "0.1:5", "--bounds", "-5:5", "--log-scale", "0", "--integer", "1"]
    problem += ["--constraint", "model.py:limit", "--maximize", "--x0", "0.1", "-1e0"]
    result = result_of(run("minimize", "model.py:cost", *problem, *QUICK, "--json"))
    assert result.x == pytest.approx([0.1, 5])
    assert (list(result.log_scale), list(result.integrality)) == ([True, False], [False, True])


def test_a_run_without_success_has_status_1(run):
    words = ["--bounds", "1:2", "0:1", "--constraint", "model.py:limit", *QUICK, "--json"]
    assert result_of(run("minimize", "model.py:cost", *words), status=1).violation >= 0.5


def test_a_built_in_function_brings_its_bounds(run):
    result = result_of(run("minimize", "shekel1", "--target", "-1e-1", "--json"))
    assert (len(result.x), result.stop) == (4, ceraf.Stop.TARGET)


def test_ctrl_c_prints_the_best_so_far_and_the_checkpoint_resumes(run):
    words = [*BOX, *QUICK, "--json"]
    cut = run("minimize", "model.py:interrupted", *words, "--checkpoint", "run.ceraf")
    assert result_of(cut, status=128 + signal.SIGINT).nfev == 49
    assert cut.stderr == ""
    resumed = run("minimize", "model.py:chatty", *words, "--checkpoint", "run.ceraf")
    assert resumed.stderr.count("from Python") == 1000 - 49
    assert resumed.stdout == run("minimize", "model.py:cost", *words).stdout


@pytest.mark.skipif(sys.platform == "win32", reason="the program is awk")
def test_a_program_is_the_objective(run):
    program = """awk -v x={0} 'BEGIN { if (x > 4) { print "torn" > "/dev/stderr"; exit 3 }
                                       print (x + 2) ^ 2 }'"""
    words = ["--command", program, "--bounds", "-5:5", "--x0", "5", "--max-evals", "100"]
    result = result_of(run("minimize", *words, "--seed", "1", "--on-error", "skip", "--json"))
    assert result.x == pytest.approx([-2], abs=0.2)
    failed = run("minimize", *words)
    assert failed.returncode == 1
    assert failed.stderr.endswith("exit status 3\nIts standard error ended with:\ntorn\n")
    assert "Traceback" not in failed.stderr


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "required"),
        ("minimize --bounds 0:1", "either an objective"),
        ("minimize model.py:cost", "--bounds is required"),
        ("minimize model.py --bounds 0:1", "file.py:name"),
        ("minimize absent.py:cost --bounds 0:1", "no file"),
        ("minimize absent.part:cost --bounds 0:1", "no module 'absent.part'"),
        ("minimize model.py:absent --bounds 0:1", "defines no 'absent'"),
        ("minimize model.py:calls --bounds 0:1", "be callable"),
        ("minimize model.py:forgetful --bounds 0:1 0:1", "NoneType"),
        ("minimize model.py:cost --bounds -5,5", "LOW:HIGH, such as -5:5; got '-5,5'"),
        ("minimize model.py:cost --bounds -inf:5 --method de", "finite for method 'de'"),
        ("minimize Branin --method best", "'best'"),
        ("minimize Branin --max-evals 0", "at least 1; got 0"),
        ("minimize Branin --integer 2", "from 0 to 1; got 2"),
        ("minimize Branin --timeout 0", "positive number of seconds"),
        ("minimize Branin --file model.py", "--command"),
        ("minimize model.py:cost --bounds a=0:1 0:1", "a name of its own"),
        ("minimize model.py:cost --bounds a=0:1 a=0:2", "a name of its own"),
        ("minimize model.py:cost --bounds a=1-5", "got 'a=1-5'"),
        ("minimize model.py:cost --bounds a=0,5:1,5", "got 'a=0,5:1,5'"),
        ("minimize model.py:cost --bounds a=0:1 --integer b", "among a; got b"),
        ("minimize Branin --record model.py", "left as it is"),
        ("minimize Branin --checkpoint model.py", "model.py"),
        ("minimize Branin --checkpoint absent/run.ceraf", "absent"),
        ("minimize --command ./absent{0} --bounds 0:1 --on-error skip", "can be run"),
        ("minimize --command ./solver{1} --bounds 0:1 --on-error skip", "uses {1}"),
        ("reproduce --runs 0", "--runs"),
    ],
)
def test_a_mistake_gets_one_line(words, complaint, run):
    done = run(*words.split())
    assert done.returncode != 0
    assert done.stdout == ""
    [line] = done.stderr.splitlines()
    assert complaint in line


@pytest.mark.parametrize("workers", ["1", "2"])
def test_an_error_in_the_objective_keeps_its_traceback(workers, run):
    done = run("minimize", "model.py:broken", *BOX, "--workers", workers)
    assert done.returncode == 1
    assert 'model.py", line' in done.stderr
    assert "ValueError: my own fault" in done.stderr


@pytest.mark.parametrize("code", ["import absent", "float('x')", "def ("])
def test_an_error_on_import_keeps_its_traceback(code, run, tmp_path):
    (tmp_path / "model.py").write_text(code)
    done = run("minimize", "model:cost", *BOX)
    assert done.returncode == 1
    assert 'model.py", line 1' in done.stderr


def test_functions_lists_every_built_in_one(run):
    rows = [line.split() for line in run("functions").stdout.splitlines()[1:]]
    assert [row[0] for row in rows] == ceraf.functions.names()
    assert ["Branin", "2", "0.39788736", "-5:10", "0:15"] in rows


@pytest.mark.skipif(sys.platform == "win32", reason="uses cat")
def test_names_input_files_and_a_record(run, tmp_path):
    (tmp_path / "job.inp").write_text("{steel} {bolt:02d} {layers:d}\n{width} -1\n")
    bounds = ["width=1:5", "layers=1:8", 'steel=S235,"S 3,55"', "bolt=8,10"]
    done = run(
        *("minimize", "--command", "cat job.inp", "--file", "job.inp", "--bounds", *bounds),
        *("--command-constraints", "1", "--integer", "layers", "--record", "calls.csv", "--json"),
        *("--x0", "width=1", "layers=2", "steel=S 3,55", "bolt=10", "--max-evals", "5"),
        "--no-noisy",
    )
    params = json.loads(done.stdout)["params"]
    assert params == {"width": 1, "layers": 2, "steel": "S 3,55", "bolt": 10}
    rows = (tmp_path / "calls.csv").read_text().splitlines()
    assert len(rows) == 6 and rows[1].startswith('1,1.0,2,"S 3,55",10,1.0,-1.0,done,')


def test_a_timeout_for_a_python_function_and_declared_noise(run, tmp_path):
    source = "import random, time\ndef f(wait): time.sleep(wait); return random.random()"
    (tmp_path / "slow.py").write_text(source)
    options = ["--timeout", "1", "--on-error", "skip", "--noisy", "--max-evals", "4", "--json"]
    options += ["--x0", "wait=100", "--seed", "0"]
    result = json.loads(run("minimize", "slow.py:f", "--bounds", "wait=0,100", *options).stdout)
    assert result["params"] == {"wait": 0} and "TimeoutError" in result["first_failure"]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_names_that_the_terminal_cannot_show_are_escaped(encoding, run, tmp_path, monkeypatch):
    (tmp_path / "greek.py").write_text("def f(**named): return 0")
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    done = run("minimize", "greek.py:f", "--bounds", "λ=0:1", "kind=φ,ψ", "--x0", "λ=1", "kind=φ")
    assert done.returncode == 0 and r"\u03bb" in done.stdout and r"\u03c6" in done.stdout
