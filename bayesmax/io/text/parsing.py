"""Turning a block of text rows into numbers: by Arrow, or else line by line."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from math import isfinite, isnan

import numpy as np
from numpy.typing import NDArray

from bayesmax.errors import InputError
from bayesmax.io.arrays import floats
from bayesmax.io.blocks import Block, label, quoted
from bayesmax.io.text import tokens
from bayesmax.io.text.decoding import MAX_LINE_BYTES, count_lines, split_lines
from bayesmax.io.text.layout import Layout, parsed
from bayesmax.validation import Floats

# A block that Arrow refuses is retried in pieces, so one odd line slows few others.
_PIECE_BYTES = 1 << 18
_COMMENT = re.compile(f"^(?:\ufeff)?{tokens.COMMENT_START}.*".encode(), re.MULTILINE)
_SPACE, _NEWLINE = b" \n"


@dataclass(frozen=True)
class Parser:
    """Reads some columns of one text table, whose comments were blanked out.

    Attributes:
        source: The table's name in messages.
        layout: How it is written.
        indices: The columns that must be numbers.
        decimal: Their decimal mark.
        optional: Further columns, which come as NaN where they are not numbers.
        given_up: Those of them that lacked a template's value. They are NaN from then
            on, so that a column of text does not slow the reading of all.
    """

    source: str
    layout: Layout
    indices: Sequence[int]
    decimal: str
    optional: Sequence[int]
    given_up: set[int] = field(default_factory=set)

    def parse(self, number: int, block: bytes) -> Iterator[Block]:
        """Yield the rows of a block whose first line has this number."""
        if (columns := self._quickly(block)) is not None:
            yield self._located(columns, number, block)
            return
        start = 0
        while start < len(block):
            end = block.find(b"\n", start + _PIECE_BYTES) + 1 or len(block)
            piece = block[start:end]
            columns = self._quickly(piece) or self._slowly(number, piece)
            yield self._located(columns, number, piece)
            start, number = end, number + count_lines(piece)

    def rows(self, number: int, block: bytes) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and cells of each row of data."""
        names, delimiter = list(self.layout.names), self.layout.delimiter
        for line_number, line in enumerate(split_lines(block), number):
            if tokens.is_blank(line) or tokens.is_comment(line):
                continue
            row = tokens.split(line, delimiter)
            if (
                '"' in line
                and delimiter != tokens.WHITESPACE
                and _is_open(line, delimiter)
            ):
                raise InputError(
                    f"{self.source}, line {line_number}: a quote is not closed. Repair "
                    "the row; a cell cannot span lines."
                )
            # Files that were joined repeat their header.
            is_header = any(names) and row[: len(names)] == names
            if not is_header and (any(row) or len(row) == 1):
                yield line_number, row

    def _located(self, columns: list[Floats], number: int, block: bytes) -> Block:
        def locate(row: int) -> str:
            return f"line {next(islice(self.rows(number, block), row, None))[0]}"

        return Block(columns, locate)

    def _quickly(self, block: bytes) -> list[Floats] | None:
        if self.layout.delimiter != tokens.WHITESPACE:
            return self._by_arrow(block, block)
        is_plain = not self.layout.padded and b"\t" not in block
        columns = self._by_arrow(block, block) if is_plain else None
        return columns or self._by_arrow(_squeezed(block), block)

    def _by_arrow(
        self, data: bytes | NDArray[np.uint8], block: bytes
    ) -> list[Floats] | None:
        import pyarrow as pa
        import pyarrow.csv as arrow_csv

        # Arrow's threads could outlive the interpreter while holding Python's memory.
        buffer = pa.allocate_buffer(len(data))
        memoryview(buffer).cast("B")[:] = data  # type: ignore[assignment]
        order = (*self.indices, *self.optional)
        wanted = [str(index) for index in order if index not in self.given_up]
        try:
            table = arrow_csv.read_csv(
                buffer,
                arrow_csv.ReadOptions(
                    column_names=[str(index) for index in range(self.layout.width)],
                    block_size=MAX_LINE_BYTES,
                ),
                arrow_csv.ParseOptions(delimiter=self.layout.delimiter),
                arrow_csv.ConvertOptions(
                    include_columns=wanted,
                    column_types=dict.fromkeys(wanted, pa.float64()),
                    null_values=tokens.MISSING,
                    decimal_point=self.decimal,
                ),
            )
        except pa.ArrowInvalid:
            return None
        # An open quote swallows the rows after it.
        if b'"' in block and len(table) != len(list(filter(None, block.split(b"\n")))):
            return None
        # These nulls could be blank rows or stray spaces, and not missing values.
        nulls = [column.null_count for column in table.columns]
        is_blank = all(nulls[: len(self.indices)])
        if is_blank or (any(nulls) and self.layout.delimiter == tokens.WHITESPACE):
            return None
        found = {int(name): floats(table[name], self.source, name) for name in wanted}
        return [found.get(i, np.broadcast_to(np.nan, len(table))) for i in order]

    def _slowly(self, number: int, block: bytes) -> list[Floats]:
        width = len(self.layout.names)
        names = {i: quoted(label(self.layout.names, i)) for i in self.indices}
        values = []
        for line, row in self.rows(number, block):
            if len(row) < width or tokens.filled(row) > self.layout.width:
                raise InputError(
                    f"{self.source}, line {line}: the row has {len(row)} cell(s) where "
                    f"the table has {width}, starting with {quoted(row[0])}. Repair or "
                    "remove that line."
                )
            place = f"{self.source}, line {line}: "
            cells = [
                parsed(row[i], self.decimal, place + names[i]) for i in self.indices
            ]
            spare = {i: tokens.value(row[i], self.decimal) for i in self.optional}
            if all(map(isfinite, cells)):
                self.given_up.update(
                    i for i, x in spare.items() if x is None or isnan(x)
                )
            values.append([*cells, *spare.values()])
        count = len(self.indices) + len(self.optional)
        return list(np.array(values, float).reshape(-1, count).T.copy())


def _is_open(line: str, delimiter: str) -> bool:
    pieces = map(str.lstrip, tokens.pieces(line, delimiter))
    return any(piece.startswith('"') and piece.count('"') % 2 for piece in pieces)


def _squeezed(block: bytes) -> NDArray[np.uint8]:
    """Leave one space between cells and none around them, as Arrow needs."""
    data = np.frombuffer(block.replace(b"\t", b" "), np.uint8)
    spare = data == _SPACE
    spare[1:] &= data[:-1] <= _SPACE
    data = data[~spare]
    spare = data == _SPACE
    spare[:-1] &= data[1:] == _NEWLINE
    return data[~spare] if spare.any() else data


def without_comments(block: bytes) -> tuple[bytes, list[str]]:
    """Blank out a block's comments, keeping its line numbers, and return them too."""
    marks = [at for mark in (b"#", b"%") if (at := block.find(mark)) >= 0]
    if not marks:
        return block, []
    # Searching only from the first mark spares the rows above a closing %DONE.
    start = block.rfind(b"\n", 0, min(marks)) + 1
    comments = split_lines(b"\n".join(_COMMENT.findall(block, start)))
    return block[:start] + _COMMENT.sub(b"", block[start:]), comments
