"""The labels of marked batches, and what those batches tell of the background."""

import jax
import numpy as np
import pytest
from banks import FREQUENCY, noise, quick, scale, with_line
from numpyro.infer.util import log_density
from scipy import stats

from bayesmax.batching.observations import observe, shifts_of
from bayesmax.disturbances.screen import disturbed_prior
from bayesmax.disturbances.shifts import infer_shifts
from bayesmax.model import censored_model

PLACE = np.arange(3000)
# Mild boxes, and a triangle whose ends fade into the noise.
POWER = 2.0 * (PLACE % 400 < 30) * (PLACE < 2000) + np.maximum(
    5 - abs(PLACE - 2500) / 10, 0
)


def test_labels_are_calibrated():
    labels, marks = [], []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        maxima = rng.noncentral_chisquare(4, POWER, (50, POWER.size)).max(axis=0)
        marks.append(
            disturbed_prior(
                maxima, 2 * (np.arange(maxima.size),), np.zeros(maxima.size, bool)
            )
        )
        shifts, chance = infer_shifts(maxima, marks[-1]), np.zeros(maxima.size)
        chance[shifts.index] = 1 - shifts.posterior[:, 0]
        labels.append(chance)

    def worst_error(chances):
        chance, truth = np.concatenate(chances), np.tile(POWER > 0, len(chances))
        bins = np.digitize(chance, [1e-4, 0.1, 0.45, 0.8, 0.99])
        return max(abs((chance - truth)[bins == each].mean()) for each in set(bins))

    assert worst_error(labels) < 0.2 < worst_error(marks)


def test_the_nodes_sum_as_the_marked_batches_do():
    values = with_line(0, 1, slice(40_000, 44_000))
    options = {"likelihood": "gumbel", "known_lines": [(100.1, 100.3)]}
    batches = quick(
        values, FREQUENCY, disturbances=True, batch_size=100, **options
    ).record.batches
    data, shifts = observe(batches), shifts_of(batches)
    unmarked = data._replace(
        marked=data.marked._replace(weights=0 * data.marked.weights)
    )
    x, clean = batches.maxima[shifts.index], shifts.posterior[:, 0]
    u, low = shifts.reference.variate(x), shifts.reference.variate(batches.lower)
    density = stats.gumbel_r.pdf(u) * np.exp(shifts.reference.log_slope(x))

    def by_nodes(mu):
        sites = {"mu_n": mu, "sigma_n": 2.2, "excess": 60.0, "excess_spread": 0.4}
        sites |= {"marked_fraction": 0.04, "isolated_fraction": 1e-4}
        with jax.enable_x64(True):
            both = [
                float(
                    log_density(censored_model, (each, {}, "gumbel", True), {}, sites)[
                        0
                    ]
                )
                for each in (data, unmarked)
            ]
        return (both[0] - both[1]) * batches.tempering

    def one_by_one(mu):
        law = stats.gumbel_r(mu, 2.2)
        below = law.cdf(batches.lower) / stats.gumbel_r.cdf(low)
        ratio = np.where(x <= batches.lower, below, law.pdf(x) / density)
        return np.log(1 - clean + clean * ratio).sum()

    exact = one_by_one(13.8) - one_by_one(13.2)
    assert abs(exact) > 3
    assert by_nodes(13.8) - by_nodes(13.2) == pytest.approx(exact, abs=0.3)


def test_a_listed_line_that_is_absent_gives_its_batches_back():
    options = {"disturbances": True, "likelihood": "curved", "batch_size": 20}
    unlisted, listed = (
        quick(noise(4), FREQUENCY, known_lines=lines, **options)
        for lines in (None, [(100.1, 100.85)])
    )
    assert listed.disturbed_probability.mean() < 0.01
    assert listed.warnings == ()
    spread = unlisted.draws["sigma_n"].std()
    assert listed.draws["sigma_n"].std() == pytest.approx(spread, rel=0.15)
    medians = [fit.threshold().median for fit in (listed, unlisted)]
    assert medians[0] == pytest.approx(medians[1], abs=0.3 * scale())
    # The control: with the listed part notched, a fifth of the batches are left.
    left = noise(4)[np.repeat(listed.record.batches.disturbed_prior == 0, 20)]
    assert quick(left, **options).draws["sigma_n"].std() > 1.7 * spread
