"""`ceraf fit`, and its formulas."""

import json
import math
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

import ceraf
from ceraf._cli.main import main
from ceraf._fit.formula.parser import parse
from fits import SIGMA, T, Y, fit

FORMULA = "'signal = a * exp(-time / tau) + c'"
BOUNDS = "--bounds a=0:10 tau=0.1:9 c=-3:4"
COLUMNS = {"time": T, "signal": Y, "error": SIGMA}


def expected(**options):
    bounds = {"a": (0, 10), "tau": (0.1, 9), "c": (-3, 4)}
    return fit(lambda t, a, tau, c: a * np.exp(-t / tau) + c, bounds=bounds, **options)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, columns=COLUMNS, header=None):
        header = ",".join(columns) if header is None else header
        rows = np.transpose(list(columns.values()))
        np.savetxt("t.csv", rows, delimiter=",", header=header, comments="", encoding="utf-8")
        return main(["fit", "t.csv", *shlex.split(line)]), *capsys.readouterr()

    return run


def test_a_file_and_a_formula_give_the_report_and_a_picture(tmp_path):
    np.savetxt(tmp_path / "decay.csv", np.c_[T, Y], header="time signal")
    words = shlex.split(f"fit decay.csv {FORMULA} {BOUNDS} --plot fit.png")
    output = subprocess.check_output(
        [sys.executable, "-m", "ceraf", *words], cwd=tmp_path, text=True
    )
    assert output == f"data       40 rows of decay.csv used\n{expected()}\n"
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("", {}),
        ("--sigma error --absolute-sigma", {"sigma": SIGMA, "absolute_sigma": True}),
        ("--sigma '0.1 * sqrt(signal)'", {"sigma": 0.1 * np.sqrt(Y)}),
        (
            "--sigma 0.05 --sigma-x error --max-evals 90",
            {"sigma": 0.05, "sigma_x": SIGMA, "max_evals": 90},
        ),
        ("--loss huber --f-scale 0.05 --seed 3", {"loss": "huber", "f_scale": 0.05, "seed": 3}),
        ("--loss poisson", {"loss": "poisson"}),
    ],
)
def test_the_json_is_that_of_the_same_fit_in_python(run, line, options):
    status, output, errors = run(f"{FORMULA} {BOUNDS} --json {line}")
    assert (status, output) == (0, expected(**options).to_json() + "\n") and "40 rows" in errors


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Time (s),Signal [V],± V", "--column 'time=Time (s)' signal=2 --sigma '± V'"),
        ("", "--column time=1 signal=2 error=3 --sigma error"),
        ("signal,time,1", "--column time=signal signal=time s=1 --sigma s"),
    ],
)
def test_any_column_can_be_given_a_name(run, header, line):
    output = run(f"{FORMULA} {BOUNDS} --json {line}", header=header)[1]
    assert output == expected(sigma=SIGMA).to_json() + "\n"


def test_several_inputs_a_transformed_side_and_names_that_python_forbids(run):
    columns = {"in": T, "µ": SIGMA**2, "y": np.exp(2 * T - 30 * SIGMA**2 + 1)}
    formula = "'ln(y) = lambda * in + fun * μ + x' --bounds lambda=0:9 fun=-99:99 x=0:9"
    found = json.loads(run(f"{formula} --json", columns)[1])["params"]
    assert found == pytest.approx({"lambda": 2, "fun": -30, "x": 1})
    mean = ceraf.Result.from_json(run("'signal = c' --bounds c=0:9 --json")[1])
    assert mean.x == pytest.approx([Y.mean()])


def test_rows_with_a_gap_are_counted_and_named(run):
    gaps = np.where(np.isin(np.arange(40), [0, 7]), np.nan, 0)
    output = run(f"{FORMULA} {BOUNDS}", COLUMNS | {"signal": Y + gaps, "error": SIGMA * np.nan})[1]
    assert "38 rows of t.csv used; 2 more left out for a missing value (line 2, 9)" in output
    assert "35 degrees" in output


