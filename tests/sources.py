"""A cheap F-statistic search over the sky and the spin-down, with injected sources.

One detector at latitude 46 degrees sees white noise, heterodyned at the band's centre.
2F is the power of the data in the two antenna patterns, after each template's phase is
removed. The Earth's position comes from astropy.
"""

from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from astropy.coordinates import get_body_barycentric
from astropy.time import Time
from scipy import fft
from scipy.interpolate import CubicSpline

import bayesmax as bm

START, DAY, SIDEREAL_DAY = 1238858718, 86400, 86164.0905
LATITUDE, EARTH_RADIUS = 0.81, 0.0213  # in light-seconds


class Source(NamedTuple):
    """A signal, or with `alpha=None` a line. `power` is its SNR squared."""

    power: float
    offset: float  # from the band's centre, in Hz
    alpha: float | None = 1.0
    delta: float = 0.5
    f1dot: float = 0.0
    cos_iota: float = 0.7


def grid(alpha=(1.0,), delta=(0.5,), f1dot=(0.0,)):
    return list(product(alpha, delta, f1dot))


@cache
def _detector(days, samples):
    """The times from the middle, the sidereal angle, and the detector's position."""
    time = (np.arange(samples) / samples - 0.5) * days * DAY
    knots = np.linspace(time[0], time[-1], 12)
    gps = Time(START + days * DAY / 2 + knots, format="gps")
    orbit = get_body_barycentric("earth", gps).xyz.to_value("lsec")
    angle = 2 * np.pi * time / SIDEREAL_DAY
    turning = np.cos(LATITUDE) * np.array([np.cos(angle), np.sin(angle), 0 * angle])
    return time, angle, CubicSpline(knots, orbit, axis=1)(time) + EARTH_RADIUS * turning


def _patterns(alpha, delta, angle):
    """Jaranowski, Krolak and Schutz's a and b, for arms along north and east."""
    hour, across = alpha - angle, (3 - np.cos(2 * LATITUDE)) / 4
    a = across * (3 - np.cos(2 * delta)) / 4 * np.cos(2 * hour)
    a += np.sin(2 * LATITUDE) * np.sin(2 * delta) * np.cos(hour) / 4
    a += 0.75 * (np.cos(LATITUDE) * np.cos(delta)) ** 2
    b = across * np.sin(delta) * np.sin(2 * hour)
    return a, b + np.sin(2 * LATITUDE) * np.cos(delta) * np.sin(hour) / 2


def _wave(frequency, alpha, delta, f1dot, time, position):
    across = np.cos(delta)
    towards = [across * np.cos(alpha), across * np.sin(alpha), np.sin(delta)]
    cycles = frequency * (towards @ position) + f1dot * time**2 / 2
    return np.exp(2j * np.pi * cycles)


@lru_cache(64)
def _filters(frequency, alpha, delta, f1dot, days, samples):
    """A template's two orthonormal filters."""
    time, angle, position = _detector(days, samples)
    basis = np.linalg.qr(np.transpose(_patterns(alpha, delta, angle)))[0].T
    return basis / _wave(frequency, alpha, delta, f1dot, time, position)


def search(
    seed, sources, points, bins=4096, days=4, frequency=100.0, samples=2**14, fine=2
):
    """The bank at `points`, with `fine` bins to the Fourier resolution.

    Without a seed there is no noise.
    """
    time, angle, position = _detector(days, samples)
    data = np.random.default_rng(seed).normal(size=(samples, 2)) @ [1, 1j]
    data *= seed is not None
    for power, offset, alpha, delta, f1dot, cos_iota in sources:
        wave = np.exp(2j * np.pi * offset * time)
        if alpha is not None:
            a, b = _patterns(alpha, delta, angle)
            wave *= _wave(frequency + offset, alpha, delta, f1dot, time, position)
            wave *= (1 + cos_iota**2) / 2 * a + 1j * cos_iota * b
        data += np.sqrt(power) * wave / np.linalg.norm(wave)
    steps, two_f = np.arange(bins) - bins // 2, []
    for point in points:
        series = data * _filters(frequency, *point, days, samples)
        spectra = fft.fft(series, fine * samples)[:, steps]
        two_f.append(np.sum(np.abs(spectra) ** 2, axis=0))
    columns = np.repeat(points, bins, axis=0).T
    return bm.Search(
        np.concatenate(two_f),
        np.tile(frequency + steps / (fine * days * DAY), len(points)),
        name="2F",
        coordinates=dict(zip(("alpha", "delta", "f1dot"), columns, strict=True)),
        span=(START, START + days * DAY),
        ref_time=START + days * DAY / 2,
    )


def toplist(bank, count):
    loudest = np.argsort(-bank.statistic)[:count]
    return bank.take(loudest, n_templates=bank.n_templates)


