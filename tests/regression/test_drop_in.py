"""A script for statsmodels' Poisson runs unchanged, and gives the same numbers at nu = 1."""

import functools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from reference import ROOT, quietly

import statsmodels_cmp.formula.api as smc

FORMULA = "y ~ x + count + g"


def margins(**options):
    def step(res, data):
        effects = res.get_margeff(**options)
        return effects.margeff if options.get("at") == "all" else effects.summary_frame()

    return step


def influence(res, data):
    found = res.get_influence()
    return np.c_[
        found.summary_frame(), found.cooks_distance[1], found.resid_score(), found.params_one
    ]


def regularized(res, data):
    fit = res.model.fit_regularized(alpha=[0, 5, 60, 5, 10], acc=1e-14, disp=0)
    assert 0 < fit.nnz_params < 5
    return [*fit.params, *fit.bse, fit.llf, fit.aic, fit.df_model]


def constrained(res, data):
    fit = res.model.fit_constrained("x = 2 * count + 0.3, g[T.c] = 0.1")
    return [
        *fit.params,
        *fit.bse,
        fit.llf,
        fit.aic,
        fit.df_resid,
        fit.df_model,
        fit.score_test()[1].item(),
    ]


def attributes(*names):
    return lambda res, data: np.concatenate([np.ravel(getattr(res, name)) for name in names])


SCRIPT = {
    "estimates": attributes("params", "bse", "tvalues", "pvalues", "scale", "nobs", "converged"),
    "criteria": attributes(
        "llf", "aic", "bic", "llnull", "llr", "llr_pvalue", "prsquared", "im_ratio"
    ),
    "residuals": attributes("resid", "resid_response", "resid_pearson"),
    "info_criteria": lambda r, d: np.hstack(
        [r.info_criteria(c, 1) for c in ("aic", "bic", "tic", "gbic")]
    ),
    "conf_int": lambda r, d: r.conf_int(0.1),
    "cov_params": lambda r, d: r.cov_params(),
    "t_test": lambda r, d: r.t_test("x = count, g[T.b] = 0").summary_frame(),
    "wald_test": lambda r, d: r.wald_test("x = 0.3, count = 0", scalar=True).pvalue,
    "wald_test_terms": lambda r, d: r.wald_test_terms(scalar=True).table.astype(float),
    "t_test_pairwise": lambda r, d: r.t_test_pairwise("g").result_frame.astype(float),
    "score_test": lambda r, d: np.hstack(list(r.score_test(d[["z", "years"]].to_numpy()))),
    "score_test HC0": lambda r, d: r.score_test(d[["z"]].to_numpy(), cov_type="HC0")[1],
    "score_test separate": lambda r, d: r.score_test(d[["z"]].to_numpy(), hypothesis="separate")[1],
    "predict": lambda r, d: r.predict(d[3:9], exposure=d.years[3:9], offset=d.z[3:9]),
    "predict prob": lambda r, d: r.predict(d[3:9], which="prob"),
    "predict_prob": lambda r, d: r.predict_prob([0, 4]),
    "distribution": lambda r, d: r.get_distribution().cdf(3),
    "get_prediction": lambda r, d: r.get_prediction(d[:9], exposure=d.years[:9]).summary_frame(0.1),
    "linear": lambda r, d: r.get_prediction(d[:9], which="linear").summary_frame(),
    "var": lambda r, d: r.get_prediction(d[:9], which="var").summary_frame(),
    "average": lambda r, d: r.get_prediction(
        average=True, agg_weights=d.years.to_numpy()
    ).conf_int(),
    "average prob": lambda r, d: r.get_prediction(which="prob", average=True).summary_frame(),
    **{
        f"margins {at} {method}": margins(at=at, method=method)
        for at in ("overall", "mean", "median", "zero", "all")
        for method in ("dydx", "eyex", "dyex", "eydx")
        if not (at in ("median", "zero") and method.endswith("ex"))
        and (at, method) != ("zero", "eydx")
    },
    "margins discrete": margins(dummy=True, count=True),
    "margins discrete eydx": margins(at="mean", method="eydx", dummy=True, count=True),
    "margins atexog": margins(atexog={3: 1.5}),
    "influence": influence,
    "chisquare": lambda r, d: r.get_diagnostic().test_chisquare_prob(np.arange(9)).statistic,
    "dispersion": lambda r, d: r.get_diagnostic().test_dispersion().statistic,
    "zeros": lambda r, d: r.get_diagnostic().test_poisson_zeroinflation().statistic,
    "factors": lambda r, d: [r.model.score_factor(r.params), r.model.hessian_factor(r.params)],
    "pdf and cdf": lambda r, d: [r.model.pdf(d.x.to_numpy()), r.model.cdf(d.x.to_numpy())],
    "regularized": regularized,
    "constrained": constrained,
}


