"""Finding the rows that hold no template, and refusing other non-finite values."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.blocks import HOLE, Block, Reading, Table, guarded, label, quoted
from bayesmax.io.toplists import named
from bayesmax.validation import Floats

_DROP_NAN = (
    "To leave rows with a missing value out of the bank, pass drop_nan=True "
    "(--drop-nan). Do not fill them with a number, which would count as a template."
)

# A block's columns, and which of its rows hold a template.
Piece = tuple[Sequence[Floats], np.ndarray]


def checked_blocks(table: Table, reading: Reading, drop_nan: bool) -> Iterator[Piece]:
    """Yield a table's rows in blocks, and keep count in `reading`."""
    with guarded(table.source):
        for block in table.blocks(reading):
            needed = block.columns[: len(reading.indices)]
            keep = np.logical_and.reduce([np.isfinite(each) for each in needed])
            if not keep.all():
                holes = np.logical_or.reduce([each == HOLE for each in needed])
                _refuse(block, reading, ~keep & ~holes, drop_nan)
                reading.holes += int(holes.sum())
                reading.failed += int((~keep & ~holes).sum())
            templates = needed[0] if keep.all() else needed[0][keep]
            reading.least = min(reading.least, float(templates.min(initial=np.inf)))
            reading.rows += keep.size
            yield block.columns, keep
    if not reading.rows and not table.origin.program:
        raise InputError(f"{table.source} has no rows. Check that the job wrote them.")


def _refuse(block: Block, reading: Reading, suspect: Any, drop_nan: bool) -> None:
    for index, column in zip(reading.indices, block.columns, strict=False):
        refused = suspect & (column == np.inf if drop_nan else ~np.isfinite(column))
        if refused.any():
            row = int(refused.argmax())
            raise InputError(
                f"{reading.source}, {block.locate(row)}: "
                f"{quoted(label(reading.names, index))} has {refused.sum():,} NaN or "
                "infinite value(s) in the rows read so far, the first at index "
                f"{reading.rows + row} ({column[row]}). "
                + (_DROP_NAN if np.isnan(column[row]) else "Repair or remove that row.")
            )


def hole_warnings(files: Sequence[Reading]) -> list[str]:
    """Count the rows that were left out, if any were."""
    counts = {
        "masked, -inf or a declared fill value": sum(each.holes for each in files),
        "NaN or missing": sum(each.failed for each in files),
    }
    kinds = " and ".join(f"{n:,} {kind}" for kind, n in counts.items() if n)
    warning = (
        f"{sum(counts.values()):,} row(s) ({kinds}) were dropped from {named(files)} "
        "as holes, and left out of the number of templates. The threshold is for the "
        "rest of the bank. Check whether these should have been searched."
    )
    return [warning] if kinds else []
