"""The progress bar: one line on standard error, erased when the run ends."""

import sys
import threading
import time
from typing import Any, Self

QUIET_SECONDS = 1.5  # a run shorter than this needs no bar


class Progress:
    """Shows a run's state. `show=None` means: only to a person, and only once the run is long."""

    def __init__(self, show: bool | None, max_evals: int | None, max_time: float | None) -> None:
        self.enabled = _someone_is_watching() if show is None else bool(show)
        self._delay = QUIET_SECONDS if show is None else 0.0
        self._max_evals = max_evals
        self._max_time = max_time
        self._started = time.monotonic()
        # Speed is measured from the first update, since a resumed run does not start at 0 calls.
        self._first_update: tuple[float, int] | None = None
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, nfev: int, best: float | None, optima: int, designs: int = 0) -> None:
        elapsed = time.monotonic() - self._started
        self._first_update = self._first_update or (elapsed, nfev)
        if not self.enabled or elapsed < self._delay:
            return

        parts = [f"{nfev:,} calls"]
        if best is not None:
            parts.append(f"best {best:.6g}")
        if optima:
            parts.append("1 optimum" if optima == 1 else f"{optima:,} optima")
        if designs:
            parts.append(f"{designs:,} on the front")
        # Of two limits, the nearer ends the run.
        shares, seconds_left = [], []
        if self._max_time is not None:
            shares.append(elapsed / self._max_time)
            seconds_left.append(self._max_time - elapsed)
        if self._max_evals is not None:
            shares.append(nfev / self._max_evals)
            first_elapsed, first_nfev = self._first_update
            if nfev > first_nfev:
                seconds_a_call = (elapsed - first_elapsed) / (nfev - first_nfev)
                seconds_left.append((self._max_evals - nfev) * seconds_a_call)
        self._draw(parts, max(shares, default=None), elapsed, min(seconds_left, default=None))

    def _draw(
        self, parts: list[str], share: float | None, elapsed: float, seconds_left: float | None
    ) -> None:
        from tqdm import tqdm  # here, because most runs never draw and the import is slow

        if seconds_left is None or seconds_left == float("inf"):
            clock = f"{tqdm.format_interval(elapsed)} so far"
        else:
            clock = f"{tqdm.format_interval(max(seconds_left, 0))} left"
        text = ", ".join([*parts, clock])
        done = min(share or 0.0, 1.0)
        if self._bar is None:
            layout = "{desc}" if share is None else "{percentage:3.0f}%|{bar:16}| {desc}"

            class Bar(tqdm):  # type: ignore[misc]
                # tqdm's own lock comes from multiprocessing, and fixes its start method.
                _lock = getattr(tqdm, "_lock", None) or threading.RLock()

            self._bar = Bar(
                desc=text, initial=done, total=1, bar_format=layout, leave=False, dynamic_ncols=True
            )
        else:
            self._bar.n = done
            self._bar.set_description_str(text)


def _someone_is_watching() -> bool:
    # A notebook kernel replaces the stream with its own, which is no terminal.
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    try:
        return in_notebook or sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stream at all, or a closed one
        return False
