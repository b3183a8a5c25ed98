"""Stops runs at random moments, resumes them, and holds their files to the manual's promises.

    python tests/record/stopped_runs.py FIRST_SEED COUNT

The model is a log that the objective keeps of its own calls. A seed fixes a case's configuration
and the ways in which it is stopped; the very moment of a stop is the system's. Each leg of a run is
a fork of this process, which saves it the imports.
"""

import csv
import json
import math
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil

import ceraf
from ceraf._store import checkpoint

PATIENCE = 60
THREADS = 3
OPTIONS = ["a", "b, c", 1.5]
KINDS = {
    "real": (-2, 2),
    "log": ceraf.Real(0.01, 2, log=True),
    "integer": ceraf.Integer(-4, 4),
    "choice": ceraf.Choice(OPTIONS),
}
# ceraf's own processes are rare here, since each takes as long to start as a whole case.
WORKERS = {"serial": 30, "vectorized": 8, "map": 7, "threads": 42, "forks": 11, "processes": 2}
# "stall" is SIGKILL once all calls hang, when the files must hold every finished one.
STOPS = ["exception", "SIGINT", "SIGTERM", "SIGKILL", "SIGKILL", "stall"]


class Crash(BaseException):
    """`on_error` does not skip it."""


@dataclass
class Case:
    seed: int
    method: str
    kinds: list
    hard: bool
    soft: bool
    fails: bool
    has_noise: bool
    noisy: bool | None
    solve: str
    record: bool
    batch_size: int
    budget: int
    legs: list

    @classmethod
    def draw(cls, seed):
        rng = random.Random(seed)
        method = rng.choices(["auto", "de", "sade", "ceraf", "sbga", "ebga"], [10, 1, 1, 1, 1, 1])[
            0
        ]
        is_auto, budget = method == "auto", rng.randint(30, 90)

        def way():
            workers = rng.choices(list(WORKERS), WORKERS.values())[0]
            can_stream = is_auto and workers in ("threads", "forks", "processes")
            return {"workers": workers, "asynchronous": can_stream and rng.random() < 0.6}

        usual, varies = way(), rng.random() < 0.3
        cuts = sorted(rng.sample(range(budget - 5), rng.randint(1, 4)))
        legs = [
            SimpleNamespace(
                **(way() if varies else usual),
                stop=None if cut is None else rng.choice(STOPS),
                cut=cut,
                delay=rng.uniform(0, 0.001),
                save_seconds=rng.choice([0.002, 2, 2]),
            )
            for cut in [*cuts, None]
        ]
        has_noise = rng.random() < 0.25
        return cls(
            seed,
            method,
            kinds=rng.choices(list(KINDS), [5, 1, 3, 1], k=rng.randint(2, 4)),
            hard=rng.random() < 0.35,
            soft=rng.random() < 0.25,
            fails=rng.random() < 0.25,
            has_noise=has_noise,
            noisy=rng.choice([None, has_noise]),
            solve=rng.choices(["minimize", "maximize", "least_squares"], [6, 2, is_auto])[0],
            record=rng.random() < 0.75,
            batch_size=rng.choice([1, 3, 7]),
            budget=budget,
            legs=legs,
        )

    def call(self, **params):
        point = list(map(str, params.values()))
        log("began", point)
        time.sleep(random.SystemRandom().uniform(0, 0.0006))
        while os.path.exists("stall"):
            time.sleep(0.05)
        if os.path.exists("exception"):
            raise Crash
        x = numbers(params)
        residuals = np.append(x - 0.7, np.sin(2.5 * x))
        if self.has_noise:
            residuals[0] += random.SystemRandom().gauss(0, 0.1)
        has_failed = self.fails and x[1] < -1
        value = float(residuals @ residuals)
        log("ended", point, None if has_failed else value)
        if has_failed:
            raise ValueError("no mesh")
        answer = residuals if self.solve == "least_squares" else value
        return ceraf.Outcome(answer, [x[0] - 1]) if self.soft else answer

    def call_with_columns(self, **columns):
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [self.call(**dict(zip(columns, row, strict=True))) for row in rows]

    def run(self, workers="serial", asynchronous=False, **files):
        ball = SimpleNamespace(fun=squared_radius, lb=0, ub=5, keep_feasible=True)
        # A vectorised call that fails is made again, and a fit's takes another form.
        vectorized = workers == "vectorized" and not (self.fails or self.solve == "least_squares")
        pools = {
            "map": lambda: map,
            "threads": lambda: ThreadPoolExecutor(THREADS),
            "forks": lambda: ProcessPoolExecutor(2, multiprocessing.get_context("fork")),
            "processes": lambda: 2,
        }
        return getattr(ceraf, self.solve)(
            self.call_with_columns if vectorized else self.call,
            {f"v{i}": KINDS[kind] for i, kind in enumerate(self.kinds)},
            method=self.method,
            constraints=[ball] * self.hard,
            on_error="skip",
            noisy=self.noisy,
            seed=self.seed,
            batch_size=self.batch_size,
            max_evals=self.budget,
            vectorized=vectorized,
            workers=pools.get(workers, lambda: 1)(),
            asynchronous=asynchronous,
            **files,
        )


