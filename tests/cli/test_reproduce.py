"""`ceraf reproduce`, on a few runs of the quick functions."""

import csv
import json
import signal
import sys
import time

import pytest

import ceraf
from ceraf import functions
from ceraf._cli.main import main
from ceraf._cli.reproduce import protocol
from ceraf._cli.reproduce.table import PUBLISHED, Cell, calls_ratio, fastest, reliable


def reproduce(words, *more):
    return main(["reproduce", *words.split(), *map(str, more)])


@pytest.fixture
def cells(tmp_path):
    def measure(words):
        assert reproduce(words, "--output", tmp_path / "out.json") == 0
        return json.loads((tmp_path / "out.json").read_text())["cells"]

    return measure


def test_prints_and_writes_our_figures_beside_the_papers(cells, capsys):
    de, sade = cells("--methods DE sade de --functions branin --runs 10")
    assert (de["success"], de["paper_success"], de["paper_calls"]) == (100, 100, 506)
    assert round(de["calls"] * 10) % 20 == 0  # whole generations of 20
    printed = capsys.readouterr()
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert f"Branin {de['calls']:.0f} (506) {sade['calls']:.0f} (478)" in lines
    assert f"ours/paper {de['calls'] / 506:.2f} {sade['calls'] / 478:.2f}" in lines
    assert "Branin x (x) x (x)" in lines
    assert "Table 4" in printed.out
    assert printed.err == ""  # no progress bar in a pipe


def test_csv_holds_the_same_cells_and_leaves_no_success_empty(cells, tmp_path, capsys):
    words = "--methods sbga --functions F1 Brown1 --runs 2 --generations 20"
    solved, unsolved = cells(words)
    reproduce(words, "--output", tmp_path / "out.CSV")
    rows = list(csv.DictReader((tmp_path / "out.CSV").read_text().splitlines()))
    assert float(rows[0]["calls"]) == solved["calls"]
    assert (unsolved["success"], unsolved["calls"], rows[1]["calls"]) == (0, None, "")
    assert "reconstructions" in capsys.readouterr().out


def test_a_cell_depends_on_the_seed_but_not_on_the_cores_or_the_other_cells(cells):
    alone = cells("--methods ceraf --functions Shekel1 --runs 8 --workers 1")
    assert cells("--methods de ceraf --functions F3 Shekel1 --runs 8 --workers 3")[-1:] == alone
    assert cells("--methods ceraf --functions Shekel1 --runs 8 --seed 1") != alone


@pytest.mark.parametrize(("optimum", "threshold"), [(3, 3.03), (-200, -198), (0, 0.1)])
def test_success_rule(optimum, threshold):
    assert protocol.success_threshold(optimum) == pytest.approx(threshold)


@pytest.mark.parametrize("method", ["sbga", "ebga", "de", "sade", "ceraf"])
def test_the_generation_limit_is_exact(method):
    f = functions.get("Goldprice")
    optimizer = ceraf.Optimizer(f.bounds, method=method, seed=1)
    values, generations = [], 0
    while min(values, default=4) > 3.03:
        batch = f(optimizer.ask())
        optimizer.tell(batch)
        values.extend(batch)
        generations += 1
        assert generations < 500
    assert protocol.Trial(f, method, 1, generations).calls_to_success() == len(values)
    assert protocol.Trial(f, method, 1, generations - 1).calls_to_success() is None


def test_the_comparisons_give_the_papers_marks_from_its_figures():
    assert list(PUBLISHED) == functions.names()[:20]
    assert reliable(PUBLISHED["Brown1"]) == {"de", "ceraf"}  # SADE's 95% is not enough
    assert fastest(PUBLISHED["Shubert"]) == {"sade", "ceraf"}
    assert fastest(PUBLISHED["Hosc45"]) == {"de"}  # SBGA has no figure


def test_the_ratio_is_geometric_and_skips_unsolved_cells():
    calls = {"F1": 52 * 8, "F3": 98 / 2, "Branin": None}
    ours = {name: {"de": Cell(50, mean)} for name, mean in calls.items()}
    assert calls_ratio(ours, "de") == pytest.approx(2)


@pytest.mark.parametrize(
    "words",
    [
        "--methods auto",
        "--functions Rosenbrock",
        "--runs 0",
        "--runs 1000000000",
        "--seed -1",
        "--generations 2.5",
        "--workers 0",
        "--output out.txt",
        "--output missing/out.csv",
    ],
)
def test_a_mistake_is_named_before_any_run(words, capsys):
    with pytest.raises(SystemExit):
        reproduce(words)
    option, value = words.split()
    message = capsys.readouterr().err.splitlines()[-1]
    assert f"{option}: must" in message
    assert value in message


def test_a_failed_write_still_prints_the_tables(tmp_path, capsys):
    (tmp_path / "taken.csv").mkdir()
    assert reproduce("--methods de --functions F1 --runs 1 --output", tmp_path / "taken.csv") != 0
    printed = capsys.readouterr()
    assert "Table 4" in printed.out
    assert "taken.csv" in printed.err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_ends_runs_that_would_take_hours(start_script):
    source = """
        from ceraf._cli.main import main
        print("ready")
        raise SystemExit(main())
    """
    words = "reproduce --methods de --functions Hartman2 --generations 1000000000"
    process = start_script(source, *words.split())
    process.stdout.readline()
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    assert process.wait(timeout=30) == 130
    assert process.stderr.read() == ""


def test_ctrl_c_keeps_the_finished_functions(monkeypatch, capsys):
    def interrupted(experiment, workers):
        yield next(protocol.measure(experiment, workers))
        raise KeyboardInterrupt

    monkeypatch.setattr("ceraf._cli.reproduce.measure", interrupted)
    assert reproduce("--methods de --functions F1 F3 --runs 1") == 130
    printed = capsys.readouterr().out
    assert "F1" in printed
    assert "F3" not in printed
