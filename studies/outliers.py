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
from sources import CASES, is_found

# The least share of runs that list every source, and that have no further row. The
# fainter of two sources at one frequency may lie under the other's sidelobes.
LIMITS = dict.fromkeys(CASES, (0.9, 0.7))
LIMITS |= {"two within 2 mHz": (0.85, 0.7), "two within 0.1 mHz": (0.5, 0.7)}


def run(case: str, method: str, seed: int) -> list[int]:
    sources, bank = CASES[case](seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.FitWarning)
        found = bm.fit(bank, disturbances=seed % 2 == 1, method=method).outliers()
    listed = sum(is_found(each, sources, found) for each in sources)
    return [len(sources) - listed, len(found) - listed]


def rows(chosen: Any) -> None:
    cells = []
    for case, (least_listed, least_exact) in LIMITS.items():
        runs = repeat(f"rows-{case}", partial(run, case, chosen.method), chosen.seeds)
        listed, exact = np.mean(np.array(runs) == 0, axis=0)
        expect(f"{case}: every source listed", listed, least_listed)
        expect(f"{case}: no further row", exact, least_exact)
        cells.append([case, f"{listed:.0%}", f"{exact:.0%}", np.max(runs, axis=0)[1]])
    header = ["case", "every source listed", "no further row", "most further rows"]
    table("Rows for injected sources", header, cells)


if __name__ == "__main__":
    main(__doc__, (rows,), count=40)
