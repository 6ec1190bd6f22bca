"""Posterior sampling, against published and integrated posteriors."""

import sys
import types
import warnings

import arviz as az
import numpy as np
import pytest
import reference
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import MCMP1Regression
from statsmodels_cmp._inference.bayes.criteria import sizes_for_criteria
from statsmodels_cmp._inference.bayes.posterior import build_posterior
from statsmodels_cmp._inference.bayes.user_priors import read_priors
from statsmodels_cmp.distributions import mcmp1
from statsmodels_cmp.stats import dic, eaic, ebic

# Short chains often end with an R-hat just above 1.01.
pytestmark = pytest.mark.filterwarnings("ignore:R-hat is above")


def assert_means(data, expected, slack=0.0):
    table = az.summary(data, list(expected), round_to="none")
    assert np.all(np.abs(table["mean"] - list(expected.values())) < 4 * table.mcse_mean + slack)
    return table


def test_the_textile_posterior():
    textile = reference.data("textile")
    model = smc.acmp("faults ~ np.log(length)", textile, nu_formula="~ np.log(length)")
    data = model.sample(700, chains=2, tune=200, priors=stats.norm(0, 1), pointwise=False, rng=0)
    # By importance sampling. The book's coefficients are those of minus log nu.
    table = assert_means(
        data, dict(zip(model.exog_names, [-1.10, 0.494, 0.40, -0.228], strict=True)), 0.005
    )
    assert_allclose(table.sd, [0.87, 0.14, 0.97, 0.16], rtol=0.12)


@pytest.mark.sweep
def test_the_posterior_of_a_small_sample_against_a_grid():
    y = np.array([0, 1, 1, 2, 2, 2, 3, 5])
    log_mean, nu = np.meshgrid(np.linspace(-1.5, 3, 150), np.linspace(0.01, 7, 350))
    priors = {"const": stats.t(4), "nu": stats.gamma(2, scale=0.5)}
    logs = mcmp1.logpmf(y[:, None, None], np.exp(log_mean), nu).sum(axis=0)
    shares = special.softmax(logs + priors["const"].logpdf(log_mean) + priors["nu"].logpdf(nu))
    data = MCMP1Regression(y).sample(600, chains=2, tune=150, priors=priors, rng=0)
    means = {"const": (shares * log_mean).sum(), "nu": (shares * nu).sum()}
    assert_means(data, means)
    at_mean = mcmp1.logpmf(y, np.exp(means["const"]), means["nu"]).sum()
    assert_allclose(dic(data).dic, 2 * at_mean - 4 * (shares * logs).sum(), atol=0.5)
    last = data.posterior.isel(chain=1, draw=-1)
    assert_allclose(data.log_likelihood.y[1, -1], mcmp1.logpmf(y, np.exp(last.const), last.nu))
    assert_allclose(
        data.posterior_predictive.y.mean(), (shares * np.exp(log_mean)).sum(), rtol=0.05
    )


def test_arviz_reads_the_draws(airfreight):
    model = smc.cmp("broken ~ transfers", airfreight)
    data = model.sample(400, chains=2, tune=200, rng=0)
    assert list(az.summary(data).index) == [*model.exog_names, "nu"]
    assert 2 < dic(data).p_d < 3.5  # the mean of log nu would lie off the ridge
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ten rows are few for its importance sampling
        if az.__version__.startswith("0."):
            elpd, figure = az.loo(data).elpd_loo, az.plot_ppc(data, num_pp_samples=5).figure
        else:
            elpd, drawn = az.loo(data).elpd, az.plot_ppc_dist(data, num_samples=5)
            figure = drawn.viz["figure"].item()
    assert_allclose(-2 * elpd, dic(data).dic, atol=2)
    assert figure.axes[0].lines


def test_what_the_expected_criteria_count(case, frame):
    model = case.model(frame)
    statistics = xarray.Dataset({"deviance": ("draw", [9, 11])}, attrs=sizes_for_criteria(model))
    data = types.SimpleNamespace(sample_stats=statistics)
    if case.kind in ("gam", "multilevel"):
        with pytest.raises(ValueError, match="worth fewer"):
            eaic(data)
    else:
        assert_allclose(ebic(data), 10 + len(model.exog_names) * np.log(len(frame)))


