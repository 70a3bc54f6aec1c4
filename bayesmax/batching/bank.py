"""A search, in the two views that batching needs: lined up, and its loudest rows."""

from dataclasses import dataclass

import numpy as np

from bayesmax.background.level import Profile
from bayesmax.background.ties import Lattice, sample_of
from bayesmax.batching.cleaning import Cleaner
from bayesmax.batching.ordered import OrderedBank, order_toplist, order_whole
from bayesmax.errors import InputError
from bayesmax.laws.rough import ranks
from bayesmax.search import Search
from bayesmax.validation import Floats

# Enough consecutive rows to tell how a file is ordered.
PROBE_ROWS, PIECE_ROWS = 2**13, 2**8
# Nine standard errors of a correlation over that many rows.
CORRELATED_ROWS = 0.1


@dataclass(frozen=True, eq=False)
class Bank:
    n_templates: int
    ordered: (
        OrderedBank | None
    )  # None if neither frequency nor row order means anything
    row_order: str  # "sorted", "correlated" or "arbitrary"
    # Every row above `kept_floor`, and its place in the input unless all are here.
    statistic: Floats
    frequency: Floats | None
    index: np.ndarray | None
    kept_floor: float
    floor: float
    name: str
    dof: float | None
    source: str
    warnings: tuple[str, ...]
    continuous: Floats  # `statistic`, spread over the steps of its lattice
    sample: Floats  # a fair one of the rows, ascending
    n_holes: int
    is_condensed: bool = False
    lattice: Lattice | None = None
    profile: Profile | None = None  # what the ordered was divided by


def hold(search: Search, rng: np.random.Generator) -> Bank:
    """The bank of a search that is small enough to sort."""
    raw, frequency = search.statistic, search.frequency
    size, cleaner = known_size(search.n_templates), Cleaner(rng)
    refuse_constant(float(raw.min()), float(raw.max()), raw.size)
    cleaner.learn(raw)
    if (index := cleaner.templates(raw)) is not None:
        raw, frequency = raw[index], None if frequency is None else frequency[index]
        refuse_holes(bool(raw.size and np.ptp(raw) > 0), cleaner)
    size, order = cleaner.size(size, search.is_toplist), row_order(raw)
    values, ordered = cleaner.continuous(raw), None
    floor = float(raw.min()) if search.is_toplist else -np.inf
    if search.is_toplist and frequency is not None:
        ordered = order_toplist(values, frequency, size, rng)
    elif frequency is not None or not (search.is_toplist or order == "sorted"):
        ordered = order_whole(values, frequency, rng)
    return Bank(
        n_templates=size,
        ordered=ordered,
        row_order=order,
        statistic=raw,
        frequency=frequency,
        index=index,
        kept_floor=floor,
        floor=floor,
        name=search.name,
        dof=search.dof,
        source=search.source,
        warnings=(*search.warnings, *cleaner.warnings()),
        continuous=values,
        sample=sample_of(values),
        n_holes=cleaner.n_holes,
        lattice=cleaner.lattice,
    )


def refuse_holes(has_templates: bool, cleaner: Cleaner) -> None:
    if not has_templates:
        fill = (cleaner.holes + cleaner.runs).most_common(1)[0][0]
        raise InputError(
            "The statistic is constant or nearly so: almost all values equal "
            f"{fill:g}. Check that it is the right column."
        )


def known_size(n_templates: int | None) -> int:
    if n_templates is None:
        raise InputError(
            "This is a toplist, and it does not record how many templates were "
            "searched. Pass that number as n_templates= (--n-templates)."
        )
    return n_templates


def refuse_constant(lowest: float, highest: float, count: int) -> None:
    if lowest == highest:
        raise InputError(
            f"The statistic is constant: all {count} values, from index 0 on, equal "
            f"{lowest:g}. Check that it is the right column, and no vetoed band."
        )


def row_order(values: Floats) -> str:
    """Whether rows are sorted by statistic, resemble their neighbours, or neither."""
    middle = max(0, (values.size - PROBE_ROWS) // 2)
    probe = values[middle : middle + PROBE_ROWS]
    steps = np.sign(np.diff(probe))
    if not steps.any():
        steps = np.sign(np.diff(values[:: max(1, values.size // PROBE_ROWS)]))
    # Not all steps: several sorted files may have been joined.
    if abs(steps.sum()) >= 0.8 * np.count_nonzero(steps):
        return "sorted"
    # Each piece about its own mean, so that the edge of a line is not correlation.
    pieces = np.array_split(ranks(probe), max(1, probe.size // PIECE_ROWS))
    scores = np.concatenate([piece - piece.mean() for piece in pieces])
    limit = CORRELATED_ROWS * np.sqrt(PROBE_ROWS / probe.size)
    alike = np.mean(scores[1:] * scores[:-1]) > min(limit, 0.4) * np.mean(scores**2)
    return "correlated" if alike else "arbitrary"
