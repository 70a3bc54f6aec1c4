"""Turning a block of text rows into numbers: by Arrow, or else line by line."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from bayesmax.errors import InputError
from bayesmax.io.arrow import from_arrow
from bayesmax.io.blocks import Block, quoted
from bayesmax.io.columns import label
from bayesmax.io.text import tokens
from bayesmax.io.text.decoding import MAX_LINE_BYTES, count_lines, split_lines
from bayesmax.io.text.layout import Layout
from bayesmax.validation import Floats

# A block that Arrow refuses is retried in pieces, so one odd line slows few others.
_PIECE_BYTES = 1 << 18
_COMMENT = re.compile(f"^(?:\ufeff)?{tokens.COMMENT_START}.*".encode(), re.MULTILINE)
_SPACE, _NEWLINE = b" \n"


@dataclass(frozen=True)
class Parser:
    """Reads some columns of one text table, whose comments were blanked out."""

    source: str
    layout: Layout
    indices: Sequence[int]
    decimal: str
    optional: Sequence[int] = ()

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
        names = list(self.layout.names)
        for line_number, line in enumerate(split_lines(block), number):
            if tokens.is_blank(line) or tokens.is_comment(line):
                continue
            try:
                row = tokens.split(line, self.layout.delimiter)
            except csv.Error as error:
                raise InputError(
                    f"{self.source}, line {line_number}: {error}. Repair the row; a "
                    "cell cannot span lines."
                ) from error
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
        wanted = [str(index) for index in (*self.indices, *self.optional)]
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
        if all(nulls) or (any(nulls) and self.layout.delimiter == tokens.WHITESPACE):
            return None
        return [from_arrow(table[name], self.source, name) for name in wanted]

    def _slowly(self, number: int, block: bytes) -> list[Floats]:
        width = len(self.layout.names)
        values = []
        for line, row in self.rows(number, block):
            if len(row) < width or tokens.filled(row) > self.layout.width:
                raise InputError(
                    f"{self.source}, line {line}: the row has {len(row)} cell(s) where "
                    f"the table has {width}, starting with {quoted(row[0])}. Repair or "
                    "remove that line."
                )
            cells = [self._value(line, row, index) for index in self.indices]
            spare = [tokens.value(row[i], self.decimal) for i in self.optional]
            values.append([*cells, *spare])
        count = len(self.indices) + len(self.optional)
        return list(np.array(values, float).reshape(-1, count).T.copy())

    def _value(self, line: int, row: Sequence[str], index: int) -> float:
        cell = row[index]
        if (value := tokens.value(cell, self.decimal)) is not None:
            return value
        remedy = "Repair or remove that line."
        if tokens.is_number(cell):
            remedy = (
                f"The decimal mark is taken to be {self.decimal!r}: use one mark and "
                "no thousands separators, or pass decimal= (--decimal)."
            )
        elif tokens.is_number("".join(filter(str.isalnum, cell))):
            remedy = "Write it plainly, without thousands separators or symbols."
        raise InputError(
            f"{self.source}, line {line}: {quoted(cell)} in "
            f"{quoted(label(self.layout.names, index))} is not a number. {remedy}"
        )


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
