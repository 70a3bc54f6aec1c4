"""Which loud rows have one source.

A signal or a line raises a region of the band, at the detector, above the noise. Its
sidelobes fall with their distance from its peak, and surround it. So a second peak is
a source of its own only if it stands clear of everything else that is about as far
from the first. That test is made along frequency, and then over the sky, the spin-downs
and the orbit. Last, the sidelobes of the Earth's rotation join their signal.
"""

from typing import NamedTuple

import numpy as np

from bayesmax.batching.profile import cells_of, envelope, grid_points
from bayesmax.disturbances.peaks import HARMONICS, SIDEREAL
from bayesmax.search import Coordinates
from bayesmax.validation import Floats

# Peaks no farther apart than this many cells, or steps of the bank, are not resolved.
LOBE = 2
# Regions are traced at a level that noise passes in at most one cell of this many.
SPARSE = 50
# A region takes in what lies within this many of its widths...
REACH = 3
# ...but not beyond this share of the distance between the peaks of the noise.
CHANCE = 0.3
# Two wide regions are one if the gap is under this share of the narrower.
GAP = 0.5
# A peak's rivals are at least this share of its distance from it and from the source.
RIVAL_DISTANCE = 0.4
# How many times as high as its rivals a peak must stand, by its share of the source's
# height: sidelobes seldom reach the higher shares.
SHARES, CONTRASTS = (0.6, 0.9), (2.0, 1.3)
# And by how many standard deviations of the noise.
CLEAR = 1.5
# Noise can lift one of a sinc's sidelobes above its twin. Up to this distance a peak
# needs this share of the source's height, and beyond it that falls as they do.
NEAR_SIDELOBES, LEAST_SHARE = 8, 0.08
# So many strong rivals may be sources themselves. More make a ragged line.
MOST_RIVALS = 6
# The highest points are tried as peaks, beside those that nothing farther out exceeds.
HIGHEST = 30
# The share of a signal's height that its daily sidelobes reach.
DAILY = 0.8
# Beyond this declination the antenna pattern only turns, twice a day. The sidelobe four
# harmonics away is then as loud as the signal.
POLAR = 1.2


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


def cluster(
    statistic: Floats,
    place: Floats,
    coordinates: Coordinates,
    resolution: float,
    noise: Noise,
    threshold: float,
) -> np.ndarray:
    """For each of these descending rows above the threshold, its source's loudest.

    `place` is their frequency at the detector, or else their row.
    """
    level = min(max(noise.sparse_level, statistic[-1]), threshold)
    count = np.count_nonzero(statistic >= level)
    height, cells = noise.height(statistic[:count]), cells_of(place[:count], resolution)
    ground, least = noise.height(np.array([max(level, statistic[-1]), threshold]))
    heads = _regions(cells, CHANCE * noise.peak_spacing(level))
    heads = _split(heads, cells, cells[:, None], height, ground, least)
    points = grid_points(coordinates, statistic.size)
    if points.size:
        label = np.unique(points[:count], axis=0, return_inverse=True)[1].ravel()
        heads = _split(heads, label, points, height, ground, least)
    is_polar = np.abs(coordinates.get("delta", np.zeros(statistic.size))) > POLAR
    heads = heads[: np.count_nonzero(statistic > threshold)]
    return _without_daily_sidelobes(heads, place, points, is_polar, height, resolution)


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


def _split(
    heads: np.ndarray,
    label: np.ndarray,
    points: Floats,
    height: Floats,
    ground: float,
    least: float,
) -> np.ndarray:
    """Divide each cluster among its sources. Rows of one `label` are at one point."""
    divided, order = heads.copy(), np.argsort(heads, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(heads[order])) + 1):
        if rows.size > 1 and height[rows[1]] > least:
            _, first, member = np.unique(
                label[rows], return_index=True, return_inverse=True
            )
            loudest = np.sort(rows[first])
            source = _sources(points[loudest], height[loudest], ground, least)
            divided[rows] = loudest[source[np.searchsorted(loudest, rows[first])]][
                member
            ]
    return divided


