"""Mixed models, against published fits, peers and integrals by brute force."""

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning, CMPMixedModel
from statsmodels_cmp.distributions import mcmp1

GRID = np.linspace(-9, 9, 721)
GRID_WEIGHTS = stats.norm.pdf(GRID) * (GRID[1] - GRID[0])


def epilepsy_model(as_in_the_book=False, **options):
    data = reference.data("epilepsy")
    if as_in_the_book:
        data.loc[(data.subject == 8) & (data.period == 3), "seizures"] = 23
    formula = "seizures ~ post * progabide"
    return smc.mixed(formula, data, groups="subject", exposure="weeks", **options)


@pytest.mark.parametrize(
    ("options", "n_quad", "beta", "variance", "nu", "llf"),
    [  # Sellers (2023), Table 5.7, and the same models with 15 nodes
        ({"nu": 1}, 1, [1.03264, 0.11080, -0.02385, -0.10368], 0.60832, 1, -1010.6792),
        ({}, 1, [1.05301, 0.09963, -0.02854, -0.13883], 0.59438, 0.24345, -905.2591),
        ({}, 15, [1.05331, 0.09945, -0.02852, -0.13862], 0.59383, 0.24480, -905.4230),
        ({}, None, [1.05331, 0.09945, -0.02852, -0.13862], 0.59383, 0.24480, -905.4230),
        (
            {"zero_part": "hurdle"},
            1,
            [1.03523, 0.11654, -0.00036, -0.12266],
            0.60262,
            0.25743,
            -915.8317,
        ),
        (
            {"zero_part": "hurdle"},
            15,
            [1.03578, 0.11670, -0.00007, -0.12242],
            0.60174,
            0.25974,
            -915.9787,
        ),
    ],
)
def test_the_epilepsy_table(options, n_quad, beta, variance, nu, llf):
    results = epilepsy_model(True, **options).fit(n_quad=n_quad)
    assert results.converged
    assert_allclose(results.llf, llf, atol=1e-4, rtol=0)
    # The quoted coefficients are up to 0.0003 standard errors short of the maximum.
    assert_allclose(results.fe_params, beta, atol=1e-4)
    assert results.model.loglike([*beta, *results.params[4:]]) < results.llf
    assert_allclose(results.cov_re, variance, atol=5e-5)
    assert_allclose(results.predict(which="nu"), nu, atol=5e-5)


def test_epilepsy_with_a_zero_part():
    for kind, llf in (("inflated", -988.466), ("hurdle", -992.112)):
        results = epilepsy_model(True, zero_part=kind, nu=1).fit(n_quad=1)
        assert_allclose(results.llf, llf, atol=1e-3, rtol=0)
    assert_allclose(results.params["inflate_Intercept"], np.log(23 / 272))
    with pytest.warns(BoundaryWarning, match="no excess zeros"):
        results = epilepsy_model(True, zero_part="inflated").fit(n_quad=1)
    assert_allclose(results.llf, -905.2591, atol=1e-4, rtol=0)


@pytest.mark.parametrize("fits", reference.peer_models("cmp", "zicmp", "hurdle_cmp", grouped=True))
def test_glmmtmb_fits(fits):
    (fit,) = fits
    options = {"groups": fit["group"], "exposure": "weeks" if fit["offset"] else None}
    if fit["formula_zero"]:
        options["zero_part"] = "inflated" if fit["model"] == "zicmp" else "hurdle"
        options["infl_formula"] = f"~ {fit['formula_zero']}"
    model = smc.mixed(fit["formula"], reference.peer_data(fit), **options)
    results = model.fit(n_quad=1)
    assert results.converged
    if fit["error"]:
        assert model.fit().converged
        assert_allclose(results.model.score(results.params), 0, atol=1e-5)
        return
    assert_allclose(results.llf, fit["loglik"], atol=1e-6, rtol=0)
    for theirs, value, error in zip(fit["names"], fit["coef"], fit["se"], strict=True):
        block, _, term = theirs.partition(":")
        if block == "group":
            name, value = f"sd_{fit['group']}", np.exp(value)
            error *= value
        else:
            name = {"mean": "", "zero": "inflate_", "inv_nu": "lognu_"}[block] + term
            value *= -1 if block == "inv_nu" else 1
        assert abs(results.params[name] - value) < 1e-3 * error
        assert_allclose(results.bse[name], error, rtol=3e-3)


