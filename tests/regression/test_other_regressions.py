"""The book's and the R vignette's analyses, and the identities between models."""

import warnings

import numpy as np
import pytest
import reference
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning, TruncatedCMP
from statsmodels_cmp.distributions import mcmp1

COUPLE = "EDUCATION + ANXIETY"


@pytest.mark.filterwarnings("ignore::statsmodels_cmp.SmallSampleWarning")
def test_airfreight_diagnostics(airfreight):
    results = smc.cmp("broken ~ transfers", airfreight).fit()
    leverage = [0.1541, 0.1944, 0.2734, 0.2259, 0.6002, 0.3795, 0.2378, 0.1118, 0.3653, 0.4576]
    assert_allclose(results.get_hat_matrix_diag(kind="sellers-shmueli"), leverage, atol=1e-4)
    assert_allclose(
        results.get_hat_matrix_diag()[:5], [0.1031, 0.1831, 0.1837, 0.1831, 0.5911], atol=1e-4
    )
    assert_allclose(
        [results.deviance, results.test_equidispersion().statistic], [10.0436, 9.104771], 1e-5
    )
    assert_allclose(np.mean(results.resid**2), 2.191323, rtol=1e-3)
    shifted = smc.cmp("broken ~ transfers", airfreight, offset=13, offset_nu=1).fit()
    assert_allclose(shifted.params + np.array([13, 0, 1]), results.params)
    assert_allclose(shifted.test_equidispersion().statistic, 9.104771, 1e-5)


@pytest.mark.parametrize(
    ("equations", "params"),
    [("joint", [14.0036, 1.5036, 1.7677]), ("marginal", [14.6066, 1.5678, 1.8097])],
)
def test_quasi_likelihood_on_airfreight(airfreight, equations, params):
    results = smc.quasi("broken ~ transfers", airfreight, equations=equations).fit()
    assert_allclose(results.params, params, atol=1e-4)
    assert f"{equations} quasi-likelihood" in str(results.summary())
    with pytest.raises(ValueError, match="maximum-likelihood"):
        results.test_equidispersion("lr")
    assert_allclose(results.test_equidispersion().statistic, results.tvalues.iloc[-1] ** 2)


@pytest.mark.parametrize("equations", ["joint", "marginal"])
def test_exact_quasi_likelihood_matches_moments_and_its_errors_the_bootstrap(frame, equations):
    results = smc.quasi("y ~ 1", frame, equations=equations, moments="exact").fit()
    assert_allclose(
        [results.predict()[0], results.predict(which="var")[0]],
        [frame.y.mean(), frame.y.var(ddof=0)],
    )
    assert_allclose(results.bootstrap(80, rng=0).bse, results.bse, rtol=0.25)
    weighted = smc.quasi(
        "y ~ x", frame, equations=equations, freq_weights="count", exposure="years"
    ).fit()
    repeated = frame.loc[frame.index.repeat(frame["count"])]
    repeated = smc.quasi("y ~ x", repeated, equations=equations, exposure="years").fit()
    assert_allclose([weighted.params, weighted.bse], [repeated.params, repeated.bse], rtol=1e-5)


def test_children():
    data = reference.data("fertility")
    formula = (
        "children ~ german + years_school + voc_train + university + religion"
        " + rural + age_marriage"
    )
    fits = [form(formula, data).fit() for form in (smc.cmp, smc.mcmp1, smc.mcmp2)]
    assert_allclose(
        [fit.llf for fit in fits], [-2078.555182, -2078.599261, -2078.586912], atol=1e-6
    )
    assert_allclose([fit.params.iloc[-1] for fit in fits], [0.35513, 0.35491, 0.35494], atol=1e-5)
    assert_allclose(fits[0].test_equidispersion().statistic, 47.5170, atol=1e-4)
    one = smc.mcmp1("children ~ 1", data).fit()
    got = [one.params.iloc[0], one.bse.iloc[0], one.resid_deviance.min(), one.resid_deviance.max()]
    assert_allclose(got, [0.8687, 0.0173, -2.2702, 4.3332], atol=3e-4)
    assert_allclose(one.deviance, 1343.2, atol=0.1)


