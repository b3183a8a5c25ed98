"""Makes a `Result` of what the core knows."""

from __future__ import annotations

import numpy as np

from ceraf import _core
from ceraf._problem.data import Misfit
from ceraf._problem.names import names_of
from ceraf._problem.setup import free_variables
from ceraf._result.fields import History, Optimum, Stop, Zone, labels
from ceraf._result.result import Fit, Result
from ceraf._run.limits import Limits
from ceraf._run.uncertainty import uncertainty
from ceraf._run.verdict import verdict


def best_of(run: _core.Run) -> _core._Point:
    """The best point, or NaN throughout if there is none yet."""
    return run.best() or {
        "x": [np.nan] * len(run.setup["variables"]),
        "fun": np.nan,
        "violation": np.nan,
        "noise": 0.0,
        "fun_error": 0.0,
    }


def result_of(run: _core.Run, stop: Stop, limits: Limits) -> Result:
    setup, summary, best = run.setup, run.summary(), best_of(run)
    variables = setup["variables"]
    stop, success, message = verdict(stop, limits, summary["best"], setup)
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
        optima=tuple(Optimum(np.array(o["x"]), o["fun"], o["hits"]) for o in summary["optima"]),
        zones=tuple(Zone(np.array(z["center"]), z["radius"], z["fun"]) for z in summary["zones"]),
        history=History(
            np.array([nfev for nfev, _ in summary["history"]], dtype=np.int64),
            np.array([fun for _, fun in summary["history"]], dtype=np.float64),
        ),
        nfail=summary["nfail"],
        first_failure=summary["first_failure"],
        episodes=summary["episodes"],
        best_hits=summary["best_hits"],
        method=next(iter(setup["method"])),
        bounds=np.array([(v["lower"], v["upper"]) for v in variables]),
        integrality=np.array([v["integer"] for v in variables]),
        log_scale=np.array([v["log"] for v in variables]),
        maximize=setup["maximize"],
        params=dict(zip(names_of(setup) or (), best["x"], strict=False)),
        noise=best["noise"],
        fun_error=best["fun_error"],
    )


def fit_of(run: _core.Run, result: Result, absolute_sigma: bool, misfit: Misfit | None) -> Fit:
    summary, free, residuals = run.summary(), free_variables(run.setup), run.residuals()
    count = summary["residual_count"] or 0
    dof = max(count - len(free), 0)
    curvature = summary["curvature"]
    covariance, caveats = uncertainty(result, curvature, labels(result), free, dof, absolute_sigma)
    return Fit(
        **vars(result),
        residuals=np.full(count, np.nan) if residuals is None else residuals,
        dof=dof,
        covariance=covariance,
        stderr=np.sqrt(np.diag(covariance)),
        caveats=tuple(caveats),
        _misfit=misfit,
    )
