"""The NumPyro model."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro

from bayesmax import priors as prior_tools
from bayesmax.batching.bank import row_order
from bayesmax.batching.observations import MarkedNodes, Observations
from bayesmax.distributions import as_distribution
from bayesmax.disturbances import joint, sites
from bayesmax.disturbances.mixture import Mixture, observed_law
from bayesmax.errors import InputError
from bayesmax.laws import LIKELIHOODS
from bayesmax.laws.likelihood import Context
from bayesmax.laws.rough import rough_gumbel
from bayesmax.laws.tail import Array, Draws, Tail
from bayesmax.priors import Priors
from bayesmax.settings import likelihood_for
from bayesmax.validation import Floats, vector

__all__ = ["model"]


def model(
    maxima: Array,
    n_batches: Array = 1,
    batch_size: Array | None = None,
    likelihood: str | None = None,
    priors: Priors | None = None,
    disturbances: bool = False,
) -> Any:
    """The model of batch maxima, to run with NumPyro or to call in a model of your own.

    It samples `mu_n`, `sigma_n` and the shape, observes `maxima`, and records `mu_star`
    and `sigma_star`. Wrap it in `numpyro.handlers.scope` to use it more than once.

    Args:
        maxima: One maximum for each batch.
        n_batches: The B of MaxProp.
        batch_size: The templates in a batch, which the curved likelihood needs.
        likelihood: `"curved"`, `"gumbel"` or `"gev"`. The default is `"curved"` if
            `batch_size` is given, and `"gumbel"` if not.
        priors: Your own priors. They may depend on your model's parameters.
        disturbances: Whether to add the mixture. The maxima must then be in frequency
            order, and be numbers, not traced values. Each disturbance that they show
            gets a `disturbance_excess` and a `disturbance_spread`, and its first and
            end batch in `disturbance_batches`.

    Returns:
        The NumPyro distribution of the loudest candidate.
    """
    likelihood = likelihood_for(likelihood, batch_size)
    prior_tools.check_used(priors, likelihood, disturbances)
    numbers = _in_order(maxima) if disturbances else None
    maxima = jnp.asarray(maxima)
    if maxima.ndim != 1:
        raise InputError(f"maxima must be 1-D, but has shape {maxima.shape}.")
    context = Context(jnp.log(1.0 * (1 if batch_size is None else batch_size)))
    chosen = prior_tools.defaults(
        likelihood, *rough_gumbel(jnp, jnp.sort(maxima)), context
    )
    given = prior_tools.given(priors)
    parameters = _background(chosen | given, likelihood, context)
    batch = LIKELIHOODS[likelihood].batch(jnp, parameters, context)
    law = (
        as_distribution(batch)
        if numbers is None
        else joint.sample(numbers, batch, given)
    )
    with numpyro.plate("batch", maxima.size):
        numpyro.sample("maxima", law, obs=maxima)
    return as_distribution(_loudest(parameters, likelihood, context, 1.0 * n_batches))


def _in_order(maxima: Array) -> Floats:
    if isinstance(maxima, jax.core.Tracer):
        raise InputError(
            "disturbances=True groups the maxima beforehand, so they cannot be traced. "
            "Pass a NumPy array, and leave jit_model_args off."
        )
    numbers = vector(np.asarray(maxima), "maxima").astype(float)
    if row_order(numbers) == "sorted":
        raise InputError(
            "The maxima are sorted by statistic, and the mixture needs their "
            "neighbours. Pass them in frequency order."
        )
    return numbers


def censored_model(
    data: Observations, priors: dict[str, Any], likelihood: str, disturbances: bool
) -> None:
    """The model as `fit` runs it: censored, tempered, and with the optional mixture."""
    chosen = prior_tools.defaults(likelihood, data.centre, data.spread, data.context)
    parameters = _background(chosen | priors, likelihood, data.context)
    _loudest(parameters, likelihood, data.context, data.n_batches)
    if disturbances:
        parameters |= sites.sample(priors, data)
    numpyro.factor("maxima", _log_likelihood(parameters, data, likelihood))


# Compiled apart only so that it is traced once, however often the model is.
@partial(jax.jit, static_argnames="likelihood")
def _log_likelihood(parameters: Draws, data: Observations, likelihood: str) -> Array:
    batch = LIKELIHOODS[likelihood].batch(jnp, parameters, data.context)
    law, points = observed_law(batch, parameters), jnp.append(data.points, data.limits)
    if isinstance(law, Mixture):
        # One evaluation of the background serves both kinds of batch.
        terms = batch.log_cdf_and_rate(jnp.append(points, data.marked.points))
        own, marked = zip(*(jnp.split(t, [points.size]) for t in terms), strict=True)
        log_cdf, log_rate = law.disturbed(points, *own)
        total = _marked_log_likelihood(data.marked, *marked)
    else:
        (log_cdf, log_rate), total = law.log_cdf_and_rate(points), 0.0
    log_sf = jnp.log(-jnp.expm1(log_cdf[-1]))
    total += data.weights @ (log_cdf + log_rate)[:-2]
    return (total + data.n_below * log_cdf[-2] + data.n_above * log_sf) / data.tempering


def _marked_log_likelihood(
    marked: MarkedNodes, log_cdf: Array, log_rate: Array
) -> Array:
    """The marked batches, with their labels and their shifts summed out."""
    is_censored = np.arange(log_rate.size) == 0
    log_ratio = log_cdf + jnp.where(is_censored, 0.0, log_rate) - marked.log_reference
    return marked.weights @ jnp.log(1 + marked.clean * (jnp.exp(log_ratio) - 1))


def _background(priors: dict[str, Any], likelihood: str, context: Context) -> Draws:
    names = prior_tools.parameter_names(likelihood, disturbances=False)
    parameters = {name: prior_tools.parameter(name, priors[name]) for name in names}
    if (tie := LIKELIHOODS[likelihood].log_prior(jnp, parameters, context)) is not None:
        numpyro.factor("law", tie)
    return parameters


def _loudest(
    parameters: Draws, likelihood: str, context: Context, n_batches: Array
) -> Tail:
    loudest = LIKELIHOODS[likelihood].loudest(jnp, parameters, context, n_batches)
    numpyro.deterministic("mu_star", loudest.loc)
    numpyro.deterministic("sigma_star", loudest.scale)
    return loudest
