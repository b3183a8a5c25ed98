"""The example with a real solver."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

EXAMPLE = Path(__file__).parents[1] / "examples" / "circuit.py"


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="needs ngspice")
def test_the_filter_meets_its_specification(tmp_path):
    subprocess.run([sys.executable, EXAMPLE], cwd=tmp_path, check=True)
    calls = pd.read_csv(tmp_path / "filter.csv")
    assert len(calls) == 600 and set(calls.status) == {"done"}
    assert calls[calls.constraint_0 <= 0].value.min() < 0.6
