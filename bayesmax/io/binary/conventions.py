"""The CF conventions, by which netCDF packs values and marks those that are absent.

xarray unpacks them. The marks are found here, because xarray ignores a valid range,
and would turn a declared fill, which is a hole, into a NaN, which is an error.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

_FILLS = ("_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_PACKING = ("scale_factor", "add_offset")
ATTRIBUTES = (*_FILLS, *_LIMITS, *_PACKING, "_Unsigned", "units")


def unit_of(attributes: Mapping[str, Any]) -> dict[int, str]:
    """Return a column's unit, as `Stored.units` holds it."""
    return {0: _text(attributes.get("units", attributes.get("unit", "")))}


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def decoded(stored: Any, attributes: Mapping[str, Any]) -> Any:
    """Return the values that a stored column stands for, masked where it has none."""
    if not attributes or stored.dtype.kind not in "fiu":
        return stored
    kind, is_unsigned = (
        stored.dtype,
        _text(attributes.get("_Unsigned")).lower() == "true",
    )

    def as_stored(given: Any) -> np.ndarray:
        # A double such as 1e20 marks a column of singles by its nearest single.
        given = np.ravel(given)
        if kind.kind == "f" or (is_unsigned and given.dtype.kind == "i"):
            with np.errstate(over="ignore"):
                given = given.astype(kind, copy=False)
        is_signed = is_unsigned and given.dtype.kind == "i"
        return _by_xarray(given, {"_Unsigned": "true"}) if is_signed else given

    values, absent = (
        as_stored(stored).reshape(stored.shape),
        np.zeros(stored.shape, bool),
    )
    for fill in (
        each for name in _FILLS for each in as_stored(attributes.get(name, ()))
    ):
        absent |= np.isnan(values) if np.isnan(fill) else values == fill
    if not attributes.keys().isdisjoint(_LIMITS):
        low, high = as_stored(attributes.get("valid_range", (-np.inf, np.inf)))
        absent |= values < as_stored(attributes.get("valid_min", low))
        absent |= values > as_stored(attributes.get("valid_max", high))
    # As doubles, so that the values are unpacked to doubles.
    packing = {
        n: np.float64(np.ravel(attributes[n])[0]) for n in _PACKING if n in attributes
    }
    return np.ma.array(_by_xarray(values, packing) if packing else values, mask=absent)


def _by_xarray(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    import xarray as xr

    packed = xr.Dataset({"column": ("row", values.ravel(), attributes)})
    return xr.decode_cf(packed)["column"].to_numpy().reshape(values.shape)
