"""Keeps the record of calls in step with a run, and with its checkpoint.

A row is written before the run counts its call, so after a kill the record is ahead of the
checkpoint. The calls in between are taken from the record, and not made again.
"""

from __future__ import annotations

import csv
import math
import os
from contextlib import suppress
from typing import BinaryIO

from ceraf import _core
from ceraf._checks import Floats
from ceraf._evaluate.objective import Objective, Replies
from ceraf._problem.names import Names
from ceraf._problem.outcome import in_full
from ceraf._run import checkpoint
from ceraf._run.locks import lock_open_file
from ceraf._run.record_file import Layout, Row, encode, whole_rows
from ceraf._run.replay import replay

_DONE, _FAILED, _TIMEOUT = "done", "failed", "timeout"
_LOST_REASON = "a failure whose text was lost when the run was killed"


class Recorder:
    def __init__(
        self, path: str, run: _core.Run, objective: Objective, saver: checkpoint.Autosave | None
    ) -> None:
        """Takes up the run's own record, or starts one."""
        self._path, self._run, self._layout = path, run, Layout(Names.of(run.setup))
        self._width = self._header_end = 0
        self._saver = saver
        if os.path.exists(path) and not os.path.isfile(path):
            raise ValueError(f"record must be the path of a regular file; got {path!r}")
        self._file = self._open()
        try:
            self._resume(objective)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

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
            row = Row(self._run.nfev + 1, x, value, reply.constraints, _status(reply), seconds)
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
            file = open(self._path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            message = f"the record cannot be written ({error.strerror})"
            raise OSError(error.errno, message, self._path) from None
        try:
            lock_open_file(file, self._path, "record")
        except BaseException:
            file.close()
            raise
        return file

    def _write(self, row: Row) -> int:
        """Gives the offset at which the row starts."""
        if len(row.constraints) > self._width:
            self._widen(len(row.constraints))
        cells = self._layout.widened(self._layout.cells(row), self._width)
        if self._saver is not None and self._file.seek(0, os.SEEK_END) == self._header_end:
            # The checkpoint knows the record by its first row.
            checkpoint.add_notes(self._run, record=self._layout.fingerprint(cells))
            self._saver.save_now()
        return self._append(encode([cells]))

    def _append(self, data: bytes) -> int:
        start = self._file.seek(0, os.SEEK_END)
        try:
            while data:  # a full disk takes a part first, and raises at the rest
                data = data[self._file.write(data) :]
        except OSError:
            self._file.truncate(start)
            raise
        return start

    def _widen(self, width: int) -> None:
        """The number of constraints shows only when a call gives them all."""
        with open(self._path, "rb") as file:
            rows = [self._layout.widened(cells, width) for cells, _ in whole_rows(file)][1:]
        if rows:
            self._file.close()
            try:
                checkpoint.write(self._path, self._layout.start(width) + encode(rows), "record")
            finally:
                self._file = self._open()
        else:
            self._file.truncate(0)
            self._append(self._layout.start(width))
        self._width, self._header_end = width, len(self._layout.start(width))

    def _resume(self, objective: Objective) -> None:
        try:
            end, ahead = self._read()
        except (ValueError, csv.Error):
            raise FileExistsError(
                f"record must be a new file, or the one that this run's checkpoint goes with; "
                f"{self._path} holds something else, and is left as it is"
            ) from None
        # A fit needs the residuals, which the record lacks, so it makes those calls again.
        if ahead and self._run.setup["loss"] is None:
            replay(self._run, [(row.x, _reply(row)) for row, _ in ahead], objective)
            end = ahead[-1][1]
            if self._saver is not None:
                self._saver.save_now()
        self._file.truncate(end)
        if end == 0:
            self._widen(0)

    def _read(self) -> tuple[int, list[tuple[Row, int]]]:
        """Where the rows that the run has counted end, and the later rows with their ends."""
        if os.path.getsize(self._path) == 0:
            return 0, []
        ahead = []
        with open(self._path, "rb") as file:
            rows = whole_rows(file)
            header, counted_end = next(rows, ([], 0))
            self._width, self._header_end = self._layout.width_of(header), counted_end
            if header != self._layout.header(self._width):
                raise ValueError("other columns")
            own = checkpoint.get_note(self._run, "record")
            for place, (cells, end) in enumerate(rows):
                if place == 0 and self._layout.fingerprint(cells) != own:
                    raise ValueError("another run's calls")
                if int(cells[0]) <= self._run.nfev:
                    counted_end = end
                elif len(cells) == len(header):
                    ahead.append((self._layout.row(cells), end))
        return counted_end, ahead


def _reply(row: Row) -> _core.Reply:
    failure = None if row.status == _DONE else _LOST_REASON
    return _core.Reply(row.value, row.constraints, failure=failure)


def _status(reply: _core.Reply) -> str:
    if reply.failure is None:
        return _DONE
    return _TIMEOUT if reply.timed_out else _FAILED
