"""Priors, the sampler, and the model inside a user's own."""

import jax
import numpy as np
import numpyro
import pytest
from banks import FREQUENCY, four, noise, quick, scale, warned
from numpy.testing import assert_allclose
from numpyro import distributions, handlers
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import log_density
from scipy import stats

import bayesmax as bm
from bayesmax.checks.sampler import sampler_warnings
from bayesmax.model import model

MAXIMA = noise(0, 40, stats.gumbel_r(30, 2))


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_the_posterior_is_that_of_direct_integration(method):
    priors = bm.Priors(
        mu_n=distributions.Normal(29.0, 0.5), sigma_n=distributions.Uniform(1.0, 4.0)
    )
    fit = bm.fit_maxima(MAXIMA, 1, priors=priors, method=method)
    mu, sigma = np.meshgrid(np.linspace(27, 32, 200), np.linspace(1, 4, 200))
    weight = np.exp(stats.gumbel_r.logpdf(MAXIMA[:, None, None], mu, sigma).sum(axis=0))
    without_prior = np.average(mu, weights=weight)
    weight *= stats.norm.pdf(mu, 29, 0.5)
    for name, grid in (("mu_n", mu), ("sigma_n", sigma)):
        mean = np.average(grid, weights=weight)
        deviation = np.sqrt(np.average((grid - mean) ** 2, weights=weight))
        assert fit.draws[name].mean() == pytest.approx(mean, abs=0.08 * deviation)
        assert fit.draws[name].std() == pytest.approx(deviation, rel=0.06)
    assert abs(fit.draws["mu_n"].mean() - without_prior) > 0.5 * fit.draws["mu_n"].std()


def test_simulation_based_calibration():
    """A parameter drawn from the prior has a uniform rank among the draws."""
    laws = {
        "mu_n": stats.norm(20, 1),
        "sigma_n": stats.lognorm(0.2, scale=2),
        "theta": stats.norm(0.8, 0.15),
    }
    priors = bm.Priors(
        mu_n=distributions.Normal(20.0, 1.0),
        sigma_n=distributions.LogNormal(np.log(2), 0.2),
        theta=distributions.Normal(0.8, 0.15),
    )
    rng, t, ranks, narrowed = np.random.default_rng(0), np.log(500), [], []
    for seed in range(80):
        true = np.array([law.rvs(random_state=rng) for law in laws.values()])
        mu, sigma, theta = true
        maxima = mu + sigma * t * ((1 + rng.gumbel(size=300) / t) ** theta - 1) / theta
        fit = quick(
            maxima,
            1,
            call=bm.fit_maxima,
            batch_size=500,
            priors=priors,
            method="nuts",
            seed=seed,
        )
        draws = np.transpose([fit.draws[name] for name in laws])
        ranks.append(np.mean(draws < true, axis=0))
        # The control: a sampler whose draws are three times too close together.
        narrowed.append(np.mean((draws + 2 * draws.mean(axis=0)) / 3 < true, axis=0))
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.01
    assert stats.kstest(narrowed, "uniform").pvalue.max() < 0.01


@pytest.mark.parametrize("likelihood", ["curved", "gumbel", "gev"])
def test_laplace_agrees_with_nuts(likelihood):
    laplace, nuts = (
        quick(
            noise(3), FREQUENCY, likelihood=likelihood, batch_size=20, method=method
        ).threshold()
        for method in ("laplace", "nuts")
    )
    assert_allclose(four(laplace), four(nuts), atol=0.15 * scale())


def test_laplace_says_when_it_is_poor():
    bounded = noise(0, (300, 100), stats.uniform()).max(axis=1)
    for maxima, is_poor in ((bounded, True), (MAXIMA, False)):
        fit = quick(maxima, 1, call=bm.fit_maxima, likelihood="gev")
        assert warned(fit, "Laplace approximation is poor") == is_poor


