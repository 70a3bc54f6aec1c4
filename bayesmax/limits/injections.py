"""Injections -> counts by amplitude and recovered level -> an upper limit."""

from typing import Any

import numpy as np

from bayesmax.errors import InputError
from bayesmax.io.columns import is_familiar, matches
from bayesmax.limits.request import Request
from bayesmax.posterior.record import Record
from bayesmax.validation import Floats

Band = tuple[float, float] | None

# The recovered values above the threshold are cut into this many equal classes.
N_LEVELS = 6
# Continuous amplitudes are put in this many groups. A few distinct ones are kept.
FEW_AMPLITUDES, MOST_AMPLITUDES = 12, 36
# Fewer found or missed injections than this do not show where the efficiency rises.
FEWEST = 5
# How many times beyond the injected amplitudes a limit is still given, with a flag.
FARTHEST = 1.25
MISFIT_P_VALUE, LEAST_EFFECTIVE_SIZE = 1e-3, 100
MISFIT = (
    "The efficiency model does not fit the injections, so the limit is unreliable. "
    "Check that all amplitudes share one search and one population of sources."
)


def from_injections(
    record: Record, request: Request, band: Band, threshold: float
) -> tuple[Any, dict[str, Any], dict[str, str]]:
    """The four numbers of h0's `Estimate`, the groups for ArviZ, and any flags."""
    from bayesmax.limits import efficiency

    h0, values = _in_band(request.injections, record.about.name, band)
    rng = np.random.default_rng([record.settings.seed, 3])
    thresholds: Any = np.full(efficiency.N_DRAWS, threshold)
    if request.at == "threshold":
        thresholds = rng.choice(record.loudest.law.isf(request.fap), thresholds.size)
        if lattice := record.batches.lattice:
            thresholds = lattice.up(thresholds)
    _refuse_one_sided(h0, values > threshold, request.confidence)
    lowest = min(np.quantile(thresholds, 0.01), threshold)
    levels = np.quantile(values[values > lowest], np.arange(N_LEVELS) / N_LEVELS)
    levels[0] = lowest
    amplitudes, counts = _counted(h0, np.searchsorted(levels, values))
    unit = np.quantile(h0[h0 > 0], np.mean(values[h0 > 0] <= lowest))
    noise = np.maximum(record.loudest.logcdf(levels), -30)
    data = efficiency.Counts(amplitudes / unit, counts, noise)
    draws, weights = efficiency.posterior(data, rng)

    # Between two levels, a threshold is placed by its rank among the recovered values.
    def rank(x: Any) -> Any:
        return np.interp(x, np.sort(values), np.arange(values.size))

    places = np.interp(rank([threshold, *thresholds]), rank(levels), range(N_LEVELS))
    value = np.median(efficiency.limits(draws, data, places[:1], request.confidence))
    each = efficiency.limits(draws, data, places[1:], request.confidence)
    found = efficiency.efficiency(
        np, draws, noise, data.amplitudes[:, None], np.zeros(1)
    )
    outside = (1 - request.credibility) / 2
    limit = unit * np.append(value, np.quantile(each, [0.5, outside, 1 - outside]))
    flags = _reach(limit, h0, request.confidence)
    if 1 / weights.mean() < LEAST_EFFECTIVE_SIZE or _misfits(
        counts, found.mean(axis=1)
    ):
        flags["doubtful"] = MISFIT
    draws |= {"threshold": thresholds, "h0": unit * each}
    groups = {
        "posterior": {name: x[None] for name, x in draws.items()},
        "sample_stats": {"importance_weight": weights[None]},
        "observed_data": {"counts": counts[counts.any(axis=1)]},
        "constant_data": {"amplitude": amplitudes[counts.any(axis=1)], "level": levels},
    }
    return limit.tolist(), groups, flags


