"""How strongly the detectors respond to sources of one amplitude and any orientation.

A source's squared signal-to-noise ratio is R h0^2 T / S, with the response

    R = (1 + cos^2 iota)^2 <F+^2> / 4 + cos^2 iota <Fx^2>

The antenna patterns F are averaged over a sidereal day, so right ascension drops out,
and over the detectors. The mean of R over the whole sky is 4/25.
"""

from functools import lru_cache

import numpy as np

from bayesmax.validation import Floats

# The latitude, and the two arms' azimuths east of north, in degrees.
SITES = {
    "H1": (46.455, 324.001, 234.001),
    "L1": (30.563, 252.284, 162.284),
    "V1": (43.631, 19.433, 289.433),
    "K1": (36.412, 60.396, -29.604),
}
# F^2 has harmonics of the day up to the fourth, which five even steps average exactly.
HOURS = 2 * np.pi * np.arange(5) / 5
# Sources of nearly the same response are merged into this many groups at most.
N_GROUPS = 64


def mean_squared_patterns(detector: str, declination: Floats) -> Floats:
    """<F+^2> and <Fx^2> over a day, at a polarisation angle of zero."""
    latitude, *azimuths = np.radians(SITES[detector])
    north, east = np.array([[-np.sin(latitude), 0, np.cos(latitude)], [0, 1, 0]])
    first, second = (np.cos(each) * north + np.sin(each) * east for each in azimuths)
    tensor = (np.outer(first, first) - np.outer(second, second)) / 2
    # The wave's two axes: along the source's parallel, and along its meridian.
    hour, delta = np.meshgrid(HOURS, declination)
    sine = np.sin(delta)
    x = np.array([np.sin(hour), -np.cos(hour), 0 * hour])
    y = np.array([-sine * np.cos(hour), -sine * np.sin(hour), np.cos(delta)])
    xx, yy, xy = (
        np.einsum("i...,ij,j...", a, tensor, b) for a, b in ((x, x), (y, y), (x, y))
    )
    return np.mean([(xx - yy) ** 2, (2 * xy) ** 2], axis=-1)


def _nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss's rule from 0 to 1, which is half the range of an even function."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * count)
    return nodes[count:], weights[count:]


@lru_cache(maxsize=16)
def responses(
    detectors: tuple[str, ...], declination: float | None
) -> tuple[Floats, Floats]:
    """Ascending values of R, and the share of the isotropic sources at each."""
    sine, sky_weights = _nodes(12)
    delta = np.arcsin(sine) if declination is None else np.full(sine.size, declination)
    plus, cross = np.mean([mean_squared_patterns(d, delta) for d in detectors], axis=0)
    # The polarisation angle psi mixes the two, and their product averages to zero.
    turn = np.cos(2 * (np.arange(8)[:, None] + 0.5) * np.pi / 32) ** 2
    plus, cross = turn * plus + (1 - turn) * cross, turn * cross + (1 - turn) * plus
    cosine, weights = (each[:, None, None] for each in _nodes(24))
    response = (1 + cosine**2) ** 2 / 4 * plus + cosine**2 * cross
    weights = np.broadcast_to(weights * sky_weights / turn.size, response.shape)
    share, moment = (
        np.histogram(np.log(response), N_GROUPS, weights=each)[0]
        for each in (weights, weights * response)
    )
    return moment[share > 0] / share[share > 0], share[share > 0]
