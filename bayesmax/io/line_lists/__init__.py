"""Lists of known lines, as they are published and as people write them.

`files` and `memory` find a list's columns, with the help of `headers` and `names`, and
`expansion` turns those columns into frequency intervals.
"""

from bayesmax.io.line_lists.expansion import LineList
from bayesmax.io.line_lists.files import read_intervals, read_line_list
from bayesmax.io.line_lists.memory import line_lists

__all__ = ["LineList", "line_lists", "read_intervals", "read_line_list"]
