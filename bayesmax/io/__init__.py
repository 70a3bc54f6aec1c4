"""Reading what searches write.

`formats` finds each input's reader, in `text` or `binary`, which describes it as a
`Table` with the help of `programs`. `columns` chooses from it, `parts` checks the
values, and `streams` joins the inputs. `provenance` leads back to their rows.
"""

from bayesmax.io.binary.hdf5 import is_saved_fit
from bayesmax.io.intake import as_source, is_path
from bayesmax.io.intervals import read_intervals
from bayesmax.io.memory import is_table
from bayesmax.io.reading import open_table, read, read_columns, stream

__all__ = [
    "as_source",
    "is_path",
    "is_saved_fit",
    "is_table",
    "open_table",
    "read",
    "read_columns",
    "read_intervals",
    "stream",
]
