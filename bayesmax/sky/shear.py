"""The shift of a bank that has no spin-down column, from the order of its rows.

A search that runs over one grid of frequencies at each of several spin-downs repeats
every frequency. Unless the reference time is the middle of the data, each repeat sees
the noise of the one before at a fixed lag, the peak of their cross-correlation.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bayesmax.search import Chunk

# Enough repeats, and frequencies of each, to show a correlation of 0.1.
N_REPEATS, N_FREQUENCIES = 5, 4096
SIGNIFICANCE = 6.0


class Shear(NamedTuple):
    """Row i is repeat number (i // `every`) % `repeats`, and each adds `step` in Hz."""

    every: int
    repeats: int
    step: float

    def numbered(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """The chunks, with each row's `repeat` as a coordinate."""
        end = 0
        for statistic, frequency, coordinates in chunks:
            rows = np.arange(end, end := end + statistic.size)
            repeat = (rows // self.every % self.repeats).astype(np.float32)
            yield Chunk(statistic, frequency, coordinates | {"repeat": repeat})


def find_shear(head: Chunk) -> Shear | None:
    """From a bank's first rows. None if repeats are most alike at no lag."""
    values, frequency, _ = head
    assert frequency is not None
    again = frequency[: 2**22] == frequency[0]
    if again.sum() < 2 or again.all():
        return None
    if again[1]:  # the frequency runs slowest
        every, count = 1, int(again.argmin())
        table, step = values[: values.size // count * count].reshape(-1, count).T, count
    else:
        every, count = 1 + int(again[1:].argmax()), 2**62
        table, step = values[: values.size // every * every].reshape(-1, every), 1
    table = table[:N_REPEATS, :N_FREQUENCIES]
    if len(table) < 2 or (length := table.shape[1]) < 100:
        return None
    # Clipped, so that a line, which lies at the same lag, has no more say than noise.
    table = np.minimum(table, np.quantile(table[0], 0.95))
    spectra = np.fft.rfft(table - table.mean(axis=1, keepdims=True))
    alike = np.fft.irfft(np.sum(spectra[1:].conj() * spectra[:-1], axis=0), length)
    peak = int(alike.argmax())
    before, top, after = alike.take([peak - 1, peak, peak + 1], mode="wrap")
    scatter = 1.4826 * np.median(np.abs(alike - np.median(alike)))
    # A chance dip at no lag must not count towards the peak.
    if not top - max(alike[0], 0) > SIGNIFICANCE * scatter:
        return None
    lag = (peak + length // 2) % length - length // 2
    lag += (after - before) / (4 * top - 2 * before - 2 * after)
    return Shear(every, count, float(lag * (frequency[step] - frequency[0])))
