"""The files that a run writes: its checkpoint, its record and the folder of its best call."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from ceraf import _core
from ceraf._checks import refusal
from ceraf._evaluate.objective import Objective
from ceraf._evaluate.tasks import Give
from ceraf._notes import caller_level
from ceraf._store import checkpoint
from ceraf._store.checkpoint import Autosave, Path
from ceraf._store.locks import WriteLock, lock_path

if TYPE_CHECKING:
    from ceraf._record.recorder import Recorder
    from ceraf._run.keeper import Keeper

_MOST_NAMES = 10


class RunFiles:
    """They belong to the run for the length of a `with` block."""

    def __init__(self, saved: Path | None, record: Path | None) -> None:
        self._checkpoint = None if saved is None else checkpoint.resolve("checkpoint", saved)
        self._record = None if record is None else checkpoint.resolve("record", record)
        if self._record is not None and self._record == self._checkpoint:
            raise ValueError(refusal("record", "be another file than the checkpoint", record))
        self.saver: Autosave | None = None
        self.keeper: Keeper | None = None
        self._recorder: Recorder | None = None
        self._held = ExitStack()

    def __enter__(self) -> RunFiles:
        with ExitStack() as locks:
            for path, kind in ((self._checkpoint, "checkpoint"), (self._record, "record")):
                if path is not None:
                    locks.enter_context(WriteLock(path, kind))
            self._held = locks.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def resume_or_start(
        self,
        setup: _core._Setup,
        start: Callable[[], _core.Run],
        objective: Objective,
        adopt: list[str],
    ) -> _core.Run:
        if self._checkpoint is None:
            return start()
        constraints = len(objective.constraints)
        run = checkpoint.resume_or_start(self._checkpoint, setup, start, constraints, adopt)
        if objective.program is not None:
            own = {*filter(None, (self._checkpoint, self._record))}
            own |= set(map(lock_path, own))
            _compare_inputs(run, objective.program.digests(except_for=own), self._checkpoint)
        self.saver = Autosave(self._checkpoint, run)
        return run

    def open_record(self, run: _core.Run, objective: Objective) -> None:
        """The run gets the calls that the record holds and the checkpoint lacks."""
        if self._record is not None:
            from ceraf._record.recorder import Recorder  # slow to import

            self._recorder = Recorder(self._record, run, objective, self.saver)
            self._held.callback(self._recorder.close)
            if self.saver is not None:
                self.saver.before_save = self._recorder.sync

    def open_keep(self, run: _core.Run, objective: Objective, workers: int) -> None:
        if (kept := objective.kept) is not None:
            from ceraf._run.keeper import Keeper

            with suppress(OSError):  # the keeper says what is wrong
                kept.path.parent.mkdir(parents=True, exist_ok=True)
            self._held.enter_context(WriteLock(str(kept.path), "folder for keep"))
            self.keeper = Keeper(kept, run, workers, self.giver(run))

    def giver(self, run: _core.Run) -> Give:
        if self.keeper is not None:
            return self.keeper.give
        if self._recorder is not None:
            return self._recorder.give
        return lambda ids, points, replies: run.give(ids, replies)


def _compare_inputs(run: _core.Run, digests: dict[str, str], path: str) -> None:
    """A warning and no refusal, since the edit may be what mends a crash."""
    stored = checkpoint.get_note(run, "files")
    if isinstance(stored, dict) and stored != digests:
        changed = [name for name in stored | digests if stored.get(name) != digests.get(name)]
        warnings.warn(
            f"{', '.join(changed[:_MOST_NAMES])} changed since the checkpoint {path} was saved. "
            "The run goes on from the values of the old files; if those no longer hold, start a "
            "new one.",
            RuntimeWarning,
            caller_level(),
        )
    checkpoint.add_notes(run, files=digests)
