"""Effects, intervals and tests, on every model, against independent calculations."""

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning, MCMP1Regression, families, special
from statsmodels_cmp.distributions import mcmp1


def predict_at(results, params, data, **options):
    """`predict` at other parameters."""
    fitted, results._results.params = results._results.params, params
    try:
        return np.asarray(results.predict(data, **options))
    finally:
        results._results.params = fitted


def delta_errors(results, function):
    gradient = reference.jacobian(function, results.params, 2e-4)
    return np.sqrt(np.einsum("...i,ij,...j->...", gradient, results.cov_params(), gradient))


@pytest.mark.filterwarnings("ignore:the new rows have no column 'clinic'")
def test_errors_of_predictions_and_margins(case, frame):
    results = case.fit(frame, "x + z", exposure="years")
    frame = frame.drop(columns="clinic")  # so that a mixed model's predictions are marginal
    new, over_all = frame[:4], {"effects": "marginal"} if case.kind == "multilevel" else {}
    for options in ({}, {"which": "var"}, {"which": "prob", "y_values": [1, 6]}):
        options |= over_all
        errors = delta_errors(results, lambda p, o=options: predict_at(results, p, new, **o))
        assert_allclose(results.get_prediction(new, **options).se, errors, rtol=1e-6)

    def effect_of_z(params):
        up, down = (
            predict_at(results, params, frame.assign(z=frame.z + h), **over_all)
            for h in (1e-4, -1e-4)
        )
        return np.mean(up - down) / 2e-4

    effects = results.get_margeff()
    assert effects.names == ["x", "z"]
    assert_allclose(effects.margeff[1], effect_of_z(results.params.to_numpy()), rtol=1e-6)
    assert_allclose(effects.margeff_se[1], delta_errors(results, effect_of_z), rtol=1e-5)


def test_constrained_fits_and_profiles_agree(ml_case, frame):
    model = ml_case.model(frame, "x + g")
    results = ml_case.fitted(model)
    model, slope = results.model, next(n for n in model.exog_names if n.endswith("x"))
    value = results.params[slope] + 0.5 * results.bse[slope]
    held = model.fit_constrained({slope: value}, results.params)
    assert (held.params[slope], held.bse[slope], held.df_resid) == (value, 0, results.df_resid + 1)
    assert_allclose([2 * (results.llf - held.llf), held.score_test().statistic], 0.25, rtol=0.2)
    ((low, high),) = results.profile_conf_int(names=slope).to_numpy()
    at_limit = model.fit_constrained({slope: high}, results.params)
    assert low < results.params[slope] < high
    assert_allclose(2 * (results.llf - at_limit.llf), stats.chi2.isf(0.05, 1), rtol=1e-5)


def test_the_whole_surface_runs_and_agrees_with_refits(case, frame):
    results = case.fit(frame)
    if case.maximises and not case.has_effects:
        influence = results.get_influence()
        row = int(np.argsort(influence.cooks_distance[0])[-20])
        change = results.params - case.model(frame.drop(index=row)).fit(results.params).params
        assert_allclose(influence.dfbetas[row], change / results.bse, atol=0.035)
    else:
        with pytest.raises(ValueError, match="influence"):
            results.get_influence()
    assert results.wald_test_terms().table.df_constraint.sum() == sum(
        not any(word in name for word in ("sd_", "chol_", "atanhrho", "wave_s"))
        for name in results.params.index
    )
    factor = next(name for name in results.wald_test_terms().table.index if name.endswith("g"))
    assert_allclose(
        results.t_test_pairwise(factor).result_frame.coef.iloc[0], results.params[f"{factor}[T.b]"]
    )
    assert stats.kstest(results.resid_quantile(0), "norm").pvalue > 0.01
    lower, upper = results.get_prediction().conf_int(alpha=0.2, obs=True).T
    assert 0.78 < frame[case.response].between(lower, upper).mean() < 0.97


def test_the_lasso_meets_its_optimality_conditions(ml_case, frame):
    model = ml_case.model(frame, "x + z + g")
    weights = np.array([4.0 * name.endswith(("z", "]")) for name in model.exog_names])
    results = model.fit_regularized(ml_case.fitted(model).params, alpha=weights, L1_wt=0.8)
    pull = model.score(results.params) - 0.2 * weights * results.params
    assert results.converged
    assert_allclose(
        pull[~results.trimmed],
        (0.8 * weights * np.sign(results.params))[~results.trimmed],
        atol=1e-4,
    )
    assert np.all(np.abs(pull) <= 0.8 * weights + 1e-4)
    assert_array_equal(results.bse.isna(), results.params == 0)