def test_textile_with_covariates_for_nu():
    data, forms = reference.data("textile"), (smc.cmp, smc.acmp, smc.mcmp1, smc.mcmp2)
    fits = [
        form("faults ~ np.log(length)", data, nu_formula="~ np.log(length)").fit() for form in forms
    ]
    assert_allclose(
        [fit.llf for fit in fits], [-87.851411, -87.845198, -87.888029, -87.883356], atol=1e-6
    )


@pytest.mark.parametrize(
    ("form", "family", "params", "llf"),
    [
        (
            smc.zicmp,
            "poisson",
            [1.92081, -0.35024, 0.13337, 0.67289, -0.23210, -0.48310],
            -802.45062,
        ),
        (
            smc.zicmp,
            "negbin",
            [1.72341, -0.48976, 0.20484, 0.33986, -0.45894, -0.52001],
            -626.14100,
        ),
        (smc.zicmp, "cmp", [-0.16042, -0.06785, 0.02260, 0.41841, -0.38849, -0.52357], -627.16733),
        (smc.zicmp, "mcmp1", [1.76964, -0.47602, 0.19872, 0.42147, -0.41630, -0.50278], -626.42355),
        (
            smc.hurdle,
            "mcmp1",
            [1.76891, -0.47416, 0.20062, 0.67510, -0.22032, -0.48627],
            -626.52040,
        ),
    ],
)
def test_couples(form, family, params, llf):
    options = {"infl_formula": f"~ {COUPLE}", "family": family}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = form(f"UPB ~ {COUPLE}", reference.data("couple"), **options).fit()
    assert_allclose([*results.params[:6], results.llf], [*params, llf], atol=2e-5)
    assert [w.category for w in caught] == [BoundaryWarning] * ("cmp" in family)
    if "cmp" in family:
        held = form(f"UPB ~ {COUPLE}", reference.data("couple"), nu=0, **options).fit()
        assert_allclose([held.params, held.bse], [results.params[:6], results.bse[:6]], rtol=1e-5)
    if (form, family) == (smc.zicmp, "mcmp1"):
        assert_allclose(results.bse[:3], [0.122, 0.191, 0.100], atol=1e-3)


@pytest.mark.parametrize("data", ["frame", "geometric"])
def test_acmp_is_the_rate_form_rescaled(data, frame):
    if data == "geometric":
        frame["y"] = np.random.default_rng(0).negative_binomial(0.4, 0.1, 300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BoundaryWarning)
        rate, centre = smc.cmp("y ~ x", frame).fit(), smc.acmp("y ~ x", frame).fit()
    assert_allclose(centre.llf, rate.llf, atol=1e-6)
    assert_allclose(centre.params[:2] * np.exp(centre.params.iloc[2]), rate.params[:2], atol=1e-5)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_hurdle_is_a_binary_model_and_a_truncated_one(frame, link):
    hurdle = smc.hurdle("zeros ~ x", frame, infl_formula="~ z", inflation=link).fit()
    links = {"logit": "Logit", "probit": "Probit", "cloglog": "CLogLog"}
    family = sm.families.Binomial(getattr(sm.families.links, links[link])())
    binary = smf.glm("I(1 * (zeros == 0)) ~ z", frame, family=family).fit(tol=1e-13)
    above = smc.truncated("zeros ~ x", frame[frame.zeros > 0]).fit()
    assert_allclose(
        hurdle.params, [*above.params[:2], *binary.params, above.params.iloc[2]], rtol=1e-6
    )
    assert_allclose(hurdle.llf, binary.llf + above.llf)


