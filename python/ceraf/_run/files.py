"""The files that a run writes: its checkpoint, its record and the folder of its best call."""

from __future__ import annotations

import os
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from ceraf import _core
from ceraf._checks import refusal
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Give
from ceraf._problem.problem import Problem
from ceraf._record.known import Known
from ceraf._run.resumed import check_same, compare_inputs
from ceraf._store import checkpoint
from ceraf._store.checkpoint import Autosave, Path
from ceraf._store.locks import WriteLock, lock_path

if TYPE_CHECKING:
    from ceraf._run.keeper import Keeper


class RunFiles:
    """They belong to the run until `held` is closed."""

    give: Give  # hands replies to the run, by way of the files that are open

    def __init__(self, saved: Path | None, record: Path | None, held: ExitStack) -> None:
        self._checkpoint = None if saved is None else checkpoint.resolve("checkpoint", saved)
        self._record = None if record is None else checkpoint.resolve("record", record)
        if self._record is not None and self._record == self._checkpoint:
            raise ValueError(refusal("record", "be another file than the checkpoint", record))
        for path, kind in ((self._checkpoint, "checkpoint"), (self._record, "record")):
            if path is not None:
                held.enter_context(WriteLock(path, kind))
        self.saver: Autosave | None = None
        self.keeper: Keeper | None = None
        self._held = held

    def resume_or_start(
        self, problem: Problem, known: Known, objective: Objective, adopt: list[str]
    ) -> _core.Run:
        path = self._checkpoint
        if path is not None and os.path.exists(path):
            run = checkpoint.parse(path, checkpoint.read(path))
            check_same(run, problem, adopt, path)
        else:
            run = known.start_run(problem, objective)
        self.give = lambda ids, points, replies: run.give(ids, replies)
        if path is not None:
            checkpoint.add_notes(run, constraints=len(problem.constraints), asked=False)
            if objective.program is not None:
                own = {*filter(None, (path, self._record))}
                own |= set(map(lock_path, own))
                compare_inputs(run, objective.program.digests(except_for=own), path)
            self.saver = Autosave(path, run)
        return run

    def open_record(self, run: _core.Run, problem: Problem, objective: Objective) -> None:
        """The run gets the calls that the record holds and the checkpoint lacks."""
        if self._record is not None:
            from ceraf._record.recorder import Recorder  # slow to import

            recorder = Recorder(self._record, run, problem, self.saver, self._held)
            recorder.resume(objective)
            self.give = recorder.give
            if self.saver is not None:
                self.saver.before_save = recorder.sync

    def open_keep(self, run: _core.Run, objective: Objective, workers: int) -> None:
        if (kept := objective.kept) is not None:
            from ceraf._run.keeper import Keeper

            with suppress(OSError):  # the keeper says what is wrong
                kept.path.parent.mkdir(parents=True, exist_ok=True)
            self._held.enter_context(WriteLock(str(kept.path), "folder for keep"))
            self.keeper = Keeper(kept, run, workers, self.give)
            self.give = self.keeper.give
