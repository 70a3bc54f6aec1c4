"""Whatever is passed as known lines: paths, numbers, pairs, tables, or several."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from numbers import Number
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.arrays import floats
from bayesmax.io.blocks import HOLE, quoted
from bayesmax.io.line_lists import names
from bayesmax.io.line_lists.expansion import LineList, Values, expand
from bayesmax.io.line_lists.files import read_line_list
from bayesmax.io.line_lists.headers import label_of
from bayesmax.io.line_lists.names import BY_COUNT, NAME_THEM, NUMERIC
from bayesmax.io.memory import is_table, named_columns
from bayesmax.io.programs.header import NUMBER
from bayesmax.search.lookup import plain_column

_FORMS = (
    "known_lines takes a file's path, frequencies such as [60, 120], (low, high) pairs "
    "such as [(59.9, 60.1)], LIGO's seven columns, a table with named columns such as "
    "{'frequency': [60], 'width': [0.1]}, or one flat list of these."
)
# A list of lists of rows is three deep.
_DEEPEST = 4


def line_lists(lines: Any, depth: int = 0) -> Iterator[LineList]:
    """Yield each list in `lines`, in order."""
    if isinstance(lines, str | bytes | os.PathLike):
        yield read_line_list(lines)
    elif is_table(lines):
        yield _table(lines)
    elif _is_number(lines):
        yield from _items([lines], depth)
    elif not isinstance(lines, Iterable) or hasattr(lines, "read") or depth > _DEEPEST:
        raise InputError(f"Cannot take lines from {quoted(repr(lines))}. {_FORMS}")
    else:
        yield from _items(lines, depth)


def _items(lines: Any, depth: int) -> Iterator[LineList]:
    items = _unpacked(lines)
    rows = list(map(_row, items))
    # Seven frequencies are not LIGO's seven columns, whose second is a small count.
    counts = [len(r) if len(r) != 7 or r[1] in range(4) else 0 for r, _ in rows]
    others = {count for count in counts if count not in BY_COUNT}
    pairs = zip(items, counts, strict=True)
    has_list_of_two = any(n == 2 and not isinstance(item, tuple) for item, n in pairs)
    if (isinstance(lines, tuple) and counts == [1, 1]) or (others and has_list_of_two):
        raise InputError(f"Two numbers may be one interval or two lines. {_FORMS}")
    if len(set(counts)) == 1 and others and rows[0][0]:
        raise InputError(f"Cannot place rows of {len(rows[0][0])} numbers. {_FORMS}")
    for count, group in groupby(range(len(items)), counts.__getitem__):
        at = list(group)
        if count in others:
            yield from (each for i in at for each in line_lists(items[i], depth + 1))
        else:
            values = np.array([[_hertz(cell) for cell in rows[i][0]] for i in at])
            columns = dict(zip(BY_COUNT[count], values[..., 0].T, strict=True))
            labels = [rows[i][1] for i in at]
            yield expand(columns, labels, [f"Known line {i}" for i in at])


def _unpacked(items: Any) -> list[Any]:
    # Taking a Column's items one by one would drop its unit.
    has_unit = getattr(items, "unit", None) is not None
    return list(getattr(items, "quantity", items) if has_unit else items)


def _is_number(item: Any) -> bool:
    is_scalar = isinstance(item, Number) or getattr(item, "shape", None) == ()
    return is_scalar and not isinstance(item, str)


def _row(item: Any) -> tuple[list[Any], str]:
    """Return an item's numbers and its label, or nothing if it holds other things."""
    is_flat = len(getattr(item, "shape", ())) == 1 and not is_table(item)
    cells = _unpacked(item) if is_flat or isinstance(item, tuple | list) else [item]
    for place, cell in enumerate(cells if cells[1:] else ()):
        # Numbers may be text, as the csv module gives them.
        if isinstance(cell, str) and re.fullmatch(NUMBER, cell.strip()):
            cells[place] = float(cell)
    label = cells.pop() if len(cells) > 1 and isinstance(cells[-1], str) else ""
    return (cells, str(label)) if all(map(_is_number, cells)) else ([], "")


def _hertz(values: Any, name: str = "") -> Values:
    """Return numbers in Hz, by their astropy unit or by their column's name."""
    unit = getattr(values, "unit", None)
    if isinstance(values, list) and any(hasattr(each, "unit") for each in values):
        return np.concatenate([_hertz(each, name) for each in values])
    if unit is not None and not unit.is_equivalent("Hz"):
        raise InputError(f"known_lines needs a unit of frequency, not {str(unit)!r}.")
    scale = names.hertz(name, "known_lines") if unit is None else unit.to("Hz")
    column = floats(np.atleast_1d(values), "known_lines", name or "a line")
    return np.where(column == HOLE, np.nan, column.astype(float) * scale)


def _table(table: Any) -> LineList:
    source = f"the {type(table).__name__} of known lines"
    given = dict(named_columns(table))
    roles = names.roles(list(given))
    if list(given) == [str(i) for i in range(len(given))]:
        roles = BY_COUNT.get(len(given), roles)
    cells = [plain_column(np.atleast_1d(each)) for each in given.values()]
    others = [c for c, role in zip(cells, roles, strict=True) if role == "unknown"]
    # Beside a lone frequency, numbers of an unknown kind may be its width.
    has_numbers = any(each.dtype != object for each in others)
    if not names.is_complete(roles) or (has_numbers and not names.is_closed(roles)):
        raise InputError(f"Cannot tell where the lines are in {source}. {NAME_THEM}")
    if len({each.shape for each in cells}) > 1 or cells[0].ndim > 1:
        raise InputError(f"The columns of {source} must be 1-D and of one length.")
    columns = {
        role: _hertz(given[name], "" if role in names.COUNTS else name)
        for name, role in zip(given, roles, strict=True)
        if role in NUMERIC
    }
    labels = [label_of(row, roles) for row in zip(*cells, strict=True)]
    is_o4 = "segment" in " ".join(given).lower()
    places = [f"Row {row} of {source}" for row in range(len(labels))]
    return expand(columns, labels, places, is_o4)
