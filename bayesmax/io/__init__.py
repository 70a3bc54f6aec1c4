"""Reading what searches write.

`formats` finds each input's reader, in `text`, `binary` or `memory`, which describes it
as a `Table` with the help of `programs`. `columns` and `coordinates` choose from it,
`holes` checks the values, and `streams` joins the inputs.
"""

from bayesmax.io.binary.hdf5 import is_saved_fit as is_saved_fit
from bayesmax.io.formats import open_table as open_table
from bayesmax.io.intake import as_source as as_source
from bayesmax.io.intake import is_path as is_path
from bayesmax.io.intake import is_readable as is_readable
from bayesmax.io.line_lists import read_intervals
from bayesmax.io.memory import is_table
from bayesmax.io.reading import read, stream
from bayesmax.io.reading import read_columns as read_columns

# The other names above are for the rest of the package.
__all__ = ["is_table", "read", "read_intervals", "stream"]
