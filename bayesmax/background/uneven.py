"""MaxProp over a bank whose noise level varies."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesmax.laws.tail import Array, Tail
from bayesmax.validation import Floats

# Batches are grouped by how many scales they lie below the loudest level.
DEPTHS = np.array([0.4, 0.8, 1.3, 2.0, 3.0, 4.5, 7.0])
NEWTON_STEPS = 5


@dataclass(frozen=True, eq=False)
class Level:
    """Each batch's noise is `offset` + `gain` times that at the bank's median level."""

    gain: Floats
    offset: Floats
    error: float = 0.0

    @property
    def factor(self) -> Floats:
        return self.gain

    def joined(self, count: int) -> Self:
        """The level of batches that are each made of `count` of these."""
        end = self.factor.size // count * count
        parts = (x[:end].reshape(-1, count) for x in (self.factor, self.offset))
        factor, offset = (part.mean(axis=1) for part in parts)
        return type(self)(factor, offset, self.error)

    def describe(self) -> str:
        if np.ptp(self.gain) > 0:
            return f"from {self.gain.min():.0%} to {self.gain.max():.0%} of its median"
        low, high = self.offset.min(), self.offset.max()
        return f"from {low:+.3g} to {high:+.3g} about its median"

    def spread_over(self, law: Tail) -> Tail:
        """The loudest of the bank as it is, given `law` for a level one."""
        high = self.offset + self.gain * np.nanmedian(law.loc)
        group = np.searchsorted(DEPTHS, (high.max() - high) / np.nanmedian(law.scale))
        counts = np.bincount(group)
        gain, offset = (
            np.bincount(group, each)[counts > 0] / counts[counts > 0]
            for each in (self.gain, self.offset)
        )
        shares = counts[counts > 0] / group.size
        return UnevenTail(np, law.loc, law.scale, law, gain, offset, shares).shifted(
            0.0
        )


@dataclass(frozen=True)
class UnevenTail(Tail):
    """exp(-u) is the mean, over the bank's levels, of that of `even` at each."""

    even: Tail
    gains: Floats
    offsets: Floats
    shares: Floats

    def _at(self, x: Array) -> tuple[Array, Array]:
        """u and log(du/dx)."""
        rate, fall = 0.0, 0.0
        for gain, offset, share in zip(
            self.gains, self.offsets, self.shares, strict=True
        ):
            log_cdf, log_rate = self.even.log_cdf_and_rate((x - offset) / gain)
            rate, fall = rate - share * log_cdf, fall + share * np.exp(log_rate) / gain
        with np.errstate(divide="ignore", invalid="ignore"):
            return -np.log(rate), np.log(fall / rate)

    def _variate(self, z: Array) -> tuple[Array, Array, Array]:
        u, log_slope = self._at(self.loc + self.scale * z)
        inside = np.isfinite(u)
        return u, np.where(inside, log_slope, 0.0) + np.log(self.scale), inside

    def level(self, u: Array) -> Array:
        # The loudest levels give all but a share of the rate, so the root is near here.
        x = np.max(
            [
                offset + gain * self.even.level(u + np.log(share))
                for gain, offset, share in zip(
                    self.gains, self.offsets, np.cumsum(self.shares), strict=True
                )
            ],
            axis=0,
        )
        for _ in range(NEWTON_STEPS):
            reached, log_slope = self._at(x)
            with np.errstate(invalid="ignore", over="ignore"):
                step = (reached - u) * np.exp(-log_slope)
            x = x - np.where(np.isfinite(step), step, 0.0)
        return x

    def shifted(self, u: Array) -> Self:
        moved = replace(self, even=self.even.shifted(u))
        loc = moved.level(0.0)
        return replace(moved, loc=loc, scale=np.exp(-moved._at(loc)[1]))

    def take(self, index: Array) -> Self:
        loc, scale = self.loc[index], self.scale[index]
        return replace(self, loc=loc, scale=scale, even=self.even.take(index))

    def has_moment(self, order: int) -> bool:
        return self.even.has_moment(order)
