import signal
import subprocess
import sys
import tempfile
import textwrap

import pytest

from ceraf._problem.methods import METHODS


@pytest.fixture(params=list(METHODS))
def method(request):
    """Runs the test once for each method."""
    return request.param


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_works():
    """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The test works in its own folder, and a program's calls get theirs in the one returned."""
    (tmp_path / "calls").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "calls"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return tmp_path / "calls"


@pytest.fixture
def start_script(tmp_path):
    """Starts Python source as a user's script in `tmp_path`; none outlives the test."""
    started = []

    def start(source, *argv):
        script = tmp_path / f"script{len(started)}.py"
        script.write_text(textwrap.dedent(source))
        started.append(
            subprocess.Popen(
                [sys.executable, "-u", script, *map(str, argv)],
                cwd=tmp_path,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,  # so that a signal to its group is a terminal's Ctrl-C
            )
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
