"""Binary formats, one file each. `READERS` tells them apart by their first bytes."""

from collections.abc import Callable
from dataclasses import dataclass

from bayesmax.io.arrays import Arrays
from bayesmax.io.binary.fits_tables import fits_table
from bayesmax.io.binary.hdf5 import hdf5_table
from bayesmax.io.binary.netcdf3 import netcdf3_table
from bayesmax.io.binary.npy import npy_table, npz_table
from bayesmax.io.binary.parquet import parquet_table
from bayesmax.io.sources import Source


@dataclass(frozen=True)
class Reader:
    """One binary format.

    Attributes:
        describe: Reads a file's header.
        magic: The bytes by which such a file is known.
        offsets: Where those bytes may stand.
        has_members: Whether a name after a colon chooses a part of the file.
    """

    describe: Callable[[Source], Arrays]
    magic: tuple[bytes, ...]
    offsets: tuple[int, ...] = (0,)
    has_members: bool = False


READERS = (
    Reader(npy_table, (b"\x93NUMPY",)),
    Reader(npz_table, (b"PK\x03\x04", b"PK\x05\x06"), has_members=True),
    Reader(parquet_table, (b"PAR1\x15",)),
    Reader(fits_table, (b"SIMPLE  =",), has_members=True),
    Reader(netcdf3_table, (b"CDF\x01", b"CDF\x02"), has_members=True),
    # HDF5 may follow a block of the writer's own, as in MATLAB's files.
    Reader(hdf5_table, (b"\x89HDF\r\n\x1a\n",), (0, 512, 1024, 2048), True),
)


def reader_for(start: bytes) -> Reader | None:
    """Return the reader of a file that starts with these bytes, if it is binary."""
    fitting = (r for r in READERS for at in r.offsets if start.startswith(r.magic, at))
    return next(fitting, None)
