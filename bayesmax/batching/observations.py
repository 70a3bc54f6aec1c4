"""Batch maxima in a fixed-size form, so that every bank shares one compiled model."""

from typing import Any, NamedTuple

import numpy as np

from bayesmax.batching.batches import Batches
from bayesmax.disturbances.reference import Reference
from bayesmax.disturbances.shifts import shifts_of
from bayesmax.laws.likelihood import Context
from bayesmax.laws.rough import rough_gumbel
from bayesmax.laws.tail import Array
from bayesmax.validation import Floats

N_POINTS, N_MARKED_POINTS = 128, 32
# A marked batch that is less likely than this to be clean says nothing of the noise.
NEGLIGIBLE = 1e-4


class MarkedNodes(NamedTuple):
    """Nodes that stand for the marked batches. The first is for the censored ones.

    With its label summed out, a marked batch adds log(1 - c + c f / r) and a constant.
    Here f is the background's density, r the reference's, and c the probability that
    the batch is clean if f = r.
    """

    points: Array
    weights: Array
    clean: Array
    log_reference: Array


class Observations(NamedTuple):
    """All that the model needs of a bank. Every number is float64."""

    points: Array  # quadrature nodes that stand for the uncensored maxima
    weights: Array
    limits: Array  # the levels of censoring, from below and from above
    n_below: Array
    n_above: Array
    tempering: Array
    context: Context
    n_batches: Array
    centre: Array
    spread: Array
    n_maxima: Array
    n_marked: Array  # how many marked batches are expected to be disturbed
    marked: MarkedNodes


def observe(batches: Batches) -> Observations:
    ascending = batches.ascending
    n_below = int(np.searchsorted(ascending, batches.lower, side="right"))
    end = int(np.searchsorted(ascending, batches.upper, side="right"))
    n_above = ascending.size - end
    points, weights = quadrature(ascending[n_below:end], n_below, ascending.size)
    centre, spread = rough_gumbel(np, ascending, n_below)
    n_marked, marked = _marked(batches, points[0])
    fields = Observations(
        points=points,
        weights=weights,
        # An unused limit must still lie in the support, or 0 times its term is NaN.
        limits=[
            batches.lower if n_below else points[0],
            batches.upper if n_above else points[0],
        ],
        n_below=n_below,
        n_above=n_above,
        tempering=batches.tempering,
        context=batches.context,
        n_batches=batches.n_batches,
        centre=centre,
        spread=spread,
        n_maxima=batches.maxima.size,
        n_marked=n_marked,
        marked=marked,
    )
    return _as_arrays(fields)


def _marked(batches: Batches, unused: float) -> tuple[float, MarkedNodes]:
    if not batches.disturbed_prior.any():  # which spares most banks the reference's fit
        empty = (np.full(N_MARKED_POINTS, each) for each in (unused, 0.0, 0.5, 0.0))
        return 0.0, MarkedNodes(*empty)
    shifts = shifts_of(batches)
    marked = batches.disturbed_prior[shifts.index] > 0
    maxima, clean = batches.maxima[shifts.index[marked]], shifts.posterior[marked, 0]
    nodes = _marked_nodes(maxima, clean, shifts.reference, batches.lower, unused)
    return float(np.sum(1 - clean)), nodes


def _marked_nodes(
    maxima: Floats, clean: Floats, reference: Reference, lower: float, unused: float
) -> MarkedNodes:
    """Cells of equal width, whose one node keeps the sums of c and of c squared.

    The sum of the terms is then right to second order in f / r - 1.
    """
    maxima, clean = maxima[clean > NEGLIGIBLE], clean[clean > NEGLIGIBLE]
    free = maxima > lower
    cell = np.zeros(maxima.size, int)
    if free.any():
        edges = np.linspace(maxima[free].min(), maxima[free].max(), N_MARKED_POINTS)
        cell[free] = 1 + np.searchsorted(edges[1:-1], maxima[free])
    total, squared, moment = (
        np.bincount(cell, weights, N_MARKED_POINTS)
        for weights in (clean, clean**2, clean * np.maximum(maxima, lower))
    )
    used = total > 0
    points = np.where(used, moment / np.where(used, total, 1), unused)
    share = np.where(used, squared / np.where(used, total, 1), 0.5)
    u = reference.variate(points)
    log_reference = -np.exp(-u)
    log_reference[1:] += (reference.log_slope(points) - u)[1:]
    share = np.minimum(share, 1 - NEGLIGIBLE)
    return MarkedNodes(points, total / share, share, log_reference)


def _as_arrays(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(_as_arrays, value))
    return None if value is None else np.asarray(value, dtype=np.float64)


def quadrature(ascending: Floats, n_below: int, total: int) -> tuple[Floats, Floats]:
    """N_POINTS weighted nodes over which a smooth function sums as over the values.

    Neighbouring values form groups of equal width in the Gumbel variate. Each gives
    way to the two nodes that keep its first three moments (Gauss's rule), so the
    error in a log likelihood is of fourth order in a width of about 0.2 scales.
    """
    size = ascending.size
    if size <= N_POINTS:
        points, weights = ascending, np.ones(size)
    else:
        low, high = -np.log(-np.log((n_below + np.array([1, size - 1])) / total))
        ranks = total * np.exp(-np.exp(-np.linspace(low, high, N_POINTS // 2 - 1)))
        # The two extremes stay alone, since they bound the support.
        starts = np.unique(np.append(0, np.round(ranks).astype(int) - n_below))
        counts = np.diff(starts, append=size)
        unit = ascending[size // 2 :].mean() - ascending[0] or 1.0
        scaled = (ascending - ascending[0]) / unit

        def average(values: Floats) -> Floats:
            return np.add.reduceat(values, starts) / counts

        mean = average(scaled)
        residual = scaled - np.repeat(mean, counts)
        squared = residual * residual
        deviation = np.sqrt(average(squared))
        half_skew = average(squared * residual) / np.maximum(deviation**3, 1e-300) / 2
        reach = np.hypot(1, half_skew)
        nodes = [mean + deviation * (half_skew + side * reach) for side in (-1, 1)]
        shares = [counts * (1 - side * half_skew / reach) / 2 for side in (-1, 1)]
        points = ascending[0] + unit * np.concatenate(nodes)
        weights = np.concatenate(shares)
    padding = (0, N_POINTS - points.size)
    return np.pad(points, padding, mode="edge"), np.pad(weights, padding)
