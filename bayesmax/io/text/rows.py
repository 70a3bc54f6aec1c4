"""Finding a few rows of a text table again, without parsing it a second time.

While the table is read, its rows are noted in spans of bytes. In a plain file one can
seek to those, and any other file is decoded again as far as needed. Of a pipe, and of a
compressed file to save time, the lines that are likely to be asked for are kept.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmax.io.blocks import Block
from bayesmax.io.notable import notable
from bayesmax.io.sources import Source
from bayesmax.io.text import tokens
from bayesmax.io.text.decoding import blocks_from, count_lines, split_lines
from bayesmax.io.text.parsing import Parser, without_comments
from bayesmax.search.lookup import Rows, grouped

SPAN_BYTES = 1 << 16
# Of one block of a file that can be read again, if slowly.
KEPT_ROWS = 1 << 12


class TextRows:
    """The `Take` of a text table. It keeps the lines of about `budget` rows at most."""

    def __init__(self, source: Source, parser: Parser, budget: int) -> None:
        layout = replace(parser.layout, comments=(), sample={})
        self._source, self._parser = source, replace(parser, layout=layout)
        self._budget, self._can_seek = budget, source.can_seek
        # Each span's first row, its number of rows, and its first and last byte.
        self._spans = np.empty((0, 4), np.int64)
        self._kept: dict[int, bytes] = {}
        self._values = np.empty((3, 0))  # the row, statistic and frequency of those
        self._rows = self._bytes = 0

    def add(self, offset: int, text: bytes, block: bytes, rows: list[Block]) -> None:
        """Note the lines at an offset, blanked out as `block`, and their rows."""
        size, self._bytes = sum(len(r.columns[0]) for r in rows), offset + len(text)
        if not size:
            return
        spans = _spans(text, block, size) if self._can_seek else []
        placed = np.add(
            spans or [(0, size, 0, len(text))], (self._rows, 0, offset, offset)
        )
        self._spans = np.vstack([self._spans, placed])
        if not self._can_seek:
            self._keep(block, rows)
        self._rows += size

    def __call__(self, indices: Sequence[int], rows: Rows) -> list[Any]:
        lines = {row: self._kept[row] for row in rows.tolist() if row in self._kept}
        if len(lines) < rows.size and self._source.is_as_read:
            lines.update(self._fetched(np.setdiff1d(rows, list(lines))))
        columns = np.full((len(indices), rows.size), None, object)
        for place, row in enumerate(rows.tolist()):
            if row in lines:
                line = split_lines(lines[row])[0]
                cells = tokens.split(line, self._parser.layout.delimiter)
                columns[:, place] = [self._value(cells[index]) for index in indices]
        return list(columns)

    def _value(self, cell: str) -> float | int | str:
        if cell.isascii() and cell.isdigit() and len(cell) < 40:
            return int(cell)
        value = tokens.value(cell, self._parser.decimal)
        return cell if value is None else value

    def _keep(self, block: bytes, rows: list[Block]) -> None:
        count = len(self._parser.indices)
        statistic, *others = np.hstack([each.columns[:count] for each in rows])
        numbers = self._rows + np.arange(statistic.size)
        frequency = others[0] if others else numbers
        is_first_of_pipe = self._source.once and not self._rows
        most = self._budget if is_first_of_pipe else min(self._budget, KEPT_ROWS)
        chosen = notable(statistic, frequency, most)
        lines = self._lines(block, statistic.size, chosen)
        self._kept.update(zip(numbers[chosen].tolist(), lines, strict=False))
        values = [numbers[chosen], statistic[chosen], frequency[chosen]]
        self._values = held = np.hstack([self._values, values])
        if len(self._kept) > 2 * self._budget:
            self._values = held[:, notable(held[1], held[2], self._budget)]
            left = self._values[0].astype(np.int64).tolist()
            self._kept = {row: self._kept[row] for row in left if row in self._kept}

    def _fetched(self, rows: Rows) -> Iterator[tuple[int, bytes]]:
        # Another encoding or line ending has moved the offsets.
        is_verbatim = self._can_seek and self._bytes == self._source.stamp[0]
        blocks = blocks_from(self._source, self._parser.layout.first_line)
        offset, block = 0, b""
        with self._source.path.open("rb") as handle:
            for span, members in grouped(self._spans[:, 0], rows):
                first, size, start, stop = self._spans[span].tolist()
                if is_verbatim:
                    offset = handle.seek(start)
                    block = handle.read(stop - start).replace(b"\r", b"\n")
                while offset + len(block) < stop:
                    _, offset, block = next(blocks)
                text = without_comments(block[start - offset : stop - offset])[0]
                lines = self._lines(text, size, rows[members] - first)
                yield from zip(rows[members].tolist(), lines, strict=False)

    def _lines(self, block: bytes, size: int, rows: Rows) -> list[bytes]:
        """Return the lines of some of a block's `size` rows, or none if in doubt."""
        stops = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n"))
        starts, stops = np.append(0, stops + 1), np.append(stops, len(block))
        numbers = np.flatnonzero(stops > starts)
        if numbers.size != size:
            numbers = np.array([number for number, _ in self._parser.rows(0, block)])
        chosen = numbers[rows].tolist() if numbers.size == size else []
        return [block[starts[number] : stops[number]] for number in chosen]


def _spans(text: bytes, block: bytes, size: int) -> list[tuple[int, ...]]:
    """Cut lines into short spans, if every line is a row but for closing comments."""
    end = len(block.rstrip(b"\n")) if block.endswith(b"\n\n") else len(block)
    if block is not text and not text.startswith(memoryview(block)[:end]):
        return []
    spans: list[tuple[int, ...]] = []
    view, start, first = memoryview(block), 0, 0
    while start < end:
        stop = block.find(b"\n", start + SPAN_BYTES, end) + 1 or end
        count = count_lines(view[start:stop]) + (block[stop - 1] != ord("\n"))
        spans.append((first, count, start, stop))
        start, first = stop, first + count
    return spans if first == size else []
