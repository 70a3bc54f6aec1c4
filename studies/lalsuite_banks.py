"""Banks of a million templates from LALSuite. A draw takes 0.3 to 1 s.

`python studies/lalsuite_banks.py [name ...]` rewrites their files in truth/.
"""

import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

N = 10**6
TRUTH = Path(__file__).parent / "truth"
Bank = tuple[np.ndarray, np.ndarray]
START, SPINDOWNS = 1126051217, 20
TRUTH_SEEDS = range(10_000, 12_400)


@cache
def ephemeris():
    import lalpulsar
    from solar_system_ephemerides import body_ephemeris_path as path

    return lalpulsar.InitBarycenter(
        *(path(body, jplde="DE405", string=True) for body in ("earth", "sun"))
    )


def fstat_bank(
    seed: int, mismatch: float, spindowns: int = 20, ref: float = 0.5, h0: float = 0.0
) -> Bank:
    """2F from LALSuite over (f0, f1): 7 days of H1 Gaussian noise, sqrt(S) = 1e-23.

    `ref` places the reference time within the span; `h0` adds a signal mid-bank.
    """
    import lal
    import lalpulsar as lp

    start, span, bins = 1126051217, 7 * 86400, N // spindowns
    df0 = np.sqrt(6 * mismatch) / (np.pi * span)
    df1 = np.sqrt(360 * mismatch) / (np.pi * span**2)
    f0 = 50 + df0 * np.arange(bins)
    f1 = -1e-9 + df1 * np.arange(spindowns)
    point = lp.PulsarDopplerParams()
    point.refTime = lal.LIGOTimeGPS(start + int(ref * span))

    options = lp.FstatOptionalArgs(lp.FstatOptionalArgsDefaults)
    options.FstatMethod = lp.FMETHOD_RESAMP_BEST
    options.randSeed = 1_000_000 + seed  # apart from the seeds behind truth/
    noise = lp.MultiNoiseFloor()
    noise.length, noise.sqrtSn[0] = 1, 1e-23
    options.injectSqrtSX = noise
    if h0:
        sources = lp.CreatePulsarParamsVector(1)
        sources.data[0].Amp.aPlus = sources.data[0].Amp.aCross = h0
        point.fkdot = np.array([f0[bins // 2], f1[spindowns // 2], 0, 0, 0, 0, 0])
        sources.data[0].Doppler = point
        options.injectSources = sources

    times = lp.MakeMultiTimestamps(lal.LIGOTimeGPS(start), span, 1800, 0, 1)
    catalog = lp.MultiAddToFakeSFTCatalog(None, ["H1"], times)
    data = lp.CreateFstatInput(
        catalog, f0[0] - 0.012, f0[-1] + df0 + 0.012, df0, ephemeris(), options
    )
    results, two_f = lp.FstatResults(), np.empty((spindowns, bins))
    for row, spindown in zip(two_f, f1, strict=True):
        point.fkdot = np.array([f0[0], spindown, 0, 0, 0, 0, 0])
        lp.ComputeFstat(results, data, point, bins, lp.FSTATQ_2F)
        row[:] = results.twoF
    return two_f.ravel(), np.tile(f0, spindowns)


def two_f(
    seed: int, start: int, span: int, middle: int, grid: Bank, detectors: list[str]
) -> np.ndarray:
    """2F over an (f0, f1) grid: the network's first, then each detector's."""
    import lal
    import lalpulsar as lp

    f0, f1 = grid
    step = f0[1] - f0[0]
    options = lp.FstatOptionalArgs(lp.FstatOptionalArgsDefaults)
    options.FstatMethod = lp.FMETHOD_RESAMP_BEST
    options.randSeed = 2_000_000 + 10 * seed
    noise = lp.MultiNoiseFloor()
    noise.length = len(detectors)
    noise.sqrtSn[: len(detectors)] = 1e-23
    options.injectSqrtSX = noise
    times = lp.MakeMultiTimestamps(lal.LIGOTimeGPS(start), span, 1800, 0, noise.length)
    catalog = lp.MultiAddToFakeSFTCatalog(None, detectors, times)
    data = lp.CreateFstatInput(
        catalog, f0[0] - 0.012, f0[-1] + step + 0.012, step, ephemeris(), options
    )
    point = lp.PulsarDopplerParams()
    point.refTime = lal.LIGOTimeGPS(middle)
    results = lp.FstatResults()
    values = np.empty((1 + len(detectors), f1.size, f0.size))
    for row, spindown in enumerate(f1):
        point.fkdot = np.array([f0[0], spindown, 0, 0, 0, 0, 0])
        wanted = lp.FSTATQ_2F | lp.FSTATQ_2F_PER_DET
        lp.ComputeFstat(results, data, point, f0.size, wanted)
        values[0, row] = results.twoF
        for index in range(len(detectors)):
            values[1 + index, row] = results.twoFPerDet(index)
    return values.reshape(len(values), -1)


def metric_grid(mismatch: float, span: int, refinement: float = 1) -> Bank:
    df0 = np.sqrt(6 * mismatch) / (np.pi * span)
    df1 = np.sqrt(360 * mismatch) / (np.pi * span**2) / refinement
    return 50 + df0 * np.arange(N // SPINDOWNS), -1e-9 + df1 * np.arange(SPINDOWNS)


def semicoherent(seed: int) -> Bank:
    """2F summed over four segments of three days."""
    span, segments = 3 * 86400, 4
    grid = metric_grid(0.1, span, refinement=np.sqrt(5 * segments**2 - 4))
    middle = START + span * segments // 2
    total = sum(
        two_f(segments * seed + index, START + index * span, span, middle, grid, ["H1"])
        for index in range(segments)
    )
    return total[0], np.tile(grid[0], SPINDOWNS)


def line_robust(seed: int, mismatch: float, transition: float) -> Bank:
    """log10 B_S/GL for H1 and L1, with line odds of 0.5."""
    span = 7 * 86400
    grid = metric_grid(mismatch, span)
    network, *single = (
        two_f(seed, START, span, START + span // 2, grid, ["H1", "L1"]) / 2
    )
    line = np.logaddexp(*single) + np.log(0.25)
    statistic = (network - np.logaddexp(transition + np.log(0.5), line)) / np.log(10)
    return statistic, np.tile(grid[0], SPINDOWNS)


BANKS: dict[str, Callable[[int], Bank]] = {
    "fstat-sheared": partial(fstat_bank, mismatch=0.1, ref=0.0),
    "fstat-sheared-m0.2": partial(fstat_bank, mismatch=0.2, ref=0.0),
    "semicoherent": semicoherent,
    "line-robust": partial(line_robust, mismatch=0.1, transition=10),
    "fstat-late": partial(fstat_bank, mismatch=0.05, spindowns=50, ref=1.0),
    "line-robust-15": partial(line_robust, mismatch=0.25, transition=15),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or BANKS:
        loudest = [BANKS[name](seed)[0].max() for seed in TRUTH_SEEDS]
        header = f"Loudest value of lalsuite_banks.BANKS[{name!r}], a seed a line"
        np.savetxt(TRUTH / f"{name}.txt.gz", loudest, "%.4f", header=header)
