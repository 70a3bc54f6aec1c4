"""A bank too large to sort, condensed in one pass and in bounded memory.

Frequency is cut into up to a million cells, each of which keeps a count and a
maximum. Their width is a power of two, doubled as the range grows, so the cells
depend on neither the order nor the chunking of the rows.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

import numpy as np

from bayesmax.background.ties import sample_of
from bayesmax.batching.bank import (
    Bank,
    hold,
    known_size,
    refuse_constant,
    refuse_holes,
    row_order,
)
from bayesmax.batching.cleaning import Cleaner
from bayesmax.batching.ordered import CELLS_IN_BATCH, OrderedBank, order_toplist
from bayesmax.batching.shuffle import likely_cut
from bayesmax.search import Chunk, Search, Stream, bank_size
from bayesmax.validation import Floats

# Banks up to this size are held and sorted.
HELD_ROWS = 2**22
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
        moved = ((used + self.first) * (self.width / width) // 1).astype(
            np.int64
        ) - first
        np.add.at(self.counts, moved, counts)
        np.maximum.at(self.maxima, moved, maxima)
        self.width, self.first = width, first

    def locate(self, frequency: Floats) -> np.ndarray:
        return (
            np.floor(frequency * np.float64(1 / self.width)).astype(np.int64)
            - self.first
        )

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
        width = int(self.width)
        cell = np.arange(offset // width, (offset + values.size - 1) // width + 1)
        self._add_runs(values, cell - self.first, np.maximum(cell * width - offset, 0))

    def _add_runs(self, values: Floats, cell: np.ndarray, starts: np.ndarray) -> None:
        counts = np.diff(starts, append=values.size)
        self.counts[cell] += counts
        cell, starts = cell[counts > 0], starts[counts > 0]
        loudest = np.maximum.reduceat(values, starts)
        self.maxima[cell] = np.maximum(self.maxima[cell], loudest)

    def expect(self, size: int, frequency: Floats | None) -> None:
        """Make room for a chunk at once: widening step by step costs more."""
        if frequency is None:
            self.width = self.width or 1.0
            self.cover(0.0, float(size - 1))
        else:
            some = frequency[::1009]
            self.cover(float(some.min()), float(some.max()))

    def ordered(
        self,
        sample: Chunk,
        stride: int,
        toplist_of: int | None,
        rng: np.random.Generator,
    ) -> OrderedBank:
        used = np.flatnonzero(self.counts)
        counts, maxima = self.counts[used], self.maxima[used]
        centres = np.clip((used + self.first + 0.5) * self.width, self.low, self.high)
        if toplist_of is not None:
            ordered = order_toplist(maxima, centres, toplist_of, rng)
            ordered = replace(
                ordered, finest=CELLS_IN_BATCH * toplist_of // N_CELLS + 1
            )
        else:
            middles = np.cumsum(counts) - counts / 2
            even = np.all(counts[:-1] == counts[0]) and counts[-1] <= counts[0]
            unit = int(counts[0]) if even else 1
            finest = unit if even else CELLS_IN_BATCH * int(counts.max())
            ordered = OrderedBank(
                int(counts.sum()), maxima, centres, middles, unit, finest
            )
        assert ordered.positions is not None and sample[1] is not None
        position = np.zeros(N_CELLS)
        position[used] = ordered.positions
        places = position[self.locate(sample[1])]
        order = np.argsort(places, kind="stable")
        return replace(ordered, sample=(sample[0][order], places[order], stride))


class LoudestRows:
    """Every row above a cut, which rises so that about KEPT_ROWS remain."""

    def __init__(self) -> None:
        self.parts: list[Floats] = []
        self.size, self.cut = 0, -np.inf

    def expect(self, values: Floats) -> None:
        """Start from a cut near the final one, if the first chunk is long."""
        if not self.parts:
            cut = likely_cut(values, KEPT_ROWS)
            self.cut = float(np.nextafter(values.dtype.type(cut), -np.inf))

    def add(self, values: Floats, frequency: Floats | None, offset: int) -> None:
        rows = np.flatnonzero(values > self.cut)
        places = rows if frequency is None else frequency[rows]
        self.parts.append(np.array([values[rows], places, rows + offset], np.float64))
        self.size += rows.size
        if self.size > 2 * KEPT_ROWS:
            self.prune()

    def prune(self) -> Floats:
        table = np.hstack(self.parts)
        if self.size > KEPT_ROWS:
            self.cut = float(np.partition(table[0], -KEPT_ROWS - 1)[-KEPT_ROWS - 1])
            table = table[:, np.flatnonzero(table[0] > self.cut)]
        self.parts, self.size = [table], table.shape[1]
        return table


class Sample:
    """Every `stride`-th row, with its frequency or row number."""

    def __init__(self) -> None:
        self.parts: list[Floats] = []
        self.size, self.stride = 0, 3  # odd, so as not to keep step with most grids

    def expect(self, size: int) -> None:
        """Start from the final stride, if the first chunk is long."""
        while not self.parts and size > self.stride * SAMPLE_ROWS:
            self.stride *= 3

    def add(self, values: Floats, frequency: Floats | None, offset: int) -> None:
        rows = np.arange(-offset % self.stride, values.size, self.stride)
        places = rows + offset if frequency is None else frequency[rows]
        self.parts.append(np.array([values[rows], places], np.float64))
        self.size += rows.size
        if self.size > SAMPLE_ROWS:
            table = np.hstack(self.parts)[:, ::3].copy()
            self.parts, self.size, self.stride = (
                [table],
                table.shape[1],
                3 * self.stride,
            )


def condense(
    chunks: Iterable[Chunk], about: Stream | Search, rng: np.random.Generator
) -> Bank:
    cells, loudest, sample, cleaner = Cells(), LoudestRows(), Sample(), Cleaner(rng)
    n_rows, n_kept, lowest, order, has_frequency = 0, 0, np.inf, "", False
    for statistic, frequencies in chunks:
        cleaner.learn(statistic)
        has_frequency = frequencies is not None
        cells.expect(n_kept + statistic.size, frequencies)
        loudest.expect(statistic)
        sample.expect(statistic.size)
        for start in range(0, statistic.size, BLOCK_ROWS):
            block = slice(start, start + BLOCK_ROWS)
            values = statistic[block]
            frequency = None if frequencies is None else frequencies[block]
            loudest.add(values, frequency, n_rows)
            n_rows += values.size
            if (kept := cleaner.templates(values)) is not None:
                values = values[kept]
                frequency = None if frequency is None else frequency[kept]
            if not values.size:
                continue
            order = order or row_order(values)
            lowest, values = (
                min(lowest, float(values.min())),
                cleaner.continuous(values),
            )
            if frequency is None:
                cells.add_rows(values, n_kept)
            else:
                cells.add(values, frequency)
            sample.add(values, frequency, n_kept)
            n_kept += values.size
    if len(cleaner.holes) == 1 and not n_kept:
        refuse_constant(fill := next(iter(cleaner.holes)), fill, n_rows)
    refuse_holes(n_kept > 0, cleaner)
    refuse_constant(lowest, float(cells.maxima.max()), n_kept)
    size, is_toplist = bank_size(n_rows, about.n_templates, about.is_toplist)
    size = cleaner.size(known_size(size), is_toplist)
    sampled, places = np.hstack(sample.parts)
    ordered = None
    if has_frequency or not (is_toplist or order == "sorted"):
        ordered = cells.ordered(
            (sampled, places), sample.stride, size if is_toplist else None, rng
        )
        if not has_frequency:
            ordered = replace(ordered, frequency=None)
    top = loudest.prune()
    if cleaner.holes:
        top = top[:, ~np.isin(top[0], list(cleaner.holes))]
    return Bank(
        n_templates=size,
        ordered=ordered,
        row_order=order,
        statistic=top[0],
        frequency=top[1] if has_frequency else None,
        index=top[2].astype(np.int64),
        kept_floor=loudest.cut,
        floor=lowest if is_toplist else -np.inf,
        name=about.name,
        dof=about.dof,
        source=about.source,
        warnings=(*about.warnings, *cleaner.warnings()),
        continuous=cleaner.continuous(top[0]),
        sample=sample_of(sampled),
        is_condensed=True,
        n_holes=cleaner.n_holes,
        lattice=cleaner.lattice,
    )


def bank_of_search(
    search: Search, batch_size: int | None, rng: np.random.Generator
) -> Bank:
    """Condense a large search, unless its cells would be too coarse for the batches."""
    if search.statistic.size > HELD_ROWS:
        bank = condense([(search.statistic, search.frequency)], search, rng)
        ordered = bank.ordered
        if ordered is None or (
            ordered.allows(batch_size)
            if batch_size
            else 1000 * ordered.finest <= bank.n_templates
        ):
            return bank
    return hold(search, rng)


def bank_of_stream(stream: Stream, rng: np.random.Generator) -> Bank:
    if stream.is_toplist:
        known_size(stream.n_templates)
    chunks, held, n_rows = iter(stream), [], 0
    for chunk in chunks:
        held.append(chunk)
        n_rows += chunk[0].size
        if n_rows > HELD_ROWS:
            break
    statistic = np.concatenate([values for values, _ in held])
    columns = [frequency for _, frequency in held if frequency is not None]
    frequency = np.concatenate(columns) if columns else None
    held.clear()
    if n_rows > HELD_ROWS:
        return condense(chain([(statistic, frequency)], chunks), stream, rng)
    about = stream.n_templates, stream.is_toplist, stream.name, stream.source
    return hold(Search(statistic, frequency, *about, stream.warnings, stream.dof), rng)
