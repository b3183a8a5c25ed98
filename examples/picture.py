"""Draws the README's picture: python examples/picture.py docs/ceraf.png

Needs matplotlib. With no file name, it opens a window.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import ceraf

BOUNDS = [(0, 1), (0, 1)]
# Centre, width and depth of each valley. The deepest is the hardest to hit.
WIDE, SHALLOW, DEEP = ((0.3, 0.3), 0.2, 0.8), ((0.25, 0.8), 0.12, 0.5), ((0.78, 0.68), 0.07, 1.0)


def terrain(x: np.ndarray) -> float:
    return -sum(
        depth / (1 + np.sum((x - centre) ** 2) / width**2) ** 2
        for centre, width, depth in (WIDE, SHALLOW, DEEP)
    )


def search(method: str, **limits: object) -> tuple[ceraf.Result, np.ndarray]:
    """The result and the last points tried. With one seed, each call replays the same run."""
    tried = []

    def recorded(x: np.ndarray) -> float:
        tried.append(x)
        return terrain(x)

    result = ceraf.minimize(recorded, BOUNDS, method=method, seed=1, **limits)
    return result, np.array(tried[-60:])


fenced = next(n for n in range(40, 20_000, 40) if search("ceraf", max_evals=n)[0].zones)
escaped = search("ceraf", target=terrain(np.array(DEEP[0])))[0].nfev
stages = {
    "1. The search stalls in a valley": fenced - 80,
    "2. A zone fences that valley off": fenced + 120,
    "3. It moves on and finds a deeper one": escaped,
}

figure, axes = plt.subplots(1, 3, figsize=(11, 4.7), layout="constrained")
for ax, (title, calls) in zip(axes, stages.items(), strict=True):
    result, recent = search("ceraf", max_evals=calls)
    ceraf.plot.landscape(terrain, result, resolution=120, colorbar=False, ax=ax)
    ax.scatter(*recent.T, s=14, color="darkorange", edgecolors="black", lw=0.4, label="last points")
    ax.get_legend().remove()
    ax.set(title=title, aspect="equal", xticks=[], yticks=[], ylabel="")
    ax.set_xlabel(f"{calls:,} calls, best {result.fun:.2f}")
figure.legend(*axes[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)

trapped, _ = search("sade", max_evals=escaped)
assert np.allclose(trapped.x, WIDE[0], atol=0.02), "without zones, the same search stays put"
assert np.allclose(result.x, DEEP[0], atol=0.02)

if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=90, bbox_inches="tight")
else:
    plt.show()
