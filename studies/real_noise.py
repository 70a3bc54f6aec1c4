"""Searches of real LIGO noise whose loudest-candidate distribution is known.

A bank is the F-statistic over frequency and spin-down, computed from 130 days of
heterodyned O1 data. The seed picks the bank's place in (f1, f2), so banks are
off-sourced copies of one search, and their loudest values give its true threshold.
A draw takes 0.1 to 0.3 s. `python real_noise.py SERIES.npz` remakes the files in
truth/. The data are public and are not part of the project: calibration.md says how
to make that file.
"""

from __future__ import annotations

import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
from scenarios import TRUTH, Bank, Scenario, sampled
from scipy import fft

STEM = "O1_Crab_H1_series"
MINUTES = 3 * 2**16  # a little over the data's span
TRUTH_SEED = 10**6

# Minutes in a sample, frequency bins, spin-downs, segments, and the grid's mismatch.
GRIDS = {
    "coherent": (4, 2**17, 8, 1, 0.2),
    "dense": (32, 2**16, 16, 1, 0.015),
    "segments": (4, 2**14, 64, 8, 0.2),
    "transient": (8, 2**16, 8, 8, 0.2),
    "dense-transient": (32, 2**16, 8, 8, 0.015),
}


@cache
def _series(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whitened noise and the two weighted antenna patterns, with zeros in the gaps."""
    data = np.load(path)
    noise, patterns = np.zeros(MINUTES, np.complex64), np.zeros((2, MINUTES), "f4")
    noise[data["minute"]] = data["noise"]
    patterns[:, data["minute"]] = data["a"], data["b"]
    return noise, patterns, np.arange(MINUTES) / MINUTES - 0.5


def _two_f(fa: np.ndarray, fb: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    aa, bb, ab = matrix
    rest = fb - ab / aa * fa
    return (fa.real**2 + fa.imag**2) / aa + (rest.real**2 + rest.imag**2) / (
        bb - ab * ab / aa
    )


def statistics(seed: int, grid: str, path: Path, power: float = 0) -> dict[str, Bank]:
    """Every statistic of one bank, with a signal of squared SNR `power` within it."""
    step, bins, spindowns, segments, mismatch = GRIDS[grid]
    noise, patterns, time = _series(path)
    f1, f2 = np.random.default_rng(seed).uniform(-4000, 4000, 2)
    moved = noise * np.exp(2j * np.pi * (f1 * time**2 + f2 * time**3)).astype("c8")
    a, b = patterns.reshape(2, segments, -1)
    matrices = np.stack([(a * a).sum(1), (b * b).sum(1), (a * b).sum(1)], axis=1)
    spacing = np.sqrt(360 * mismatch) / (2 * np.pi)
    if grid == "segments":
        spacing *= segments / 2  # a sum of powers resolves the spin-down less finely
    if power:
        rng = np.random.default_rng([seed, 1])
        cycles = rng.uniform(0.12, 0.2) * MINUTES / step * time
        cycles -= rng.uniform(0.2, 0.8) * spindowns * spacing * time**2
        amplitudes = rng.normal(size=2) + 1j * rng.normal(size=2)
        signal = amplitudes @ patterns * np.exp(2j * np.pi * cycles)
        moved += (signal * np.sqrt(power) / np.linalg.norm(signal)).astype("c8")
    atoms = (moved * patterns).reshape(2, -1, step).sum(axis=2)
    length = atoms.shape[1] // segments
    rows: dict[str, list[np.ndarray]] = {}
    for index in range(spindowns):
        turn = np.exp(2j * np.pi * spacing * index * time[::step] ** 2).astype("c8")
        pieces = (atoms * turn).reshape(2, segments, length)
        if segments == 1:
            found = {"2F": _two_f(*fft.fft(pieces[:, 0], bins), matrices[0])}
        elif grid == "segments":
            found = {
                "mean2F": _two_f(*fft.fft(pieces, bins), matrices.T[..., None]).mean(0)
            }
        else:
            found = _transient(pieces, matrices, bins)
        for name, values in found.items():
            rows.setdefault(name, []).append(values)
    frequency = np.tile(59.3 + np.arange(bins) / (60 * step * bins), spindowns)
    return {k: (np.concatenate(v).astype(float), frequency) for k, v in rows.items()}


def _transient(pieces: np.ndarray, matrices: np.ndarray, bins: int) -> dict:
    """The maximum of 2F over all runs of whole segments, and the log mean of exp(F)."""
    _, segments, length = pieces.shape
    padded = np.zeros((2, segments + 1, bins), np.complex64)
    for index in range(segments):
        padded[:, index + 1, index * length : (index + 1) * length] = pieces[:, index]
    sums = fft.fft(padded.cumsum(axis=1))
    totals = np.vstack([np.zeros(3, "f4"), matrices.cumsum(axis=0)])
    windows = [(i, j) for j in range(segments + 1) for i in range(j)]
    loudest, odds = np.zeros((2, bins), "f4")
    for i, j in windows:
        two_f = _two_f(*(sums[:, j] - sums[:, i]), totals[j] - totals[i])
        np.maximum(loudest, two_f, out=loudest)
        odds += np.exp(two_f / 2)
    return {"max2F": loudest, "lnBtSG": np.log(odds / len(windows))}


def _draw(grid: str, name: str, path: Path, seed: int) -> Bank:
    return statistics(seed, grid, path)[name]


def scenarios(path: Path, truth: Path = TRUTH) -> dict[str, Scenario]:
    found = {}
    for grid in GRIDS:
        file = truth / f"{STEM}-{grid}.txt.gz"
        if not file.exists():
            continue
        table = np.genfromtxt(file, names=True, deletechars="")
        for name in table.dtype.names:
            label, draw = f"{grid}-{name}", partial(_draw, grid, name, path)
            found[label] = sampled(label, draw, table[name])
    return found


def make_truth(grid: str, path: Path, truth: Path = TRUTH) -> None:
    loudest = []
    for index in range(2000 if GRIDS[grid][3] == 1 else 1200):
        banks = statistics(TRUTH_SEED + index, grid, path)
        loudest.append([values.max() for values, _ in banks.values()])
    np.savetxt(truth / f"{STEM}-{grid}.txt.gz", loudest, "%.4f", header=" ".join(banks))


if __name__ == "__main__":
    for each in GRIDS:
        make_truth(each, Path(sys.argv[1]))
