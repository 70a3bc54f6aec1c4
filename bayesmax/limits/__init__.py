"""Upper limits on a signal's amplitude h0, with the threshold's uncertainty.

`request` checks what was asked. `depth` has the formula for 2F, on the population of
`antenna`, and `efficiency` has the model of injections. `limit` joins either to a fit.
"""

from bayesmax.limits.depth import sensitivity_depth as sensitivity_depth
from bayesmax.limits.limit import band_row as band_row
from bayesmax.limits.limit import upper_limit as upper_limit
from bayesmax.limits.request import Request as Request
from bayesmax.limits.request import checked_request as checked_request
from bayesmax.limits.result import COLUMNS as COLUMNS
from bayesmax.limits.result import UpperLimit as UpperLimit
