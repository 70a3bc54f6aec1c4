"""What a search produced, validated."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmax.errors import InputError
from bayesmax.validation import Floats, choice, number, vector, whole_number

Pair = tuple[Floats, Floats | None]
Coordinates = dict[str, Floats]
Rows = NDArray[np.int64]
Details = dict[str, np.ndarray]

# The coordinates that a template may have, and the size beyond which a value must be
# in another unit or of another quantity. Angles are in radians.
COORDINATE_LIMITS = {
    "alpha": 4 * np.pi,
    "delta": np.pi,
    "f1dot": 1e-2,
    "f2dot": 1e-2,
} | dict.fromkeys(("asini", "period", "tp"), 1e300)

# Enough that rows put in another order do not pass for the same ones.
_WITNESSES = 64


class Chunk(NamedTuple):
    """Consecutive rows of a search. The fields mean what they do in `Search`."""

    statistic: Floats
    frequency: Floats | None
    coordinates: Coordinates


class Provenance(Protocol):
    """Where in the input the rows at some positions came from."""

    def input_index(self, positions: Rows) -> Rows: ...

    def details(self, positions: Rows) -> Details: ...


@dataclass(frozen=True, eq=False, repr=False)
class Trail:
    """The way from a search's rows back to its input.

    Attributes:
        provenance: That of the rows as they were read, or `None` for a bare array.
        chosen: Which of those rows the search holds.
        ranks: How a few of its values are ordered, to notice if rows are replaced.
    """

    provenance: Provenance | None
    chosen: range | Rows
    ranks: Rows

    def __repr__(self) -> str:
        return f"<trail of {len(self.chosen)} rows>"

    def positions(self, positions: Rows) -> Rows:
        """Return where some of the search's rows stood when they were read."""
        if isinstance(self.chosen, range):
            return self.chosen.start + self.chosen.step * positions
        return self.chosen[positions]


def trail_of(
    statistic: Floats, provenance: Provenance | None, chosen: range | Rows | None = None
) -> Trail:
    """Return the trail of all the rows that were read, or of those `chosen`."""
    chosen = range(statistic.size) if chosen is None else chosen
    return Trail(provenance, chosen, _ranks(statistic))


def _ranks(statistic: Floats) -> Rows:
    places = np.linspace(0, statistic.size - 1, _WITNESSES).astype(np.int64)
    return np.argsort(statistic[places], kind="stable")


def checked_positions(positions: ArrayLike, size: int) -> Rows:
    """Return `positions` as an array of row numbers below `size`."""
    array = np.atleast_1d(positions)
    if array.size and (
        array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= size
    ):
        raise IndexError(f"Positions must be whole numbers from 0 to {size - 1}.")
    return array.astype(np.int64, copy=False)


@dataclass(frozen=True, eq=False)
class Search:
    """The detection statistic of a bank's templates, or of its loudest ones.

    Attributes:
        statistic: One finite value for each row.
        frequency: Each row's frequency, if known.
        n_templates: The size of the whole bank. It defaults to the number of rows,
            and stays `None` for a toplist that does not record it.
        is_toplist: Whether the rows are only the loudest of the bank.
        name: The statistic's name, such as `"2F"`.
        source: Where the rows came from, for display.
        warnings: What was amiss in the input. A fit repeats them.
        dof: The degrees of freedom of the statistic's chi-squared law, if the header
            gives them. A mean over segments has those of the sum.
        trail: Set by `read`, for `details`.
        coordinates: Each row's `alpha` and `delta` in radians, `f1dot` in Hz/s, `f2dot`
            in Hz/s^2, and its orbit's `asini`, `period` and `tp`: those that are known.
            One that all rows share may be given as a number, and takes no memory.
        span: The start and the end of the data, in GPS seconds, if known.
        ref_time: The GPS time at which the frequencies and spin-downs hold, if known.
        is_chain: Whether the rows are the samples of an MCMC search, and so no bank.
    """

    statistic: Floats
    frequency: Floats | None = None
    n_templates: int | None = None
    is_toplist: bool = False
    name: str = "statistic"
    source: str = ""
    warnings: tuple[str, ...] = ()
    dof: float | None = None
    trail: Trail | None = field(default=None, repr=False)
    coordinates: Coordinates = field(default_factory=dict, repr=False)
    span: tuple[float, float] | None = None
    ref_time: float | None = None
    is_chain: bool = False

    def __post_init__(self) -> None:
        statistic = vector(self.statistic, "statistic")
        object.__setattr__(self, "statistic", statistic)
        if self.frequency is not None:
            frequency = vector(self.frequency, "frequency")
            check_pairing(statistic.size, frequency.size)
            object.__setattr__(self, "frequency", frequency)
        size, is_toplist = bank_size(statistic.size, self.n_templates, self.is_toplist)
        object.__setattr__(self, "n_templates", size)
        object.__setattr__(self, "is_toplist", is_toplist)
        if self.dof is not None:
            object.__setattr__(self, "dof", number(self.dof, "dof", 1))
        coordinates = _checked_coordinates(self.coordinates, statistic.size)
        object.__setattr__(self, "coordinates", coordinates)
        # dataclasses.replace hands the trail on, even to other rows.
        if self.trail is not None and (
            len(self.trail.chosen) != statistic.size
            or not np.array_equal(self.trail.ranks, _ranks(statistic))
        ):
            object.__setattr__(self, "trail", None)

    def chunks(self) -> Iterator[Chunk]:
        """Yield all the rows as one chunk, so that a search serves as a `Stream`."""
        yield Chunk(self.statistic, self.frequency, self.coordinates)

    def input_index(self, positions: ArrayLike) -> Rows:
        """Return the `"index"` of `details`, without opening a file."""
        provenance, places = self._traced(positions)
        return provenance.input_index(places) if provenance else places

    def details(self, positions: ArrayLike) -> Details:
        """Look up some rows in the input.

        Args:
            positions: Places in `statistic`, up to a few thousand.

        Returns:
            An array for each of `"source"` (the file), `"row"` (counted from 0 in
            that file, with any rows that were left out), `"index"` (likewise, through
            all the files) and the input's other columns. A value is NaN if it cannot
            be had, as when the file has changed.
        """
        provenance, places = self._traced(positions)
        if provenance:
            return provenance.details(places)
        source = np.full(places.size, self.source, object)
        return {"source": source, "row": places, "index": places.copy()}

    def take(self, rows: ArrayLike | slice, **changes: Any) -> "Search":
        """Return some rows as a search of their own, which keeps their `details`.

        Args:
            rows: A slice, which copies nothing, a mask or an array of positions.
            **changes: Other fields to set. `n_templates` does not carry over, so
                part of a toplist needs its own.
        """
        chosen: range | Rows
        earlier = self.trail.chosen if self.trail else range(self.statistic.size)
        if isinstance(rows, slice):
            chosen = earlier[rows]
        else:
            if np.asarray(rows).dtype == bool and np.shape(rows) == (len(earlier),):
                rows = np.flatnonzero(rows)
            rows = checked_positions(rows, len(earlier))
            chosen = self._traced(rows)[1]
        statistic = vector(self.statistic[rows], "statistic")
        provenance = self.trail.provenance if self.trail else None
        fields: dict[str, Any] = {
            "statistic": statistic,
            "frequency": None if self.frequency is None else self.frequency[rows],
            "n_templates": None,
            "coordinates": {
                name: values[rows] if values.strides[0] else values[0]
                for name, values in self.coordinates.items()
            },
            "trail": trail_of(statistic, provenance, chosen),
        }
        return replace(self, **fields | changes)

    def _traced(self, positions: ArrayLike) -> tuple[Provenance | None, Rows]:
        places = checked_positions(positions, self.statistic.size)
        if self.trail is None:
            return None, places
        return self.trail.provenance, self.trail.positions(places)


