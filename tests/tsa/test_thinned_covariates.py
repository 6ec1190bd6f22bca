"""Thinned series with covariates: pairs, the marginal mean, and generalised quasi-likelihood."""

import itertools

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.distributions.copula.api import FrankCopula
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from statsmodels_cmp import tsa
from statsmodels_cmp._probability import base
from statsmodels_cmp.tsa._gql import GeneralisedQuasiLikelihood

SIZE = 32
WILD_STEP = 8  # the first calls of the equations find their slopes
COUNTS = np.arange(SIZE)
PAIRS = np.array([[3, 1], [2, 2], [0, 1], [4, 0], [1, 3], [2, 1]])
X = np.array([0.3, -0.5, 0.1, 0.9, -0.2, 0.6])
PAIR_PARAMS = [0.3, 0.4, np.log(0.7), 0.1, -0.3, np.log(1.5), 2, 0.4, 0.3]


def with_constant(x):
    return np.c_[np.ones(x.size), x]


def at(model, params):
    return model.fit(params, maxiter=0, warn_convergence=False)


def survivors(chance):
    return stats.binom.pmf(COUNTS, COUNTS[:, None], chance)


def frank_arrivals(x):
    means, nus = np.exp([0.3 + 0.4 * x, 0.1 - 0.3 * x]), [0.7, 1.5]
    cdfs = [reference.mean_pmf(*own)[:SIZE].cumsum() for own in zip(means, nus, strict=True)]
    corners = np.stack(np.meshgrid(*cdfs, indexing="ij"), axis=-1).reshape(-1, 2)
    table = np.pad(FrankCopula(2).cdf(corners).reshape(SIZE, SIZE), (1, 0))
    return np.diff(np.diff(table, axis=0), axis=1)


def arriving(carried, x, first, second):
    """The chance of these counts, by the arrivals that make them."""
    state = np.zeros((SIZE, SIZE))
    state[: first + 1, : second + 1] = carried[first::-1, second::-1]
    return state * frank_arrivals(x)


def test_a_pair_of_autoregressions_is_a_sum_over_its_survivors():
    moves = [
        arriving(np.outer(survivors(0.4)[before[0]], survivors(0.3)[before[1]]), x, *now).sum()
        for before, now, x in zip(PAIRS, PAIRS[1:], X[1:], strict=False)
    ]
    model = tsa.BivariateINAR(PAIRS, exog=with_constant(X))
    assert_allclose(model.loglikeobs(PAIR_PARAMS)[1:], np.log(moves))


def test_a_pair_of_moving_averages_is_a_sum_over_its_arrivals():
    state = frank_arrivals(X[0])
    for now, x in zip(PAIRS, X, strict=True):
        state = arriving(survivors(0.4).T @ state @ survivors(0.3), x, *now)
    model = tsa.BivariateINMA(PAIRS, exog=with_constant(X))
    assert_allclose(model.loglike(PAIR_PARAMS), np.log(state.sum()))


@pytest.mark.parametrize("kind", [tsa.BivariateINAR, tsa.BivariateINMA])
def test_a_rare_pair_keeps_its_digits_with_covariates(kind):
    pairs, params = np.vstack([PAIRS[:-1], [28, 20]]), np.array(PAIR_PARAMS)
    params[[1, 4]] = 0
    plain = kind(pairs).loglikeobs(np.delete(params, [1, 4]))
    assert plain[-1] < -50
    model = kind(pairs, exog=with_constant(X))
    assert_allclose(model.loglikeobs(params), plain, rtol=1e-7)
    assert_allclose(model.score(params), reference.jacobian(model.loglike, params), 1e-5, 1e-5)


def test_arrivals_without_plain_margins_refuse_covariates():
    with pytest.raises(ValueError, match="use a copula"):
        tsa.BivariateINAR(np.tile(PAIRS, (3, 1)), "trivariate", exog=with_constant(np.tile(X, 3)))


