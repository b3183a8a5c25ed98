"""What a run returns, and how it is shown and stored."""

# Released pickles look for these here.
from ceraf._result.fields import History, Optimum, Zone
from ceraf._result.result import Result

__all__ = ["History", "Optimum", "Result", "Zone"]
