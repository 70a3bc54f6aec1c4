"""What each search program says about its rows, one file for each program."""

import re
from collections.abc import Sequence
from itertools import pairwise

from bayesmax.io.blocks import Origin
from bayesmax.io.programs import compute_fstatistic, crosscorr, hierarch_search, pyfstat
from bayesmax.io.programs.header import Header

# The programs that write text. The first to recognise a header is believed.
PROGRAMS = (hierarch_search, compute_fstatistic, pyfstat, crosscorr)

# The comment that a program writes once in each file, to tell joined files apart.
JOB_START = re.compile(r"^\W*(cmdline:|argv\[0\]:|search: \w*Search)", re.MULTILINE)


def recognise(header: Header) -> Origin:
    """Read a text file's origin from its start."""
    return next(filter(None, (each.recognise(header) for each in PROGRAMS)), Origin())


def promised_rows(first: Origin, later: Sequence[str], names: tuple[str, ...]) -> int:
    """Count the rows due from a first job, and from those joined on below it."""
    text = "\n".join(later)
    starts = [found.start() for found in JOB_START.finditer(text)]
    jobs = (text[start:stop] for start, stop in pairwise([*starts, len(text)]))
    origins = [first, *(recognise(Header("", job, names)) for job in jobs)]
    return sum(origin.n_rows or 0 for origin in origins)
