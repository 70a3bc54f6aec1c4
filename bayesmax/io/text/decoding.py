"""Text of any encoding and line ending, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.sources import Source

MAX_LINE_BYTES = 1 << 20
# Large, because each block waits several times for the GIL if JAX is importing.
BLOCK_BYTES = 1 << 24

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_ENCODINGS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([\t-~]\0){4}", "utf-16-le"),
    (rb"(\0[\t-~]){4}", "utf-16-be"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_SNIFFED_BYTES = 1024


def line_blocks(
    handle: BinaryIO, source: str, size: int
) -> Iterator[tuple[int, bytes]]:
    """Yield blocks of about `size` bytes, each with the number of its first line.

    Every block ends in a line feed, but for a last line that the file leaves
    open, which comes as a block of its own.
    """
    number, rest = 1, b""
    for data in _line_feeds(_decoded(handle, source, size)):
        end = data.rfind(b"\n") + 1
        if end:
            block, rest = b"".join((rest, memoryview(data)[:end])), data[end:]
            _check_lengths(block, source, number)
            yield number, block
            number += count_lines(block)
        else:
            rest += data
        _check_lengths(rest, source, number)
    if rest:
        yield number, rest


def blocks_from(source: Source, line: int) -> Iterator[tuple[int, int, bytes]]:
    """Yield the text from a line on, with each block's line number and offset."""
    offset = 0
    with source.open(last=True) as handle:
        for number, block in line_blocks(handle, source.name, BLOCK_BYTES):
            start = 0
            while number < line and start < len(block):
                start, number = block.find(b"\n", start) + 1 or len(block), number + 1
            if start < len(block):
                yield number, offset + start, block[start:]
            offset += len(block)


def count_lines(block: bytes | memoryview) -> int:
    """Count line feeds, faster than `bytes.count` and without holding the GIL."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def split_lines(block: bytes) -> list[str]:
    """Decode a block's lines. A legacy code page can only affect names and labels."""
    try:
        text = block.decode()
    except UnicodeDecodeError:
        text = block.decode("cp1252", errors="replace")
    # Joining files leaves byte-order marks inside, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\x1a", "")
    return text.removesuffix("\n").split("\n")


def _decoded(handle: BinaryIO, source: str, size: int) -> Iterator[bytes]:
    data = handle.read(max(size, _SNIFFED_BYTES))
    found = (name for mark, name in _ENCODINGS if re.match(mark, data))
    encoding = next(found, None)
    decoder = encoding and codecs.getincrementaldecoder(encoding)("replace")

    def recode(raw: bytes) -> bytes:
        return decoder.decode(raw).encode() if decoder else raw

    data = recode(data).removeprefix(codecs.BOM_UTF8)
    if control := _CONTROL.search(data, 0, _SNIFFED_BYTES):
        raise InputError(
            f"{source} is a binary file of no known format, or text with a control "
            f"character ({control[0][0]:#04x}) in it. Pass a text table, or a .npy, "
            ".npz, HDF5, Parquet or FITS file."
        )
    yield data
    while data := handle.read(size):
        yield recode(data)


def _line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for data in pieces:
        if after_return:
            data = data.removeprefix(b"\n")
        after_return = data.endswith(b"\r")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield data


def _check_lengths(block: bytes, source: str, number: int) -> None:
    start = 0
    while len(block) - start > MAX_LINE_BYTES:
        end = block.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            raise InputError(
                f"{source}, line {number + count_lines(block[:start])}: the line is "
                f"longer than the limit of {MAX_LINE_BYTES:,} bytes. Save the table "
                "with one line for each template."
            )
        start = end + 1
