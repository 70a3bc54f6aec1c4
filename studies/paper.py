"""Reproduce the synthetic results of Tenorio, Modafferi, Keitel and Sintes (2022).

    python studies/paper.py

Prints the tables of docs/paper.md and writes its figures to docs/figures/. It exits
with 1 if it does not find what the paper did: errors under 1% at B = 10,000, a KDE that
is too narrow, and thresholds within 1% after one round of notching.
"""

import warnings

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scoring import FIGURES, expect, finish, table

from bayesmax import FitWarning, classic

# Okabe and Ito's palette. Line styles differ too, for print.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
STYLES = [(ORANGE, ":"), (GREEN, "-."), (BLUE, "--"), (VERMILION, "-")]
CHI2 = stats.chi2(4)
TEMPLATES = 10**6
LEVELS = np.linspace(1e-4, 1 - 1e-4, 4001)


def panels(count):
    figure = Figure(figsize=(max(6, 3.6 * count), 3.4), layout="constrained")
    return figure, figure.subplots(1, count)


def save(figure, name):
    FIGURES.mkdir(exist_ok=True)
    figure.savefig(FIGURES / f"paper-{name}.png", dpi=90)


def cdf_distance(maximum, limit):
    """The largest gap between two CDFs."""
    return np.abs(limit.cdf(maximum.ppf(LEVELS)) - LEVELS).max()


def error_against_batches(realisations=500):
    """Sec. IV C: maxima that are exactly Gumbel, so that only B matters."""
    rng = np.random.default_rng(1)
    counts = np.array([10, 30, 100, 300, 1000, 3000, 5000, 10**4, 10**5])
    truth = np.array([2 * np.log(TEMPLATES), 2])

    def error(count):
        maxima = rng.gumbel(2 * np.log(TEMPLATES / count), 2, count)
        fit = classic.fit_gumbel(maxima, 1)
        return 100 * np.abs([fit.loudest_location, fit.scale] / truth - 1)

    errors = np.array(
        [np.mean([error(b) for _ in range(realisations)], axis=0) for b in counts]
    )
    # The scale's Cramér-Rao bound is σ √(6 / B) / π; a normal's mean |z| is √(2/π).
    bound = 100 * np.sqrt(6 / counts) / np.pi * np.sqrt(2 / np.pi)
    expect("The error at B = 10,000, in %", errors[counts == 10**4].max(), most=1)
    table(
        "Mean absolute relative error",
        ["B", "location μ*", "scale σ*", "scale, Cramér–Rao bound"],
        [
            [f"{b:,}", *(f"{value:.2f}%" for value in row)]
            for b, row in zip(counts, np.c_[errors, bound], strict=True)
        ],
    )
    figure, axes = panels(1)
    axes.loglog(counts, errors[:, 0], "o-", color=BLUE, label="location")
    axes.loglog(counts, errors[:, 1], "s--", color=VERMILION, label="scale")
    axes.axhline(1, color="black", linestyle=":", label="1%")
    axes.set(xlabel="number of batches B", ylabel="mean absolute error (%)")
    axes.legend()
    save(figure, "batches")


def convergence_with_size(n_batches=10**4):
    """Sec. IV D: the maximum of n chi-squared values approaches a Gumbel."""
    figure, axes = panels(1)
    x, rows = np.linspace(0, 40, 400), []
    colours = {1: ORANGE, 10: GREEN, 100: BLUE, 10**4: VERMILION}
    for n in (1, 10, 100, 1000, 10**4, 10**6):
        maximum = classic.MaxProp(CHI2, n)
        maxima = maximum.rvs(n_batches, seed=n)
        fit = stats.gumbel_r(*classic.gumbel_mle(maxima))
        row = [f"{n:,}", "{:.2f}, {:.3f}".format(*fit.args)]
        if n > 1:
            limit = stats.gumbel_r(*classic.chi2_constants(n, 4, method="improved"))
            row += ["{:.2f}, {:.3f}".format(*limit.args)]
            row += [f"{cdf_distance(maximum, limit):.4f}"]
        rows.append(row + ["–"] * (4 - len(row)))
        if n in colours:
            axes.hist(maxima, 60, density=True, color=colours[n], alpha=0.35)
            first = n == 10
            axes.plot(x, fit.pdf(x), color="black", lw=1, label="fit" * first)
            axes.text(fit.args[0], 0.2, f"n = {n:,}", ha="center", size=9)
            if n > 1:
                label = "improved" * first
                axes.plot(x, limit.pdf(x), "--", color="black", lw=1, label=label)
    table("Convergence with n", ["n", "fitted μ, σ", "improved μ, σ", "CDF gap"], rows)
    axes.set(xlabel="maximum of n values of 2F", ylabel="density")
    axes.set(xlim=(-1, 40), ylim=(0, 0.22))
    axes.legend(loc="upper right")
    save(figure, "convergence")


