"""The law of one template, as a table that NumPy and JAX can both look up.

It maps the statistic to its reduced variate L = -ln(-ln F), or "variate" for short.
In the tail that is -ln(1 - F).
The loudest of n independent templates has the Gumbel variate L - ln n, exactly.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesmax.laws.tail import Array
from bayesmax.validation import Floats

# Steps of 0.1 keep the interpolation within 1e-3. Beyond exp(-700) a double underflows.
VARIATES = np.append(np.linspace(-2.5, 37.4, 400), np.geomspace(37.5, 700, 110))
# How far a table's straight ends reach, in variate.
ENDLESS = 1e15


class QuantileTable(NamedTuple):
    """Ascending knots of the statistic, with L and ln(dL/dx) at each."""

    knots: Array
    variate: Array
    log_slope: Array


def quantile_table(knots: Floats, variate: Floats = VARIATES) -> QuantileTable:
    slope = np.gradient(knots, variate)
    ends = knots[[0, -1]] + ENDLESS * slope[[0, -1]] * [-1, 1]
    return QuantileTable(
        np.hstack([ends[0], knots, ends[1]]),
        np.hstack([variate[0] - ENDLESS, variate, variate[-1] + ENDLESS]),
        -np.log(np.pad(slope, 1, mode="edge")),
    )


def look_up(xp: Any, x: Array, knots: Array, *columns: Array) -> list[Array]:
    """Linear interpolation, from the nearer knot so that the long ends stay exact."""
    after = xp.clip(xp.searchsorted(knots, x), 1, knots.shape[0] - 1)
    near = xp.maximum(after - 1, 1)
    share = (x - knots[near]) / (knots[after] - knots[after - 1])
    return [each[near] + share * (each[after] - each[after - 1]) for each in columns]


def variate_of(share_above: Floats) -> Floats:
    return -np.log(-np.log1p(-share_above))


def quantiles(dof: float | None, variate: Floats) -> Floats:
    """Of the chi-squared law, or of the standard normal if `dof` is None."""
    from scipy.special import chdtri, ndtri

    above = -np.expm1(-np.exp(-variate))
    return -ndtri(above) if dof is None else chdtri(dof, above)


@lru_cache(maxsize=64)
def standard_knots(dof: float | None) -> Floats:
    knots = quantiles(dof, VARIATES)
    knots.flags.writeable = False
    return knots