def test_the_marginal_autoregression_has_the_mean_that_it_names():
    x = np.sin(np.arange(40) / 3)
    counts, means = np.resize(PAIRS[:, 0], 40), np.exp(1 + 0.4 * x)
    model = tsa.INAR(counts, with_constant(x), marginal=True)
    fit = at(model, [1, 0.4, 0.5, np.log(1.4)])
    arrivals = reference.mean_pmf(means[3] - 0.5 * means[2], 1.4)
    chance = np.convolve(survivors(0.5)[counts[2]], arrivals)[counts[3]]
    assert_allclose(model.loglikeobs(fit.params)[3], np.log(chance))
    assert_allclose(fit.simulate(repetitions=3000, rng=0).mean(axis=1), means, rtol=0.05)
    later = np.sin(np.arange(40, 70) / 3)
    expected = np.exp(1 + 0.4 * later) + 0.5 ** np.arange(1, 31) * (counts[-1] - means[-1])
    assert_allclose(fit.forecast(exog=with_constant(later)), expected, rtol=1e-6)
    with pytest.raises(ValueError, match="falls faster than the thinning allows"):
        fit.forecast(exog=[[1, -5]])


def test_a_marginal_mean_that_falls_too_fast_warns():
    rng, is_closed = np.random.default_rng(0), np.arange(200) >= 190
    counts = at(tsa.INAR(PAIRS[:, 0], nu=1), [1, 0.8]).simulate(200, rng=rng)
    counts[is_closed] = 0
    counts[-1] = 1
    model = tsa.INAR(counts, with_constant(is_closed), nu=1, marginal=True)
    with pytest.warns(ConvergenceWarning, match="leaves no arrivals"):
        model.fit()


def panel(kind, n_series, length, seed):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(n_series), length)
    x = rng.normal(size=site.size)
    arrivals = rng.binomial(8, 0.25 * np.exp(0.3 * np.clip(x, -3, 3))).reshape(-1, length)
    counts = arrivals.copy()
    for t in range(1, length):
        counts[:, t] += rng.binomial((counts if kind is tsa.INAR else arrivals)[:, t - 1], 0.4)
    return pd.DataFrame({"y": counts.ravel(), "x": x, "site": site})


def variances(means, nu):
    return np.array([reference.mean_pmf(m, nu, SIZE) @ (COUNTS - m) ** 2 for m in means])


def test_the_gql_autoregression_solves_its_equations():
    data = panel(tsa.INAR, 1, 120, 0)
    fit = tsa.INAR.from_formula("y ~ x", data, estimator="gql").fit()
    (*slopes, chance, log_nu), y = fit.params, data.y.to_numpy()
    exog = with_constant(data.x[1:])
    means = np.exp(exog @ slopes)
    spread = variances(means, np.exp(log_nu)) + chance * (1 - chance) * y[:-1]
    errors = y[1:] - means - chance * y[:-1]
    assert_allclose(np.c_[exog * means[:, None], y[:-1]].T @ (errors / spread), 0, atol=1e-5)
    assert_allclose(np.mean(errors**2 / spread), 1)
    assert "not a maximum" in " ".join(str(fit.summary()).split())


