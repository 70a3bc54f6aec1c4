"""The loudest rows of a bank, from which candidates and outliers are chosen."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesmax.batching import profile
from bayesmax.batching.bank import Bank
from bayesmax.batching.batches import Batches
from bayesmax.batching.shuffle import descending
from bayesmax.laws.rough import rough_gumbel
from bayesmax.search import Search, Stream
from bayesmax.validation import Floats

TOP_ROW = np.dtype([("statistic", "f8"), ("frequency", "f8"), ("index", "i8")])
# Rows of the batches this far down the ranking are kept as possible candidates.
CANDIDATE_RANK = 200
# The input's other columns are kept for the loudest summits of the whole bank, and
# of each of many stretches, so that a line cannot crowd out a signal.
LOUDEST_SUMMITS, STRETCHES, SUMMITS_IN_STRETCH = 500, 1000, 2
# No threshold is so low that noise has this many summits above it.
NOISE_SUMMITS = 20
# Enough of a sorted bank to show the step of its grid.
PROBE_ROWS = 2**13


@dataclass(frozen=True, eq=False)
class Top:
    """The loudest rows.

    Attributes:
        rows: Their `statistic`, `frequency` and `index`, descending.
        floor: Every row above this level is among them.
        resolution: The bank's correlation length in frequency, or else in rows. It is
            0 if rows have no neighbours, and `None` if it was not measured.
        detailed: The ranks, ascending, of the rows that can lead a cluster.
        details: For those, `source`, `row` and the input's other columns.
        weights: If rows were left out, how many each one stands for.
        heads: If so, the rank of the loudest row in each one's cluster.
        shifted_frequency: If the bank was ordered by the frequency at the detector,
            each row's.
        position: If the templates differ in more than frequency, each row's other
            coordinates, in steps of the bank.
    """

    rows: Any
    floor: float
    resolution: float | None = None
    detailed: np.ndarray | None = None
    details: dict[str, np.ndarray] = field(default_factory=dict)
    weights: np.ndarray | None = None
    heads: np.ndarray | None = None
    shifted_frequency: Floats | None = None
    position: Floats | None = None

    @property
    def place(self) -> Floats:
        """Each row's frequency, or else its index."""
        unknown = np.isnan(self.rows["frequency"][0])
        return self.rows["index" if unknown else "frequency"].astype(float)


def top_rows(
    statistic: Floats, frequency: Floats | None, index: np.ndarray | None, level: float
) -> np.ndarray:
    rows = np.flatnonzero(statistic >= level)
    rows = rows[np.argsort(-statistic[rows], kind="stable")]
    top = np.empty(rows.size, TOP_ROW)
    top["statistic"] = statistic[rows]
    top["frequency"] = np.nan if frequency is None else frequency[rows]
    top["index"] = rows if index is None else index[rows]
    return top


def top_of(bank: Bank, batches: Batches, source: Search | Stream) -> Top:
    """The rows down to a level that is well within the noise."""
    maxima = batches.raw_maxima[batches.disturbed_prior == 0]
    level = descending(maxima, CANDIDATE_RANK)[-1]
    if level == -np.inf:
        level = batches.lower
    return top_above(bank, source, level, batches)


def top_above(
    bank: Bank, source: Search | Stream, level: float, batches: Batches | None = None
) -> Top:
    """The rows at or above a level, and at least the loudest."""
    level = min(level, bank.statistic.max())
    rows = top_rows(bank.statistic, bank.frequency, bank.index, level)
    positions = rows["index"].copy()
    rows["index"] = source.input_index(positions)
    top = Top(rows, float(max(level, bank.kept_floor)), 0.0)
    if (ordered := bank.ordered) is not None:
        span, step = float(bank.n_templates), 1.0
        if ordered.frequency is not None and bank.frequency is not None:
            span = float(ordered.frequency[-1] - ordered.frequency[0])
            whole = ordered.positions is None
            probe = ordered.frequency[:: ordered.unit][:PROBE_ROWS]
            step = profile.grid_step(
                probe if whole else bank.frequency, span / bank.n_templates
            )
        top = replace(top, resolution=resolution_of(top, batches, span, step))
    ranks = _leaders(top, batches)
    details = source.details(positions[ranks])
    details.pop("index")
    return replace(top, detailed=ranks, details=details)


def resolution_of(top: Top, batches: Batches | None, span: float, step: float) -> float:
    """The correlation length of the loudest rows, or the grid's step if longer."""
    if span == 0:
        return 1.0  # all rows are in one cell, whatever its width
    maxima = batches.fitted if batches else np.empty(0)
    n_peaks = int(np.count_nonzero(maxima >= top.rows["statistic"][-1])) or 1
    return profile.correlation_length(top.place, span, n_peaks, step)


def _leaders(top: Top, batches: Batches | None) -> np.ndarray:
    """The ranks of the rows whose other columns are worth looking up."""
    ranks, stretch = np.arange(top.rows.size), None
    if top.resolution:
        cells = profile.cells_of(top.place, top.resolution)
        skyline = profile.skyline(cells)
        ranks = np.sort(skyline[profile.summits(cells, skyline)])
        stretch = cells[ranks] // (np.ptp(cells) // STRETCHES + 1)
    if batches is None:
        return ranks[:LOUDEST_SUMMITS]
    n_below = int(np.searchsorted(batches.ascending, batches.lower, side="right"))
    loc, scale = rough_gumbel(np, batches.ascending, n_below)
    level = loc + scale * np.log(batches.n_batches / NOISE_SUMMITS)
    count = max(np.count_nonzero(top.rows["statistic"][ranks] > level), NOISE_SUMMITS)
    kept = np.arange(ranks.size)[:count] < LOUDEST_SUMMITS
    if stretch is not None:
        kept |= profile.rank_within(stretch[:count]) < SUMMITS_IN_STRETCH
    return ranks[:count][kept]
