"""Joint distributions, their fits, and the regressions with trials."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import reference
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from statsmodels.distributions.copula import api as copulas

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning, control, graphics, tsa
from statsmodels_cmp import multivariate as mv
from statsmodels_cmp.distributions import cmb, cmm, cmp, mcmp1

MARGINS = [cmp(1.2, 0.7), cmp(2, 1.5), cmp(1, 1)]
THETAS = {
    "gaussian": -0.5,
    "frank": 9,
    "gumbel": 1.6,
    "clayton": -0.3,
    "plackett": 4,
    "ali-mikhail-haq": -0.7,
    "reflected-gumbel": 2,
}
LAWS = {
    "trivariate": mv.trivariate([1, 2], 0.5, 0.8),
    "trivariate-3": mv.trivariate([1, 2, 0.5], 0.5, 1.5),
    "compound": mv.compound(1.5, 0.7, [0.4, 0.3, 0.2, 0.1]),
    "compound-3": mv.compound(6, 3, np.arange(1, 9) / 36),
    "sarmanov-1": mv.sarmanov([1.2, 2], [0.7, 1.5], -4, alpha=0.6),
    "sarmanov-2": mv.sarmanov([1.2, 2], [0.7, 1.5], 2.2),
    "sarmanov-3": mv.sarmanov([1.2, 2, 1], 1.3, [1, -0.6, 0.5]),
    **{name: mv.copula_cmp(MARGINS[:2], theta, name) for name, theta in THETAS.items()},
    "frank-negative": mv.copula_cmp(MARGINS[:2], -4),
    "clayton-positive": mv.copula_cmp(MARGINS[:2], 3, "clayton"),
    "gumbel-3": mv.copula_cmp([cmp(2, 3)] * 3, 1.5, "gumbel"),
    "gaussian-3": mv.copula_cmp([cmp(2, 4)] * 3, [0.5, -0.3, 0.2], "gaussian"),
    "cmm": cmm(10, [0.1, 0.35, 0.55], 0.4),
}


@pytest.mark.parametrize("name", LAWS)
def test_mass_moments_and_draws(name):
    law = LAWS[name]
    width, size = len(law.mean()), {"trivariate-3": 19, "sarmanov-3": 16, "cmm": 11}.get(name, 9)
    cells = np.array(list(itertools.product(range(size if width == 3 else 32), repeat=width)))
    mass = law.pmf(cells)
    assert_allclose(mass.sum(), 1, atol=1e-6)
    assert_allclose(law.mean(), mass @ cells, atol=1e-5)
    assert_allclose(law.cov(), np.cov(cells.T, aweights=mass, ddof=0), atol=1e-4)
    draws, likely = law.rvs(20_000, random_state=0), np.argsort(mass)[-12:]
    shares = (draws[:, None] == cells[likely]).all(axis=2).mean(axis=0)
    assert np.all(np.abs(shares - mass[likely]) < 4 * np.sqrt(mass[likely] / 20_000))
    assert_array_equal(law.pmf([[-1] * width, [0.5] * width]), 0)
    assert law.pmf(np.ones((2, 4, width))).shape == (2, 4)


def test_point_values_and_special_cases():
    assert_allclose(mv.trivariate([1, 2], 0.5, 0.6).pmf([1, 2]), 0.0423538031)
    assert_allclose(LAWS["compound"].pmf([1, 2]), 0.0565514516)
    cells, p = np.indices((7, 7)).reshape(2, -1).T, [0.4, 0.3, 0.2, 0.1]
    holgate = sum(
        stats.poisson.pmf(j, 1) * stats.poisson.pmf(cells - j, [2, 3]).prod(1) for j in range(7)
    )
    for law in mv.compound(10, 1, p), mv.trivariate([2, 3], 1, 1):
        assert_allclose([*law.pmf(cells), law.pmf([1, 2])], [*holgate, 0.02974503], rtol=1e-6)
        assert_allclose(law.gdi(), 1 + 2 * 12**0.5 / 25)
    assert_allclose(mv.compound(1, 300, p).pmf([[0, 1], [1, 0], [1, 1]]), np.divide(p[1:], 2))
    assert_allclose(mv.compound(4, 3, [0, 0.5, 0.5, 0]).corr()[0, 1], -0.384, atol=1e-3)
    product = cmp.pmf(cells, [1.2, 2], [0.7, 1.5]).prod(axis=1)
    lee = 1 + 0.8 * (np.exp(-cells) - np.exp(-(1 - np.exp(-1)) * np.array([2, 3]))).prod(axis=1)
    assert_allclose(
        mv.sarmanov([2, 3], 1, 0.8).pmf(cells), stats.poisson.pmf(cells, [2, 3]).prod(1) * lee
    )
    for name, theta in zip(THETAS, [0, 0, 1, 0, 1, 0, 1], strict=True):
        far = np.vstack([cells, [[90, 0], [70, 60]]])
        expected = cmp.logpmf(far, [1.2, 2], [0.7, 1.5]).sum(axis=1)
        assert_allclose(mv.copula_cmp(MARGINS[:2], theta, name).logpmf(far), expected, atol=1e-8)
    assert_allclose(
        mv.trivariate([1.2, 2], 0, 0.7).pmf(cells), cmp.pmf(cells, [1.2, 2], 0.7).prod(1)
    )
    assert_allclose(mv.sarmanov([1.2, 2], [0.7, 1.5], 0).pmf(cells), product)


@pytest.mark.parametrize("name", THETAS)
def test_small_rectangles_add_up_to_their_margin(name):
    """Far in a tail, where every rectangle is an integral of the density."""
    cells = np.column_stack([np.full(70, 22), np.arange(70)])
    assert_allclose(
        LAWS[name].pmf(cells).sum(), MARGINS[0].pmf(22), rtol=2e-3 if name == "clayton" else 1e-6
    )


def test_copulas_in_three_dimensions_against_statsmodels():
    cell = np.array([1, 0, 2])
    for name in ("frank", "clayton", "gumbel"):
        other, total = getattr(copulas, f"{name.title()}Copula")(1.8, k_dim=3), 0
        for corner in itertools.product((0, 1), (0,), (0, 1)):
            point = [law.cdf(x) for law, x in zip(MARGINS, cell - corner, strict=True)]
            total += (-1) ** sum(corner) * other.cdf(np.array([point]))[0]
        assert_allclose(mv.copula_cmp(MARGINS, 1.8, other).pmf(cell), total)
    ends = [
        stats.norm.ppf([law.cdf(x) for law, x in zip(MARGINS, c, strict=True)])
        for c in (cell - 1, cell)
    ]
    matrix = [[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]]
    box = stats.multivariate_normal.cdf(ends[1], cov=matrix, lower_limit=ends[0])
    assert_allclose(mv.copula_cmp(MARGINS, [0.5, -0.3, 0.2], "gaussian").pmf(cell), box, atol=5e-5)


def test_the_com_multinomial():
    p = [0.1, 0.35, 0.55]
    assert_allclose(cmm(10, p, [0, 1, 2]).pmf([0, 2, 8]), [0.121, 0.04615833, 0.002], atol=5e-4)
    law, other = cmm(10, p, 1), stats.multinomial(10, p)
    assert_allclose(
        [law.pmf([1, 4, 5]), *law.cov().ravel()], [other.pmf([1, 4, 5]), *other.cov().ravel()]
    )
    assert_allclose(cmm(9, [0.3, 0.7], -0.4).pmf([2, 7]), cmb.pmf(2, 9, 0.3, -0.4))
    assert_allclose(cmm(200, [0.1] * 10, 0).logpmf([20] * 10), -np.log(special.comb(209, 9)))
    assert cmm([3, 6], p, 2).rvs(random_state=0).sum(axis=1).tolist() == [3, 6]
    assert cmm(10, p, 1).pmf([1, 1, 1]) == 0


def test_outside_the_domain():
    for law in [
        mv.trivariate([1, 2], 0.5, 0),
        mv.compound(1, 1, [0.5] * 4),
        mv.sarmanov([1, 1], 1, 9),
        mv.copula_cmp(MARGINS[:2], 0.5, "gumbel"),
        cmm(2.5, [0.5, 0.5], 1),
    ]:
        assert np.isnan([law.pmf([1, 1]), *law.mean()]).all()
        with pytest.raises(ValueError, match="Domain error"):
            law.rvs()
    wide = np.ones((5, 7))
    for kind, most in (mv.CopulaCMP, 6), (mv.CompoundCMP, 3), (mv.SarmanovCMP, 4):
        with pytest.raises(ValueError, match=f"from 2 to {most}"):
            kind(wide)
    for bad, message in (-1, "'b'.*non-negative.*row 1"), (np.nan, "'b'.*missing"):
        with pytest.raises(ValueError, match=message):
            mv.CopulaCMP(pd.DataFrame({"a": [1, 2, 0], "b": [1, bad, 2]}))


def shunters(model, **options):
    data = reference.data("printed/shunter_accidents")
    return model(data[["x1", "x2"]], freq_weights=data.freq, **options)


@pytest.mark.parametrize(
    ("copula", "llf", "theta"),
    [
        ("frank", -341.5439, 1.9999),
        ("gaussian", -341.7788, 0.3153),
        ("plackett", -341.6338, 2.5808),
        ("reflected-gumbel", -342.2272, 1.2814),
        ("ali-mikhail-haq", -342.2469, 0.6872),
        ("clayton", -342.8717, 0.5340),
        ("gumbel", -343.2350, 1.1967),
    ],
)
def test_copulas_on_the_shunters(copula, llf, theta):
    fit = shunters(mv.CopulaCMP, copula=copula).fit()
    assert_allclose([fit.llf, fit.params.iloc[-1]], [llf, theta], atol=1e-3)
    test, ratio = fit.test_independence(), 2 * (llf + 346.4925)
    assert_allclose(
        test.pvalue, stats.chi2.sf(ratio, 1) / (2 if "gumbel" in copula else 1), rtol=1e-3
    )


def test_the_other_laws_on_the_shunters():
    poisson, fit = (shunters(mv.TrivariateCMP, nu=nu).fit() for nu in (1, None))
    assert_allclose(
        [poisson.llf, *poisson.cmp_params.lam], [-345.635, 0.717, 1.012, 0.258], atol=1e-3
    )
    assert_allclose(
        [fit.llf, *fit.cmp_params.lam, fit.cmp_params.nu.x1],
        [-342.009, 0.517, 0.684, 0.270, 0.438],
        atol=1e-3,
    )
    assert_allclose(fit.test_equidispersion().statistic, 7.25, atol=0.005)
    assert_allclose(fit.cells().fitted[:3], [22.52, 15.40, 7.77], atol=0.01)
    fit = shunters(mv.SarmanovCMP).fit()
    expected = [-342.8886, 1.6825, 0.7538, 0.5649, 0.9436, 0.5943]
    assert_allclose(
        [fit.llf, fit.params.gamma, *fit.cmp_params[["lam", "nu"]].values.ravel()],
        expected,
        atol=1e-3,
    )
    printed = mv.sarmanov([0.73, 0.92], [0.53, 0.57], 1, alpha=0.58)
    assert_allclose(printed.logpmf(fit.model.endog) @ fit.model.freq_weights, -345.553, atol=0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BoundaryWarning)
        assert shunters(mv.SarmanovCMP, kind=1).fit().llf > -345.553
    with pytest.warns(BoundaryWarning, match="trials_const, p01"):
        fit = shunters(mv.CompoundCMP).fit()
    assert -341.72 < fit.llf < -341.69
    assert fit.test_independence(rng=0).pvalue < 0.02


def test_the_all_stars():
    data = reference.data("nba_allstar_positions")[["center", "forward"]]
    with pytest.warns(BoundaryWarning, match="common part is 0"):
        fit = mv.TrivariateCMP(data).fit()
    assert_allclose(
        [fit.llf, fit.cmp_params.nu.common, fit.test_independence().pvalue],
        [-46.262, 3.515, 1],
        atol=1e-3,
    )
    with pytest.warns(BoundaryWarning):
        fit = mv.CompoundCMP(data).fit()
    # Above a local maximum, -47.9826, lies the limit of exactly seven trials.
    places = np.column_stack([data, 7 - data.sum(axis=1)])
    assert_allclose(fit.llf, stats.multinomial.logpmf(places, 7, places.mean(axis=0) / 7).sum())
    local = mv.compound(7.1e5, 8.128, [0, 0.3875, 0.4487, 0.1638])
    assert_allclose([local.logpmf(data).sum(), local.corr()[0, 1]], [-47.9826, -0.446], atol=2e-3)
    for copula, llf, theta in ("gaussian", -45.2291, -0.3682), ("frank", -45.9345, -1.2638):
        fit = mv.CopulaCMP(data, copula=copula).fit()
        assert_allclose([fit.llf, fit.params.iloc[-1]], [llf, theta], atol=1e-3)
    with pytest.warns(BoundaryWarning, match="gamma"):
        fit = mv.SarmanovCMP(data).fit()
    assert fit.llf > -46.2085
    assert list(fit.bse.isna()) == [False] * 4 + [True]
    means = data.mean().to_numpy()
    assert_allclose(mv.gdi(data), means**0.5 @ data.cov() @ means**0.5 / (means @ means))


MODELS = {
    "trivariate-3": (mv.TrivariateCMP, {}),
    "compound-3": (mv.CompoundCMP, {}),
    "sarmanov-1": (mv.SarmanovCMP, {"kind": 1}),
    "sarmanov-3": (mv.SarmanovCMP, {}),
    **{
        name: (mv.CopulaCMP, {"copula": name.removesuffix("-3")})
        for name in [*THETAS, "gumbel-3", "gaussian-3"]
    },
    "cmm": (mv.MultinomialRegression, {}),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_model_recovers_its_law(name, tmp_path):
    (kind, options), law = MODELS[name], LAWS[name]
    cells = np.array(
        list(itertools.product(range(11 if len(law.mean()) == 3 else 16), repeat=len(law.mean())))
    )
    cells = cells[cells.max(axis=1) < (6 if name in ("gaussian-3", "compound-3") else 99)]
    cells = cells[law.pmf(cells) > 1e-8]
    model = kind(cells, freq_weights=1e4 * law.pmf(cells), **options)
    fit = model.fit()
    assert_allclose(
        fit.pmf(cells[:9], **({"exog": [[1]], "trials": 10} if name == "cmm" else {})),
        law.pmf(cells[:9]),
        atol=2e-4,
    )
    few = cells[:: len(cells) // 16]
    model, params = kind(few, freq_weights=1e4 * law.pmf(few), **options), fit.params * 0.98
    assert_allclose(model.score(params), reference.jacobian(model.loglike, params), 1e-5, 1e-4)
    assert_allclose(model.hessian(params), reference.jacobian(model.score, params), 1e-5, 1e-3)
    assert_allclose(model.score_obs(params).sum(axis=0), model.score(params), atol=1e-7)
    fit.save(tmp_path / "fit", remove_data=True)
    loaded = type(fit).load(tmp_path / "fit")
    assert loaded.summary().tables[1].as_text() == fit.summary().tables[1].as_text()
    if name != "cmm":
        assert_array_equal(loaded.cov(), fit.cov())


def test_covariates_in_the_margins(frame):
    rng = np.random.default_rng(0)
    uniforms = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], 300))
    means = np.exp(0.5 + 0.4 * frame[["x", "z"]].to_numpy()) * frame[["years"]].to_numpy()
    frame[["home", "away"]] = mcmp1.ppf(uniforms, means, [0.7, 1.5])
    frame.loc[4, "away"] = np.nan
    fit = mv.CopulaCMP.from_formula(
        ["home ~ x", "away ~ z"], frame, copula="gaussian", exposure="years"
    ).fit()
    truth = [0.5, 0.4, np.log(0.7), 0.5, 0.4, np.log(1.5), -0.5]
    assert (fit.nobs, fit.params.index[4]) == (299, "away_z")
    assert np.all(np.abs(fit.params - truth) < 3 * fit.bse)
    alone = [
        smc.mcmp1(text, frame.dropna(), exposure="years").fit() for text in ("home ~ x", "away ~ z")
    ]
    assert_allclose(fit.test_independence().statistic, 2 * (fit.llf - alone[0].llf - alone[1].llf))
    new = frame[:3]
    assert_allclose(
        fit.predict(new).away, new.years * np.exp(fit.params.iloc[3] + fit.params.away_z * new.z)
    )
    assert_allclose(
        np.log(fit.pmf(new[["home", "away"]], new)), fit.model.loglikeobs(fit.params)[:3]
    )
    draws = fit.rvs((20_000, 3), new, rng=0)
    assert_allclose(np.cov(draws[:, 1].T), fit.cov(new)[1], rtol=0.06)
    assert_allclose(fit.cells().sum(), 299, rtol=0.01)
    assert graphics.plot_cells(fit).axes[0].texts
    assert len(mv.CopulaCMP.from_formula("home + away ~ x + g", frame).fit().params) == 11


def test_the_bootstrap_and_a_chart_of_a_joint_law():
    data = LAWS["trivariate"].rvs(150, random_state=0)
    fit = mv.TrivariateCMP(data).fit()
    assert_allclose(fit.bootstrap(40, "parametric", rng=0).bse[:2], fit.bse[:2], rtol=0.4)
    chart = control.MultivariateSum(LAWS["trivariate"], width=2)
    cells = np.indices((40, 40)).reshape(2, -1).T
    chance = LAWS["trivariate"].pmf(cells) @ chart.monitor(cells).signal
    assert_allclose(chart.arl(), 1 / chance, rtol=0.04)


@pytest.fixture
def categories(frame):
    rng = np.random.default_rng(2)
    p = special.softmax(np.c_[0 * frame.x, 0.3 + 0.5 * frame.x, -0.4 * frame.x], axis=1)
    frame[["a", "b", "c"]] = cmm(rng.integers(3, 15, 300), p, 0.7 + 0.2 * frame.z).rvs(
        random_state=rng
    )
    return frame.query("a + b > 0")


def test_com_multinomial_regression(categories):
    fit = smc.multinomial("a + b + c ~ x", categories, nu_formula="~ z").fit()
    assert fit.params.index.tolist() == [
        "b_Intercept",
        "b_x",
        "c_Intercept",
        "c_x",
        "nu_Intercept",
        "nu_z",
    ]
    assert np.all(np.abs(fit.params - [0.3, 0.5, 0, -0.4, 0.7, 0.2]) < 3 * fit.bse)
    assert_allclose(fit.resid.sum(), 0, atol=1e-6)
    assert_allclose(fit.predict(categories[:2], trials=5).sum(axis=1), 5)
    long = categories.melt("x", ["a", "b", "c"])
    long = long.loc[long.index.repeat(long.value)]
    logit = sm.MNLogit(long.variable.factorize()[0], sm.add_constant(long.x)).fit(disp=0)
    plain = smc.multinomial("a + b + c ~ x", categories, nu=1).fit()
    assert_allclose(
        [plain.params, plain.bse], [logit.params.T.values.ravel(), logit.bse.T.values.ravel()], 1e-6
    )
    assert_allclose(fit.test_equidispersion().statistic, 2 * (fit.llf - plain.llf))


def test_com_binomial_regression_takes_the_place_of_a_glm(categories):
    glm = smf.glm("b + a ~ x", categories, family=sm.families.Binomial()).fit()
    plain, fit = (smc.binomial("b + a ~ x", categories, nu=nu).fit() for nu in (1, None))
    assert_allclose(
        [plain.llf, *plain.params, *plain.bse], [glm.llf, *glm.params, *glm.bse], rtol=1e-5
    )
    assert_allclose(plain.predict(categories[:5], which="proportion"), glm.predict(categories[:5]))
    assert_allclose(fit.params, smc.multinomial("a + b ~ x", categories).fit().params, rtol=1e-6)
    for method in ("lr", "score", "wald"):
        assert_allclose(
            fit.test_equidispersion(method).statistic, 2 * (fit.llf - glm.llf), rtol=0.35
        )
    boys = reference.data("saxony_boys")
    fit = type(fit.model)(np.c_[boys.boys, 12 - boys.boys], freq_weights=boys.freq).fit()
    assert_allclose(
        [fit.llf, special.expit(fit.params[0]), fit.params[1]],
        [-12492.351, 0.51649, 0.84338],
        atol=1e-3,
    )


PAIRS = np.array([[3, 1], [2, 2], [0, 1], [4, 0], [1, 3], [2, 1.0]])
PAIR_PARAMS = [
    np.log(MARGINS[0].mean()),
    np.log(0.7),
    np.log(MARGINS[1].mean()),
    np.log(1.5),
    2,
    0.4,
    0.3,
]


def test_bivariate_series_against_sums():
    assert_allclose(np.exp(tsa.BivariateINAR(PAIRS).loglikeobs(PAIR_PARAMS)[1]), 0.0759801477)
    table = mv.copula_cmp(MARGINS[:2], 2).pmf(np.moveaxis(np.indices((28, 28)), 0, -1))
    one, other = (stats.binom.pmf(np.arange(28), np.arange(28)[:, None], g) for g in (0.4, 0.3))
    state = table
    for x, y in PAIRS.astype(int):
        carried, state = one.T @ state @ other, np.zeros_like(table)
        state[: x + 1, : y + 1] = carried[x::-1, y::-1] * table[: x + 1, : y + 1]
    assert_allclose(tsa.BivariateINMA(PAIRS).loglike(PAIR_PARAMS), np.log(state.sum()))


@pytest.mark.parametrize(
    ("kind", "single"), [(tsa.BivariateINAR, tsa.INAR), (tsa.BivariateINMA, tsa.INMA)]
)
def test_bivariate_series(kind, single, tmp_path):
    truth = kind(PAIRS).fit(PAIR_PARAMS, maxiter=0, warn_convergence=False)
    long, shared = truth.simulate(60_000, rng=0), truth.arrivals.cov()[0, 1]
    assert_allclose(
        np.cov(long.T)[0, 1], shared * (1 / 0.88 if single is tsa.INAR else 1.12), rtol=0.08
    )
    data = pd.DataFrame(long[:250], pd.period_range("2000-01", periods=250, freq="M"), ["a", "b"])
    fit = kind(data).fit()
    assert np.all(np.abs(fit.params - PAIR_PARAMS) < 3.5 * fit.bse)
    assert fit.test_independence().pvalue < 0.05
    model, params = kind(data[:30]), fit.params.to_numpy()
    assert_allclose(model.hessian(params), reference.jacobian(model.score, params), 1e-5, 1e-5)
    assert_allclose(model.score(params), reference.jacobian(model.loglike, params), 1e-5, 1e-5)
    apart, alone = kind(data, "independent").fit(), [single(data[name]).fit() for name in "ab"]
    assert_allclose(apart.llf, alone[0].llf + alone[1].llf)
    assert_allclose(apart.fittedvalues.b[1:], alone[1].fittedvalues[1:], rtol=1e-5)
    pd.testing.assert_series_equal(
        apart.forecast(3).a, alone[0].forecast(3), check_names=False, rtol=1e-5
    )
    assert_allclose(fit.append([[1, 2]]).fittedvalues.iloc[-1], fit.forecast().iloc[0])
    before = fit.forecast(2)
    fit.save(tmp_path / "fit", remove_data=True)
    pd.testing.assert_frame_equal(type(fit).load(tmp_path / "fit").forecast(2), before)
    with pytest.raises(ValueError, match="position 3"):
        kind(data.assign(a=data.a.mask(np.arange(250) == 3)))


@pytest.mark.filterwarnings("ignore::statsmodels_cmp.BoundaryWarning")
@pytest.mark.parametrize("arrivals", ["sarmanov", "trivariate", "compound"])
def test_other_arrivals(arrivals):
    data = (
        tsa.BivariateINAR(PAIRS)
        .fit(PAIR_PARAMS, maxiter=0, warn_convergence=False)
        .simulate(150, rng=0)
    )
    fit = tsa.BivariateINAR(data, arrivals).fit()
    assert_allclose(fit.forecast(40)[-1], data.mean(axis=0), rtol=0.03)
    assert "thinning2" in str(fit.summary())


def test_the_cells_of_a_copula_without_covariates(frame):
    results = mv.CopulaCMP(frame[["capped", "count"]]).fit()
    cells = results.cells()
    assert_allclose(cells.fitted, 300 * results.pmf(np.array(cells.index.tolist())), atol=1e-10)
    assert cells.observed.sum() == 300


def test_covariances_of_many_rows_whose_means_differ_widely():
    """The rows' tables then come in several blocks, each with its own width."""
    data = pd.DataFrame(LAWS["frank"].rvs(300, random_state=0), columns=["a", "b"]).assign(years=1)
    fit = mv.CopulaCMP.from_formula("a + b ~ 1", data, exposure="years").fit()
    new = pd.DataFrame({"years": np.repeat([0.1, 6.0, 1.0], [6000, 1200, 10])})
    found, cells = fit.cov(new), np.array(list(itertools.product(range(90), repeat=2)))
    for row in 0, 6000, -1:
        mass = fit.pmf(cells, new.iloc[[row] * len(cells)])
        assert_allclose(found[row], np.cov(cells.T, aweights=mass, ddof=0), rtol=1e-7)