def kde_bias(realisations=200, n=10**4, n_batches=10**4):
    """Sec. IV A: a Gaussian KDE against the Gumbel fit, on exactly Gumbel maxima."""
    rng = np.random.default_rng(3)
    location, scale = classic.chi2_constants(n, 4, method="improved")
    truth = stats.gumbel_r(location + scale * np.log(n_batches), scale)
    draws = rng.gumbel(location, scale, (realisations, n_batches))
    estimates = {
        "Gumbel fit": [classic.fit_gumbel(maxima, 1).loudest for maxima in draws],
        "Gaussian KDE": [classic.kde_loudest(maxima, n_batches) for maxima in draws],
    }
    exact = (truth.mean(), truth.std(), truth.isf(0.01))
    rows = [["truth", *(f"{value:.2f}" for value in exact), "1.0%"]]
    figure, (left, right) = panels(2)
    x = np.linspace(39, 58, 600)
    left.plot(x, truth.pdf(x), color="black", label="truth")
    looks = [(BLUE, "--", "o"), (VERMILION, "-.", "x")]
    for (name, found), (colour, line, marker) in zip(
        estimates.items(), looks, strict=True
    ):
        values = np.array([(one.mean(), one.std(), one.isf(0.01)) for one in found])
        spreads = [f"{column.mean():.2f} ± {column.std():.2f}" for column in values.T]
        rows.append([name, *spreads, f"{truth.sf(values[:, 2]).mean():.1%}"])
        limits = (0, 0.7) if "KDE" in name else (0.98, 1.02)
        expect(
            f"{name}: width over the true one", values[:, 1].mean() / exact[1], *limits
        )
        left.plot(x, found[0].pdf(x), line, color=colour, label=name)
        right.plot(*values.T[:2], marker, color=colour, ms=3, label=name)
    header = ["", "mean", "standard deviation", "1% threshold", "its true FAP"]
    table("The loudest candidate", header, rows)
    right.axvline(truth.mean(), color="black", lw=1, label="truth")
    right.axhline(truth.std(), color="black", lw=1)
    left.set(xlabel="loudest 2F", ylabel="density", title="One realisation")
    right.set(xlabel="estimated mean", ylabel="estimated standard deviation")
    right.set(title=f"{realisations} realisations")
    left.legend(loc="upper right", fontsize=9)
    right.legend(loc="lower right", fontsize=9, handlelength=1)
    save(figure, "kde")


def domains_of_attraction():
    """Appendix A: bounded, light and power-law tails, each against its own limit."""
    domains = {
        "uniform → Weibull": (
            stats.uniform(),
            lambda n: stats.weibull_max(1, 1, 1 / n),
        ),
        "exponential → Gumbel": (stats.expon(), lambda n: stats.gumbel_r(np.log(n))),
        "Cauchy → Fréchet": (
            stats.cauchy(),
            lambda n: stats.invweibull(1, 0, n / np.pi),
        ),
    }
    sizes, rows = (3, 10, 100, 1000), []
    figure, row_of_axes = panels(3)
    for axes, (name, (single, limit)) in zip(row_of_axes, domains.items(), strict=True):
        maxima = {n: classic.MaxProp(single, n) for n in sizes}
        rows.append(
            [name, *(f"{cdf_distance(maxima[n], limit(n)):.4f}" for n in sizes)]
        )
        for n, (colour, line) in zip(sizes, STYLES, strict=True):
            gap = maxima[n].cdf(limit(n).ppf(LEVELS)) - LEVELS
            axes.plot(LEVELS, gap, line, color=colour, label=f"n = {n:,}")
        axes.set(title=name, xlabel="limiting CDF", ylabel="exact − limiting CDF")
    row_of_axes[0].legend()
    table("CDF gap to the limit", ["", *(f"n = {n:,}" for n in sizes)], rows)
    save(figure, "domains")


