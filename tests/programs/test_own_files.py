"""Each call of a program sees exactly its own files, as they were when the run began."""

import json
import os
import pickle
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ceraf
from ceraf._programs import calls, files, process, windows
from ceraf._programs.template import Template
from support import posix_only

BOUNDS = {"w": (1, 5)}


@pytest.fixture(autouse=True)
def job(folders):
    write("job.inp", "{w}\n")


def write(name, text, mode=0o644):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    os.chmod(name, mode)


def check_that_each_value_is_its_own(command, threads=4, **options):
    with ThreadPoolExecutor(threads) as pool:
        options = {"workers": pool, "max_evals": 16, "record": "calls.csv"} | options
        ceraf.minimize(command, BOUNDS, **options)
    table = pd.read_csv("calls.csv")
    assert len(table) == options["max_evals"] and table.value.tolist() == table.w.tolist()


@posix_only
@pytest.mark.parametrize("output", ["out.txt", "./out.txt", "out", "./out", "out.m", "-o out.py"])
@pytest.mark.parametrize("listed", [["job.inp"], ["job.inp", "solve.sh"]])
def test_an_old_output_is_never_shared_whatever_its_mode(output, listed):
    write("solve.sh", 'for out; do :; done; cp "$1" "$out"; sleep 0.02; cat "$out"', 0o755)
    write(old := output.split()[-1], "99\n", 0o755)
    command = ceraf.Command(f"sh solve.sh job.inp {output}", files=listed)
    check_that_each_value_is_its_own(pickle.loads(pickle.dumps(command)))
    assert Path(old).read_text() == "99\n"


@posix_only
@pytest.mark.parametrize(
    "words",
    [
        "env A=1 ./solver job.inp",
        "env ./solver.x job.inp",
        "env ./cat job.inp",
        "env ./bare job.inp",
        "env ./bare.x job.inp",
        "sh bare job.inp",
        "sh launch.sh ./solver job.inp",
        "sh launch.sh sh beside.sh job.inp",
        "sh launch.sh sh last.sh",
    ],
)
def test_a_program_after_a_launcher_is_found(words):
    write("library", 'cat "$1"')
    for name in ("solver", "solver.x"):
        write(name, '#!/bin/sh\n. "$(dirname "$0")/library"', 0o755)
    write("beside.sh", '. "$(dirname "$0")/library"')
    write("last.sh", "w=job.inp; cat ${w}")
    for name in ("bare", "bare.x"):
        write(name, 'cat "$1"', 0o755)
    write("launch.sh", '"$@"')
    os.symlink(shutil.which("cat"), "cat")
    assert ceraf.Command(words, files=["job.inp"])(w=1.5) == 1.5


@posix_only
@pytest.mark.parametrize("size", [0, 2 * files._MEMORY_BYTES], ids=["small", "large"])
@pytest.mark.parametrize("workers", [1, 2])
def test_an_edit_during_the_run_reaches_no_call(size, workers, folders):
    def edit(state):
        write("job.inp", "99\n")
        write("case/mesh", "99\n")
        write("case/new", "99\n")

    write("case/mesh", "\0" * size + "\n")
    script = "cat job.inp; grep -ah 99 case/*; true"
    command = ceraf.Command(["sh", "-c", script], files=["job.inp", "case"])
    check_that_each_value_is_its_own(command, workers=workers, callback=edit, batch_size=2)
    assert not list(folders.iterdir())


def test_a_worker_on_another_machine_refuses_a_large_file_that_has_changed(folders):
    write("mesh", "1")
    file = files.InputFile(Path("mesh"), Path("mesh"), 0o644).with_snapshot(Path("snapshot"))
    os.remove("snapshot")
    file.write(folders, [])
    assert (folders / "mesh").read_text() == "1"
    write("mesh", "2")
    with pytest.raises(ValueError, match="mesh has changed"):
        file.write(folders, [])