def squared_radius(x):
    return x[:2] @ x[:2]


def numbers(params):
    return np.array([len(v) / 4 if isinstance(v, str) else v for v in params.values()], float)


def log(*entry):
    with open("log", "ab", buffering=0) as file:
        file.write(json.dumps(entry).encode() + b"\n")


def logged(event):
    """The points of the calls that began, or the points and values of those that ended."""
    lines = Path("log").read_text().split("\n")[:-1]
    entries = [json.loads(line)[1:] for line in lines if line.startswith(f'["{event}')]
    return [(tuple(e[0]), e[1]) if event == "ended" else tuple(e[0]) for e in entries]


def recorded(case):
    """The point and value of each row."""
    if not os.path.exists("calls.csv"):
        return []
    with open("calls.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["call"] for row in rows] == [str(n + 1) for n in range(len(rows))], "a gap"
    names = [f"v{i}" for i in range(len(case.kinds))]
    return [
        (tuple(map(row.get, names)), float(row["value"]) if row["value"] else None) for row in rows
    ]


def saved_calls():
    return ceraf.Optimizer.load("run").result.nfev if os.path.exists("run") else 0


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.0005)


def run_leg(case, leg):
    """In the forked process."""
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    checkpoint.SAVE_SECONDS = 0.002 if leg.stop == "stall" and not case.record else leg.save_seconds
    files = {"checkpoint": "run", "record": "calls.csv" if case.record else None}
    try:
        result = case.run(leg.workers, leg.asynchronous, **files)
    except (Crash, KeyboardInterrupt, SystemExit) as error:
        result = getattr(error, "ceraf_result", None)  # none before the run is under way
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if result is not None:
        Path("result.tmp").write_text(result.to_json())
        os.rename("result.tmp", "result")


def stop_leg(case, leg, kept):
    """Runs it, stops it, and gives its result if it lived to tell."""
    for name in ("result", "exception", "stall"):
        Path(name).unlink(missing_ok=True)
    Path("log").write_text("")
    if (pid := os.fork()) == 0:
        try:
            run_leg(case, leg)
        except Exception:
            Path("error").write_text(traceback.format_exc())
        finally:
            os._exit(0)

    def has_exited():
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE

    def has_caught_up():
        now = len(recorded(case)) if case.record else saved_calls()
        return now - kept >= len(logged("ended"))

    try:
        if leg.stop is not None:
            wait_until(lambda: has_exited() or os.getsid(pid) == pid, "the fork is over")
            calls = max(leg.cut - kept, 0)
            wait_until(
                lambda: Path("log").read_text().count("began") >= calls or has_exited(), "cut"
            )
            time.sleep(leg.delay)
            if leg.stop in ("exception", "stall"):
                Path(leg.stop).touch()
            # Calls that go out in a group come back together, and a fit drops its latest rows.
            is_prompt = leg.workers not in ("vectorized", "processes")
            if leg.stop == "stall" and is_prompt and case.solve != "least_squares":
                wait_until(has_caught_up, "the files hold every finished call")
            if leg.stop != "exception":
                os.kill(pid, getattr(signal, leg.stop, signal.SIGKILL))
        wait_until(has_exited, "it ends")
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL)  # the pool's workers
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
    assert not os.path.exists("error"), Path("error").read_text()
    return ceraf.Result.from_json(Path("result").read_text()) if os.path.exists("result") else None


