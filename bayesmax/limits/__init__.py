"""Upper limits on a signal's amplitude h0, with the threshold's uncertainty.

`request` checks what was asked. `depth` has the formula for 2F, on the population of
`antenna`, and `efficiency` has the model of injections. `limit` joins either to a fit.
"""

from bayesmax.limits.depth import sensitivity_depth
from bayesmax.limits.limit import band_row, upper_limit
from bayesmax.limits.request import Request, checked_request
from bayesmax.limits.result import COLUMNS, UpperLimit

__all__ = [
    "COLUMNS",
    "Request",
    "UpperLimit",
    "band_row",
    "checked_request",
    "sensitivity_depth",
    "upper_limit",
]
