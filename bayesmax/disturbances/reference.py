"""The unmarked maxima as a reference, and the law of a batch that is shifted above it.

The reference maps a maximum to a standard Gumbel variate u through the bank's own
quantiles. So it needs no fit, and suits every likelihood and every unit.
"""

from dataclasses import dataclass

import numpy as np

from bayesmax.laws.tail import Array
from bayesmax.validation import Floats

# The quantiles span these variates: 1% to 99% of a whole bank's maxima.
LOWEST_KNOT, HIGHEST_KNOT, MOST_KNOTS = -1.5, 4.5, 9
# A shift of this many scales doubles the scatter, as doubling the noise power does.
DOUBLING = 6.0


@dataclass(frozen=True)
class Reference:
    """A broken line from the statistic to u, continued beyond its ends.

    Attributes:
        levels: The statistic at each knot.
        variates: u at each knot.
        floor: u below which a toplist's batch is empty.
    """

    levels: Floats
    variates: Floats
    floor: float

    def variate(self, x: Array) -> Floats:
        return _through(x, self.levels, self.variates)

    def level(self, u: Array) -> Floats:
        return _through(u, self.variates, self.levels)

    def log_slope(self, x: Array) -> Floats:
        """log(du/dx)."""
        slopes = np.diff(self.variates) / np.diff(self.levels)
        return np.log(slopes)[np.searchsorted(self.levels[1:-1], x)]


def _through(x: Array, knots: Floats, values: Floats) -> Floats:
    slopes = np.diff(values) / np.diff(knots)
    piece = np.searchsorted(knots[1:-1], x)
    return values[piece] + slopes[piece] * (x - knots[piece])


def fit_reference(maxima: Floats) -> Reference:
    """The reference of maxima that are mostly undisturbed."""
    ascending, size = np.sort(maxima), maxima.size
    n_empty = int(np.searchsorted(ascending, -np.inf, side="right"))

    def variate(place: Array) -> Floats:
        return -np.log(-np.log(np.clip(place, 0.5, size - 0.5) / size))

    floor = float(variate(n_empty))
    if n_empty == size:
        return Reference(np.array([0.0, 1.0]), floor + np.array([0.0, 1.0]), floor)
    low = max(LOWEST_KNOT, floor)
    high = max(low + 1, min(max(low, 0) + HIGHEST_KNOT, np.log(size / 10)))
    count = int(np.clip(np.sqrt(size - n_empty) / 3, 2, MOST_KNOTS))
    places = size * np.exp(-np.exp(-np.linspace(low, high, count)))
    levels = np.unique(ascending[np.clip(places.astype(int), n_empty, size - 1)])
    # Tied values take their middle rank.
    first, end = (
        np.searchsorted(ascending, levels, side) for side in ("left", "right")
    )
    variates = variate((first + end) / 2)
    if levels.size == 1:
        levels, variates = levels + [0.0, 1.0], variates + [0.0, 1.0]
    return Reference(levels, variates, floor)


def scatter(shift: Array) -> Array:
    """The Gumbel scale, in u, of a batch that is shifted by so many scales."""
    return 1 + shift / DOUBLING


def shifted_terms(u: Floats, shifts: Floats, lower: float, upper: float) -> Floats:
    """The log likelihood of each u under each shift, as (u, shift).

    It is censored at or below `lower` and above `upper`. No shift is the background.
    """
    scale = scatter(shifts)
    z = (np.clip(u, max(lower, -30), upper)[:, None] - shifts) / scale
    rate = np.exp(-z)
    terms = -z - rate - np.log(scale)
    below, above = u <= lower, u > upper
    terms[below] = -rate[below]
    terms[above] = np.log(-np.expm1(-np.maximum(rate[above], 1e-300)))
    return terms
