"""Tables made of arrays, in a binary file or in memory."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import repeat
from math import prod
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.blocks import HOLE, Block, Origin, Reading, check_width, label, quoted
from bayesmax.search.lookup import Rows
from bayesmax.validation import Floats

# That many values fill 400 GB, and take hours to read.
MAX_ROWS = 10**11
BLOCK_ROWS = 1 << 20
_BLOCK_BYTES = 1 << 25


@dataclass(frozen=True)
class Stored:
    """An array that has not been read: one column, a matrix of columns, or records.

    Attributes:
        shape: Its shape.
        read: Yields the columns at some indices in pieces: of some ascending rows, or
            of all rows if given `None`.
        fields: The columns' names, if it holds records.
        units: The unit of each column that has one.
        fault: Why it cannot be read, if it cannot.
    """

    shape: tuple[int, ...]
    read: Callable[[Sequence[int], Rows | None], Iterator[list[Any]]]
    fields: tuple[str, ...] | None = None
    units: Mapping[int, str] = field(default_factory=dict)
    fault: str = ""

    @property
    def is_column(self) -> bool:
        """Whether it holds one plain value for each row."""
        return self.shape[1:] in ((), (1,)) and not self.fields


def selections(shape: Sequence[int], itemsize: int, rows: Rows | None) -> list[Any]:
    """Return the rows that were asked for, or else slices that cover an array."""
    row_bytes = max(prod(shape[1:]) * itemsize, 1)
    step = max(1, min(BLOCK_ROWS, _BLOCK_BYTES // row_bytes))
    starts = range(0, shape[0], step)
    return (
        [slice(i, min(i + step, shape[0])) for i in starts] if rows is None else [rows]
    )


def pick(rows: Any, indices: Sequence[int]) -> list[Any]:
    """Take columns from a 1-D, 2-D or structured array."""
    if rows.dtype.names:
        return [rows[rows.dtype.names[index]] for index in indices]
    return [rows if rows.ndim == 1 else rows[:, index] for index in indices]


class Arrays:
    """Named arrays as the columns of a table, or the columns of just one array.

    Attributes:
        source: Their name in messages.
        names: Each column's name, or `""`.
        units: The unit of each column that has one.
        origin: What the file says about the rows.
    """

    def __init__(self, source: str, arrays: Sequence[tuple[str, Stored]]) -> None:
        self.source, self.origin = source, Origin()
        self.names = tuple(name for name, _ in arrays)
        self._arrays = [array for _, array in arrays]
        self.units = {i: a.units.get(0, "") for i, a in enumerate(self._arrays)}
        if len(arrays) != 1 or (array := self._arrays[0]).is_column:
            return
        if len(array.shape) > (1 if array.fields else 2):
            raise InputError(
                f"{source} has shape {array.shape}. Save it with one row for each "
                "template, using .ravel() if every entry is one."
            )
        check_width(source, width := prod(array.shape[1:]))
        self.names, self.units = array.fields or ("",) * width, dict(array.units)

    def blocks(self, reading: Reading) -> Iterator[Block]:
        """Yield the columns that a reading asks for."""
        count, start = len(reading.indices), 0
        names = [label(self.names, index) for index in reading.indices]
        for piece in self._pieces(reading.indices, reading.optional, None):
            columns = list(map(floats, piece, repeat(self.source), names))
            for values in piece[count:]:
                columns.append(np.broadcast_to(np.nan, len(columns[0])))
                with suppress(InputError):
                    columns[-1] = floats(values, self.source, "")
            yield Block(columns, partial(_locate, start))
            start += len(columns[0])

    def take(self, indices: Sequence[int], rows: Rows) -> list[Any]:
        """Return single rows, as a `Take` does."""
        first, *others = pieces = list(self._pieces(indices[:1], indices[1:], rows))
        if others:
            return [None if c[0] is None else np.hstack(c) for c in zip(*pieces)]  # noqa: B905
        return first

    def _pieces(
        self, needed: Sequence[int], optional: Sequence[int], rows: Rows | None
    ) -> Iterator[list[Any]]:
        is_group = len(self._arrays) > 1
        arrays = [self._arrays[index * is_group] for index in needed]
        length = arrays[0].shape[0]
        for index, array in zip(needed, arrays, strict=True):
            name = quoted(self.names[index])
            if array.fault:
                raise InputError(f"{self.source} {array.fault}")
            if is_group and not array.is_column:
                raise InputError(
                    f"{self.source}: {name} is not a single column. In a file, name it "
                    f"after a colon, as in FILE:{self.names[index]}, and choose its "
                    "columns."
                )
            if array.shape[0] != length:
                raise InputError(
                    f"{self.source}: {quoted(self.names[needed[0]])} has {length} "
                    f"values but {name} has {array.shape[0]}. Pass another frequency= "
                    "(--frequency), or frequency=False (--frequency none)."
                )
        if length > MAX_ROWS:
            raise InputError(
                f"{self.source} declares {length:,} rows, more than the limit of "
                f"{MAX_ROWS:,}. If it was made larger than needed, resize it to the "
                "rows that were written. Otherwise split it into bands."
            )
        if not is_group:
            return arrays[0].read([*needed, *optional], rows)
        readers = [array.read([0], rows) for array in arrays]
        readers += [_or_nothing(self._arrays[i], length, rows) for i in optional]
        return ([piece[0] for piece in each] for each in zip(*readers, strict=False))


def _or_nothing(array: Stored, length: int, rows: Rows | None) -> Iterator[list[Any]]:
    """Yield the pieces of a column that the fit can do without, as far as they go."""
    with suppress(Exception):
        if array.is_column and array.shape[0] == length and not array.fault:
            yield from array.read([0], rows)
    yield from repeat([None])


def _locate(start: int, row: int) -> str:
    return f"row {start + row} (counting from 0)"


def group(source: str, arrays: Mapping[str, Stored], member: str) -> Arrays:
    """Describe a file of named arrays, or the one of them called `member`."""
    arrays = {name: array for name, array in arrays.items() if array.shape}
    if not arrays:
        raise InputError(f"{source} holds no arrays. Pass a search's output.")
    if not member:
        return Arrays(source, list(arrays.items()))
    if member not in arrays:
        raise no_member(source, member, list(arrays))
    # Columns of the same length beside a column may hold its frequencies.
    chosen = arrays[member]
    beside = {n: a for n, a in arrays.items() if a.shape == chosen.shape}
    if not chosen.is_column:
        return Arrays(source, [(member, chosen)])
    found = Arrays(source, list(({member: chosen} | beside).items()))
    found.origin = Origin(default=member)
    return found


def no_member(source: str, member: str, members: Sequence[str]) -> InputError:
    """The error for a name after the colon that the file does not have."""
    listed = ", ".join(map(quoted, members[:30])) or "nothing"
    return InputError(
        f"{source}: the file has no {quoted(member)}. After the colon, name one of: "
        f"{listed}."
    )


def is_a(item: object, module: str, *names: str) -> bool:
    """Like `isinstance`, without importing the classes' module."""
    return any(isinstance(item, getattr(sys.modules.get(module), n, ())) for n in names)


