"""Fits again near a known answer, within other bounds, as a profile does."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceraf import _core
from ceraf._api.call import Call
from ceraf._api.keywords import Keywords
from ceraf._checks import Floats
from ceraf._result.fields import Stop
from ceraf._run.driver import AllFailedWarning

# In calls for each free parameter and two more. A descent from nearby mostly ends within the first
# budget; one that does not goes on from its best point with the next.
_BUDGETS = (4, 16, 64, 256)


@dataclass(frozen=True)
class LocalFit:
    """`fun` and the constraints in `keywords` take an array, whatever the user's own take."""

    fun: Any
    loss: _core._Loss
    keywords: Keywords

    def __call__(self, bounds: Floats, starts: Sequence[Floats]) -> tuple[Floats, float]:
        keywords = replace(
            self.keywords,
            seed=0,
            integrality=None,
            noisy=False,
            # The fit's files, limits and watchers are its own, and its workers may be gone.
            checkpoint=None,
            record=None,
            known=None,
            max_time=None,
            target=None,
            callback=None,
            progress=False,
            workers=1,
            asynchronous=False,
            batch_size=None,
        )
        loss = self.loss | {"is_deviance": False}  # its Hessian would cost calls
        size = 2 + int(np.sum(bounds[:, 0] < bounds[:, 1]))
        for tries, budget in enumerate(_BUDGETS, start=1):
            limited = replace(keywords, x0=np.array(starts), max_evals=budget * size)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AllFailedWarning)  # so a profile finds an edge
                found = Call(bounds, limited, loss=loss).solve(self.fun)
            is_hopeless = tries > 1 and not math.isfinite(found.fun)
            if found.best_hits or found.stop is Stop.EXHAUSTED or is_hopeless:
                break
            starts = [found.x]
        return found.x, found.fun if found.violation == 0 and found.fun >= 0 else math.inf
