"""Injections -> counts by amplitude and recovered level -> an upper limit."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import bdtr

from bayesmax.errors import InputError
from bayesmax.io.columns import is_familiar, matches
from bayesmax.limits import efficiency as model
from bayesmax.limits.request import Band, Request
from bayesmax.posterior.record import Record
from bayesmax.validation import Floats

# Continuous amplitudes are put in this many groups. A few distinct ones are kept.
FEW_AMPLITUDES, MOST_AMPLITUDES = 12, 36
# Fewer found or missed injections than this do not show where the efficiency rises.
FEWEST = 5
# How many times beyond the injected amplitudes a limit is still given, with a flag.
FARTHEST = 1.25
MISFIT_P_VALUE, LEAST_EFFECTIVE_SIZE = 1e-3, 100


def from_injections(
    record: Record, request: Request, band: Band, threshold: float
) -> tuple[Any, dict[str, Any], dict[str, str]]:
    """The four numbers of h0's `Estimate`, the posterior, and any flags."""
    h0, values = _in_band(request, record.about.name, band)
    _refuse_one_sided(h0[h0 > 0], np.count_nonzero(values[h0 > 0] > threshold))
    rng = np.random.default_rng([record.settings.seed, 3])
    thresholds: Any = np.full(model.N_DRAWS, threshold)
    if request.at == "threshold":
        thresholds = rng.choice(record.loudest.law.isf(request.fap), thresholds.size)
    # The levels cut the values above the lowest likely threshold into equal classes.
    lowest, steps = min(np.quantile(thresholds, 0.01), threshold), range(model.N_LEVELS)
    levels = np.quantile(values[values > lowest], np.divide(steps, model.N_LEVELS))
    levels[0] = lowest
    amplitudes, counts, variances = _counted(h0, np.searchsorted(levels, values))
    unit = np.quantile(h0[h0 > 0], np.mean(values[h0 > 0] <= lowest))
    noise = np.maximum(record.loudest.logcdf(levels), -30)
    data = model.Counts(amplitudes / unit, counts, variances, noise)
    draws, size = model.posterior(data, rng)
    # Between two levels, a threshold is placed by its rank among the recovered values.
    rank = partial(np.interp, xp=np.sort(values), fp=np.arange(values.size))
    places: Any = np.interp(rank([threshold, *thresholds]), rank(levels), steps)
    value = np.median(model.limits(draws, data, places[:1], request.confidence))
    each = model.limits(draws, data, places[1:], request.confidence)
    shares = 0.5 + np.array([0, -0.5, 0.5]) * request.credibility
    limit = unit * np.append(value, np.quantile(each, shares))
    flags = _reach(limit, h0, request.confidence)
    if size < LEAST_EFFECTIVE_SIZE or _misfits(data, draws):
        flags["doubtful"] = (
            "The efficiency model does not fit the injections, so the limit is "
            "unreliable. Check that they all come from one search and one population."
        )
    draws |= {"threshold": thresholds, "h0": unit * each}
    posterior = {name: x.squeeze()[None] for name, x in draws.items()}
    return limit.tolist(), posterior, flags


def _in_band(request: Request, name: str, band: Band) -> tuple[Floats, Floats]:
    """The amplitudes and recovered values of a band's injections. Missed is lowest."""
    table, column = request.injections, request.frequency_column
    others = [each for each in table if each not in ("h0", column)]
    found = matches(others, name) or matches(others, "statistic")
    # A lone other column is the statistic, unless it is named as a different one.
    is_lone = len(others) == 1 and (name == "statistic" or not is_familiar(others[0]))
    if not (found or is_lone):
        raise InputError(
            f"The injections have no numeric column {name!r}, only {', '.join(table)}. "
            "Give the recovered statistic that name, or the name 'statistic'."
        )
    values = table[others[found[0] if found else 0]]
    kept = np.ones(values.size, bool)
    if column and band:
        # Injections are often listed under their band's start, which no template hits.
        low, high = np.array(band) - 1e-3 * (band[1] - band[0])
        if not (kept := (low <= table[column]) & (table[column] < high)).any():
            raise InputError(
                f"No injection has a frequency from {band[0]:g} to {band[1]:g} Hz. Add "
                "some, or leave the frequencies out to use all the injections."
            )
    return table["h0"][kept], np.nan_to_num(values, nan=-1e300, neginf=-1e300)[kept]


def _counted(h0: Floats, classes: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """The first three fields of `Counts`, padded so as to share compilations."""
    distinct, group = np.unique(h0, return_inverse=True)
    size = FEW_AMPLITUDES if distinct.size <= FEW_AMPLITUDES else MOST_AMPLITUDES
    if distinct.size > size:
        group = np.searchsorted(np.quantile(h0, np.arange(1, size) / size), h0)
    counts = np.zeros((size, model.N_LEVELS + 1))
    np.add.at(counts, (group, classes), 1)
    totals = np.maximum(counts.sum(axis=1), 1)
    mean, square = (np.bincount(group, x, size) / totals for x in (h0, h0**2))
    return mean, counts, np.maximum(square / np.where(mean, mean**2, 1) - 1, 0)


def _refuse_one_sided(h0: Floats, n_found: Any) -> None:
    if min(n_found, h0.size - n_found) < FEWEST:
        start = 1.5 * h0.max(initial=0) if n_found < FEWEST else h0.min() / 5
        raise InputError(
            f"{n_found} of {h0.size} injections are found. It takes {FEWEST} found and "
            f"{FEWEST} missed. Add amplitudes from {start:.2g} to {4 * start:.2g}."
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


def _misfits(data: model.Counts, draws: dict[str, Floats]) -> bool:
    """Whether too many or too few are found at any one amplitude."""
    h, counts = data.amplitudes[:, None], data.counts.astype(int)
    chance = model.efficiency(np, draws, data.noise, h, np.zeros(1)).mean(axis=1)
    total, missed = counts.sum(axis=1), counts[:, 0]
    tails = bdtr(missed, total, 1 - chance), bdtr(total - missed, total, chance)
    return bool(np.min(tails) < MISFIT_P_VALUE / np.count_nonzero(total))