def mask_of(values: Any) -> Any:
    """Return where an array is masked, or `None` if it is nowhere."""
    # Not numpy.ma.getmask, which misses astropy's masked quantities.
    mask = getattr(values, "mask", False) if isinstance(values, np.ndarray) else False
    return mask if np.any(mask) else None


def floats(values: Any, source: str, name: str) -> Floats:
    """Return one column as native floats, with `HOLE` where it is masked."""
    try:
        is_arrow = is_a(values, "pyarrow", "ChunkedArray", "Array")
        array = _from_arrow(values) if is_arrow else np.asarray(values)
        if array.shape[1:] not in ((), (1,)) or not array.ndim:
            raise TypeError(f"its shape is {array.shape}")
        if array.dtype.kind not in "fiuO":
            raise TypeError(f"its type is {array.dtype}")
        is_single = array.dtype.kind == "f" and array.dtype.itemsize == 4
        array = np.ascontiguousarray(array, np.float32 if is_single else np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{source}: {quoted(name)} must hold real numbers, one for each row "
            f"({error}). Convert it, or choose another column."
        ) from error
    if (mask := mask_of(values)) is not None:
        array = np.where(mask, HOLE, array)
    return array.reshape(-1)


def _from_arrow(column: Any) -> np.ndarray:
    """Read a column's buffers, since Arrow's own `to_numpy` imports pandas."""
    import pyarrow as pa

    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    if not any(is_kind(column.type) for is_kind in kinds):
        raise TypeError(f"its type is {column.type}")
    if not len(column):
        return np.empty(0)
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if column.type not in (pa.float32(), pa.float64()):
        column = column.cast(pa.float64(), safe=False)
    validity, data = column.buffers()
    rows = slice(column.offset, column.offset + len(column))
    values = np.frombuffer(data, f"f{column.type.byte_width}", rows.stop)[rows]
    if column.null_count:
        valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
        return np.where(valid[rows], values, np.nan)
    return values


def arrow_cells(column: Any, rows: Rows) -> np.ndarray:
    """Return some rows of an Arrow column as Python's own values."""
    return np.fromiter((column[row].as_py() for row in rows.tolist()), object)
