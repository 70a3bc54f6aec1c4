"""Point estimates of the loudest candidate's distribution, in NumPy and SciPy alone.

These are the methods that Tenorio, Modafferi, Keitel and Sintes propose or compare
in Phys. Rev. D 105, 044029 (arXiv:2111.12032). None of them carries an uncertainty.
"""

# Every module defers SciPy to first use, since the Gumbel fit does without it.
from bayesmax.classic.constants import (
    chi2_constants,
    gamma_constants,
    normal_constants,
)
from bayesmax.classic.estimate import GumbelEstimate, fit_gumbel, reshuffle
from bayesmax.classic.kde import kde_loudest
from bayesmax.classic.maxprop import MaxProp, effective_templates
from bayesmax.classic.notching import Notching, notch
from bayesmax.laws.gumbel_mle import gumbel_mle

__all__ = [
    "GumbelEstimate",
    "MaxProp",
    "Notching",
    "chi2_constants",
    "effective_templates",
    "fit_gumbel",
    "gamma_constants",
    "gumbel_mle",
    "kde_loudest",
    "normal_constants",
    "notch",
    "reshuffle",
]
