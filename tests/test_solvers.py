"""The examples with real solvers."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.skipif(shutil.which("ngspice") is None, reason="needs ngspice")
def test_the_filter_meets_its_specification(tmp_path):
    subprocess.run([sys.executable, EXAMPLES / "circuit.py"], cwd=tmp_path, check=True)
    calls = pd.read_csv(tmp_path / "filter.csv")
    assert len(calls) == 600 and set(calls.status) == {"done"}
    assert calls[calls.constraint_0 <= 0].value.min() < 0.6


@pytest.mark.skipif(shutil.which("ccx") is None, reason="needs CalculiX")
def test_the_bracket_is_as_light_as_beam_theory_allows(tmp_path):
    """The example asserts that itself."""
    subprocess.run([sys.executable, EXAMPLES / "bracket.py"], cwd=tmp_path, check=True)
    calls = pd.read_csv(tmp_path / "bracket.csv")
    assert len(calls) == 100 and set(calls.status) == {"done"}
    allowed = calls[(calls.stress <= 130) & (calls.deflection <= 10)]
    printed = (tmp_path / "bracket" / "bracket.dat").read_text()
    assert 7.85e-6 * float(printed.split()[-1]) == pytest.approx(allowed.value.min())
