"""From a line list's columns to the interval that each line and harmonic covers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmax.errors import InputError
from bayesmax.io.line_lists.names import NAME_THEM, Role

# A comb of 0.01 Hz across the whole of LIGO's band has fewer.
MAX_LINES = 1_000_000

# LIGO's types. O4 added 3, a band crowded with lines, which is written like type 0.
_SINGLE, _COMB, _SCALING_COMB, _BAND = range(4)

Values = NDArray[np.float64]
Require = Callable[[NDArray[np.bool_], str], None]


@dataclass(frozen=True)
class LineList:
    """The lines of one list, in Hz, with each harmonic of a comb apart.

    Attributes:
        low: Where each line starts.
        high: Where each line ends.
        labels: What to call each line.
        detector_frame: Whether the list gives the lines' own frequencies, as the
            published ones do, and not intervals to be taken as they are.
    """

    low: Values
    high: Values
    labels: Sequence[str]
    detector_frame: bool


def expand(
    columns: Mapping[Role, Values],
    comments: Sequence[str],
    locate: Callable[[int], str],
    is_o4: bool = False,
) -> LineList:
    """Check a list's columns, and work out its intervals.

    Args:
        columns: A complete set of columns, with frequencies in Hz.
        comments: Each row's text, or `""`.
        locate: Says where a row is, for messages.
        is_o4: Whether the list is known to be of O4 or later. A band shows that too.
    """

    def require(sound: NDArray[np.bool_], complaint: str) -> None:
        if not sound.all():
            row = int(sound.argmin())
            cells = {str(role): f"{columns[role][row]:.12g}" for role in columns}
            raise InputError(f"{locate(row)}: {complaint.format(**cells)}")

    for role, column in columns.items():
        require(np.isfinite(column), f"{role} is {{{role}}}. Give a finite number.")
    if Role.LOW in columns:
        return _intervals(columns, comments, require)
    return _lines(columns, comments, require, is_o4)


def _intervals(
    columns: Mapping[Role, Values], comments: Sequence[str], require: Require
) -> LineList:
    low, high = columns[Role.LOW], columns[Role.HIGH]
    require(
        low <= high,
        "{low} to {high} is not an interval. Give the lower and then the upper "
        f"frequency, not a centre and a width. Or else: {NAME_THEM}",
    )
    if (centre := columns.get(Role.FREQUENCY)) is not None:
        require(
            (low <= centre) & (centre <= high),
            "{frequency} is not between {low} and {high}. If those are widths, name "
            "their columns left_width and right_width.",
        )
    labels = [
        comment or f"{start:.10g} to {stop:.10g} Hz"
        for comment, start, stop in zip(comments, low, high, strict=True)
    ]
    return LineList(low, high, labels, detector_frame=False)


def _lines(
    columns: Mapping[Role, Values],
    comments: Sequence[str],
    require: Require,
    is_o4: bool,
) -> LineList:
    """Harmonic k lies at f_k = offset + k * spacing. One line is a first harmonic.

    The widths of a comb of type 2 are multiplied by k up to O3, and since O4 by f_k
    over that of the first visible harmonic, as in lalpulsar's `lineFileParser`.
    """
    spacing = columns[Role.FREQUENCY]
    zero, one = np.zeros_like(spacing), np.ones_like(spacing)
    kind = columns.get(Role.TYPE, one * (_COMB if Role.FIRST in columns else _SINGLE))
    half = columns.get(Role.HALF_WIDTH, columns.get(Role.WIDTH, zero) / 2)
    left, right = columns.get(Role.LEFT, half), columns.get(Role.RIGHT, half)
    first, last = columns.get(Role.FIRST, one), columns.get(Role.LAST, one)
    require(
        np.isin(kind, (_SINGLE, _COMB, _SCALING_COMB, _BAND)),
        "{type} is not a type of line. LIGO's second column is 0 (a line), 1 (a comb), "
        "2 (a comb that widens) or 3 (a band). Check that this is a line list.",
    )
    require(spacing > 0, "the frequency is {frequency}. Give a positive one, in Hz.")
    require(
        (left >= 0) & (right >= 0),
        "a width is negative. Give each as a distance from the line's frequency.",
    )
    require(
        (first >= 0) & (first <= last) & (first % 1 == 0) & (last % 1 == 0),
        "the harmonics run from {first} to {last}. Give whole numbers from 0 up, the "
        "lower one first.",
    )
    is_comb = np.isin(kind, (_COMB, _SCALING_COMB))
    # A single line has no harmonics, which some lists write as 0 to 0.
    first, last = np.where(~is_comb & (last == 0), 1, [first, last])
    counts = np.minimum(last - first + 1, MAX_LINES + 1).astype(np.intp)
    require(
        counts.cumsum() <= MAX_LINES,
        f"the list passes the limit of {MAX_LINES:,} lines and harmonics here. Keep "
        "only those in the band of the search.",
    )

    row = np.repeat(np.arange(counts.size), counts)
    harmonic = first[row] + np.arange(row.size) - (counts.cumsum() - counts)[row]
    offset, is_scaled = columns.get(Role.OFFSET, zero), kind == _SCALING_COMB
    centre = offset[row] + harmonic * spacing[row]
    growth = np.where(is_scaled[row], harmonic, 1)
    if is_o4 or _BAND in kind:
        lowest = np.where(is_scaled, offset + first * spacing, 1)
        require(lowest > 0, "this comb widens, so it must start above 0 Hz.")
        growth = np.where(is_scaled[row], centre / lowest[row], 1)
    numbered = (is_comb | (last > 1)).tolist()
    labels = [
        (comments[at] or f"{frequency:.10g} Hz")
        + (f" (harmonic {k:.0f})" if numbered[at] else "")
        for at, frequency, k in zip(
            row.tolist(), centre.tolist(), harmonic.tolist(), strict=True
        )
    ]
    low, high = centre - growth * left[row], centre + growth * right[row]
    return LineList(low, high, labels, detector_frame=True)