def constants(n=10**6):
    """Appendix A: the closed forms against the exact distribution of the maximum."""
    cases = {
        f"χ², {k}": (stats.chi2(k), classic.chi2_constants, (n, k))
        for k in (1, 2, 4, 16, 400)
    } | {"normal": (stats.norm(), classic.normal_constants, (n,))}
    methods, rows = ("exact", "improved", "classical"), []
    for name, (single, function, arguments) in cases.items():
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            found = [function(*arguments, method=method) for method in methods]
        maximum = classic.MaxProp(single, n)
        gaps = [cdf_distance(maximum, stats.gumbel_r(*pair)) for pair in found]
        cells = zip(found, gaps, strict=True)
        rows.append([name, *(f"{pair[0]:.3f} ({gap:.3f})" for pair, gap in cells)])
    table("Location (CDF gap)", ["", *methods], rows)


def notching(realisations=100, batch_size=200):
    """Appendix B: a line over a tenth of a 1000 × 1000 bank."""
    rng = np.random.default_rng(5)
    frequency = np.repeat(np.linspace(100, 100.1, 1000), 1000)
    line = slice(400_000, 500_000)
    options = {"batch_size": batch_size, "n_batches": TEMPLATES / batch_size}
    errors = {}
    for seed in range(realisations):
        statistic = rng.chisquare(4, TEMPLATES)
        truth = classic.fit_gumbel(statistic, seed=seed, **options)
        statistic[line] = rng.noncentral_chisquare(4, 25, 100_000)
        for iterations in (0, 1, 3, 5):
            result = classic.notch(statistic, frequency, iterations=iterations)
            fit = classic.fit_gumbel(statistic[result.kept], seed=seed, **options)
            errors.setdefault(iterations, []).append(
                [
                    100 * (fit.location / truth.location - 1),
                    100 * (fit.scale / truth.scale - 1),
                    100 * (fit.threshold() / truth.threshold() - 1),
                    100 * result.notched.mean(),
                ]
            )
    expect(
        "The notched threshold's error, in %", np.median(errors[1], axis=0)[2], -1, 1
    )
    table(
        "Relative to the same bank without the line: median (5% to 95%)",
        ["iterations", "μₙ", "σₙ", "1% threshold", "frequencies notched"],
        [
            [iterations]
            + [
                f"{middle:.1f}% ({low:.1f} to {high:.1f})"
                for middle, low, high in np.percentile(rows, [50, 5, 95], axis=0).T
            ]
            for iterations, rows in errors.items()
        ],
    )
    plot_notching(statistic, frequency, truth, options)


def plot_notching(statistic, frequency, truth, options):
    result = classic.notch(statistic, frequency)
    figure, (left, right) = panels(2)
    for rows, marker, colour, label in [
        (~result.notched, ".", BLUE, "kept"),
        (result.notched, "x", VERMILION, "notched"),
    ]:
        points = result.frequencies[rows] - 100, result.envelope[rows]
        left.plot(*points, marker, color=colour, ms=3, label=label)
    left.set(xlabel="frequency − 100 Hz", ylabel="loudest 2F at each frequency")
    left.legend()
    notched = classic.fit_gumbel(statistic[result.kept], **options)
    for fit, colour, line, label in [
        (truth, "black", "-", "no line"),
        (notched, BLUE, "--", "notched"),
        (classic.fit_gumbel(statistic, **options), VERMILION, ":", "not notched"),
    ]:
        look = {"color": colour, "linestyle": line, "label": label}
        right.hist(fit.maxima, np.arange(8, 90), density=True, histtype="step", **look)
    right.set(xlabel="batch maximum of 2F", ylabel="density")
    right.legend()
    save(figure, "notching")


if __name__ == "__main__":
    error_against_batches()
    convergence_with_size()
    kde_bias()
    domains_of_attraction()
    constants()
    notching()
    finish()
