"""Whatever is passed as known lines: paths, numbers, pairs, tables, or several."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from numbers import Number
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.blocks import quoted
from bayesmax.io.line_lists import names
from bayesmax.io.line_lists.expansion import LineList, Values, expand
from bayesmax.io.line_lists.files import read_line_list
from bayesmax.io.line_lists.names import BY_COUNT, NAME_THEM, NUMERIC, SEVEN, Role
from bayesmax.io.memory import is_table, named_columns
from bayesmax.io.text.tokens import is_number

_FORMS = (
    "known_lines takes a file, frequencies such as [60, 120], (low, high) pairs such "
    "as [(59.99, 60.01)], a table with named columns, or a list of these."
)
# A list of lists of rows is three deep.
_DEEPEST = 4

# A row's numbers, and its label.
Entry = tuple[list[Any], str]


def line_lists(lines: Any, depth: int = 0) -> Iterator[LineList]:
    """Yield each list in `lines`, in order."""
    if isinstance(lines, str | bytes | os.PathLike):
        yield read_line_list(lines)
    elif is_table(lines):
        yield _table(lines)
    elif _is_scalar(lines):
        yield _rows([([lines], "")], 0)
    elif not isinstance(lines, Iterable) or depth > _DEEPEST:
        raise InputError(f"Cannot take lines from {quoted(repr(lines))}. {_FORMS}")
    elif hasattr(lines, "read"):
        raise InputError("Cannot take lines from an open file. Pass its path.")
    else:
        yield from _items(lines, depth)


def _items(lines: Iterable[Any], depth: int) -> Iterator[LineList]:
    # Taking a Column's items one by one would drop its unit.
    items = list(_hertz(lines, "known_lines") if _unit(lines) is not None else lines)
    entries = [_entry(item) for item in items]
    pairs = [items] if isinstance(lines, tuple) and all(map(_is_scalar, items)) else []
    if None in entries:
        both = zip(items, entries, strict=True)
        pairs = [row[0] for item, row in both if row and not isinstance(item, tuple)]
    for one, other in (pair for pair in pairs if len(pair) == 2):
        raise InputError(
            f"In known_lines, {one} and {other} may be one interval or two lines. "
            f"Write [({one}, {other})] for the interval, or [{one}, {other}] for the "
            "lines, in one flat list with any files."
        )
    widths = {len(item) if _is_flat(item) else 0 for item in items}
    if len(widths) == 1 and None in entries and (width := widths.pop()):
        raise InputError(
            f"known_lines has rows of {width} numbers. Pass (low, high) pairs, LIGO's "
            "seven columns, one flat list of frequencies, or a table with named "
            "columns, such as {'frequency': [60], 'width': [0.1]}."
        )
    order = range(len(items))
    for count, group in groupby(order, lambda i: len((entries[i] or [()])[0])):
        indices = list(group)
        if count:
            yield _rows([entry for i in indices if (entry := entries[i])], indices[0])
        else:
            for index in indices:
                yield from line_lists(items[index], depth + 1)


def _is_scalar(item: Any) -> bool:
    return isinstance(item, Number) or getattr(item, "shape", None) == ()


def _is_flat(item: Any) -> bool:
    """Whether an item is a sequence of numbers."""
    if is_table(item) or not isinstance(item, tuple | list):
        return not is_table(item) and len(getattr(item, "shape", ())) == 1
    return all(map(_is_scalar, item))


def _entry(item: Any) -> Entry | None:
    """Return an item as one row of a list, if it is one."""
    if _is_scalar(item) and not isinstance(item, str):
        return [item], ""
    if not isinstance(item, tuple | list) and not _is_flat(item):
        return None
    if len(item) > len(SEVEN) + 1:
        return None
    cells = list(getattr(item, "quantity", item) if _unit(item) is not None else item)
    # Numbers may be text, as the csv module gives them.
    cells = [float(cell) if _is_numeral(cell) else cell for cell in cells]
    is_labelled = len(cells) > 1 and isinstance(cells[-1], str)
    label = str(cells.pop()) if is_labelled else ""
    is_numeric = all(_is_scalar(cell) and not isinstance(cell, str) for cell in cells)
    # Seven frequencies are not LIGO's seven columns, whose second is a small count.
    is_row = is_numeric and (len(cells) != len(SEVEN) or cells[1] in range(4))
    return (cells, label) if is_row and len(cells) in BY_COUNT else None


def _is_numeral(cell: Any) -> bool:
    is_text = isinstance(cell, str) and cell.isascii()
    return is_text and is_number(cell.strip()) and not set(cell) & set(",dD")


def _rows(entries: Sequence[Entry], start: int) -> LineList:
    values = np.array([_hertz(cells, "known_lines") for cells, _ in entries])
    columns = dict(zip(BY_COUNT[values.shape[1]], values.T, strict=True))
    labels = [label for _, label in entries]
    return expand(columns, labels, lambda row: f"Known line {start + row}")


def _unit(values: Any) -> Any:
    return getattr(values, "unit", None)


def _hertz(values: Any, name: str) -> Values:
    """Return numbers in Hz, converting astropy's quantities. Gaps become NaN."""
    try:
        if isinstance(values, list | tuple) or _is_objects(values):
            return np.array([_hertz(value, name) for value in values], np.float64)
        if np.asarray(values).dtype.kind in "bcmM":
            raise TypeError(f"it holds values of type {np.asarray(values).dtype}")
        hidden = np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else False
        scale = 1.0 if _unit(values) is None else _unit(values).to("Hz")
        return np.where(hidden, np.nan, np.asarray(values, np.float64) * scale)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must hold frequencies: numbers in Hz, or quantities in a unit of "
            f"frequency ({error})."
        ) from error


