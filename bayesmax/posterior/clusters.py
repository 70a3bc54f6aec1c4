"""Which loud rows have one source.

A signal or a line raises a region of the band, at the detector, above the noise. Its
sidelobes fall with their distance from its peak, and surround it. So a second peak is
a source of its own only if it stands clear of everything else that is about as far
from the first. That test is made over the sky, the spin-downs and the orbit, and then
along frequency. Last, the sidelobes of the Earth's rotation join their signal.
"""

from typing import NamedTuple

import numpy as np

from bayesmax.batching.profile import cells_of, envelope, grid_points
from bayesmax.batching.top import Top
from bayesmax.disturbances.peaks import HARMONICS, SIDEREAL
from bayesmax.validation import Floats

# Peaks up to this many cells apart are not resolved, nor are those at neighbouring
# points of a grid, which include its diagonals.
LOBE, NEIGHBOURS = 2, 1.8
# Regions are traced at a level that noise passes in at most one cell of this many.
SPARSE = 50
# A region takes in what lies within this many of its widths...
REACH = 3
# ...but not beyond this share of the distance between the peaks of the noise.
CHANCE = 0.3
# Two wide regions are one if the gap is under this share of the narrower.
GAP = 0.5
# A peak's rivals are at least this share of its distance from it and from the source.
# A faint one is no part of a plateau, and sidelobes fall steeply towards it.
RIVAL_DISTANCE, FAINT = 0.4, 0.7
# A peak must stand this many times as high as its rivals, and by this many standard
# deviations of the noise.
CONTRAST, CLEAR = 1.6, 1.5
# Noise can lift one of a sinc's sidelobes above its twin. Up to this distance a peak
# needs this share of the source's height, and beyond it that falls as they do.
NEAR_LOBES, LEAST_SHARE = 8, 0.08
# So many strong rivals may be sources themselves. More make a ragged line.
MOST_RIVALS = 7
# The highest points are tried as peaks, beside those that nothing farther out exceeds.
HIGHEST = 30
# The share of a signal's height that its odd daily sidelobes reach. In one detector the
# even ones can be as high as the signal, and near the poles the fourth always is.
DAILY = 0.8
# Any row with this share of its peak's height may be the one at the true frequency.
FLAT_TOP = 0.95


class Noise(NamedTuple):
    """The Gumbel law of the loudest value in noise, and the bank's size."""

    loc: float
    scale: float
    n_templates: float
    n_cells: float

    def height(self, x: Floats) -> Floats:
        """Roughly -ln of one template's chance of exceeding x: half the SNR squared."""
        return np.maximum((x - self.loc) / self.scale + np.log(self.n_templates), 1e-3)

    def peak_spacing(self, x: float) -> float:
        """The mean distance between the peaks above x, in cells."""
        return self.n_cells / np.exp(np.clip((self.loc - x) / self.scale, 0, 100))

    @property
    def sparse_level(self) -> float:
        return self.loc - self.scale * float(np.log(max(self.n_cells / SPARSE, 1)))


class Points(NamedTuple):
    """Rows in a space, the loudest first.

    Attributes:
        at: Their coordinates, in cells or in steps of the bank.
        height: Their `Noise.height`.
        ground: The height under which rows were not kept.
        threshold: The height of the threshold.
        lobe: The distance up to which two peaks are not resolved.
    """

    at: Floats
    height: Floats
    ground: float
    threshold: float
    lobe: float

    def distance(self, point: int) -> Floats:
        return np.linalg.norm(self.at - self.at[point], axis=1)


def cluster(top: Top, resolution: float, noise: Noise, threshold: float) -> np.ndarray:
    """For the loudest rows, down to the threshold at least, their source's rank."""
    statistic = top.rows["statistic"]
    level = min(max(noise.sparse_level, statistic[-1]), threshold)
    count = np.count_nonzero(statistic >= level)
    height, cells = noise.height(statistic), cells_of(top.place[:count], resolution)
    ground, least = noise.height(np.array([max(level, statistic[-1]), threshold]))
    heads = _regions(cells, CHANCE * noise.peak_spacing(level))
    if (points := grid_points(top.coordinates, statistic.size)).size:
        heads = _split(heads, Points(points, height, ground, least, NEIGHBOURS))
    points = points[heads]  # all rows of a source now share its point
    heads = _split(heads, Points(cells[:, None], height, ground, least, LOBE))
    return _without_daily_sidelobes(heads, top, points, height, resolution)


def _regions(cells: np.ndarray, farthest: float) -> np.ndarray:
    """For each row, the loudest of the raised region that it lies in."""
    rows = envelope(cells)
    cell = cells[rows]
    joined = np.diff(cell) <= LOBE
    while True:
        first, last = cell[np.append(True, ~joined)], cell[np.append(~joined, True)]
        width, gap = last - first + 1, first[1:] - last[:-1]
        wider = np.maximum(width[1:], width[:-1])
        narrower = np.minimum(width[1:], width[:-1])
        near = gap <= np.maximum(np.minimum(REACH * wider, farthest), GAP * narrower)
        if not near.any():
            heads = np.minimum.reduceat(rows, np.searchsorted(cell, first))
            return heads[np.searchsorted(last, cells)]
        joined[~joined] = near


