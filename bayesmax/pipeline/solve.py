"""Batches -> a checked posterior."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesmax import checks
from bayesmax.batching.batches import Batches
from bayesmax.batching.reduced import Reduced
from bayesmax.checks.priors import prior_warnings
from bayesmax.checks.sampler import laplace_fault
from bayesmax.errors import InputError, Kind, kinds
from bayesmax.inference.laplace import laplace
from bayesmax.inference.problem import N_CHAINS, pose
from bayesmax.laws import AUTO, FALLBACK, LIKELIHOODS
from bayesmax.laws.tail import Draws
from bayesmax.posterior.disturbed import labelled
from bayesmax.posterior.record import Record
from bayesmax.settings import Settings

# With one of these doubts, a known law gives way to the curved Gumbel.
REJECTIONS = {Kind.LIKELIHOOD, Kind.MISFIT}
# The effective sample size from which "auto" keeps Laplace, with a margin.
AUTO_ESS = 500


def infer(
    reduced: Reduced,
    settings: Settings,
    priors: dict[str, Any],
    likelihood: str | None = None,
) -> Record:
    """Sample the posterior and check it. The warnings are kept but not raised.

    `likelihood` repeats the choice that an earlier fit of these batches made.
    """
    if likelihood is not None or not priors:
        return checks.apply_ceiling(_chosen(reduced, settings, priors, likelihood))
    # The data alone choose the likelihood, and then test the priors.
    free = _chosen(reduced, replace(settings, method="laplace"), {}, None)
    record = _solve(reduced, settings, priors, free.family, free.reason)
    if conflicts := tuple(prior_warnings(record, free)):
        # What follows from the conflict is no fault of the likelihood.
        blamed = REJECTIONS - kinds(free.warnings)
        others = (each for each in record.warnings if each.kind not in blamed)
        record = replace(record, warnings=(*conflicts, *others))
    return checks.apply_ceiling(record)


def _chosen(
    reduced: Reduced, settings: Settings, priors: dict[str, Any], earlier: str | None
) -> Record:
    def solve(name: str, reason: str) -> Record:
        sentence = f"The {name} likelihood is used because {reason}."
        return _solve(reduced, settings, priors, name, sentence)

    batches, asked = reduced.batches, settings.likelihood
    law_test = batches.law_test
    if asked == "chi2" and law_test.family == "chi2_max":  # its form with no batch size
        asked = law_test.family
    if asked != AUTO:
        if asked not in applicable(batches):
            raise InputError(
                f"likelihood={asked!r} does not apply: {law_test.reason}. Use 'auto'. "
                "'chi2' takes its law from dof= (--dof) or the bulk, 'gaussian' from a "
                "whole bank's bulk, and 'slope' from a name such as max2F."
            )
        return solve(asked, "it was asked for")
    reason = law_test.reason
    if law_test.holds and law_test.family:
        reason = f"the maxima do not follow {law_test.parent}"
        own = sorted(set(FALLBACK.parameters) & set(settings.priors))
        if own and earlier is None:
            reason = f"there is a prior on {' and '.join(own)}"
        elif earlier == law_test.family:
            return solve(law_test.family, law_test.reason)
        elif earlier is None:
            # A law that is far from the maxima may have no posterior to speak of.
            with suppress(InputError), np.errstate(all="ignore"):
                record = solve(law_test.family, law_test.reason)
                if not REJECTIONS & kinds(record.warnings):
                    return record
    # The curved Gumbel needs the number of independent templates behind a maximum.
    lacks_size = batches.batching == "given" and settings.batch_size is None
    return solve("gumbel" if lacks_size else FALLBACK.name, reason)


def applicable(batches: Batches) -> list[str]:
    """The likelihoods that can be fitted to these batches."""
    return [
        name
        for name, each in LIKELIHOODS.items()
        if (batches.batch_size or 1) >= each.least_batch
        and (not each.needs_law or name == batches.law_test.family)
    ]


def _solve(
    reduced: Reduced, settings: Settings, priors: dict[str, Any], name: str, reason: str
) -> Record:
    posterior, statistics = _sample(reduced.batches, settings, priors, name)
    record = Record(
        settings, reduced, posterior, statistics, family=name, reason=reason
    )
    record = labelled(with_priors(record, priors))
    return replace(record, warnings=(*reduced.warnings, *checks.doubts(record)))


def with_priors(record: Record, priors: dict[str, Any]) -> Record:
    """The record with the user's priors, and with what ArviZ needs of the prior."""
    model = record.batches, record.settings, priors, record.likelihood.name
    prior, density = (
        partial(sample_prior, *model),
        partial(prior_density, *model, record.posterior),
    )
    return replace(record, priors=priors, prior=prior, log_prior=density)


@np.errstate(all="ignore")  # the samplers try values at which the density is zero
def _sample(
    batches: Batches, settings: Settings, priors: dict[str, Any], name: str
) -> tuple[Draws, Draws]:
    """The posterior's draws and the sampler's statistics, as (chain, draw)."""
    problem = pose(batches, LIKELIHOODS[name], priors, settings.disturbances)
    complete, method = partial(_completed, batches=batches, name=name), settings.method
    if method != "nuts":
        found = laplace(problem, np.random.default_rng([settings.seed, 1]), complete)
    if method == "nuts" or (method == "auto" and laplace_fault(found[1], AUTO_ESS)):
        from bayesmax.inference.nuts import nuts

        found = nuts(problem, np.random.default_rng([settings.seed, 1]), complete)
    # An uneven level acts on the draws as a set, so it must see the final ones.
    draws = found[0] if batches.level is None else complete(found[0])
    return _by_chain(draws, N_CHAINS), _by_chain(found[1], N_CHAINS)


def _by_chain(draws: Draws, n_chains: int) -> Draws:
    return {name: np.reshape(values, (n_chains, -1)) for name, values in draws.items()}


def _completed(draws: Draws, batches: Batches, name: str) -> Draws:
    """The draws, with the variables that follow from them."""
    loudest = batches.loudest(LIKELIHOODS[name], draws)
    derived = LIKELIHOODS[name].derived(draws, batches.context)
    return draws | derived | {"mu_star": loudest.loc, "sigma_star": loudest.scale}


@np.errstate(all="ignore")  # a wide prior's draws overflow
def sample_prior(
    batches: Batches, settings: Settings, priors: dict[str, Any], name: str
) -> Draws:
    """One chain of draws from the prior, or none if it is improper."""
    problem = pose(batches, LIKELIHOODS[name], priors, settings.disturbances)
    try:
        draws = problem.prior_draws(np.random.default_rng(settings.seed))
    except NotImplementedError:
        return {}
    return _by_chain(_completed(draws, batches, name), 1)


def prior_density(
    batches: Batches,
    settings: Settings,
    priors: dict[str, Any],
    name: str,
    draws: Draws,
) -> Draws:
    """Each term of the log prior, at the posterior's draws."""
    problem = pose(batches, LIKELIHOODS[name], priors, settings.disturbances)
    return problem.log_prior(draws)
