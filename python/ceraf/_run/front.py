"""Makes a `Front` of what the core knows, and says whether it is a success."""

from __future__ import annotations

import math

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._problem.objectives import OPEN, direction_of
from ceraf._problem.outputs import from_json
from ceraf._problem.problem import Problem
from ceraf._result import choosing, report
from ceraf._result.fields import Stop
from ceraf._result.front import Front
from ceraf._run.limits import Limits
from ceraf._run.verdict import CUT_OFF, SPENT, reason_for

_OWN_REASONS = {
    Stop.CONVERGED: "The front has settled: further searching stopped improving it.",
    Stop.UNBOUNDED: "An objective returned an infinity that nothing can beat, so it is unbounded.",
}


def front_of(run: _core.Run, problem: Problem, stop: Stop, limits: Limits) -> Front:
    names, summary, objectives = problem.names, run.summary(), problem.objectives
    ranges = {name: (each["lower"], each["upper"]) for name, each in objectives.items()}
    found = sorted(run.front(), key=lambda design: design["fun"])
    values = _rows([design["fun"] for design in found], len(objectives))
    misses = choosing.misses(values, list(ranges.values()))
    designs = [found[row] for row in np.flatnonzero(misses == 0)]

    flaw = None
    if not found:
        flaw = _why_none(run, summary["best"], problem)
    elif not designs:
        flaw = _how_near(found[misses.argmin()], problem)
    message = " ".join(filter(None, [flaw, _OWN_REASONS.get(stop) or reason_for(stop, limits)]))
    if stop in SPENT and (endless := _why_endless(designs, problem)):
        stop, message = Stop.UNBOUNDED, endless

    x, exact = _rows([d["x"] for d in designs], len(problem.variables)), [0.0] * len(objectives)
    return Front(
        x=x,
        fun=values[misses == 0],
        fun_error=_rows([d["fun_error"] or exact for d in designs], len(objectives)),
        noise=np.array(run.noise_of_objectives()),
        constraints=_rows([d["constraints"] for d in designs], -1 if designs else 0),
        params=list(map(names.params, x)),
        outputs=[from_json(design["outputs"]) for design in designs],
        success=flaw is None and stop not in CUT_OFF,
        message=message,
        stop=stop,
        violation=0.0 if found else summary["best"]["violation"] if summary["best"] else math.nan,
        nfev=summary["nfev"],
        nit=summary["nit"],
        nfail=summary["nfail"],
        first_failure=summary["first_failure"],
        seed=problem.setup["seed"],
        objectives={name: direction_of(each) for name, each in objectives.items()},
        limits={name: pair for name, pair in ranges.items() if pair != OPEN},
        bounds=np.array([(v["lower"], v["upper"]) for v in problem.variables]),
        integrality=np.array(names.integer),
        choices=names.choices,
        _variables=names.names,
    )


def _rows(rows: list[list[float]], width: int) -> Floats:
    return np.array(rows, np.float64).reshape(len(rows), width)


def _why_none(run: _core.Run, best: _core._Point | None, problem: Problem) -> str:
    if best is None:
        return "No call has finished."
    if not best["violation"] > 0 or (math.isnan(best["fun"]) and math.isinf(best["violation"])):
        return "No feasible point had a finite value in every objective."
    values = enumerate(run.best_constraints() or ())
    broken = [f"constraint_{at} by {value:.6g}" for at, value in values if not value <= 0]
    how = report.listed(broken) or f"the constraints by {best['violation']:.6g}"
    where = problem.names.describe(np.array(best["x"]))
    return f"No feasible point was found. The nearest breaks {how}, at {where}."


def _how_near(nearest: _core._Design, problem: Problem) -> str:
    values = report.named(dict(zip(problem.objectives, nearest["fun"], strict=True)))
    where = problem.names.describe(np.array(nearest["x"]))
    return f"No design within the limits was found. The nearest has {values}, at {where}."


def _why_endless(designs: list[_core._Design], problem: Problem) -> str | None:
    for design in designs:
        if (index := design["runaway"]) is not None:
            return (
                f"The front goes on without end as {problem.label(index)} goes to "
                f"{math.copysign(math.inf, design['x'][index])}; the search stopped at "
                f"{design['x'][index]:.3g}. A bound, a constraint or a limit may be missing."
            )
    return None