def poisson_posterior(frame, params):
    """Clinics by grid points: the joint density of the counts and the effect."""
    means = np.exp(params[0] + params[1] * frame.x.to_numpy()[:, None] + params[2] * GRID)
    logs = pd.DataFrame(stats.poisson.logpmf(frame.clustered.to_numpy()[:, None], means))
    return np.exp(logs.groupby(frame.clinic).sum().to_numpy()) * GRID_WEIGHTS


def test_nu_of_one_is_the_poisson_model(frame):
    results = smc.mixed("clustered ~ x", frame, groups="clinic", nu=1).fit()
    params = results.params.to_numpy()
    assert_allclose(results.llf, np.log(poisson_posterior(frame, params).sum(axis=1)).sum(), 1e-8)
    free = smc.mixed("clustered ~ x", frame, groups="clinic")
    assert_allclose(free.loglike(np.insert(params, 2, 0.0)), results.llf)

    def height(effect):
        mean = np.exp(params[0] + params[1] * frame.x[:10] + effect[0])
        return (
            stats.poisson.logpmf(frame.clustered[:10], mean).sum()
            - (effect[0] / params[2]) ** 2 / 2
        )

    mode, error = results.random_effects_frame().loc[0].iloc[0, :2]
    assert abs(reference.jacobian(height, [mode])) < 1e-7
    assert_allclose(
        -reference.jacobian(lambda u: reference.jacobian(height, u), [mode]), error**-2, 1e-5
    )
    assert results.random_effects[0]["clinic"] == mode
    assert_allclose(results.random_effects_cov[0], error**2)


def test_correlated_effects_in_both_parts_against_a_grid(frame):
    frame = frame[:40]
    model = smc.mixed(
        "clustered_zeros ~ x",
        frame,
        groups="clinic",
        zero_part="inflated",
        re_infl_formula="~ 1",
        n_quad=25,
    )
    params = np.array([1.4, 0.3, -1.0, -0.2, 0.5, 0.3, 0.8])
    grid = np.linspace(-7, 7, 141)
    weights = np.outer(*[stats.norm.pdf(grid) * 0.1] * 2)
    main, zero = 0.5 * grid, special.expit(-1 + 0.3 * grid + 0.8 * grid[:, None])
    y, x = (frame[name].to_numpy()[:, None, None] for name in ("clustered_zeros", "x"))
    rows = zero * (y == 0) + (1 - zero) * mcmp1.pmf(y, np.exp(1.4 + 0.3 * x + main), np.exp(-0.2))
    by_clinic = (rows.reshape(4, 10, 141, 141).prod(axis=1) * weights).sum(axis=(1, 2))
    assert_allclose(model.loglikeobs(params), np.log(by_clinic), 1e-9)


@pytest.mark.parametrize("n_quad", [1, 2, 5])
def test_the_gradient_is_that_of_each_rule(frame, n_quad):
    options = {"re_formula": "~ x", "re_infl_formula": "~ 1", "zero_part": "inflated"}
    model = smc.mixed("clustered_zeros ~ x", frame[:60], groups="clinic", n_quad=n_quad, **options)
    params = np.r_[1.4, 0.3, -1, -0.3, 0.5, 0.1, 0.3, -0.2, 0.1, 0.7]
    assert_allclose(model.score(params), reference.jacobian(model.loglike, params), atol=1e-6)


def test_default_errors_are_near_the_finest_rules(frame):
    model = smc.mixed("clustered_zeros ~ x", frame, groups="site", zero_part="hurdle")
    default, fine = model.fit(), model.fit(n_quad=60)
    assert abs(default.llf - fine.llf) < 1e-4
    assert_allclose(default.bse, fine.bse, rtol=1e-3)


