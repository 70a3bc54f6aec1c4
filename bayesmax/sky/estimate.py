"""The shift to the detector's frequency, from a bank whose times are unknown.

Neighbouring templates are loud together where their frequencies at the detector agree.
For such a pair the differences obey df + dx . b = 0, where x are the terms of the shift
and b its coefficients. So b is chosen to bring the most pairs of loud neighbours within
a tolerance of that plane, as in a Hough transform, by exact searches along lines.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesmax.search import Chunk
from bayesmax.sky.orbit import LARGEST_DOPPLER, ORBITAL_SPEED
from bayesmax.sky.shift import DOPPLER_TERMS, Shift, terms_of
from bayesmax.validation import Floats

# Each stretch of the band gives as many rows, so a line or a signal has few of them.
N_STRETCHES, ROWS_IN_STRETCH = 40, 75
# Each row is paired with the next ones in frequency, and the nearest pairs are kept.
FOLLOWING, KEPT = 150, 0.08
# The tolerance falls by this factor, level by level, while that gains.
NARROWING, MOST_LEVELS, SEARCHES_PER_TERM = 3, 8, 4
N_ANGLES = 360
# Student's t of the gain in pairs, over the stretches, at which a shift is used, and
# at which one term is kept. The search alone takes independent templates to about 4.
BETTER, NEEDED = 5.0, 2.0


@dataclass(frozen=True)
class _Pairs:
    """Differences in frequency and in the scaled terms, and each pair's stretch."""

    df: Floats
    dx: Floats
    stretch: np.ndarray

    def within(self, b: Floats, tolerance: float) -> np.ndarray:
        return np.abs(self.df + self.dx @ b.astype(self.dx.dtype)) < tolerance

    def gain(self, after: np.ndarray, before: np.ndarray) -> float:
        """Student's t, which no single stretch can make large."""
        gains = np.bincount(self.stretch, after.astype(float) - before, N_STRETCHES)
        return float(gains.mean() / np.sqrt((gains.var() + 1) / N_STRETCHES))


def estimated(loud: Chunk, known: Shift, rival: Shift) -> Shift:
    """`known` with its missing coefficients, if that clusters better than `rival`.

    `loud` holds a bank's loudest rows, or all. Otherwise `rival` itself is returned.
    """
    assert loud.frequency is not None
    rows = _loudest_in_stretches(loud.statistic, loud.frequency)
    own, coordinates = loud.frequency[rows], {k: x[rows] for k, x in loud[2].items()}
    terms = {
        name: term
        for name, term in terms_of(coordinates).items()
        if name not in known.coefficients and np.ptp(term) > 0
    }
    if not terms or rows.size < 10 * N_STRETCHES:
        return rival
    point = np.array([*terms.values()], float).T
    is_doppler = np.isin([*terms], DOPPLER_TERMS)
    groups = [x for x in (is_doppler, *np.diag(~is_doppler)) if x.any()]
    scales = sum(x * np.linalg.norm(point.std(axis=0)[x]) for x in groups)
    frequency, point = known.at_detector(own, coordinates), point / scales
    first, second = _neighbours(frequency, point, groups)
    if first.size < 10 * N_STRETCHES:
        return rival
    stretch = np.argsort(np.argsort(frequency)) * N_STRETCHES // rows.size
    # The Doppler terms grow with the frequency.
    x = point * (own[:, None] / own.max()) ** is_doppler
    dx, scales = (
        np.asfortranarray(x[second] - x[first]),
        scales * own.max() ** is_doppler,
    )
    df = frequency[second] - frequency[first]
    pairs = _Pairs(df.astype(np.float32), dx.astype(np.float32), stretch[first])
    bounds = np.where(is_doppler, LARGEST_DOPPLER * scales, np.inf)
    b, tolerance = _best(pairs, bounds, _grid_step(own, point))
    for term in groups:
        close, without = (pairs.within(each, tolerance) for each in (b, b * ~term))
        b = b if pairs.gain(close, without) > NEEDED else b * ~term
    other = rival.at_detector(own, coordinates)
    gain, finer_gain = (
        pairs.gain(pairs.within(b, each), np.abs(other[second] - other[first]) < each)
        for each in (tolerance, tolerance / NARROWING)
    )
    # A shift midway between a peak and its daily sidelobe gains only at one tolerance.
    if gain < BETTER or finer_gain < -NEEDED:
        return rival
    found = {k: float(each) for k, each in zip(terms, b / scales, strict=True) if each}
    return replace(known, coefficients=known.coefficients | found, is_estimated=True)


def _loudest_in_stretches(values: Floats, frequency: Floats) -> np.ndarray:
    edges = np.linspace(frequency.min(), frequency.max(), N_STRETCHES + 1)[1:-1]
    stretch = edges.searchsorted(frequency)
    order = np.lexsort((-values, stretch))
    rank = np.arange(order.size) - np.searchsorted(stretch[order], stretch[order])
    # Where a line or a signal has taken a stretch's places, that stretch has no say.
    is_noise = values[order] <= np.median(values[order[rank == 0]])
    return order[(rank < ROWS_IN_STRETCH) & is_noise]