def at_detector(source, frequency=100.0, days=4):
    """A signal's mean frequency at the detector, from its phase at the two ends."""
    time, _, position = _detector(days, 2**12)
    across, alpha = np.cos(source.delta), source.alpha
    towards = [across * np.cos(alpha), across * np.sin(alpha), np.sin(source.delta)]
    speed = towards @ (position[:, -1] - position[:, 0]) / (time[-1] - time[0])
    return (frequency + source.offset) * (1 + speed)


def n_listed(alone, rows):
    """How many sources have one of these rows of the bank.

    `alone` is each source's 2F without noise or the others. A row is that of the source
    that gives it most, if that is half of what the source gives its best template.
    """
    given = alone[:, rows]
    is_own = (given == given.max(axis=0)) & (given > alone.max(axis=1)[:, None] / 2)
    return int(is_own.any(axis=1).sum())


def _case(make):
    """From a maker of (sources, points, options), one of (alone, bank) by seed."""

    def draw(seed):
        sources, points, options = make(np.random.default_rng([seed, 7]))
        alone = [search(None, [each], points, **options).statistic for each in sources]
        return np.array(alone), search(seed, sources, points, **options)

    return draw


def _signal(rng, least=100, most=3000, **place):
    power = np.exp(rng.uniform(np.log(least), np.log(most)))
    place = {"offset": rng.uniform(-5e-4, 5e-4)} | place
    return Source(power, cos_iota=rng.uniform(-1, 1), **place)


def _directed(rng, delta):
    options = {"days": rng.choice([1, 2, 4, 10, 30]), "bins": 2**15}
    return [_signal(rng, delta=delta, offset=1e-4)], grid(delta=[delta]), options


def _on_coarse_grid(rng, count, apart):
    """Signals at grid points, up to `apart` from the first at the detector."""
    sources = []
    for at in rng.choice(len(COARSE), count, replace=False):
        place = dict(zip(("alpha", "delta"), COARSE[at], strict=False))
        source = _signal(rng, 100, 600, offset=0.0, **place)
        if sources:
            offset = at_detector(sources[0]) - at_detector(source)
            source = source._replace(offset=offset + rng.uniform(-apart, apart))
        sources.append(source)
    return sources, COARSE, {"bins": 2**14}


def _faint_beside_loud(rng):
    loud = _signal(rng, 500, 10_000, offset=0.0)
    return [loud, _signal(rng, 100, 300, offset=rng.uniform(1e-4, 4e-4))], SPIN, SHORT


def _spin_down_pair(rng):
    """At one frequency. A step of 1e-11 Hz/s drifts by 1.2 bins in four days."""
    steps = rng.integers(-50, -30), rng.integers(30, 50)
    offset = rng.uniform(-5e-4, 5e-4)
    sources = [_signal(rng, 100, 1000, offset=offset, f1dot=n * 1e-11) for n in steps]
    return sources, grid(f1dot=np.arange(-54, 55, 2) * 1e-11), SHORT | {"bins": 2048}


def _in_patch(rng):
    alpha, delta = rng.uniform(-0.05, 0.05, 2) + [1, 0.5]
    return [_signal(rng, alpha=alpha, delta=delta)], PATCH, SHORT


def _off_coarse_grid(rng):
    alpha, delta = rng.uniform(1, 2.5), rng.uniform(-0.4, 0.4)
    return [_signal(rng, 1000, 5000, alpha=alpha, delta=delta)], COARSE, {"bins": 2**14}


COARSE = grid(np.arange(0.5, 3.1, 0.5), np.arange(-0.5, 0.6, 0.25))
PATCH = grid(1 + 0.02 * np.arange(-3, 4), 0.5 + 0.02 * np.arange(-3, 4))
SPIN, SHORT = grid(f1dot=np.arange(-15, 16) * 1e-11), {"samples": 2**12}
CASES = {
    "directed": _case(lambda rng: _directed(rng, np.arcsin(rng.uniform(-1, 1)))),
    "pole": _case(lambda rng: _directed(rng, rng.uniform(1.3, 1.57))),
    "spin-down": _case(
        lambda rng: ([_signal(rng, f1dot=rng.uniform(-1e-10, 1e-10))], SPIN, SHORT)
    ),
    "sky patch": _case(_in_patch),
    "coarse sky": _case(lambda rng: _on_coarse_grid(rng, 1, 0)),
    "coarse sky, off the grid": _case(_off_coarse_grid),
    "faint beside loud": _case(_faint_beside_loud),
    "two within 2 mHz": _case(lambda rng: _on_coarse_grid(rng, 2, 2e-3)),
    "two within 0.1 mHz": _case(lambda rng: _on_coarse_grid(rng, 2, 1e-4)),
    "two spin-downs": _case(_spin_down_pair),
}
