"""Fits again near a known answer, within other bounds, as a profile does."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._api.call import optimize
from ceraf._api.keywords import Keywords
from ceraf._api.squares import Squares
from ceraf._checks import Floats
from ceraf._run.driver import State

# In calls for each free parameter and one more: how long a gain may take, and the whole refit.
_PATIENCE, _BUDGET = 12, 500


@dataclass(frozen=True)
class LocalFit:
    """`fun` and the constraints in `keywords` take an array, whatever the user's own take."""

    fun: Any
    loss: _core._Loss
    keywords: Keywords

    def __call__(
        self, bounds: Floats, starts: Sequence[Floats], gain: float
    ) -> tuple[Floats, float]:
        size = 1 + int(np.sum(bounds[:, 0] < bounds[:, 1]))
        keywords = replace(
            self.keywords,
            x0=np.array(starts),
            max_evals=_BUDGET * size,
            callback=_Stall(gain, _PATIENCE * size),
            seed=0,
            integrality=None,
            noisy=False,
            progress=False,
            # The fit's files and limits are its own, and its workers may be gone.
            workers=1,
            asynchronous=False,
            batch_size=None,
            max_time=None,
            target=None,
            checkpoint=None,
            record=None,
            known=None,
        )
        loss: _core._Loss = {**self.loss, "is_deviance": False}  # its Hessian would cost calls
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"All \d+ calls")  # a profile's way to find an edge
            found = optimize(self.fun, bounds, keywords, squares=Squares(loss))
        return found.x, found.fun if found.violation == 0 and found.fun >= 0 else math.inf


@dataclass
class _Stall:
    """A callback that ends a run once it has gone without a gain for some calls."""

    gain: float
    patience: int
    violation: float = math.inf
    fun: float = math.inf
    gained_at: int = 0

    def __call__(self, state: State) -> bool:
        if state.violation < self.violation / 2 or state.fun < self.fun - self.gain:
            self.violation, self.fun, self.gained_at = state.violation, state.fun, state.nfev
        return state.nfev - self.gained_at >= self.patience
