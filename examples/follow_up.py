"""Follow up the signal that pyfstat_search.py leaves, with a finer grid around it.

python examples/pyfstat_search.py
python examples/follow_up.py

It needs PyFstat, and reads and writes its files in the folder `search`.
"""

import numpy as np
import pyfstat

import bayesmax as bm

START, DURATION = 1238166018, 10 * 86400
ALPHA, DELTA = 1.0, 0.5
pyfstat.set_up_logger(log_level="ERROR")

# The first stage has two outliers. The one at a higher frequency is a line in H1.
first = bm.fit("search/grid_NA_GridSearch.txt", disturbances=True, method="laplace")
outlier = first.outliers().query("frequency < 100.07").iloc[0]


def zoom(label: str, alpha: float) -> str:
    """Search a few hundred templates around the outlier, at this right ascension."""
    search = pyfstat.GridSearch(
        label=label,
        outdir="search/zoom",
        sftfilepattern="search/H-*line*.sft;search/L-*signal*.sft",
        F0s=[outlier.frequency - 2e-6, outlier.frequency + 2e-6, 2e-7],
        F1s=[outlier.F1 - 5e-12, outlier.F1 + 5e-12, 1e-12],
        F2s=[0],
        Alphas=[alpha],
        Deltas=[DELTA],
        tref=START + DURATION // 2,
    )
    search.run()
    return search.out_file


# The same declination keeps the antenna patterns. Stay far from the source itself.
elsewhere = (ALPHA + np.linspace(0.5, 2 * np.pi - 0.5, 30)) % (2 * np.pi)
off_source = [zoom(f"off{index}", alpha) for index, alpha in enumerate(elsewhere)]
print(bm.fit(zoom("on", ALPHA), off_source=off_source, method="laplace"))
