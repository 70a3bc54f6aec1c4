"""The law of a batch's maximum when isolated batches are disturbed.

    F_mixture(x) = F(x) [1 - fraction + fraction G(x)]

F is the background's CDF, and G that of a disturbance's loudest value.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayesmax.laws.tail import Array, Tail, largest_exponent


@dataclass(frozen=True)
class Mixture:
    """A batch's maximum when a `fraction` of batches also hold a disturbance.

    The louder of the two is seen, so the CDF is F (1 - fraction + fraction G). Under
    G, asinh((x - mu_n) / sigma_n) is logistic: a power-law tail that spans mild and
    very loud lines at once, with its median `excess` above mu_n.
    """

    background: Tail
    fraction: Array
    excess: Array
    spread: Array

    def _factor(self, x: Array) -> tuple[Array, Array]:
        """What the CDF's second factor lacks of 1, and that factor's slope."""
        xp, scale = self.background.xp, self.background.scale
        z = (x - self.background.loc) / scale
        length = xp.sqrt(1 + z * z)
        # asinh, spelled out so that it shares `length`: twice as quick under JAX.
        stretched = xp.log(xp.where(z > 0, z + length, 1 / (length + xp.abs(z))))
        y = (stretched - xp.arcsinh(self.excess / scale)) / self.spread
        # In this form nothing overflows or rounds to zero, even in single precision.
        odds = xp.exp(xp.clip(y, -(limit := largest_exponent(xp, y)), limit))
        lack = self.fraction / (1 + odds)
        return lack, lack * (odds / (1 + odds)) / (self.spread * scale * length)

    def log_cdf_and_rate(self, x: Array) -> tuple[Array, Array]:
        """log F and log(f / F), as for a `Tail`."""
        xp = self.background.xp
        log_cdf, log_rate = self.background.log_cdf_and_rate(x)
        lack, slope = self._factor(x)
        return log_cdf + xp.log1p(-lack), xp.log(xp.exp(log_rate) + slope / (1 - lack))

    def log_pdf(self, x: Array) -> Array:
        return self.background.xp.add(*self.log_cdf_and_rate(x))

    def log_cdf(self, x: Array) -> Array:
        return self.log_cdf_and_rate(x)[0]

    def sf(self, x: Array) -> Array:
        return -self.background.xp.expm1(self.log_cdf(x))

    def log_sf(self, x: Array) -> Array:
        return self.background.xp.log(self.sf(x))

    def clean_probability(self, x: Array, censored: bool) -> Array:
        """P(no disturbance), for a maximum at x or, if `censored`, at most x."""
        xp = self.background.xp
        lack, slope = self._factor(x)
        if censored:
            return (1 - self.fraction) / (1 - lack)
        rate = xp.exp(self.background.log_cdf_and_rate(x)[1])
        return (
            (1 - self.fraction) * rate / xp.maximum((1 - lack) * rate + slope, 1e-300)
        )

    def simulated(self, gumbel: Array, logistic: Array, uniform: Array) -> Array:
        """Maxima, from standard variates of these three kinds."""
        xp, scale = self.background.xp, self.background.scale
        z = xp.sinh(xp.arcsinh(self.excess / scale) + self.spread * logistic)
        loud = xp.where(
            uniform < self.fraction, self.background.loc + scale * z, -np.inf
        )
        return xp.maximum(self.background.level(gumbel), loud)


def observed_law(batch: Tail, parameters: Mapping[str, Array]) -> Tail | Mixture:
    """The law of a batch's maximum, with disturbances if the parameters have them."""
    if "isolated_fraction" not in parameters:
        return batch
    names = ("isolated_fraction", "excess", "excess_spread")
    return Mixture(batch, *(parameters[name] for name in names))
