"""Reading a line list from a text file."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.files import PathLike
from bayesmax.io.binary import reader_for
from bayesmax.io.blocks import guarded, quoted
from bayesmax.io.line_lists import headers, names
from bayesmax.io.line_lists.expansion import MAX_LINES, LineList, Values, expand
from bayesmax.io.line_lists.names import NAME_THEM, NUMERIC, Role
from bayesmax.io.sources import Source
from bayesmax.io.text import tokens
from bayesmax.io.text.decoding import blocks_from, split_lines
from bayesmax.io.text.layout import Layout, decimal_mark, detect, head, parsed

_MAX_BYTES = 1 << 26
_PLAIN = str.maketrans("\xa0\uff08\uff09\uff3b\uff3d", " ()[]")
# A line with a quoted cell that runs on, though not into what looks like another row.
_ROW = r"[\d.]+(?:[,;|\t]\S|[,;|]? +[\d.]+[,;| ] *[\"\d])"
_SPANNING = re.compile(
    rf'(?m)^(?![#%])(?:[^\n"]|(?<![^\s,;|"])"(?:[^"\n]|\n(?!{_ROW}))*+")*+$'
)
# A rule, or the outer bars of a row, in a Markdown table.
_RULING = re.compile(r'^[\s|:=+,;"-]*$|^\s*\|(?=.*\|\s*$)|(?<=\s)\|\s*$')
# As in the stochastic searches' older notch lists: [12.42, 12.45] Hz
_BRACKETED = re.compile(r"^\s*[\[(]\s*([\d.]+)\s*,\s*([\d.]+)\s*[\])](?: Hz\b)?[\s,]*")
# A comment after a number, and outside quotes.
_REMARK = re.compile(r'((?:[^"]|"[^"]*")*?(?:\d|Hz))((?:[\s,;|]*#|[\s,;|]+%).*)')
_STARTS_IN_HERTZ = re.compile(r'[^\d"]*\d+([.,]\d+)?([eE][-+]?\d+)?\xa0?Hz\b')
_OTHER_UNIT = re.compile(r"[kKmMuµμn]Hz\b")
_STATES_UNIT = re.compile(rf"(\bin |[\[(_]|^\W*){_OTHER_UNIT.pattern}")
_NO_EDGE = re.compile(r"(?i)width|wing|spacing|offset|cent(er|re|ral)|sigma|error")
# Since O4, the lists give the GPS times at which each line was present.
_LATER_RUN = re.compile(r"(?<![A-Za-z])([Oo][4-9]|IR1)(?!\d)")
_LATER_TIME = re.compile(r"(?<![\d.])1(3[6-9]|[4-9]\d)\d{7}(?!\d)")


def read_intervals(path: PathLike, *, decimal: str | None = None) -> Values:
    """Read a list of known lines as the low and the high frequency of each.

    Args:
        path: A text table of LIGO's seven columns, of frequencies with or without
            widths, or of low and high frequencies. It may have labels.
        decimal: `"."` or `","`, where the file leaves the decimal mark in doubt.

    Returns:
        An array of shape (k, 2) in Hz, in the file's order, with a row for each
        harmonic of a comb. It is not widened for the Doppler shift.

    Raises:
        InputError: The file is no such list, or leaves its columns in doubt.
    """
    lines = read_line_list(path, decimal)
    return np.column_stack([lines.low, lines.high])


def read_line_list(path: Any, decimal: str | None = None) -> LineList:
    """Read a text file of lines, in any of the forms that the manual lists."""
    tokens.check_decimal(decimal)
    source = Source(path)
    name = source.name
    with guarded(name):
        lines = _lines(source)
    layout = _layout(lines, name, decimal)
    sample, is_named = list(layout.sample.values()), any(layout.names)
    roles = (
        names.roles(layout.names) if is_named else headers.unnamed_roles(sample, name)
    )
    rows = _rows(lines, layout, roles, name)
    numeric = [index for index, role in enumerate(roles) if role in NUMERIC]
    cells = [(line, _bare(row[i])) for i in numeric for line, row in rows.items()]
    mark = decimal or decimal_mark(cells, layout.delimiter, name)
    values = [
        parsed(cell, mark, f"{name}, line {line}: a cell") for line, cell in cells
    ]
    columns = {}
    for index, column in zip(
        numeric, np.reshape(values, (len(numeric), -1)), strict=True
    ):
        unit = (
            f" [{layout.units[index]}]"
            if layout.units.get(index, "").strip("-")
            else ""
        )
        is_measured = is_named and roles[index] not in names.COUNTS
        scale = names.hertz(layout.names[index] + unit, name) if is_measured else 1
        columns[roles[index]] = column * scale
    above, numbers = (
        [line for line in lines[: layout.first_line - 1] if line],
        list(rows),
    )
    is_o4 = bool(
        any(map(_LATER_RUN.search, [source.path.name, *above]))
        or any("segment" in each.casefold() for each in layout.names)
        or any(_LATER_TIME.search(lines[number - 1]) for number in rows)
    )
    labels = [_label(row, roles) for row in rows.values()]
    found = expand(columns, labels, lambda row: f"{name}, line {numbers[row]}", is_o4)
    if not is_named:
        _check_unnamed(found, above[-1] if above else "", layout.delimiter, name)
    return found


def _lines(source: Source) -> list[str]:
    """Return the lines. What a row spans beyond its first is blank, as is a rule."""
    with source.open() as handle:
        if reader_for(handle.read(4096)) or source.member:
            raise InputError(
                f"{source.name} is not a text file. Save the line list as text, or "
                "load it and pass the array or table."
            )
    lines: list[str] = []
    for _, offset, block in blocks_from(source, 1):
        lines += split_lines(block)
        if len(lines) > MAX_LINES or offset + len(block) > _MAX_BYTES:
            raise InputError(
                f"{source.name} passes the limit of {MAX_LINES:,} rows or "
                f"{_MAX_BYTES >> 20} MiB. Check that it is a list of lines, and not a "
                "search's output."
            )
    text = _SPANNING.sub(
        lambda row: row[0].replace("\n", " ") + "\n" * row[0].count("\n"),
        "\n".join(lines).translate(_PLAIN),
    )
    lines = [_RULING.sub("", _BRACKETED.sub(r"\1\t\2\t", x)) for x in text.split("\n")]
    return ["" if tokens.is_blank(line) else line for line in lines]


def _parts(line: str) -> tuple[str, str]:
    """Part a row from its trailing comment, and tie each number to a following Hz."""
    found = _REMARK.fullmatch(line) if "#" in line or "%" in line else None
    text, remark = found.groups() if found else (line, "")
    return re.sub(r"(?<=\d) Hz\b", "\xa0Hz", text), remark


def _plain(line: str) -> str:
    """Return a row as a table would have it, with no comment and no Hz."""
    text = line if tokens.is_comment(line) else _parts(line)[0]
    # After plain numbers, "60 Hz" is the start of a label.
    return (
        re.sub(r"(?<=\d)\xa0?Hz\b", "", text) if _STARTS_IN_HERTZ.match(text) else text
    )


def _bare(cell: str) -> str:
    return cell.removesuffix("Hz").rstrip()


def _layout(lines: Sequence[str], source: str, decimal: str | None) -> Layout:
    start = head(iter([(1, "\n".join([*lines, ""]).encode())]), source)
    layout = detect(
        list(map(_plain, start)), source, decimal, headers.find_header, True
    )
    rows = list(layout.sample.values())
    if not rows:
        raise InputError(
            f"{source} has 0 columns of numbers. Give a row for each line, with its "
            "frequency in Hz written as a plain number."
        )
    is_single = all("," in r[0] and tokens.first_numbers(r) == range(1) for r in rows)
    if decimal or layout.delimiter != tokens.WHITESPACE or not is_single:
        return layout
    if len(rows[0]) == 1:
        # Below a title, as without one, 59,61 is an interval.
        return layout if any(layout.names) else _layout(lines, source, ".")
    if len(layout.names) == 1 or not any(layout.names):
        raise InputError(
            f"{source}, line {layout.first_line}: {quoted(rows[0][0])} may be one "
            "number or two. Write decimals with a point, or name the columns."
        )
    return layout


def _rows(
    lines: Sequence[str], layout: Layout, roles: Sequence[Role], source: str
) -> Mapping[int, list[str]]:
    """Return each row's columns and then any other text, by its line's number."""
    first, delimiter, rows = layout.first_line, layout.delimiter, {}
    above = {"", *lines[: first - 1]}  # Files that were joined repeat their header.
    for number, line in enumerate(lines[first - 1 :], first):
        if line in above:
            continue
        if tokens.is_comment(line):
            _check_comment(line, roles, f"{source}, line {number}")
            continue
        text, remark = _parts(line)
        row = headers.columns(tokens.pieces(text, delimiter), roles, delimiter)
        bare = [
            _bare(c) if r in NUMERIC else c for c, r in zip(row, roles, strict=False)
        ]
        spare = tokens.split(_plain(line), delimiter)[len(roles) :]
        complaint = headers.complaint(bare + (spare if row[-1] else []), roles)
        if _OTHER_UNIT.match(row[-1]):
            complaint = "only the header can give a unit other than Hz"
        if complaint:
            raise InputError(
                f"{source}, line {number}: in {quoted(line.strip())}, {complaint}. "
                "Repair or remove that line."
                + ("" if any(layout.names) else f" Or else: {NAME_THEM}")
            )
        rows[number] = [*row, remark]
    return rows


def _check_comment(line: str, roles: Sequence[Role], place: str) -> None:
    """Refuse a comment among the rows that names other columns, as in joined files."""
    found = names.roles(next(headers.readings(line, ","), []))
    is_header = (
        Role.UNKNOWN not in found and len(found) > 1 and names.is_complete(found)
    )
    theirs, ours = (
        [role for role in each if role in NUMERIC] for each in (found, roles)
    )
    if is_header and theirs != ours:
        raise InputError(
            f"{place} names other columns than those above it. Pass each list as a "
            "file of its own."
        )


def _label(row: Sequence[str], roles: Sequence[Role]) -> str:
    """Return a row's named label, or else its first other text, or its comment."""
    *cells, remark = (cell.replace("\xa0", " ") for cell in row)
    pairs = list(zip(cells, [*roles, Role.UNKNOWN], strict=True))
    named = [cell for cell, role in pairs if role == Role.LABEL]
    other = [c for c, role in pairs if role == Role.UNKNOWN and not tokens.is_number(c)]
    label = next((text for text in named or other if text not in tokens.MISSING), "")
    if label and label == cells[tokens.filled(cells) - 1]:
        return (label + remark).strip()
    return label or cells[-1] or remark.lstrip(" \t,;|").lstrip("#%").strip()