@pytest.mark.parametrize(
    ("name", "header", "is_slip"),
    [
        ("tiem", "time", True),
        ("tme", "time", True),
        ("Time", "time", True),
        ("t", "T", True),
        ("time", "Time (s)", True),
        ("time_s", "Time S", True),
        ("temprture", "temperature", True),
        ("rate", "date", False),
        ("amp1", "amp2", False),
        ("tau", "tag", False),
    ],
)
def test_a_parameter_that_looks_like_an_unused_column(run, name, header, is_slip):
    line, names = f"'y = a * x + {name}' --bounds a=-9:9", f"x,y,{header}"
    status, _, errors = run(line, header=names)
    assert status == (2 if is_slip else 0)
    assert (f"{name!r} is no column" in errors and repr(header) in errors) == is_slip
    assert run(f"{line} {name}=-9:9", header=names)[0] == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{FORMULA} {BOUNDS} k=0:1", "'k', which is not in the formula"),
        (f"{FORMULA} {BOUNDS} time=0:1", "'time', which is a column"),
        (f"{FORMULA} --bounds 0:1", "must be NAME=LOW:HIGH"),
        (f"{FORMULA} {BOUNDS} --column time=4", "'4', which is no column"),
        (f"{FORMULA} {BOUNDS} --column time", "--column must give a new name"),
        (f"{FORMULA} {BOUNDS} --sigma eror", "--sigma uses 'eror'.*the column 'error'"),
        (f"{FORMULA} {BOUNDS} --sigma time", "line 2: --sigma, 'time', must be positive; got 0"),
        (f"{FORMULA} {BOUNDS} --sigma 1 --loss poisson", "sigma must be None"),
        (f"{FORMULA} {BOUNDS} --plot t.csv", "--plot must end in one of"),
        (f"{FORMULA} {BOUNDS} --plot no/fit.png", "a folder that exists"),
        ("'signal - 1 = a' --bounds a=0:1 --loss poisson", r"line 1\d: .* not negative"),
        ("'log(time) = a' --bounds a=0:1", "line 2: .* must be finite; got -inf"),
        ("'Signal = a * time'", "uses 'Signal', which is no column. Is it the column 'signal'"),
        ("'y = a * time'", "The columns of t.csv are 'time', 'signal', 'error'"),
        ("'signal = a * u + b'", "none of the formula's names is a column"),
        ("'signal = 2 * time'", "no parameter"),
        ("'0 = a * time'", "must use the column"),
        ("'a * time'", "must have one ="),
        ("'signal = 2 time'", r"needs an operator, such as \* for a product, before 'time'"),
        ("'signal = a * (time'", r"needs '\)' at its end"),
        ("'signal = a(time)'", "calls 'a', which is no function"),
        ("'signal = max(time)'", "needs ',' before"),
        ("'signal = time.real * a'", "before '.real"),
        ("""'signal = open("made", "w")'""", "calls 'open', which is no function"),
        (f"'signal = {'(' * 999}a'", "nested more than"),
    ],
)
def test_a_mistake_gets_one_line(run, line, words):
    status, _, errors = run(line)
    assert re.search(words, errors) and status == 2 and errors.count("\n") == 1


def test_two_columns_of_one_name_and_an_infinity(run):
    assert "columns 2 and 3" in run(f"{FORMULA} {BOUNDS}", header="time,signal,signal")[2]
    errors = run(f"{FORMULA} {BOUNDS}", COLUMNS | {"time": np.r_[T[:-1], np.inf]})[2]
    assert "line 41: 'inf' in column 'time' is not finite" in errors


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2 ** -x * 8", 1),
        ("1 + 2 * x^2 / 6 - 1 - 1", 2),
        ("12 / x / 2", 2),
        ("−x² × 1.5e1 + .5", -134.5),
        ("e^x * cos(pi)", -math.exp(3)),
        ("max(erf(x), atan2(0, 1)) + log10(100)", math.erf(3) + 2),
        ("+".join(["x"] * 3000), 9000),
    ],
)
def test_arithmetic(text, value):
    assert parse(text, "it")({"x": 3.0}) == pytest.approx(value)


def test_e_is_eulers_number_only_under_a_power():
    assert [list(parse(text, "it").constants) for text in ("e^x", "d + e * x^e")] == [["e"], []]
