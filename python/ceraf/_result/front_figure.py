"""Draws a front: two objectives against each other, or more side by side."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ceraf._checks import Floats
from ceraf._result import choosing
from ceraf._result.front import Front
from ceraf._result.scales import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Positive values get a log scale if their greatest is so far above their median that a linear one
# would hide half of them, unless their least is as good as 0.
_FAR_ABOVE, _FAR_BELOW = 30.0, 1e-4
_MOST_LINES = 300
_PICK = "balanced pick"


def draw_pair(ax: Axes, front: Front, columns: list[int]) -> None:
    (x, y), errors = front.fun[:, columns].T, front.fun_error[:, columns].T
    if errors.any():
        ax.errorbar(x, y, errors[1], errors[0], fmt="none", ecolor="0.7", zorder=1)
    # No line joins them, since a front may have gaps.
    ax.scatter(x, y, s=16, label="designs")
    row = choosing.balanced(front._costs)
    ax.scatter(x[row], y[row], s=220, marker="*", color="gold", edgecolors="black", label=_PICK)
    for side, label, each in zip("xy", _labels(front, columns, " "), (x, y), strict=True):
        ax.set(**{f"{side}label": label, f"{side}scale": "log" if _is_wide(each) else "linear"})
    ax.legend()


def draw_parallel(ax: Axes, front: Front, columns: list[int]) -> None:
    """A line for each design, coloured by the first objective shown."""
    from matplotlib.collections import LineCollection

    values, goals = front.fun[:, columns], np.array(list(front.objectives.values()))[columns]
    is_log, is_max = list(map(_is_wide, values.T)), goals == "max"
    scaled = np.log(values, out=values.copy(), where=is_log)
    heights = 1 - choosing.shares(np.where(is_max, -scaled, scaled))
    places, best = range(len(columns)), heights.argmax(axis=0)
    some = np.linspace(0, len(front) - 1, min(len(front), _MOST_LINES)).astype(int)
    shown = heights[np.union1d(some, best)]
    lines = [np.column_stack([places, line]) for line in shown]
    colours = {"array": shown[:, 0], "clim": (0, 1.3)}  # short of the palette's pale end
    ax.add_collection(LineCollection(lines, linewidths=0.8, alpha=0.5, **colours))
    ax.plot(heights[choosing.balanced(front._costs)], "o-", color="crimson", lw=2.5, label=_PICK)
    for at, top, bottom in zip(places, best, heights.argmin(axis=0), strict=True):
        ax.plot([at, at], [0, 1], color="0.2", linewidth=1)
        ax.text(at, 1.02, f"{values[top, at]:z.4g}", ha="center", va="bottom")
        ax.text(at, -0.02, f"{values[bottom, at]:z.4g}", ha="center", va="top")
    labels = zip(_labels(front, columns, "\n"), is_log, strict=True)
    ax.set_xticks(places, [f"{label}\nlog scale" if log else label for label, log in labels])
    ax.set_yticks([0, 1], ["worst", "best"])
    ax.set(xlim=(-0.3, places[-1] + 0.3), ylim=(-0.1, 1.1))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)


def _labels(front: Front, columns: list[int], gap: str) -> list[str]:
    labels = [f"{as_text(name)}{gap}({goal})" for name, goal in front.objectives.items()]
    return [labels[at] for at in columns]


def _is_wide(values: Floats) -> bool:
    median = np.median(values)
    return bool(values.min() > _FAR_BELOW * median > 0 and values.max() > _FAR_ABOVE * median)
