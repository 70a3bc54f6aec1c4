"""netCDF's classic format. Its later one is HDF5."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from bayesmax.io.arrays import Arrays, Stored, group, pick, selections
from bayesmax.io.binary.conventions import ATTRIBUTES, decoded, unit_of
from bayesmax.io.sources import Source
from bayesmax.search.lookup import Rows

# What the library puts where nothing was written, unless told otherwise.
_FILLS = {"i2": -32767, "i4": -2147483647, "f4": 15 * 2.0**119, "f8": 15 * 2.0**119}


def netcdf3_table(source: Source) -> Arrays:
    """Describe the variable named after the colon, or the whole file."""
    from scipy.io import netcdf_file

    def read(name: str, indices: Sequence[int], rows: Rows | None) -> Iterator[Any]:
        for selection in selections(arrays[name].shape, 8, rows):
            # No view of the mapped file may outlive it.
            with netcdf_file(source.file()) as file:
                values = file.variables[name][selection].copy()
            given = {"_FillValue": _FILLS.get(values.dtype.str[1:], ())} | marks[name]
            yield [decoded(column, given) for column in pick(values, indices)]

    with netcdf_file(source.file()) as file:
        shapes = {name: each.shape for name, each in file.variables.items()}
        marks = {
            name: {key: getattr(each, key) for key in ATTRIBUTES if hasattr(each, key)}
            for name, each in file.variables.items()
        }
    arrays = {
        name: Stored(shape, partial(read, name), units=unit_of(marks[name]))
        for name, shape in shapes.items()
    }
    return group(source.name, arrays, source.member.strip("/"))
