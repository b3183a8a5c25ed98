"""Makes a `Result` of what the core knows."""

from __future__ import annotations

import numpy as np

from ceraf import _core
from ceraf._problem.outputs import from_json
from ceraf._problem.problem import Problem
from ceraf._result.fields import History, Optimum, Stop, Zone
from ceraf._result.result import Result
from ceraf._run.limits import Limits
from ceraf._run.verdict import verdict

# A result keeps at most this many of the calls, and this many numbers of them.
_MOST_CALLS, _MOST_NUMBERS = 1000, 20_000


def best_of(run: _core.Run, best: _core._Point | None) -> _core._Point:
    """The best point, or NaN throughout if there is none yet."""
    return best or {
        "x": [np.nan] * len(run.setup["variables"]),
        "fun": np.nan,
        "violation": np.nan,
        "noise": 0.0,
        "fun_error": 0.0,
        "runaway": None,
    }


def result_of(run: _core.Run, problem: Problem, stop: Stop, limits: Limits) -> Result:
    setup, summary = problem.setup, run.summary()
    variables, names, best = problem.variables, problem.names, best_of(run, summary["best"])
    columns = len(variables) + 2
    optima = [(np.array(o["x"]), o) for o in summary["optima"]]
    stop, success, message = verdict(stop, limits, summary, problem)
    return Result(
        x=np.array(best["x"]),
        fun=best["fun"],
        nfev=summary["nfev"],
        nit=summary["nit"],
        success=success,
        message=message,
        stop=stop,
        seed=setup["seed"],
        violation=best["violation"],
        optima=tuple(Optimum(x, o["fun"], o["hits"], names.params(x)) for x, o in optima),
        zones=tuple(Zone(np.array(z["center"]), z["radius"], z["fun"]) for z in summary["zones"]),
        history=History(
            np.array([nfev for nfev, _ in summary["history"]], dtype=np.int64),
            np.array([fun for _, fun in summary["history"]], dtype=np.float64),
        ),
        nfail=summary["nfail"],
        first_failure=summary["first_failure"],
        episodes=summary["episodes"],
        best_hits=summary["best_hits"],
        method=problem.method,
        bounds=np.array([(v["lower"], v["upper"]) for v in variables]),
        integrality=np.array(names.integer),
        log_scale=np.array([v["log"] for v in variables]),
        _steps=problem.steps.copy(),
        maximize=setup["maximize"],
        params=names.params(np.array(best["x"])),
        choices=names.choices,
        outputs=from_json(run.best_outputs()),
        _calls=run.calls(min(_MOST_CALLS, _MOST_NUMBERS // columns)).reshape(-1, columns),
        noise=best["noise"],
        fun_error=best["fun_error"],
    )
