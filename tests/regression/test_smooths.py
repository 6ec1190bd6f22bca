"""Smooths by a factor, of two variables, in the zero part, and beside random effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate, special

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning
from statsmodels_cmp.distributions import mcmp1
from statsmodels_cmp.families import ZeroInflated

rng = np.random.default_rng(1)
DATA = pd.DataFrame(rng.random((1200, 3)), columns=["x", "z", "w"]).assign(
    f=rng.choice(["a", "b"], 1200), site=rng.integers(0, 30, 1200), year=rng.integers(0, 12, 1200)
)
CURVE, SITES, YEARS = 0.6 * np.sin(6 * DATA.x), rng.normal(0, 0.4, 30), rng.normal(0, 0.3, 12)
HILL = np.exp(-8 * ((DATA.x - 0.4) ** 2 + (DATA.z - 0.6) ** 2))


def with_counts(log_mean, nu=1.0):
    return DATA.assign(y=mcmp1.rvs(np.exp(log_mean), nu, random_state=0))


def covered(truth, results, **options):
    table = results.get_prediction(which="linear", **options).summary_frame()
    return np.mean((table.ci_lower < truth) & (truth < table.ci_upper))


def test_a_smooth_by_a_factor_is_one_for_each_level():
    data = with_counts(1 + np.where(DATA.f == "a", CURVE, 2 * DATA.x**2))
    results = smc.gam("y ~ s(x, by=f)", data, nu=1).fit()
    for level, rows in data.groupby("f"):
        alone = smc.gam("y ~ s(x)", rows, nu=1).fit()
        assert_allclose(results.predict(rows), alone.fittedvalues, rtol=1e-3)
        terms = results.smooth_terms().loc[f"s(x):f[{level}]"]
        assert_allclose(terms, alone.smooth_terms().iloc[0], rtol=0.02, atol=1e-6)


def test_two_factors_and_a_level_without_rows():
    data = with_counts(1 + CURVE).assign(third=DATA.year % 3)
    formula = "y ~ s(x, by=f) + s(z, by=C(third))"
    results = smc.gam(formula, data, subset=data.third > 0, nu=1).fit()
    assert_allclose(results.llf, smc.gam(formula, data[data.third > 0], nu=1).fit().llf)
    assert len(results.smooth_terms()) == 4


def test_a_smooth_by_a_number_is_a_coefficient_that_varies():
    truth = 1 + 2 * DATA.w * CURVE
    results = smc.gam("y ~ s(x, by=w)", with_counts(truth, 2.0)).fit()
    assert covered(truth, results) > 0.9
    assert_allclose(results.predict(which="linear"), truth, atol=0.15)


def test_an_unpenalised_surface_is_the_thin_plate_interpolant():
    places = DATA[["x", "z"]][:12]
    data = places.assign(y=np.arange(12) % 5 + 2)
    results = smc.gam("y ~ s(x, z, same_units=True)", pd.concat([data, data]), nu=1, alpha=0).fit()
    spline = interpolate.RBFInterpolator(places, np.log(data.y), kernel="thin_plate_spline")
    new = DATA[["x", "z"]][12:40]
    assert_allclose(results.predict(new, which="linear"), spline(new), atol=1e-6)


def test_a_stiff_surface_is_a_plane():
    data = with_counts(1 + HILL)
    stiff, plane = (
        smc.gam("y ~ s(x, z)", data, alpha=np.inf).fit(),
        smc.mcmp1("y ~ x + z", data).fit(),
    )
    assert_allclose([stiff.llf, stiff.aic], [plane.llf, plane.aic], rtol=1e-8)


def test_a_surface_is_recovered_in_any_units():
    data = with_counts(1 + HILL, 1.5)
    results = smc.gam("y ~ s(x, z)", data).fit()
    assert covered(1 + HILL, results) > 0.9
    assert np.std(results.predict(which="linear") - HILL) < 0.07
    moved = smc.gam("y ~ s(x, z)", data.eval("x = 1000 * x + 5000")).fit()
    assert_allclose(moved.fittedvalues, results.fittedvalues, rtol=1e-4)
    assert results.plot_partial(0).axes[0].get_xlabel() == "x"


def test_a_smooth_in_the_zero_part():
    chance = special.expit(3 * CURVE - 0.5)
    data = with_counts(2 + 0 * DATA.x)
    data["y"] *= np.random.default_rng(2).random(1200) > chance
    results = smc.gam("y ~ 1", data, family=ZeroInflated(), infl_formula="~ s(x)").fit()
    assert np.abs(results.predict(which="prob-zero") - chance).mean() < 0.04


@pytest.mark.parametrize("terms", ["(1 | site)", "(1 | site) + (1 | year)"])
def test_a_smooth_beside_random_effects(terms):
    truth = 1 + CURVE + SITES[DATA.site] + YEARS[DATA.year] * ("year" in terms)
    results = smc.mixed(f"y ~ s(x) + {terms}", with_counts(truth, 1.5)).fit()
    assert covered(truth, results) > 0.9
    assert np.std(results.predict(which="linear", effects="zero") - CURVE) < 0.04
    table = results.variance_components()
    assert table.ci_lower.sd_site < SITES.std() < table.ci_upper.sd_site
    assert abs(results.params.lognu_Intercept - np.log(1.5)) < 2.5 * results.bse.lognu_Intercept
    assert 4 < results.smooth_terms().edf.item() < 9
    assert "s(x)" in str(results.summary())


def test_without_variance_a_mixed_model_is_the_additive_one():
    half = with_counts(1 + CURVE)[:200]
    data = pd.concat([half.assign(copy=0), half.assign(copy=1)], ignore_index=True)
    with pytest.warns(BoundaryWarning, match="variance is 0"):
        results = smc.mixed("y ~ s(x) + (1 | copy)", data).fit()
    assert_allclose(results.fittedvalues, smc.gam("y ~ s(x)", data).fit().fittedvalues, rtol=5e-3)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(x, 2 * x)", "not on one line"),
        ("s(x) + s(2 * x)", "straight part of"),
        ("s(0 * x)", "distinct values"),
        ("s(x, z, w)", "one variable or two"),
        ("s(x, by='f')", "without quotes"),
        ("s(x, by=C(w))", "a factor of up to 30"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(ValueError, match=message):
        smc.gam(f"y ~ {term}", with_counts(CURVE))
