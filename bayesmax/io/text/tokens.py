"""What one line of a text table, and one cell of it, can hold."""

import re
from collections.abc import Sequence
from itertools import takewhile

from bayesmax.validation import choice

WHITESPACE = " "
# The comma comes late, as it may be a decimal mark between any of the others.
DELIMITERS = (";", "\t", "|", ",", WHITESPACE)
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "<NA>", "--")

# A spreadsheet's errors start with #, but a row that starts with one is no comment.
SPREADSHEET_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
COMMENT_START = rf'[ \t]*(?!{SPREADSHEET_ERROR})(?:#|"?%)'

_COMMENT = re.compile(COMMENT_START)
_BLANK = re.compile(r"[\s,;|]*|```\w*\s*")
_QUOTED = r'"(?:[^"]|"")*+"'
_PIECES = {
    mark: re.compile(rf"(?:^|(?<=[{mark}]))(?: *{_QUOTED} *(?![^{mark}])|[^{mark}]*)")
    for mark in DELIMITERS[:-1]
} | {WHITESPACE: re.compile(rf"{_QUOTED}(?![^ \t])|[^ \t]+")}
_NUMBER = re.compile(
    r"[-+\u2212]?(?:(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[ed][-+\u2212]?\d+)?"
    r"|nan|inf|infinity)",
    re.ASCII | re.IGNORECASE,
)
_TO_PYTHON = str.maketrans(",dD\u2212", ".ee-")


def check_decimal(decimal: str | None) -> None:
    """Refuse anything but a decimal mark or `None`."""
    if decimal is not None:
        choice(decimal, "decimal= (--decimal)", (".", ","))


def is_comment(line: str) -> bool:
    """Whether a line is a `#` or `%` comment."""
    return _COMMENT.match(line) is not None


def is_blank(line: str) -> bool:
    """Whether a line holds only separators, or is a Markdown code fence."""
    return _BLANK.fullmatch(line) is not None


def pieces(line: str, delimiter: str) -> list[str]:
    """Cut a line at each delimiter that is not in quotes."""
    is_plain = delimiter != WHITESPACE and '"' not in line
    return line.split(delimiter) if is_plain else _PIECES[delimiter].findall(line)


def unquoted(piece: str) -> str:
    """Return a cell's text, without the blanks and quotes around it."""
    text = piece.strip()
    is_quoted = text.startswith('"') and re.fullmatch(_QUOTED, text)
    return text[1:-1].replace('""', '"').strip() if is_quoted else text


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells. Among blanks, a lone `#` starts a comment."""
    text = line.partition(" # ")[0].strip() if delimiter == WHITESPACE else line
    return list(map(unquoted, pieces(text, delimiter)))


def filled(cells: Sequence[str]) -> int:
    """Count cells up to the last one that is not empty."""
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell), 0)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def first_numbers(cells: Sequence[str]) -> range:
    """Return the places of a row's first number and of those that directly follow."""
    start = next((i for i, cell in enumerate(cells) if is_number(cell)), len(cells))
    return range(start, start + len(list(takewhile(is_number, cells[start:]))))


def value(cell: str, decimal: str) -> float | None:
    """Return a cell's number, NaN if it is missing, or `None` if it is neither."""
    if cell in MISSING:
        return float("nan")
    if not is_number(cell) or ("," if decimal == "." else ".") in cell:
        return None
    return float(cell.translate(_TO_PYTHON))
