"""Warns where a resumed run goes on from other facts than its arguments state."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._notes import caller_level
from ceraf._problem.constraints import Constraint
from ceraf._problem.equalities import is_tight
from ceraf._record.known import Known, as_key
from ceraf._store.checkpoint import add_notes, get_note

_WHOLE_ARCHIVE = 20_000  # an archive with fewer numbers has not been thinned


def note_known(run: _core.Run, known: Known) -> None:
    add_notes(run, known=known.checksum)


def warn_of_changes(run: _core.Run, known: Known, constraints: Sequence[Constraint]) -> None:
    checksum = get_note(run, "known")  # files of earlier releases have none
    # Known points that break a hard constraint never reach the archive.
    is_sure = checksum is not None or (_is_whole(run) and not any(any(c.hard) for c in constraints))
    if known.replies and is_sure and checksum != known.checksum and _lacks(run, known):
        _warn(
            "known holds calls that the run in the checkpoint was not started with, and a resumed "
            "run does not use them. To use them, start a run with another checkpoint."
        )
    if checksum is None and (name := _broken_equality(run, constraints)):
        _warn(
            f"The best point in the checkpoint breaks {name}, which an earlier release held only "
            "within 1e-4. The run still counts it as feasible, so start a new one."
        )


def _lacks(run: _core.Run, known: Known) -> bool:
    """Whether the archive lacks one that has a value. A run's own record holds nothing new."""
    given = known.calls()
    finite = given[np.isfinite(given[:, -1])]
    return not set(map(as_key, finite)) <= set(map(as_key, _archive(run)))


def _is_whole(run: _core.Run) -> bool:
    held = _archive(run)
    return "auto" in run.setup["method"] and run.nfev <= len(held) and held.size < _WHOLE_ARCHIVE


def _archive(run: _core.Run) -> Floats:
    """A row for each call, of its variables and its value."""
    return run.calls(sys.maxsize).reshape(-1, len(run.setup["variables"]) + 2)[:, :-1]


def _broken_equality(run: _core.Run, constraints: Sequence[Constraint]) -> str | None:
    best = run.best()
    if best is None or best["violation"] > 0 or run.setup["loss"] is not None:
        return None
    for constraint in filter(is_tight, constraints):
        with suppress(Exception):  # the run will report it
            if not constraint.holds(np.array(best["x"])).all():
                return constraint.name
    return None


def _warn(text: str) -> None:
    warnings.warn(text, RuntimeWarning, caller_level())
