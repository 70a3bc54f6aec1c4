"""NumPy's .npy and .npz files, read in slices and never unpickled."""

import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from bayesmax.errors import InputError
from bayesmax.io.arrays import Arrays, Stored, group, pick, selections
from bayesmax.io.sources import Source
from bayesmax.search.lookup import Rows

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def npy_table(source: Source) -> Arrays:
    """Describe a .npy file."""
    stored = _stored(lambda: source.file().open("rb"), source.file().stat().st_size)
    return group(source.name, {"": stored}, "")


def npz_table(source: Source) -> Arrays:
    """Describe a .npz file."""

    @contextmanager
    def opened(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(source.file()) as archive, archive.open(name) as handle:
            yield handle

    with zipfile.ZipFile(source.file()) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
        arrays = {
            name.removesuffix(".npy"): _stored(partial(opened, name), size)
            for name, size in sizes.items()
            if name.endswith(".npy")
        }
    if not arrays:
        raise InputError(
            f"{source.name} is a zip archive or a workbook, with no NumPy arrays in "
            "it. Unpack it, or save the table as CSV."
        )
    return group(source.name, arrays, source.member.strip("/"))


def _stored(opener: Opener, size: int) -> Stored:
    with opener() as handle:
        if npy_format.read_magic(handle) == (1, 0):
            shape, is_fortran, dtype = npy_format.read_array_header_1_0(handle)
        else:
            shape, is_fortran, dtype = npy_format.read_array_header_2_0(handle)
        offset = handle.tell()

    fault = ""
    if dtype.hasobject:
        fault = (
            "holds an object array, which is never unpickled because that can run "
            "code. Save it as numbers, with .astype(float)."
        )
    elif size != (expected := offset + prod(shape) * dtype.itemsize):
        fault = (
            f"has {size:,} bytes where its header promises {expected:,}: it is cut "
            "short, or was appended to. Save it again as one array."
        )

    # Plain reads, since the pages of a memory map count against a job's memory.
    def run(first: int, row: tuple[int, ...], rows: Rows | None) -> Iterator[Any]:
        length = prod(row) * dtype.itemsize
        with opener() as handle:

            def read_at(start: int, count: int) -> bytes:
                handle.seek(offset + (first + start) * length)
                return handle.read(count * length)

            for each in selections((shape[0], *row), dtype.itemsize, rows):
                if rows is None:
                    data = read_at(each.start, each.stop - each.start)
                else:
                    data = b"".join(read_at(start, 1) for start in rows.tolist())
                yield np.frombuffer(data, dtype).reshape(-1, *row)

    def read(indices: Sequence[int], rows: Rows | None) -> Iterator[list[Any]]:
        if is_fortran and len(shape) == 2:
            columns = [run(index * shape[0], (), rows) for index in indices]
            return map(list, zip(*columns, strict=True))
        return (pick(piece, indices) for piece in run(0, shape[1:], rows))

    return Stored(shape, read, dtype.names, fault=fault)
