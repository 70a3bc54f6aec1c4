"""The figures of the tutorial and the README.

python examples/pyfstat_search.py
python studies/pictures.py search/grid_NA_GridSearch.txt
"""

import sys

from matplotlib.figure import Figure
from scoring import FIGURES

import bayesmax as bm

if __name__ == "__main__":
    fit = bm.fit(sys.argv[1], disturbances=True)
    bm.plots.diagnostics(fit, figure=Figure()).savefig(
        FIGURES / "diagnostics.png", dpi=75
    )
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    bm.plots.disturbances(fit, figure.subplots())
    figure.savefig(FIGURES / "answer.png", dpi=100)
