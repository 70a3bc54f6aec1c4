"""2F in Gaussian noise from a phase model, thirty times quicker than LALSuite.

White noise is heterodyned to the band, multiplied by each template's phase and antenna
patterns, and Fourier transformed. The ephemeris is ERFA's, and the detectors are LAL's.
`python studies/sky.py simulator` checks it against LALSuite.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

AU_SECONDS, LIGHT = 499.004784, 299_792_458.0


def _detector(name: str, gps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its position in light-seconds from the barycentre, and its response tensor."""
    import erfa
    import lal

    site = lal.cached_detector_by_prefix[name]
    angle = lal.GreenwichMeanSiderealTime(gps[0]) + 7.2921159e-5 * (gps - gps[0])
    turn = erfa.rz(-angle, np.eye(3))
    earth = erfa.epv00(2444244.5, (gps + 51.184) / 86400)[1]["p"] * AU_SECONDS
    return earth + turn @ site.location / LIGHT, turn @ site.response @ turn.mT


@dataclass(frozen=True)
class PhaseModel:
    """`bins` frequencies, `step` Fourier bins apart, at each of the `points`."""

    points: list[dict]
    span: tuple[int, int]
    ref_time: int
    frequency: float = 100.0
    detectors: tuple[str, ...] = ("H1",)
    bins: int = 8192
    step: float = 0.5
    # The simulated band, in searched bands. It must hold every template's sweep.
    room: float = 1.25

    @property
    def grid(self) -> np.ndarray:
        length = self.span[1] - self.span[0]
        return self.frequency + self.step / length * np.arange(self.bins)

    @property
    def _padded(self) -> int:
        return fft.next_fast_len(int(self.room * self.bins))

    @cached_property
    def _filters(self) -> np.ndarray:
        """Two orthonormal filters for each point, over detectors and times."""
        count = round(self._padded * self.step)
        gps = np.linspace(*self.span, count, endpoint=False)
        sites = [_detector(name, gps) for name in self.detectors]
        position, tensor = (np.array(each) for each in zip(*sites, strict=True))
        filters = []
        for at in self.points:
            alpha, delta = at["alpha"], at["delta"]
            east = np.array([-np.sin(alpha), np.cos(alpha), 0])
            toward = np.cos(delta) * np.array([east[1], -east[0], np.tan(delta)])
            north = np.cross(toward, east)
            patterns = [
                east @ tensor @ east - north @ tensor @ north,
                east @ tensor @ north,
            ]
            basis = np.linalg.qr(np.reshape(patterns, (2, -1)).T)[0].T
            delay, since = position @ toward, gps - self.ref_time
            if "asini" in at:
                orbit = 2 * np.pi * (gps + delay - at["tp"]) / at["period"]
                delay = delay - at["asini"] * np.sin(orbit)
            cycles = self.grid.mean() * delay + at["f1dot"] * (since + delay) ** 2 / 2
            phase = np.exp(-2j * np.pi * cycles)
            filters.append(basis.reshape(2, *delay.shape) * phase)
        return np.array(filters, np.complex64)

    def two_f(self, seed: int) -> np.ndarray:
        """One value for each point and frequency, the frequency running fastest."""
        shape = (*self._filters.shape[2:], 2)
        noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
        series = (self._filters * noise.view(np.complex64)[..., 0]).sum(axis=2)
        spectra = fft.fft(series, self._padded)[..., : self.bins]
        return (spectra.real**2 + spectra.imag**2).sum(axis=1).ravel()
