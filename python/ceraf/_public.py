"""Keeps the private layout out of pickles, tracebacks and help."""

from typing import TypeVar

_Named = TypeVar("_Named")

# The modules that pickles of earlier releases name. All that they hold is in `ceraf` itself.
FORMER_MODULES = (
    *("_command", "_driver", "_methods", "_minimize", "_optimizer", "_scipy", "_stop"),
    "_problem.external.errors",
)


def public(named: _Named) -> _Named:
    """Marks a class or function that `ceraf` exports."""
    named.__module__ = "ceraf"
    return named