@posix_only
@pytest.mark.filterwarnings("error")
def test_an_edit_before_a_resume_is_warned_of():
    def run(budget):
        command = ceraf.Command("cat job.inp", files=["job.inp", "case"])
        ceraf.minimize(command, BOUNDS, checkpoint="case/run", record="case/r", max_evals=budget)

    write("case/mesh", "\0")
    run(2)
    write("job.inp", "{w}\r\n")
    run(3)
    for budget, name in enumerate(["job.inp", "case/mesh", "case/added"], start=4):
        write(name, "{w}0\n")
        with pytest.warns(RuntimeWarning, match=f"^{name} changed since"):
            run(budget)
    run(9)


def test_the_digest_that_checkpoints_store_stays_the_same():
    Path("a").write_bytes(b"\xef\xbb\xbfab\rc")
    assert files.digest_of(Path("a")) == "ba7816bf8f01cfea"  # SHA-256 of "abc" begins so


@posix_only
def test_empty_folders_and_links_arrive_and_lead_to_the_calls_own_files():
    write("shared/table", "1\n")
    os.makedirs("case/out")
    os.symlink("out", "case/latest")
    os.symlink(os.path.abspath("case"), "case/out/top")
    os.symlink("../shared", "case/library")
    os.mkdir("case/empty")
    script = """set -e; test -d case/empty; test -f case/library/table; rm case/library/table
        cp job.inp case/latest/top/latest/result; cat case/out/result"""
    assert ceraf.Command(["sh", "-c", script], files=["job.inp", "case"])(w=2.5) == 2.5
    assert os.listdir("case/out") == ["top"] and os.listdir("shared") == ["table"]

    os.symlink("..", "case/up")
    with pytest.warns(RuntimeWarning, match="up leads to a folder that holds it"):
        assert ceraf.Command("cat job.inp", files=["job.inp", "case"])(w=2.5) == 2.5


@posix_only
@pytest.mark.parametrize("words", ["./run.sh", "env ./run.sh"])
def test_a_program_among_the_files_is_never_busy(words):
    write("run.sh", "#!/bin/sh\ncat job.inp; exit\n" + "#" * 2_000_000, 0o755)
    command = ceraf.Command(words, files=["run.sh", "job.inp"])
    check_that_each_value_is_its_own(command, threads=8, max_evals=96)


def test_read_only_files_and_folders_are_removed(folders, monkeypatch):
    def unlink(path, *, dir_fd=None, unlink=os.unlink):  # as on Windows, and for root too
        if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWUSR:
            raise PermissionError(path)
        unlink(path, dir_fd=dir_fd)

    write(folders / "call/mesh/part", "", 0o444)
    os.chmod(folders / "call/mesh", 0o555)
    monkeypatch.setattr(os, "unlink", unlink)
    calls.remove(folders / "call")
    assert not list(folders.iterdir())


def test_windows_is_given_the_whole_path_of_a_program_in_the_calls_folder(folders, monkeypatch):
    write(folders / "solver.exe", "")
    monkeypatch.setattr(sys, "platform", "win32")
    assert process._command(["solver", "a"], str(folders)) == [str(folders / "solver.exe"), "a"]
    assert process._command(["python", "a"], str(folders)) == ["python", "a"]
    assert process._command(["run.BAT", "a&b"], None).endswith('/c "run.BAT "a&b""')


def test_the_arguments_of_a_batch_file_are_quoted_for_cmd():
    line = windows.batch_command_line(["./my run.bat", "-1.5", "", 'a"&b', "%PATH%", "c d\\"])
    assert line.endswith(r'/c ""my run.bat" -1.5 "" "a""&b" "%%cd:~,%PATH%%cd:~,%" "c d\\""')
    with pytest.raises(ceraf.CommandError, match="line break"):
        windows.batch_command_line(["run.bat", "a\nb"])