def test_the_gql_moving_average_solves_its_equations_with_the_whole_covariance():
    data = panel(tsa.INMA, 1, 120, 0)
    fit = tsa.INMA.from_formula("y ~ x", data, estimator="gql").fit()
    *slopes, chance, log_nu = fit.params
    exog = with_constant(np.append(data.x[0], data.x))  # the unseen arrivals are like the first
    means = np.exp(exog @ slopes)
    sums = np.eye(120, 121, 1) + chance * np.eye(120, 121)
    covariance = sums * variances(means, np.exp(log_nu)) @ sums.T
    covariance += np.diag(chance * (1 - chance) * means[:-1])
    errors, gradient = data.y.to_numpy() - sums @ means, sums @ (exog * means[:, None])
    assert_allclose(gradient.T @ np.linalg.solve(covariance, errors), 0, atol=1e-5)
    scale = np.sqrt(np.diag(covariance))
    gaps = (np.outer(errors, errors) - covariance) / np.outer(scale, scale)
    assert_allclose([np.trace(gaps), np.trace(gaps, 1)], 0, atol=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize("n_series", [1, 40])
@pytest.mark.parametrize("kind", [tsa.INAR, tsa.INMA])
def test_gql_errors_are_the_spread_of_its_estimates(kind, n_series):
    data, truth = panel(kind, n_series, 400 // n_series, 1), [0.7, 0.3, 0.4, 0.3]
    model, fits = kind.from_formula("y ~ x", data, groups="site", estimator="gql"), []
    for rng in map(np.random.default_rng, range(200)):
        data["y"] = model._simulated(model._design, np.array(truth), rng).endog
        own = kind.from_formula("y ~ x", data, groups="site", estimator="gql")
        fits.append(reference.quietly(own.fit, truth))
    estimates, errors = np.array([[fit.params, fit.bse] for fit in fits]).swapaxes(0, 1)
    assert np.all(np.abs(estimates.mean(axis=0) - truth) < 0.3 * estimates.std(axis=0))
    assert_allclose(np.nanmean(errors, axis=0), estimates.std(axis=0), rtol=0.15)
    with pytest.raises(ValueError, match="maximum-likelihood"):
        fits[0].profile_conf_int()


@pytest.mark.parametrize("kind", [tsa.BivariateINAR, tsa.BivariateINMA])
def test_pairs_with_covariates_recover_their_parameters(kind):
    exog = with_constant(np.random.default_rng(0).uniform(-1, 1, 300))
    pairs = at(kind(np.resize(PAIRS, (300, 2)), exog=exog), PAIR_PARAMS).simulate(rng=0)
    gql, ml = (kind(pairs, exog=exog, estimator=e).fit() for e in ("gql", "ml"))
    for fit in gql, ml:
        assert np.all(np.abs(fit.params - PAIR_PARAMS) < 3 * fit.bse)
    assert np.all(np.abs(gql.params - ml.params) < 1.5 * ml.bse)
    new = np.exp(ml.params[0] + 0.5 * ml.params[1])
    assert_allclose(
        ml.forecast(exog=[[1, 0.5]] * 30)[-1, 0],
        new / (1 - ml.params[-2]) if kind is tsa.BivariateINAR else new * (1 + ml.params[-2]),
        rtol=1e-6,
    )


def test_gql_has_no_errors_where_the_likelihood_ends_at_a_boundary():
    with pytest.warns(ConvergenceWarning, match="use estimator='ml'"):
        fit = tsa.INMA(np.tile([0, 5, 1, 4, 2, 6], 20), estimator="gql").fit()
    assert np.isnan(fit.bse).all()


def test_gql_steps_back_from_a_point_whose_moments_cannot_be_summed(monkeypatch):
    counts = np.random.default_rng(0).poisson(2, 200)
    model = tsa.INAR(counts[1:] + counts[:-1], estimator="gql")
    expected, calls, terms = model.fit().params, itertools.count(), type(model._estimator).terms

    def with_one_wild_step(*arguments):
        if next(calls) == WILD_STEP:
            base.check_table_size(200, 1e188)
        return terms(*arguments)

    monkeypatch.setattr(type(model._estimator), "terms", with_one_wild_step)
    assert_allclose(model.fit().params, expected, rtol=1e-6)
    assert next(calls) > WILD_STEP


@pytest.mark.parametrize("seed", [126, 73])
def test_gql_without_an_inner_root_warns_and_ends_near_the_data(seed, monkeypatch):
    """The correlation at lag 1 is negative or exactly 0, though the likelihood has a peak."""
    seen, terms = [], GeneralisedQuasiLikelihood.terms

    def watched(self, model, params):
        seen.append(params)
        return terms(self, model, params)

    monkeypatch.setattr(GeneralisedQuasiLikelihood, "terms", watched)
    with pytest.warns(ConvergenceWarning, match="use estimator='ml'"):
        fit = tsa.INMA(np.random.default_rng(seed).poisson(2, 100), estimator="gql").fit()
    assert np.isnan(fit.bse).all()
    assert np.abs(np.array(seen) - seen[0]).max() < 25
