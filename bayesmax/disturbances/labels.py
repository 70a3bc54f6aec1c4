"""Each batch's probability of being disturbed, and the disturbed bands.

    P(disturbed) = 1 - P(no isolated line | its maximum) P(no shift | all maxima)

The first factor is the mixture's, averaged over the posterior. The second comes from
`shifts.py`, and is 1 for a batch that the screen left unmarked.
"""

from typing import Any

import numpy as np

from bayesmax.disturbances.mixture import Mixture
from bayesmax.disturbances.runs import runs
from bayesmax.disturbances.shifts import Shifts
from bayesmax.validation import Floats

BAND = np.dtype(
    [("low", "f8"), ("high", "f8"), ("probability", "f8"), ("loudest", "f8")]
)

KNOTS = 256


def disturbed_probability(batches: Any, law: Mixture, shifts: Shifts) -> Floats:
    """Each batch's posterior probability of being disturbed, over `law`'s draws."""
    filled = np.isfinite(batches.maxima)
    ends = np.quantile(batches.maxima[filled], [0, 1])
    # The curve is smooth, so it is interpolated: finely near mu_n, coarsely far above.
    loc, scale = np.median(law.background.loc), np.median(law.background.scale)
    low, high = np.arcsinh((ends - loc) / scale)
    knots = loc + scale * np.sinh(np.linspace(low, high, KNOTS))
    alone = law.clean_probability(knots[:, None], censored=False).mean(axis=1)
    clean = np.interp(batches.maxima, knots, alone)
    clean[~filled] = law.clean_probability(ends[0], censored=True).mean()
    clean[shifts.index] *= shifts.posterior[:, 0]
    return np.clip(1 - clean, 0, 1)


def bands(batches: Any, probability: Floats, least: float) -> np.recarray:
    """Runs of batches that are disturbed with at least the probability `least`."""
    rows: list[tuple[float, float, float, float]] = []
    maxima = batches.raw_maxima
    for first, end in runs(probability >= least):
        low, high = batches.start[first], batches.stop[end - 1]
        likely, loudest = probability[first:end].mean(), maxima[first:end].max()
        # Several batches may share one frequency.
        if rows and low <= rows[-1][1]:
            before = rows.pop()
            low, likely, loudest = (
                before[0],
                max(before[2], likely),
                max(before[3], loudest),
            )
        rows.append((low, high, likely, loudest))
    return np.array(rows, BAND).view(np.recarray)