def _sources(points: Floats, height: Floats, ground: float, least: float) -> np.ndarray:
    """For each of these descending points, the one above `least` that explains it."""
    source = np.zeros(height.size, int)
    distance = np.linalg.norm(points - points[0], axis=1)
    while True:
        inwards = np.argsort(-distance)
        outermost = inwards[height[inwards] == np.maximum.accumulate(height[inwards])]
        tried = np.union1d(outermost, np.flatnonzero(distance > LOBE)[:HIGHEST])
        for peak in tried[(distance[tried] > LOBE) & (height[tried] > least)]:
            share = height[peak] / height[source[peak]]
            if _stands_clear(peak, share, points, height, distance, ground):
                break
        else:
            return source
        own = np.linalg.norm(points - points[peak], axis=1)
        nearer = (own < distance) & (height <= height[peak])
        source[nearer], distance[nearer] = peak, own[nearer]


def _stands_clear(
    peak: int,
    share: float,
    points: Floats,
    height: Floats,
    distance: Floats,
    ground: float,
) -> bool:
    """Whether a peak is too high to be a sidelobe. `distance` is from the sources."""
    own, apart = np.linalg.norm(points - points[peak], axis=1), distance[peak]
    if share < LEAST_SHARE * min(1, NEAR_SIDELOBES / apart) ** 2:
        return False
    is_rival = distance >= RIVAL_DISTANCE * apart
    is_rival &= (own >= RIVAL_DISTANCE * apart) | (height > height[peak])
    lowest = height[peak]
    for _ in range(MOST_RIVALS + 1):
        rival = is_rival.argmax()
        clear = max(np.sqrt(2 * lowest) - CLEAR, 0) ** 2 / 2
        limit = min(lowest / np.interp(share, SHARES, CONTRASTS), clear)
        if max(ground, height[rival] * is_rival[rival]) < limit:
            return True
        # A rival may be a source too, unless it is weak or fills the valley between.
        is_between = own[rival] < apart and distance[rival] < apart
        if is_between or not is_rival[rival] or share < LEAST_SHARE:
            return False
        share *= min(height[rival] / lowest, 1)
        lowest = min(lowest, height[rival])
        is_rival &= np.linalg.norm(points - points[rival], axis=1) > LOBE
    return False


def _without_daily_sidelobes(
    heads: np.ndarray,
    frequency: Floats,
    points: Floats,
    is_polar: np.ndarray,
    height: Floats,
    resolution: float,
) -> np.ndarray:
    """Join each cluster to a louder one at its point, a sidereal harmonic away.

    In a long coherent search nothing but noise lies between the two.
    """
    tolerance = np.clip(SIDEREAL / 12, 0.8 * resolution, 1.5 * resolution)
    # A coarser bank cannot tell a harmonic from any other distance.
    share = DAILY if resolution < SIDEREAL / 3 else 0.0
    own, size = np.unique(heads), np.bincount(heads)
    own, parent = own[np.argsort(frequency[own])], np.arange(heads.size)
    for harmonic in {*range(-HARMONICS, HARMONICS + 1)} - {0}:
        target = frequency[own] + harmonic * SIDEREAL
        after = np.searchsorted(frequency[own], target - tolerance)
        other = own[np.minimum(after, own.size - 1)]
        is_twin = is_polar[other] & (abs(harmonic) == 4) & (resolution < SIDEREAL)
        # A lone template has no other sidelobes.
        match = is_twin | (height[own] < share * height[other]) & (size[other] > 1)
        match &= abs(frequency[other] - target) <= tolerance
        match &= np.linalg.norm(points[own] - points[other], axis=1) <= LOBE
        np.minimum.at(parent, own[match], other[match])
    while np.any(parent[parent] != parent):
        parent = parent[parent]
    return parent[heads]
