"""Setting a law against the bank's bulk: how wrong it is, and how well that is known.

The true variate is the law's plus a few smooth departures, whose sizes a linear
regression on the bulk measures. The scale is free. The others, such as a noise level
that varies between templates, are probably small and possibly not, so the regression
is averaged over priors of several widths. No test must then be decided for the band
to widen: a departure that the bulk hints at is already in it.
"""

from dataclasses import dataclass

import numpy as np

from bayesmax.laws.quantile_table import VARIATES, standard_knots, variate_of
from bayesmax.recognition.parents import Parent
from bayesmax.recognition.survival import Survival
from bayesmax.validation import Floats

# How far a departure may move the threshold, in scales, and the chance of each.
WIDTHS, CHANCES = np.array([0.15, 0.5, 1.5]), np.array([0.65, 0.27, 0.08])
# The chi-squared's second departure is this much smaller than its first.
HIGHER_ORDER = 0.2
# The chance that degrees of freedom taken from the bulk are not a whole number.
FRACTIONAL = 0.05
FREE = 30.0
# The share of a departure that may be of another shape than those fitted.
UNEXPLAINED = 0.25
# Beyond this many scales a departure is no correction, but another law.
MOST_DEPARTURE = 2.0
LEAST_P_VALUE = 1e-4
# The relative error of a share that interpolation and rounding alone can make.
TOLERANCE = 3e-4


@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """A law after the regression.

    Attributes:
        variate: The corrected variate at each of the parent's knots.
        departure: How far the correction, scale apart, moves the threshold, in scales.
        error: The standard error of the threshold's variate.
        slope_error: That of the variate's slope among the maxima.
        p_value: Of the misfit that remains.
    """

    parent: Parent
    variate: Floats
    departure: float
    error: float
    slope_error: float
    p_value: float

    @property
    def holds(self) -> bool:
        is_near = abs(self.departure) < MOST_DEPARTURE
        return is_near and self.p_value > LEAST_P_VALUE and self.is_usable

    @property
    def is_usable(self) -> bool:
        return bool((np.diff(self.variate) > 0).all())


def _departures(parent: Parent, reach: float) -> tuple[Floats, Floats, Floats]:
    """Each one's effect on the variate, its prior widths, and their chances."""
    y = standard_knots(parent.dof)
    ones, chances = np.ones_like(WIDTHS), CHANCES
    if parent.dof is None:
        # A statistic is normal only in a limit, so it strays further.
        shifts = [y, y**0, y**2 - 1, y**3 - 3 * y]
        widths = np.array([FREE * ones, FREE * ones, 2 * WIDTHS, 2 * WIDTHS]).T
    else:
        # A varying level widens the law, and leaves its mean where it was.
        wider = y - parent.dof - 2
        more = standard_knots(1.01 * parent.dof) / 1.01 - y
        shifts = [y, more, y * wider, y * wider**2]
        widths = np.array([FREE * ones, 0 * ones, WIDTHS, HIGHER_ORDER * WIDTHS]).T
        if parent.is_fitted:
            widths = np.vstack([widths, widths + [0, 1, 0, 0]])
            chances = np.append((1 - FRACTIONAL) * CHANCES, FRACTIONAL * CHANCES)
    effects = np.array(shifts) / np.gradient(y, VARIATES)
    # Straight beyond the thresholds that anyone asks for, so that it stays monotonic.
    last = np.searchsorted(VARIATES, reach + 10)
    onward = (effects[:, last] - effects[:, last - 1]) / np.diff(VARIATES)[last - 1]
    effects[:, last:] = effects[:, [last]] + np.outer(
        onward, VARIATES[last:] - VARIATES[last]
    )
    return -effects / np.abs(_at(effects, np.array([reach]))), widths, chances


def _at(effects: Floats, variate: Floats) -> Floats:
    return np.array([np.interp(variate, VARIATES, each) for each in effects])


def _own_variate(parent: Parent, x: Floats) -> Floats:
    from scipy.special import chdtrc, ndtr

    y = parent.standardised(x)
    above = ndtr(-y) if parent.dof is None else chdtrc(parent.dof, y)
    return variate_of(np.clip(above, 1e-300, 1 - 1e-15))


def try_law(
    parent: Parent, survival: Survival, start: float, reach: float
) -> GoodnessOfFit:
    """`start` is the variate of the maxima, and `reach` that of the threshold."""
    from scipy.special import chdtrc

    effects, widths, chances = _departures(parent, reach)
    expected, seen = _own_variate(parent, survival.levels), variate_of(survival.shares)
    stretch = np.exp(seen) / (1 - survival.shares)
    noise = survival.covariance * np.outer(stretch, stretch)
    root = np.linalg.cholesky(noise + TOLERANCE**2 * np.eye(seen.size))
    design = np.linalg.solve(root, _at(effects, expected).T)
    data = np.linalg.solve(root, seen - expected)

    # One Gaussian regression for each prior, in units of its widths.
    scaled = design * widths[:, None, :]
    precisions = scaled.mT @ scaled + np.eye(len(effects))
    inverses, pulls = np.linalg.inv(precisions), data @ scaled
    sizes = np.einsum("hij,hj->hi", inverses, pulls)
    misfits = data @ data - np.sum(sizes * pulls, axis=1)
    log_weights = np.log(chances) - (misfits + np.linalg.slogdet(precisions)[1]) / 2
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean = weights @ (sizes * widths)
    apart = sizes * widths - mean
    spreads = inverses * widths[:, :, None] * widths[:, None, :]
    covariance = np.tensordot(weights, spreads + apart[:, :, None] * apart[:, None], 1)

    near, above, far = _at(effects, np.array([start, start + 2, reach])).T
    slope, departure = (above - near) / 2, float(mean[2:].sum())
    n_free = max(seen.size - np.count_nonzero(widths[0] == FREE), 1)
    return GoodnessOfFit(
        parent,
        VARIATES + mean @ effects,
        departure,
        float(np.hypot(np.sqrt(far @ covariance @ far), UNEXPLAINED * departure)),
        float(np.sqrt(slope @ covariance @ slope)),
        float(chdtrc(n_free, misfits.min())),
    )
