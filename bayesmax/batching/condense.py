"""A bank too large to sort, condensed in one pass and in bounded memory.

Frequency is cut into up to a million cells, each of which keeps a count and a
maximum. Their width is a power of two, doubled as the range grows, so the cells
depend on neither the order nor the chunking of the rows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from bayesmax.background.ties import sample_of
from bayesmax.batching.bank import Bank, row_order
from bayesmax.batching.chunks import joined, take
from bayesmax.batching.cleaning import Cleaner
from bayesmax.batching.ordered import CELLS_IN_BATCH, OrderedBank, order_toplist
from bayesmax.batching.shuffle import likely_cut
from bayesmax.search import Chunk
from bayesmax.sky.shift import Shift
from bayesmax.validation import Floats

N_CELLS = 2**20
# Rows handled at once: few enough that the temporaries stay in cache.
BLOCK_ROWS = 2**17
# Enough to fill 20,000 shuffled batches.
KEPT_ROWS = 400_000
SAMPLE_ROWS = 3 * 2**19


class Cells:
    """Counts and maxima over frequency, or over the row number if there is none."""

    def __init__(self) -> None:
        self.counts = np.zeros(N_CELLS, np.int64)
        self.maxima = np.full(N_CELLS, -np.inf)
        self.width, self.first = 0.0, 0
        self.low, self.high = np.inf, -np.inf

    def cover(self, low: float, high: float) -> None:
        """Widen and move the cells until they span the new range too."""
        self.low, self.high = min(self.low, low), max(self.high, high)
        extent = max(abs(self.low), abs(self.high), 1e-200)
        width = self.width or 2.0 ** np.floor(np.log2(extent) - 50)
        while self.high // width - self.low // width >= N_CELLS:
            width *= 2
        first, last = int(self.low // width), int(self.high // width)
        if width == self.width and self.first <= first and last < self.first + N_CELLS:
            return
        if width == self.width:
            # Room on both sides, or a descending file would move at every block.
            first -= (N_CELLS - 1 - (last - first)) // 2
        used = np.flatnonzero(self.counts)
        counts, maxima = self.counts[used], self.maxima[used]
        self.counts[used], self.maxima[used] = 0, -np.inf
        moved = self.first + used
        moved = (moved * (self.width / width) // 1).astype(np.int64) - first
        np.add.at(self.counts, moved, counts)
        np.maximum.at(self.maxima, moved, maxima)
        self.width, self.first = width, first

    def locate(self, frequency: Floats) -> np.ndarray:
        cell = np.floor(frequency * np.float64(1 / self.width))
        return cell.astype(np.int64) - self.first

    def add(self, values: Floats, frequency: Floats) -> None:
        ascending = not np.any(frequency[1:] < frequency[:-1])
        ends = frequency[[0, -1]] if ascending else frequency
        self.cover(float(ends.min()), float(ends.max()))
        if ascending:
            first, last = self.locate(ends)
            # Looking up each cell's edge beats placing each row, if cells are few.
            if last - first < values.size // 8:
                cell = np.arange(first, last + 1)
                edges = (cell + self.first) * self.width
                return self._add_runs(values, cell, np.searchsorted(frequency, edges))
        cell = self.locate(frequency)
        np.add.at(self.counts, cell, 1)
        np.maximum.at(self.maxima, cell, values.astype(np.float64, copy=False))

    def add_rows(self, values: Floats, offset: int) -> None:
        """`add` with the row number for a frequency, without spelling it out."""
        self.cover(0.0, float(offset + values.size - 1))
        width = int(self.width)
        cell = np.arange(offset // width, (offset + values.size - 1) // width + 1)
        self._add_runs(values, cell - self.first, np.maximum(cell * width - offset, 0))

    def _add_runs(self, values: Floats, cell: np.ndarray, starts: np.ndarray) -> None:
        counts = np.diff(starts, append=values.size)
        self.counts[cell] += counts
        cell, starts = cell[counts > 0], starts[counts > 0]
        loudest = np.maximum.reduceat(values, starts)
        self.maxima[cell] = np.maximum(self.maxima[cell], loudest)

    def ordered(
        self, sample: "Sample", toplist_of: int | None, rng: np.random.Generator
    ) -> OrderedBank:
        used = np.flatnonzero(self.counts)
        counts, maxima = self.counts[used], self.maxima[used]
        centres = np.clip((used + self.first + 0.5) * self.width, self.low, self.high)
        if toplist_of is not None:
            ordered = order_toplist(maxima, centres, centres, toplist_of, rng)
            unit, finest = 1, CELLS_IN_BATCH * toplist_of // N_CELLS + 1
        else:
            middles = np.cumsum(counts) - counts / 2
            ordered = OrderedBank(int(counts.sum()), maxima, centres, middles)
            even = np.all(counts[:-1] == counts[0]) and counts[-1] <= counts[0]
            unit = int(counts[0]) if even else 1
            finest = unit if even else CELLS_IN_BATCH * int(counts.max())
        values, places = np.hstack(sample.parts)
        position = np.zeros(N_CELLS)
        position[used] = ordered.positions
        places = position[self.locate(places)]
        order = np.argsort(places, kind="stable")
        fair = values[order], places[order], sample.stride
        return replace(ordered, unit=unit, finest=finest, sample=fair)


class LoudestRows:
    """Every row above a cut, which rises so that about KEPT_ROWS remain."""

    def __init__(self, first: Floats) -> None:
        self.parts: list[Chunk] = []
        self.indices: list[np.ndarray] = []
        # The first chunk is long, so this is near the final cut.
        cut = first.dtype.type(likely_cut(first, KEPT_ROWS))
        self.cut = float(np.nextafter(cut, -np.inf))

    def add(self, block: Chunk, offset: int) -> None:
        rows = np.flatnonzero(block.statistic > self.cut)
        self.parts.append(take(block, rows))
        self.indices.append(rows + offset)
        if sum(map(len, self.indices)) > 2 * KEPT_ROWS:
            self.pruned([])

    def pruned(self, holes: list[float]) -> Chunk:
        rows = joined(self.parts)
        values = rows.statistic
        if values.size > KEPT_ROWS:
            self.cut = float(np.partition(values, -KEPT_ROWS - 1)[-KEPT_ROWS - 1])
        kept = np.flatnonzero((values > self.cut) & ~np.isin(values, holes))
        self.parts = [take(rows, kept)]
        self.indices = [np.concatenate(self.indices)[kept]]
        return self.parts[0]


class Sample:
    """Every `stride`-th row, with its frequency or row number."""

    def __init__(self, first_size: int) -> None:
        self.parts: list[Floats] = []
        self.size, self.stride = 0, 3  # odd, so as not to keep step with most grids
        while first_size > self.stride * SAMPLE_ROWS:
            self.stride *= 3

    def add(self, values: Floats, frequency: Floats | None, offset: int) -> None:
        rows = np.arange(-offset % self.stride, values.size, self.stride)
        places = rows + offset if frequency is None else frequency[rows]
        self.parts.append(np.array([values[rows], places], np.float64))
        self.size += rows.size
        if self.size > SAMPLE_ROWS:
            self.parts = [np.hstack(self.parts)[:, ::3].copy()]
            self.size, self.stride = self.parts[0].shape[1], 3 * self.stride


def _blocks(chunks: Iterable[Chunk], cleaner: Cleaner) -> Iterator[Chunk]:
    for chunk in chunks:
        cleaner.learn(chunk.statistic)
        for start in range(0, chunk.statistic.size, BLOCK_ROWS):
            yield take(chunk, slice(start, start + BLOCK_ROWS))


def condense(
    head: Chunk,
    rest: Iterable[Chunk],
    shift: Shift,
    cleaner: Cleaner,
    rng: np.random.Generator,
) -> Bank:
    """The bank of a search whose first chunk is long."""
    has_frequency, size = head.frequency is not None, head.statistic.size
    cells, loudest, sample = Cells(), LoudestRows(head.statistic), Sample(size)
    # Room for the first chunk at once: widening step by step costs more.
    _, some, at = take(head, slice(None, None, 1009))
    some = np.array([0.0, size - 1]) if some is None else shift.at_detector(some, at)
    cells.width = 0.0 if has_frequency else 1.0
    cells.cover(float(some.min()), float(some.max()))
    n_rows, n_kept, lowest, order, low, high = 0, 0, np.inf, "", np.inf, -np.inf
    for block in _blocks(chain([head], rest), cleaner):
        loudest.add(block, n_rows)
        n_rows += block.statistic.size
        if (kept := cleaner.templates(block.statistic)) is not None:
            block = take(block, kept)
        values, frequency, coordinates = block
        if not values.size:
            continue
        order, lowest = order or row_order(values), min(lowest, float(values.min()))
        values = cleaner.continuous(values)
        if frequency is None:
            cells.add_rows(values, n_kept)
        else:
            if shift.coefficients:
                low, high = min(low, frequency.min()), max(high, frequency.max())
            cells.add(values, frequency := shift.at_detector(frequency, coordinates))
        sample.add(values, frequency, n_kept)
        n_kept += values.size
    size, floor = cleaner.extent(n_rows, lowest, float(cells.maxima.max()))
    ordered = None
    if has_frequency or (np.isinf(floor) and order != "sorted"):
        ordered = cells.ordered(sample, size if np.isfinite(floor) else None, rng)
        ordered = ordered if has_frequency else replace(ordered, frequency=None)
    statistic, own, coordinates = loudest.pruned(list(cleaner.holes))
    statistic = statistic.astype(np.float64)
    return Bank(
        n_templates=size,
        ordered=ordered,
        row_order=order,
        statistic=statistic,
        frequency=None if own is None else shift.at_detector(own, coordinates),
        template_frequency=own,
        coordinates=coordinates,
        shift=shift,
        index=loudest.indices[0],
        template_span=(float(low), float(high)) if low <= high else None,
        kept_floor=loudest.cut,
        floor=floor,
        continuous=cleaner.continuous(statistic),
        sample=sample_of(np.concatenate([part[0] for part in sample.parts])),
        is_condensed=True,
    )
