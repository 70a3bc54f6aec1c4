"""Whether the credible intervals are true.

    python studies/calibration.py [part ...] [--real-noise SERIES.npz]

Prints the tables of docs/calibration.md and writes its figure to docs/figures/. It
exits with 1 if a figure misses its limits, which `limits_of` states.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import real_noise
from matplotlib.figure import Figure
from scenarios import (
    BACKGROUNDS,
    NEAR_LAW,
    OTHERS,
    STANDARD,
    SWEEP,
    UNEVEN,
    Scenario,
    resized,
)
from scoring import (
    COLUMNS,
    FIGURES,
    Limits,
    Run,
    coverage,
    errors,
    expect,
    hold,
    main,
    point,
    record,
    repeat,
    score,
    table,
)

import bayesmax as bm

TOPLIST_SHARE = 0.005
SMALL_FAPS = (1e-3, 1e-5)
# Okabe and Ito's palette.
STYLES = {
    "default": ("#0072B2", "o"),
    "curved": ("#CC79A7", "D"),
    "gumbel": ("#E69F00", "s"),
    "gev": ("#009E73", "^"),
    "distromax": ("#666666", "x"),
}


def distromax_threshold(statistic: np.ndarray, fap: float, seed: int) -> float:
    import distromax

    fitted = distromax.BatchMaxGumbel(statistic, batch_size=1000, shuffle_seed=seed)
    fitted.max_propagation(statistic.size // 1000)
    return float(fitted.propagated_gumbel.isf(fap))


def quick(search: Any, seed: int, **settings: Any) -> bm.Fit:
    return bm.fit(search, method="auto", seed=seed, **settings)


def one_way(scenario: Scenario, name: str, way: str, seed: int) -> Run:
    """One measurement on one bank, whose statistic is called `name`."""
    (statistic, frequency), fap = scenario.draw(seed), scenario.nominal_fap
    search, settings = bm.Search(statistic, frequency, name=name), {}
    if way == "distromax":
        return point(distromax_threshold(statistic, fap, seed))
    if way == "nuts":
        return record(bm.fit(search, seed=seed), fap)
    if way == "toplist":
        top = np.argpartition(
            statistic, -(count := int(TOPLIST_SHARE * statistic.size))
        )
        search = search.take(top[-count:], n_templates=statistic.size)
    elif way == "loud":
        statistic[np.random.default_rng(seed).integers(statistic.size)] = 1000
    elif way == "mixture":
        settings = {"disturbances": True}
    elif way != "default":
        settings = {"likelihood": way}
    fit = quick(search, seed, **settings)
    small = {f"{each:g}": fit.threshold(each).value for each in SMALL_FAPS}
    return record(fit, fap) | small


def runs_of(
    label: str, scenario: Scenario, way: str, seeds: range, name: str = "statistic"
) -> list[Run]:
    return repeat(f"{label}-{way}", partial(one_way, scenario, name, way), seeds)


def limits_of(label: str, way: str, has_law: bool) -> Limits:
    """What a row must reach. A bank that breaks a stated assumption has no limits."""
    if "%" in label or label.startswith("student") or way == "curved":
        return {}
    if label in NEAR_LAW | SWEEP:
        return {} if way == "toplist" else {"covers": (0.8, 1), "width": (0, 4)}
    if not has_law:
        return {"covers": (0.85, 1), "RMS": (0, 1.1)}
    sharp = {"RMS": (0, 0.45), "width": (0, 1.8), "warned": (0, 0.05)}
    return {"covers": (0.85, 1), "FAP ratio": (0.6, 1.5)} | sharp


def with_law(runs: list[Run]) -> float:
    return float(np.mean([run["likelihood"] != "curved" for run in runs]))


def tabulate(
    title: str,
    scenarios: dict[str, Scenario],
    seeds: range,
    way: str = "default",
    name: Callable[[str], str] = lambda _: "statistic",
    peer: bool = False,
) -> None:
    def rows() -> Iterator[list[str]]:
        for label, scenario in scenarios.items():
            runs = runs_of(label, scenario, way, seeds, name(label))
            cells = [label, *score(runs, scenario), f"{with_law(runs):.0%}"]
            limits = limits_of(label, way, with_law(runs) > 0.5)
            hold(f"{label}, {way}", runs, scenario, limits)
            if peer:
                cells.append(
                    score(runs_of(label, scenario, "distromax", seeds), scenario)[2]
                )
            yield cells

    header = ["background", *COLUMNS, "law", *["distromax"] * peer]
    table(title, header, rows())


def standard(chosen: Any) -> None:
    """Every statistic is unnamed, so that its law must come from its bulk."""
    banks = STANDARD | OTHERS
    tabulate("Default settings", banks, chosen.seeds, peer=True)
    rows = (
        [
            label,
            *(
                _ratio(
                    runs_of(label, banks[label], "default", chosen.seeds),
                    banks[label],
                    fap,
                )
                for fap in SMALL_FAPS
            ),
        ]
        for label in ("exponential", "chi2-4", "chi2-40", "chi2-400")
    )
    table(
        "FAP ratio at small FAPs", ["background", *map("{:g}".format, SMALL_FAPS)], rows
    )


def _ratio(runs: list[Run], scenario: Scenario, fap: float) -> str:
    return f"{np.mean([scenario.fap(run[f'{fap:g}']) for run in runs]) / fap:.2f}"


def real(chosen: Any) -> None:
    if chosen.real_noise is None:
        print("\nReal noise is skipped: pass --real-noise SERIES.npz.")
        return
    banks = real_noise.scenarios(chosen.real_noise)
    name = {label: label.rpartition("-")[2] for label in banks}.__getitem__
    tabulate("Real noise", banks, chosen.seeds, name=name, peer=True)
    two_f = {label: banks[label] for label in ("coherent-2F", "dense-2F")}
    tabulate("Toplists of real noise", two_f, chosen.seeds, "toplist", name)


def toplists(chosen: Any) -> None:
    tabulate("Toplists", STANDARD, chosen.seeds, "toplist")


def near(chosen: Any) -> None:
    called = {"name": lambda _: "2F", "seeds": chosen.seeds}
    tabulate("Called 2F, and not quite", NEAR_LAW | SWEEP, **called)
    rare = {label: each for label, each in SWEEP.items() if "%" in label}
    tabulate("The same, with the curved likelihood", rare, way="curved", **called)
    tabulate("A toplist of one", {"f-300": NEAR_LAW["f-300"]}, way="toplist", **called)


def uneven(chosen: Any) -> None:
    def rows() -> Iterator[list[str]]:
        for label, scenario in UNEVEN.items():
            cells = []
            for way in ("default", "mixture"):
                runs = runs_of(label, scenario, way, chosen.seeds)
                limits = {"covers": (0.8, 1), "bias": (-0.5, 0.5)}
                hold(f"{label}, {way}", runs, scenario, limits)
                cells += score(runs, scenario)
            yield [label, *cells[: len(COLUMNS) + 2]]

    table(
        "Uneven backgrounds",
        ["background", *COLUMNS, "mixture: covers", "bias"],
        rows(),
    )


def others(chosen: Any) -> None:
    runs = {
        label: {way: runs_of(label, scenario, way, chosen.seeds) for way in STYLES}
        for label, scenario in STANDARD.items()
    }
    ways = ("curved", "gumbel", "gev")
    rows = (
        [label, *(", ".join(score(runs[label][way], scenario)[:3:2]) for way in ways)]
        for label, scenario in STANDARD.items()
    )
    table("The other likelihoods: covers, RMS", ["background", *ways], rows)
    draw(runs)


def samplers(chosen: Any) -> None:
    def rows() -> Iterator[list[str]]:
        for label, scenario in STANDARD.items():
            auto, nuts, loud = (
                runs_of(label, scenario, way, chosen.seeds)
                for way in ("default", "nuts", "loud")
            )
            apart, moved = (
                np.abs([errors(x, scenario, f) - errors(auto, scenario, f) for f in fs])
                for x, fs in ((nuts, ["median", "lower", "upper"]), (loud, ["value"]))
            )
            expect(f"{label}: NUTS from auto", apart.mean(), most=0.15)
            expect(f"{label}: pull of one value", moved.mean(), most=0.1)
            yield [
                label,
                *score(nuts, scenario),
                *(f"{x.mean():.2f}, {x.max():.2f}" for x in (apart, moved)),
            ]

    header = ["background", *COLUMNS, "from auto", "one value of 1000"]
    table("NUTS; and shifts, as the mean and the largest", header, rows())


def draw(runs: dict[str, dict[str, list[Run]]]) -> None:
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    error, covers = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for index, (way, (colour, marker)) in enumerate(STYLES.items()):
        place = np.arange(len(runs)) + (index - 2) / 6.5
        found = [(runs[name][way], STANDARD[name]) for name in runs]
        low, middle, high = np.quantile(
            [errors(*each) for each in found], [0.05, 0.5, 0.95], axis=1
        )
        error.errorbar(
            middle,
            place,
            xerr=[middle - low, high - middle],
            fmt=marker,
            color=colour,
            label=way,
        )
        if way != "distromax":
            covers.plot(
                [100 * coverage(*each) for each in found], place, marker, color=colour
            )
    error.axvline(0, color="black", linewidth=0.8)
    error.set_yticks(range(len(runs)), list(runs))
    error.set(
        xlabel="error of the threshold, in scales (median and central 90%)",
        ylim=(len(runs) - 0.5, -0.5),
    )
    covers.axvline(90, color="black", linewidth=0.8)
    covers.set(xlabel="90% intervals that hold the true threshold (%)", xlim=(-3, 103))
    for ax in (error, covers):
        for row in range(0, len(runs), 2):
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(FIGURES / "calibration.png", dpi=100)


def plain(scenario: Scenario, seed: int) -> Run:
    statistic, frequency = scenario.draw(seed)
    fit = bm.fit(statistic, frequency, method="laplace", seed=seed)
    return record(fit, scenario.nominal_fap) | {
        "own_fap": fit.loudest.sf(statistic.max())
    }


def drawn_maxima(name: str, size: int, batch_size: int, seed: int) -> Run:
    uniform = np.random.default_rng(seed).random(size // batch_size)
    maxima = BACKGROUNDS[name].isf(-np.expm1(np.log(uniform) / batch_size))
    fit = bm.fit_maxima(
        maxima,
        maxima.size,
        batch_size=batch_size,
        censor=10,
        method="laplace",
        seed=seed,
    )
    return record(fit, 0.01)


def sizes(chosen: Any) -> None:
    def rows() -> Iterator[list[str]]:
        for name, dist in BACKGROUNDS.items():
            small, large = resized(dist, 10**5), resized(dist, 10**8)
            cases: list[tuple[str, Scenario, Callable[[int], Run]]] = [
                ("1e5", small, partial(plain, small)),
                # The batch size and censoring that `fit` would choose.
                ("1e8", large, partial(drawn_maxima, name, 10**8, 5000)),
            ]
            for size, scenario, run in cases:
                runs = repeat(f"{name}-{size}", run, chosen.seeds)
                hold(f"{name}, {size}", runs, scenario, {"covers": (0.85, 1)})
                yield [name, size, *score(runs, scenario)]

    table("Other sizes", ["background", "N", *COLUMNS], rows())


def crossings(chosen: Any) -> None:
    """A rate of 1% needs twenty times the runs."""
    seeds = range(chosen.first_seed, chosen.first_seed + 20 * chosen.realisations)

    def rows() -> Iterator[list[Any]]:
        for name, size in product(("chi2-4", "normal", "lognormal"), (10**5,)):
            run = partial(plain, resized(BACKGROUNDS[name], size))
            runs = repeat(f"{name}-{size}-own", run, seeds)
            own = np.array([run["own_fap"] for run in runs])
            expect(
                f"{name}: share above its 1% threshold", np.mean(own < 0.01), most=0.02
            )
            yield [
                name,
                f"{size:,}",
                own.size,
                *(f"{np.mean(own < fap):.1%}" for fap in (0.1, 0.01)),
            ]

    table(
        "Noise above its own threshold",
        ["background", "N", "runs", "FAP 10%", "FAP 1%"],
        rows(),
    )


if __name__ == "__main__":
    ALL = standard, real, toplists, near, uneven, others, samplers, sizes, crossings
    main(__doc__, ALL, count=100)
