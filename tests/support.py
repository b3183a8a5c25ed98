"""Small objectives and helpers that the tests of the Python interface share."""

import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

DATA = Path(__file__).parent / "data"
BOX = [(-1, 1)] * 2
PATIENCE = 60  # seconds; only a hang takes this long

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals or fork")


def sphere(x):
    return float(np.sum(x**2))


def rugged(x):
    """Many basins, and one formula for a point and for rows, so that both round alike."""
    return sum((v - 0.3) * (v - 0.3) + abs((5 * v) % 1 - 0.5) for v in x.T)


class Spy:
    """An objective that keeps what it was given and what it answered."""

    def __init__(self, fun=sphere):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x))
        return self.values[-1]

    @property
    def calls(self):
        return len(self.points)


def failing_on(call, error, fun=sphere):
    """A spy that raises `error` on that call."""

    def answer(x):
        if spy.calls == call:
            raise error
        return fun(x)

    spy = Spy(answer)
    return spy


def assert_same(result, other):
    """Every field, bit for bit."""
    assert result.to_json() == other.to_json()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def output_of(process):
    """The standard output of a script that must end well and say nothing else."""
    output, errors = process.communicate(timeout=PATIENCE)
    assert (process.returncode, errors) == (0, "")
    return output