def rounded(calls):
    """A fit's sum of squares is the core's own, and may differ in its last bits."""
    return Counter((point, value and float(np.float32(value))) for point, value in calls)


def check_answer(case, result, ended):
    point = tuple(map(str, result.params.values()))
    values = [value for at, value in ended if at == point and value is not None]
    if math.isnan(result.fun):
        return
    assert values, "x was never called"
    if result.noise:  # an estimate of the mean at x
        reach = 6 * max(result.noise, result.fun_error)
        assert min(values) - reach <= result.fun <= max(values) + reach, "fun is far from x's"
    else:
        slack = 1e-12 * (case.solve == "least_squares")
        assert any(abs(result.fun - value) <= slack * value for value in values), "fun is not x's"


def check_case(case, tally):
    is_fit, all_ended, rows, saved = case.solve == "least_squares", [], [], 0
    for leg in case.legs:
        rows_before, ahead = rows[:saved] if is_fit else rows, rows[saved:]
        kept = len(rows_before) if case.record else saved
        result = stop_leg(case, leg, kept)
        began, ended = logged("began"), logged("ended")
        all_ended += ended
        rows, saved = recorded(case), saved_calls()
        tally[leg.stop or "finished"] += 1
        tally["resumed from the record"] += bool(ahead) and not is_fit

        assert rows[: len(rows_before)] == rows_before, "a row was lost"
        assert not rounded(rows) - rounded(all_ended), "a row is no call"
        if case.record:
            assert saved <= len(rows), "the checkpoint is ahead of the record"
        if saved:
            check_answer(case, ceraf.Optimizer.load("run").result, all_ended)
        if result is not None:
            check_answer(case, result, all_ended)
            assert result.nfev == saved, "not saved"
            if case.record:
                assert saved == len(rows), "not recorded"

        lost = len(ended) - ((len(rows) if case.record else saved) - kept)
        is_killed = leg.stop in ("SIGKILL", "stall")
        if leg.stop is None:
            assert lost == 0 and len(began) == len(ended), "calls were not counted"
            if result.stop == "max_evals":
                assert result.nfev == case.budget, "the budget is not spent"
        elif leg.workers in ("serial", "map") and (case.record or not is_killed):
            assert lost <= (leg.stop != "exception"), f"{lost} calls were lost"
        elif leg.workers == "threads" and not (is_killed or case.fails):
            assert lost <= THREADS, f"{lost} calls were lost"

        # The search repeats points by itself under noise, among integers and on a bound.
        is_continuous = set(case.kinds) <= {"real", "log"}
        if case.method == "auto" and case.noisy is False and is_continuous and not is_fit:
            again = {p for p, _ in ahead if not {"-2.0", "2.0", "0.01"} & set(p)} & set(began)
            tally["recorded points met again"] += len(again)
            assert len(again) <= 2, f"{len(again)} recorded points were paid for again"

    is_repeatable = not (case.has_noise or any(leg.asynchronous for leg in case.legs))
    if is_repeatable:
        tally["equal to an unbroken run"] += 1
        Path("log").write_text("")
        with warnings.catch_warnings(action="ignore"):
            whole = case.run()
        # A kill loses the text of a failure.
        facts = [json.loads(r.to_json()) | {"first_failure": None} for r in (result, whole)]
        assert facts[0] == facts[1], "the result is not that of an unbroken run"
        if case.record:
            assert rounded(rows) == rounded(logged("ended")), "other calls"


def main(first, count):
    warnings.filterwarnings("ignore", "All .* calls so far have failed|.*use of fork")
    tally = Counter()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Case.draw(0).run("map", checkpoint="run", record="calls.csv")  # loads what is lazy
    for seed in range(first, first + count):
        case = Case.draw(seed)
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            try:
                check_case(case, tally)
            except Exception:
                tally["FAILED"] += 1
                print(case, traceback.format_exc(), sep="\n", file=sys.stderr)
    print(f"{count} cases: {dict(tally)}")
    return tally["FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
