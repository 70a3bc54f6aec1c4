"""Correlation between templates that are far apart in the ordered bank.

Templates of different spin-downs, sky positions or orbits sweep through the same data.
They are then only faintly alike, but over a long range, so the bank's noise level is
known less well than the scatter between its blocks suggests. Exact aliases are the
other extreme: whole stretches of the band are copies.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from bayesmax.batching.bank import Bank
from bayesmax.batching.batches import Batches
from bayesmax.batching.dependence import autocorrelation_time
from bayesmax.disturbances.peaks import HARMONICS, SIDEREAL
from bayesmax.errors import Doubt, Kind
from bayesmax.laws.rough import ranks
from bayesmax.recognition.survival import Survival

N_BLOCKS = 256
# Without coordinates, neighbouring blocks must be alike by so many standard errors, and
# the variance so many times too small. With them there is always such correlation.
ALIKE, MISSED = 4.0, 2.0
# The maxima share this error with the bulk, and the model takes the two for independent
# estimates. Only about 0.7 of it then reaches the threshold, so its variance is
# doubled. A toplist's own allowance for its missing bulk is as large.
SHARED = 2.0
# Aliases are sought among so many maxima, about a running mean of so many.
ALIAS_CELLS, ALIAS_WINDOW = 4096, 33
# The share of the band that must be a copy, and by how many standard errors.
LEAST_COPIED, ALIAS_SIGNIFICANCE = 0.25, 7.0


def with_level_error(survival: Survival, bank: Bank, batches: Batches) -> Survival:
    """The survival function, with the error in its scale that distant templates share.

    That is the long-run variance of the share above one level, less what is allowed for
    already. Where no order brings such templates together, as with a binary's
    sidebands, the number of frequencies bounds it.
    """
    ordered, size = bank.ordered, batches.batch_size or 1
    if not ordered or batches.batching != "contiguous" or np.isinf(bank.most_samples):
        return survival
    pivot = int(np.abs(survival.shares - 0.2).argmin())
    share, kept = survival.shares[pivot], batches.disturbed_prior == 0
    batch, _ = ordered.exceedances(size, survival.levels[pivot])
    counts = np.bincount(batch, minlength=kept.size)[: kept.size][kept]
    counts = np.minimum(counts, np.quantile(counts, 0.99)) / counts.mean()
    joined = max(counts.size // N_BLOCKS, 1)
    blocks = counts[: counts.size // joined * joined].reshape(-1, joined).mean(axis=1)
    blocks -= blocks.mean()
    variance = blocks.var() / blocks.size * autocorrelation_time(blocks) * share**2
    covariance = survival.covariance
    alike = blocks[1:] @ blocks[:-1] * np.sqrt(blocks.size) > ALIKE * (blocks @ blocks)
    if not (bank.varied or (alike and variance > MISSED * covariance[pivot, pivot])):
        return survival
    if np.isinf(bank.floor):
        # The other levels are alike between blocks too, but over a shorter range.
        covariance = covariance * np.clip(variance / covariance[pivot, pivot], 1, 2)
        variance *= SHARED
    # A template that sweeps further than the band is wide reads more data.
    low, high = batches.start[0], batches.stop[-1]
    samples = bank.most_samples * np.hypot(1, bank.shift.sweep * high / (high - low))
    # The bracket is about how far the share's logarithm moves with the mean.
    variance = max(
        variance, SHARED * (share * (1 - 0.75 * np.log(share))) ** 2 / samples
    )
    # How each share responds to the statistic's scale.
    order: Literal[1, 2] = 2 if survival.levels.size > 2 else 1
    slope = np.gradient(np.log(survival.shares), survival.levels, edge_order=order)
    response = slope * survival.levels * survival.shares
    extra = max(variance - covariance[pivot, pivot], 0) / response[pivot] ** 2
    covariance = covariance + extra * np.outer(response, response)
    return replace(survival, covariance=covariance)


def alias_warnings(bank: Bank, batches: Batches) -> Iterator[Doubt]:
    """Look for a copy of the band, moved or mirrored, at every lag."""
    ordered = bank.ordered
    if ordered is None or ordered.frequency is None:
        return
    size = max(ordered.n_templates // ALIAS_CELLS, ordered.finest)
    size += -size % ordered.unit
    if (count := ordered.n_templates // size) < 10 * ALIAS_WINDOW:
        return
    scores, place = ranks(ordered.maxima(size)) - 0.5, ordered.edges(size)[0]
    scores -= np.convolve(scores, np.ones(ALIAS_WINDOW) / ALIAS_WINDOW, "same")
    spectrum = np.fft.rfft(scores, 2 ** int(np.log2(count) + 2))
    moved, mirrored = np.fft.irfft([np.abs(spectrum) ** 2, spectrum**2])
    # Near lags are clusters, and the sidelobes of the Earth's rotation.
    near = int((HARMONICS + 1) * SIDEREAL / (np.median(np.diff(place)) or np.inf))
    near = max(near, ALIAS_WINDOW, 3 * (batches.batch_size or 1) // size)
    for alike in (mirrored[: 2 * count], moved[near:count]):
        alike = alike[1:] + alike[:-1]  # a copy may fall between two lags
        if alike.size < ALIAS_WINDOW:
            continue
        scatter = 1.4826 * np.median(np.abs(alike[alike.size // 4 : -alike.size // 4]))
        if alike.max() > max(
            LEAST_COPIED * moved[:2].sum(), ALIAS_SIGNIFICANCE * scatter
        ):
            yield Doubt(
                Kind.CORRELATION,
                "Aliases: distant parts of the band are copies of each other, as those "
                "beyond the Nyquist frequency of evenly sampled data are. The fit "
                "takes them for independent, so its threshold is unreliable and mostly "
                "too high. Fit one copy: pass nyquist_factor=1 to astropy's autopower.",
            )
            return