def test_the_lasso_with_more_columns_than_rows():
    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(60), rng.normal(size=(60, 90))]
    model = MCMP1Regression(rng.poisson(np.exp(1.5 + 0.7 * exog[:, 1])), exog, check_rank=False)
    results = model.fit_regularized(alpha=np.r_[0, np.full(90, 50.0)])
    assert results.converged
    assert results.params[1] > 0.3
    assert np.all(np.abs(model.score(results.params)) <= 50 + 1e-4)
    with pytest.raises(ValueError, match="collinear"):
        model.fit()


def test_refitting_the_selected_columns(frame):
    results = smc.mcmp1("y ~ x + z", frame).fit_regularized(alpha=[0, 60, 60], refit=True)
    assert_allclose(results.params.drop("z"), smc.mcmp1("y ~ x", frame).fit().params)
    assert "regularised" in str(results.summary())


def test_deviance_is_the_gap_to_each_rows_own_best_fit(case, frame):
    results = case.fit(frame)
    if case.kind in ("mixture", "link"):
        assert not hasattr(results, "deviance")
        return
    model, fitted = results.model, results.params
    if case.has_effects:  # it is that of a regression with the effects as an offset
        offset = results.predict(which="linear") - results.predict(which="linear", effects="zero")
        options = {"nu_formula": case.options.get("nu_formula"), "offset": offset}
        family = families.Hurdle() if "zero_part" in case.options else case.options.get("family")
        if "infl_formula" in case.options:
            family, options["infl_formula"] = families.ZeroInflated(family), "~ z"
        model = smc.glm(f"{case.response} ~ x + g", frame, family=family, **options)
        fitted = fitted[model.exog_names]
    params = fitted.copy()
    params[[name for name in params.index if name == "inflate_Intercept"]] = -40
    direction = 1.0 * (params.index == "Intercept")
    for row in np.flatnonzero(frame[case.response].isin([3, 7]))[:2]:
        best = optimize.minimize_scalar(
            lambda t, i=row: -model.loglikeobs(params + t * direction)[i], (-0.1, 0.1)
        )
        gap = -best.fun - model.loglikeobs(fitted)[row]
        assert_allclose(results.resid_deviance[row] ** 2, 2 * gap, atol=1e-7)
    assert_allclose(results.deviance, (results.resid_deviance**2).sum())
    assert case.has_effects or results.null_deviance > results.deviance


def test_expected_information_is_the_variance_of_the_score(frame):
    frame, counts = frame[:60], np.arange(150)
    results = smc.zicmp("zeros ~ x", frame, family="mcmp1").fit(cov_type="eim")
    cells = frame.loc[frame.index.repeat(counts.size)].assign(zeros=np.tile(counts, 60))
    model = smc.zicmp("zeros ~ x", cells, family="mcmp1")
    scores, chance = model.score_obs(results.params), np.exp(model.loglikeobs(results.params))
    assert_allclose(results.cov_params(), np.linalg.inv((scores.T * chance) @ scores), rtol=1e-7)


def test_discrete_margins_move_every_block(frame):
    frame["flag"] = 1 * (frame.z > 0)
    results = smc.zicmp("zeros ~ x + flag", frame, infl_formula="~ flag", nu_formula="~ flag").fit()

    def change(params):
        on, off = (predict_at(results, params, frame.assign(flag=value)) for value in (1, 0))
        return np.mean(on - off)

    effects = results.get_margeff(dummy=True).summary_frame().loc["flag"]
    assert_allclose(
        effects[:2], [change(results.params.to_numpy()), delta_errors(results, change)], 1e-6
    )
    weighted = smc.zicmp("zeros ~ x + flag", frame, freq_weights="count").fit()
    repeated = smc.zicmp("zeros ~ x + flag", frame.loc[frame.index.repeat(frame["count"])]).fit()
    for at in ("overall", "mean", "median"):
        assert_allclose(
            *(fit.get_margeff(at).summary_frame().iloc[:, :2] for fit in (weighted, repeated)), 1e-6
        )


