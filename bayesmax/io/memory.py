"""Tables that are already in memory."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from bayesmax.io.arrays import Arrays, Stored, arrow_cells, is_a, pick
from bayesmax.io.blocks import Block, Reading, Table
from bayesmax.search import COMPARED_ROWS
from bayesmax.search.lookup import Rows, plain_column, with_gaps
from bayesmax.validation import Floats

PICKLED_ROWS = 1 << 17


def is_table(item: object) -> bool:
    """Whether an object in memory has named columns for `read` to choose from.

    Args:
        item: Any object.

    Returns:
        True for a pandas DataFrame, an astropy or Arrow Table, a mapping or a
        structured array.
    """
    return (
        isinstance(item, Mapping)
        or (isinstance(item, np.ndarray) and item.dtype.names is not None)
        or is_a(item, "pandas", "DataFrame")
        or is_a(item, "astropy.table", "Table")
        or is_a(item, "pyarrow", "Table", "RecordBatch")
    )


def named_columns(table: Any) -> list[tuple[str, Any]]:
    """Return a table's columns as it holds them, with `None` for one that it cannot."""
    if isinstance(table, np.ndarray):
        return [(name, table[name]) for name in table.dtype.names or ()]
    if is_a(table, "pyarrow", "Table", "RecordBatch"):
        return list(zip(table.column_names, table.columns, strict=True))
    if is_a(table, "pandas", "DataFrame"):
        if any(table.index.names):
            table = table.reset_index(allow_duplicates=True)
        return [(str(name), column) for name, column in table.items()]
    return [(str(key), _entry(table, key)) for key in table.keys()]  # noqa: SIM118


def _entry(table: Any, key: object) -> Any:
    # A mapping may hold anything, and may load it from a file only now.
    try:
        return table[key]
    except Exception:
        return None


def memory_table(item: Any) -> Table:
    """Describe a table or an array in memory."""
    if isinstance(item, np.ndarray):
        arrays = Arrays("the array", [("", _stored(np.atleast_1d(item)))])
    else:
        columns = [(name, _stored(values)) for name, values in named_columns(item)]
        arrays = Arrays(f"the {type(item).__name__}", columns)

    def blocks(reading: Reading) -> Iterator[Block]:
        yield from arrays.blocks(reading)
        if reading.rows and len(arrays.names) > len(reading.indices):
            reading.take = _MemoryRows(arrays, reading)

    return Table(arrays.source, arrays.names, blocks, arrays.units)


def _stored(values: Any) -> Stored:
    is_arrow = is_a(values, "pyarrow", "ChunkedArray", "Array")
    unit = getattr(values, "unit", None) or getattr(values, "attrs", {}).get("units")
    if not is_arrow and not is_a(values, "pandas", "Series"):
        try:
            values = np.asanyarray(values)
        except (TypeError, ValueError):
            values = np.array(None)

    def read(indices: Sequence[int], rows: Rows | None) -> Iterator[list[Any]]:
        if is_arrow:
            yield [values if rows is None else arrow_cells(values, rows)]
        elif is_a(values, "pandas", "Series"):
            series = values if rows is None else values.iloc[rows]
            # pandas' own missing value does not convert to a float.
            is_plain = isinstance(series.dtype, np.dtype) and series.dtype != object
            options = {} if is_plain else {"dtype": object, "na_value": np.nan}
            yield [series.to_numpy(**options)]
        else:
            yield pick(values if rows is None else values[rows], indices)

    shape = (len(values),) if is_arrow else values.shape
    fields = getattr(getattr(values, "dtype", None), "names", None)
    fault = "" if shape else "has no array under that name. Choose another column."
    return Stored(shape or (0,), read, fields, {0: str(unit or "")}, fault)


class _MemoryRows:
    """The `Take` of a table in memory, which its owner may yet reorder.

    Only its notable rows are pickled, or every band of a campaign would carry the
    whole table to its worker.
    """

    def __init__(self, arrays: Arrays, reading: Reading) -> None:
        self._arrays, self._indices = arrays, reading.indices
        self._compared = np.arange(0, reading.rows, -(-reading.rows // COMPARED_ROWS))
        self._as_read = self._values()
        self._pickled = cache(self._notable_rows)

    def __call__(self, indices: Sequence[int], rows: Rows) -> list[Any] | None:
        is_as_read = self._values() == self._as_read
        return self._arrays.take(indices, rows) if is_as_read else None

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_take_among, *self._pickled())

    def _values(self) -> str:
        (values,) = self._arrays.take(self._indices[:1], self._compared)
        return repr(np.asarray(values).tolist())

    def _notable_rows(self) -> tuple[Rows, list[Any]]:
        arrays = self._arrays
        (block,) = arrays.blocks(Reading("", (), arrays.origin, self._indices))
        rows = np.union1d([0], _notable(*block.columns))
        found = self([self._indices[0], *range(len(arrays.names))], rows) or [None]
        return rows, [c if c is None else plain_column(c) for c in found[1:]]


def _notable(statistic: Floats, frequency: Any = None) -> Rows:
    """Choose the rows that a fit asks about: the loudest, overall and in each band."""
    places = np.arange(statistic.size) if frequency is None else frequency
    rows, half = np.flatnonzero(np.isfinite(statistic + places)), PICKLED_ROWS // 2
    if rows.size <= PICKLED_ROWS:
        return rows
    statistic, places = statistic[rows], places[rows] - places[rows].min()
    band = (places * (half / (places.max() or 1))).astype(np.int64)
    maxima = np.full(half + 1, -np.inf)
    np.maximum.at(maxima, band, statistic)
    peaks = np.flatnonzero(statistic == maxima[band])
    peaks = peaks[np.unique(band[peaks], return_index=True)[1]]
    return rows[np.union1d(peaks, np.argpartition(statistic, -half)[-half:])]


def _take_among(
    known: Rows, columns: Sequence[Any], indices: Sequence[int], rows: Rows
) -> list[Any]:
    """The `Take` of some ascending rows of a table, which has NaN for the others."""
    places = np.minimum(np.searchsorted(known, rows), known.size - 1)
    found, is_known = [columns[index] for index in indices], known[places] == rows
    return [c if c is None else with_gaps(c[places], is_known) for c in found]