def test_no_variance_is_the_plain_regression(frame):
    twins = pd.concat([frame[:30].assign(copy=k) for k in range(8)], ignore_index=True)
    plain, model = smc.mcmp1("y ~ x", twins).fit(), smc.mixed("y ~ x", twins, groups="copy")
    assert_allclose(model.loglike([*plain.params, 0]), plain.llf)
    with pytest.warns(BoundaryWarning, match="sd_copy.*variance is 0"):
        results = model.fit()
    assert results.converged
    assert results.params["sd_copy"] == 0
    assert_allclose(results.params[:-1], plain.params, atol=1e-6)
    assert_allclose(results.bse, [*plain.bse, np.nan], 1e-5)
    assert_allclose(results.get_prediction().se, plain.get_prediction().se, 1e-5)
    assert tuple(results.test_random_effects()) == (0, 1)
    low, high = results.profile_conf_int(names="sd_copy").iloc[0]
    assert low == 0 < high < 0.2
    assert not results.random_effects_frame().estimate.any()
    assert "variance is 0" in str(results.summary()).replace("\n", " ")


def test_slopes_that_do_not_vary_are_a_quick_boundary_fit(frame):
    with pytest.warns(BoundaryWarning, match="chol_z is.*singular"):
        results = smc.mixed("clustered ~ z", frame, groups="clinic", re_formula="~ z").fit()
    assert results.mle_retvals["iterations"] < 10
    assert results.llf >= smc.mixed("clustered ~ z", frame, groups="clinic").fit().llf
    assert results.bse.drop("chol_z").notna().all()


def test_margins_move_the_random_slopes_too(frame):
    results = smc.mixed("sloped ~ x", frame, groups="clinic", re_formula="~ x").fit()
    (_, between), (_, within) = results.cov_re.to_numpy()
    slopes = results.params["x"] + between + within * frame.x
    assert_allclose(
        results.get_margeff().margeff, np.mean(slopes * results.predict(effects="marginal"))
    )


def test_the_boundary_test_halves_the_pvalue(frame):
    frame["clustered"] = frame.sloped
    options = {"groups": "clinic"}
    slopes = smc.mixed("clustered ~ x", frame, re_formula="~ x", **options).fit()
    intercept, plain = (
        smc.mixed("clustered ~ x", frame, **options).fit(),
        smc.mcmp1("clustered ~ x", frame).fit(),
    )
    ratio = 2 * (intercept.llf - plain.llf)
    assert_allclose(
        tuple(intercept.test_random_effects()), [ratio, stats.chi2.sf(ratio, 1) / 2], 1e-5
    )
    ratio = 2 * (slopes.llf - intercept.llf)
    assert_allclose(
        tuple(slopes.test_random_effects("x")), [ratio, stats.chi2.sf(ratio, [1, 2]).mean()], 1e-3
    )
    assert intercept.test_random_effects(n_boot=4, rng=0).pvalue == 0.2

    def components(params):
        root = np.array([[params[-3], 0], params[-2:]])
        (a, c), (_, b) = root @ root.T
        return np.array([a**0.5, b**0.5, c / (a * b) ** 0.5, a, b])

    table, gradient = slopes.variance_components(), reference.jacobian(components, slopes.params)
    assert_allclose(table.estimate, components(slopes.params.to_numpy()))
    assert_allclose(table.se**2, np.diag(gradient @ slopes.cov_params() @ gradient.T), 1e-6)
    assert np.all((table.ci_lower[:2] < 0.3) & (table.ci_upper[:2] > 0.3))


