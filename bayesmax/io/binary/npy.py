"""NumPy's .npy and .npz files, read in slices and never unpickled."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from bayesmax.io.arrays import Arrays, Stored, group, pick, selections
from bayesmax.io.sources import Source
from bayesmax.search.lookup import Rows


def npy_table(source: Source) -> Arrays:
    """Describe a .npy file."""
    stored = _stored(lambda: source.file().open("rb"), source.file().stat().st_size)
    return group(source.name, {"": stored}, "")


def npz_table(source: Source) -> Arrays:
    """Describe a .npz file."""

    def opened(name: str) -> IO[bytes]:
        # The archive's file stays open until its member is closed.
        with zipfile.ZipFile(source.file()) as archive:
            return archive.open(name)

    with zipfile.ZipFile(source.file()) as archive:
        entries = [each for each in archive.infolist() if each.filename[-4:] == ".npy"]
    arrays = {
        each.filename[:-4]: _stored(partial(opened, each.filename), each.file_size)
        for each in entries
    }
    return group(source.name, arrays, source.member.strip("/"))


def _stored(opener: Callable[[], IO[bytes]], size: int) -> Stored:
    with opener() as handle:
        if npy_format.read_magic(handle) == (1, 0):
            shape, is_fortran, dtype = npy_format.read_array_header_1_0(handle)
        else:
            shape, is_fortran, dtype = npy_format.read_array_header_2_0(handle)
        offset = handle.tell()

    fault = ""
    if dtype.hasobject:
        fault = "an object array is never unpickled. Save it with .astype(float)."
    elif size != offset + prod(shape) * dtype.itemsize:
        fault = "it is cut short, or was appended to. Save it again as one array."

    # Plain reads, since the pages of a memory map count against a job's memory.
    def run(first: int, row: tuple[int, ...], rows: Rows | None) -> Iterator[Any]:
        length = prod(row) * dtype.itemsize
        with opener() as handle:
            for each in selections((shape[0], *row), dtype.itemsize, rows):
                count = each.stop - each.start if rows is None else 1
                pieces = []
                for start in [each.start] if rows is None else rows.tolist():
                    handle.seek(offset + (first + start) * length)
                    pieces.append(handle.read(count * length))
                yield np.frombuffer(b"".join(pieces), dtype).reshape(-1, *row)

    def read(indices: Sequence[int], rows: Rows | None) -> Iterator[list[Any]]:
        if is_fortran and len(shape) == 2:
            columns = [run(index * shape[0], (), rows) for index in indices]
            return map(list, zip(*columns, strict=True))
        return (pick(piece, indices) for piece in run(0, shape[1:], rows))

    return Stored(shape, read, dtype.names, fault=fault)
