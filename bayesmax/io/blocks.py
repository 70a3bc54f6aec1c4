"""What every reader hands back: named columns that can be read in blocks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

from bayesmax.errors import InputError
from bayesmax.search import Rows
from bayesmax.validation import Floats

MAX_COLUMNS = 10_000
# Of one array. That many values fill 400 GB, and take hours to read.
MAX_ROWS = 10**11
BLOCK_ROWS = 1 << 20
# How a reader marks a row that holds no template.
HOLE = -inf

# Looks up the columns at some indices, the statistic's first, for ascending rows. It
# gives `None` for a column that it cannot have. It must pickle, and hold no file open.
Recall = Callable[[Sequence[int], Rows], Sequence[Any]]


@dataclass(frozen=True)
class Origin:
    """What a header says about how the rows were chosen.

    Attributes:
        program: The program that wrote the file, if it was recognised.
        default: The statistic that the search ranked by.
        rankings: The statistics whose loudest rows were kept. Empty if all were.
        capacity: The most rows that such a toplist could hold.
        cuts: Pairs of a statistic and the value below which no row was written.
        floors: Pairs of a ranking and the value below which its toplist has gaps.
        n_templates: The size of the bank, if recorded.
        n_rows: The rows of a finished file, if the header fixes them.
        dof: Pairs of a statistic and the degrees of freedom of its chi-squared law.
        names: The columns, if the program does not name them itself.
        writes_done: Whether the program ends a finished file with `%DONE`.
        warnings: What the header alone shows to be amiss.
        span: The start and the end of the data, in GPS seconds.
        ref_time: The templates' reference time.
        constants: The coordinates that all rows share, and that have no column.
        is_chain: Whether the rows are the samples of an MCMC search.
    """

    program: str = ""
    default: str | None = None
    rankings: tuple[str, ...] = ()
    capacity: int | None = None
    cuts: tuple[tuple[str, float], ...] = ()
    floors: tuple[tuple[str, float], ...] = ()
    n_templates: int | None = None
    n_rows: int | None = None
    dof: tuple[tuple[str, float], ...] = ()
    names: tuple[str, ...] = ()
    writes_done: bool = False
    warnings: tuple[str, ...] = ()
    span: tuple[float, float] | None = None
    ref_time: float | None = None
    constants: tuple[tuple[str, Any], ...] = ()
    is_chain: bool = False

    @property
    def selects(self) -> bool:
        """Whether the program may have left templates out."""
        return bool(self.rankings or self.cuts)


@dataclass
class Tally:
    """What one reading of a table has found so far.

    Attributes:
        budget: About how many rows a reader may hold on to, for `recall`.
        rows: The rows of data, with those that were left out.
        holes: Those that hold no template.
        failed: Those dropped for a NaN or a missing value.
        least: The lowest statistic, if it was asked for.
        warnings: What was amiss.
        recall: Looks up rows afterwards. The reader sets it once it has read all.
    """

    budget: int = 0
    rows: int = 0
    holes: int = 0
    failed: int = 0
    least: float = inf
    warnings: list[str] = field(default_factory=list)
    recall: Recall | None = None
    optional: Sequence[int] = ()


@dataclass(frozen=True)
class Block:
    """Some rows of the wanted columns, with NaN for a missing value, and `HOLE`.

    Attributes:
        columns: One array for each wanted column.
        locate: Says where a row of this block is in its file, as "line 7".
    """

    columns: Sequence[Floats]
    locate: Callable[[int], str]


@dataclass(frozen=True)
class Table:
    """One input, of which only the header has been read. It holds no file open.

    Attributes:
        source: The input's name in messages.
        names: Each column's name, or `""` where it has none.
        blocks: Reads the columns at some indices, and notes what else it finds.
        origin: What the header says about the rows.
        once: Whether `blocks` works only once, as on a pipe.
        take: Reads single rows as a `Recall` does, but need not pickle.
    """

    source: str
    names: tuple[str, ...]
    blocks: Callable[[Sequence[int], Tally], Iterator[Block]]
    origin: Origin = Origin()
    once: bool = False
    take: Recall | None = None
    units: Mapping[int, str] = field(default_factory=dict)


def recalling(table: Table, recall: Callable[[Sequence[int], int], Recall]) -> Table:
    """Give a table a `Recall`, made from the columns and the number of rows read."""

    def blocks(indices: Sequence[int], tally: Tally) -> Iterator[Block]:
        yield from table.blocks(indices, tally)
        if len(table.names) > len(indices):
            tally.recall = recall(indices, tally.rows)

    return replace(table, blocks=blocks)


def numbered(pieces: Iterator[Sequence[Floats]]) -> Iterator[Block]:
    """Turn consecutive slices of columns into blocks located by row index."""
    start = 0
    for columns in pieces:

        def locate(row: int, start: int = start) -> str:
            return f"row {start + row} (counting from 0)"

        yield Block(columns, locate)
        start += len(columns[0])


def check_width(source: str, width: int) -> None:
    """Refuse a table that is too wide to have one row for each template."""
    if width > MAX_COLUMNS:
        raise InputError(
            f"{source} has {width:,} columns, more than the limit of {MAX_COLUMNS:,}. "
            "Save it with one row for each template; it may need transposing."
        )


def check_length(source: str, length: int) -> None:
    """Refuse an array that is too long to be a search."""
    if length > MAX_ROWS:
        raise InputError(
            f"{source} declares {length:,} rows, more than the limit of {MAX_ROWS:,}. "
            "If it was made larger than needed, resize it to the rows that were "
            "written. Otherwise split it into bands."
        )


def quoted(text: str) -> str:
    """Quote a file's text for a message: short, and with no control characters."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


@contextmanager
def guarded(source: str) -> Iterator[None]:
    """Report a parser's failure as bad input."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {source}: permission denied.") from error
    # On damaged bytes the parsers raise anything from KeyError to SyntaxError.
    except Exception as error:
        reason = quoted(" ".join(str(error).split()) or type(error).__name__)
        raise InputError(
            f"Cannot read {source}: it is damaged or cut short ({reason}). "
            "Copy it again, or rerun the job that wrote it."
        ) from error
