"""What the studies share: running fits, scoring them, and printing tables."""

import argparse
import json
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scenarios import Scenario

import bayesmax as bm

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
COLUMNS = ["covers", "bias", "RMS", "width", "FAP ratio", "warned"]

Run = dict[str, Any]
# The least and the most, for some of COLUMNS.
Limits = dict[str, tuple[float, float]]
# The limits that this process has missed so far.
MISSED: list[str] = []


def options(description: str | None, parts: Iterable[str], count: int) -> Any:
    parts = list(parts)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("--realisations", type=int, default=count)
    # The defaults of the package were chosen on seeds from 5000 up.
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method", default="auto", help="as in bayesmax.fit")
    parser.add_argument("--real-noise", type=Path, metavar="SERIES.npz")
    chosen = parser.parse_args()
    chosen.seeds = range(chosen.first_seed, chosen.first_seed + chosen.realisations)
    warnings.simplefilter("ignore", bm.FitWarning)
    logging.disable(logging.WARNING)  # distromax logs every step
    return chosen


def record(fit: bm.Fit, fap: float) -> Run:
    return vars(fit.threshold(fap)) | {
        "warnings": list(fit.warnings),
        "batch_size": fit.batch_size,
        "likelihood": fit.record.likelihood.name,
        "method": fit.record.method,
    }


def point(value: float) -> Run:
    """The record of an estimate without a band."""
    return {"value": float(value), "median": float(value)}


def repeat(name: str, run: Callable[[int], Any], seeds: Sequence[int]) -> list[Any]:
    """Run every seed. With BAYESMAX_STUDY_RESULTS set, a finished set is not rerun."""
    folder = os.environ.get("BAYESMAX_STUDY_RESULTS")
    path = Path(folder or "", f"{name}-{seeds[0]}-{len(seeds)}.json")
    if folder and path.exists():
        return json.loads(path.read_text())
    runs = [run(seed) for seed in seeds]
    if folder:
        path.write_text(json.dumps(runs, default=float))
    return runs


def errors(runs: list[Run], scenario: Scenario, field: str = "median") -> np.ndarray:
    """How far a field lies from the true threshold, in scales."""
    truth = scenario.threshold(scenario.nominal_fap)
    return (np.array([run[field] for run in runs]) - truth) / scenario.scale


def coverage(runs: list[Run], scenario: Scenario) -> float:
    lower, upper = (errors(runs, scenario, end) for end in ("lower", "upper"))
    return float(np.mean((lower <= 0) & (upper >= 0)))


def figures(runs: list[Run], scenario: Scenario) -> dict[str, float]:
    """Those of COLUMNS that the runs have: a point estimate has no interval."""
    error = errors(runs, scenario)
    fap = np.mean([scenario.fap(run["value"]) for run in runs]) / scenario.nominal_fap
    found = {"bias": error.mean(), "RMS": np.sqrt(np.mean(error**2)), "FAP ratio": fap}
    if "lower" in runs[0]:
        width = errors(runs, scenario, "upper") - errors(runs, scenario, "lower")
        found["covers"], found["width"] = coverage(runs, scenario), width.mean()
        found["warned"] = np.mean([bool(run["warnings"]) for run in runs])
    return found


def score(runs: list[Run], scenario: Scenario) -> list[str]:
    """One cell for each of COLUMNS."""
    found, styles = figures(runs, scenario), (".0%", "+.2f", ".2f", ".2f", ".2f", ".0%")
    return [
        format(found[name], style) if name in found else ""
        for name, style in zip(COLUMNS, styles, strict=True)
    ]


def expect(
    what: str, value: float, least: float = -np.inf, most: float = np.inf
) -> None:
    """Hold a figure to its stated limits. `finish` reports those that were missed."""
    if not least <= value <= most:
        MISSED.append(f"{what} is {value:.3g}, outside {least:g} to {most:g}")


def hold(label: str, runs: list[Run], scenario: Scenario, limits: Limits) -> None:
    """Hold a scenario's runs to limits on the figures that `score` prints."""
    for name, value in figures(runs, scenario).items():
        if name in limits:
            expect(f"{label}: {name}", value, *limits[name])


def finish() -> None:
    """End the study, with status 1 if a limit was missed."""
    print(
        "\n" + "\n".join(f"MISSED {each}" for each in MISSED) if MISSED else "\nPassed."
    )
    sys.exit(bool(MISSED))


def main(
    description: str | None, parts: Iterable[Callable[[Any], None]], count: int
) -> None:
    """Run the parts that the command line names, or all."""
    named = {part.__name__: part for part in parts}
    chosen = options(description, named, count)
    for name in chosen.parts:
        named[name](chosen)
    finish()


def table(title: str, header: list[str], rows: Iterable[list[Any]]) -> None:
    print(f"\n{title}\n")
    for cells in (header, ["---"] * len(header)):
        print("|", " | ".join(cells), "|")
    for cells in rows:
        print("|", " | ".join(map(str, cells)), "|", flush=True)
