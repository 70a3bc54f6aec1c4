"""The mixture's formulas."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

from bayesmax.disturbances.mixture import Mixture
from bayesmax.laws.curved import CurvedTail
from bayesmax.laws.gumbel import GumbelTail


def test_mixture_is_the_law_of_the_louder_of_two():
    law, rng = (
        Mixture(GumbelTail(np, 10.0, 2.0), 0.3, 8.0, 0.4),
        np.random.default_rng(0),
    )
    background = stats.gumbel_r(10, 2).rvs(5000, random_state=rng)
    line = 10 + 2 * np.sinh(
        stats.logistic(np.arcsinh(4), 0.4).rvs(5000, random_state=rng)
    )
    seen = np.where(rng.random(5000) < 0.3, np.maximum(background, line), background)
    assert stats.kstest(seen, lambda x: 1 - law.sf(x)).pvalue > 0.01
    assert stats.kstest(background, lambda x: 1 - law.sf(x)).pvalue < 1e-6
    area, _ = integrate.quad(lambda x: np.exp(law.log_pdf(np.float64(x))), 8, 40)
    assert area == pytest.approx(law.sf(np.float64(8)) - law.sf(np.float64(40)))


def test_a_masked_value_outside_the_support_leaves_the_gradient_finite():
    """NumPyro puts 0 in place of a censored maximum, in single precision."""

    def log_density(excess):
        law = Mixture(CurvedTail(jnp, 12.0, 2.0, 0.9, 3.0), 1e-4, excess, 0.2)
        return law.log_pdf(jnp.array([0.0, 15.0, 1e9]))[1]

    assert np.isfinite(jax.jit(jax.grad(log_density))(60.0))
