"""Dividing a bank by its noise level."""

from dataclasses import replace

import numpy as np

from bayesmax.background.level import find_profile
from bayesmax.background.uneven import Level
from bayesmax.batching.bank import Bank
from bayesmax.batching.batches import Batches
from bayesmax.recognition.parents import PLAUSIBLE, nominal
from bayesmax.validation import Floats


def levelled(bank: Bank, dof: float | None) -> Bank:
    """The bank, divided by its level. A toplist has no bulk to show a level."""
    ordered = bank.ordered
    if ordered is None or np.isfinite(bank.floor):
        return bank
    sample = ordered.values if ordered.sample is None else ordered.sample[0]
    # A statistic of a known law has been divided by the noise level already.
    most_rise = PLAUSIBLE if nominal(bank.name, dof or bank.dof) else np.inf
    if (profile := find_profile(sample, bank.most_samples, most_rise)) is None:
        return bank
    rows: Floats = np.arange(sample.size, dtype=float)
    if ordered.sample is not None and ordered.positions is not None:
        # From the sample's rows to the bank's.
        _, places, stride = ordered.sample
        profile = replace(profile, rows=np.interp(profile.rows, rows, places))
        level_sample = profile.levelled(sample, places), places, stride
        rows, ordered = ordered.positions, replace(ordered, sample=level_sample)
    ordered = replace(ordered, values=profile.levelled(ordered.values, rows))
    return replace(bank, ordered=ordered, profile=profile)


def with_level(batches: Batches, bank: Bank) -> Batches:
    """The batches, knowing how to return to the statistic's own values."""
    level = None
    if bank.profile is not None:
        middles = (np.arange(batches.maxima.size) + 0.5) * (batches.batch_size or 1)
        level = Level(*bank.profile.at(middles), bank.profile.error)
    return replace(batches, level=level, lattice=bank.lattice)
