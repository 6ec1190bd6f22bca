"""Regression fits against published values, R's packages and statsmodels."""

import pickle
import warnings

import numpy as np
import pytest
import reference
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import ZICMP, BoundaryWarning, CMPResults, MCMP1Regression, datasets, special
from statsmodels_cmp._storage import FORMAT_VERSION

AIRFREIGHT = {
    "cmp": ([13.82471, 1.48382, 1.75472], [6.2369, 0.68879, 0.44912], -18.644892),
    "mcmp1": ([2.35338, 0.26354, 1.74632], [0.05601, 0.03356, 0.44914], -18.679827),
    "acmp": ([2.39107, 0.25664, 1.75472], [0.05394, 0.03251, 0.44912], -18.644892),
    "mcmp2": ([2.35370, 0.26345, 1.74651], [0.05597, 0.03354, 0.44914], -18.678916),
}


@pytest.mark.parametrize("form", AIRFREIGHT)
@pytest.mark.filterwarnings("ignore::statsmodels_cmp.SmallSampleWarning")
def test_airfreight(form, airfreight):
    params, errors, llf = AIRFREIGHT[form]
    results = getattr(smc, form)("broken ~ transfers", airfreight).fit(cov_type="eim")
    assert list(results.params.index) == ["Intercept", "transfers", "lognu_Intercept"]
    assert_allclose([results.params, results.bse], [params, errors], atol=1e-5)
    assert_allclose(results.llf, llf, atol=1e-6)
    assert f"{np.exp(params[2]):.3f}"[:-1] in str(results.summary())


@pytest.mark.parametrize(
    "fits", reference.peer_models("cmp", "zicmp", "hurdle_cmp", "truncated_cmp")
)
@pytest.mark.filterwarnings("ignore::statsmodels_cmp.SmallSampleWarning")
def test_no_peer_finds_a_better_fit(fits):
    spec, data = fits[0], reference.peer_data(fits[0])
    family = "cmp" if spec["parameterisation"].startswith("log_lambda") else "mcmp1"
    options = {"nu_formula": f"~ {spec['formula_nu']}"}
    if spec["offset"]:
        options["exposure"] = spec["offset"].removeprefix("np.log(").removesuffix(")")
    if spec["formula_zero"]:
        options["infl_formula"] = f"~ {spec['formula_zero']}"
    name = spec["model"].removesuffix("_cmp")
    options |= {} if name == "cmp" else {"family": family}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BoundaryWarning)
        results = getattr(smc, family if name == "cmp" else name)(
            spec["formula"], data, **options
        ).fit()
    assert results.converged
    prefixes = {"mean": "", "lambda": "", "zero": "inflate_", "nu": "lognu_", "inv_nu": "lognu_"}
    for fit in (fit for fit in fits if fit["loglik_recomputed"] is not None):
        assert results.llf >= fit["loglik_recomputed"] - 1e-4
        blocks, columns = zip(*(name.split(":", 1) for name in fit["names"]), strict=True)
        names = [prefixes[block] + column for block, column in zip(blocks, columns, strict=True)]
        theirs = np.where(np.array(blocks) == "inv_nu", -1, 1) * fit["coef"]
        ours = results.model.loglike(theirs[[names.index(name) for name in results.params.index]])
        assert_allclose(ours, fit["loglik_recomputed"], atol=1e-6)
        if fit["peer"].startswith("glmmTMB") and results.bse.notna().all():
            check_errors_against_glmmtmb(results, names, np.array(fit["se"], dtype=float))


def check_errors_against_glmmtmb(results, names, theirs):
    """glmmTMB differences its gradient with a step of 0.001, too long for a large covariate.

    Where our exact errors differ from its own, that step must account for the difference.
    """
    if np.allclose(results.bse[names], theirs, rtol=5e-3, atol=0):
        return
    score, params = results.model.score, results.params.to_numpy()
    coarse = np.array([score(params + h) - score(params - h) for h in 1e-3 * np.eye(params.size)])
    errors = np.sqrt(np.diag(np.linalg.inv(-(coarse + coarse.T) / 4e-3)))
    assert_allclose(errors[results.params.index.get_indexer(names)], theirs, rtol=5e-3)
    exact = reference.jacobian(score, params, 1e-7)
    assert_allclose(results.bse, np.sqrt(np.diag(np.linalg.inv(-exact))), rtol=1e-5)


