"""Backgrounds and disturbances beyond those of scenarios.py."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from cache import cached
from hard_cases import CHI2, uneven
from lalsuite_banks import BANKS
from scenarios import (
    BINS,
    CLEAN,
    DISTURBED,
    TRUTH,
    Bank,
    Scenario,
    correlated,
    disturbed,
    fstat_bank,
    independent,
)
from scipy import stats

BIN = np.arange(BINS)


def stored(name: str, scenario: Scenario) -> Scenario:
    """The same scenario, with its LALSuite banks kept in the cache if there is one."""
    if scenario.nominal_fap < 0.1:
        return scenario
    return replace(scenario, draw=partial(cached, name, scenario.draw))


def lalsuite(name: str) -> Scenario:
    return stored(name, replace(correlated(TRUTH / f"{name}.txt"), draw=BANKS[name]))


def resized(dist: stats.rv_continuous, size: int) -> Scenario:
    """A bank of independent values of another size, without frequencies."""

    def draw(seed: int) -> Bank:
        return dist.rvs(size, random_state=seed), None

    return Scenario(
        draw,
        lambda fap: float(dist.isf(-np.expm1(np.log1p(-fap) / size))),
        lambda x: float(-np.expm1(size * np.log1p(-dist.sf(x)))),
        float(dist.isf(1 / (size * np.e)) - dist.isf(1 / size)),
        0.01,
    )


BACKGROUNDS = {
    "chi2-4": stats.chi2(4),
    "chi2-400": stats.chi2(400),
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "lognormal": stats.lognorm(0.25),
}

STANDARD = {name: stored(name, each) for name, each in CLEAN.items()}
LINES = {name: stored(name, each) for name, each in DISTURBED.items()}


def held_out() -> dict[str, Scenario]:
    """Cases beyond the standard ones. calibration.md says which shaped a default."""
    return {name: lalsuite(name) for name in BANKS} | {
        "chi2-1": independent(stats.chi2(1)),
        "chi2-40": independent(stats.chi2(40)),
        "rayleigh": independent(stats.rayleigh()),
        "weibull-0.8": independent(stats.weibull_min(0.8)),
        "logistic": independent(stats.logistic()),
        "lognormal-0.5": independent(stats.lognorm(0.5)),
        "student-30": independent(stats.t(30)),
    }


def _bins(low: int, high: int) -> np.ndarray:
    return (low <= BIN) & (high > BIN)


MORE_LINES = {
    "mild-and-loud": disturbed(BIN, 2.0 * _bins(150, 230) + 1000.0 * _bins(700, 720)),
    # A Lorentzian, whose wings never end.
    "faint-wings": disturbed(BIN, 100 / (1 + ((BIN - 500) / 4) ** 2)),
    "signal-x10": stored(
        "signal-x10",
        replace(
            CLEAN["fstat-m0.2"],
            draw=partial(fstat_bank, mismatch=0.2, h0=3e-25 * np.sqrt(10)),
        ),
    ),
    "one-narrow-line": disturbed(slice(500, 501), 15),
    "many-faint-lines": disturbed(slice(3, None, 20), 3),
    "fainter-lines": disturbed(slice(3, None, 20), 2),
}


def _louder_share(share: float, factor: float) -> Scenario:
    """2F, of which a share of the templates, scattered at random, are louder."""

    class Mixed(stats.rv_continuous):
        def _sf(self, x: np.ndarray) -> np.ndarray:
            return (1 - share) * CHI2.sf(x) + share * CHI2.sf(x / factor)

        def _isf(self, q: np.ndarray) -> np.ndarray:
            x = np.linspace(0, 100 * factor, 100_001)
            return np.interp(-np.log(q), -np.log(self._sf(x)), x)

        def _rvs(self, size: Any, random_state: np.random.Generator) -> np.ndarray:
            level = np.where(random_state.random(size) < share, factor, 1.0)
            return level * random_state.chisquare(4, size)

    return independent(Mixed(a=0))


# From no departure from chi2(4) to an obvious one, both ways, and the rare and loud.
SWEEP = (
    {
        f"f-{n}": independent(stats.f(4, n, scale=4))
        for n in (8000, 1000, 500, 200, 150, 80)
    }
    | {
        f"beta-{n}": independent(stats.beta(2, n - 2, scale=2 * n))
        for n in (1000, 100, 50)
    }
    | {f"1% x {factor}": _louder_share(0.01, factor) for factor in (1.3, 1.6)}
    | {"0.1% x 1.6": _louder_share(0.001, 1.6)}
)

MORE_UNEVEN = {
    "ripple": uneven(CHI2, 1 + 0.1 * np.sin(2 * np.pi * 3 * BIN / BINS)),
    "fast-ripple": uneven(CHI2, 1 + 0.1 * np.sin(2 * np.pi * 40 * BIN / BINS)),
    "quiet-edges": uneven(CHI2, np.clip(np.minimum(BIN, BINS - 1 - BIN) / 60, 0.2, 1)),
    "step": uneven(CHI2, np.where(BIN < 613, 0.7, 1.0)),
    "slope-2%": uneven(CHI2, np.linspace(0.98, 1.02, BINS)),
}