def _in_band(table: dict[str, Floats], name: str, band: Band) -> tuple[Floats, Floats]:
    """The amplitudes and recovered values of a band's injections. Missed is lowest."""
    names = list(table)
    places = [
        names[at] for x in ("frequency", "freq", "f0") for at in matches(names, x)
    ]
    others = [each for each in names if each not in ("h0", *places)]
    found = matches(others, name) or matches(others, "statistic")
    # A lone other column is the statistic, unless it is named as a different one.
    is_lone = len(others) == 1 and (name == "statistic" or not is_familiar(others[0]))
    if not (found or is_lone):
        raise InputError(
            f"The injections have no numeric column {name!r}, only {', '.join(names)}. "
            "Give the recovered statistic that name, or the name 'statistic'."
        )
    values = table[others[found[0] if found else 0]]
    kept = np.ones(values.size, bool)
    if places and band:
        # Injections are often listed under their band's start, which no template hits.
        low, high = np.array(band) - 1e-3 * (band[1] - band[0])
        if not (kept := (low <= table[places[0]]) & (table[places[0]] < high)).any():
            raise InputError(
                f"No injection has a frequency from {band[0]:g} to {band[1]:g} Hz. Add "
                "some, or leave the frequencies out to use all the injections."
            )
    return table["h0"][kept], np.nan_to_num(values, nan=-1e300, neginf=-1e300)[kept]


def _counted(h0: Floats, classes: np.ndarray) -> tuple[Floats, Floats]:
    """Amplitudes and their counts in each class, padded so as to share compilations."""
    distinct, group = np.unique(h0, return_inverse=True)
    size = FEW_AMPLITUDES if distinct.size <= FEW_AMPLITUDES else MOST_AMPLITUDES
    if distinct.size > size:
        edges = np.quantile(h0, np.arange(1, size) / size)
        group = np.searchsorted(edges, h0, side="right")
    counts = np.zeros((size, N_LEVELS + 1))
    np.add.at(counts, (group, classes), 1)
    return np.bincount(group, h0, size) / np.maximum(counts.sum(axis=1), 1), counts


def _refuse_one_sided(h0: Floats, is_found: np.ndarray, confidence: float) -> None:
    count = np.count_nonzero(is_found[h0 > 0])
    if min(count, np.count_nonzero(h0) - count) < FEWEST:
        start = 1.5 * h0.max() if count < FEWEST else np.min(h0[h0 > 0]) / 5
        raise InputError(
            f"{count} of the {h0.size} injections are found, which does not show where "
            f"{100 * confidence:g}% are: at least {FEWEST} must be found, and as many "
            f"missed. Add amplitudes from {start:.2g} to {4 * start:.2g}."
        )


def _reach(limit: Floats, h0: Floats, confidence: float) -> dict[str, str]:
    """Flag a limit that lies beyond the injected amplitudes, or refuse it."""
    value, _, lower, upper = limit
    if h0.min() <= value <= h0.max() and upper < 2 * value:
        return {}
    text = (
        f"The injections, from h0 = {h0.min():.3g} to {h0.max():.3g}, do not show "
        f"where {100 * confidence:g}% are found. Add amplitudes from "
        f"{0.9 * min(lower, 3 * h0.max()):.2g} to {1.2 * min(upper, 5 * h0.max()):.2g}."
    )
    if upper >= 2 * value or value > 5 * h0.max():
        text += " If even loud ones are missed, as by a veto, lower the confidence."
    if not h0.min() / FARTHEST < value < FARTHEST * h0.max():
        raise InputError(text)
    return {"extrapolated": text}


def _misfits(counts: Floats, chance: Floats) -> bool:
    """Test how many are found at each amplitude, against the model's `chance`."""
    from scipy.special import bdtr

    total, missed = counts.sum(axis=1).astype(int), counts[:, 0].astype(int)
    tails = bdtr(missed, total, 1 - chance), bdtr(total - missed, total, chance)
    return bool(np.min(tails) < MISFIT_P_VALUE / np.count_nonzero(total))
