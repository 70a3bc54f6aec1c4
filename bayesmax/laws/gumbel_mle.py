"""The maximum-likelihood Gumbel fit, in NumPy alone."""

import numpy as np
from numpy.typing import ArrayLike

from bayesmax.errors import InputError
from bayesmax.validation import vector

# Newton needs about five steps; this many bisections exhaust a double.
MOST_STEPS = 200
TOLERANCE = 1e-13


def gumbel_mle(maxima: ArrayLike) -> tuple[float, float]:
    """Fit a Gumbel distribution by maximum likelihood.

    With weights w = exp(−x/σ), the scale solves σ = mean(x) − Σwx / Σw, and the
    location is μ = −σ ln mean(w).

    Args:
        maxima: At least two different values, in any units.

    Returns:
        The location and the scale.
    """
    values = vector(maxima, "maxima").astype(np.float64)
    lowest = values.min()
    unit = np.mean(values - lowest)
    if unit == 0:
        raise InputError(
            f"All {values.size} maxima equal {lowest}, so they have no scale. Check "
            "the statistic, and use at least two batches."
        )
    # Free of units and at least 0, so no weight overflows and the scale is in (0, 1).
    excess = (values - lowest) / unit
    low, high = 0.0, 1.0
    scale = min(excess.std() * np.sqrt(6) / np.pi, high)
    for _ in range(MOST_STEPS):
        weights = np.exp(-excess / scale)
        weights /= weights.sum()
        centre = np.sum(weights * excess)
        residual = scale + centre - 1
        step = residual / (1 + np.sum(weights * (excess - centre) ** 2) / scale**2)
        if abs(step) <= TOLERANCE * scale:
            break
        low, high = (low, scale) if residual > 0 else (scale, high)
        scale = scale - step if low < scale - step < high else (low + high) / 2
    location = -scale * np.log(np.mean(np.exp(-excess / scale)))
    return float(lowest + unit * location), float(unit * scale)
