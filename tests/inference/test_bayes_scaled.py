"""Posteriors of the models whose parameters have a limited range: series and joint
distributions."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from test_bayes import assert_means
from tsa import test_tsa_surface as series

from statsmodels_cmp import multivariate, tsa
from statsmodels_cmp._inference.bayes.posterior import build_posterior
from statsmodels_cmp.stats import dic, eaic, ebic

pytestmark = pytest.mark.filterwarnings("ignore:R-hat is above")
COUNTS = np.array([2, 3, 5, 4, 4, 1, 0, 1, 3, 2, 6, 5, 3, 2, 2, 0])


def test_a_prior_on_a_chance_against_a_grid():
    log_mean, thinning = np.meshgrid(np.linspace(-2, 2, 200), (np.arange(200) + 0.5) / 200)
    kept = np.arange(7)[:, None, None, None]
    moves = stats.binom.pmf(kept, COUNTS[:-1, None, None], thinning)
    moves *= stats.poisson.pmf(COUNTS[1:, None, None] - kept, np.exp(log_mean))
    priors = {"const": stats.norm(0, 1), "thinning": stats.beta(2, 3)}
    logs = np.log(moves.sum(axis=0)).sum(axis=0)
    shares = special.softmax(
        logs + priors["const"].logpdf(log_mean) + priors["thinning"].logpdf(thinning)
    )
    data = tsa.INAR(COUNTS, nu=1).sample(400, chains=1, tune=100, priors=priors, rng=0)
    assert_means(data, {"const": (shares * log_mean).sum(), "thinning": (shares * thinning).sum()})
    assert_allclose(dic(data).mean_deviance, -2 * (shares * logs).sum(), atol=0.6)
    charges = np.subtract([eaic(data), ebic(data)], dic(data).mean_deviance)
    assert_allclose(charges, [2 * 2, 2 * np.log(COUNTS.size - 1)])  # the first count has no term
    assert_array_equal(data.observed_data.y, COUNTS[1:])
    next_means = [(shares * (np.exp(log_mean) + thinning * y)).sum() for y in COUNTS[:-1]]
    assert_allclose(data.posterior_predictive.y.mean(["chain", "draw"]), next_means, atol=0.35)


def test_priors_on_shares_have_their_jacobian():
    laws = {"const": stats.gamma(2), "alpha.L1": stats.beta(2, 5), "beta.L1": stats.beta(3, 2)}
    model = tsa.INGARCH(series.PAST.y, nu=1)
    posterior = build_posterior(model, laws)

    def reported(y):
        return model._parametrisation.natural(posterior.params(y))

    def expected(y):
        prior = sum(law.logpdf(x) for law, x in zip(laws.values(), reported(y), strict=True))
        volume = np.linalg.slogdet(reference.jacobian(reported, y))[1]
        return model.loglike(reported(y)) + prior + volume

    points = np.random.default_rng(0).normal(size=(4, 3))
    gaps = [posterior.log_density(y)[0] - expected(y) for y in points]
    assert_allclose(gaps, gaps[0], atol=1e-6)


@series.every_model
def test_the_samplers_gradient(name):
    model = series.build(name, series.PAST[:60])
    posterior = build_posterior(model, {model.exog_names[-2]: stats.cauchy()})
    at, direction = 0.3 * np.cos(np.arange(model.nparams)), np.sin(1 + np.arange(model.nparams))
    slope = reference.jacobian(
        lambda t: posterior.log_height(at + t * direction), np.zeros(1), 1e-3
    )
    assert_allclose(posterior.log_density(at)[1] @ direction, slope, atol=1e-5)


def test_hidden_states_stay_in_order_and_gaps_are_left_out():
    counts = np.where(np.arange(60) == 7, np.nan, np.random.default_rng(0).poisson(3, 60))
    data = tsa.HiddenMarkov(counts, nu=1).sample(30, tune=40, chains=1, target_accept=0.9, rng=0)
    assert np.all(data.posterior.c1_const <= data.posterior.c2_const)
    assert data.log_likelihood.y.shape == data.posterior_predictive.y.shape == (1, 30, 59)


def test_the_default_prior_leaves_large_parameters_of_a_joint_law_to_the_data():
    rng = np.random.default_rng(0)
    pairs = rng.poisson(9, (150, 1)) + rng.poisson(0.6, (150, 2))
    model = multivariate.CopulaCMP(pairs, copula="frank", nu=1)
    fit, mode = model.fit(), build_posterior(model, None).params(np.zeros(3))
    assert fit.params[-1] > 12
    assert np.all(np.abs(model._parametrisation.natural(mode) - fit.params) < 0.2 * fit.bse)


def test_a_joint_law_is_drawn_whole():
    rng = np.random.default_rng(0)
    pairs = rng.poisson(1, (150, 1)) + rng.poisson(1, (150, 2))
    data = multivariate.TrivariateCMP(pairs, nu=1).sample(60, tune=40, chains=1, rng=0)
    (drawn,), (observed,) = data.posterior_predictive.values(), data.observed_data.values()
    assert_array_equal(observed, pairs)
    assert drawn.shape == (1, 60, 150, 2)
    first, second = drawn.to_numpy().reshape(-1, 2).T
    assert_allclose([first.mean(), second.mean()], pairs.mean(axis=0), atol=0.1)
    assert_allclose(
        np.cov(first, second)[0, 1], np.exp(data.posterior.common_const).mean(), atol=0.1
    )


@series.every_model
def test_predictive_draws_follow_the_one_step_laws(name):
    fit, rng = series.fitted(name), np.random.default_rng(0)
    rows, params = fit.model._scored_rows(), fit.params.to_numpy()
    drawn = np.array([fit.model._replicate(params, rng) for _ in range(4)])
    scores = (drawn - fit.fittedvalues[rows].to_numpy()) / fit.get_distribution().std()[rows]
    assert_allclose([scores.mean(), scores.std()], [0, 1], atol=0.15)