def _split(heads: np.ndarray, every: Points) -> np.ndarray:
    """Divide each cluster among its sources, by the loudest row at each point."""
    divided, order = heads.copy(), np.argsort(heads, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(heads[order])) + 1):
        if rows.size > 1 and every.height[rows[1]] > every.threshold:
            _, first, member = np.unique(
                every.at[rows], axis=0, return_index=True, return_inverse=True
            )
            peaks, member = np.unique(rows[first[member.ravel()]], return_inverse=True)
            own = every._replace(at=every.at[peaks], height=every.height[peaks])
            divided[rows] = peaks[_sources(own)[member]]
    return divided


def _sources(points: Points) -> np.ndarray:
    """For each point, the peak above the threshold that explains it."""
    height, distance = points.height, points.distance(0)
    source = np.zeros(height.size, int)
    while True:
        inwards = np.argsort(-distance)
        outermost = inwards[height[inwards] == np.maximum.accumulate(height[inwards])]
        apart = np.flatnonzero((distance > points.lobe) & (height > points.threshold))
        for peak in np.union1d(apart[:HIGHEST], np.intersect1d(apart, outermost)):
            if _is_clear(points, peak, height[peak] / height[source[peak]], distance):
                break
        else:
            return source
        own = points.distance(peak)
        nearer = (own < distance) & (height <= height[peak])
        source[nearer], distance[nearer] = peak, own[nearer]


def _is_clear(points: Points, peak: int, share: float, distance: Floats) -> bool:
    """Whether a peak, with this share of its source's height, is no sidelobe of it.

    `distance` is each point's from the nearest source that is known so far.
    """
    height, own, apart = points.height, points.distance(peak), distance[peak]
    least = min(RIVAL_DISTANCE * apart, (apart - 1) / 2)  # so that one lies between
    is_rival = distance >= (least if share > LEAST_SHARE else FAINT * apart)
    is_rival &= (own >= least) | (height > height[peak])
    is_between = np.maximum(own, distance) < apart
    lowest, least_share = height[peak], LEAST_SHARE / max(apart / NEAR_LOBES, 1) ** 2
    for _ in range(MOST_RIVALS if share > LEAST_SHARE else int(share > least_share)):
        rival = is_rival.argmax()
        limit = min(lowest / CONTRAST, max(np.sqrt(2 * lowest) - CLEAR, 0) ** 2 / 2)
        if max(points.ground, height[rival] * is_rival[rival]) < limit:
            return True
        # A rival may be a source too, unless it is weak or fills the valley between.
        lowest = min(lowest, height[rival])
        is_weak = not is_rival[rival] or share * lowest < LEAST_SHARE * height[peak]
        if is_weak or is_between[rival]:
            break
        is_rival &= is_between | (points.distance(rival) > points.lobe)
    return False


def _without_daily_sidelobes(
    heads: np.ndarray, top: Top, points: Floats, height: Floats, resolution: float
) -> np.ndarray:
    """Join each cluster to a louder one at its point, a sidereal harmonic away.

    In a long coherent search nothing but noise lies between the two.
    """
    from scipy.spatial import KDTree

    # In a coarse bank every distance is near a harmonic. That is right only for a
    # search of the sky, whose signals then are as wide as their sidelobes reach.
    if resolution > (2 * SIDEREAL if "delta" in top.coordinates else SIDEREAL / 3):
        return heads
    tolerance = np.clip(SIDEREAL / 12, 1.1 * resolution, 1.5 * resolution)
    own, size, parent = np.unique(heads), np.bincount(heads), np.arange(heads.size)
    places = np.column_stack([top.place[: heads.size] / tolerance, points / NEIGHBOURS])
    tops = np.flatnonzero(height[: heads.size] >= FLAT_TOP * height[heads])
    tree, harmonic = KDTree(places[tops]), np.eye(places.shape[1])[0] / tolerance
    for count in {*range(-HARMONICS, HARMONICS + 1)} - {0}:
        miss, nearest = tree.query(places[own] + count * SIDEREAL * harmonic, p=np.inf)
        other, share = heads[tops[nearest]], DAILY if count % 2 else 1.0
        # A lone template has no sidelobes, but for its twin near the poles.
        match = (size[other] > 1) | (abs(count) == HARMONICS)
        match &= (miss <= 1) & (height[own] <= share * height[other])
        np.minimum.at(parent, own[match], other[match])
    while np.any(parent[parent] != parent):
        parent = parent[parent]
    return parent[heads]
