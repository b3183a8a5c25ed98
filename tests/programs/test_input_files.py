"""A `Command` with names and input files."""

import os
import pickle
import re
import sys
import tempfile
from pathlib import Path

import pytest

import ceraf
from support import posix_only

pytestmark = [posix_only, pytest.mark.usefixtures("folders")]

BOUNDS = {"width": (1, 5), "layers": ceraf.Integer(1, 8), "steel": ceraf.Choice(["S235", "Stähl"])}
POINT = {"width": 2.5, "layers": 3, "steel": "Stähl"}
DECK = "* für {width} mm\r\nN={layers:03d} {steel}\r\n{R1*2} {own} {{width}} {{a}} {12} {}\r\n"
FILLED = "* für 2.5 mm\r\nN=003 Stähl\r\n{R1*2} {own} {width} {{a}} {12} {}\r\n"


def seen_by_the_program(files, bounds=BOUNDS, point=POINT):
    """The bytes of each file in the folder of one call."""
    for name, data in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(data)
    copy = Path(tempfile.mkdtemp(dir=".")).resolve()
    command = ceraf.Command(["sh", "-c", f"cp -R . '{copy}'; echo 1"], files=list(files))
    ceraf.minimize(command, bounds, x0=point, max_evals=1)
    return {str(p.relative_to(copy)): p.read_bytes() for p in copy.rglob("*") if p.is_file()}


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("", e) for e in ("utf-8", "latin-1", "utf-16-le", "utf-16-be")]
    + [("\ufeff", e) for e in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")],
)
def test_all_but_the_placeholders_is_copied_byte_for_byte(mark, encoding, folders):
    mesh = bytes(range(256)) * 3 + b"{width}{0}"
    others = {"mesh.bin": mesh, "parts/empty.inp": b""}
    seen = seen_by_the_program({"job.inp": (mark + DECK).encode(encoding), **others})
    assert seen == {"job.inp": (mark + FILLED).encode(encoding), **others}
    assert not list(folders.iterdir())


def test_numbered_variables():
    seen = seen_by_the_program({"a": b"{0} {1:.2f} {{1}} {2}"}, [(0, 5)] * 2, [3, 0.125])
    assert seen["a"] == b"3.0 0.12 {1} {2}"


@pytest.mark.parametrize(
    ("spec", "value", "text"),
    [
        ("10.4f", 1.5, "    1.5000"),
        ("8.4f", -12345.678, "-12345.7"),
        ("8", 1 / 3, "0.333333"),
        ("8", 2.0, "     2.0"),
        ("<8", -1.2345678e-7, "-1.2e-07"),
        ("10.5E", -1234.5678, "-1.235E+03"),
    ],
)
def test_a_width_is_never_passed(spec, value, text):
    seen = seen_by_the_program({"a": f"|{{v:{spec}}}|".encode()}, {"v": (-99999, 99999)}, [value])
    assert seen["a"].decode() == f"|{text}|"


@pytest.mark.parametrize(
    ("deck", "words"),
    [
        (b"{widht} {layers} {steel}", r"\{width\} does not.*job.inp has \{widht\}"),
        (b"{width} {layers} {steel:.2f}", "no format for text"),
        (b"{width} {layers} {steel:4}", "cannot hold 'Stähl'"),
        (b"\0{width} {layers} {steel}", "job.inp is binary"),
    ],
)
def test_a_mistake_in_a_file_is_refused_before_any_call(deck, words):
    Path("job.inp").write_bytes(deck)
    with pytest.raises(ValueError, match=words):
        ceraf.minimize(ceraf.Command("./absent", files="job.inp"), BOUNDS, on_error="skip")


def test_an_option_that_the_encoding_lacks_is_refused():
    with pytest.raises(ValueError, match="latin-1, which cannot hold '钢'"):
        seen_by_the_program({"a": b"\xfc {s}"}, {"s": ceraf.Choice(["a", "钢"])}, None)


def test_a_slip_beside_the_right_name_is_warned_of_unless_the_file_defines_it(recwarn):
    seen_by_the_program({"a": b".param width2=1 {width2} {width} {layers} {steel}"})
    assert not recwarn
    with pytest.warns(RuntimeWarning, match=r"\{Layers\}.*Is it \{layers\}"):
        seen_by_the_program({"a": b"{Layers} {width} {layers} {steel}"})


def test_a_missing_file_is_refused_at_once():
    with pytest.raises(FileNotFoundError, match=r"job\.inp"):
        ceraf.Command("solver", files=["job.inp"])


@pytest.mark.parametrize("words", ["./solve in/job.inp", "sh solve.sh job.inp"])
def test_parallel_calls_do_not_collide_and_find_a_relative_program(words, folders):
    Path("in").mkdir()
    Path("in/job.inp").write_text("{width}\n")
    for name, mode in (("solve", 0o755), ("solve.sh", 0o644)):
        Path(name).write_text('#!/bin/sh\ntest ! -e out && cp "$1" out && sleep 0.01 && cat out\n')
        os.chmod(name, mode)
    command = pickle.loads(pickle.dumps(ceraf.Command(words, files=["in/job.inp"])))
    assert command(width=1.25) == 1.25
    result = ceraf.minimize(command, {"width": (1, 5)}, workers=2, max_evals=12, record="calls.csv")
    rows = [line.split(",") for line in Path("calls.csv").read_text().splitlines()[1:]]
    assert result.nfev == len(rows) == 12 and all(row[1] == row[2] for row in rows)
    assert not list(folders.iterdir())


@pytest.mark.parametrize("workers", [1, 2])
def test_the_first_few_failed_folders_are_kept_and_named(workers, folders):
    Path("job.inp").write_text("{width}")
    command = ceraf.Command(["sh", "-c", "echo torn >&2; exit 3"], files=["job.inp"])
    options = {"x0": [2], "on_error": "skip", "max_evals": 8, "workers": workers}
    result = ceraf.minimize(command, {"width": (1, 5)}, **options)
    kept = Path(re.search(r"kept in (.*)", result.first_failure)[1])
    assert (kept / "job.inp").read_text() == "2.0"
    assert (kept / "ceraf-stderr.txt").read_text() == "torn\n"
    assert (result.nfail, len(list(folders.iterdir()))) == (8, 3)


def test_a_run_that_is_cut_off_leaves_no_folder(folders):
    Path("job.inp").write_text("{width}")
    command = ceraf.Command("sleep 100", files=["job.inp"])
    ceraf.minimize(command, {"width": (1, 5)}, workers=2, max_time=2)
    assert not list(folders.iterdir())


def test_an_option_stays_one_argument_and_stays_text():
    options = ["two words", "a \"quote'", "$(false); {x}", ""]
    code = f"import sys; print({options!r}.index(sys.argv[1]) + len(sys.argv))".replace(
        "{x}", "{{x}}"
    )
    command = ceraf.Command([sys.executable, "-c", code, "{x}"])
    result = ceraf.minimize(command, {"x": ceraf.Choice(options)})
    assert (result.nfev, result.fun, result.params) == (4, 2, {"x": "two words"})
