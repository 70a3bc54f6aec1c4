"""Lines of too few batches for their ranks to tell, found by a likelihood ratio.

This is Page's CUSUM test: S = max(0, S + ln[p(x | shifted) / p(x | background)]) along
the batches, with a run marked where S passes a limit.
"""

import numpy as np

from bayesmax.disturbances.reference import fit_reference, shifted_terms
from bayesmax.disturbances.runs import FEWEST_QUIET, runs, too_few, widened, window_sums
from bayesmax.laws.rough import ranks
from bayesmax.validation import Floats

# The shifts, in scales, at which lines are sought. The first is the background.
SHIFTS = np.array([0.0, 1.5, 4.0, 8.0])
# About the false lines allowed in a clean bank, and for each line already found.
FALSE_LINES, FALSE_SHARE = 0.005, 0.2
# One batch, however loud, falls short of the limit by about this much. Otherwise the
# background would lose its loudest maxima.
SHORTFALL = 4.5
# Loud values are more correlated than ranks are, by up to this factor.
LOUD_CORRELATION = 2.0
# The wider one sees the echoes that a day's sidebands make.
WINDOWS = (16, 64)
MOST_PASSES = 4


def redundancy(maxima: Floats) -> float:
    """The factor by which correlation inflates the variance of a mean over batches."""
    scores, largest = ranks(maxima) - 0.5, 1.0
    for width in np.minimum(WINDOWS, scores.size // 16):
        if width > 1 and scores.any():
            ratio = np.mean(window_sums(scores, width) ** 2) / width / scores.var()
            # Less the standard error that it has among independent batches.
            largest = max(largest, ratio - np.sqrt(4 * width / (3 * scores.size)))
    return float(largest)


def narrow_lines(maxima: Floats, marked: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The batches in short raised runs, beside those that are `marked` already.

    Lines pass for correlation, so it is measured between the runs that stand out.
    """
    found = _raised(maxima, marked, ~widened(marked | known), len(runs(marked)), 1.0)
    for _ in range(MOST_PASSES):
        if not found.any() or _leaves_too_few(maxima, marked | known | found):
            break
        quiet, count = ~widened(marked | known | found), len(runs(marked | found))
        alike = redundancy(maxima[quiet])
        found = _raised(
            maxima, marked, quiet, count, alike * min(alike, LOUD_CORRELATION)
        )
        if abs(len(runs(marked | found)) - count) <= 0.1 * count:
            break
    if found.any() and _leaves_too_few(maxima, marked | known | found):
        return np.zeros(maxima.size, bool)
    return found


def _leaves_too_few(maxima: Floats, marked: np.ndarray) -> bool:
    """In a dense bank's toplist every entry is in a run, and the runs are the noise."""
    quiet = ~widened(marked)
    return too_few(quiet) or np.isfinite(maxima[quiet]).sum() < FEWEST_QUIET


def _raised(
    maxima: Floats, marked: np.ndarray, quiet: np.ndarray, count: int, tempering: float
) -> np.ndarray:
    """The runs over which the log likelihood ratio adds up to enough."""
    found = np.zeros(maxima.size, bool)
    if too_few(quiet):
        return found
    reference = fit_reference(maxima[quiet])
    limit = np.log(maxima.size / (FALSE_LINES + FALSE_SHARE * count))
    cap = max(reference.floor + 1, SHORTFALL, limit - SHORTFALL)
    terms = shifted_terms(reference.variate(maxima), SHIFTS, reference.floor, cap)
    for shifted in terms.T[1:]:
        ratio = np.where(marked, -cap, shifted - terms[:, 0])
        total = np.cumsum(ratio)
        cusum = total - np.minimum(np.minimum.accumulate(total), 0)
        rises = runs(cusum > 0)
        if rises.size:
            for start, end in rises[
                np.maximum.reduceat(cusum, rises[:, 0]) > limit * tempering
            ]:
                found[start : start + cusum[start:end].argmax() + 1] = True
    return found
