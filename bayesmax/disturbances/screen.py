"""Each batch's prior probability of a disturbance, from a rank-sum scan statistic.

A faint line raises each batch too little to tell, but raises many in a row. Windows
of every width are therefore scanned for a mean rank far above what the bank's own
scatter allows, so that ordinary template correlation does not count. Ranks are
bounded: one loud value, or one short cluster, can never mark a stretch.
"""

import numpy as np

from bayesmax.disturbances.narrow import narrow_lines
from bayesmax.disturbances.peaks import Edges, daily_reach, peak_level
from bayesmax.disturbances.runs import runs, too_few, widened, window_sums
from bayesmax.validation import Floats

# Standard deviations at which a window is marked: under 1% of clean banks have one.
SIGNIFICANCE = 5.0
# The prior probability of being disturbed in a marked stretch, in a known line, in
# a narrow line or the wings of a peak, and beside any of them.
IN_STRETCH, IN_KNOWN_LINE, IN_WING, BESIDE = 0.995, 0.9, 0.5, 0.003
# So many windows within one standard deviation of that are no accident either.
MANY_WINDOWS = 12
# The scatter, as a multiple of that of independent batches, that shows correlation.
CORRELATED = 1.4
# The scatter of a correlated bank is measured poorly, and may grow beyond the widest
# window that measures it. The significance rises by up to this share.
CORRELATED_ALLOWANCE = 0.5
# A mean rank of 0.8.
PLAIN_SCORE = 0.3
# Without the mixture, the share of the band that is set aside on either side of a peak.
WIDEST_WING = 0.01
MOST_PASSES = 8


def disturbed_prior(maxima: Floats, edges: Edges, known: np.ndarray) -> Floats:
    """Each batch's prior probability of being disturbed, or 0 if nothing marks it."""
    marked = stretches(maxima, known)
    narrow = narrow_lines(maxima, marked, known)
    beside = widened(marked | known | narrow)
    quiet = ~widened(marked | known)
    peak = int(np.where(quiet, maxima, -np.inf).argmax())
    if maxima[peak] > peak_level(maxima[quiet]):
        beside |= daily_reach(edges, peak)
    levels = [IN_STRETCH, IN_KNOWN_LINE, IN_WING, BESIDE]
    return np.select([marked, known, narrow, beside], levels)


def stretches(maxima: Floats, known: np.ndarray) -> np.ndarray:
    """The batches in windows whose mean rank is beyond doubt too high."""
    _, rank = np.unique(maxima, return_inverse=True)
    marked = np.zeros(maxima.size, bool)
    for _ in range(MOST_PASSES):
        quiet = ~widened(marked | known)
        if too_few(quiet):
            break
        # Ranks among the quiet batches, so that each pass has a cleaner baseline.
        counts = np.bincount(rank, weights=quiet)
        scores = ((np.cumsum(counts) - counts / 2) / counts.sum())[rank] - 0.5
        found = _scan(scores, quiet, np.mean(np.isfinite(maxima[quiet])))
        changed = np.count_nonzero(found != marked)
        marked = found
        if changed <= maxima.size // 500:
            break
    return marked


def around_loudest(maxima: Floats, edges: Edges) -> Floats:
    """`disturbed_prior` without the mixture: a peak beyond noise, and its sidelobes."""
    if not maxima.max() > peak_level(maxima):
        return np.zeros(maxima.size)
    peak, none = int(maxima.argmax()), np.zeros(maxima.size, bool)
    is_near = abs(np.arange(maxima.size) - peak) <= max(WIDEST_WING * maxima.size, 4)
    wing = narrow_lines(maxima, none, none) & is_near
    wing[peak] = True
    beside = widened(wing) | daily_reach(edges, peak)
    return np.select([wing, beside], [IN_WING, BESIDE])


