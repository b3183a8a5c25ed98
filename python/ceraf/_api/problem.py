"""Reads the arguments that say what is searched, and how."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ceraf import _core
from ceraf._api.keywords import Keywords
from ceraf._checks import Floats, flag, refusal
from ceraf._problem.bounds import ends_of, read_bounds
from ceraf._problem.constraints import in_calling_order, read_constraints
from ceraf._problem.equalities import with_bands
from ceraf._problem.methods import for_core
from ceraf._problem.points import read_points
from ceraf._problem.problem import Problem

# How the core's messages point at a variable.
_NUMBERED = re.compile(r"^(bounds|x0(?:\[\d+\])?)\[(\d+)\](?: \(variable \d+\))?(?= )")


def read_problem(
    bounds: object,
    keywords: Keywords,
    maximize: object = False,
    workers: int = 1,
    loss: _core._Loss | None = None,
    labels: Sequence[str] | None = None,
    objectives: Mapping[str, _core._Objective] | None = None,
) -> Problem:
    """A fit has a `loss`, and may have `labels` for parameters that are passed by position."""
    variables, names = read_bounds(bounds, keywords.integrality, keywords.log_scale)
    several = list((objectives or {}).values())
    names = replace(names, objectives=tuple(objectives or ()))
    setup: _core._Setup = {
        "variables": variables,
        "method": for_core(keywords.method),
        "x0": None,
        # Short enough to retype, and to survive any JSON reader.
        "seed": int.from_bytes(os.urandom(4)) if keywords.seed is None else keywords.seed,
        "batch_size": keywords.batch_size or workers,
        "exact_batches": keywords.batch_size is not None,
        "maximize": several[0]["maximize"] if several else flag("maximize", maximize),
        "objectives": several,
        "noisy": keywords.noisy,
        "loss": loss,
        "labels": replace(names, names=tuple(labels or names.names)).to_labels(),
    }
    problem = Problem(setup)
    if keywords.x0 is not None:
        points = np.array(read_points("x0", keywords.x0, names))
        on_steps, is_allowed = problem.nearest_allowed(points)
        setup["x0"] = np.where(is_allowed & (problem.steps > 0), on_steps, points).ravel().tolist()
    if problem.method != "auto" and (keywords.asynchronous or problem.is_fit):
        when = "if asynchronous" if keywords.asynchronous else "for least squares"
        raise ValueError(refusal("method", f"be 'auto' {when}", keywords.method))
    _check_values(problem)

    exact = read_constraints(keywords.constraints, len(variables), names if names.names else None)
    ordered = in_calling_order(exact, linear_first=problem.method == "auto")
    banded, sizes = with_bands(ordered, problem, keywords.timeout), _sizes_of_decimals(problem)
    return replace(problem, constraints=[each.allowing_rounding(sizes) for each in banded])


def _check_values(problem: Problem) -> None:
    try:
        _core.check_setup(problem.setup)
    except ValueError as error:
        if not (names := problem.names.names):
            raise
        raise ValueError(
            _NUMBERED.sub(lambda m: f"{m[1]}[{names[int(m[2])]!r}]", str(error))
        ) from None


def _sizes_of_decimals(problem: Problem) -> Floats:
    """For a real with a step, the largest finite one of its bounds and its step. Else 0."""
    sizes = np.nan_to_num(np.abs([*ends_of(problem.variables), problem.steps]), posinf=0)
    return np.where(np.where(problem.names.integer, 0, problem.steps), sizes.max(axis=0), 0.0)