@pytest.mark.parametrize("form", [smc.mcmp1, smc.cmp])
@pytest.mark.parametrize("terms", ["x + g", "0 + g + x", "0 + x + years"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster", "HAC", "hac-panel"])
def test_nu_one_is_poisson(form, terms, cov_type, frame):
    site = frame.site.to_numpy()
    keywords = {
        "cluster": {"groups": site},
        "HAC": {"maxlags": 2},
        "hac-panel": {"groups": site, "maxlags": 1},
    }
    options = {"cov_type": cov_type, "use_t": cov_type == "cluster"}
    options |= {"cov_kwds": keywords[cov_type]} if cov_type in keywords else {}
    ours = form(f"y ~ {terms}", frame, nu=1, exposure="years").fit(**options)
    theirs = smf.poisson(f"y ~ {terms}", frame, exposure=frame.years).fit(disp=0, **options)
    assert ours.params.index.equals(theirs.params.index)
    for name in (
        "params",
        "bse",
        "llf",
        "aic",
        "bic",
        "df_model",
        "df_resid",
        "llnull",
        "k_constant",
    ):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8, err_msg=name)
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-7)
    assert_allclose(ours.f_test("x = 0.3").pvalue, theirs.f_test("x = 0.3").pvalue, rtol=1e-6)


def test_counts_wider_than_geometric_are_told_that_the_errors_are_too_small():
    rng = np.random.default_rng(0)
    data = {"x": rng.normal(size=2000), "y": rng.negative_binomial(0.25, 0.25 / 3.25, 2000)}
    with pytest.warns(BoundaryWarning, match="not robust are too small; try smc.comtnb"):
        narrow = smc.mcmp1("y ~ x", data).fit()
    true_error = np.sqrt((1 / 3 + 4) / 2000)  # at a mean of 3 and an alpha of 4
    assert narrow.bse["x"] < 0.6 * true_error
    assert_allclose(smc.comtnb("y ~ x", data).fit().bse["x"], true_error, rtol=0.1)


def test_nu_zero_is_the_geometric_glm(frame):
    ours = smc.mcmp1("y ~ x", frame, nu=0).fit()
    theirs = smf.negativebinomial("y ~ x", frame, loglike_method="geometric").fit(
        method="newton", disp=0
    )
    assert_allclose(
        [*ours.params, *ours.bse, ours.llf], [*theirs.params, *theirs.bse, theirs.llf], 1e-7
    )
    rate = smc.cmp("y ~ x", frame, nu=0).fit()
    lam = np.exp(rate.predict(which="linear"))
    assert rate.converged
    assert_allclose(rate.llf, stats.geom.logpmf(frame.y + 1, 1 - lam).sum())


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_zero_inflation_at_nu_one_is_zip(frame, link):
    arrays = frame.zeros, sm.add_constant(frame.x), sm.add_constant(frame.z)
    ours = ZICMP(*arrays, inflation=link, nu=1).fit()
    theirs = sm.ZeroInflatedPoisson(*arrays, inflation=link)
    params = ours.params[theirs.exog_names].to_numpy()
    assert list(ours.params.index) == ["const", "x", "inflate_const", "inflate_z"]
    assert_allclose(theirs.loglike(params), ours.llf)
    assert_allclose(reference.jacobian(theirs.loglike, params), 0, atol=1e-6)
    for which in (
        "mean",
        "mean-main",
        "mean-nonzero",
        "linear",
        "var",
        "prob",
        "prob-zero",
        "prob-main",
    ):
        assert_allclose(ours.predict(which=which), theirs.predict(params, which=which), 1e-9, 1e-15)


def test_negative_binomial_family_is_statsmodels_own(frame):
    arrays = frame.zeros, sm.add_constant(frame.x)
    ours = ZICMP(*arrays, family="negbin").fit()
    params = [*ours.params[["inflate_const", "const", "x"]], np.exp(ours.params["lnalpha_const"])]
    assert_allclose(sm.ZeroInflatedNegativeBinomialP(*arrays).loglike(np.array(params)), ours.llf)


def test_the_rate_and_nu_give_the_likelihood(frame):
    results = smc.mcmp1("y ~ x", frame, nu_formula="~ z", offset_nu=0.1 * frame.x).fit()
    log_lam, nu = (results.predict(which=which) for which in ("log_lam", "nu"))
    assert_allclose(np.log(nu), results.model.exog_nu @ results.params[2:] + 0.1 * frame.x)
    pmfs = np.array([reference.pmf(*row, 300) for row in zip(log_lam, nu, strict=True)])
    assert_allclose(pmfs @ np.arange(300), results.fittedvalues)
    assert_allclose(np.log(pmfs[np.arange(300), frame.y]).sum(), results.llf)


@pytest.mark.parametrize("form", [smc.mcmp1, smc.cmp])
def test_many_rows_with_a_rare_level(form):
    rng = np.random.default_rng(0)
    x, rare = rng.normal(size=40_000), np.arange(40_000) < 3
    data = {"x": x, "rare": rare, "y": special.draw(0.3 * x + rare, 0.6, rng=rng)}
    results = form("y ~ x + rare", data).fit()
    assert_allclose(results.model.score(results.params) * results.bse, 0, atol=1e-6)


