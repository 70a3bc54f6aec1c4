"""Whether each injected source has a row among the outliers, and only one.

Half of the fits use the mixture. The searches are those of tests/sources.py.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scoring import expect, main, repeat, table

import bayesmax as bm

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sources import CASES, n_listed

# The least share of runs that list every source and that have no further row, and the
# most further rows in a run on average.
LEAST_LISTED, LEAST_EXACT, MOST_FURTHER = 0.95, 0.7, 3


def run(case: str, method: str, seed: int) -> list[int]:
    alone, bank = CASES[case](seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        found = bm.fit(bank, disturbances=seed % 2 == 1, method=method).outliers()
    listed = n_listed(alone, found["row"])
    return [len(alone) - listed, len(found) - listed]


def rows(chosen: Any) -> None:
    cells = []
    for case in CASES:
        runs = repeat(f"rows-{case}", partial(run, case, chosen.method), chosen.seeds)
        missed, further = np.transpose(runs)
        listed, exact = np.mean(missed == 0), np.mean(further == 0)
        expect(f"{case}: every source listed", listed, LEAST_LISTED)
        expect(f"{case}: no further row", exact, LEAST_EXACT)
        expect(f"{case}: further rows", further.mean(), most=MOST_FURTHER)
        counts = [f"{further.mean():.1f}", further.max()]
        cells.append([case, f"{listed:.0%}", f"{exact:.0%}", *counts])
    header = ["every source listed", "no further row", "further rows: mean", "most"]
    table("Rows for injected sources", ["case", *header], cells)


if __name__ == "__main__":
    main(__doc__, (rows,), count=40)