def test_bad_chains_are_warned_of():
    good = np.random.default_rng(0).standard_normal((4, 1000))
    calm = np.zeros((4, 1000), bool)

    def said(draws, diverging=calm):
        return " ".join(sampler_warnings({"mu_n": draws}, {"diverging": diverging}))

    assert said(good) == ""
    assert "Divergences: 4 of 4000" in said(good, np.eye(4, 1000, dtype=bool))
    assert "High R-hat" in said(good + [[0.5], [0], [0], [0]])
    assert "different modes" in said(good + [[9], [0], [0], [0]])
    assert "Low effective sample size" in said(good[:, :50].repeat(20, axis=1))


def test_a_delta_holds_its_parameter():
    priors = bm.Priors(sigma_n=distributions.Delta(2.0))
    fit = quick(MAXIMA, 1, call=bm.fit_maxima, priors=priors)
    assert np.all(fit.draws["sigma_n"] == 2)
    best = stats.gumbel_r.fit(MAXIMA, fscale=2)[0]
    assert np.median(fit.draws["mu_n"]) == pytest.approx(best, abs=0.05)


def test_priors_that_cannot_apply_are_refused():
    with pytest.raises(bm.InputError, match="Pass a NumPyro distribution"):
        bm.Priors(mu_n=stats.norm())
    with pytest.raises(bm.InputError, match="has no xi"):
        bm.fit(noise(0), priors=bm.Priors(xi=distributions.Normal()))


def test_the_model_runs_inside_another():
    def two_detectors():
        shared = numpyro.sample("shared", distributions.HalfNormal(5.0))
        priors = bm.Priors(distributions.Normal(30.0, 3.0), distributions.Delta(shared))
        for name, maxima in (("H1", MAXIMA[:20]), ("L1", MAXIMA[20:])):
            loudest = handlers.scope(model, name)(maxima, 100, priors=priors)
        numpyro.deterministic("threshold", loudest.isf(0.01))

    with jax.enable_x64(True):
        values = {"shared": 2.0, "H1/mu_n": 29.0, "L1/mu_n": 31.0}
        total, sites = log_density(two_detectors, (), {}, values)
    expected = (
        stats.halfnorm.logpdf(2, scale=5)
        + stats.norm.logpdf([29, 31], 30, 3).sum()
        + stats.gumbel_r.logpdf(MAXIMA, np.repeat([29, 31], 20), 2).sum()
    )
    assert float(total) == pytest.approx(expected)
    level = stats.gumbel_r(31 + 2 * np.log(100), 2).isf(0.01)
    assert float(sites["threshold"]["value"]) == pytest.approx(level)


def test_the_model_with_disturbances_measures_each_line():
    shift = np.zeros(600)
    shift[100:160], shift[400:430] = 8, 60
    maxima = noise(0, 600, stats.gumbel_r(30, 2)) + shift
    sampler = MCMC(NUTS(model), num_warmup=150, num_samples=150, progress_bar=False)
    sampler.run(jax.random.key(0), maxima, 600, disturbances=True)
    draws = sampler.get_samples()
    assert_allclose(draws["disturbance_batches"][0], [[100, 160], [400, 430]], atol=5)
    assert_allclose(draws["disturbance_excess"].mean(axis=0), [8, 60], atol=1)
    assert draws["sigma_n"].mean() == pytest.approx(2, abs=0.15)
    assert stats.gumbel_r.fit(maxima)[1] > 3  # the control: no mixture
    last = {name: values[-1] for name, values in draws.items()}
    sites = handlers.trace(handlers.substitute(model, last)).get_trace(
        maxima, disturbances=True
    )
    copy = sites["maxima"]["fn"].sample(jax.random.key(1))
    assert stats.ks_2samp(copy, maxima).pvalue > 0.01


def test_the_model_with_disturbances_needs_numbers_in_order():
    with pytest.raises(bm.InputError, match="cannot be traced"):
        jax.jit(lambda maxima: model(maxima, disturbances=True))(MAXIMA)
    with pytest.raises(bm.InputError, match="sorted by statistic"):
        model(np.sort(MAXIMA), disturbances=True)


def test_divergences_at_the_edge_of_the_gev_are_cured_by_shorter_steps():
    maxima = noise(0, 80, stats.genextreme(0.15))
    fit = quick(maxima, 1, call=bm.fit_maxima, likelihood="gev", method="nuts")
    assert fit.to_arviz()["sample_stats"]["step_size"].max() < 0.15
    assert fit.warnings == ()
