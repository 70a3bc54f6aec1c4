"""Compare bayesmax.compat with an installed distromax, called as a black box.

    python studies/compat_check.py

Prints the tables of docs/distromax.md, and exits 1 if the two disagree where they
should not.
"""

import contextlib
import inspect
import io
import logging
import sys
import warnings

import numpy as np
from scipy import stats
from skimage.filters import threshold_otsu

from bayesmax import compat

TOLERANCE = 1e-9


def quietly(function, *args, **options):
    """The call's result, or the name of its exception, without progress bars."""
    sink = io.StringIO()
    with contextlib.redirect_stdout(sink), contextlib.redirect_stderr(sink):
        try:
            return function(*args, **options)
        except Exception as error:
            return type(error).__name__


def bank(line, seed=0):
    """200 frequencies of 100 templates, with a line in the bins given."""
    rng = np.random.default_rng(seed)
    grid = rng.chisquare(4, (200, 100))
    grid[line] = rng.noncentral_chisquare(4, 25, grid[line].shape)
    return np.column_stack([np.repeat(100 + 0.01 * np.arange(200), 100), grid.ravel()])


def arguments(function):
    found = inspect.signature(function).parameters.values()
    return [(item.name, item.default, item.kind) for item in found]


def same_interface(old, new):
    methods = ["__init__", *(name for name in dir(old) if not name.startswith("_"))]
    return all(
        arguments(getattr(old, m)) == arguments(getattr(new, m)) for m in methods
    )


def difference(old, new):
    """The largest relative difference between two values."""
    old, new = (np.asarray(getattr(x, "args", x), dtype=float) for x in (old, new))
    if old.shape != new.shape:
        return np.inf
    unequal = old != new
    return np.max(np.abs(new[unequal] / old[unequal] - 1), initial=0)


def fitted_difference(distromax, name, samples, **options):
    """The largest difference over every attribute that distromax sets."""
    old, new = (
        quietly(getattr(module, name), samples, **options)
        for module in (distromax, compat)
    )
    returned = difference(old.max_propagation(1000), new.max_propagation(1000))
    attributes = [difference(v, getattr(new, k)) for k, v in vars(old).items()]
    return max(returned, *attributes)


def agreements(distromax):
    plain, notching = "BatchMaxGumbel", "BatchMaxGumbelNotchingOutliers"
    values = np.random.default_rng(0).chisquare(4, 10050)
    line, seeded = bank(slice(80, 100)), {"batch_size": 100, "shuffle_seed": 1}
    cases = {
        "no batching": (plain, values, {}),
        "seeded shuffle, short last batch": (plain, values, seeded),
        "no shuffle": (plain, values, {"batch_size": 50, "shuffle": False}),
        "a table": (plain, line, seeded),
        "notching": (notching, line, seeded),
        "notching, clean bank": (notching, bank(slice(0)), seeded),
        "notching, rows out of order": (
            notching,
            np.random.default_rng(0).permutation(line),
            seeded,
        ),
    }
    for name, value in [
        ("num_iterations", 0),
        ("num_iterations", 1),
        ("threshold", 30),
        ("threshold", threshold_otsu),
        ("stopping_det_stat", 25),
        ("stopping_quantile", 0.95),
    ]:
        label = f"notching, {name}={getattr(value, '__name__', value)}"
        cases[label] = (notching, line, seeded | {name: value})
    for label, (name, samples, options) in cases.items():
        yield label, fitted_difference(distromax, name, samples, **options)

    old, new = (
        quietly(getattr(module, notching), line, num_iterations=1)
        for module in (distromax, compat)
    )
    removed = (quietly(fitted.remove_samples, line) for fitted in (old, new))
    yield "remove_samples", difference(*removed)
    for dofs in (3, 4, 5, 6):
        old, new = (
            module.AnalyticalGammaToGumbel(dofs).get_gumbel_mean_std(
                np.geomspace(100, 1e12, 11)
            )
            for module in (distromax, compat)
        )
        yield f"improved constants, {dofs} degrees of freedom", difference(old, new)


def print_constants(distromax):
    print("\nLocation of the maximum of 1e6 chi-squared values")
    print("dofs | exact | improved: distromax, compat | classical: distromax, compat")
    for dofs in (1, 2, 4, 16, 400):
        row = [stats.chi2(dofs).isf(1e-6)] + [
            module.AnalyticalGammaToGumbel(dofs).get_gumbel_loc_scale(1e6, improved)[0]
            for improved in (True, False)
            for module in (distromax, compat)
        ]
        print(dofs, *(f"{value:.2f}" for value in row), sep=" | ")


def print_edges(distromax):
    print("\nRows kept of 20000, of which 2000 are disturbed: distromax | compat")
    edges = {"lower": np.r_[:20], "upper": np.r_[180:200], "both": np.r_[:10, 190:200]}
    for label, line in edges.items():
        fits = (
            quietly(module.BatchMaxGumbelNotchingOutliers, bank(line))
            for module in (distromax, compat)
        )
        kept = (fit if isinstance(fit, str) else fit.samples.size for fit in fits)
        print(label, *kept, sep=" | ")


def main():
    logging.disable()
    warnings.simplefilter("ignore")
    import distromax

    agree = True
    for name in compat.__all__:
        same = same_interface(getattr(distromax, name), getattr(compat, name))
        print(f"{name}: {'same' if same else 'DIFFERENT'} methods and arguments")
        agree &= same
    print("\nLargest relative difference")
    for label, largest in agreements(distromax):
        print(f"{label} | {largest:.0e}")
        agree &= largest < TOLERANCE
    print_constants(distromax)
    print_edges(distromax)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
