"""The progress bar: when it appears and what it says. The clock is the test's own."""

import io
import sys
from types import SimpleNamespace

import pytest

import ceraf
from ceraf._run.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def play(monkeypatch):
    """Shows (seconds, calls) updates on a stream, and returns the lines drawn."""

    def play(stream, updates, show=None, max_evals=None, max_time=None):
        clock = SimpleNamespace(monotonic=lambda: 0.0)
        monkeypatch.setattr("ceraf._run.progress.time", clock)
        monkeypatch.setattr(sys, "stderr", stream)
        with Progress(show, max_evals, max_time) as progress:
            for seconds, calls in updates:
                clock.monotonic = lambda seconds=seconds: seconds
                progress.update(calls, -1.25, 3)
        return [line.strip() for line in stream.getvalue().split("\r") if line.strip()]

    return play


@pytest.mark.parametrize(
    ("stream", "show", "seconds", "appears"),
    [
        (Terminal, None, 3, True),
        (Notebook, None, 3, True),
        (Terminal, None, 1, False),
        (io.StringIO, None, 3, False),
        (io.StringIO, True, 0, True),
        (Terminal, False, 3, False),
    ],
)
def test_it_appears_for_a_person_watching_a_long_run(stream, show, seconds, appears, play):
    assert bool(play(stream(), [(seconds, 10)], show)) == appears


@pytest.mark.parametrize(
    ("limits", "share", "clock"),
    [
        ({"max_evals": 4000}, "50%", "00:20 left"),
        ({"max_time": 100}, "10%", "01:30 left"),
        ({"max_evals": 4000, "max_time": 12.5}, "80%", "00:02 left"),
        ({}, "", "00:10 so far"),
    ],
)
def test_it_tells_the_time_left_of_a_resumed_run(limits, share, clock, play):
    line = play(Terminal(), [(0, 1000), (5, 1500), (10, 2000)], **limits)[-1]
    assert line.startswith(share)
    assert line.endswith(f"2,000 calls, best -1.25, 3 optima, {clock}")


def test_a_forced_bar_goes_to_standard_error(capsys):
    ceraf.minimize(sum, [(0, 1)], max_evals=10, progress=True)
    printed = capsys.readouterr()
    assert (printed.out, "calls" in printed.err) == ("", True)