def _neighbours(
    frequency: Floats, point: Floats, groups: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of pairs that are near in frequency, at distinct but near points.

    Each group of terms has its share of pairs that differ mostly in it.
    """
    order = np.argsort(frequency)
    x = np.pad(point[order].T, ((0, 0), (0, FOLLOWING)), constant_values=1e9)
    windows = sliding_window_view(x.astype(np.float32), FOLLOWING + 1, axis=1)
    squares = (windows - windows[..., :1]) ** 2
    chosen = np.zeros(squares.shape[1:], bool)
    for group in groups:
        distance = np.tensordot(np.where(group, 1, 5).astype(np.float32), squares, 1)
        distance[distance == 0] = np.inf
        # A margin, so that of a grid's equal steps none is kept only in part.
        most = 1.1 * np.quantile(distance[::7], KEPT / len(groups), method="lower")
        chosen |= distance < np.minimum(most, 1e9)
    first, lag = np.nonzero(chosen)
    return order[first], order[first + lag]


def _grid_step(frequency: Floats, point: Floats) -> float:
    """The least distance between rows at one point, or 0 if no point has two."""
    order = np.lexsort((frequency, *point.T))
    gaps = np.diff(frequency[order])[~np.diff(point[order], axis=0).any(axis=1)]
    return float(min(gaps[gaps > 0], default=0.0))


def _best(pairs: _Pairs, bounds: Floats, step: float) -> tuple[Floats, float]:
    """The coefficients and the tolerance that gain the most over no shift."""
    rng = np.random.default_rng(0)
    b: Floats = np.zeros(bounds.size)
    tolerance = float(np.median(np.abs(pairs.df))) / NARROWING**2
    best = -np.inf, b, tolerance
    for level in range(MOST_LEVELS):
        # Any finer, and the grid's own regularity would pass for clustering.
        tolerance = max(tolerance, 1.5 * step)
        for _ in range(SEARCHES_PER_TERM * (b.size - 1) + 1):
            # Along a line that leaves some terms, or some agreeing pairs, as they are.
            agreeing = np.flatnonzero(pairs.within(b, tolerance))
            held = pairs.dx[rng.choice(np.append(agreeing, 0), b.size)]
            held = rng.permutation(np.vstack([held, np.eye(b.size)]))[: b.size]
            line = np.linalg.svd(held * (np.arange(b.size) > 0)[:, None])[2][-1]
            b = b + line * _step(pairs, b, line, tolerance, bounds)
        b = _on_orbit(pairs, b, tolerance, bounds)
        gain = pairs.gain(pairs.within(b, tolerance), pairs.within(0 * b, tolerance))
        if gain < best[0] and level > 1:
            break
        best = max(best, (gain, b, tolerance), key=lambda each: each[0])
        if tolerance < NARROWING * step:
            break
        tolerance /= NARROWING
    return best[1:]


def _on_orbit(pairs: _Pairs, b: Floats, tolerance: float, bounds: Floats) -> Floats:
    """The best velocity at the Earth's speed, unless `b` is clearly better.

    Only data of several months have a lower mean speed. So this settles the direction
    in the sky along which the pairs say little.
    """
    if (sky := np.isfinite(bounds)).sum() < 2:
        return b
    trials = np.tile(b, (N_ANGLES, 1))
    angles = np.linspace(0, 2 * np.pi, N_ANGLES)[:, None] - [0, np.pi / 2]
    trials[:, sky] = np.cos(angles) * bounds[sky] * ORBITAL_SPEED / LARGEST_DOPPLER
    counts = [np.count_nonzero(pairs.within(each, tolerance)) for each in trials]
    count = pairs.within(b, tolerance).sum()
    return trials[np.argmax(counts)] if max(counts) > count - 2 * np.sqrt(count) else b


def _step(
    pairs: _Pairs, b: Floats, line: Floats, tolerance: float, bounds: Floats
) -> float:
    """Each pair agrees over an interval of the line. Find where most overlap."""
    slope = (pairs.dx @ line).astype(np.float32)
    slope[np.abs(slope) < 1e-9] = 1e-9
    centre = -(pairs.df + pairs.dx @ b).astype(np.float32) / slope
    half = tolerance / np.abs(slope)
    starts, ends = np.sort(centre - half), np.sort(centre + half)
    steps = np.sort(np.append(np.float32(0), centre[:: centre.size // 2000 + 1]))
    steps = steps[np.all(np.abs(b + steps[:, None] * line) <= bounds, axis=1)]
    overlaps = starts.searchsorted(steps) - ends.searchsorted(steps)
    return float(steps[overlaps.argmax()]) if steps.size else 0.0