@pytest.mark.parametrize("family", ["mcmp1", "cmp", "negbin"])
@pytest.mark.parametrize("zero_part", [None, "hurdle"])
def test_marginal_predictions_average_the_conditional_ones(frame, family, zero_part):
    response = "clustered_zeros" if zero_part else "clustered"
    results = smc.mixed(
        f"{response} ~ x", frame, groups="clinic", family=family, zero_part=zero_part
    ).fit()
    new = pd.DataFrame({"x": [0.5, 0.5], "clinic": [3, 999]})
    cells = {
        "exog": new.iloc[[0] * GRID.size],
        "offset": results.params["sd_clinic"] * GRID,
        "effects": "zero",
    }
    options = {"which": "prob", "y_values": [0, 1, 7, 60]}
    mean = GRID_WEIGHTS @ results.predict(**cells)
    var = GRID_WEIGHTS @ (
        results.predict(**cells, which="var") + (results.predict(**cells) - mean) ** 2
    )
    assert_allclose(
        results.predict(new, **options).iloc[1],
        GRID_WEIGHTS @ results.predict(**cells, **options),
        1e-7,
    )
    assert_allclose(results.predict(new, effects="marginal"), mean)
    assert_allclose(results.predict(new, which="var")[1], var)
    own = results.predict(new, effects="zero", offset=results.random_effects[3].iloc[0])[0]
    assert_allclose(results.predict(new), [own, mean])
    assert results.get_prediction(new).se[0] > 0


def test_conditional_intervals_cover_the_true_means():
    rng = np.random.default_rng(0)
    group, x = np.repeat(np.arange(600), 5), rng.normal(size=3000)
    means = np.exp(1.5 + 0.3 * x + rng.normal(0, 0.5, 600)[group])
    exog = np.c_[np.ones(3000), x]
    results = CMPMixedModel(mcmp1.rvs(means, 2, random_state=rng), exog, group).fit()
    low, high = results.get_prediction().conf_int().T
    assert 0.93 < np.mean((low < means) & (means < high)) < 0.97
    draws = results.simulate(effects="marginal", rng=0)
    again = CMPMixedModel(draws, exog, group).fit()
    assert np.all(np.abs(again.params - results.params) < 4 * results.bse)


def test_labels_of_any_kind_in_any_order(frame):
    clean = smc.mixed("clustered ~ x", frame, groups="clinic").fit()
    for labels in (
        "ward " + frame.clinic.astype(str),
        pd.Categorical(-frame.clinic, range(-40, 3)),
        pd.to_datetime(frame.clinic, unit="D"),
        frame.clinic + 2**60,
    ):
        data = frame.assign(clinic=labels).sample(frac=1, random_state=0)
        results = smc.mixed("clustered ~ x", data, groups="clinic").fit()
        assert_allclose(results.params, clean.params, 1e-7)
        assert_allclose(results.predict(data).sort_index(), clean.fittedvalues, 1e-7)
        assert_allclose(results.random_effects[data.clinic[0]], clean.random_effects[0], 1e-6)
    with pytest.raises(ValueError, match="convert them"):
        clean.predict(frame.astype({"clinic": str}))
    holes = smc.mixed(
        "clustered ~ x", frame.assign(clinic=frame.clinic.mask(frame.index < 7)), groups="clinic"
    )
    assert_array_equal(holes.groups, frame.clinic[7:])


def test_groups_of_one_row_are_the_poisson_lognormal(frame):
    frame["clinic"] = frame.index
    results = smc.mixed("clustered ~ x", frame, groups="clinic", family="poisson").fit()
    exact = np.log(poisson_posterior(frame, results.params.to_numpy()).sum(axis=1)).sum()
    assert_allclose(results.llf, exact, atol=3e-4, rtol=0)
    free = smc.mixed("clustered ~ x", frame, groups="clinic").fit()
    assert free.converged
    assert free.llf >= results.llf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": np.zeros(300)}, "single group"),
        ({"groups": None}, "needs groups"),
        ({"groups": "clinc"}, "did you mean 'clinic'"),
        ({"family": "mcmp2"}, "out of its domain"),
        ({"zero_part": "yes"}, "zero_part must be"),
        ({"re_infl_formula": "~ 1"}, "need zero_part"),
        ({"n_quad": 0}, "n_quad must be"),
        ({"n_quad": 50, "re_formula": "~ x + z"}, "limits"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(ValueError, match=message):
        smc.mixed("clustered ~ x", frame, **({"groups": "clinic"} | options))
