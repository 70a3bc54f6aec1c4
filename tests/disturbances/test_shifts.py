"""The labels of marked batches."""

import numpy as np
import pytest
from banks import FREQUENCY, noise, quick, scale

from bayesmax.disturbances.screen import disturbed_prior
from bayesmax.disturbances.shifts import infer_shifts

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


def test_a_listed_line_that_is_absent_is_not_believed():
    options = {"disturbances": True, "batch_size": 20}
    unlisted, listed = (
        quick(noise(4), FREQUENCY, known_lines=lines, **options)
        for lines in (None, [(100.1, 100.6)])
    )
    assert (listed.record.batches.disturbed_prior > 0).mean() > 0.5
    assert listed.disturbed_probability.mean() < 0.01
    assert listed.warnings == ()
    medians = [fit.threshold().median for fit in (listed, unlisted)]
    assert medians[0] == pytest.approx(medians[1], abs=0.3 * scale())