def _scatter(scores: Floats, width: int, lag: int) -> float:
    """The variance of a window's sum, for each batch in it.

    It comes from the median difference between windows `lag` apart, which a few lines
    do not change.
    """
    width = min(width, lag)
    stride = max(1, width // 4, scores.size // 1024)
    sums, step = window_sums(scores, width)[::stride], -(-lag // stride)
    deviation = 1.4826 * np.median(np.abs(sums[step:] - sums[:-step]))
    return float(deviation**2 / (2 * width))


def _reaches(scores: Floats, independent: float) -> tuple[int, int]:
    """The lags at which to measure the scatter. A long one would hide faint wings."""
    near, far = max(scores.size // 64, 8), max(scores.size // 10, 8)
    is_correlated = _scatter(scores, min(far // 3, 64), far) > CORRELATED * independent
    return near, far if is_correlated else near


def _is_calm(scores: Floats, width: int, variance: float, significance: float) -> bool:
    """Whether `_scan` would find nothing even at the least scatter. This is quick."""
    while width <= scores.size // 4:
        height = window_sums(scores, width) / np.sqrt(width * variance)
        nearly = np.count_nonzero(height > significance - 1)
        if height.max() > significance or nearly >= MANY_WINDOWS:
            return False
        width *= 2
    return True


def _scan(scores: Floats, quiet: np.ndarray, filled: float) -> np.ndarray:
    """Mark loud windows, the narrow ones first so that they do not mark wide ones."""
    marked = np.zeros(scores.size, bool)
    baseline = scores[quiet]
    squared = baseline * baseline
    independent = variance = float(squared.mean())
    if independent == 0:
        return marked
    # A sparse toplist needs wider windows to hold a few entries.
    width = max(8, int(4 / filled))
    # Its entries also come in clusters, which a median scatter partly misses.
    significance = SIGNIFICANCE + (filled < 0.5)
    if _is_calm(scores, width, independent, significance):
        return marked
    near, far = _reaches(baseline, independent)
    nearby = variance
    skew = max(np.mean(squared * baseline) / independent**1.5, 0)
    while width <= scores.size // 4:
        nearby = max(nearby, _scatter(baseline, width, near))
        variance = max(variance, nearby, _scatter(baseline, width, far))
        open_scores = np.where(marked, 0.0, scores)
        count = np.maximum(window_sums(~marked, width), 1) if marked.any() else width
        mean = window_sums(open_scores, width) / count
        unsure = (1 - independent / variance) * min(1, 64 * width / scores.size) ** 0.5
        # A wide line inflates the far scatter itself, but shifts ranks as noise cannot.
        allowed = variance * (1 + CORRELATED_ALLOWANCE * unsure) ** 2
        height = mean * np.sqrt(count / np.where(mean > PLAIN_SCORE, nearby, allowed))
        # Cornish-Fisher: a toplist's ranks are skewed, and so are their sums.
        lean = skew * np.sqrt(variance / independent / count)
        loud, nearly = (
            height > level + lean * (level**2 - 1) / 6
            for level in (significance, significance - 1)
        )
        # A comb of faint lines inflates the scatter, and hides just below the limit.
        if len(runs(nearly)) >= MANY_WINDOWS:
            loud = nearly
        for start, end in runs(loud):
            span = slice(start, end - 1 + width)
            head, tail = _core(open_scores[span], ~marked[span])
            marked[start + head : start + tail] = True
        width *= 2
    return _bridged(marked, scores)


def _core(scores: Floats, is_open: np.ndarray) -> tuple[int, int]:
    """Trim the ends that are nearer to the background than to the window's mean."""
    half = scores.sum() / max(np.count_nonzero(is_open), 1) / 2
    total = np.cumsum(np.append(0.0, scores - half * is_open))
    tail = int(np.argmax(total))
    return int(np.argmin(total[: tail + 1])), tail


def _bridged(marked: np.ndarray, scores: Floats) -> np.ndarray:
    """Close short gaps that are raised themselves, as those within a mild line are."""
    merged: list[list[int]] = []
    for start, end in runs(marked):
        while merged:
            before, gap = merged[-1][1] - merged[-1][0], scores[merged[-1][1] : start]
            if gap.size > 3 and (gap.size > before + end - start or gap.mean() < 0.1):
                break
            start = merged.pop()[0]
        merged.append([start, end])
    for start, end in merged:
        marked[start:end] = True
    return marked
