import os
import subprocess
import sys
from pathlib import Path

import pytest

from crossing.families import FAMILIES, draw, numbers

TIMES = int(os.environ.get("CERAF_CROSSING", "1"))


def faults_among(cases):
    """Runs them in another process, and in a new one after each that hangs or crashes."""
    while cases:
        run = subprocess.run(
            [sys.executable, "-m", "crossing", str(cases[0]), str(cases[-1])],
            cwd=Path(__file__).parents[1],
            capture_output=True,
            text=True,
        )
        assert run.stdout, run.stderr
        last = run.stdout.split()[-1]
        if last == "done":
            # A panic that the core catches shows only on stderr.
            yield from filter(None, [run.stderr])
            return
        yield f"{run.stderr}\nCase {last} hung or crashed: {draw(int(last))}"
        cases = range(int(last) + 1, cases.stop)


@pytest.mark.parametrize("case", [1336, 1510, 2003, 1000389, 1001279])
def test_cases_that_only_a_long_run_has_found(case):
    assert list(faults_among(range(case, case + 1))) == []


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_crossed_features_keep_the_promises(family):
    if faults := list(faults_among(numbers(family, TIMES))):
        pytest.fail("\n".join(faults), pytrace=False)
