"""The whole mixture as NumPyro sites, with a sampled strength for each disturbance.

    density = (1 - weight) f_mixture(x) + weight Gumbel(x; shifted by the excess)

A batch's weight is its prior chance of lying in a disturbance, given its neighbours.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Categorical, LogNormal, MixtureGeneral

from bayesmax.distributions import as_distribution
from bayesmax.disturbances import groups
from bayesmax.disturbances.screen import disturbed_prior
from bayesmax.disturbances.shifts import infer_shifts
from bayesmax.laws.tail import Tail
from bayesmax.model.plain import mixture
from bayesmax.priors import Summary
from bayesmax.validation import Floats

# These quantiles give the mean of a Gumbel to about 0.01 scales.
VARIATES = -np.log(-np.log((np.arange(32) + 0.5) / 32))


def sample(maxima: Floats, batch: Tail, priors: dict[str, Any]) -> Any:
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
            broad = LogNormal(np.log(rough), 1.0)
            excess = numpyro.sample("disturbance_excess", broad)
            spread = numpyro.sample("disturbance_spread", LogNormal(0, 0.5))
        numpyro.deterministic("disturbance_batches", jnp.asarray(found.cores))
    shift = excess[found.member] * found.shape
    level = batch.level(jnp.asarray(VARIATES)).mean()
    shifted = groups.shifted_law(jnp, level, scale, shift, spread[found.member])
    label = Categorical(jnp.stack([1 - weight, weight], axis=1))
    parts = [as_distribution(rest), as_distribution(shifted)]
    return MixtureGeneral(label, parts)
