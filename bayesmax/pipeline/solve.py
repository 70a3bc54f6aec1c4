"""Batches -> a checked posterior."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesmax import checks
from bayesmax.batching.batches import Batches
from bayesmax.batching.observations import observe
from bayesmax.batching.reduced import Reduced
from bayesmax.checks.priors import prior_warnings
from bayesmax.errors import InputError, Kind, kinds
from bayesmax.laws import AUTO, FALLBACK, LIKELIHOODS
from bayesmax.laws.tail import Draws
from bayesmax.posterior.disturbed import labelled
from bayesmax.posterior.record import Record
from bayesmax.settings import Settings

# With one of these doubts, a known law gives way to the curved Gumbel.
REJECTIONS = {Kind.LIKELIHOOD, Kind.MISFIT}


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
        return _chosen(reduced, settings, priors, likelihood)
    # The data alone choose the likelihood, and then have their say on the priors.
    free = _chosen(reduced, replace(settings, method="laplace"), {}, None)
    record = _solve(reduced, settings, priors, free.family, free.reason)
    if conflicts := tuple(prior_warnings(record, free)):
        # What follows from the conflict is no fault of the likelihood.
        blamed = REJECTIONS - kinds(free.warnings)
        others = (each for each in record.warnings if each.kind not in blamed)
        return replace(record, warnings=(*conflicts, *others))
    return record


def _chosen(
    reduced: Reduced, settings: Settings, priors: dict[str, Any], earlier: str | None
) -> Record:
    def solve(name: str, reason: str) -> Record:
        sentence = f"The {name} likelihood is used because {reason}."
        return _solve(reduced, settings, priors, name, sentence)

    if settings.likelihood != AUTO:
        _check_applies(settings.likelihood, reduced.batches)
        return solve(settings.likelihood, "it was asked for")
    law_test = reduced.batches.law_test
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
    return solve(FALLBACK.name, reason)


def applicable(batches: Batches) -> list[str]:
    """The likelihoods that can be fitted to these batches."""
    return [
        name
        for name, each in LIKELIHOODS.items()
        if (batches.batch_size or 1) >= each.least_batch
        and (not each.needs_law or name == batches.law_test.family)
    ]


def _check_applies(name: str, batches: Batches) -> None:
    if name not in applicable(batches):
        raise InputError(
            f"likelihood={name!r} does not apply: {batches.law_test.reason}. Use "
            "'auto'. 'chi2' takes its law from dof= (--dof) or the bulk, 'gaussian' "
            "from a whole bank's bulk, and 'slope' from a name such as max2F."
        )


def _solve(
    reduced: Reduced, settings: Settings, priors: dict[str, Any], name: str, reason: str
) -> Record:
    from bayesmax.inference import SAMPLERS

    batches, rng = reduced.batches, np.random.default_rng([settings.seed, 1])
    problem = _problem(batches, settings, priors, name)
    posterior, statistics = SAMPLERS[settings.method](problem, rng)
    record = Record(
        settings,
        reduced,
        _completed(posterior, batches, name),
        statistics,
        partial(sample_prior, batches, settings, priors, name),
        log_prior=partial(prior_density, batches, settings, priors, name, posterior),
        family=name,
        reason=reason,
    )
    record = labelled(record)
    return replace(record, warnings=(*reduced.warnings, *checks.doubts(record)))


def _problem(
    batches: Batches, settings: Settings, priors: dict[str, Any], name: str
) -> Any:
    from bayesmax.inference import pose

    data = observe(batches)
    if not LIKELIHOODS[name].needs_law:
        # So that banks with and without a law share one compilation.
        data = data._replace(context=data.context._replace(law=None))
    return pose(data, priors, name, settings.disturbances)


def _completed(draws: Draws, batches: Batches, name: str) -> Draws:
    """The draws, with the variables that follow from them."""
    likelihood = LIKELIHOODS[name]
    with np.errstate(all="ignore"):  # a wide prior's draws overflow
        loudest = batches.loudest(likelihood, draws)
        derived = likelihood.derived(draws, batches.context)
    return draws | derived | {"mu_star": loudest.loc, "sigma_star": loudest.scale}


def sample_prior(
    batches: Batches, settings: Settings, priors: dict[str, Any], name: str
) -> Draws:
    from bayesmax.inference import prior_draws

    draws = prior_draws(_problem(batches, settings, priors, name), settings.seed)
    return draws and _completed(draws, batches, name)


def prior_density(
    batches: Batches,
    settings: Settings,
    priors: dict[str, Any],
    name: str,
    draws: Draws,
) -> Draws:
    from bayesmax.inference.density import log_prior

    return log_prior(_problem(batches, settings, priors, name), draws)
