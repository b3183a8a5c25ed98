"""A global optimiser for black-box functions.

result = ceraf.minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [(-5, 5), (-5, 5)])
"""

import importlib
from typing import TYPE_CHECKING

from ceraf._driver import State
from ceraf._methods import CERAF, DE, EBGA, SADE, SBGA
from ceraf._minimize import maximize, minimize
from ceraf._optimizer import Optimizer
from ceraf._result import Result
from ceraf._stop import Stop

__all__ = [
    "CERAF",
    "DE",
    "EBGA",
    "SADE",
    "SBGA",
    "Command",
    "Optimizer",
    "Result",
    "State",
    "Stop",
    "functions",
    "maximize",
    "minimize",
    "scipy_method",
]

if TYPE_CHECKING:
    from ceraf import functions
    from ceraf import plot as plot  # not in __all__, since it needs matplotlib
    from ceraf._command import Command
    from ceraf._scipy import scipy_method

    __version__: str
else:

    def __getattr__(name: str) -> object:
        """Loads on first use what most programs never need, to keep the import quick."""
        if name in ("functions", "plot"):
            return importlib.import_module(f"ceraf.{name}")
        if name == "Command":
            return importlib.import_module("ceraf._command").Command
        if name == "scipy_method":
            return importlib.import_module("ceraf._scipy").scipy_method
        if name == "__version__":
            try:
                return importlib.import_module("importlib.metadata").version("ceraf")
            except ImportError:  # a source tree that was never installed
                return "unknown"
        raise AttributeError(f"module 'ceraf' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
