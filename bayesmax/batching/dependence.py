"""How far templates, and neighbouring batches, fall short of being independent."""

import numpy as np

from bayesmax.batching.ordered import OrderedBank
from bayesmax.batching.shuffle import descending
from bayesmax.laws.rough import ranks
from bayesmax.validation import Floats

# The Gumbel variate of a 1% threshold, above that of the typical loudest value.
THRESHOLD_VARIATE = 4.6
MOST_LAGS = 100
# Loud batches to look at, and how many batches apart one cluster may show again.
MOST_LOUD, NEAR = 300, 6


def cluster_size(
    ordered: OrderedBank, batch_size: int, maxima: Floats, fitted: np.ndarray
) -> float:
    """The templates in a cluster, which is the inverse of the extremal index.

    It is 1 unless `cluster_ratio` exceeds that by more than chance allows.
    """
    ratio, error = cluster_ratio(ordered, batch_size, maxima, fitted)
    return ratio if ratio > 1.1 + 3 * error else 1.0


def cluster_ratio(
    ordered: OrderedBank, batch_size: int, maxima: Floats, fitted: np.ndarray
) -> tuple[float, float]:
    """Templates above the median maximum, as a multiple of what independence gives.

    Its standard error comes second. The loudest 2% of the `fitted` batches are left
    out, because one line could outvote all.
    """
    ascending = np.sort(maxima[fitted])
    n_empty = int(np.searchsorted(ascending, -np.inf, side="right"))
    if n_empty == ascending.size:
        return 1.0, np.inf
    level = ascending[max(ascending.size // 2, n_empty)]
    first = int(np.searchsorted(ascending, level, side="right"))
    ceiling = ascending[(first + 24 * ascending.size) // 25 - 1]
    end = int(np.searchsorted(ascending, ceiling, side="right"))
    batch, stride = ordered.exceedances(batch_size, level)
    batch = batch[batch < maxima.size]
    seen = np.count_nonzero(fitted[batch] & (maxima[batch] <= ceiling))
    # Below a batch's maximum lies a Poisson number of values above the level.
    expected = np.sum(1 + np.log((np.arange(first, end) + 0.5) / first))
    if seen < 20 or expected == 0:
        return 1.0, np.inf
    return float(stride * seen / expected), float(seen**-0.5)


def influence(
    maxima: Floats, lower: float, upper: float, n_batches: float, log_size: float | None
) -> Floats:
    """What each maximum adds to the threshold's error, for a near-Gumbel law.

    Without `log_size` the shape is taken as known. Ranks stand in for the fitted
    CDF, so this needs no fit, and no loud value can dominate it.
    """
    cdf = ranks(maxima)
    u = -np.log(-np.log(cdf))
    pull = 1 + np.log(cdf)
    # The GEV's scores at xi = 0: for the location, the log scale and xi.
    scores = np.array([pull, u * pull - 1, u * u * pull / 2 - u])
    for censored in (maxima <= lower, maxima > upper):
        if censored.any():
            scores[:, censored] = scores[:, censored].mean(axis=1, keepdims=True)
    scores -= scores.mean(axis=1, keepdims=True)
    reach = np.log(n_batches) + THRESHOLD_VARIATE
    gradient = [1.0, reach]
    if log_size is not None:
        depth = log_size + reach
        gradient.append(log_size * (depth * np.log(depth / log_size) - reach))
    scores = scores[: len(gradient)]
    return np.linalg.lstsq(scores @ scores.T, gradient)[0] @ scores


def autocorrelation_time(series: Floats) -> float:
    """Values for each independent one, by Geyer's initial positive sequence."""
    variance, total = float(series @ series), 1.0
    for lag in range(1, min(MOST_LAGS, series.size // 4), 2):
        pair = sum(float(series[step:] @ series[:-step]) for step in (lag, lag + 1))
        if not pair > 0:
            break
        total += 2 * pair / variance
    # Less than this is what independent values give by chance.
    return float(total) if total > 1 + 6 / np.sqrt(series.size) else 1.0


def counted_twice(maxima: Floats) -> float:
    """The share of loud batches that only repeat a cluster of the batch before.

    It is the excess of short gaps between them, less one and a half standard errors.
    """
    count = min(MOST_LOUD, maxima.size // 12, int(np.isfinite(maxima).sum()) // 2)
    loud = np.flatnonzero(maxima > descending(maxima, count + 1)[-1])
    if loud.size < 5:
        return 0.0
    by_chance = 1 - (1 - loud.size / maxima.size) ** NEAR
    error = np.sqrt(by_chance / (1 - by_chance) / loud.size)
    repeats = (np.mean(np.diff(loud) <= NEAR) - by_chance) / (1 - by_chance)
    return float(repeats - 1.5 * error)


def has_quiet_runs(maxima: Floats) -> bool:
    """Whether the lowest maxima lie together, as no cluster of noise makes them."""
    if maxima.size < 100 or not np.isfinite(maxima).all():
        return False
    for share in (0.05, 0.25):
        low = maxima <= -descending(-maxima, int(share * maxima.size) + 5)[-1]
        chance = low.mean()
        if np.mean(low[1:] & low[:-1]) / chance > chance + 0.5 * (
            1 - chance
        ) + 1 / np.sqrt(low.sum()):
            return True
    return False
