"""The rows to keep of an input that cannot be read again."""

from typing import Any

import numpy as np

from bayesmax.search.lookup import Rows
from bayesmax.validation import Floats


def notable(statistic: Floats, frequency: Any, count: int) -> Rows:
    """Choose about `count` rows: the loudest, and the loudest in each narrow band."""
    rows = np.flatnonzero(np.isfinite(statistic) & np.isfinite(frequency))
    if rows.size <= count:
        return rows
    if rows.size < statistic.size:
        statistic, frequency = statistic[rows], frequency[rows]
    half = count // 2
    low, width = frequency.min(), np.ptp(frequency) / (half - 1) or 1
    band = ((frequency - low) / width).astype(np.int64)
    maxima = np.full(half + 1, -np.inf)
    np.maximum.at(maxima, band, statistic)
    peaks = np.flatnonzero(statistic == maxima[band])
    peaks = peaks[np.unique(band[peaks], return_index=True)[1]]
    return rows[np.union1d(peaks, np.argpartition(statistic, -half)[-half:])]
