"""Whether to trust a fit. Each check gives a plain warning, with its remedy.

docs/warnings.md explains them. Each statistical one is set to speak on well under
1% of clean banks, so that together they are quiet on 95%.
"""

from collections.abc import Iterator

from bayesmax.checks.bank import size_warnings
from bayesmax.checks.ceiling import apply_ceiling, ceiling_warnings
from bayesmax.checks.mixture import mixture_warnings
from bayesmax.checks.posterior import outlier_warnings, tail_warnings
from bayesmax.checks.sampler import sampler_warnings
from bayesmax.errors import Doubt, Kind, kinds
from bayesmax.posterior.record import FEW_DRAWS, Record

__all__ = ["apply_ceiling", "doubts"]


def doubts(record: Record) -> Iterator[Doubt]:
    """What is amiss with a posterior."""
    batches, settings = record.batches, record.settings
    background, law = record.laws(FEW_DRAWS)
    yield from size_warnings(batches, record.likelihood.needs_law)
    if settings.disturbances:
        yield from mixture_warnings(record)
    elif Kind.DISTURBED not in kinds(record.reduced.warnings):
        yield from outlier_warnings(batches, record.loudest.law)
    yield from record.likelihood.doubts(batches, record.posterior, background)
    yield from tail_warnings(batches, law)
    yield from ceiling_warnings(record)
    yield from sampler_warnings(record.posterior, record.statistics)
