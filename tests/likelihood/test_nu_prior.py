"""The normal prior on log nu."""

import numpy as np
import pytest
from catalogue import make_frame
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_cmp as cmp
import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import duration, multivariate, tsa

DATA = make_frame().head(150)
BINARY = {"y": np.tile([0, 0, 1, 0], 10)}
MODELS = {
    "mcmp1": lambda: smc.mcmp1("y ~ x", DATA),
    "cmp": lambda: smc.cmp("y ~ x", DATA),
    "zicmp": lambda: smc.zicmp("zeros ~ x", DATA),
    "censored": lambda: smc.censored("capped ~ x", DATA, left=1, right=9),
    "mixture": lambda: smc.mixture("mixed ~ x", DATA),
    "shared": lambda: smc.mixture("mixed ~ x", DATA, shared="nu"),
    "link": lambda: smc.mixture_link("mixed ~ x", DATA),
    "mixed": lambda: smc.mixed("clustered ~ x", DATA, groups="clinic", n_quad=7),
    "ingarch": lambda: tsa.INGARCH(DATA.y[:100] + DATA.y[1:101].to_numpy(), order=(1, 0)),
    "hidden": lambda: tsa.HiddenMarkov(DATA.mixed),
    "copula": lambda: multivariate.CopulaCMP(DATA[["y", "clustered"]], copula="frank"),
    "cure": lambda: duration.CureRate.from_formula(
        "t ~ x",
        DATA.assign(t=np.where(DATA.z > 0, 9, np.exp(DATA.z))),
        status=DATA.z <= 0,
        lifetime="weibull",
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_score_balances_the_prior(name):
    model = MODELS[name]()
    res = model.fit(nu_prior_sd=0.3)
    is_nu = res.params.index.str.contains("lognu")
    assert res.converged and res.method == "MAP" and is_nu.any()
    assert_allclose(model.score(res.params), is_nu * res.params / 0.09, atol=1e-3)
    precision = np.diag(is_nu / 0.09) - model.hessian(res.params)
    assert_allclose(res.bse, np.sqrt(np.diag(np.linalg.inv(precision))), 1e-3)
    assert res.llf == pytest.approx(model.loglike(res.params))
    assert "normal prior on log nu" in str(res.summary())


def test_each_level_of_a_balanced_factor_has_the_prior_in_any_coding():
    data = DATA.assign(half=np.tile(["a", "b"], 75))
    own = [
        smc.mcmp1("y ~ 1", part).fit(nu_prior_sd=0.2).params.iloc[1]
        for _, part in data.groupby("half")
    ]
    for formula in "~ half", "~ 0 + half", "~ C(half, Sum)":
        res = smc.mcmp1("y ~ half", data, nu_formula=formula).fit(nu_prior_sd=0.2)
        assert_allclose(np.log(res.predict(which="nu")[:2]), own, 1e-6)


@pytest.mark.parametrize("reml", [False, True])
def test_a_narrow_prior_gives_poisson_counts(reml):
    models = [
        smc.mcmp1("y ~ x", DATA, offset_nu=np.full(150, 0.7)),
        smc.binomial("y ~ x", DATA, trials=30),
        smc.gam("y ~ s(x)", DATA),
    ]
    for model in models:
        assert_allclose(model.fit(nu_prior_sd=1e-4, reml=reml).predict(which="nu"), 1, 1e-4)


def test_counts_that_cannot_fix_nu_get_an_estimate_and_an_interval():
    model = smc.mcmp1("y ~ 1", BINARY)
    with pytest.warns(cmp.BoundaryWarning, match=r"nu_prior_sd=1\), and then profile_conf_int"):
        model.fit()
    res = model.fit(nu_prior_sd=1.0)
    assert np.isfinite(res.bse).all() and "profile_conf_int()" in str(res.summary())

    def height(log_nu):
        return model.loglike([np.log(0.25), log_nu]) - log_nu**2 / 2

    top = height(res.params.iloc[1])
    falls = [2 * (top - height(end)) for end in res.profile_conf_int().iloc[1]]
    assert_allclose(falls, stats.chi2.isf(0.05, 1), 1e-5)
    assert res.test_equidispersion().statistic == pytest.approx(2 * (top - height(0)))


def test_what_it_refuses():
    for wrong in 0, -1, np.inf, np.nan, "1", True, [1]:
        with pytest.raises(ValueError, match="one positive number"):
            MODELS["mcmp1"]().fit(nu_prior_sd=wrong)
    for model in smc.negbin("y ~ x", DATA), smc.mcmp1("y ~ x", DATA, nu=2):
        with pytest.raises(ValueError, match="whose nu is estimated"):
            model.fit(nu_prior_sd=1)
    with pytest.raises(ValueError, match="has no likelihood"):
        smc.quasi("y ~ x", DATA).fit(nu_prior_sd=1)
    with pytest.raises(ValueError, match="different priors"):
        cmp.stats.compare_lr(smc.mcmp1("y ~ 1", DATA).fit(), MODELS["mcmp1"]().fit(nu_prior_sd=1))
