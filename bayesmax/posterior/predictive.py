"""Posterior predictive checks of the batch maxima, and their pointwise likelihood."""

from dataclasses import replace

import numpy as np

from bayesmax.batching.batches import Batches
from bayesmax.disturbances.groups import level_and_scale, shifted_law
from bayesmax.disturbances.mixture import Mixture
from bayesmax.disturbances.reference import shifted_terms
from bayesmax.disturbances.shifts import SHIFTS, shifts_of
from bayesmax.laws.tail import Tail
from bayesmax.posterior.disturbed import clean_maxima, disturbances, factors, grouped
from bayesmax.posterior.record import Record
from bayesmax.validation import Floats

BAND = [0.05, 0.5, 0.95]
BAND_DRAWS = 1000


def log_likelihood(batches: Batches, law: Tail | Mixture, maxima: Floats) -> Floats:
    """Each maximum's censored, untempered log likelihood, as (draw, maximum)."""
    below, above = maxima <= batches.lower, maxima > batches.upper
    free = np.flatnonzero(~(below | above))
    blocks = np.array_split(free, free.size // 64 + 1)  # small enough to stay in cache
    background = law.background if isinstance(law, Mixture) else law
    terms = np.empty((maxima.size, background.loc.size))
    with np.errstate(divide="ignore"):
        for block in blocks:
            terms[block] = law.log_pdf(maxima[block, None])
        if below.any():
            terms[below] = law.log_cdf(batches.lower)
        if above.any():
            terms[above] = law.log_sf(batches.upper)
    return terms.T


def every_nth_draw(record: Record, stride: int) -> Record:
    """The record with every `stride`-th draw of each chain."""
    posterior, statistics = (
        {name: values[:, ::stride] for name, values in draws.items()}
        for draws in (record.posterior, record.statistics)
    )
    found = disturbances(record) if record.probability is not None else {}
    found = found and found | {"excess": found["excess"][:, ::stride]}
    return replace(
        record, posterior=posterior, statistics=statistics, disturbances=found
    )


def modelled(record: Record) -> np.ndarray:
    """The batches that the fit describes: with the mixture, the marked ones too."""
    return np.flatnonzero(
        (record.batches.disturbed_prior == 0) | record.settings.disturbances
    )


def observed_maxima(record: Record) -> Floats:
    """Their maxima, with a toplist's empty batches at the level of censoring."""
    maxima = record.batches.maxima[modelled(record)]
    return np.where(np.isfinite(maxima), maxima, record.batches.lower)


def marked_terms(batches: Batches, upper: float) -> tuple[np.ndarray, Floats, Floats]:
    """The marked batches, and the two parts of their likelihood as logarithms.

    One is the prior weight of the background. The other is the rest, with the shift
    summed out, and censored above `upper`.
    """
    shifts = shifts_of(batches)
    marked = batches.disturbed_prior[shifts.index] > 0
    index, weights = shifts.index[marked], np.log(shifts.prior[marked])
    x, reference = batches.maxima[index], shifts.reference
    limits = reference.variate(np.array([batches.lower, upper]))
    terms = shifted_terms(reference.variate(x), SHIFTS, *limits) + weights
    slope = np.where((batches.lower < x) & (x <= upper), reference.log_slope(x), 0)
    return index, weights[:, 0], np.logaddexp.reduce(terms[:, 1:], axis=1) + slope


def pointwise_log_likelihood(record: Record) -> Floats:
    """That of each modelled batch, as (draw, batch)."""
    batches, law, maxima = record.batches, record.laws()[1], observed_maxima(record)
    terms = log_likelihood(batches, law, maxima)
    if record.settings.disturbances:
        index, clean, shifted = marked_terms(batches, np.inf)
        loud = index[maxima[index] > batches.upper]
        terms[:, loud] = log_likelihood(
            replace(batches, upper=np.inf), law, maxima[loud]
        )
        terms[:, index] = np.logaddexp(clean + terms[:, index], shifted)
    return terms


def predicted_maxima(record: Record, rng: np.random.Generator) -> Floats:
    """Simulated maxima of the modelled batches, as (draw, batch).

    Below the level of censoring the model predicts only how many there are, so
    their values are resampled from the observed ones.
    """
    (background, law), maxima = record.laws(), observed_maxima(record)
    lower = record.batches.lower
    copies = np.empty((maxima.size, background.loc.size))
    blocks = np.array_split(copies, maxima.size // 64 + 1)
    for block in blocks:
        gumbel = rng.gumbel(size=(size := block.shape))
        if isinstance(law, Mixture):
            block[:] = law.simulated(gumbel, rng.logistic(size=size), rng.random(size))
        else:
            block[:] = law.level(gumbel)
    if record.probability is not None:
        _add_disturbances(copies, record, record.probability, rng)
    if (low := maxima[maxima <= lower]).size:
        for block in blocks:
            censored = block <= lower
            block[censored] = rng.choice(low, np.count_nonzero(censored))
    return copies.T


def _add_disturbances(
    copies: Floats, record: Record, probability: Floats, rng: np.random.Generator
) -> None:
    """Put each disturbance where it was found, at the strength of each draw."""
    found, measured = grouped(record), disturbances(record)
    excess = (np.concatenate(measured["excess"]) / factors(record, found)).T
    mean, scale = level_and_scale(clean_maxima(record))
    members = np.flatnonzero(found.member >= 0)
    for block in np.array_split(members, members.size // 64 + 1):
        member = found.member[block]
        shift = excess[member] * found.shape[block, None]
        law = shifted_law(np, mean, scale, shift, measured["spread"][member, None])
        shifted = rng.random(shift.shape) < probability[block, None]
        loud = law.level(rng.gumbel(size=shift.shape))
        copies[block] = np.where(shifted, loud, copies[block])


def background_maxima(record: Record) -> Floats:
    """The maxima taken to be undisturbed, in descending order."""
    clean = record.batches.disturbed_prior == 0
    if record.probability is not None:
        clean &= record.probability < 0.5
    return np.sort(record.batches.maxima[clean])[::-1]


def count_band(record: Record, edges: Floats, size: int) -> Floats:
    """The predictive band and median of the counts in a histogram of `size` maxima."""
    law = record.laws(BAND_DRAWS)[0]
    chance = np.clip(-np.diff(law.sf(edges[:, None]), axis=0), 0, 1)
    together = record.batches.tempering
    rng = np.random.default_rng(record.settings.seed)
    counts = together * rng.binomial(round(size / together), chance)
    return np.quantile(counts, BAND, axis=1)


def rank_band(record: Record, places: np.ndarray, size: int) -> Floats:
    """The predictive band and median of the `places`-th loudest of `size` maxima."""
    law = record.laws(BAND_DRAWS)[0]
    shapes = np.array([places, size + 1 - places])[..., None] / record.batches.tempering
    rng = np.random.default_rng(record.settings.seed)
    chance = rng.beta(shapes[0], shapes[1], (places.size, law.loc.size))
    return np.quantile(law.isf(np.clip(chance, 1e-300, 1 - 1e-16)), BAND, axis=1)
