"""The sensitivity depth D = sqrt(S) / h0 of a search with 2F, summed over N segments.

    rho^2 = (1 - mismatch) R T / D^2
    P(detection) = mean over the sources' response R of ncx2.sf(summed 2F; 4N, rho^2)

T is the amount of data, summed over detectors, and `antenna` gives R.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayesmax.errors import FitWarning, InputError
from bayesmax.limits.antenna import SITES, responses
from bayesmax.validation import Floats, choice, number, probability, vector

DAY = 86400.0
# No search has less data than one SFT of the usual length, or more than 30 years.
SHORTEST, LONGEST = 1800.0, 1e9


@dataclass(frozen=True)
class Setup:
    """The data and the sources, as in `sensitivity_depth`."""

    duration: float
    detectors: tuple[str, ...]
    declination: float | None
    mismatch: float

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.duration > LONGEST:
            return (
                f"duration= (--duration) is {self.duration:.10g} s, which looks like a "
                "GPS time. Pass the seconds of data, summed over detectors.",
            )
        each = self.duration / len(self.detectors)
        text = (
            f"Less than a day of data: {each / 3600:.3g} hours for each detector. The "
            "formula averages the antenna patterns over a day, so it is too hopeful, "
            "by about 16% at six hours. Use injections, or check that duration is in "
            "seconds and summed over detectors."
        )
        return (text,) if each < DAY else ()


def checked_setup(
    duration: Any, detectors: Any, declination: Any, mismatch: Any
) -> Setup:
    name = "duration= (--duration), in seconds and not in days,"
    duration = number(duration, name, SHORTEST)
    if isinstance(detectors, str):
        detectors = detectors.replace(",", " ").split()
    names = tuple(choice(x, "A detector", SITES) for x in np.ravel(detectors).tolist())
    if not names:
        raise InputError("detectors is empty. Name at least one, such as 'H1'.")
    if declination is not None:
        declination = number(declination, "declination= (--declination)", -np.inf)
        if abs(declination) > np.pi / 2 + 1e-3:
            raise InputError(
                "declination= (--declination) is in radians, from -1.571 to 1.571, "
                f"not {declination:g}. Convert degrees with numpy.radians."
            )
    if (mismatch := number(mismatch, "mismatch= (--mismatch)", 0)) >= 1:
        raise InputError(
            "mismatch= (--mismatch) is the mean share of a signal's power that is "
            f"lost, below 1, not {mismatch:g}. Pass 0.2 for 20%."
        )
    return Setup(duration, names, declination, mismatch)


def depth_at(
    summed: float, dof: float, setup: Setup, confidence: float, levels: Any = 1.0
) -> float:
    """The depth at which a share `confidence` of the sources exceed `summed`.

    `levels` holds the noise power in equal parts of the band, relative to S. The
    statistic there is that many times a chi-squared, and rho^2 that many times less.
    """
    from scipy.optimize import brentq
    from scipy.special import chdtr, chndtr, ndtri

    response, share = responses(setup.detectors, setup.declination)
    levels = np.reshape(levels, (-1, 1))
    if summed <= dof or np.mean(chdtr(dof, summed / levels)) <= 1 - confidence:
        raise InputError(
            f"A summed 2F of {summed:.4g} is no threshold: noise alone has a mean of "
            f"{dof:g}. Multiply a mean 2F by the number of segments."
        )

    @cache
    def excess(log_power: float) -> float:
        missed = chndtr(summed / levels, dof, np.exp(log_power) * response / levels)
        # In normal scores this is nearly straight, so the root takes few steps.
        return ndtri(np.mean(missed @ share).clip(1e-300, 1 - 1e-16)) + ndtri(
            confidence
        )

    # Start where a source of the mean response is a little above the threshold.
    typical = np.log((summed - dof + np.sqrt(2 * dof)) / (response @ share))
    low, high = typical - 0.5, typical + 1.5
    while excess(low) < 0 or excess(high) > 0:
        low, high = low - 2, high + 2
    power = np.exp(brentq(excess, low, high, xtol=1e-4))
    return float(np.sqrt((1 - setup.mismatch) * setup.duration / power))


def sensitivity_depth(
    summed_two_f: Any,
    duration: float,
    *,
    segments: int = 1,
    detectors: str | Sequence[str] = ("H1", "L1"),
    declination: float | None = None,
    mismatch: float = 0.0,
    confidence: float = 0.95,
) -> float | Floats:
    """The depth sqrt(S) / h0, in 1/sqrt(Hz), of a search with a fixed threshold.

    S is the noise's single-sided power spectral density, as a harmonic mean over SFTs
    and detectors. Sources of amplitude h0 are oriented isotropically.

    Args:
        summed_two_f: The threshold on 2F, summed over segments. It may be a list.
        duration: The amount of data in seconds, summed over detectors.
        segments: The number of coherent segments.
        detectors: Of H1, L1, V1 and K1. They count equally.
        declination: The source's, in radians. The default is the whole sky.
        mismatch: The mean share of a signal's power that the bank loses.
        confidence: The share of sources of amplitude h0 that exceed the threshold.

    Warns:
        FitWarning: A detector has less than a day of data.
    """
    setup = checked_setup(duration, detectors, declination, mismatch)
    dof = 4 * number(segments, "segments", 1)
    confidence = probability(confidence, "confidence")
    levels = vector(np.ravel(summed_two_f), "summed_two_f")
    depths = [depth_at(float(each), dof, setup, confidence) for each in levels]
    for message in setup.warnings:
        warnings.warn(message, FitWarning, stacklevel=2)
    return np.reshape(depths, np.shape(summed_two_f))[()]