@pytest.mark.skipif(sys.platform != "win32", reason="runs a batch file")
@pytest.mark.parametrize("option", ["a&echo 7", "%PATH%", "a>b", "x^y", "!a!", "a,b=c"])
def test_a_batch_file_gets_its_arguments_as_text(option):
    write("same.py", f"import sys; print(int(sys.argv[1] == {option!r}))")
    write("run.bat", f'@"{sys.executable}" same.py %1')
    assert ceraf.Command("run.bat {s}", files=["run.bat", "same.py"])(s=option) == 1


def spelt(spec, value):
    return Template.parse(f"{{w{spec}}}", ["w"], 1).fill([value])


def reals(count):
    rng = np.random.default_rng(0)
    values = rng.uniform(-10, 10, count) * 10.0 ** rng.integers(-30, 30, count)
    return [*values.tolist(), 0.0, 1e-5, 1e16, 0.00012345678901234567, 1.2345678901234567e-05]


def test_a_plain_number_has_a_point_and_at_most_20_characters():
    for value in reals(2000):
        text = spelt("", value)
        assert len(text) <= 20 and "." in text
        # A sign and a long exponent leave room for 14 digits.
        error = 5e-14 if -1e-9 < value < 0 else 1e-14
        assert json.loads(text) == pytest.approx(value, rel=error, abs=0)
    assert spelt("", 0.1 + 0.2) == "0.30000000000000004"


@pytest.mark.parametrize("spec", ["6", "10", "<7", "08", "+9", "8g", "7.0e", "10.3E", "25"])
def test_a_number_in_columns_always_fits_and_has_a_point(spec):
    width = int(spec.strip("<+").partition(".")[0].rstrip("g"))
    for value in reals(300):
        text = spelt(f":{spec}", value / 1e21)
        assert len(text) == width and "." in text and len(text.strip()) <= 20
        assert float(text) == pytest.approx(value / 1e21, rel=0.5, abs=1e-9)


@pytest.mark.parametrize(
    ("spec", "value", "text"),
    [
        (":6", -1.2345e-5, "-1.e-5"),
        (":10", 1e-5, "   1.0e-05"),
        (":08", -2.5, "-00002.5"),
        (":5.0f", 12.3, "   12"),
        (":5d", 12.3, "   12"),
        (":5", 12, "   12"),
        (":g", 2.0, "2"),
    ],
)
def test_spellings(spec, value, text):
    assert spelt(spec, value) == text


def test_a_bound_that_its_columns_would_turn_to_zero_is_refused():
    write("job.inp", "{w:4}")
    with pytest.raises(ValueError, match="cannot hold 1e-12"):
        ceraf.minimize(ceraf.Command("absent", files="job.inp"), {"w": (1e-12, 1)})


@posix_only
def test_a_whole_option_among_reals_gets_a_point_in_columns():
    write("job.inp", "{t:5}|{n:5}")
    command = ceraf.Command(["sh", "-c", "grep -c '^  2.0|    2$' job.inp"], files="job.inp")
    bounds = {"t": ceraf.Choice([1.5, 2]), "n": ceraf.Choice([1, 2])}
    assert ceraf.minimize(command, bounds, x0={"t": 2, "n": 2}, max_evals=1).fun == 1


@pytest.mark.skipif(shutil.which("gfortran") is None, reason="needs a Fortran compiler")
def test_fortran_reads_them_as_meant():
    source = """real(8) a, b; do; read (*, '(F10.4, F20.3)', end=9) a, b
        print '(2ES30.17E3)', a, b; end do\n9 end"""
    write("reader.f90", source)
    subprocess.run(["gfortran", "reader.f90", "-o", "reader"], check=True)
    values = reals(300)
    lines = "".join(f"{spelt(':10', value)}{spelt('', value)}\n" for value in values)
    read = subprocess.run("./reader", input=lines, text=True, capture_output=True, check=True)
    in_columns, plain = np.array(read.stdout.split(), float).reshape(-1, 2).T
    np.testing.assert_allclose(in_columns, values, rtol=1e-2)
    np.testing.assert_allclose(plain, values, rtol=5e-14)
