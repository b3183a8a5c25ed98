"""Runs a solver over a suite's cases, and keeps the peers' results between runs."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import ClassVar, Protocol, TypeVar

from tqdm import tqdm

from benches.solvers import Solver

RESULTS = Path(__file__).parent / "results"

Score = list[float]


class Case(Protocol):
    """One seeded run on one problem."""

    suite: ClassVar[str]
    protocol: ClassVar[int]  # raise it when a problem, budget, score or peer setup changes

    @property
    def key(self) -> str:
        """Tells the case from all others of its suite."""

    def measure(self, solver: Solver) -> Score: ...


@dataclass(frozen=True)
class NamedCase:
    """The usual base of a case: a problem's name and a seed."""

    name: str
    seed: int

    @property
    def key(self) -> str:
        return f"{self.name} {self.seed:02}"


C = TypeVar("C", bound=Case)


@dataclass(frozen=True)
class Runner:
    jobs: int
    redo: bool = False

    def scores(self, solver: Solver, cases: Sequence[C]) -> dict[C, Score]:
        """A score for each case: afresh for ceraf, and from its file where a peer has one."""
        if solver.package == "ceraf":
            return dict(self._measure(solver, cases))

        path = RESULTS / cases[0].suite / f"{solver.name}.txt"
        header = f"{solver.package} {version(solver.package)}, protocol {cases[0].protocol}"
        kept = _read(path, header)
        missing = [case for case in cases if self.redo or case.key not in kept]
        for case, score in self._measure(solver, missing):
            kept[case.key] = score
            _write(path, header, kept)
        return {case: kept[case.key] for case in cases}

    def _measure(self, solver: Solver, cases: Sequence[C]) -> Iterator[tuple[C, Score]]:
        with tqdm(cases, solver.name, leave=False, disable=None, delay=1) as shown:
            if self.jobs == 1:
                yield from ((case, case.measure(solver)) for case in shown)
                return
            pool = ProcessPoolExecutor(self.jobs)
            try:
                futures = {case: pool.submit(case.measure, solver) for case in cases}
                yield from ((case, futures[case].result()) for case in shown)
            finally:
                pool.shutdown(cancel_futures=True)


def _read(path: Path, header: str) -> dict[str, Score]:
    lines = path.read_text().splitlines() if path.exists() else []
    if lines[:1] != [header]:
        return {}
    return {key: json.loads(score) for key, score in (line.split("\t") for line in lines[1:])}


def _write(path: Path, header: str, scores: dict[str, Score]) -> None:
    lines = [f"{key}\t{json.dumps(scores[key], separators=(',', ':'))}" for key in sorted(scores)]
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".tmp")
    draft.write_text("\n".join([header, *lines, ""]))
    draft.replace(path)
