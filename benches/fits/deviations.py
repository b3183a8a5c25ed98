"""How far the standard errors of a fit agree with NIST's certified ones."""

import numpy as np

import ceraf
from benches.fits import nist


def _digits(name: str, seed: int) -> float:
    data = nist.dataset(name)
    # It starts at the answer, since the search is measured apart and some fits have mirror images.
    options = {"x0": data.certified * (1 + 1e-3), "max_evals": 100 * len(data.bounds), "seed": seed}
    fit = ceraf.fit(nist.MODELS[name], data.x, data.y, data.bounds, progress=False, **options)
    worst = np.max(np.abs(np.sort(fit.stderr) / np.sort(data.deviations) - 1))
    return float(-np.log10(np.nan_to_num(worst, nan=1)))


def report(seed: int) -> str:
    # The residuals of Lanczos1 are rounding.
    digits = {name: _digits(name, seed) for name in nist.NAMES if name != "Lanczos1"}
    worst = min(digits, key=digits.__getitem__)
    return (
        f"`stderr` agrees with NIST's certified deviations to {digits[worst]:.1f} digits on "
        f"{worst}, and to more on the other {len(digits) - 1} (Lanczos1 aside)."
    )
