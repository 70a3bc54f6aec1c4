"""Checks on the mixture."""

from collections.abc import Iterator

import numpy as np

from bayesmax.disturbances.screen import IN_KNOWN_LINE, IN_STRETCH
from bayesmax.errors import Doubt, Kind
from bayesmax.posterior.disturbed import disturbed_probability
from bayesmax.posterior.record import Record

# Beyond this, the "disturbance" may as well be the background of its part of the band.
MOST_DISTURBED = 0.4


def mixture_warnings(record: Record) -> Iterator[Doubt]:
    batches, clean = record.batches, 1 - disturbed_probability(record)
    disturbed = max(
        np.median(record.draws["disturbed_fraction"]),
        np.mean(batches.disturbed_prior == IN_STRETCH),
    )
    # Margins are not counted on, but a listed line that is absent is.
    left = clean * np.isin(batches.disturbed_prior, (0, IN_KNOWN_LINE))
    if record.about.is_toplist:
        # In a toplist it is entries that the background needs, not bandwidth.
        crowded = left[np.isfinite(batches.maxima)].mean() < 0.1
    else:
        crowded = left.mean() < 0.3
    if disturbed > MOST_DISTURBED or crowded:
        yield Doubt(
            Kind.CROWDED,
            f"Too much of the band is disturbed (about {disturbed:.0%}) to tell the "
            "noise from the lines. Fit a wider band, or a longer toplist.",
        )
