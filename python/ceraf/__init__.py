"""A global optimiser for black-box functions.

result = ceraf.minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [(-5, 5), (-5, 5)])
"""

import importlib
import sys
from typing import TYPE_CHECKING

from ceraf._api.minimize import maximize, minimize
from ceraf._api.optimizer import Optimizer, Trial
from ceraf._api.pareto import pareto
from ceraf._problem.methods import CERAF, DE, EBGA, SADE, SBGA
from ceraf._problem.outcome import Outcome
from ceraf._problem.variables import Choice, Integer, Real
from ceraf._public import FORMER_MODULES as _FORMER_MODULES
from ceraf._result.fields import History, Optimum, Stop, Zone
from ceraf._result.front import Design, Front
from ceraf._result.result import Result
from ceraf._run.driver import State

__all__ = [
    "CERAF",
    "DE",
    "EBGA",
    "SADE",
    "SBGA",
    "Choice",
    "Command",
    "CommandError",
    "Design",
    "Fit",
    "Front",
    "History",
    "Integer",
    "Optimizer",
    "Optimum",
    "Outcome",
    "Real",
    "Result",
    "State",
    "Stop",
    "Trial",
    "Zone",
    "fit",
    "functions",
    "least_squares",
    "maximize",
    "minimize",
    "pareto",
    "scipy_method",
]

sys.modules.update({f"ceraf.{name}": sys.modules[__name__] for name in _FORMER_MODULES})

if TYPE_CHECKING:
    from ceraf import functions
    from ceraf import plot as plot  # not in __all__, since it needs matplotlib
    from ceraf._api.scipy import scipy_method
    from ceraf._fit.api import fit, least_squares
    from ceraf._fit.result.fit import Fit
    from ceraf._programs.command import Command
    from ceraf._programs.errors import CommandError

    __version__: str
else:
    _HOMES = {
        "_api.scipy": ("scipy_method",),
        "_fit.api": ("fit", "least_squares", "Fit"),
        "_programs.command": ("Command",),
        "_programs.errors": ("CommandError", "CommandTimeoutError"),  # only pickles name the second
    }

    def __getattr__(name: str) -> object:
        """Loads on first use what most programs never need, to keep the import quick."""
        if name in ("functions", "plot"):
            return importlib.import_module(f"ceraf.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"ceraf.{module}"), name)
        if name == "__version__":
            try:
                return importlib.import_module("importlib.metadata").version("ceraf")
            except ImportError:  # a source tree that was never installed
                return "unknown"
        raise AttributeError(f"module 'ceraf' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
