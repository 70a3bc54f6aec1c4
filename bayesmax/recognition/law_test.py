"""The law that a fit is to use, if any, and why."""

from dataclasses import dataclass
from math import hypot

import numpy as np

from bayesmax.laws.likelihood import Law
from bayesmax.laws.quantile_table import VARIATES, quantile_table
from bayesmax.recognition.goodness_of_fit import MOST_DEPARTURE, GoodnessOfFit, try_law
from bayesmax.recognition.parents import Parent, far_parent, whole_parents
from bayesmax.recognition.survival import Survival
from bayesmax.validation import Floats

# The Gumbel variate of a 1% threshold.
THRESHOLD_VARIATE = 4.6
# A noise level is known to a few per cent, and with it the far slope.
FAR_SLOPE_ERROR, FAR_DRIFT_ERROR = 0.04, 0.2
# No law is trusted to better than this slope, which also keeps the posterior round.
LEAST_SLOPE_ERROR = 0.003
# Rows sorted by statistic hide their clusters, which can only lower the threshold. An
# ordinary bank's lower it by up to about half a scale.
HIDDEN_CLUSTERS = (-0.15, 0.3)
# How far large clusters stray from the way in which the model shrinks them: in that
# slope, and in scales at the threshold.
CLUSTER_ERRORS = np.array([0.008, 0.18])
# In scales, what a departure that only the missing bulk would show may amount to.
TOPLIST_ERROR = 0.25


@dataclass(frozen=True, eq=False)
class LawTest:
    """What became of the search for a law.

    Attributes:
        reason: The finding, as a clause.
        holds: Whether the bank bears the law out.
        survival: The bank's bulk.
        parent: The best law that was tried.
        knots: That law as a table of the statistic.
        variate: Its variate at each knot, as the bulk corrected it.
        errors: The other fields of `Law`.
        likelihood: The one to use, if not the law's own.
    """

    reason: str = "no law of single templates is known"
    holds: bool = False
    survival: Survival | None = None
    parent: Parent | None = None
    knots: Floats | None = None
    variate: Floats | None = None
    errors: tuple[float, ...] = ()
    likelihood: str = ""

    @property
    def family(self) -> str | None:
        """The likelihood that can use it, whether or not it holds."""
        if self.parent is None or self.knots is None:
            return None
        return self.likelihood or self.parent.family

    def law(self) -> Law | None:
        if self.knots is None or self.variate is None:
            return None
        return Law(quantile_table(self.knots, self.variate), *self.errors)


@dataclass(frozen=True)
class Case:
    """What is known of a bank beside its bulk.

    Attributes:
        name: The statistic's name.
        dof: Its degrees of freedom, if they were declared or recorded.
        centre: The rough location of the maxima.
        log_size: Of the independent templates in a batch.
        cluster_size: The templates in a cluster.
        n_batches: The B of MaxProp.
        hides_clusters: Whether the rows do not say which templates are neighbours.
    """

    name: str
    dof: float | None
    centre: float
    log_size: float
    cluster_size: float
    n_batches: float
    hides_clusters: bool


def choose_law(case: Case, survival: Survival | None) -> LawTest:
    distance = np.log(case.n_batches) + THRESHOLD_VARIATE
    drift, hidden = HIDDEN_CLUSTERS if case.hides_clusters else (0.0, 0.0)
    if parent := far_parent(case.name, case.dof, case.centre, case.log_size):
        knots = parent.knots()
        reach = np.interp(case.centre, knots, VARIATES) + distance
        errors = FAR_SLOPE_ERROR, drift, hypot(FAR_DRIFT_ERROR, hidden), reach
        reason = f"the statistic's name gives it {parent}"
        return LawTest(reason, True, survival, parent, knots, VARIATES, errors)
    if survival is None:
        return LawTest("there are too few distinct values to test a law on")
    reach, first = case.log_size + distance, None
    for parent in whole_parents(case.name, case.dof, survival):
        trial = try_law(parent, survival, case.log_size, reach)
        if trial.holds:
            break
        first = first or trial
    else:
        if first is None:
            unknown = "a toplist has no bulk to show its law, and dof= was not given"
            return LawTest(
                unknown if survival.is_toplist else "the bulk follows no known law",
                False,
                survival,
            )
        trial = first
    straying, far = CLUSTER_ERRORS * (1 - 1 / case.cluster_size)
    slope_error = hypot(trial.slope_error, LEAST_SLOPE_ERROR, straying)
    error = hypot(trial.error, hidden, far, TOPLIST_ERROR * survival.is_toplist)
    errors = slope_error, drift, error, reach
    variate = trial.variate if trial.is_usable else VARIATES
    parent = trial.parent
    return LawTest(
        _reason(trial), trial.holds, survival, parent, parent.knots(), variate, errors
    )


def _reason(trial: GoodnessOfFit) -> str:
    if trial.holds:
        return f"the bank bears out {trial.parent}"
    if trial.parent.is_fitted or trial.parent.dof is None:
        return "the bulk follows no known law"
    tail = "heavier" if trial.departure > 0 else "lighter"
    how = (
        f"its tail is {tail}"
        if abs(trial.departure) >= MOST_DEPARTURE
        else "its shape differs"
    )
    return f"the bank does not follow {trial.parent}: {how}"