@pytest.mark.parametrize("truncation", [0, 2])
def test_truncation_at_nu_one_is_statsmodels_own(frame, truncation):
    frame = frame[frame.y > truncation]
    arrays = frame.y, sm.add_constant(frame.x)
    ours = TruncatedCMP(*arrays, truncation=truncation, nu=1).fit()
    theirs = sm.TruncatedLFPoisson(*arrays, truncation=truncation)
    assert_allclose(ours.llf, theirs.loglike(ours.params.to_numpy()))
    assert_allclose(ours.predict(), theirs.predict(ours.params.to_numpy()))
    with pytest.raises(ValueError, match=r"'y' must be within.*row"):
        TruncatedCMP(*arrays, lower=truncation + 2)


@pytest.mark.parametrize("family", ["mcmp1", "negbin"])
def test_censored_and_truncated_likelihoods_are_sums_of_the_pmf(frame, family):
    frame = frame[:40].assign(
        low=frame.y // 3 * 3, high=np.where(frame.y > 8, np.inf, frame.y // 3 * 3 + 2)[:40]
    )
    frame["low"], counts = np.minimum(frame.low, 9), np.arange(300)
    params, mean = [1.4, 0.3, -0.5], np.exp(1.4 + 0.3 * frame.x.to_numpy())
    pmf = np.array([reference.mean_pmf(m, np.exp(-0.5), 300) for m in mean])
    if family == "negbin":
        pmf = stats.nbinom.pmf(counts, np.exp(0.5), 1 / (1 + np.exp(-0.5) * mean[:, None]))

    def mass(low, high):
        return np.log((pmf * ((counts >= np.c_[low]) & (counts <= np.c_[high]))).sum(axis=1))

    intervals = smc.censored("low ~ x", frame, endog_upper="high", family=family)
    assert_allclose(intervals.loglikeobs(params), mass(frame.low, frame.high))
    sides = smc.censored(
        "y ~ x", frame, left=2, right=np.where(frame.x > 0, 7, np.inf), family=family
    )
    capped = (frame.x > 0) & (frame.y >= 7)
    low, high = (
        np.where(frame.y <= 2, 0, frame.y.mask(capped, 7)),
        np.where(capped, 999, frame.y.clip(2)),
    )
    assert_allclose(sides.loglikeobs(params), mass(low, high))
    above = smc.truncated("y ~ x", frame, upper=25, family=family)
    assert_allclose(above.loglikeobs(params), mass(frame.y, frame.y) - mass([0], [25]))
    with pytest.raises(ValueError, match="endog_upper must be at least"):
        smc.censored("y ~ x", frame, endog_upper="low")


def test_censoring_recovers_the_law_beneath():
    y = mcmp1.rvs(6, 0.6, size=3000, random_state=0)
    results = smc.censored("y ~ 1", {"y": np.minimum(y, 7)}, right=7).fit()
    assert np.all(np.abs(results.params - np.log([6, 0.6])) < 3 * results.bse)


def test_sums_of_cmps(frame):
    one, plain = smc.ziscmp("zeros ~ x", frame, m=1).fit(), smc.zicmp("zeros ~ x", frame).fit()
    assert_allclose([one.params, one.bse], [plain.params, plain.bse], rtol=1e-6)
    three, poisson = (
        form("zeros ~ x", frame, nu=1, **o).fit()
        for form, o in [(smc.ziscmp, {"m": 3}), (smc.zicmp, {})]
    )
    assert_allclose(three.params + np.array([np.log(3), 0, 0]), poisson.params, rtol=1e-6)
    geometric = smc.ziscmp("zeros ~ x", frame, m=4, nu=0, family="mcmp1").loglike([0.2, 0.3, -1])
    negbin = smc.zicmp("zeros ~ x", frame, family="negbin").loglike(
        [0.2 + np.log(4), 0.3, -1, -np.log(4)]
    )
    assert_allclose(geometric, negbin)
    model = smc.ziscmp("zeros ~ 1", frame, m=2, nu_formula="~ z")
    single = reference.pmf(0.5, np.exp(-0.3 + 0.2 * frame.z[0]), 100)
    got = model.predict([0.5, -50, -0.3, 0.2], which="prob")[0]
    assert_allclose(got, np.convolve(single, single)[: got.size])