def test_huge_means_in_the_rate_form():
    rng = np.random.default_rng(1)
    x, years = rng.normal(size=200), rng.uniform(1, 1.1, 200)
    truth = [12, 0.1, np.log(0.6), 0.002]
    y = special.draw(12 + 0.1 * x + np.log(years), 0.6 * np.exp(0.002 * x), rng=rng)
    results = smc.cmp("y ~ x", {"y": y, "x": x}, nu_formula="~ x", exposure=years).fit()
    assert y.mean() > 1e8
    assert results.converged
    assert 0 <= results.llf - results.model.loglike(truth) < 10


@pytest.mark.parametrize(
    ("dataset", "lam", "nu", "llf", "lr", "score", "wald"),
    [
        (datasets.macaulay, 1.099525, 3.286393, -87.9530, 14.7160, 10.51552, 5.5555),
        (datasets.children, 2.867067, 1.168283, -2182.2347, 9.0823, 8.53706, 3.1535),
    ],
)
def test_one_sample_fits_and_dispersion_tests(dataset, lam, nu, llf, lr, score, wald):
    """Sellers (2023), Codes 2.3 and 2.4."""
    table = dataset.load_pandas()
    results = smc.cmp(f"{table.endog_name} ~ 1", table.data, freq_weights="freq").fit()
    assert "Sellers (2023)" in dataset.SOURCE
    assert_allclose([*np.exp(results.params), results.llf], [lam, nu, llf], atol=5e-5)
    test = results.test_equidispersion()
    assert_allclose([test.statistic, test.pvalue], [lr, stats.chi2.sf(lr, 1)], rtol=1e-4)
    assert_allclose(results.test_equidispersion("score").statistic, score, atol=1e-5)
    statistic, pvalue = results.test_equidispersion("wald", "under")
    assert_allclose([statistic, pvalue], [wald, stats.norm.sf(wald)], rtol=2e-3)
    assert_allclose(results.test_equidispersion("wald", "over").pvalue, 1 - pvalue)


def test_dispersion_test_counts_the_columns_of_nu(frame):
    results = smc.mcmp1("y ~ x", frame, nu_formula="~ g").fit()
    test, poisson = results.test_equidispersion(), smf.poisson("y ~ x", frame).fit(disp=0)
    assert_allclose([test.statistic, test.df], [2 * (results.llf - poisson.llf), 3])
    with pytest.raises(ValueError, match="one-sided"):
        results.test_equidispersion(alternative="over")
    with pytest.raises(ValueError, match="fixed"):
        smc.mcmp1("y ~ x", frame, nu=2).fit().test_equidispersion()


def test_cluster_labels_lose_the_rows_that_the_model_drops(frame):
    frame = frame.assign(x=frame.x.mask(frame.index % 50 == 0), label="s" + frame.site.astype(str))
    kept = frame[frame.z < 1].dropna()
    expected = smc.mcmp1("y ~ x", kept).fit(cov_type="cluster", cov_kwds={"groups": kept.site})
    model = smc.mcmp1("y ~ x", frame, subset=frame.z < 1)
    for groups in ("label", frame.label[::-1], frame.site.to_numpy(), kept.label.tolist()):
        assert_allclose(
            model.fit(cov_type="cluster", cov_kwds={"groups": groups}).bse, expected.bse
        )


def test_robust_errors_at_a_boundary_are_those_with_nu_held():
    rng = np.random.default_rng(2)
    data = {"x": rng.normal(size=200), "y": rng.negative_binomial(0.3, 0.1, 200)}
    with pytest.warns(BoundaryWarning):
        free = smc.mcmp1("y ~ x", data).fit(cov_type="HC0")
    held = smc.mcmp1("y ~ x", data, nu=0).fit(cov_type="HC0")
    assert_allclose(free.bse, [*held.bse, np.nan], rtol=1e-6)
    assert_allclose(free.f_test("x = 0").pvalue, held.f_test("x = 0").pvalue, rtol=1e-3)


def test_storage_failures_are_clear_and_harmless(tmp_path):
    results, path = MCMP1Regression([1, 2, 3, 5, 2]).fit(), tmp_path / "fit"
    results.save(path)
    whole = path.read_bytes()
    results.model.data.frame = (row for row in [])
    with pytest.raises(TypeError, match="generator"):
        results.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [whole]
    assert sm.load(path).llf == results.llf
    path.write_bytes(whole[:-40])
    with pytest.raises(ValueError, match="truncated"):
        CMPResults.load(path)
    state = pickle.loads(whole)._results.__getstate__() | {"format": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match="upgrade"):
        object.__new__(CMPResults).__setstate__(state)
