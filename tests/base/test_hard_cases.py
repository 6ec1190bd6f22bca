"""Small inputs of the kinds that break other count-model software."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import ZICMP, BoundaryWarning, CMPRegression, MCMP1Regression, special
from statsmodels_cmp._likelihood.likelihood import Likelihood
from statsmodels_cmp.distributions import cmp, mcmp1

METHODS = ["newton", "bfgs", "lbfgs", "nm", "powell", "cg", "ncg", "minimize"]
both_forms = pytest.mark.parametrize("form", [MCMP1Regression, CMPRegression])


def fit_at_boundary(model, match):
    with pytest.warns(BoundaryWarning, match=match) as caught:
        results = model.fit()
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert results.converged
    assert np.isfinite(results.params).all()
    return results


def test_variance_is_not_differenced():
    assert_allclose(cmp.stats(0.7, 0.01), [2.2254130455, 7.0025166648], rtol=1e-10)
    assert_allclose(cmp.stats(1.25, 0.4), [2.5713870005, 4.5517316911], rtol=1e-10)


def test_z_overflows():
    law = special.cumulants(np.log(200), 0.5)
    assert_allclose(law[:3], [20003.4552000, 40000.500003, 79999.99999], rtol=1e-10)
    draws = cmp.rvs(200, 0.5, size=40_000, random_state=0)
    assert abs(draws.mean() - 40000.5) < 4 * np.sqrt(80000 / draws.size)
    assert_allclose(draws.var(), 80000, rtol=4 * np.sqrt(2 / draws.size))


def test_pmf_at_a_large_rate():
    assert_allclose(cmp.pmf(900, 900, 1), 0.013296844767, rtol=1e-10)


def test_no_asymptotic_z_at_small_arguments():
    assert_allclose(special.log_z(np.log([1.5, 2]), [0.3, 2]), [2.8276424423, 1.4474719781], 1e-10)


def test_no_cap_on_the_sum():
    assert_allclose(cmp.mean(1.5, 0.03), 740829.2355, rtol=1e-10)
    huge = special.cumulants(np.log(2), 0.01)
    assert np.isfinite(huge).all()
    assert_allclose(huge[:3], np.array([0.01, 1, 100]) * 2.0**100, rtol=1e-12)
    with pytest.raises(ValueError, match="int64"):
        cmp.rvs(2, 0.01)


def test_a_sweep_of_rates():
    """test_builds.py repeats this with bounds checks on."""
    lam = np.linspace(0.1, 60, 2000)
    log_z = special.log_z(np.log(lam), [[0.3], [1], [3]])
    assert np.all(np.diff(log_z) > 0)
    assert_allclose(log_z[1], lam, rtol=1e-13)


def test_no_limit_on_the_rate():
    assert_allclose(special.log_rate([600, 50], [1.5, 200]), [9.59581119, 784.38445551], atol=1e-8)
    assert_allclose(mcmp1.var([600, 50], [1.5, 200]), [400.11116, 0.2184964], rtol=3e-7)


def test_quantile_near_one():
    law = mcmp1(5, 0.5)
    count = law.isf(1e-30)
    assert 0 < law.sf(count) <= 1e-30 < law.sf(count - 1)
    assert law.isf(law.sf(count)) == count


@both_forms
def test_plain_fit(form, table_a):
    weighted = form(np.arange(5), freq_weights=[10, 30, 35, 20, 5])
    for results in (form(table_a.y.to_numpy()).fit(), weighted.fit()):
        got = results.predict()[0], np.exp(results.params[1]), results.llf
        assert_allclose(got, [1.8, 1.88911, -144.610837], atol=5e-6)


@both_forms
def test_covariate_on_a_large_scale(form):
    rng = np.random.default_rng(0)
    x = rng.normal(500, 10, 200)
    y = special.draw(-0.05 + 0.05 * x, np.exp(2), rng=rng)
    plain, scaled = (form(y, sm.add_constant(v)).fit() for v in (x, 1e6 * x))
    assert plain.converged
    assert scaled.converged
    assert_allclose([scaled.llf, scaled.tvalues[1]], [plain.llf, plain.tvalues[1]], rtol=1e-8)
    assert abs(plain.params[2] - 2) < 3 * plain.bse[2]


@both_forms
@pytest.mark.parametrize("method", METHODS)
def test_large_counts(form, method):
    rng = np.random.default_rng(1)
    x = rng.uniform(1, 2, 200)
    y = special.draw(1 + x, np.exp(-0.95), rng=rng)
    assert y.min() < 200 < 2000 < y.max()
    model = form(y, sm.add_constant(x))
    best = model.fit()
    for start in (None, [0, 0, 0], [1, 1, -0.95], [8, -1, 2]):
        results = model.fit(start, method=method)
        assert results.converged
        assert_allclose(results.params, best.params, rtol=1e-6)


def test_overdispersion_takes_no_more_passes(monkeypatch):
    rng, passes, derivatives = np.random.default_rng(2), [], Likelihood.derivatives

    def counting(self, coefficients):
        passes.append(self.n_rows / 50_000)
        return derivatives(self, coefficients)

    monkeypatch.setattr(Likelihood, "derivatives", counting)
    x = rng.normal(size=50_000)
    y = mcmp1.rvs(np.exp(3 + 0.3 * x), 0.2, random_state=rng)
    results = MCMP1Regression(y, sm.add_constant(x)).fit()
    assert np.all(np.abs(results.params - [3, 0.3, np.log(0.2)]) < 4 * results.bse)
    assert 1 < sum(passes) < 7


@both_forms
def test_nu_at_zero(form):
    y = [0] * 12 + [1, 1, 2, 3, 5, 9, 20, 80]
    results = fit_at_boundary(form(y), "lognu_const.*smc.comtnb")
    assert_allclose([results.predict()[0], results.llf], [6.05, -57.569843], atol=1e-6)
    geometric = np.sqrt((1 + 1 / 6.05) / 20) / (1 if form is MCMP1Regression else 7.05)
    assert_allclose(results.bse, [geometric, np.nan], rtol=1e-6)
    assert_allclose(results.t_test("const = 0").sd, geometric, rtol=1e-6)


@both_forms
@pytest.mark.parametrize("low", [0, 3, 1000])
def test_nu_at_infinity(form, low):
    results = fit_at_boundary(form([low, low + 1] * 20), "lognu_const.*nu is infinite")
    assert_allclose([results.predict()[0], results.llf], [low + 0.5, 40 * np.log(0.5)], atol=1e-6)
    assert np.isnan(results.bse[1])
    if form is MCMP1Regression:
        assert_allclose(results.bse[0], 0.5 / (low + 0.5) / np.sqrt(40), rtol=1e-5)


@both_forms
@pytest.mark.parametrize("value", [0, 1, 7])
def test_constant_counts(form, value):
    results = fit_at_boundary(form([value] * 10), "boundary")
    assert_allclose([results.predict()[0], results.llf], [value, 0], atol=1e-6)


def test_binary_counts_give_logistic_regression(frame):
    y, exog = (frame.y > 5) * 1, sm.add_constant(frame.x)
    results, logit = (
        fit_at_boundary(CMPRegression(y, exog), "infinite"),
        sm.Logit(y, exog).fit(disp=0),
    )
    assert_allclose(results.params[:2], logit.params, rtol=1e-6)
    assert_allclose(results.bse[:2], logit.bse, rtol=1e-5)
    # Here the log-binomial maximum has a row with mean 1 exactly, where the likelihood has a kink.
    by_mean = fit_at_boundary(MCMP1Regression(y, exog), "infinite")
    slopes = np.linspace(0.1, 0.4, 30001)[:, None]
    on_kink = np.exp(slopes * (frame.x.to_numpy() - frame.x.max()))
    assert by_mean.llf >= np.log(np.where(y, on_kink, 1 - on_kink)).sum(axis=1).max() - 1e-6


@pytest.mark.parametrize("form", [smc.mcmp1, smc.cmp])
def test_a_level_with_only_zeros(form):
    data = pd.DataFrame({"y": [1, 2, 2, 3, 1, 2] + [0] * 6, "g": ["a"] * 6 + ["b"] * 6})
    results = fit_at_boundary(form("y ~ g", data), r"g\[T.b\] is at a boundary.*only zeros")
    alone = form("y ~ 1", data[:6]).fit()
    assert_allclose(results.llf, alone.llf, atol=1e-6)
    assert_allclose(results.bse, [alone.bse.iloc[0], np.nan, alone.bse.iloc[1]], rtol=1e-5)
    flipped = fit_at_boundary(form("y ~ C(g, Treatment('b'))", data), "Intercept, C")
    assert_allclose(flipped.t_test([1, 1, 0]).sd, alone.bse.iloc[0], rtol=1e-5)


def test_an_outlying_covariate_is_not_a_boundary(frame):
    frame.loc[0, ["x", "y"]] = -1e6, 0
    whole, rest = smc.mcmp1("y ~ x", frame).fit(), smc.mcmp1("y ~ x", frame[1:]).fit()
    assert_allclose([whole.params, whole.bse], [rest.params, rest.bse], rtol=1e-5)


@pytest.mark.parametrize("family", ["cmp", "mcmp1"])
def test_no_excess_zeros(family):
    y = [2, 3, 3, 4, 5] * 20
    results = fit_at_boundary(ZICMP(y, family=family), "inflate_const.*no excess zeros")
    plain = (CMPRegression if family == "cmp" else MCMP1Regression)(y).fit()
    assert_allclose(results.llf, plain.llf, atol=1e-6)
    assert_allclose(results.bse, [plain.bse[0], np.nan, plain.bse[1]], rtol=1e-5)


@both_forms
@pytest.mark.parametrize("method", [*METHODS, "basinhopping"])
def test_no_false_convergence(form, method, table_a):
    options = {"niter": 2} if method == "basinhopping" else {}
    results = form(table_a.y).fit([50, -5], method=method, **options)
    assert results.converged
    assert_allclose(results.llf, -144.610837, atol=1e-6)


@both_forms
@pytest.mark.parametrize("start", [[0.5, -60], [-40, 0], [0.5, 30], [700, 0]])
def test_a_start_on_a_plateau(form, start, table_a):
    assert_allclose(form(table_a.y).fit(start).llf, -144.610837, atol=1e-6)


def test_running_out_of_iterations_is_reported(table_a):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        results = MCMP1Regression(table_a.y).fit([3, -2], maxiter=1)
    assert not results.converged
    assert not results.mle_retvals["converged"]
    assert "did not converge" in str(results.summary())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert_allclose(MCMP1Regression(table_a.y).fit([3, -2], maxiter=0).params, [3, -2])


def test_the_second_design_is_rebuilt(frame):
    results = smc.zicmp("zeros ~ x", frame, infl_formula="~ g").fit()
    assert_allclose(results.predict(frame.head(3)), results.fittedvalues[:3])


def test_a_constant_formula_loses_the_missing_row(table_a):
    data = table_a.astype(float)
    data.loc[50, "y"] = np.nan
    model = smc.zicmp("y ~ 1", data, nu_formula="~ 1", infl_formula="~ 1")
    assert {len(part) for part in (model.endog, model.exog, model.exog_nu, model.exog_infl)} == {99}
    assert smc.mcmp1("y ~ 1", data, nu_formula="~ 1").fit().nobs == 99


def test_levels_are_remembered(frame):
    results = smc.cmp("y ~ g", frame, nu_formula="~ g").fit()
    assert_allclose(results.predict(frame.iloc[[7]]), results.fittedvalues.iloc[[7]])
    for unseen in (["dune"], pd.Categorical(["dune"])):
        with pytest.raises(ValueError, match="dune"):
            results.predict(pd.DataFrame({"g": unseen}))


def test_a_rate_is_not_read_as_a_mean():
    rng = np.random.default_rng(3)
    x = rng.normal(size=2000)
    data = {"x": x, "y": cmp.rvs(np.exp(3 + x), 2, random_state=rng)}
    rate, mean = smc.cmp("y ~ x", data).fit(), smc.mcmp1("y ~ x", data).fit()
    assert_allclose([rate.params["x"], mean.params["x"]], [1, 0.5], rtol=0.07)
    for render in ("summary", "summary2"):
        assert "log rate" in str(getattr(rate, render)())
        assert "log mean" in str(getattr(mean, render)())


def test_variance_under_inflation():
    model = ZICMP([0, 1, 5], family="mcmp1")
    params = [np.log(4), np.log(0.3 / 0.7), np.log(2)]
    got = [model.predict(params, which=which)[0] for which in ("mean", "var", "prob-zero")]
    assert_allclose(got, [2.8, 4.85387792, 0.30100857], atol=1e-8)
    with pytest.warns(ConvergenceWarning):
        results = model.fit(params, maxiter=0)
    assert_allclose(results.resid_pearson, (np.array([0, 1, 5]) - 2.8) / np.sqrt(4.85387792))
