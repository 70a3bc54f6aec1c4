"""The chance that an injection is recovered above a level, for any statistic.

It is an ordinal probit regression with a random effect. Only the order of the recovered
values enters, so any rising function of the statistic gives the same limit. A source of
amplitude h has the strength a = h r, where r is its response, and

    P(above level j | a) = Phi(m(a) - m(c_j)),   m(a) = snr sqrt(1 - q + q a^2) / q

c_j is the strength that exceeds level j half of the time, and c_0 is the unit. m is the
root of a noncentral chi-squared, which is nearly normal: q is 1 for a coherent search,
and falls with the number of segments. The law of r is free to differ from that of
isotropic sources. Loud injections measure its weak tail, which sets the limit.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Multinomial, Normal
from numpyro.infer.util import log_density
from scipy import optimize, special

from bayesmax.inference.runtime import TRACING, double_precision
from bayesmax.laws.tail import Array, Draws
from bayesmax.limits.antenna import responses
from bayesmax.limits.injections import N_LEVELS
from bayesmax.validation import Floats

N_DRAWS = 1000
# The law of r is held as its quantiles at these normal scores.
SCORES = np.linspace(-3.0, 2.4, 19)
SHARES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
# Each quantile stands for sources this far apart in ln r, which smooths the sum.
BLUR = 0.04
KNOTS = np.linspace(-2.5, 1.5, 5)
# The mean and the standard deviation of each parameter's normal prior.
PRIORS: dict[str, tuple[Any, float]] = {
    # ln c_0, over a rough estimate of it, and the steps from each ln c_j to the next.
    "log_strength": (np.array(0.0), 1.0),
    "log_steps": (np.full(N_LEVELS - 1, -1.8), 1.0),
    "log_snr": (np.array(2.1), 0.35),
    "logit_q": (np.array(0.7), 1.5),
    # How much wider than for isotropic sources ln r is: as a whole, and at each knot.
    "log_spread": (np.array(0.0), 0.3),
    "log_stretch": (np.zeros(KNOTS.size), 0.4),
    # The share that is missed at any amplitude, as by a veto.
    "logit_lost": (np.array(-7.0), 2.0),
    # The share of the bank whose loudest noise is recovered in place of a weak signal.
    "logit_noise": (np.array(-4.0), 2.0),
}
# The share of injections that may be recovered at any level, as on a line.
STRAY = 1e-3
# The draws in each round of sampling, which ends at this effective sample size.
ROUNDS, ENOUGH = (1000, 2000, 4000, 8000), 400
BLOCK, STEP = 20, 1e-6


class Counts(NamedTuple):
    """Injections by amplitude, and by how many levels their recovered value exceeds."""

    amplitudes: Array
    counts: Array
    noise: Array  # at each level, ln P(the bank's loudest noise value is below it)


def _isotropic() -> Floats:
    """The quantiles of ln r for isotropic sources over the whole sky."""
    response, share = responses(("H1", "L1"), None)
    scores = special.ndtri(np.cumsum(share) - share / 2)
    return np.interp(SCORES, scores, np.log(response) / 2)


ISOTROPIC = _isotropic()


def _hats(x: Array, knots: Array) -> Floats:
    """The matrix that interpolates values at `knots` to x, along its last axis."""
    return np.stack([np.interp(x, knots, row) for row in np.eye(len(knots))], axis=-1)


def efficiency(xp: Any, draws: Draws, noise: Array, h: Array, place: Array) -> Array:
    """The chance that amplitude h exceeds the level whose index is `place`.

    `xp` is NumPy or JAX's. The draws, h and `place` broadcast against each other.
    """
    ndtr, expit = (
        getattr(special if xp is np else jax.scipy.special, name)
        for name in ("ndtr", "expit")
    )
    stretch = xp.exp(draws["log_stretch"] @ _hats(SCORES, KNOTS).T)
    log_r = xp.cumsum(np.diff(ISOTROPIC, prepend=ISOTROPIC[0]) * stretch, axis=-1)
    log_r = (log_r - (log_r @ SHARES)[..., None]) * xp.exp(draws["log_spread"])[
        ..., None
    ]
    passed = np.clip(place[..., None] - np.arange(N_LEVELS - 1), 0, 1)
    level = xp.exp(2 * xp.sum(passed * xp.exp(draws["log_steps"]), -1, keepdims=True))
    power = (h / xp.exp(draws["log_strength"]))[..., None] ** 2 * xp.exp(2 * log_r)
    snr, q = xp.exp(draws["log_snr"])[..., None], expit(draws["logit_q"])[..., None]
    root = xp.sqrt(1 - q + q * power)
    height = snr / q * (root - xp.sqrt(1 - q + q * level))
    below = ndtr(-height / xp.sqrt(1 + (BLUR * snr * power / root) ** 2)) @ SHARES
    below *= xp.exp(
        expit(draws["logit_noise"]) * (_hats(place, range(N_LEVELS)) @ noise)
    )
    return expit(-draws["logit_lost"]) * (1 - below)


def model(data: Counts) -> None:
    draws = {
        name: numpyro.sample(name, Normal(mean, deviation).to_event())
        for name, (mean, deviation) in PRIORS.items()
    }
    h, places = data.amplitudes[:, None], np.arange(N_LEVELS)
    above = efficiency(jnp, draws, data.noise, h, places)
    chances = -jnp.diff(above, prepend=1.0, append=0.0)
    chances = (1 - STRAY) * chances + STRAY / (N_LEVELS + 1)
    law = Multinomial(data.counts.sum(axis=1), chances, validate_args=False)
    with numpyro.plate("amplitude", data.amplitudes.size):
        numpyro.sample("counts", law, obs=data.counts)


def _named(positions: Array) -> Draws:
    """The parameters by name, from vectors of their prior standard scores."""
    parameters, used = {}, 0
    for name, (mean, deviation) in PRIORS.items():
        scores = positions[..., used : used + mean.size]
        parameters[name] = mean + deviation * (scores if mean.ndim else scores[..., 0])
        used += mean.size
    return parameters


@jax.jit
def _block(positions: Array, data: Counts) -> Array:
    with TRACING:
        return jax.vmap(lambda x: -log_density(model, (data,), {}, _named(x))[0])(
            positions
        )


def posterior(data: Counts, rng: np.random.Generator) -> tuple[Draws, Floats]:
    """Draws and their weights, by adaptive importance sampling from the mode."""
    size = sum(mean.size for mean, _ in PRIORS.values())

    def energies(positions: Floats) -> Floats:
        blocks = np.resize(positions, (-(-len(positions) // BLOCK), BLOCK, size))
        with double_precision():
            found = np.concatenate([_block(block, data) for block in blocks])
        return np.nan_to_num(found[: len(positions)], nan=np.inf)

    def energy_and_slope(position: Floats) -> tuple[float, Floats]:
        # Differences spare a second compilation, which takes longer than all the rest.
        found = energies(position + STEP * np.eye(size + 1, size, -1))
        return found[0], (found[1:] - found[0]) / STEP

    centre = optimize.minimize(energy_and_slope, np.zeros(size), jac=True, tol=0.03).x
    hessian = optimize.approx_fprime(centre, lambda x: energy_and_slope(x)[1], 1e-3)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    root = vectors / np.sqrt(np.maximum(values, 0.5))
    for count in ROUNDS:
        white = rng.standard_normal((count, size))
        positions = centre + white @ root.T
        weights = special.softmax(np.sum(white**2, axis=1) / 2 - energies(positions))
        if 1 / (weights @ weights) > ENOUGH:
            break
        # The next proposal has these draws' moments, softened against their noise.
        soft = weights**0.7 / np.sum(weights**0.7)
        spread = 0.8 * np.cov(positions.T, aweights=soft, ddof=0) + 0.3 * root @ root.T
        centre, root = soft @ positions, np.linalg.cholesky(spread)
    chosen = rng.choice(count, N_DRAWS, p=weights)
    return _named(positions[chosen]), weights[chosen]


def limits(draws: Draws, data: Counts, places: Floats, confidence: float) -> Floats:
    """Each draw's amplitude with this efficiency, by bisection about the unit."""
    h = np.ones(1)
    for step in 2 * 0.5 ** np.arange(13):
        is_low = efficiency(np, draws, data.noise, h, places) < confidence
        h = h * np.exp(np.where(is_low, step, -step))
    return h
