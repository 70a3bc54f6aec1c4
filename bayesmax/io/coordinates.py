"""A template's sky position, spin-downs and orbit, from the columns that hold them.

A fit can do without coordinates, so a column that cannot be used never makes an input
unreadable. It is left out, with a warning.
"""

import re
from collections.abc import Mapping, Sequence
from math import nan, pi
from typing import Any

import numpy as np

from bayesmax.io.blocks import Table
from bayesmax.io.columns import canonical
from bayesmax.search import COORDINATE_LIMITS, Coordinates

_DEGREE = pi / 180
_ANGLES = {"rad(ian)?s?": 1, "deg(ree)?s?|°": _DEGREE, "h(our)?(s|angle)?": pi / 12}
# Each coordinate's spellings, and the factors from its units to those of a `Search`.
# Where two columns fit, the first spelling wins, as "alpha" can mean other things.
_KINDS: dict[str, tuple[list[str], Any]] = {
    "alpha": (["raj?|rightascension", "alpha"], _ANGLES),
    "delta": (["decj?|declination", "delta"], _ANGLES),
    "f1dot": (["f1?dot", "f1"], {"hz/s1?|hzs-1|1/s2|s-2": 1}),
    "f2dot": (["f[2d]dot", "f2"], {"hz/s2|hzs-2|1/s3|s-3": 1}),
} | {name: ([f"(orbit)?{name}"], {".*": 1}) for name in ("asini", "period", "tp")}
_UNIT_IN_NAME = re.compile(r"(?i)[\[(](.*)[\])]$|[_ ]?(rad(?:ians)?|deg(?:rees)?)$")
# A grid in radians may overshoot a full turn, or a pole, by a step.
_MOST_RADIANS = {"alpha": 2 * pi + 0.1, "delta": pi / 2 + 0.1}

_UNUSABLE = (
    "The templates' {} cannot be taken from {}: it must be a number in every row, in "
    "radians (or with [deg] in the column's name), Hz/s or Hz/s^2. The fit goes on "
    "without it, so its interval may be too narrow if templates differ in it. If the "
    "column holds something else, rename it."
)

# Each coordinate's column, and the factor to its unit: `None` if the input gives no
# unit, and NaN if it gives one that is not known.
Found = dict[str, tuple[int, float | None]]


def find_coordinates(table: Table, taken: Sequence[int]) -> Found:
    """Find the coordinates among the columns that are not `taken`."""
    if len(taken) == 1:
        return {}  # They only refine the frequency.
    bare, units = {}, {}
    for index, name in enumerate(table.names):
        name = re.sub(r"(?i)^fkdot\[(\d)\]$", r"f\1dot", name.strip())
        stated = _UNIT_IN_NAME.search(name)
        units[index] = (stated[1] or stated[2]) if stated else table.units.get(index)
        if index not in taken:
            bare[index] = canonical(_UNIT_IN_NAME.sub("", name))
    found: Found = {}
    for name, (spellings, factors) in _KINDS.items():
        fitting = [i for each in spellings for i in bare if re.fullmatch(each, bare[i])]
        # Without a projected semi-major axis, a period is not that of an orbit.
        if fitting and (name not in ("period", "tp") or "asini" in found):
            factor = 1 if table.origin.program else _factor(factors, units[fitting[0]])
            found[name] = fitting[0], factor
    return found


def _factor(factors: Mapping[str, float], unit: str | None) -> float | None:
    if not (text := re.sub(r"(?i)[\s^*\[\]()]|^-+$|^none$", "", unit or "").casefold()):
        return None
    return next((f for each, f in factors.items() if re.fullmatch(each, text)), nan)


class Converter:
    """Turns the coordinate columns of a search's chunks into finite values in SI units.

    The first chunk settles which coordinates there are, and whether angles without a
    unit are in degrees. A column that fails later is held constant from there on, so
    that every chunk has the same coordinates.

    Attributes:
        lost: For each coordinate that cannot be used, the warning that says why.
        in_degrees: The warning that angles without a unit were read as degrees, if so.
    """

    def __init__(self) -> None:
        self.lost: dict[str, str] = {}
        self._first: dict[str, float] | None = None
        self.in_degrees: list[str] = []

    def convert(self, table: Table, found: Found, read: Sequence[Any]) -> Coordinates:
        """Return some rows' coordinates, given all the columns that were read."""
        size, columns = len(read[0]), dict(zip(found, read[2:], strict=True))
        columns |= table.origin.constants if len(read) > 1 else ()
        ends = {n: np.array([np.min(c), np.max(c)], float) for n, c in columns.items()}
        factors = {name: found[name][1] if name in found else 1 for name in columns}
        unstated = [name for name in _MOST_RADIANS if factors.get(name, 1) is None]
        beyond = [n for n in unstated if np.abs(ends[n]).max() > _MOST_RADIANS[n]]
        if self._first is None and beyond:
            self.in_degrees.append(
                f"The sky positions in {table.source} go beyond the range of radians, "
                "so they were read as degrees. To confirm or correct that, end the "
                "columns' names in [deg], [rad] or [hour]."
            )
        converted = {}
        for name in columns if self._first is None else self._first:
            is_degrees = self.in_degrees and name in unstated
            factor = _DEGREE if is_degrees else factors.get(name) or 1
            low, high = ends.get(name, np.full(2, nan)) * factor
            is_late = name in beyond and not is_degrees
            if is_late or not max(-low, high) <= COORDINATE_LIMITS[name]:
                self.lost.setdefault(name, _UNUSABLE.format(name, table.source))
            if name not in self.lost:
                values = low if low == high else columns[name] * np.float64(factor)
                converted[name] = np.broadcast_to(values, size)
            elif self._first is not None:
                converted[name] = np.broadcast_to(self._first[name], size)
        if self._first is None:
            self._first = {name: values[0] for name, values in converted.items()}
        return converted
