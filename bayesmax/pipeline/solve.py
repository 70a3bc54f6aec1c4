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
from bayesmax.inference.problem import N_CHAINS, Problem, pose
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
    record = Record(settings, reduced, {}, {}, family=name, priors=priors)
    record = labelled(with_priors(_sampled(record), priors))
    warnings = (*reduced.warnings, *checks.doubts(record))
    return replace(record, reason=reason, warnings=warnings)


def with_priors(record: Record, priors: dict[str, Any]) -> Record:
    """The record with the user's priors, and with what ArviZ needs of the prior."""
    record = replace(record, priors=priors)
    prior, density = partial(_prior_draws, record), partial(_log_prior, record)
    return replace(record, prior=prior, log_prior=density)


def _posed(record: Record) -> Problem:
    mixed = record.settings.disturbances
    return pose(record.batches, record.likelihood, record.priors, mixed)


@np.errstate(all="ignore")  # the samplers try values at which the density is zero
def _sampled(record: Record) -> Record:
    problem, complete = _posed(record), partial(_completed, record)
    method, seed = record.settings.method, [record.settings.seed, 1]
    if method != "nuts":
        draws, statistics = laplace(problem, np.random.default_rng(seed), complete)
    if method == "nuts" or (method == "auto" and laplace_fault(statistics, AUTO_ESS)):
        from bayesmax.inference.nuts import nuts

        draws, statistics = nuts(problem, np.random.default_rng(seed), complete)
    if record.batches.level is not None:  # which acts on the final draws as a set
        draws = complete(draws)
    return replace(record, posterior=_by_chain(draws), statistics=_by_chain(statistics))


def _by_chain(draws: Draws, n_chains: int = N_CHAINS) -> Draws:
    return {name: np.reshape(values, (n_chains, -1)) for name, values in draws.items()}


def _completed(record: Record, draws: Draws) -> Draws:
    """The draws, with the variables that follow from them."""
    loudest = record.batches.loudest(record.likelihood, draws)
    derived = record.likelihood.derived(draws, record.batches.context)
    return draws | derived | {"mu_star": loudest.loc, "sigma_star": loudest.scale}


@np.errstate(all="ignore")  # a wide prior's draws overflow
def _prior_draws(record: Record) -> Draws:
    """One chain of draws from the prior, or none if it is improper."""
    try:
        draws = _posed(record).prior_draws(np.random.default_rng(record.settings.seed))
    except NotImplementedError:
        return {}
    return _by_chain(_completed(record, draws), 1)


def _log_prior(record: Record) -> Draws:
    return _posed(record).log_prior(record.posterior)