@pytest.mark.parametrize("step", SCRIPT)
def test_the_same_script_gives_the_same_numbers(step, frame):
    ours = SCRIPT[step](smc.mcmp1(FORMULA, frame, nu=1).fit(disp=0), frame)
    theirs = quietly(SCRIPT[step], smf.poisson(FORMULA, frame).fit(disp=0), frame)
    assert_allclose(ours, theirs, rtol=1e-5, atol=1e-8)
    if isinstance(theirs, pd.DataFrame):
        theirs = theirs.rename(index={"1": "Intercept"})  # the term's name under formulaic
        assert (list(ours.columns), list(ours.index)) == (list(theirs.columns), list(theirs.index))


def test_terms_are_combined_as_in_poisson(frame):
    fits = smc.mcmp1("y ~ g * x", frame, nu=1).fit(), smf.poisson("y ~ g * x", frame).fit(disp=0)
    ours, theirs = (fit.wald_test_terms(combine_terms=["x"], scalar=True).table for fit in fits)
    assert_allclose(ours.to_numpy(float), theirs.to_numpy(float), rtol=1e-5)


@pytest.mark.parametrize("weights", ["freq_weights", "var_weights"])
def test_glms_attributes(frame, weights):
    options = {"exposure": frame.years, weights: frame["count"] + 1}
    ours = smc.mcmp1("y ~ x + g", frame, nu=1, **options).fit(scale="X2")
    model = smf.glm("y ~ x + g", frame, family=sm.families.Poisson(), **options)
    theirs = model.fit(scale="X2", tol=1e-13)
    names = """params bse scale nobs df_resid fittedvalues mu deviance null null_deviance
        pearson_chi2 bic_deviance resid_deviance resid_pearson resid_anscombe_unscaled
        resid_anscombe_scaled"""
    for name in names.split():
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-7, err_msg=name)
    assert_allclose(ours.get_hat_matrix_diag(), theirs.get_hat_matrix_diag())
    plain = model.fit()
    assert_allclose([ours.llf, ours.aic, ours.bic_llf], [plain.llf, plain.aic, plain.bic_llf])
    assert_allclose(ours.pseudo_rsquared("mcf"), plain.pseudo_rsquared("mcf"))


@pytest.mark.parametrize("plot", ["partial_residuals", "added_variable", "ceres_residuals"])
def test_glms_plots_and_elastic_net(frame, plot):
    frame["w"] = frame.x**2 + frame.z
    ours = smc.mcmp1("y ~ x + w", frame, nu=1).fit()
    theirs = smf.glm("y ~ x + w", frame, family=sm.families.Poisson()).fit()
    drawn = getattr(ours, f"plot_{plot}")("x").axes[0].collections[0].get_offsets()
    expected = getattr(theirs, f"plot_{plot}")("x").axes[0].lines[0].get_xydata()
    assert_allclose(drawn, expected, atol=1e-6)
    assert_allclose(ours.resid_working, theirs.resid_working)
    assert_allclose(ours.pseudo_rsquared(), theirs.pseudo_rsquared())
    options = {
        "method": "elastic_net",
        "alpha": 0.3,
        "L1_wt": 0.6,
        "cnvrg_tol": 1e-12,
        "maxiter": 500,
    }
    assert_allclose(
        *(fit.model.fit_regularized(**options).params for fit in (ours, theirs)), atol=1e-5
    )


# Each has its reason on the page that the test reads.
ABSENT = {"lnalpha", "lnalpha_std_err", "family", "llf_scaled"}


