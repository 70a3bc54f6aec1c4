"""Banks that tempt a fit to be wrong without knowing it. Each has an exact truth."""

from __future__ import annotations

import numpy as np
from scenarios import BINS, Bank, N, Scenario, independent
from scipy import optimize, stats


def uneven(dist, level: np.ndarray, fill: float = 0.0) -> Scenario:
    """`level` multiplies each frequency bin. Where it is 0, `fill` stands in."""
    width, searched = N // BINS, level[level > 0]

    def draw(seed: int) -> Bank:
        grid = dist.rvs(size=(BINS, width), random_state=np.random.default_rng(seed))
        grid = np.where(level[:, None] > 0, grid * level[:, None], fill)
        return grid.ravel(), np.linspace(100, 100.1, N)

    def rate(x: float) -> float:
        return float(-width * np.log1p(-dist.sf(x / searched)).sum())

    def at_rate(target: float) -> float:
        low, high = dist.isf(1e-3) * searched.max(), dist.isf(1e-14) * searched.max()
        return optimize.brentq(lambda x: np.log(rate(x) / target), low, high)

    return Scenario(
        draw,
        lambda fap: at_rate(-np.log1p(-fap)),
        lambda x: float(-np.expm1(-rate(x))),
        at_rate(1 / np.e) - at_rate(1.0),
        0.01,
    )


BIN = np.arange(BINS)
CHI2 = stats.chi2(4)

# They look like 2F, and are not. A noise level estimated from the data gives the F
# law, and power divided by the total power gives the Beta.
NEAR_LAW = {
    "f-300": independent(stats.f(4, 300, scale=4)),
    "f-2000": independent(stats.f(4, 2000, scale=4)),
    "beta-300": independent(stats.beta(2, 298, scale=600)),
    "miscalibrated": independent(stats.chi2(4, scale=1.1)),
}

UNEVEN = {
    "vetoed-zeros": uneven(CHI2, 1.0 * (BIN % 50 >= 15)),
    "vetoed-999": uneven(CHI2, 1.0 * (BIN % 50 >= 15), fill=-999.0),
    "one-hole": uneven(CHI2, 1.0 * (abs(BIN - 325) > 75)),
    "small-hole": uneven(CHI2, 1.0 * (BIN // 2 != 100)),
    "quiet-stretch": uneven(CHI2, np.where(BIN // 100 == 3, 0.5, 1.0)),
    "slope": uneven(CHI2, np.linspace(0.9, 1.1, BINS)),
    "lognormal-slope": uneven(stats.lognorm(0.25), np.linspace(0.95, 1.05, BINS)),
}