def test_errors_at_huge_means_and_near_the_geometric_wall():
    rng = np.random.default_rng(1)
    x = rng.normal(size=300)
    for y, options in [
        (special.draw(1.5 + 0.01 * x, 0.1, rng=rng), {}),
        (rng.geometric(0.002, 300), {"nu": 0}),
    ]:
        rate, mean = (form("y ~ 1", {"y": y}, **options).fit() for form in (smc.cmp, smc.mcmp1))
        for keywords in ({}, {"which": "prob", "y_values": [int(np.quantile(y, 0.9))]}):
            assert_allclose(*(fit.get_prediction(**keywords).se for fit in (rate, mean)), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::statsmodels_cmp.SmallSampleWarning")
def test_intervals_for_the_count(airfreight):
    results = smc.mcmp1("broken ~ transfers", airfreight).fit()
    new = pd.DataFrame({"transfers": [1, np.nan, 6]}, list("abc"))
    prediction = results.get_prediction(new)
    law = mcmp1(results.predict(new), np.exp(results.params.iloc[2]))
    assert_array_equal(prediction.prediction_interval(plug_in=True).T, law.interval(0.95))
    rng = np.random.default_rng(0)
    drawn = rng.multivariate_normal(results.params, results.cov_params(), 100_000)
    counts = mcmp1.rvs(
        np.exp(drawn[:, :2] @ [1, 6]), np.exp(results.params.iloc[2]), random_state=rng
    )
    frame = prediction.summary_frame(obs=True)
    assert_allclose(frame.loc["c"].iloc[-2:], np.quantile(counts, [0.025, 0.975]), atol=1)
    assert frame.loc["b"].isna().all()


def test_inference_at_a_boundary(frame):
    frame.loc[frame.g == "c", "y"] = 0
    with pytest.warns(BoundaryWarning):
        results = smc.mcmp1("y ~ x + g", frame).fit()
    rest = smc.mcmp1("y ~ x + g", frame[frame.g != "c"]).fit()
    assert_array_equal(results.wald_test_terms().table.pvalue.isna(), [False, True, False, False])
    pairs = results.t_test_pairwise("g").result_frame
    assert_allclose(pairs["pvalue-hs"], [rest.pvalues["g[T.b]"], np.nan, np.nan], rtol=1e-5)
    assert_allclose(
        results.get_prediction().se[frame.g != "c"], rest.get_prediction().se, rtol=1e-6
    )
    assert_allclose(
        results.score_test(frame.z).statistic, rest.score_test(frame.z).statistic, rtol=1e-5
    )
    assert np.isfinite(results.get_influence().cooks_distance[0]).all()
    low, high = results.profile_conf_int(names="g[T.c]").iloc[0]
    assert low == -np.inf
    held = results.model.fit_constrained({"g[T.c]": high})
    assert_allclose(2 * (results.llf - held.llf), stats.chi2.isf(0.05, 1), rtol=1e-5)


@pytest.mark.parametrize(
    ("method", "groups"), [("case", None), ("cluster", "site"), ("parametric", None)]
)
def test_the_bootstrap_keeps_exposure_and_weights_with_their_rows(frame, method, groups):
    results = smc.mcmp1("y ~ x", frame, exposure=frame.years * 5, freq_weights="count").fit()
    boot = results.bootstrap(150, method, groups, rng=0)
    expected = (
        results.model.fit(cov_type="cluster", cov_kwds={"groups": groups}) if groups else results
    )
    assert_allclose(boot.bse, expected.bse, rtol=0.25)
    assert np.all(np.abs(boot.summary_frame().bias) < 0.4 * boot.bse)
    pd.testing.assert_frame_equal(
        results.bootstrap(4, method, groups, rng=0, n_jobs=2).samples, boot.samples[:4]
    )


def test_contradictory_constraints(frame):
    with pytest.raises(ValueError, match="contradict"):
        smc.mcmp1("y ~ x", frame).fit_constrained("x = 0, x = 1")
    with pytest.raises(ValueError, match="cannot read"):
        smc.mcmp1("y ~ x", frame).fit_constrained("w = 0")


def test_expected_hessian_factors_are_glms_weights(frame):
    results = smc.mcmp1("y ~ x", frame).fit()
    by_mean, crossed, _ = results.model.hessian_factor(results.params, observed=False)
    assert_allclose(-by_mean, results.fittedvalues**2 / results.predict(which="var"))
    assert not crossed.any()
    assert_allclose(results.model.information(results.params)[0, 0], -by_mean.sum())
