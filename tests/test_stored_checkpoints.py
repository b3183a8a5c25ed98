"""Files written by earlier releases open whole, and their runs go on."""

from pathlib import Path

import numpy as np
import pytest

import ceraf
from support import rugged

FILES = sorted((Path(__file__).parent / "data").glob("checkpoint-v*/*.ckpt"))


def test_the_files_are_there():
    assert {"auto", "de", "sade", "ceraf", "sbga", "ebga"} <= {path.stem for path in FILES}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_run_opens_whole_and_goes_on(path):
    expected = ceraf.Result.from_json(path.with_suffix(".json").read_text())
    optimizer = ceraf.Optimizer.load(path)
    assert optimizer.result.to_json() == expected.to_json()

    for _ in range(20):
        points = optimizer.ask()
        limits = points.sum(axis=1, keepdims=True) if path.stem == "constrained" else None
        optimizer.tell(rugged(points), limits)
    assert optimizer.result.nfev > expected.nfev
    assert optimizer.result.fun <= expected.fun
    assert np.isfinite(optimizer.result.fun)
