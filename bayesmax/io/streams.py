"""Several parts as one stream of chunks."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from bayesmax.errors import InputError
from bayesmax.io.blocks import Tally
from bayesmax.io.coordinates import Converter
from bayesmax.io.parts import Part, Piece
from bayesmax.io.provenance import Input, Inputs, RowMap
from bayesmax.io.toplists import (
    Coverage,
    Extent,
    described,
    floor_warnings,
    measure,
    named,
    settle,
)
from bayesmax.search import (
    Chunk,
    Details,
    Pair,
    Rows,
    Search,
    checked_positions,
    trail_of,
)
from bayesmax.validation import Floats

# A cluster outage can damage thousands of files in the same way.
_MOST_WARNINGS = 20
# The rows that all parts together, and each at least, may hold on to for `details`.
_BUDGET, _LEAST_BUDGET = 1 << 17, 1 << 7


class PartStream:
    """The `Stream` of a search's files.

    A whole bank is read once, as it is iterated. Possible toplists are first read
    through, since their rows decide `is_toplist` and the floor that they share.
    """

    def __init__(self, parts: Sequence[Part], n_templates: int | None) -> None:
        self.n_templates = self._given = n_templates
        self.is_toplist = False
        with_name = (part for part in parts if part.table.names[part.indices[0]])
        self.name = next(with_name, parts[0]).name
        self.source = named([part.table.source for part in parts])
        self.dof = parts[0].dof if len({part.dof for part in parts}) == 1 else None
        self.warnings: tuple[str, ...] = ()
        self._parts = parts
        self._tallies = [Tally() for _ in parts]
        self._notes = [note for part in parts for note in part.table.origin.warnings]
        self._notes += _unlike_laws(parts)
        origins = [part.table.origin for part in parts]
        spans, times = {o.span for o in origins}, {o.ref_time for o in origins}
        self.span = origins[0].span if len(spans) == 1 else None
        self.ref_time = origins[0].ref_time if len(times) == 1 else None
        self.is_chain = any(origin.is_chain for origin in origins)
        self.coordinates = (*dict(origins[0].constants), *parts[0].coordinates)
        self._converter = Converter()
        self._held: dict[int, list[Piece]] = {}
        self._extent = Extent(None, False, -inf, 0, ())
        self._is_spent = False
        self._inputs: Inputs | None = None
        if n_templates is not None or any(part.table.origin.selects for part in parts):
            self._survey()
        self._report()

    def __iter__(self) -> Iterator[Pair]:
        return ((chunk.statistic, chunk.frequency) for chunk in self.chunks())

    def chunks(self) -> Iterator[Chunk]:
        if self._is_spent:
            raise RuntimeError("A stream can be read only once.")
        self._is_spent = True
        rows, floor = RowMap(), np.float64(self._extent.floor)
        for index, part in enumerate(self._parts):
            found, count = part.coordinates, len(part.indices)
            for columns, keep in self._pieces(index, len(self._parts) > 1):
                if floor > -inf and not (above := columns[0] >= floor).all():
                    keep = above if keep is None else keep & above
                rows.add(len(columns[0]), keep)
                kept = [c if keep is None else c[keep] for c in columns]
                if size := len(kept[0]):
                    others = dict(zip(found, kept[count:], strict=True))
                    others = self._converter.convert(part.table, found, others, size)
                    yield Chunk(kept[0], kept[1] if count > 1 else None, others)
        self._notes += [*self._converter.notes, *self._converter.lost.values()]
        self._held.clear()
        coverages = self._coverages()
        self._notes += floor_warnings(coverages, self._extent, rows.kept)
        self._report()
        if not rows.kept:
            raise self._nothing_left()
        inputs = tuple(
            Input(coverage, part.table.names, part.indices, tally.recall)
            for coverage, part, tally in zip(
                coverages, self._parts, self._tallies, strict=True
            )
        )
        self._inputs = Inputs(inputs, rows, self._given)

    def input_index(self, positions: ArrayLike) -> Rows:
        inputs = self.provenance
        return inputs.input_index(checked_positions(positions, inputs.rows.kept))

    def details(self, positions: ArrayLike) -> Details:
        inputs = self.provenance
        return inputs.details(checked_positions(positions, inputs.rows.kept))

    def whole(self) -> Search:
        """Read every chunk, and join them."""
        statistics, frequencies, others = zip(*self.chunks(), strict=True)
        statistic = np.concatenate(statistics)
        return Search(
            statistic,
            None if frequencies[0] is None else np.concatenate(frequencies),
            self.n_templates,
            self.is_toplist,
            self.name,
            self.source,
            self.warnings,
            self.dof,
            trail_of(statistic, self.provenance),
            {
                name: _joined([each[name] for each in others])
                for name in others[0]
                if name not in self._converter.lost
            },
            self.span,
            self.ref_time,
            self.is_chain,
        )

    @property
    def provenance(self) -> Inputs:
        if self._inputs is None:
            raise RuntimeError("Read the stream to its end before looking up its rows.")
        return self._inputs

    def _pieces(
        self, index: int, find_least: bool, keeps: bool = True
    ) -> Iterable[Piece]:
        if index in self._held:
            return self._held[index]
        budget = max(_BUDGET // len(self._parts), _LEAST_BUDGET) if keeps else 0
        self._tallies[index] = Tally(budget, least=self._tallies[index].least)
        if keeps:
            found = self._parts[index].coordinates.values()
            self._tallies[index].optional = [column for column, _ in found]
        return self._parts[index].pieces(self._tallies[index], find_least)

    def _coverages(self) -> list[Coverage]:
        return list(map(measure, self._parts, self._tallies))

    def _survey(self) -> None:
        for index, part in enumerate(self._parts):
            if part.table.once:
                self._held[index] = list(self._pieces(index, True))
            for _ in self._pieces(index, True, keeps=False):
                pass
        coverages = self._coverages()
        self._notes += [note for each in coverages for note in each.warnings]
        if not any(each.rows for each in coverages):
            self._report()
            raise self._nothing_left()
        extent = self._extent = settle(coverages, self._given, self.source)
        self._notes += extent.warnings
        self.n_templates, self.is_toplist = extent.n_templates, extent.is_toplist
        self.source = described(coverages, extent)

    def _report(self) -> None:
        notes = self._notes + [note for t in self._tallies for note in t.warnings]
        if (more := len(notes) - _MOST_WARNINGS) > 0:
            notes[_MOST_WARNINGS:] = [
                f"There are {more:,} more warnings about these files. Read the files "
                "one at a time to see them."
            ]
        holes = sum(tally.holes for tally in self._tallies)
        failed = sum(tally.failed for tally in self._tallies)
        if holes or failed:
            source = named([part.table.source for part in self._parts])
            notes.append(_left_out(holes, failed, source))
        self.warnings = tuple(notes)

    def _nothing_left(self) -> InputError:
        advice = self.warnings or ("Check that the job wrote its rows.",)
        return InputError(f"{self.source} has no rows to fit. {advice[-1]}")


def _joined(pieces: Sequence[Floats]) -> Floats:
    """Join a coordinate's chunks. One value stands for all, if all are the same."""
    if all(not each.strides[0] and each[0] == pieces[0][0] for each in pieces):
        return pieces[0][:1]
    return np.concatenate(pieces)


def _left_out(holes: int, failed: int, source: str) -> str:
    kinds = {
        "that are masked, -inf or a declared fill value": holes,
        "with a NaN or missing value": failed,
    }
    reason = " and ".join(
        f"{count:,} {kind}" if holes and failed else kind
        for kind, count in kinds.items()
        if count
    )
    if holes and failed:
        reason = f"({reason})"
    return (
        f"{holes + failed:,} row(s) {reason} were dropped from {source} as holes, and "
        "left out of the number of templates. The threshold is for the rest of the "
        "bank: if these should have been searched, find out why they were not."
    )


def _unlike_laws(parts: Sequence[Part]) -> list[str]:
    laws = {part.dof: part.table.source for part in parts if part.dof}
    if len(laws) < 2:
        return []
    (one, first), (other, second), *_ = laws.items()
    return [
        f"The statistic has {one:g} degrees of freedom in {first} but {other:g} in "
        f"{second}, so they are not one search. Fit them separately."
    ]