@pytest.mark.sweep
def test_the_samplers_gradient(case, frame):
    model = case.model(frame)
    if case.kind in ("gee", "quasi"):
        with pytest.raises(ValueError, match="no likelihood"):
            model.sample()
        return
    priors = {model.exog_names[1]: stats.cauchy()}
    posterior = build_posterior(model, priors)
    at = 0.3 * np.cos(np.arange(posterior.size))
    slope = reference.jacobian(lambda y: posterior.log_density(y)[0], at, 1e-3)
    assert_allclose(posterior.log_density(at)[1], slope, atol=1e-6)


@pytest.mark.parametrize(
    ("constructor", "formula", "options"),
    [
        (
            smc.mixed,
            "clustered_zeros ~ x",
            {"groups": "clinic", "zero_part": "hurdle", "inflation": "probit", "n_quad": 3},
        ),
        (smc.mixture, "mixed ~ x", {"family": "poisson"}),
        (smc.gam, "wavy ~ s(wave, df=5)", {}),
    ],
)
@pytest.mark.sweep
def test_with_many_rows_the_posterior_is_near_the_fit(frame, constructor, formula, options):
    model = constructor(formula, frame, **options)
    results, data = model.fit(), model.sample(100, chains=1, tune=60, rng=0)
    table = az.summary(data, model.exog_names, kind="stats", round_to="none")
    assert np.all(np.abs(table["mean"] - results.params) < 0.7 * results.bse)
    assert_allclose(table.sd, results.bse, rtol=0.45)
    (pointwise,) = data.log_likelihood.values()
    assert pointwise.shape == (1, 100, 30 if "groups" in options else 300)


def test_an_inverse_wishart_prior(frame):
    model = smc.mixed("y ~ 1", frame, groups="clinic", re_formula="~ x", nu=1)
    law = stats.invwishart(5, [[1, 0.3], [0.3, 2]])
    prior = read_priors(model, {"cov_re": law}, None)

    def entries(u):
        return np.array([u[0] ** 2, u[0] * u[1], u[1] ** 2 + u[2] ** 2])

    def expected(u):
        jacobian = np.linalg.slogdet(reference.jacobian(entries, u))[1]
        return law.logpdf(entries(u)[np.array([[0, 1], [1, 2]])]) + jacobian

    gaps = [
        prior.log_density(np.r_[1, u])[0] - expected(np.array(u))
        for u in ([0.5, 0.2, 0.7], [1, -1, 0.3])
    ]
    assert_allclose(*gaps)


@pytest.mark.sweep
def test_workers_do_not_change_the_draws(airfreight):
    model = smc.mcmp1("broken ~ 1", airfreight)
    serial, shared = (model.sample(20, tune=30, chains=2, rng=1, n_jobs=n) for n in (1, 2))
    assert_array_equal(serial.posterior.nu, shared.posterior.nu)
    assert_array_equal(serial.posterior_predictive.broken, shared.posterior_predictive.broken)


def test_trouble_is_reported(airfreight):
    model = smc.mcmp1("broken ~ 1", airfreight)
    with pytest.warns(ConvergenceWarning) as caught:
        model.sample(30, tune=20, priors={"nu": stats.uniform(0.5, 0.05)}, target_accept=0.3, rng=0)
    assert ["divergence" in str(caught[0].message), "R-hat" in str(caught[1].message)] == [True] * 2


@pytest.mark.parametrize(
    ("priors", "error", "message"),
    [
        ({"transfer": stats.norm()}, ValueError, "did you mean 'transfers'"),
        ({"transfers": (0, 1)}, TypeError, "frozen continuous"),
        ({"transfers": stats.norm(0, -1)}, ValueError, "invalid"),
        ({"nu": stats.expon(), "lognu_Intercept": stats.norm()}, ValueError, "two priors"),
    ],
)
def test_bad_priors(airfreight, priors, error, message):
    with pytest.raises(error, match=message):
        smc.mcmp1("broken ~ transfers", airfreight).sample(priors=priors)


@pytest.mark.parametrize("package", ["nutpie", "arviz"])
def test_the_missing_extra_is_named(airfreight, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=rf"{package}.*statsmodels-cmp\[bayes\]"):
        smc.mcmp1("broken ~ 1", airfreight).sample()
