"""Dividing a bank by its noise level."""

from dataclasses import replace

import numpy as np

from bayesmax.background.level import find_profile
from bayesmax.background.uneven import Level
from bayesmax.batching.bank import Bank
from bayesmax.batching.batches import Batches


def levelled(bank: Bank) -> Bank:
    """The bank with a level ordered. A toplist has no bulk to show its level."""
    ordered = bank.ordered
    if ordered is None or np.isfinite(bank.floor):
        return bank
    if ordered.sample is None:
        rows = ordered.values
        if (profile := find_profile(rows)) is None:
            return bank
        level = replace(
            ordered, values=profile.levelled(rows, np.arange(rows.size, dtype=float))
        )
        return replace(bank, ordered=level, profile=profile)
    rows, places, stride = ordered.sample
    if (profile := find_profile(rows)) is None:
        return bank
    # From the sample's rows to the bank's.
    counted = np.arange(rows.size)
    gain, offset = (
        np.array([np.interp(at, counted, places), height])
        for at, height in (profile.gain, profile.offset)
    )
    profile = replace(profile, gain=gain, offset=offset)
    assert ordered.positions is not None
    level = replace(
        ordered,
        values=profile.levelled(ordered.values, ordered.positions),
        sample=(profile.levelled(rows, places), places, stride),
    )
    return replace(bank, ordered=level, profile=profile)


def with_level(batches: Batches, bank: Bank) -> Batches:
    """The batches, knowing how to return to the statistic's own values."""
    level = None
    if bank.profile is not None:
        middles = (np.arange(batches.maxima.size) + 0.5) * (batches.batch_size or 1)
        level = Level(*bank.profile.at(middles))
    return replace(batches, level=level, lattice=bank.lattice)
