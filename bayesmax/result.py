"""What a user holds after a fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmax.files import PathLike
from bayesmax.laws.tail import Draws
from bayesmax.loudest import Estimate, Loudest
from bayesmax.posterior.candidates import candidates_above, complete_threshold
from bayesmax.posterior.disturbed import (
    disturbance_table,
    disturbed_bands,
    disturbed_probability,
)
from bayesmax.posterior.outliers import outliers_above
from bayesmax.posterior.record import Record
from bayesmax.report.display import as_html, as_text
from bayesmax.report.summary import summarise
from bayesmax.report.tables import data_frame
from bayesmax.settings import Settings
from bayesmax.validation import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A posterior for the loudest candidate, from `fit`, `fit_maxima` or `load`."""

    record: Record  # internal

    @property
    def settings(self) -> Settings:
        """The arguments of the fit, including its seed."""
        return self.record.settings

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason found not to trust it."""
        return self.record.warnings

    @cached_property
    def draws(self) -> Draws:
        """Posterior draws by name, in the statistic's units, with the chains joined."""
        return {
            name: values.flatten() for name, values in self.record.posterior.items()
        }

    @property
    def loudest(self) -> Loudest:
        """The predictive distribution of the loudest candidate in noise alone."""
        return self.record.loudest

    @property
    def n_templates(self) -> int | None:
        """The size of the bank; `None` for maxima of batches of unknown size."""
        return self.record.batches.n_templates

    @property
    def batch_size(self) -> int | None:
        """The templates in each batch."""
        return self.record.batches.batch_size

    @property
    def n_batches(self) -> float:
        """The B of MaxProp. A leftover short batch makes it fractional."""
        return self.record.batches.n_batches

    @property
    def maxima(self) -> Floats:
        """Each batch's maximum; `-inf` where a toplist has no entry."""
        return self.record.batches.raw_maxima.copy()

    @property
    def disturbed_probability(self) -> Floats:
        """Each batch's posterior probability of being disturbed."""
        return disturbed_probability(self.record)

    def threshold(self, fap: Any = 0.01, credibility: float = 0.9) -> Estimate:
        """The level that noise alone exceeds in the whole bank with chance `fap`.

        For a list of chances, each field of the result is an array.
        """
        return self.record.threshold(fap, credibility)

    def false_alarm_probability(self, x: Any, credibility: float = 0.9) -> Estimate:
        """The chance that noise alone exceeds `x` (a number or an array) anywhere."""
        return self.record.false_alarm_probability(x, credibility)

    def candidates(self, fap: float = 0.01) -> np.recarray:
        """Every template above the threshold, the loudest first.

        Returns:
            A record array with the fields `statistic`, `frequency` (NaN if unknown),
            `fap`, `disturbed` and `index`, the row in the input. A signal looks like
            a line, so those in a disturbed band are flagged and never left out.
        """
        return candidates_above(self.record, complete_threshold(self.record, fap))

    def outliers(self, fap: float = 0.01) -> "DataFrame":
        """The candidates in clusters: one row for each signal or line, loudest first.

        Returns:
            The `statistic`, `frequency` and `fap` of each cluster's loudest template;
            `n_templates`, the cluster's count above the threshold; `disturbed`;
            `known_line`, its label or `None`; the template's `source` and `row`; and
            its other columns in the input.
        """
        level = complete_threshold(self.record, fap)
        return data_frame(outliers_above(self.record, level))

    def disturbed_bands(self, probability: float = 0.5) -> np.recarray:
        """Intervals whose batches are disturbed with at least this probability.

        Returns:
            A record array with the fields `low` and `high` (frequencies, or rows if
            there were none), `probability` (its mean there) and `loudest`.
        """
        return disturbed_bands(self.record, probability)

    def disturbance_table(self, credibility: float = 0.9) -> "DataFrame":
        """Each disturbance that the mixture found, in order of frequency.

        Returns:
            `low`, `high` and `peak_frequency` (rows, if there were no frequencies);
            `probability`; `excess`, how far it shifts its batches' maxima, with the
            credible interval `excess_lower` to `excess_upper`; and `known_line`.
        """
        return disturbance_table(self.record, credibility)

    def summary(
        self, fap: float | Sequence[float] = 0.01, credibility: float = 0.9
    ) -> str:
        """What `print(fit)` shows, at false-alarm probabilities of your choice."""
        return as_text(summarise(self.record, fap, credibility))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(summarise(self.record))

    def to_arviz(
        self,
        log_likelihood: bool = False,
        posterior_predictive: bool = False,
        *,
        fap: float = 0.01,
    ) -> Any:
        """An `InferenceData` for ArviZ 0.23, or a `DataTree` for ArviZ 1.

        The variable `threshold` is each draw's threshold at `fap`. The two optional
        groups hold a number for each draw and batch. With many batches, asking for one
        thins all draws evenly to keep it under 200 MB.
        """
        from bayesmax.storage.export import for_arviz

        return for_arviz(self.record, log_likelihood, posterior_predictive, fap)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, which `load` and ArviZ both open."""
        from bayesmax.storage.netcdf import save

        save(self.record, path)

    def plot(self, fap: float = 0.01) -> "Figure":
        """One diagnostic figure. `bayesmax.plots` has its panels."""
        from bayesmax.plots import diagnostics

        return diagnostics(self, fap)

    def report(self, path: PathLike, fap: float | Sequence[float] = 0.01) -> None:
        """Write one self-contained HTML page."""
        from bayesmax.report.page import write_report

        write_report(self, summarise(self.record, fap), path)
