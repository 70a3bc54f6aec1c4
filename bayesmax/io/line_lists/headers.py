"""Telling which cells of a line list are which: by its header, or by their count."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from bayesmax.errors import InputError
from bayesmax.io.line_lists import names
from bayesmax.io.line_lists.names import BY_COUNT, NAME_THEM, NUMERIC, SEVEN, Role
from bayesmax.io.text import tokens
from bayesmax.io.text.headers import is_units
from bayesmax.io.text.layout import Rows
from bayesmax.io.text.tokens import WHITESPACE, first_numbers, is_number

# Bounds on the search for a header, far above what a real one needs.
_MOST_HEADERS, _MOST_WORDS, _MOST_READINGS = 30, 30, 2000
# "First visible harmonic" and a unit.
_LONGEST_NAME = 5
# A comment's marks and lead-in, and the brackets in which LIGO explains the types.
_NO_NAME = re.compile(r"^\s*[#%][#%\s]*([\w ]*:)?|\(\s*0[^()]*\)")
_UNIT = rf"\s*(?:{names.BRACKETS.pattern})|\s+(?:in |/ ?)?\w?Hz\b"
_WORD = re.compile(rf'(?:"[^"]*"|[^\s\[(]+)(?:{_UNIT})*')


def find_header(
    lines: Mapping[int, str], delimiter: str, rows: Rows
) -> tuple[int, tuple[str, ...]]:
    """Find a header that suits the rows, or else a clear one that they contradict."""
    unsuited: list[tuple[int, tuple[str, ...]]] = []
    nearest = sorted(lines, key=lambda number: (is_units(lines[number]), -number))
    for number in nearest[:_MOST_HEADERS]:
        for header in islice(readings(lines[number], delimiter), _MOST_READINGS):
            roles = names.roles(header)
            if not names.is_complete(roles):
                continue
            # R leaves the column of row names without a name.
            if roles[0] in NUMERIC and all(r[0] and not is_number(r[0]) for r in rows):
                header, roles = ["label", *header], [Role.LABEL, *roles]
            if _is_prose(roles, rows, not tokens.is_comment(lines[number])):
                continue
            fitting = [not complaint(row, roles) for row in rows]
            if 2 * sum(fitting) > len(rows):
                return number, tuple(header)
            if Role.UNKNOWN not in roles and len(roles) > 1:
                unsuited.append((number, tuple(header)))
    return unsuited[0] if unsuited else (0, ())


def readings(line: str, delimiter: str) -> Iterator[list[str]]:
    """Yield the ways to split a line into names, the plainest first."""
    text = _NO_NAME.sub("", line)
    # numpy.savetxt does not make the header's delimiter match that of the rows.
    for mark in dict.fromkeys((delimiter, *tokens.DELIMITERS)):
        if mark != WHITESPACE and mark in text:
            cells = tokens.split(text, mark)
            yield cells[: tokens.filled(cells)]
    words = [each[0] for each in _WORD.finditer(text) if each[0] not in ("and", ",")]
    if 0 < len(words) <= _MOST_WORDS:
        yield from _groupings([word.strip('",') for word in words])


def _groupings(words: Sequence[str]) -> Iterator[list[str]]:
    """Yield each way to join words into names, as in `low frequency high frequency`."""
    if not words:
        yield []
    for count in range(1, min(len(words), _LONGEST_NAME) + 1):
        name = " ".join(words[:count])
        if count == 1 or names.role(name) != Role.UNKNOWN:
            yield from ([name, *rest] for rest in _groupings(words[count:]))


def _is_prose(roles: Sequence[Role], rows: Rows, is_plain: bool) -> bool:
    """Whether a line only mentions a frequency, and leaves numbers unexplained."""
    if names.is_closed(roles):
        is_led = roles[0] == Role.UNKNOWN and is_number(rows[0][0])
        return is_led and len(roles) > len(rows[0])
    unknown = [i for i, role in enumerate(roles) if role == Role.UNKNOWN]
    if any(is_number(row[i]) for row in rows for i in unknown if i < len(row)):
        return True
    # A title such as "Lines" may stand above low and high frequencies.
    is_explained = Role.ASIDE in roles or (is_plain and Role.LABEL in roles)
    has_pairs = all(len(first_numbers(row)) > 1 for row in rows)
    if is_lone(roles) and has_pairs and not is_explained:
        return True
    return not is_plain and len(unknown) > 1


def is_lone(roles: Sequence[Role]) -> bool:
    """Whether a frequency is the only number that places a line."""
    return sum(role in NUMERIC for role in roles) == 1


def unnamed_roles(rows: Rows, source: str) -> list[Role]:
    """Tell the columns from how many numbers the rows have."""
    runs = [run for run in map(first_numbers, rows) if run]
    least, most = min(map(len, runs)), max(map(len, runs))
    if least > 2 and not least <= len(SEVEN) <= most:
        raise InputError(
            f"{source} has {least} columns of numbers, and no header that says what "
            f"they are. {NAME_THEM} LIGO's seven columns need none."
        )
    roles = list(BY_COUNT[len(SEVEN) if most >= len(SEVEN) else min(most, 2)])
    lead = min(run.start for run in runs)
    places = [{i for i, cell in enumerate(row) if is_number(cell)} for row in rows]
    if most == 1 and len(shared := set.intersection(*places)) == 2:  # As in "59 to 61".
        roles = [Role.LOW, *[Role.ASIDE] * (max(shared) - min(shared) - 1), Role.HIGH]
    # Text before the numbers is the label, unless there is more after them.
    ends = (first_numbers(row).start + len(roles) < tokens.filled(row) for row in rows)
    return (
        [*[Role.ASIDE] * lead, *roles]
        if not lead or all(ends)
        else [Role.LABEL, *roles]
    )


def columns(pieces: Sequence[str], roles: Sequence[Role], mark: str = " ") -> list[str]:
    """Return a row's text in each column, and then whatever follows them.

    A label may hold delimiters, so it takes the row's spare pieces.
    """
    last = max(i for i, role in enumerate(roles) if role in NUMERIC)
    labels = [i for i, role in enumerate(roles) if role == Role.LABEL]
    text = labels + [i for i, role in enumerate(roles) if role == Role.UNKNOWN]
    start = ([i for i in text if i > last] or text or [len(roles)])[0]
    count = tokens.filled(list(map(tokens.unquoted, pieces)))
    stop = start + max(count - len(roles), 0) + (start < len(roles))
    joined = [*pieces[:start], mark.join(pieces[start:stop]), *pieces[stop:count]]
    return [*map(tokens.unquoted, joined), *[""] * len(roles)][: len(roles) + 1]


def complaint(cells: Sequence[str], roles: Sequence[Role]) -> str:
    """Say why a row does not fit its columns, if it does not."""
    for role, cell in zip(roles, columns(cells, roles), strict=False):
        if role in NUMERIC and not is_number(cell):
            problem = f"is {cell[:60]!r}, not a number" if cell else "is missing"
            return f"the column {str(role)!r} {problem}"
    # Numbers are no label, unless the header says so.
    spare = [] if Role.LABEL in roles else cells[len(roles) : tokens.filled(cells)]
    is_cut = is_lone(roles) and re.fullmatch(r"\W*\d[\W\d]*", "".join(spare))
    if spare and (is_cut or all(map(is_number, spare))):
        return "it has more numbers than the list has columns"
    return ""