def _is_objects(values: Any) -> bool:
    return np.ndim(values) > 0 and getattr(values, "dtype", None) == np.dtype(object)


def _table(table: Any) -> LineList:
    source = f"the {type(table).__name__} of known lines"
    given = {
        name: each.to_pylist() if hasattr(each, "to_pylist") else each
        for name, each in named_columns(table)
    }
    roles = names.roles(list(given))
    if list(given) == [str(i) for i in range(len(given))] and len(given) in BY_COUNT:
        roles = list(BY_COUNT[len(given)])
    others = [
        np.atleast_1d(np.asarray(values)).dtype.kind
        for values, role in zip(given.values(), roles, strict=True)
        if role == Role.UNKNOWN
    ]
    # Beside a lone frequency, numbers of an unknown kind may be its width.
    is_in_doubt = set(others) & set("fiu") and not names.is_closed(roles)
    if not names.is_complete(roles) or is_in_doubt:
        raise InputError(
            f"Cannot tell where the lines are from the columns of {source}: "
            f"{quoted(', '.join(given))}. {NAME_THEM}"
        )
    columns, texts = {}, []
    for (name, values), role in zip(given.items(), roles, strict=True):
        if role in NUMERIC:
            is_bare = _unit(values) is None and role not in names.COUNTS
            scale = names.hertz(name, source) if is_bare else 1.0
            columns[role] = (
                np.atleast_1d(_hertz(values, f"The column {name!r}")) * scale
            )
        elif role != Role.ASIDE:
            cells = [values] if np.ndim(values) == 0 else values
            texts.append((role != Role.LABEL, [_text(cell) for cell in cells]))
    shapes = {column.shape for column in columns.values()}
    shapes |= {(len(cells),) for _, cells in texts}
    if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
        raise InputError(f"The columns of {source} must be 1-D and of one length.")
    texts = [each for each in texts if any(each[1])]
    labels = min(texts, key=lambda each: each[0])[1] if texts else [""] * shape[0]
    is_o4 = any("segment" in name.casefold() for name in given)
    return expand(columns, labels, lambda row: f"Row {row} of {source}", is_o4)


def _text(cell: Any) -> str:
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    return text.strip() if isinstance(text, str) else ""
