"""Each batch's probability of being disturbed, and the disturbed bands.

    P(disturbed) = 1 - P(no isolated line | its maximum) P(no shift | all maxima)

The first factor is the mixture's, averaged over the posterior. The second comes from
`shifts.py`, and is 1 for a batch that the screen left unmarked.
"""

from typing import Protocol

import numpy as np

from bayesmax.disturbances.mixture import Mixture
from bayesmax.disturbances.runs import runs
from bayesmax.disturbances.shifts import Shifts
from bayesmax.validation import Floats

BAND = np.dtype(
    [("low", "f8"), ("high", "f8"), ("probability", "f8"), ("loudest", "f8")]
)

KNOTS = 128


class Marked(Protocol):
    """What the labels read of `Batches`."""

    @property
    def maxima(self) -> Floats: ...
    @property
    def raw_maxima(self) -> Floats: ...
    @property
    def start(self) -> Floats: ...
    @property
    def stop(self) -> Floats: ...


def disturbed_probability(batches: Marked, law: Mixture, shifts: Shifts) -> Floats:
    """Each batch's posterior probability of being disturbed, over `law`'s draws."""
    filled = np.isfinite(batches.maxima)
    ascending = np.sort(batches.maxima[filled])
    # The curve is smooth, so knots at quantiles and among the loudest values serve.
    picks = (
        np.linspace(1, ascending.size, KNOTS),
        np.geomspace(1, ascending.size, KNOTS),
    )
    loc, scale = np.median(law.background.loc), np.median(law.background.scale)
    near = loc + scale * np.arange(40)
    knots = np.union1d(ascending[-np.concatenate(picks).astype(int)], near)
    alone = law.clean_probability(knots[:, None], censored=False).mean(axis=1)
    clean = np.interp(batches.maxima, knots, alone)
    clean[~filled] = law.clean_probability(ascending[0], censored=True).mean()
    clean[shifts.index] *= shifts.posterior[:, 0]
    return np.clip(1 - clean, 0, 1)


def bands(batches: Marked, probability: Floats, least: float) -> np.recarray:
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
