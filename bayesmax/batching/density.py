"""Batches that are even in independent templates, where the bank's density varies.

A grid that is even in period is denser at low frequencies, and a search over the sky
is sparser at the edges of its band. With d templates per unit of frequency, a cluster
holds c(d) = c0 / tanh(d0 / d) of them: c0 in a sparse bank, and in proportion to d once
the band is saturated. Each template then takes up 1 / c of the ordered bank.
"""

from dataclasses import replace

import numpy as np

from bayesmax.batching.dependence import cluster_ratio
from bayesmax.batching.ordered import CELLS_IN_BATCH, OrderedBank
from bayesmax.validation import Floats

# The density is measured in blocks, and the cluster size in groups of like density.
MOST_BLOCKS, FEWEST_BLOCKS, FEWEST_IN_BLOCK, N_GROUPS = 1000, 200, 50, 10
# A smaller range of densities moves no batch's maximum by much.
LEAST_RANGE = 2.0
# The fall in the summed |error of ln c| that chance does not give.
LEAST_GAIN = 1.0


def evened(ordered: OrderedBank) -> OrderedBank:
    """The whole bank as it is, unless its clusters grow with its density."""
    size = max(ordered.n_templates // MOST_BLOCKS, FEWEST_IN_BLOCK)
    size = max(size, CELLS_IN_BATCH * ordered.finest)
    size += -size % ordered.unit
    if ordered.frequency is None or ordered.n_templates < FEWEST_BLOCKS * size:
        return ordered
    # The inverse of the density. A running median, since a gap is no sparse stretch.
    widths = np.pad(np.diff(ordered.edges(size)[0]), (2, 3), "edge")
    widths = np.sort(np.lib.stride_tricks.sliding_window_view(widths, 5))[:, 2]
    narrow, wide = np.sort(widths)[[widths.size // 20, -widths.size // 20]]
    if not 0 < LEAST_RANGE * narrow < wide:
        return ordered
    # From halfway between even in templates and even in frequency. The second pass
    # measures all clusters at one level.
    weights: Floats = np.sqrt(widths := np.maximum(widths, narrow / 10))
    for _ in range(2):
        if (fitted := _fitted(ordered, size, widths, weights)) is None:
            return ordered
        weights = fitted
    ordered = _stretched(ordered, size, weights)
    # The bulk is sampled evenly too, so that its blocks scatter alike.
    values, positions, stride = ordered.fair_sample(1)
    assert positions is not None
    even = (np.arange(values.size) + 0.5) * ordered.n_templates / values.size
    rows = np.minimum(np.searchsorted(positions, even), values.size - 1)
    return replace(ordered, sample=(values[rows], even, stride))


def _stretched(ordered: OrderedBank, size: int, weights: Floats) -> OrderedBank:
    """The bank with each block of `size` templates as long as its weight."""
    total = ordered.n_templates
    before = np.append(size * np.arange(weights.size), total)
    after = np.append(0, np.cumsum(weights * np.diff(before)))
    after *= total / after[-1]
    positions = (
        np.arange(total) + 0.5 if ordered.positions is None else ordered.positions
    )
    sample, finest = ordered.sample, 1
    if sample is not None:
        sample = sample[0], np.interp(sample[1], before, after), sample[2]
        finest = int(ordered.finest * weights.max() / weights.mean())
    values, positions = ordered.mixed(1), np.interp(positions, before, after)
    return OrderedBank(total, values, ordered.frequency, positions, 1, finest, sample)


def _fitted(
    ordered: OrderedBank, size: int, widths: Floats, weights: Floats
) -> Floats | None:
    """Each block's 1 / c, from clusters measured in batches even in `weights`."""
    stretched, ends = _stretched(ordered, size, weights), np.cumsum(weights)
    maxima = stretched.maxima(size)
    block = np.searchsorted(ends, (np.arange(maxima.size) + 0.5) * weights.mean())
    groups = np.array_split(np.argsort(widths[block]), N_GROUPS)
    masks = [np.isin(np.arange(maxima.size), group) for group in groups]
    sizes = np.array([cluster_ratio(stretched, size, maxima, x)[0] for x in masks])
    # Each row is one d0. The last leaves all the clusters alike.
    knees = np.geomspace(0.3 * widths.min(), 3 * widths.max(), 100)[::-1, None]
    shares = np.tanh(widths / knees)
    means = [np.average(shares[:, block[x]], 1, 1 / weights[block[x]]) for x in groups]
    logs = np.log(sizes[:, None] * means)
    # Absolute errors, since a line can spoil one group's cluster size.
    errors = np.abs(logs - np.maximum(np.median(logs, axis=0), 0)).sum(axis=0)
    if errors[-1] - errors.min() < max(LEAST_GAIN, errors.min()):
        return None
    return shares[errors.argmin()]