def _checked_coordinates(given: Mapping[str, Any], size: int) -> Coordinates:
    checked = {}
    for name, values in given.items():
        limit = COORDINATE_LIMITS[choice(name, "A coordinate", COORDINATE_LIMITS)]
        if name in ("alpha", "delta") and getattr(values, "unit", None):
            values = values * values.unit.to("rad")
        values = np.atleast_1d(values)
        distinct = vector(values if values.strides[0] else values[:1], name)
        if max(-distinct.min(), distinct.max()) > limit:
            raise InputError(
                f"{name} has values beyond {limit:.3g}. Give angles in radians, and "
                "spin-downs in Hz/s and Hz/s^2."
            )
        if distinct.size == 1:
            distinct = np.broadcast_to(distinct, size)
        if distinct.size != size:
            raise InputError(
                f"statistic has {size} values but {name} has {distinct.size}. Pass one "
                "for each row, or one for all."
            )
        checked[name] = distinct
    return checked


def check_pairing(n_values: int, n_frequencies: int) -> None:
    """Refuse frequencies that are not one for each value."""
    if n_frequencies != n_values:
        raise InputError(
            f"statistic has {n_values} values but frequency has {n_frequencies}. "
            "Pass one frequency for each value."
        )


def bank_size(
    n_rows: int, n_templates: int | None, is_toplist: bool
) -> tuple[int | None, bool]:
    """Settle the size of the bank, and whether the rows are only part of it."""
    if n_templates is None:
        return (None if is_toplist else n_rows), is_toplist
    size = whole_number(n_templates, "n_templates")
    if size < n_rows:
        raise InputError(
            f"n_templates is {size}, fewer than the {n_rows} values given. "
            "Pass the size of the whole bank, or leave it out."
        )
    return size, size > n_rows


class Stream(Protocol):
    """A search read piece by piece, for banks too large to hold.

    The attributes and methods mean what they do in `Search`. All the attributes but
    `warnings` are set before the first chunk; `n_templates` is `None` unless it was
    given or recorded. The methods work after the last chunk.
    """

    n_templates: int | None
    is_toplist: bool
    name: str
    source: str
    warnings: tuple[str, ...]
    dof: float | None
    span: tuple[float, float] | None
    ref_time: float | None
    is_chain: bool

    @property
    def coordinates(self) -> Collection[str]:
        """The names of the coordinates. The first chunk may lack unusable ones."""
        ...

    @property
    def provenance(self) -> Provenance:
        """What the methods need, in a form that pickles."""
        ...

    def input_index(self, positions: ArrayLike) -> Rows: ...

    def details(self, positions: ArrayLike) -> Details: ...

    def chunks(self) -> Iterator[Chunk]:
        """Yield the rows, once. Every chunk has the same coordinates as the first."""
        ...

    def __iter__(self) -> Iterator[Pair]:
        """Yield finite, non-empty (statistic, frequency) arrays, once."""
        ...
