"""One input of a search: its chosen columns, checked to be finite."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmax.errors import InputError
from bayesmax.io.blocks import HOLE, Block, Table, Tally, guarded, quoted
from bayesmax.io.columns import canonical, label
from bayesmax.io.coordinates import Found, find_coordinates
from bayesmax.validation import Floats

DROP_NAN = (
    "Pass drop_nan=True (--drop-nan) to leave such rows out of the bank. Do not fill "
    "them with a number, which would count as a template"
)

# A block's columns, and which of its rows hold a template if not all do.
Piece = tuple[Sequence[Floats], NDArray[np.bool_] | None]


@dataclass(frozen=True)
class Part:
    """A table, and the indices of its statistic and, if it has one, its frequency."""

    table: Table
    indices: tuple[int, ...]
    drop_nan: bool

    @property
    def name(self) -> str:
        """The statistic's name, for display."""
        return label(self.table.names, self.indices[0])

    @property
    def dof(self) -> float | None:
        """The statistic's degrees of freedom, if the header gives them."""
        return dict(self.table.origin.dof).get(self.name)

    @property
    def coordinates(self) -> Found:
        """The coordinates' columns. They are of no use without a frequency."""
        has_frequency = len(self.indices) > 1
        return find_coordinates(self.table, self.indices) if has_frequency else {}

    def _leniently(self, index: int) -> Iterator[Floats]:
        with suppress(InputError):
            for block in self.table.blocks((self.indices[0], index), Tally()):
                yield block.columns[1]

    def pieces(self, tally: Tally, find_least: bool) -> Iterator[Piece]:
        """Yield the rows in blocks, and keep count in `tally`."""
        with guarded(self.table.source):
            others = [self._leniently(index) for index in tally.optional]
            for block in self.table.blocks(self.indices, tally):
                columns = list(block.columns)
                if len(columns) == len(self.indices):
                    gap = np.broadcast_to(np.nan, len(columns[0]))
                    columns += [next(each, gap) for each in others]
                block = Block(columns[: len(self.indices)], block.locate)
                statistic, keep = block.columns[0], self._sound(block, tally)
                tally.rows += len(statistic)
                if find_least:
                    where = True if keep is None else keep
                    least = float(statistic.min(initial=np.inf, where=where))
                    tally.least = min(tally.least, least)
                if len(statistic):
                    yield columns, keep
        if not tally.rows and not self.table.origin.program:
            raise InputError(
                f"{self.table.source} has no rows. Check that the job wrote them."
            )

    def _sound(self, block: Block, tally: Tally) -> NDArray[np.bool_] | None:
        if all(np.isfinite(column).all() for column in block.columns):
            return None
        keep = np.logical_and.reduce([np.isfinite(each) for each in block.columns])
        holes = np.logical_or.reduce([each == HOLE for each in block.columns])
        refused = ~keep & ~holes
        if self.drop_nan:
            refused &= np.logical_or.reduce([each == np.inf for each in block.columns])
        if refused.any():
            raise self._refusal(block, int(refused.argmax()))
        n_holes = int(np.count_nonzero(holes))
        tally.holes += n_holes
        tally.failed += keep.size - int(np.count_nonzero(keep)) - n_holes
        return keep

    def _refusal(self, block: Block, row: int) -> InputError:
        values = np.array([column[row] for column in block.columns])
        faults, problem = np.isinf(values), "infinite. Repair or remove that row"
        if not faults.any():
            faults, problem = np.isnan(values), f"NaN or missing. {DROP_NAN}"
        name = quoted(label(self.table.names, self.indices[faults.argmax()]))
        return InputError(
            f"{self.table.source}, {block.locate(row)}: {name} is {problem}."
        )


def check_agreement(parts: Sequence[Part]) -> None:
    """Refuse parts that do not hold the same quantities."""
    named = [part for part in parts if part.table.names[part.indices[0]]]
    for part in named[1:]:
        if canonical(part.name) != canonical(named[0].name):
            raise InputError(
                f"The files disagree on the statistic: {quoted(named[0].name)} in "
                f"{named[0].table.source}, but {quoted(part.name)} in "
                f"{part.table.source}. Pass statistic= (--statistic) with a name that "
                "they share, or fit them separately."
            )
    for part in parts[1:]:
        if _axis(part) != _axis(parts[0]):
            raise InputError(
                f"{parts[0].table.source} has {_axis(parts[0])}, but "
                f"{part.table.source} has {_axis(part)}. Pass frequency= (--frequency) "
                "with a column that they share, or frequency=False (--frequency none)."
            )


def _axis(part: Part) -> str:
    if len(part.indices) == 1:
        return "no frequencies"
    is_offset = "offset" in canonical(part.table.names[part.indices[1]])
    return "frequency offsets" if is_offset else "frequencies"
