"""What a bank's undisturbed templates say about their law."""

from dataclasses import replace

import numpy as np

from bayesmax.batching.bank import Bank
from bayesmax.batching.batches import Batches
from bayesmax.disturbances.peaks import daily_reach, peak_level
from bayesmax.disturbances.runs import widened
from bayesmax.laws.rough import rough_gumbel
from bayesmax.recognition.law_test import Case, LawTest, choose_law
from bayesmax.recognition.survival import (
    FEWEST_BLOCKS,
    MOST_BLOCKS,
    Survival,
    toplist_survival,
    whole_survival,
)
from bayesmax.settings import Settings
from bayesmax.validation import Floats

# In standard errors. A false alarm only costs a little of the bulk.
RAISED = 2.0


def check_law(
    bank: Bank, batches: Batches, settings: Settings, rng: np.random.Generator
) -> LawTest:
    n_below = int(np.searchsorted(batches.ascending, batches.lower, side="right"))
    case = Case(
        bank.name,
        settings.dof or bank.dof,
        float(rough_gumbel(np, batches.ascending, n_below)[0]),
        batches.log_size,
        batches.cluster_size,
        batches.n_batches,
        bank.ordered is None,
    )
    law_test = choose_law(case, _survival(bank, batches, rng))
    in_given_order = bank.frequency is None and settings.batching == "auto"
    if bank.row_order == "correlated" and (
        in_given_order or batches.batching == "shuffle"
    ):
        reason = "clusters of correlated templates must be counted along frequency"
        return replace(law_test, holds=False, reason=reason)
    return law_test


def _survival(
    bank: Bank, batches: Batches, rng: np.random.Generator
) -> Survival | None:
    # Blocks of several batches are long beside the correlations.
    ordered, size = bank.ordered, batches.batch_size or 1
    kept = (batches.disturbed_prior == 0) & (
        batches.maxima < peak_level(batches.fitted)
    )
    if batches.cluster_size > 1:
        # A candidate's cluster can fill the top levels, and raise its own threshold.
        peak = int(batches.maxima.argmax())
        kept &= ~daily_reach(batches.edges, peak)
        kept[max(peak - 1, 0) : peak + 2] = False
    n_blocks = int(np.clip(kept.sum() // 4, FEWEST_BLOCKS, MOST_BLOCKS))
    if ordered is None:
        if not bank.is_condensed and np.isinf(bank.floor):
            return whole_survival(rng.permutation(bank.continuous), n_blocks)
        block = rng.integers(n_blocks, size=bank.continuous.size)
        length = bank.n_templates / n_blocks
        return toplist_survival(bank.continuous, block, n_blocks, length)
    values, positions, stride = ordered.fair_sample(size)
    if np.isinf(bank.floor):
        if not kept.all():
            values = _calm(values, positions, size, kept)
        return whole_survival(values, n_blocks)
    assert positions is not None
    batch = (positions // size).astype(int)
    inside = np.append(kept, False)[batch]
    block = (np.cumsum(kept) - 1)[batch[inside]] * n_blocks // kept.sum()
    length = kept.sum() * size / (n_blocks * stride)
    return toplist_survival(values[inside], block, n_blocks, length)


def _calm(
    values: Floats, positions: Floats | None, size: int, kept: np.ndarray
) -> Floats:
    """The values of the kept batches that no wing reaches."""
    if positions is None:
        rows = values[: kept.size * size].reshape(-1, size)
        return rows[
            _beyond_wings(np.einsum("ij->i", rows, dtype=float) / size, kept)
        ].ravel()
    batch = np.minimum(positions // size, kept.size - 1).astype(int)
    counts = np.bincount(batch, minlength=kept.size)
    means = np.bincount(batch, values, kept.size) / np.where(counts, counts, np.nan)
    return values[_beyond_wings(means, kept)[batch]]


def _beyond_wings(means: Floats, kept: np.ndarray) -> np.ndarray:
    """Leave out what lies beside the other batches, as far as its mean is raised.

    The bulk feels a line's wings much further out than the maxima do.
    """
    while True:
        far = ~widened(widened(widened(~kept)))
        beside, beyond = (means[x & ~np.isnan(means)] for x in (kept & ~far, far))
        if not beside.size or beyond.size < max(kept.size / 4, FEWEST_BLOCKS):
            return kept
        error = beyond.std() * np.sqrt(1 / beside.size + 1 / beyond.size)
        if beside.mean() - beyond.mean() < RAISED * error:
            return kept
        kept = far
