"""Cutting disturbed frequencies out of a bank, as in the paper's Appendix B."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayesmax.classic.arguments import number_above, probabilities
from bayesmax.errors import FitWarning, InputError, require
from bayesmax.search import check_pairing
from bayesmax.validation import Floats, vector, whole_number

ITERATIONS = 5
STOPPING_QUANTILE = 0.8

Threshold = float | Callable[[Floats], float] | None


@dataclass(frozen=True, eq=False)
class Notching:
    """What `notch` removed, and why.

    Attributes:
        kept: For each row, in the order given, whether it survives.
        frequencies: The distinct frequencies, ascending.
        envelope: The loudest statistic at each of `frequencies`.
        notched: For each of `frequencies`, whether it was removed.
        thresholds: The threshold of each iteration that ran; −inf where the
            envelope's histogram did not have two modes.
        stopping_levels: The stopping level of each iteration that ran. One whose
            threshold was lower removed nothing, and was the last.
    """

    kept: NDArray[np.bool_] = field(repr=False)
    frequencies: Floats = field(repr=False)
    envelope: Floats = field(repr=False)
    notched: NDArray[np.bool_] = field(repr=False)
    thresholds: tuple[float, ...]
    stopping_levels: tuple[float, ...]


def notch(
    statistic: ArrayLike,
    frequency: ArrayLike,
    *,
    threshold: Threshold = None,
    iterations: int = ITERATIONS,
    stopping_quantile: float = STOPPING_QUANTILE,
    stopping_level: float | None = None,
) -> Notching:
    """Remove every template at the frequencies whose loudest value stands out.

    Each iteration sets a threshold on the envelope, the loudest value at each
    remaining frequency, and removes the frequencies above it. It stops once the
    threshold falls below the stopping level. With the default quantile, a
    disturbance that covers over a fifth of the frequencies is therefore left in.

    Rows may come in any order. Only equal frequencies share a bin, so round those
    of a bank that is not on a grid.

    Args:
        statistic: The detection statistic of every template.
        frequency: The frequency of every template.
        threshold: A number, or a function from the envelope to a number. By default
            the minimum between the two modes of the envelope's histogram, which
            needs scikit-image.
        iterations: The most iterations to run.
        stopping_quantile: The quantile of the remaining envelope that serves as
            the stopping level.
        stopping_level: A stopping level in the statistic's units, used instead.

    Returns:
        The mask `kept` over the rows, and the record of each iteration.
    """
    values, frequency = vector(statistic, "statistic"), vector(frequency, "frequency")
    check_pairing(values.size, frequency.size)
    name = "stopping_quantile"
    quantile = probabilities(number_above(stopping_quantile, name), name)
    if stopping_level is not None:
        stopping_level = number_above(stopping_level, "stopping_level")

    frequencies, bins = np.unique(frequency, return_inverse=True)
    envelope = np.full(frequencies.size, -np.inf)
    np.maximum.at(envelope, bins, values.astype(np.float64, copy=False))
    notched = np.zeros(frequencies.size, dtype=bool)
    thresholds, levels = [], []
    for _ in range(whole_number(iterations, "iterations", 0)):
        remaining = envelope[~notched]
        level = stopping_level
        if level is None:
            level = float(np.quantile(remaining, quantile))
        cut = _choose(threshold, remaining)
        thresholds.append(cut)
        levels.append(level)
        if cut < level and not (threshold is None or callable(threshold)):
            warnings.warn(
                f"Nothing was notched: the threshold {cut:g} is below the stopping "
                f"level {level:g}. Raise the threshold or lower stopping_quantile.",
                FitWarning,
                stacklevel=2,
            )
        if cut < level or cut >= remaining.max():
            break
        notched |= envelope > cut
        if notched.all():
            raise InputError(
                f"The threshold {cut:g} notches every frequency. Raise it, or raise "
                "the stopping level."
            )
    return Notching(
        ~notched[bins], frequencies, envelope, notched, (*thresholds,), (*levels,)
    )


def _choose(threshold: Threshold, envelope: Floats) -> float:
    if callable(threshold):
        return number_above(threshold(envelope), "The threshold function's result")
    if threshold is not None:
        return number_above(threshold, "threshold")
    filters = require("skimage.filters", "notching", "The minimum-method threshold")
    try:
        return float(filters.threshold_minimum(envelope))
    except RuntimeError:
        # Without two modes nothing stands apart from the background.
        return -np.inf
