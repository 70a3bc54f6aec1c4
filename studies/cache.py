"""An optional store for LALSuite banks, which take longer to draw than to fit.

Set BAYESMAX_STUDY_CACHE to a folder to use it. A bank takes 4 MB.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scenarios import Bank


def cached(name: str, draw: Callable[[int], Bank], seed: int) -> Bank:
    folder = os.environ.get("BAYESMAX_STUDY_CACHE")
    if folder is not None:
        values = Path(folder, f"{name}-{seed}.npy")
        grid = Path(folder, f"{name}-frequency.npy")
        if values.exists():
            return np.load(values).astype(float), np.load(grid)
    statistic, frequency = draw(seed)
    statistic = statistic.astype(np.float32)
    if folder is not None:
        if not grid.exists():
            np.save(grid, frequency)
        np.save(values, statistic)
    return statistic.astype(float), frequency
