"""Small searches over the sky, and a stream made of a search."""

from itertools import product

import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from bayesmax import Search


class InChunks:
    """A search that is read as a stream."""

    def __init__(self, search, count):
        self.search, self.count = search, count

    def __getattr__(self, name):
        return getattr(self.search, name)

    def chunks(self):
        for rows in np.array_split(np.arange(self.search.statistic.size), self.count):
            yield from self.search.take(slice(rows[0], rows[-1] + 1)).chunks()


START, LENGTH = 1238166018, 5 * 86400
SPAN = (START, START + LENGTH)


def earth(gps):
    """The Earth's position in light-seconds, and its velocity over c, from ERFA."""
    state = erfa.epv00(2444244.5, (np.asarray(gps) + 51.184) / 86400)[1]
    return 499.004784 * state["p"], 499.004784 * state["v"] / 86400


def grid(alpha=(1.0,), delta=(0.5,), f1dot=(0.0,)):
    return list(product(alpha, delta, f1dot))


def searched(seed, points, ref_time=START, line=0.0, signal=0.0, bins=8000):
    """2F of one stretch of noise near 100 Hz, at (alpha, delta, f1dot) points.

    The line and the signal, which is at the first point, are amplitudes in the noise's.
    """
    count, rng = 5 * bins // 8, np.random.default_rng(seed)
    time = np.linspace(*SPAN, count, endpoint=False)
    position = earth(time[::50])[0]
    position = CubicSpline(time[::50], position)(time)
    cycles = np.array(
        [
            100 * position @ erfa.s2c(alpha, delta) + f1 * (time - ref_time) ** 2 / 2
            for alpha, delta, f1 in points
        ]
    )
    # The data are heterodyned so that the first point's band is the one they hold.
    cycles -= np.outer(np.ones(len(points)), np.linspace(*cycles[0, [0, -1]], count))
    steps = 2j * np.pi * np.arange(count)
    data = rng.standard_normal((2, count, 2)) @ [1, 1j] + line * np.exp(0.3 * steps)
    data += signal * np.exp(0.6 * steps + 2j * np.pi * cycles[0])
    spectra = np.fft.fft(data * np.exp(-2j * np.pi * cycles[:, None]), 2 * count)
    two_f = np.sum(np.abs(spectra[..., :bins]) ** 2, axis=1).ravel() / count
    columns = np.repeat(points, bins, axis=0).T
    return Search(
        two_f,
        np.tile(100 + np.arange(bins) / (2 * LENGTH), len(points)),
        name="2F",
        coordinates=dict(zip(("alpha", "delta", "f1dot"), columns, strict=True)),
        span=SPAN,
        ref_time=ref_time,
    )
