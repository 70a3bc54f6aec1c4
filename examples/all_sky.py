"""A search over the whole sky, with an instrumental line and a faint signal.

python examples/all_sky.py
"""

import erfa  # astropy's ephemeris
import numpy as np
from matplotlib import pyplot

import bayesmax as bm

# Two days of noise in a band of 0.04 Hz above 99.98 Hz, in two polarisations.
start, length, count, base = 1238166018, 172_800, 6912, 99.98
time = np.linspace(0, length, count, endpoint=False)
earth = 499.005 * erfa.epv00(2444244.5, (start + time) / 86400)[1]["p"]  # in seconds
data = np.random.default_rng(1).standard_normal((2, count, 2)) @ [1, 1j]


def doppler(alpha, delta):
    """The phase that the Earth's orbit adds to a source at 100 Hz."""
    return np.exp(2j * np.pi * 100 * (earth @ erfa.s2c(alpha, delta)))


data += 0.4 * np.exp(2j * np.pi * (100.0 - base) * time)  # a line at 100 Hz
data += 0.08 * np.exp(2j * np.pi * (100.002 - base) * time) * doppler(5.0, 0.5)

# 2F from 99.99 to 100.01 Hz, at 60 points in the sky.
sky = np.array([(a, d) for a in np.arange(12) / 2 for d in np.arange(-2, 3) / 2])
grid = base + np.arange(2 * count) / (2 * length)
inside = abs(grid - 100) < 0.01
spectra = [np.fft.fft(data / doppler(*at), 2 * count)[:, inside] for at in sky]
two_f = np.sum(np.abs(spectra) ** 2, axis=1) / count
alpha, delta = np.repeat(sky, inside.sum(), axis=0).T
table = {
    "freq": np.tile(grid[inside], len(sky)),
    "alpha": alpha,
    "delta": delta,
    "twoF": two_f.ravel(),
}

# A table has no header, so give the times. ComputeFstatistic_v2's files have them.
fit = bm.fit(table, span=(start, start + length), disturbances=True)
print(fit)

figure, (before, after) = pyplot.subplots(2, figsize=(9, 6), layout="constrained")
loud = table["twoF"] > 12
before.semilogy(table["freq"][loud], table["twoF"][loud], ".", color="grey", ms=2)
before.set(xlabel="the templates' own frequency (Hz)", ylabel="2F")
bm.plots.disturbances(fit, after)
before.set_xlim(after.get_xlim())
before.ticklabel_format(axis="x", useOffset=False)
figure.savefig("all_sky.png", dpi=90)
