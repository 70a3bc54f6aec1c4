"""Parquet files."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesmax.io.arrays import Arrays, Stored, arrow_cells
from bayesmax.io.sources import Source
from bayesmax.search.lookup import Rows

# Fewer rows at a time are read to look some up, since that reads every column.
BATCH_ROWS, _LOOKUP_ROWS = 1 << 20, 1 << 16


def parquet_table(source: Source) -> Arrays:
    """Describe a Parquet file."""
    from pyarrow.parquet import ParquetFile

    def opened() -> Any:
        # Without these, whole row groups are read ahead and kept.
        return ParquetFile(source.file(), pre_buffer=False, buffer_size=1 << 20)

    with opened() as file:
        names, facts = tuple(file.schema_arrow.names), file.metadata
    sizes = [facts.row_group(group).num_rows for group in range(facts.num_row_groups)]
    starts = np.cumsum([0, *sizes])

    def read(indices: Sequence[int], rows: Rows | None) -> Iterator[list[Any]]:
        # A name that is repeated cannot be asked for.
        wanted = [names[i] if names.count(names[i]) == 1 else None for i in indices]
        columns = [name for name in wanted if name is not None]
        with opened() as file:
            if rows is None:
                for batch in file.iter_batches(BATCH_ROWS, columns=columns):
                    yield [None if name is None else batch[name] for name in wanted]
                return
            for group in np.unique(np.searchsorted(starts, rows, "right") - 1).tolist():
                start = starts[group]
                for batch in file.iter_batches(_LOOKUP_ROWS, [group], columns):
                    inside = rows[(start <= rows) & (rows < start + len(batch))] - start
                    found = {name: arrow_cells(batch[name], inside) for name in columns}
                    yield [None if name is None else found[name] for name in wanted]
                    start += len(batch)

    return Arrays(source.name, [("", Stored((facts.num_rows,), read, names))])
