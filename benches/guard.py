"""A seeded sample of every suite that counts calls. It fails if `auto` has clearly lost on one."""

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from benches import options
from benches.counter import Floats
from benches.markdown import table
from benches.runner import RESULTS
from benches.samples import FIRST_SEED, SAMPLES, Run, measure
from ceraf import _core

LIMITS = RESULTS / "guard.json"
# Any change to `auto`, and another processor too, draws the runs afresh. So a limit is this many
# standard errors above the mean of this many times as many runs, and this far above at least.
ERRORS, RECORDED, LEAST_MARGIN = 4.0, 3, 0.06
# For each suite, a slice or a list of its cheaper problems, and the seeds for each.
CHOSEN: dict[str, tuple[Any, int]] = {
    "bbob": (slice(1, None, 3), 4),
    "paper": (slice(None), 10),
    "stopping": (slice(2, None, 2), 4),
    "digits": (slice(None), 4),
    "few": (slice(None), 2),
    "fits": (slice(1, None, 2), 3),
    "constrained": (slice(None), 3),
    "inexact": (slice(None), 2),
    "noisy": (slice(0, 24, 3), 2),
    "choices": (slice(0, None, 4), 3),
    "mixint": (slice(0, None, 4), 2),
    "niching": ([6, 7, 10], 2),
    "parallel": (slice(2, None, 3), 3),
    "engineering": (slice(None), 2),
    "rugged": (["Lennard-Jones", "Dispatch 13", "Dispatch 40"], 2),
    "large": (["Sphere", "Ellipsoid", "Rastrigin"], 2),
    "blind": (slice(None), 4),
    "cutest": (slice(0, None, 3), 2),
}


def _losses(suite: str, repeats: int, without: Sequence[str], jobs: int) -> Floats:
    """By problem, seed and measure."""
    sample, (chosen, count) = SAMPLES[suite], CHOSEN[suite]
    problems = sample.problems[chosen] if isinstance(chosen, slice) else chosen
    seeds = range(FIRST_SEED, FIRST_SEED + repeats * count)
    runs = [Run(suite, *each, tuple(without)) for each in product(problems, seeds)]
    losses = np.reshape(list(measure(runs, jobs)), (len(problems), len(seeds), -1))
    return np.arcsinh(losses) if sample.ranked else losses


def _limits(suite: str, jobs: int) -> list[float]:
    losses = _losses(suite, RECORDED, (), jobs)
    runs = losses.shape[0] * losses.shape[1] / RECORDED
    error = np.sqrt(losses.var(axis=1, ddof=1).mean(axis=0) / runs)
    limits = losses.mean(axis=(0, 1)) + np.maximum(ERRORS * error, LEAST_MARGIN)
    return [round(limit, 3) for limit in limits.tolist()]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_jobs(parser)
    add = parser.add_argument
    add("--suites", nargs="+", choices=SAMPLES, default=list(SAMPLES), help="only these")
    add("--without", nargs="+", choices=_core.switches(), default=[], help="switch these off")
    add("--record", action="store_true", help="set the limits anew, after a change that you trust")


def report(args: Namespace) -> str:
    limits = json.loads(LIMITS.read_text())
    if args.record:
        limits |= {suite: _limits(suite, args.jobs) for suite in args.suites}
        lines = (f"  {json.dumps(suite)}: {own}" for suite, own in limits.items())
        LIMITS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return f"Wrote {LIMITS.name}."
    rows = []
    for suite in args.suites:
        means = _losses(suite, 1, args.without, args.jobs).mean(axis=(0, 1))
        for name, mean, limit in zip(SAMPLES[suite].measures, means, limits[suite], strict=True):
            verdict = "" if mean <= limit else "LOST"
            rows.append([f"{suite}, {name}", f"{mean:.3f}", f"{limit:.3f}", verdict])
    text = table(["Loss", "Measured", "Limit", "Verdict"], rows)
    if any(row[-1] for row in rows):
        sys.exit(f"{text}\n\n`auto` has clearly lost on the rows marked.")
    return text
