"""What pooling gains, and how often noise crosses the campaign-wide threshold.

    python studies/campaigns.py [part ...] [--real-noise SERIES.npz]

Prints the tables of docs/campaigns.md and writes its figure to docs/figures/. It
exits with 1 if pooled intervals cover under 85%, or if false alarms exceed what the
binomial law allows once in a thousand.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import real_noise
from matplotlib.figure import Figure
from scenarios import STANDARD, Bank
from scipy import stats
from scoring import (
    COLUMNS,
    FIGURES,
    Run,
    expect,
    hold,
    main,
    record,
    repeat,
    score,
    table,
)

import bayesmax as bm

N_BANDS = 40
LEVELS = 1 + 0.5 * np.sin(np.linspace(0, 5, N_BANDS)) ** 2
# The background of the bands, that of the last one, and the likelihood.
CASES = [
    ("chi2-4", "chi2-4", "auto"),
    ("fstat-m0.2", "fstat-m0.2", "auto"),
    ("lognormal", "lognormal", "auto"),
    ("chi2-4", "normal", "curved"),
]
CAMPAIGN_FAPS = (0.5, 0.1, 0.01)
SMALL_CAMPAIGN, SMALL_BAND = 20, 200_000


def searches(usual: str, last: str, seed: int) -> list[bm.Search]:
    found = []
    for band, level in enumerate(LEVELS):
        scenario = STANDARD[last if band == N_BANDS - 1 else usual]
        statistic, frequency = scenario.draw(N_BANDS * seed + band)
        found.append(bm.Search(level * statistic, frequency + band / 10))
    return found


def campaign(case: tuple[str, ...], method: str, seed: int) -> dict[str, list[Run]]:
    (usual, last, likelihood), found = case, {}
    bands, fap = searches(usual, last, seed), STANDARD[usual].nominal_fap
    for name, pool in (("alone", False), ("pooled", True)):
        fits = bm.fit_bands(
            bands, pool=pool, likelihood=likelihood, method=method, seed=seed
        )
        found[name] = [record(fit, fap) for fit in fits]
        for run, level in zip(found[name], LEVELS, strict=True):
            run |= {
                field: run[field] / level
                for field in ("value", "median", "lower", "upper")
            }
    return found


def pooling(chosen: Any) -> None:
    def rows() -> Iterator[list[str]]:
        for case in CASES:
            usual, last, likelihood = case
            run = partial(campaign, case, chosen.method)
            found = repeat("-".join(["campaign", *case]), run, chosen.seeds)
            groups = [(usual, usual, slice(None))]
            if last != usual:
                groups = [
                    (f"{usual}, {likelihood}", usual, slice(-1)),
                    (f"one {last} among them", last, slice(-1, None)),
                ]
            for label, name, part in groups:
                cells = [label]
                for way in ("alone", "pooled"):
                    runs = [run for each in found for run in each[way][part]]
                    covers, _, rms, width, *_ = score(runs, STANDARD[name])
                    cells += [covers, rms, width]
                if part != slice(-1, None):  # one band gives too few runs to judge
                    hold(
                        f"{label}, pooled", runs, STANDARD[name], {"covers": (0.85, 1)}
                    )
                yield cells

    names = [COLUMNS[0], *COLUMNS[2:4]]
    header = ["bands", *names, f"pooled: {names[0]}", *names[1:]]
    table(f"Campaigns of {N_BANDS} bands", header, rows())


def chi2_band(dof: int, seed: int) -> Bank:
    return np.random.default_rng(seed).chisquare(dof, SMALL_BAND), None


def crossed(draw: Callable[[int], Bank], name: str, method: str, seed: int) -> Run:
    """For each FAP, whether any band of one campaign crosses its threshold."""
    seeds = range(SMALL_CAMPAIGN * seed, SMALL_CAMPAIGN * (seed + 1))
    bands = [bm.Search(*draw(each), name=name) for each in seeds]
    rows = bm.fit_bands(bands, method=method, seed=seed).table(CAMPAIGN_FAPS)
    above = rows["loudest"] > rows["campaign_threshold"]
    return {str(fap): bool(above[rows["fap"] == fap].any()) for fap in CAMPAIGN_FAPS}


def crossings(chosen: Any) -> None:
    # The draw, the statistic's name, and the campaigns for each realisation.
    cases = {
        "chi2-4": (partial(chi2_band, 4), "2F", 50),
        "chi2-400": (partial(chi2_band, 400), "statistic", 20),
    }
    if chosen.real_noise is None:
        print("\nReal noise is skipped: pass --real-noise SERIES.npz.")
    else:
        found = real_noise.scenarios(chosen.real_noise)
        cases |= {
            name: (found[name].draw, "2F", 10) for name in ("coherent-2F", "dense-2F")
        }

    def rows() -> Iterator[list[Any]]:
        for label, (draw, name, factor) in cases.items():
            seeds = range(factor * chosen.seeds.start, factor * chosen.seeds.stop)
            run = partial(crossed, draw, name, chosen.method)
            runs = repeat(f"crossings-{label}", run, seeds)
            counts = [sum(run[str(fap)] for run in runs) for fap in CAMPAIGN_FAPS]
            for fap, count in zip(CAMPAIGN_FAPS, counts, strict=True):
                most = stats.binom.isf(1e-3, len(runs), fap)
                expect(f"{label}: false alarms at {fap}", count, most=most)
            yield [label, len(runs), *counts]

    header = ["bands", "campaigns", *(f"FAP {fap:.0%}" for fap in CAMPAIGN_FAPS)]
    table(f"Campaigns of {SMALL_CAMPAIGN} bands with a false alarm", header, rows())


def picture(chosen: Any) -> None:
    bands = searches("chi2-4", "chi2-4", 0)
    bands[12].statistic[500_000] = 85  # a signal
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    bm.plots.campaign(bm.fit_bands(bands, method=chosen.method), figure.subplots())
    figure.savefig(FIGURES / "campaign.png", dpi=100)


if __name__ == "__main__":
    main(__doc__, (pooling, crossings, picture), count=10)
