"""Additive models, against GLMGam, their limits and known curves."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.gam.api import BSplines, CyclicCubicSplines, GLMGam

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import CMPGAM
from statsmodels_cmp.distributions import mcmp1


@pytest.fixture(scope="module")
def curves():
    rng = np.random.default_rng(0)
    x, z, noise = rng.random((3, 2000))
    data = pd.DataFrame({"x": x, "z": z, "noise": noise})
    data["log_mean"], data["log_nu"] = 1.5 + 0.6 * np.sin(2 * np.pi * x), 1 - 6 * (z - 0.5) ** 2
    return data.assign(y=mcmp1.rvs(np.exp(data.log_mean), np.exp(data.log_nu), random_state=rng))


@pytest.mark.parametrize("cyclic", [False, True])
def test_nu_of_one_is_glmgam(frame, cyclic):
    variables, alpha = frame[["wave", "x"]], [0.5, 2.0]
    basis = (
        CyclicCubicSplines(variables, [6, 5], "center")
        if cyclic
        else BSplines(variables, [8, 6], [3, 3])
    )
    exog = sm.add_constant(frame[["years"]])
    theirs = GLMGam(frame.wavy, exog, basis, alpha, sm.families.Poisson()).fit(tol=1e-13)
    ours = CMPGAM(frame.wavy, exog, basis, alpha, nu=1).fit()
    for name in ("params", "bse", "llf", "edf", "fittedvalues"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-5, err_msg=name)
    assert_allclose(ours.partial_values(0), theirs.partial_values(0), 1e-5)
    assert_allclose(ours.get_hat_matrix_diag(), theirs.get_hat_matrix_diag(), 1e-5)
    assert_allclose(ours.predict(exog[:9], variables[:9]), theirs.fittedvalues[:9], 1e-6)


@pytest.mark.parametrize("family", ["mcmp1", "cmp"])
def test_the_two_limits_of_the_penalty(frame, family):
    def fit(alpha):
        options = {"nu_formula": "~ s(z, df=4)", "alpha": alpha, "alpha_nu": alpha}
        return smc.gam("wavy ~ x + s(wave, df=6)", frame, family=family, **options).fit()

    plain, free = getattr(smc, family), fit(0)
    on_basis = type(plain("y ~ 1", frame))(
        frame.wavy, free.model.exog, exog_nu=free.model.exog_nu
    ).fit()
    assert_allclose([free.llf, free.aic], [on_basis.llf, on_basis.aic], 1e-9)
    assert_allclose(free.bse, on_basis.bse, 1e-4)
    line = plain("wavy ~ x + wave", frame, nu_formula="~ z").fit()
    for stiff in (fit(1e14), fit(np.inf)):
        assert_allclose([stiff.llf, stiff.aic], [line.llf, line.aic], 1e-9)
        assert_allclose(stiff.fittedvalues, line.fittedvalues, 1e-6)
        assert_allclose(
            stiff.smooth_terms().statistic, line.tvalues[["wave", "lognu_z"]] ** 2, 1e-4
        )


def test_automatic_smoothing_recovers_the_curves(curves):
    results = smc.gam("y ~ s(x) + s(noise)", curves, nu_formula="~ s(z)").fit()
    terms = results.smooth_terms()
    assert results.converged
    assert terms.edf["s(noise)"] < 3 < terms.edf["lognu_s(z)"] < terms.edf["s(x)"] < 9
    assert terms.pvalue["s(noise)"] > 0.01 > 1e-10 > terms.pvalue.drop("s(noise)").max()
    for name, truth in (("x", curves.log_mean), ("lognu_s(z)", curves.log_nu)):
        values, errors = results.partial_values(name)
        assert np.mean(np.abs(values - truth) < 2 * errors) > 0.85
    (ax,) = results.plot_partial("x", cpr=True).axes
    grid, curve = ax.lines[0].get_data()
    assert_allclose(curve, 1.5 + 0.6 * np.sin(2 * np.pi * grid), atol=0.1)
    rescaled = curves.assign(x=1e6 + 1e4 * curves.x).sample(frac=1, random_state=0)
    again = smc.gam("y ~ s(x) + s(noise)", rescaled, nu_formula="~ s(z)").fit()
    assert_allclose(again.fittedvalues.sort_index(), results.fittedvalues, 1e-4)


def test_the_chosen_weight_maximises_the_restricted_likelihood(curves):
    basis = BSplines(curves[["x"]], [10], [3])
    penalty = basis.penalty_matrices[0]

    def loss(log_alpha):
        fit = CMPGAM(curves.y, None, basis, np.exp(log_alpha), nu=1).fit()
        cost = np.exp(log_alpha) * fit.params[1:] @ penalty @ fit.params[1:]
        return cost - fit.llf - (np.linalg.slogdet(fit.cov_params())[1] + 8 * log_alpha) / 2

    chosen = np.log(CMPGAM(curves.y, None, basis, nu=1).fit().alpha.iloc[0])
    assert_allclose(
        optimize.minimize_scalar(loss, (chosen - 1, chosen + 1), tol=1e-4).x, chosen, atol=0.01
    )


def test_beyond_the_data_a_smooth_is_straight_or_repeats(curves):
    results = smc.gam("y ~ s(x, cyclic=True) + s(z)", curves[:300]).fit()
    period = np.ptp(curves.x[:300])
    assert_allclose(*results.predict({"x": [0.2, 0.2 + period], "z": [0.5, 0.5]}))
    straight = results.predict({"x": [0.2] * 3, "z": [2.0, 3, 4]}, which="linear")
    assert abs(np.diff(straight, 2)) < 1e-10
    assert results.predict({"x": [np.nan], "z": [0.5]}).isna().all()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("x", {}, "needs a term such as"),
        ("s(x):g", {}, r"write s\(x, by=factor\)"),
        ("x + s(x)", {}, "collinear"),
        ("s(I(x > 0))", {}, "distinct values"),
        ("s(g)", {}, r"s\(g\)"),
        ("s(x)", {"alpha": -1}, "alpha must be"),
        ("s(x)", {"alpha": [1, 2]}, "alpha must be"),
    ],
)
def test_refusals(frame, terms, options, message):
    with pytest.raises(ValueError, match=message):
        smc.gam(f"y ~ {terms}", frame, **options)
