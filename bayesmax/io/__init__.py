"""Reading what searches write.

`formats` finds each input's reader, in `text`, `binary` or `memory`, which describes it
as a `Table` with the help of `programs`. `columns` and `coordinates` choose from it,
`holes` checks the values, and `streams` joins the inputs.
"""

from bayesmax.io.binary.hdf5 import is_saved_fit
from bayesmax.io.formats import open_table
from bayesmax.io.intake import as_source, is_path
from bayesmax.io.line_lists import read_intervals
from bayesmax.io.memory import is_table
from bayesmax.io.reading import read, read_columns, stream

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
