"""Keeps the folder of a command's best call in step with the run, and drops the others."""

from __future__ import annotations

import math
import os
from collections import deque
from contextlib import suppress

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Replies
from ceraf._evaluate.tasks import Give
from ceraf._notes import warn
from ceraf._problem.outcome import in_full
from ceraf._problem.problem import SHOWN_ROUNDING
from ceraf._programs.calls import remove
from ceraf._programs.kept import KeepFolder, SavedCall, name_of, point_name

# Under noise the best is not known at once. A call has the time of this many later ones, or of a
# batch, to become it.
_LATEST = 4
_REPEATED = 2  # points that are being measured by repeats, and so have longer


class Keeper:
    """For the length of a `with` block."""

    def __init__(self, kept: KeepFolder, run: _core.Run, workers: int, give: Give) -> None:
        kept.check()
        self._kept, self._run, self._give = kept, run, give
        self._is_new = not kept.path.exists()
        self._room = max(_LATEST, run.setup["batch_size"], workers)
        self._waiting: dict[str, SavedCall] = {}  # by point, the latest last
        self._called: set[str] = set()
        self._repeated: deque[str] = deque(maxlen=_REPEATED)
        self._best: str | None = None  # the name that was last put in place
        self._error: OSError | None = None
        try:
            kept.waiting.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"the folder for keep cannot be written ({error.strerror})"
            raise OSError(error.errno, message, str(kept.path)) from None

    def __enter__(self) -> None:
        """A run that was killed may have left its best call on the way."""
        with suppress(OSError):
            self._kept.finish()
        if (here := self._kept.call()) is not None and self._run.nfev:
            self._best = here.name
        names = os.listdir(self._kept.waiting)
        self._update(names)
        for name in names if self._error is None else ():
            remove(self._kept.waiting / name)
        self._shortlist([])

    def __exit__(self, *exception: object) -> None:
        self._update([call.name for call in self._waiting.values()])
        if self._error is None:
            remove(self._kept.waiting)
        if self._is_new:
            with suppress(OSError):  # it has files
                self._kept.path.rmdir()
        if (reason := self._why_not_kept()) is not None:
            text = f"{self._kept.path} does not hold the files of the best call: {reason}."
            warn(text)

    def give(self, ids: list[int], points: Floats, replies: Replies) -> None:
        for ticket, x, reply in zip(ids, points, replies, strict=True):
            value, point = in_full(reply).value, point_name(x)
            name = name_of(x, math.nan if value is None else value)
            has_files = (self._kept.waiting / name).is_dir()
            self._shortlist([x.tolist()] if has_files else [])
            try:
                self._give([ticket], x[np.newaxis], [reply])
            finally:  # a full disk may stop the record, but the call counts
                if has_files:
                    self._note(point, SavedCall(name, x.tolist()))
                elif in_full(reply).failure:  # of a constraint, after the program has run
                    self._drop_strays(point)
                self._update([call.name for call in self._waiting.values()])
                self._drop_others()

    def _note(self, point: str, call: SavedCall) -> None:
        if point in self._called and point not in self._repeated:
            self._repeated.append(point)
        self._called.add(point)
        if (earlier := self._waiting.pop(point, call)).name != call.name:
            remove(self._kept.waiting / earlier.name)
        self._waiting[point] = call

    def _update(self, names: list[str]) -> None:
        """The best call's own, or under noise the latest at its point, as with its outputs."""
        if (best := self._run.best()) is None:
            return
        x = np.array(best["x"])
        exact = name_of(x, best["fun"])
        there = [name for name in names if name.startswith(point_name(x))]
        if not there or self._best == exact:
            return
        name = exact if exact in there else there[-1]
        try:
            self._kept.put(name, best["x"])
        except OSError as error:  # on Windows, a viewer may have a file open
            self._error = error
        else:
            self._best, self._error = name, None
            self._waiting.pop(point_name(x), None)

    def _drop_others(self) -> None:
        best = self._run.best()
        is_noisy = best is not None and (best["noise"] > 0 or self._run.setup["noisy"])
        needed = set(self._repeated if self._run.setup["noisy"] is not False else ())
        needed.update(list(self._waiting)[-self._room :] if is_noisy else ())
        if best is not None and self._error is not None:
            needed.add(point_name(np.array(best["x"])))
        for point in self._waiting.keys() - needed:
            remove(self._kept.waiting / self._waiting.pop(point).name)
        with suppress(OSError):
            self._kept.waiting.mkdir(parents=True, exist_ok=True)  # the user may have moved it

    def _drop_strays(self, point: str) -> None:
        for folder in self._kept.waiting.glob(f"{point}-*"):
            if point not in self._waiting or folder.name != self._waiting[point].name:
                remove(folder)

    def _shortlist(self, more: list[list[float]]) -> None:
        here = self._kept.call()
        held = [call.x for call in [*self._waiting.values(), *([here] if here else [])]]
        self._run.choose_answer_among(held + more)

    def _why_not_kept(self) -> str | None:
        best, here = self._run.best(), self._kept.call()
        if self._error is not None:
            return f"{self._error}. They are in {self._kept.waiting}"
        if best is None or math.isnan(best["fun"]):
            return None
        # A known call may have lost digits in a spreadsheet.
        if (
            here
            and len(here.x) == len(best["x"])
            and np.allclose(here.x, best["x"], SHOWN_ROUNDING, 0)
        ):
            return None
        return "it was made before this run, or on a worker that cannot write to that folder"
