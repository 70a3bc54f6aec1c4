"""What the screen marks, and what it leaves."""

import numpy as np
from scipy import signal

from bayesmax.disturbances.screen import disturbed_prior, stretches

SIZE = 2000
NONE = np.zeros(SIZE, bool)
ROWS = 2 * (np.arange(SIZE, dtype=float),)


def echoing(seed):
    """Each value returns at five lags, as a day's sidebands make it."""
    kernel = np.zeros(64)
    kernel[::12] = 1
    white = np.random.default_rng(seed).standard_normal(SIZE + kernel.size - 1)
    return signal.convolve(white, kernel, "valid") / np.sqrt(kernel.sum())


def test_correlation_is_not_marked_but_a_line_on_top_of_it_is():
    assert (
        sum(disturbed_prior(echoing(seed), ROWS, NONE).any() for seed in range(100))
        <= 3
    )
    line = 3.0 * (abs(np.arange(SIZE) - 1000) < 100)
    assert all(stretches(echoing(seed) + line, NONE)[1000] for seed in range(20))


def test_a_line_too_narrow_for_ranks_is_marked():
    line = 6.0 * (abs(np.arange(SIZE) - 1000) < 4)
    for seed in range(20):
        noise = np.random.default_rng(seed).gumbel(size=SIZE)
        assert not disturbed_prior(noise, ROWS, NONE).any()
        assert not stretches(noise + line, NONE).any()
        assert disturbed_prior(noise + line, ROWS, NONE)[997:1004].all()