def _check_unnamed(found: LineList, title: str, delimiter: str, source: str) -> None:
    """Refuse a list whose numbers may mean something else than they were taken for."""
    if _STATES_UNIT.search(title):
        raise InputError(
            f"{source}: {quoted(title)} gives a unit, but not of which columns. Name "
            "each with its unit, as in 'low [kHz], high [kHz]', or give them in Hz."
        )
    heads = names.roles(tokens.split(title.lstrip("#% "), delimiter))
    if found.detector_frame:
        if len(heads) == 1 and heads[0] in NUMERIC - {Role.FREQUENCY}:
            raise InputError(
                f"{source}: {quoted(title)} alone places no line. {NAME_THEM}"
            )
        return
    # A width in Hz is below its frequency, so it cannot pass for a high edge. One in
    # mHz or in bins can. It makes intervals of an octave or more, which all overlap.
    low, high = found.low, found.high
    is_wide = 2 * np.count_nonzero((high >= 2 * low) & (low > 0)) > low.size
    overlap = low.min() < low.max() < high.min()
    # Nor is a column beside one named "frequency" an edge, unless it is close by.
    is_beside = heads[:2] == [Role.FREQUENCY, Role.UNKNOWN]
    is_beside &= not tokens.is_comment(title) and bool(np.any(high > 1.1 * low))
    if is_beside or (is_wide and (overlap or _NO_EDGE.search(title))):
        raise InputError(
            f"{source}: {low[0]:.10g} and {high[0]:.10g} may be a low and a high "
            f"frequency, or a frequency and something else. {NAME_THEM} Give any unit "
            "but Hz as in 'width [mHz]'."
        )
