"""A fit has one covariance, by whatever route it is read or set."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from reference import jacobian, quietly
from scipy import stats
from statsmodels.base.covtype import get_robustcov_results
from stored_fits import FITS

import statsmodels_cmp.formula.api as smc


def assert_one_covariance(results, expected):
    errors, identity = np.sqrt(np.diag(expected)), np.eye(len(expected))
    known = np.flatnonzero(np.isfinite(errors))
    for fit in results, pickle.loads(pickle.dumps(results)):
        assert_allclose(fit.cov_params(), expected)
        assert_allclose(fit.bse, errors)
        assert_allclose(np.ravel(fit.t_test(identity).sd), errors)
        critical = 1.959963985
        if fit.use_t:
            critical = stats.t.isf(0.025, fit.t_test(np.eye(errors.size)).df_denom)
        assert_allclose(np.ptp(np.asarray(fit.conf_int()), axis=1), 2 * critical * errors)
        j = known[0]
        ratio = np.asarray(fit.params)[j] / errors[j]
        assert_allclose(fit.wald_test(identity[[j]], scalar=True).statistic, ratio**2)
        assert_allclose(fit.cov_params(identity[[j]], scale=2 * fit.scale), 2 * errors[j] ** 2)


def assert_delta_method(results, expected):
    """For predictions and margins, with gradients taken from outside."""
    model, params = results.model, results.params.to_numpy()
    gradient = jacobian(lambda p: model.predict(p).mean(), params)
    rows = {"effects": "marginal"} if hasattr(results, "cov_re") else {}
    error = results.get_prediction(average=True, **rows).se
    assert_allclose(error, np.sqrt(gradient @ expected @ gradient), 1e-6)


def test_every_consumer_sees_the_fits_covariance(case, frame):
    model = case.model(frame)
    results = case.fitted(model, **case.covariances[-1])
    expected = results.cov_params().to_numpy()
    assert_one_covariance(results, expected)
    assert_delta_method(results, expected)
    margins = results.get_margeff().margeff_se
    results.cov_params_default = 4 * expected
    assert_one_covariance(results, 4 * expected)
    assert_delta_method(results, 4 * expected)
    assert_allclose(results.get_margeff().margeff_se, 2 * margins)


@pytest.mark.parametrize("name", [name for name in FITS if name != "nonparametric"])
def test_a_covariance_that_is_set_reaches_every_kind_of_results(name):
    results = quietly(FITS[name])
    expected = 3 * np.asarray(results.cov_params())
    results.cov_params_default = expected
    assert_one_covariance(results, expected)


@pytest.mark.parametrize("route", ["wrapper", "results", "method"])
def test_statsmodels_can_make_a_fit_robust(frame, route):
    clusters = {"groups": frame.clinic.to_numpy()}
    theirs = smf.poisson("y ~ x", frame).fit(disp=0, cov_type="cluster", cov_kwds=clusters)
    ours = smc.mcmp1("y ~ x", frame, nu=1).fit()
    assert not np.allclose(ours.bse, theirs.bse, 1e-2)
    if route == "method":
        ours._get_robustcov_results("cluster", use_self=True, **clusters)
    else:
        target = ours if route == "wrapper" else ours._results
        get_robustcov_results(target, "cluster", use_self=True, **clusters)
    assert_one_covariance(ours, theirs.cov_params().to_numpy())
    assert_allclose(ours.get_margeff().margeff_se, theirs.get_margeff().margeff_se)
    assert "cluster" in str(pickle.loads(pickle.dumps(ours)).summary())
    fitted = ours.model.fit(cov_type="cluster", cov_kwds=clusters)
    assert_allclose(ours.score_test(frame.z).statistic, fitted.score_test(frame.z).statistic)


@pytest.mark.parametrize("scale", ["X2", "dev", 2.5])
def test_the_scale_reaches_the_score_test(frame, scale):
    theirs = smf.glm("y ~ x", frame, family=sm.families.Poisson()).fit(scale=scale, tol=1e-13)
    ours, extra = smc.mcmp1("y ~ x", frame, nu=1).fit(scale=scale), frame[["z"]].to_numpy()
    assert_allclose(ours.score_test(extra)[0], quietly(theirs.score_test, extra)[0], 1e-6)
    plain = ours.model.fit()
    assert_allclose(ours.score_test(extra)[0], plain.score_test(extra)[0] / ours.scale)
    assert_allclose(ours.cov_params(scale=2), 2 * theirs.normalized_cov_params, 1e-6)
    assert_allclose(plain.cov_params(scale=2), 2 * plain.cov_params())


@pytest.mark.parametrize("refit", [False, True])
def test_a_coefficient_that_a_penalty_removed_has_no_error(frame, refit):
    results = smc.mcmp1("y ~ x + z", frame).fit_regularized(alpha=[0, 0, 1e3], refit=refit)
    assert results.params["z"] == 0 and np.isnan(results.bse["z"])
    test = results.t_test("z = 5, x + z = 0, x = 0")
    assert_allclose(test.sd, [np.nan, np.nan, results.bse["x"]])
    assert np.isnan(results.wald_test_terms().table.pvalue["z"])
    assert np.isnan(results.get_margeff().margeff_se).tolist() == [False, True]
