"""Turn a search that found nothing into an upper limit on h0, in both ways.

python examples/upper_limits.py [N_TEMPLATES]
"""

import sys

import numpy as np

import bayesmax as bm

size = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**6
rng = np.random.default_rng(0)
search = bm.Search(rng.chisquare(4, size), np.linspace(100, 100.1, size), name="2F")
fit = bm.fit(search, method="laplace")

# For 2F the noise level is enough. Ten days of two detectors are twenty days of data.
asd, duration = 1e-23, 2 * 10 * 86400
print(fit.upper_limit(asd=asd, duration=duration, distance=1.0))

# For any statistic, inject signals and run the search again. This stands in for that:
# each source has its own inclination, and antenna patterns of their mean over the sky.
h0 = np.repeat([1.0e-25, 1.5e-25, 2.0e-25, 2.5e-25, 3.0e-25], 100)
cosine = rng.uniform(-1, 1, h0.size)
response = ((1 + cosine**2) ** 2 / 4 + cosine**2) / 5
recovered = rng.noncentral_chisquare(4, response * (h0 / asd) ** 2 * duration)
recovered[recovered < 30] = np.nan  # missed: too weak for the toplist
print(fit.upper_limit(injections={"h0": h0, "2F": recovered}))
