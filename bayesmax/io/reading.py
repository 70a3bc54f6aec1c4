"""The ways in: a search read whole, or in chunks."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesmax.errors import FitWarning, InputError
from bayesmax.io.blocks import Table, Tally, guarded
from bayesmax.io.columns import Column, choose
from bayesmax.io.formats import open_tables
from bayesmax.io.parts import Part, check_agreement
from bayesmax.io.streams import PartStream
from bayesmax.io.text.tokens import check_decimal
from bayesmax.search import Search, Stream
from bayesmax.validation import Floats, whole_number


def read(
    path: Any,
    statistic: str | int | None = None,
    frequency: str | int | None = None,
    n_templates: int | None = None,
    *,
    drop_nan: bool = False,
    decimal: str | None = None,
) -> Search:
    """Read a search's output.

    Args:
        path: A file, `"-"` for standard input, `"file.h5:/group/dataset"`, or a list
            of those that make up one search. Or a table in memory: a DataFrame, an
            astropy or Arrow Table, a mapping of arrays or a structured array.
        statistic: The statistic's column, by name in any letter case or by
            zero-based index. The default is the one that the search ranked by.
        frequency: The frequency's column, likewise. The default is found by its
            name, and `False` uses none.
        n_templates: The size of the whole bank, if the rows are only its loudest.
        drop_nan: Whether to drop and count the rows with a NaN or missing value,
            instead of refusing them. Rows that are masked, -inf or a file's declared
            fill value are always dropped. Neither kind counts as a template.
        decimal: `"."` or `","`, where a text file leaves the decimal mark in doubt.

    Returns:
        The search. Its `n_templates` is `None` for a toplist of unknown bank size.

    Raises:
        InputError: The input cannot be read, or is ambiguous.

    Warns:
        FitWarning: Rows are missing or were dropped. `Search.warnings` keeps these.
    """
    search = opened(path, statistic, frequency, n_templates, drop_nan, decimal).whole()
    for message in search.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return search


def stream(
    path: Any,
    statistic: str | int | None = None,
    frequency: str | int | None = None,
    n_templates: int | None = None,
    *,
    drop_nan: bool = False,
    decimal: str | None = None,
) -> Stream:
    """Read a search's output in chunks, with bounded memory.

    The arguments are those of `read`.

    Returns:
        An iterable of (statistic, frequency) arrays, which may be read-only. Its
        `warnings` are complete after the last chunk, and are not raised.

    Raises:
        InputError: At once for a bad header or argument, and during iteration for a
            bad row.
    """
    return opened(path, statistic, frequency, n_templates, drop_nan, decimal)


def opened(
    path: Any,
    statistic: Column,
    frequency: Column,
    n_templates: int | None,
    drop_nan: bool,
    decimal: str | None,
) -> PartStream:
    """Read the headers of a search's inputs, and choose their columns."""
    check_decimal(decimal)
    if n_templates is not None:
        n_templates = whole_number(n_templates, "n_templates= (--n-templates)")
    if isinstance(frequency, str) and frequency.casefold() == "none":
        frequency = False
    parts = [
        Part(table, choose(table, statistic, frequency), drop_nan)
        for table in open_tables(path, decimal)
    ]
    check_agreement(parts)
    return PartStream(parts, n_templates)


def open_table(item: Any) -> Table:
    """Read the header of any file or table, for its `names` and its `source`."""
    return open_tables([item], None)[0]


def read_columns(table: Table, indices: Sequence[int]) -> list[Floats]:
    """Return whole columns of a table as floats, with NaN or -inf for a missing value.

    Raises:
        InputError: A cell of those columns is no number, or the file is damaged.
    """
    tally = Tally()
    with guarded(table.source):
        blocks = [block.columns for block in table.blocks(indices, tally)]
    if not blocks:
        raise InputError(f"{table.source} has no rows.")
    for message in tally.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return [np.concatenate(each, dtype=float) for each in zip(*blocks, strict=True)]
