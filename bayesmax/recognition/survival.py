"""A bank's empirical survival function: the share of templates above each level."""

from dataclasses import dataclass

import numpy as np

from bayesmax.validation import Floats

N_RUNGS = 12
# Rungs within the bulk. The rest are spaced evenly in the logarithm of the share.
BULK_SHARES = np.array([0.95, 0.8, 0.6, 0.4, 0.2])
# The top rung is reached in this share of the blocks, so its scatter can be measured.
TOP_BLOCKS = 0.4
MOST_BLOCKS, FEWEST_BLOCKS = 256, 60
SORTED_IN_BLOCK = 100


@dataclass(frozen=True, eq=False)
class Survival:
    """Ascending levels, the share of templates above each, and its covariance."""

    levels: Floats
    shares: Floats
    covariance: Floats
    is_toplist: bool

    @property
    def effective_size(self) -> float:
        """The independent templates that would fix the shares as well."""
        independent = self.shares * (1 - self.shares)
        return float(np.min(independent / np.diag(self.covariance)))


def whole_survival(values: Floats, n_blocks: int) -> Survival | None:
    """From every template, or a fair sample, with neighbours next to each other."""
    length = values.size // n_blocks
    if length < 20:
        return None
    blocks = values[: n_blocks * length].reshape(n_blocks, length)
    # Sorting every block would take longer than the fit. A sample places the rungs.
    sample = np.sort(blocks[:, :: length // SORTED_IN_BLOCK | 1])
    tail = np.geomspace(0.2, 1.5 / length, N_RUNGS - BULK_SHARES.size)[1:]
    shares, width = np.append(BULK_SHARES, tail), sample.shape[1]
    places = (width * (1 - shares[shares * width >= 1.5])).astype(int)
    low = np.sort(sample[:, places].T)[:, n_blocks // 2]
    # The values above the last of those rungs are few enough to sort.
    at = np.flatnonzero(blocks > low[-1])
    block, loud = at // length, blocks.ravel()[at]
    maxima = np.full(n_blocks, low[-1], float)
    np.maximum.at(maxima, block, loud)
    top = np.quantile(maxima, 1 - TOP_BLOCKS, method="lower")
    # Left out of their ranking, a block with a line in it does not move the rungs.
    sizes = np.bincount(block, minlength=n_blocks)
    usual = sizes <= 3 * np.median(sizes) + 3
    descending = np.sort(loud[usual[block]])[::-1]
    ranks = (shares[places.size :] * length * usual.sum()).astype(int)
    high = descending[ranks[ranks < descending.size]]
    rungs = np.unique(np.hstack([low, high, top]))
    levels, counts = [], []
    for rung in rungs[rungs <= top]:
        is_high = rung >= low[-1]
        known = loud if is_high else sample[:: max(n_blocks // 32, 1)]
        # Halfway to the next value, which is right for rounded values too.
        following = known.compress((known > rung).ravel()).min(initial=np.inf)
        level = (rung + min(following, np.inf if is_high else low[low > rung][0])) / 2
        levels.append(level)
        if is_high:
            counts.append(np.bincount(block[loud > level], minlength=n_blocks))
        else:
            above = (blocks > level).view(np.uint8)
            counts.append(above.sum(axis=1, dtype=np.min_scalar_type(length)))
    return _survival(np.array(levels), np.transpose(counts), length, False)


def toplist_survival(
    values: Floats, block: np.ndarray, n_blocks: int, length: float
) -> Survival | None:
    """From the loudest templates, and the block of `length` templates that has each."""
    descending, fewest = np.sort(values)[::-1], 30
    if values.size < 3 * fewest:
        return None
    loudest = np.full(n_blocks, -np.inf)
    np.maximum.at(loudest, block, values)
    # In a dense bank the entries are a few clusters, and most blocks have none.
    n_filled = int(np.isfinite(loudest).sum())
    n_top = min(int(TOP_BLOCKS * n_blocks), values.size // 6, (n_filled + 1) // 2)
    last = int(np.sum(values >= np.sort(loudest)[-n_top]))
    last = int(np.clip(last, fewest, 0.9 * values.size))
    count = int(np.clip(1.5 * np.log(values.size / last) + 1, 2, N_RUNGS))
    ranks = np.geomspace(0.97 * values.size, last, count).astype(int)
    distinct = np.unique(values)
    at = np.unique(np.searchsorted(distinct[:-2], descending[ranks]))
    levels = (distinct[at] + distinct[at + 1]) / 2
    counts = [np.bincount(block[values > x], minlength=n_blocks) for x in levels]
    return _survival(levels, np.transpose(counts), length, True)


def _survival(
    levels: Floats, counts: np.ndarray, length: float, is_toplist: bool
) -> Survival | None:
    """Correlation shows as more scatter between blocks than independence allows."""
    (n_blocks, size), shares = counts.shape, counts.mean(axis=0) / length
    if size < 2 or not (np.diff(shares, prepend=1, append=0) < 0).all():
        return None
    independent = np.minimum.outer(shares, shares) - np.outer(shares, shares)
    root = np.linalg.cholesky(independent / (n_blocks * length))
    white = np.linalg.solve(root, (counts / length - shares).T)
    excess, modes = np.linalg.eigh(white @ white.T / (n_blocks * (n_blocks - 1)))
    # Independent blocks scatter up to the Marchenko-Pastur edge by chance.
    if excess[-1] < 1.15 * (1 + np.sqrt(size / n_blocks)) ** 2:
        excess = np.ones(size)
    else:
        excess = np.maximum(excess * n_blocks / (n_blocks - size), 1)
    covariance = root @ modes * excess @ (root @ modes).T
    return Survival(levels.astype(float), shares, covariance, is_toplist)
