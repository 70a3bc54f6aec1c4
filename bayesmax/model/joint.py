"""The whole mixture as NumPyro sites, with a sampled strength for each disturbance."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions

from bayesmax.distributions import as_distribution
from bayesmax.disturbances import groups
from bayesmax.disturbances.screen import disturbed_prior
from bayesmax.disturbances.shifts import infer_shifts
from bayesmax.laws.tail import Array, Tail
from bayesmax.model.plain import mixture
from bayesmax.priors import Summary
from bayesmax.validation import Floats

# These quantiles give the mean of a Gumbel to about 0.01 scales.
VARIATES = -np.log(-np.log((np.arange(32) + 0.5) / 32))


class Labelled(distributions.Distribution):
    """Maxima that follow `shifted` with the chance `weight`, and `rest` otherwise.

    An isolated disturbance lies above `loud`. If it could explain every maximum, a
    chain that starts far from the background would never find it.
    """

    support = distributions.constraints.real

    def __init__(self, rest: Any, shifted: Tail, weight: Floats, loud: float) -> None:
        self.rest, self.shifted, self.weight, self.loud = rest, shifted, weight, loud
        super().__init__(batch_shape=weight.shape)

    def log_prob(self, value: Array, intermediates: Any = None) -> Array:
        quiet = jnp.log1p(-self.rest.fraction) + self.rest.background.log_pdf(value)
        rest = jnp.where(value > self.loud, self.rest.log_pdf(value), quiet)
        return jnp.logaddexp(
            jnp.log1p(-self.weight) + rest,
            jnp.log(self.weight) + self.shifted.log_pdf(value),
        )

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        shape, keys = sample_shape + self.batch_shape, jax.random.split(key, 3)
        return jnp.where(
            jax.random.bernoulli(keys[0], self.weight, shape),
            as_distribution(self.shifted).sample(keys[1], sample_shape),
            as_distribution(self.rest).sample(keys[2], shape),
        )


def sample(maxima: Floats, batch: Tail, priors: dict[str, Any]) -> Labelled:
    """Sample the disturbances of these maxima, and return the maxima's distribution."""
    place = np.arange(maxima.size, dtype=float)
    marks = disturbed_prior(maxima, (place, place), np.zeros(maxima.size, bool))
    shifts = infer_shifts(maxima, marks)
    chance, weight = np.zeros((2, maxima.size))
    chance[shifts.index] = 1 - shifts.posterior[:, 0]
    weight[shifts.index] = np.minimum(1 - shifts.prior[:, 0], 1 - 1e-6)
    found = groups.group(chance, place, place, shifts)
    weight[found.member < 0] = 0
    mean, scale = groups.level_and_scale(maxima[marks == 0])
    rest = mixture(batch, Summary(mean, scale, 1.0 * maxima.size, chance.sum()), priors)
    excess = spread = jnp.ones(1)
    if found.cores.size:
        rough = [
            max(maxima[slice(*core)].mean() - mean, scale / 4) for core in found.cores
        ]
        with numpyro.plate("disturbance", len(rough)):
            # Weakly informative, and in the data's units, as the other defaults are.
            broad = distributions.LogNormal(np.log(rough), 1.0)
            excess = numpyro.sample("disturbance_excess", broad)
            spread = numpyro.sample(
                "disturbance_spread", distributions.LogNormal(0, 0.5)
            )
        numpyro.deterministic("disturbance_batches", jnp.asarray(found.cores))
    shift = excess[found.member] * found.shape
    level = batch.level(jnp.asarray(VARIATES)).mean()
    shifted = groups.shifted_law(jnp, level, scale, shift, spread[found.member])
    return Labelled(rest, shifted, weight, mean + 2 * scale)
