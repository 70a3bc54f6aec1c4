"""The model that `fit` means, in ordinary NumPyro. The manual shows this page.

`inference/problem.py` is its fast form, with quadrature nodes in place of the plate.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import handlers
from numpyro.distributions import Delta, LogNormal, Normal, Uniform
from numpyro.distributions import TransformedDistribution as Transformed
from numpyro.distributions.constraints import positive
from numpyro.distributions.transforms import AffineTransform, SigmoidTransform

from bayesmax.batching.batches import Batches
from bayesmax.distributions import as_distribution
from bayesmax.disturbances.mixture import Mixture
from bayesmax.laws.likelihood import Context, Likelihood
from bayesmax.laws.tail import Array, Draws, Tail
from bayesmax.laws.tied import batch_law
from bayesmax.priors import Summary


def plain_model(
    batches: Batches,
    summary: Summary,
    likelihood: Likelihood,
    given: dict[str, Any],
    disturbances: bool,
    uneven: Callable[[Tail], Tail],
) -> None:
    parameters, batch = background(likelihood, batches.context, summary, given)
    law = mixture(batch, summary, given) if disturbances else batch

    # Maxima beyond the two levels of censoring count only by their number.
    x, lower, upper = batches.fitted, batches.lower, batches.upper
    below, above = x <= lower, x > upper
    # Tempering: so many neighbouring batches are worth one independent batch.
    with handlers.scale(scale=1 / batches.tempering):
        with numpyro.plate("batch", x.size), handlers.mask(mask=~(below | above)):
            numpyro.sample("maxima", as_distribution(law), obs=x.clip(lower, upper))
        if below.any():
            numpyro.factor("censored_below", below.sum() * law.log_cdf(lower))
        if above.any():
            numpyro.factor("censored_above", above.sum() * law.log_sf(upper))

    # MaxProp: the background's CDF to the power B, with the drift beyond the data.
    loudest = likelihood.loudest(jnp, parameters, batches.context, batches.n_batches)
    loudest = uneven(loudest)  # unchanged, unless the noise level varies along the band
    numpyro.deterministic("mu_star", loudest.loc)
    numpyro.deterministic("sigma_star", loudest.scale)
    numpyro.deterministic("threshold", loudest.isf(0.01))


def background(
    likelihood: Likelihood, context: Context, summary: Summary, given: dict[str, Any]
) -> tuple[Draws, Tail]:
    """The parameters of an undisturbed batch's maximum, and its law."""
    priors = {"mu_n": Normal(summary.centre, 10 * summary.spread)}
    if likelihood.needs_law and "sigma_n" not in given:
        priors["slope"] = Normal(1.0, context.law.slope_error)  # sigma_n follows
    else:
        priors["sigma_n"] = LogNormal(jnp.log(summary.spread), 1.5)
    # The tail's shape and its drift, such as theta ~ Normal(0.75, 0.3).
    priors |= {name: Normal(*pair) for name, pair in likelihood.priors(context).items()}
    parameters = sample(priors, given)

    batch, log_factor = batch_law(jnp, likelihood, parameters, context)
    if log_factor is not None:
        numpyro.factor("law", log_factor)
    if "slope" in parameters:
        parameters["sigma_n"] = numpyro.deterministic("sigma_n", batch.scale)
    return parameters, batch


def mixture(batch: Tail, summary: Summary, given: dict[str, Any]) -> Mixture:
    """The law of a batch that the screen left unmarked, and that may hold a line."""
    _, spread, n_maxima, n_marked = summary
    hits, misses = n_marked + 0.5, n_maxima - n_marked + 0.5
    counted = Normal(jnp.log(hits / misses), jnp.sqrt(1 / hits + 1 / misses))
    # About one isolated line in a bank, give or take a factor of twelve.
    rare = Transformed(Normal(-jnp.log(n_maxima), 2.5), SigmoidTransform())
    # At least five scales: a milder line would pass for the background's own tail.
    in_scales = AffineTransform(5 * spread, spread, positive)
    total_prior = given.get("disturbed_fraction")
    priors = {
        "marked_fraction": Transformed(counted, SigmoidTransform()),
        "isolated_fraction": rare if total_prior is None else Uniform(0.0, 1.0),
        "excess": Transformed(LogNormal(np.log(20), 1.0), in_scales),
        "excess_spread": LogNormal(np.log(0.4), 0.4),
    }
    marked, isolated, excess, excess_spread = sample(priors, given).values()
    total = marked + (1 - marked) * isolated
    numpyro.deterministic("disturbed_fraction", total)
    if total_prior is not None:
        inside, log_prior = total_prior.support(total), total_prior.log_prob(total)
        numpyro.factor("fraction", jnp.where(inside, log_prior, -np.inf))
    return Mixture(batch, isolated, excess, excess_spread)


def sample(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Array]:
    """A site for each default prior, or for the user's. A `Delta` holds it fixed."""
    return {
        name: numpyro.deterministic(name, jnp.asarray(prior.v))
        if isinstance(prior := given.get(name, default), Delta)
        else numpyro.sample(name, prior)
        for name, default in defaults.items()
    }
