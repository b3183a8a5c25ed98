"""Warns of noise among integers alone, where no point is repeated to look for it.

What a model cannot explain is noise or roughness. So the noise is no more than the misfit of the
better of two: a smooth one, and one that gives each variable's values any effect, as ripples need.
"""

from __future__ import annotations

import math
import warnings

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._notes import caller_level
from ceraf._problem.problem import Problem

_MOST_CALLS, _MOST_VARIABLES = 2000, 30  # which bound the time that this takes
# Luck matters if the misfit is this share of the scatter of so many calls around the best one.
_SHARE, _NEIGHBOURS = 0.35, 20
_SHARE_WITH_TIES = 0.7  # noise seldom gives equal values, and a kink leaves a misfit
# A model needs this many calls for each variable, and a variable with this many values.
_CALLS_A_VARIABLE, _LEAST_VALUES = 8, 4
_FITTED_CALLS, _LEAST_FREEDOM = 100, 5


def warn_of_luck(run: _core.Run, problem: Problem) -> None:
    setup, variables, free, best = problem.setup, problem.variables, problem.free, run.best()
    is_discrete = all(variables[i]["integer"] or variables[i]["grid"] for i in free)
    if not is_discrete or setup["noisy"] is not None or len(free) > _MOST_VARIABLES:
        return
    calls = run.calls(_MOST_CALLS).reshape(-1, len(variables) + 2)
    calls = calls[np.isfinite(calls[:, -2])]
    if best is None or len(calls) < max(_NEIGHBOURS, _CALLS_A_VARIABLE * len(free)):
        return
    if all(len(np.unique(calls[:, i])) < _LEAST_VALUES for i in free):
        return
    offsets = (calls[:, :-2] - best["x"])[:, free]
    distances = np.linalg.norm(offsets / np.maximum(np.ptp(offsets, axis=0), 1e-300), axis=1)
    nearest = np.argsort(distances)[:_FITTED_CALLS]
    values = calls[nearest, -2]
    has_ties = len(np.unique(values[:_NEIGHBOURS])) < _NEIGHBOURS
    least = (_SHARE_WITH_TIES if has_ties else _SHARE) * np.std(values[:_NEIGHBOURS])
    noise = min(_additive_misfit(offsets[nearest], values), run.prediction_error(_NEIGHBOURS) or 0)
    if noise > least > 0:
        text = (
            f"Values at neighbouring points scatter by about {noise:.2g}, as noise would, so the "
            "best may be luck. Among integers and steps no point is tried twice unless you pass "
            "noisy=True; noisy=False says that the values are exact."
        )
        warnings.warn(text, RuntimeWarning, caller_level())


def _additive_misfit(points: Floats, values: Floats) -> float:
    """The residuals' standard deviation, in an analysis of variance with main effects alone."""
    design = np.hstack([column[:, None] == np.unique(column) for column in points.T]).astype(float)
    effects, _, rank, _ = np.linalg.lstsq(design, values, rcond=None)
    if (freedom := len(values) - rank) < _LEAST_FREEDOM:
        return math.inf
    return float(np.linalg.norm(values - design @ effects)) / math.sqrt(freedom)