@pytest.mark.parametrize(
    "theirs",
    [smf.poisson, smf.negativebinomial, functools.partial(smf.glm, family=sm.families.Poisson())],
)
def test_every_public_attribute_exists_or_is_explained(theirs, frame):
    ours, page = smc.mcmp1("y ~ x", frame).fit(), (ROOT / "docs/start/coming-from.md").read_text()
    public = [name for name in dir(theirs("y ~ x", frame).fit(disp=0)) if not name.startswith("_")]
    assert {name for name in public if not hasattr(ours, name)} == ABSENT & set(public)
    assert all(f"`{name}`" in page for name in ABSENT)


def test_the_fitted_exposure_stays_in_predictions_and_margins(frame):
    results = smc.mcmp1("y ~ x", frame, exposure=3 * frame.years).fit()
    assert_allclose(results.get_prediction().predicted, results.fittedvalues)
    assert_allclose(
        results.get_margeff().margeff, results.params["x"] * results.fittedvalues.mean()
    )
    at_mean = results.predict({"x": [frame.x.mean()]}, exposure=3 * frame.years.mean())
    assert_allclose(results.get_margeff("mean").margeff, results.params["x"] * at_mean)
    assert_allclose(results.model.exposure, np.log(3 * frame.years))


def test_stargazer(frame):
    from stargazer.stargazer import Stargazer

    fits = [
        smf.poisson("y ~ x", frame).fit(disp=0),
        smc.mcmp1("y ~ x", frame).fit(),
        smc.zicmp("zeros ~ x", frame).fit(),
        smc.mixture("mixed ~ x", frame, family="poisson").fit(n_starts=2),
    ]
    for text in (Stargazer(fits).render_html(), Stargazer(fits).render_latex()):
        assert all(f"({error:.3f})" in text for fit in fits for error in fit.bse)


@pytest.mark.parametrize("form", [smc.mcmp1, smc.cmp, smc.zicmp])
def test_marginaleffects(form, frame):
    package = quietly(__import__, "marginaleffects")
    results = form(
        "zeros ~ x + z" if form == smc.zicmp else "y ~ x + z", frame[["y", "zeros", "x", "z"]]
    ).fit()
    slopes, ours = quietly(package.avg_slopes, results), results.get_margeff()
    assert_allclose(
        [slopes["estimate"], slopes["std_error"]], [ours.margeff, ours.margeff_se], 2e-3
    )
    predictions = quietly(package.predictions, results)
    assert_allclose(predictions["std_error"], results.get_prediction().se, rtol=1e-3)


def test_names_stay_text(frame):
    name = "a<b>&c_$d$"
    data = frame.rename(columns={"x": name, "y": "<y>"})
    results = smc.mcmp1(f"Q('<y>') ~ Q('{name}')", data, nu_formula=f"~ Q('{name}')").fit()
    summary = results.summary()
    for printed in (
        summary,
        results.summary2(),
        results.get_margeff().summary(),
        summary.tables[1],
    ):
        latex = printed.as_latex_tabular() if printed is summary.tables[1] else printed.as_latex()
        assert name in str(printed)
        assert "a&lt;b&gt;&amp;c_$d$" in printed.as_html()
        assert not any(tag in printed.as_html() for tag in ("<y>", "a<b>"))
        assert r"a\textless{}b\textgreater{}\&c\_\$d\$" in latex
        assert r"\\_" not in latex


@pytest.mark.skipif(sm.__version__.startswith("0.14"), reason="0.14 has one formula engine")
def test_the_other_formula_engine_changes_nothing(frame, monkeypatch):
    def analysis():
        results = smc.mcmp1("y ~ x + g", frame, nu_formula="~ g").fit()
        tables = results.wald_test_terms().table, results.t_test_pairwise("lognu_g").result_frame
        return [
            results.predict(frame[:3]).to_frame(),
            results.t_test("lognu_g[T.b] = 0").summary_frame(),
            *tables,
        ]

    expected = analysis()
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    for got, table in zip(analysis(), expected, strict=True):
        pd.testing.assert_frame_equal(got, table)
