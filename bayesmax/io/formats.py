"""Telling each input's format from its first bytes, whatever its name."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.binary import Reader, reader_for
from bayesmax.io.blocks import Block, Reading, Table, guarded
from bayesmax.io.memory import is_table, memory_table
from bayesmax.io.sources import Source
from bayesmax.io.text.reader import text_table
from bayesmax.search.lookup import Rows


def open_table(item: Any) -> Table:
    """Read the header of any file or table, for its `names` and `read_columns`."""
    return open_tables([item], None)[0]


def open_tables(inputs: Any, decimal: str | None) -> list[Table]:
    """Read the header of each input that makes up one search."""
    items = inputs if isinstance(inputs, list | tuple) else [inputs]
    if not items:
        raise InputError("The list of files is empty. Name at least one.")
    seen: dict[object, str] = {}
    tables = []
    for item in items:
        is_in_memory = is_table(item) or isinstance(item, np.ndarray)
        source = None if is_in_memory else Source(item)
        identity, name = (source.identity, source.name) if source else (id(item), "")
        if identity in seen:
            alias = "" if seen[identity] == name else f" (also as {seen[identity]})"
            raise InputError(
                f"{name or 'A table'} is given twice{alias}, which would count its "
                "templates twice. Give it once."
            )
        seen[identity] = name
        with guarded(name or "the table"):
            table = _file_table(source, decimal) if source else memory_table(item)
        if not table.names:
            raise InputError(f"{table.source} has no columns. Pass a search's output.")
        tables.append(table)
    return tables


def _file_table(source: Source, decimal: str | None) -> Table:
    with source.open() as handle:
        start = handle.read(4096)
    if not start:
        raise InputError(f"{source.name} is empty. Check that the job wrote its rows.")
    reader = reader_for(start)
    if source.member and not (reader and reader.has_members):
        raise InputError(
            f"Cannot read {source.name}: only HDF5, .npz and FITS files take a name "
            "after a colon. To choose a column, pass statistic= (--statistic)."
        )
    if reader is None:
        return text_table(source, decimal)
    arrays = reader.describe(source)

    def blocks(reading: Reading) -> Iterator[Block]:
        reading.take = partial(_take, reader, source)
        return arrays.blocks(reading)

    return Table(source.name, arrays.names, blocks, arrays.units, arrays.origin)


def _take(reader: Reader, source: Source, indices: Sequence[int], rows: Rows) -> Any:
    """The `Take` of a binary file, which opens it again so that it can be pickled."""
    if not source.is_as_read:
        return [None] * len(indices)
    return reader.describe(source).take(indices, rows)
