"""Larger batches from smaller ones, without the bank."""

from dataclasses import replace

import numpy as np

from bayesmax.batching.batches import Batches
from bayesmax.batching.choose import Cut, limits, loudest_censored, temper
from bayesmax.settings import Settings


def coarsen(batches: Batches, factor: int, settings: Settings) -> Batches:
    """Join every `factor` neighbouring batches into one."""
    end = batches.maxima.size // factor * factor
    maxima = batches.maxima[:end].reshape(-1, factor).max(axis=1)
    disturbed_prior = batches.disturbed_prior[:end].reshape(-1, factor).max(axis=1)
    fitted = maxima[disturbed_prior == 0]
    size, n_batches = factor * (batches.batch_size or 1), batches.n_batches / factor
    if batches.batching == "given":
        n_loudest = int(np.sum(batches.fitted > batches.upper))
        lower, upper = limits(fitted, np.inf, -np.inf, n_loudest)
    else:
        floor = -np.inf if np.isfinite(fitted).all() else batches.lower
        n_loudest = loudest_censored(fitted, settings.disturbances)
        lower, upper = limits(fitted, size / batches.cluster_size, floor, n_loudest)
    cut = Cut(size, maxima, disturbed_prior, batches.cluster_size, lower, upper)
    if batches.batching == "contiguous":
        cut = temper(cut, n_batches, settings.likelihood)
    return replace(
        batches,
        maxima=maxima,
        disturbed_prior=disturbed_prior,
        batch_size=batches.batch_size and size,
        lower=lower,
        upper=upper,
        tempering=cut.tempering,
        start=batches.start[:end:factor],
        stop=batches.stop[factor - 1 : end : factor],
        n_batches=n_batches,
        level=batches.level and batches.level.joined(factor),
    )
