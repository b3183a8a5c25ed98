"""`ceraf.Command`: arguments in, last line out, and no process left behind."""

import math
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ceraf

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the test programs are sh scripts")


def script(body, **options):
    return ceraf.Command(["sh", "-c", body, "solver", "{x}"], **options)


def printing(output, tmp_path):
    (tmp_path / "output").write_bytes(output)
    return ceraf.Command(["sh", "-c", 'cat "$1"', "{0}", tmp_path / "output"])


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Family:
    """A program that starts a child, notes both process ids and then waits for a minute."""

    def __init__(self, folder, child="sleep 60", then="wait"):
        self.file = folder / "pids"
        self.file.touch()
        self.body = f"{child} & echo $$ $! >> '{self.file}'; {then}"

    @property
    def pids(self):
        return [int(pid) for pid in self.file.read_text().split()]

    def assert_ended(self):
        assert self.pids
        wait_until(lambda: all(is_gone(pid) for pid in self.pids))


@pytest.mark.parametrize(
    ("output", "value"),
    [
        (b"1.5", 1.5),
        (b"step 1\n2\n  -3.25e-2  \n\n", -0.0325),
        (b"log\r\n1.5D+03\r\n", 1500),
        (b"10%\r100%\r.5d0\r", 0.5),
        (b" 0.15+103\n", 0.15e103),
        (b"-0.15-103\n", -0.15e-103),
        (b"+7.\n", 7),
        (b"-Infinity\n", -math.inf),
        (b"\xef\xbb\xbf4\n", 4),
        ("\ufefflog\r\n4\r\n".encode("utf-16-le"), 4),
        (("\ufeff" + "log\n" * 50_000 + "4\n").encode("utf-16-be"), 4),
        (b"20 \xb0C\n4\n", 4),
        (b"log\n" * 500_000 + b"4\n", 4),
    ],
    ids=lambda case: repr(case)[:30],
)
def test_the_last_line_is_the_value(output, value, tmp_path):
    assert printing(output, tmp_path)([0]) == value


@pytest.mark.parametrize("output", [b"NaN\n", b"-nan\n", b"-nan(ind)\r\n"])
def test_nan_is_read_as_c_and_fortran_print_it(output, tmp_path):
    assert math.isnan(printing(output, tmp_path)([0]))


@pytest.mark.parametrize(
    "line",
    ["1,5", "1,234.5", "1 2", "f = 3", "3 kg", "1_000", "******", "2026-12", "1.5-03", "0x10", "٣"],
)
def test_an_ambiguous_line_is_quoted(line, tmp_path):
    with pytest.raises(RuntimeError, match="one number alone") as caught:
        printing(f"7\n{line}\n".encode(), tmp_path)([0])
    assert repr(line) in str(caught.value)


def test_a_script_may_reopen_its_output():
    assert script("echo 1234567 > /dev/stdout; echo 1")([0]) == 1


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(allow_nan=False))
def test_a_value_survives_the_round_trip(value):
    assert ceraf.Command("printf %s {0}")([value]) == value


def test_arguments_arrive_as_written_with_no_shell(tmp_path):
    record = tmp_path / "arguments"
    words = "--a={1} {0:.2f} {1:03d} {x} {{0}} '{print $1}' '$HOME; b' * #c"
    command = ceraf.Command(f"""sh -c 'printf "%s\\n" "$@" > "$0"; echo 0' '{record}' {words}""")
    command([-0.125, 3.0])
    assert record.read_text().splitlines() == [
        *["--a=3", "-0.12", "003", "-0.125", "3"],
        *["{0}", "{print $1}", "$HOME; b", "*", "#c"],
    ]


@pytest.mark.parametrize(
    ("command", "options", "complaint"),
    [
        ("./solver", {}, "must pass the variables"),
        ("", {}, "must pass the variables"),
        ("./solver '{0}", {}, "cannot be split"),
        ("./solver {0:zz}", {}, "no number format"),
        (["./solver", 1, "{0}"], {}, "list of strings"),
        ("./solver {0}", {"timeout": 0}, "timeout must be a positive"),
        ("./solver {0}", {"timeout": math.nan}, "timeout must be a number"),
    ],
)
def test_a_bad_command_is_refused_at_once(command, options, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        ceraf.Command(command, **options)


def test_a_point_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match=r"uses \{2\}"):
        ceraf.Command("echo {2}")([1, 2])
    with pytest.raises(ValueError, match="one point at a time"):
        ceraf.Command("echo {0}")([[1], [2]])


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        (script("echo 1; echo mesh is torn >&2; exit 3"), "(?s)exit status 3.*with:\nmesh is torn"),
        (script("echo '*ERROR reading'; exit 201"), r"status 201\nIts output.*\n\*ERROR reading$"),
        (script("kill -s KILL $$"), "signal 9"),
        (script("true"), "printed nothing"),
        (ceraf.Command("./no-such-solver {0}"), "no-such-solver 1 could not be started"),
    ],
)
def test_a_failure_says_what_happened(command, complaint):
    with pytest.raises(RuntimeError, match=complaint):
        command([1])


@pytest.mark.parametrize(
    "child", ["sleep 60", "timeout 60 sleep 60"]
)  # the second leaves its group
def test_the_time_limit_ends_the_program_and_its_children(child, tmp_path):
    family = Family(tmp_path, child)
    with pytest.raises(RuntimeError, match="time limit of 1 s"):
        script(family.body, timeout=1)([0])
    family.assert_ended()


def test_a_child_left_running_neither_blocks_nor_survives(tmp_path):
    family = Family(tmp_path, then="echo 5")
    assert script(family.body, timeout=30)([0]) == 5
    family.assert_ended()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_no_program_outlives_an_interrupted_or_killed_run(how, workers, tmp_path):
    family = Family(tmp_path)
    code = (
        "import ceraf, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "command = ceraf.Command(['sh', '-c', sys.argv[1], '{0}']);"
        f"ceraf.minimize(command, [(0, 1)], method='de', workers={workers})"
    )
    call = [sys.executable, "-c", code, family.body]
    with subprocess.Popen(call, stderr=subprocess.DEVNULL, process_group=0) as run:
        try:
            wait_until(lambda: len(family.pids) == 2 * workers)
        finally:
            os.killpg(run.pid, signal.Signals[how])  # the run and its workers, as a terminal would
    family.assert_ended()


def test_workers_give_the_same_run_and_failures_follow_on_error():
    program = "BEGIN { if (x < 0) exit 1; print (x - 0.5) ^ 2 }"
    command = pickle.loads(pickle.dumps(ceraf.Command(["awk", "-v", "x={0}", program])))
    options = {"method": "de", "seed": 1, "max_evals": 60, "batch_size": 2}
    serial = ceraf.minimize(command, [(-1, 1)], on_error="skip", **options)
    parallel = ceraf.minimize(command, [(-1, 1)], on_error="skip", workers=2, **options)
    assert serial.x == parallel.x == pytest.approx(0.5, abs=0.1)
    assert serial.nfail == parallel.nfail > 0
    assert "exit status 1" in serial.first_failure
    with pytest.raises(RuntimeError, match="exit status 1"):
        ceraf.minimize(command, [(-1, 1)], **options)


def test_programs_on_threads_end_with_the_run(tmp_path):
    family = Family(tmp_path)
    with ThreadPoolExecutor(2) as threads:
        ceraf.minimize(script(family.body), [(0, 1)], max_time=1, workers=threads)
        family.assert_ended()
