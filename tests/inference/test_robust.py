"""Survey weights, robust covariances and the cluster jackknife."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from catalogue import make_frame
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_cmp as cmp
import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import tsa

DATA = make_frame().assign(w=lambda d: 80 * d.years**3, region=lambda d: d.site % 7)


def survey(factor=1.0, model=smc.mcmp1, response="y"):
    return model(f"{response} ~ x + g", DATA, var_weights=factor * DATA.w).fit(cov_type="HC0")


def test_the_scale_of_survey_weights_changes_no_test():
    def numbers(res):
        tests = [res.test_equidispersion(method).pvalue for method in (None, "lr", "score", "wald")]
        tables = res.anova().pvalue, res.anova(test="lr").pvalue, np.ravel(res.profile_conf_int())
        return np.concatenate([tests, [res.llr_pvalue], *tables])

    assert_allclose(numbers(survey()), numbers(survey(1e-3)), 1e-4)


def test_the_default_tests_are_walds_with_the_sandwich():
    res = survey()
    assert res.test_equidispersion().pvalue == pytest.approx(res.pvalues["lognu_Intercept"])
    assert res.llr_pvalue == pytest.approx(res.wald_test(np.eye(5)[1:4], scalar=True).pvalue)
    assert "Wald p-value" in str(res.summary()) and "LLR" not in str(res.summary())
    assert_allclose(res.profile_conf_int(), res.conf_int(), atol=0.25 * res.bse.max())


def test_a_true_nu_of_1_is_seldom_rejected():
    rng, weights = np.random.default_rng(0), DATA.w.to_numpy()
    fits = (
        cmp.MCMP1Regression(rng.poisson(3, 300), var_weights=weights).fit(cov_type="HC0")
        for _ in range(150)
    )
    pvalues = [[res.test_equidispersion(m).pvalue for m in (None, "lr", "score")] for res in fits]
    assert np.all((np.array(pvalues) < 0.05).sum(axis=0) <= stats.binom.isf(0.005, 150, 0.05))


def test_a_test_without_a_robust_version_refuses():
    res, zeros = survey(), survey(model=smc.zicmp, response="zeros")
    mixed = smc.mixed("clustered ~ x", DATA, groups="clinic", family="poisson").fit(cov_type="HC0")
    clustered = smc.mcmp1("y ~ x", DATA).fit(cov_type="cluster", cov_kwds={"groups": "region"})
    plain = smc.negbin("y ~ z", DATA).fit()
    calls = [
        lambda: cmp.stats.test_boundary(res),
        lambda: cmp.stats.test_zero_inflation(zeros),
        lambda: cmp.stats.test_chisquare(res),
        lambda: cmp.stats.test_vuong(clustered, plain),
        lambda: clustered.test_equidispersion(n_boot=9),
        lambda: clustered.get_diagnostic().test_dispersion(),
        mixed.test_random_effects,
        lambda: cmp.stats.compare_lr(smc.mcmp1("y ~ 1", DATA).fit(), clustered),
        lambda: cmp.stats.compare_lr(
            smf.poisson("y ~ x", DATA).fit(disp=0, cov_type="HC0"), smc.mcmp1("y ~ x", DATA).fit()
        ),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="covariance"):
            call()


def test_weights_without_a_sandwich_get_a_line_in_the_summary():
    assert "For survey weights" in " ".join(str(survey().model.fit().summary()).split())
    assert "For survey weights" not in " ".join(str(survey().summary()).split())


def test_averages_use_the_weights():
    res = survey()
    mean = np.average(res.fittedvalues, weights=DATA.w)
    assert res.get_prediction(average=True).predicted == pytest.approx(mean)
    assert res.get_margeff().margeff[-1] == pytest.approx(mean * res.params["x"])
    typical = np.exp(np.average(res.model.exog, 0, DATA.w) @ res.params[:4])
    assert res.get_margeff(at="mean").margeff[-1] == pytest.approx(typical * res.params["x"])


@pytest.mark.parametrize("kind", ["cluster-jk", "cluster-crv3"])
def test_the_jackknife_is_that_of_separate_poisson_fits(kind):
    def params(data):
        return smf.poisson("y ~ x + g", data, exposure=data.years).fit(disp=False).params

    data = DATA.assign(x=DATA.x.mask(DATA.index == 4))
    whole = data.dropna()
    others = pd.DataFrame([params(whole[whole.region != k]) for k in range(7)])
    gaps = others - (others.mean() if kind == "cluster-jk" else params(whole))
    model = smc.mcmp1("y ~ x + g", data, exposure="years", nu=1)
    res = model.fit(cov_type=kind, cov_kwds={"groups": "region"})
    assert_allclose(res.cov_params(), gaps.T @ gaps * 6 / 7, 1e-6)
    assert_allclose(res.pvalues, 2 * stats.t.sf(np.abs(res.tvalues), 6))
    raw = model.fit(
        cov_type=kind, cov_kwds={"groups": data.region, "use_correction": False}, use_t=False
    )
    assert_allclose(raw.cov_params(), gaps.T @ gaps, 1e-6)


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (lambda data: smc.cmp("y ~ x", data), {"reml": True}),
        (lambda data: smc.hurdle("zeros ~ x", data, var_weights="w"), {"nu_prior_sd": 0.01}),
        (lambda data: smc.mixture("mixed ~ x", data, family="poisson"), {}),
        (lambda data: smc.mixed("clustered ~ x", data, groups="clinic", n_quad=5), {}),
    ],
)
def test_the_jackknife_refits_as_the_user_would(build, options):
    data = DATA.assign(region=DATA.clinic % 3)
    others = np.array([build(data[data.region != k]).fit(**options).params for k in range(3)])
    res = build(data).fit(cov_type="cluster-jk", cov_kwds={"groups": "region"}, **options)
    assert_allclose(res.bse, others.std(axis=0) * np.sqrt(2), 1e-3)


def test_what_the_jackknife_refuses():
    with pytest.raises(ValueError, match="alone determines a coefficient"):
        smc.mcmp1("y ~ g", DATA).fit(cov_type="cluster-jk", cov_kwds={"groups": "g"})
    with pytest.raises(ValueError, match="one column of groups"):
        smc.mcmp1("y ~ x", DATA).fit(
            cov_type="cluster-jk", cov_kwds={"groups": DATA[["g", "region"]]}
        )
    with pytest.raises(ValueError, match="not for series"):
        tsa.INGARCH(DATA.y).fit(cov_type="cluster-jk", cov_kwds={"groups": DATA.region})
