"""Refuses another run's checkpoint, and warns where a resumed run goes on from older facts."""

import reprlib
import sys
from contextlib import suppress

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._notes import warn
from ceraf._problem.equalities import is_tight
from ceraf._problem.objectives import direction_of
from ceraf._problem.problem import Problem
from ceraf._record.known import Known, as_key
from ceraf._store.checkpoint import add_notes, get_note

_WHOLE_ARCHIVE = 20_000  # an archive with fewer numbers has not been thinned
_MOST_NAMES = 10


def check_same(run: _core.Run, problem: Problem, adopt: list[str], path: str) -> None:
    """Arguments named in `adopt` may differ."""
    stored, given = _as_arguments(Problem(run.setup)), _as_arguments(problem)
    if (count := get_note(run, "constraints")) is not None:
        stored["the number of constraints"] = count
        given["the number of constraints"] = len(problem.constraints)
    differences = [
        f"{name} is {reprlib.repr(stored[name])} there and {reprlib.repr(value)} here"
        for name, value in given.items()
        if stored.get(name, value) != value and name not in adopt
    ]
    if differences:
        raise ValueError(
            f"the checkpoint {path} belongs to another run: {'; '.join(differences[:5])}. "
            "Repeat that run's arguments to resume it, or give another path."
        )


def _as_arguments(problem: Problem) -> dict[str, object]:
    """The setup under the names that users know, so that a difference can be named."""
    setup, variables, names = problem.setup, problem.variables, problem.names
    ((method, settings),) = setup["method"].items()
    arguments: dict[str, object] = {
        "the number of variables": len(variables),
        "the list of names": names.names,
    }
    for name, options in names.choices.items():
        arguments[f"the list of options of {name}"] = ", ".join(map(repr, options))
    for i, variable in zip(map(repr, names.names or range(len(variables))), variables, strict=True):
        arguments[f"whether bounds[{i}] is unordered"] = variable["unordered"]
        arguments[f"bounds[{i}]"] = (variable["lower"], variable["upper"])
        arguments[f"the step of bounds[{i}]"] = variable["grid"] and variable["grid"][1]
        arguments[f"integrality[{i}]"] = variable["integer"]
        arguments[f"log_scale[{i}]"] = variable["log"]
    arguments["method"] = method
    for name, value in settings.items():
        arguments[f"{method}'s {name}"] = list(value) if isinstance(value, tuple) else value
    goal = "maximize" if setup["maximize"] else "minimize"
    arguments["the number of objectives"] = len(names.objectives) or 1
    for at, (name, objective) in enumerate(problem.objectives.items()):
        arguments[f"objectives[{at}]"] = (name, direction_of(objective))
        arguments[f"limits[{name!r}]"] = (objective["lower"], objective["upper"])
    return arguments | {
        "x0": setup["x0"],
        "loss": setup["loss"],
        "noisy": setup["noisy"],
        "seed": setup["seed"],
        "batch_size": setup["batch_size"],
        "the goal": "pareto" if names.objectives else goal,
    }


def compare_inputs(run: _core.Run, digests: dict[str, str], path: str) -> None:
    """A warning and no refusal, since the edit may be what mends a crash."""
    stored = get_note(run, "files")
    if isinstance(stored, dict) and stored != digests:
        changed = [name for name in stored | digests if stored.get(name) != digests.get(name)]
        warn(
            f"{', '.join(changed[:_MOST_NAMES])} changed since the checkpoint {path} was saved. "
            "The run goes on from the values of the old files; if those no longer hold, start a "
            "new one."
        )
    add_notes(run, files=digests)


def warn_of_changes(run: _core.Run, problem: Problem, known: Known) -> None:
    checksum = get_note(run, "known")  # files of earlier releases have none
    is_sure = checksum is not None or _is_whole(run, problem)
    if known.replies and is_sure and checksum != known.checksum and _lacks(run, known):
        warn(
            "known holds calls that the run in the checkpoint was not started with, and a resumed "
            "run does not use them. To use them, start a run with another checkpoint."
        )
    if checksum is None and (name := _broken_equality(run, problem)):
        warn(
            f"The best point in the checkpoint breaks {name}, which an earlier release held only "
            "within 1e-4. The run still counts it as feasible, so start a new one."
        )


def _lacks(run: _core.Run, known: Known) -> bool:
    """Whether the archive lacks one that has a value. A run's own record holds nothing new."""
    given = known.calls()
    finite = given[np.isfinite(given[:, -1])]
    return not set(map(as_key, finite)) <= set(map(as_key, _archive(run)))


def _is_whole(run: _core.Run, problem: Problem) -> bool:
    """Known points that break a hard constraint never reach the archive."""
    held, has_hard = _archive(run), any(each.hard.any() for each in problem.constraints)
    is_complete = run.nfev <= len(held) and held.size < _WHOLE_ARCHIVE
    return problem.method == "auto" and is_complete and not has_hard


def _archive(run: _core.Run) -> Floats:
    """A row for each call, of its variables and its value."""
    return run.calls(sys.maxsize).reshape(-1, len(run.setup["variables"]) + 2)[:, :-1]


def _broken_equality(run: _core.Run, problem: Problem) -> str | None:
    best = run.best()
    if best is None or best["violation"] > 0 or problem.is_fit:
        return None
    for constraint in filter(is_tight, problem.constraints):
        with suppress(Exception):  # the run will report it
            if not constraint.holds(np.array(best["x"])).all():
                return constraint.name
    return None
