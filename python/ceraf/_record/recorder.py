"""Keeps the record of calls in step with a run, and with its checkpoint.

A row is written before the run counts its call, so after a kill the record is ahead of the
checkpoint. The calls in between are taken from the record, and not made again.
"""

import codecs
import csv
import math
import os
import shutil
from contextlib import ExitStack, suppress
from functools import reduce
from itertools import count, filterfalse
from typing import BinaryIO

import numpy as np

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Objective, Replies
from ceraf._problem.outcome import in_full
from ceraf._problem.outputs import from_json
from ceraf._problem.problem import Problem
from ceraf._record import resaved
from ceraf._record.columns import DONE, FAILED, TIMEOUT, Columns
from ceraf._record.reading import Row
from ceraf._record.replay import replay
from ceraf._record.writing import Layout, encode, whole_rows
from ceraf._store import checkpoint
from ceraf._store.locks import lock_open_file


class Recorder:
    def __init__(
        self,
        path: str,
        run: _core.Run,
        problem: Problem,
        saver: checkpoint.Autosave | None,
        held: ExitStack,
    ) -> None:
        """The file stays open and locked until `held` is closed. `resume` must follow."""
        self._path, self._run, self._problem, self._saver = path, run, problem, saver
        self._layout, self._header_end, self._held = Layout(Columns(problem.names)), 0, held
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"record must be the path of a regular file; got {path!r}")
        self._file = self._open()

    def sync(self) -> None:
        """Before each save, so that a power cut leaves no checkpoint ahead of its record."""
        with suppress(OSError, ValueError):  # the file may be closed while it is widened
            os.fsync(self._file.fileno())

    def give(self, ids: list[int], points: Floats, replies: Replies) -> None:
        for ticket, x, reply in zip(ids, points, map(in_full, replies), strict=True):
            value = self._run.value_of(reply)
            if value is None:  # inadmissible, so there was no call
                self._run.give([ticket], [reply])
                continue
            seconds = math.nan if reply.seconds is None else reply.seconds
            call, outputs = self._run.nfev + 1, from_json(reply.outputs)
            values = [value, *reply.others]
            row = Row(call, x, values, reply.constraints, _status(reply), seconds, outputs)
            try:
                start = self._write(row)
            except OSError:
                self._run.give([ticket], [reply])  # the result and the checkpoint still get it
                raise
            try:
                self._run.give([ticket], [reply])
            except ValueError:
                self._file.truncate(start)
                raise

    def _open(self) -> BinaryIO:
        try:
            file = self._held.enter_context(open(self._path, "a+b", buffering=0))  # noqa: SIM115
        except OSError as error:
            message = f"the record cannot be written ({error.strerror})"
            raise OSError(error.errno, message, self._path) from None
        lock_open_file(file, self._path, "record")
        return file

    def _write(self, row: Row) -> int:
        """Gives the offset at which the row starts."""
        if (layout := self._layout.with_room_for(row)) != self._layout:
            self._widen(layout)
        if self._file.seek(0, os.SEEK_END) == self._header_end:
            self._note_first(row)
        return self._append(encode([self._layout.cells(row)]))

    def _note_first(self, row: Row) -> None:
        """The checkpoint knows the record by its first row."""
        if self._saver is not None:
            fingerprint = self._layout.fingerprint(self._layout.cells(row))
            checkpoint.add_notes(self._run, record=fingerprint, first_call=resaved.signature(row))
            self._saver.save_now()

    def _append(self, data: bytes) -> int:
        start = self._file.seek(0, os.SEEK_END)
        try:
            while data:  # a full disk takes a part first, and raises at the rest
                data = data[self._file.write(data) :]
        except OSError:
            self._file.truncate(start)
            raise
        return start

    def _widen(self, layout: Layout) -> None:
        """The constraints and the outputs show only when a call gives them."""
        with open(self._path, "rb") as file:
            rows = [layout.widened(cells, self._layout) for cells, _ in whole_rows(file)][1:]
        self._rewrite(layout, rows)

    def _rewrite(self, layout: Layout, rows: list[list[str]]) -> None:
        if rows:
            self._file.close()
            try:
                checkpoint.write(self._path, layout.start() + encode(rows), "record")
            finally:
                self._file = self._open()
        else:
            self._file.truncate(0)
            self._append(layout.start())
        self._layout, self._header_end = layout, len(layout.start())

    def resume(self, objective: Objective) -> None:
        """Takes up the run's own record, or starts one."""
        try:
            end, ahead = self._read()
        except (ValueError, csv.Error):
            self._restore()
            end, ahead = self._read()
        # A fit needs the residuals, which the record lacks, so it makes those calls again.
        if ahead and not self._problem.is_fit:
            points, _ = self._problem.nearest_allowed(np.array([row.x for row, _ in ahead]))
            replies = [row.reply() for row, _ in ahead]
            replay(self._run, list(zip(points, replies, strict=True)), objective)
            end = ahead[-1][1]
            if self._saver is not None:
                self._saver.save_now()
        self._file.truncate(end)
        if end == 0:
            self._rewrite(self._layout, [])

    def _restore(self) -> None:
        """Rows can be added only to a file in our own form."""
        try:
            recorded = resaved.read_own(self._path, self._run, self._problem)
        except ValueError as error:
            cause = f" ({error})" if self._run.nfev else ""
            raise FileExistsError(
                f"record must be a new file, or the one that this run's checkpoint goes with; "
                f"{self._path} holds something else{cause}, and is left as it is"
            ) from None
        if recorded.table.lines[0] > 2 or recorded.table.notes:  # a title or remarks
            copies = (f"{self._path}.{number}.bak" for number in count(1))
            shutil.copyfile(self._path, next(filterfalse(os.path.lexists, copies)))
        layout = reduce(Layout.with_room_for, recorded.rows, Layout(self._layout.columns))
        self._rewrite(layout, list(map(layout.cells, recorded.rows)))
        self._note_first(recorded.rows[0])

    def _read(self) -> tuple[int, list[tuple[Row, int]]]:
        """Where the rows that the run has counted end, and the later rows with their ends."""
        if (size := os.path.getsize(self._path)) == 0:
            return 0, []
        ahead, last = [], 0
        with open(self._path, "rb") as file:
            has_mark = file.peek().startswith(codecs.BOM_UTF8)
            rows = whole_rows(file)
            header, end = next(rows, ([], 0))
            self._layout = layout = Layout.of(self._layout.columns, header, has_mark)
            self._header_end = counted_end = end
            own = checkpoint.get_note(self._run, "record")
            for cells, end in rows:
                if (not last and layout.fingerprint(cells) != own) or int(cells[0]) <= last:
                    raise ValueError("other calls, or another order")
                last = int(cells[0])
                if last <= self._run.nfev:
                    counted_end = end
                elif len(cells) == len(header):
                    ahead.append((layout.row(cells), end))
        if own is not None and last < self._run.nfev and end < size:
            raise ValueError("a row that no crash has cut lacks its line end")
        return counted_end, ahead


def _status(reply: _core.Reply) -> str:
    if reply.failure is None:
        return DONE
    return TIMEOUT if reply.timed_out else FAILED
