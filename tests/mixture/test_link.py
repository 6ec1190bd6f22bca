"""Mixture Link distributions and regressions, and the binomial regressions beside them."""

import functools
import json

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import reference
import statsmodels.api as sm
from base import test_properties
from catalogue import Case
from inference import test_inference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.special import roots_jacobi, softmax
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning, graphics
from statsmodels_cmp._inference.bayes.user_priors import read_priors
from statsmodels_cmp.distributions import mixture_link, mixture_link_vertices
from statsmodels_cmp.stats import dic

THIRDS, COUNTS = [0.2, 0.3, 0.5], np.arange(21)


@pytest.fixture
def hiroshima():
    data = reference.data("hiroshima")
    doses = stats.zscore(data[["t65d_gamma", "t65d_neutron"]].to_numpy(), ddof=1)
    return data.assign(x=doses.sum(axis=1) / np.sqrt(2))


@pytest.fixture
def trials(frame):
    rng = np.random.default_rng(1)
    frame["m"] = rng.integers(15, 40, len(frame))
    chance = 1 / (1 + np.exp(0.5 - 0.6 * frame.x - 0.3 * (frame.g == "b")))
    frame["s"] = mixture_link(chance, [0.3, 0.7], 2, trials=frame.m).rvs(random_state=rng)
    frame["real"] = mixture_link(3 + frame.x, [0.8, 0.2], 1, sigma=1).rvs(random_state=rng)
    return frame


def test_the_point_values_of_the_examples():
    law = mixture_link(4, THIRDS, 1.5)
    expected = [0.127551321768, 0.149887837507, 0.104693051449, 0.021520408776]
    assert_allclose(law.pmf([0, 1, 4, 10]), expected, atol=1e-12)
    assert_allclose(law.var(), 13.05050505)
    assert_allclose(mixture_link(4, THIRDS, 1.5, nu=[0.5, 3]).var(), [16.0400, 10.5074], atol=1e-4)
    law = mixture_link(0.65, THIRDS[::-1], 1.5, trials=20)
    expected = [0.000479543347, 0.021808580997, 0.081233121629, 0.018947909577]
    assert_allclose(law.pmf([0, 5, 13, 20]), expected, atol=1e-12)
    assert_allclose(law.var(), 17.20176471)


def test_vertices():
    expected = [(0.3, 1, 1), (0.7, 1, 0), (0.9, 0, 1), (1, 0, 0.75), (1, 0.5, 0)]
    assert_allclose(mixture_link_vertices(0.65, THIRDS[::-1]), expected)
    assert_allclose(mixture_link_vertices(0.5, [0.55, 0.45]), [(1 / 11, 1), (10 / 11, 0)])
    assert_array_equal(mixture_link_vertices(0.5, [0.5, 0.5]), [(0, 1), (1, 0)])
    assert_array_equal(mixture_link_vertices(1, THIRDS), [(1, 1, 1)])


@pytest.mark.parametrize("mean", [0.05, 0.2, 0.3, 0.5, 0.77, 0.9])
@pytest.mark.parametrize("weights", [THIRDS, [0.1, 0.1, 0.8], [0.1, 0.2, 0.3, 0.4]], ids=str)
def test_the_binomial_law_follows_from_its_vertices(mean, weights):
    corners, expected = mixture_link_vertices(mean, weights), 0
    for weight, values in zip(weights, corners.T, strict=True):
        low, span = values.min(), np.ptp(values)
        p = (values.mean() - low) / span
        size = p * (1 - p) * span**2 * (1 + 0.7 * len(values)) / values.var() - 1
        nodes, shares = roots_jacobi(12, (1 - p) * size - 1, p * size - 1)
        chances = low + span * (nodes + 1) / 2
        expected += weight * stats.binom.pmf(COUNTS[:, None], 20, chances) @ shares / shares.sum()
    assert_allclose(mixture_link(mean, weights, 0.7, trials=20).pmf(COUNTS), expected, rtol=1e-9)


def test_the_peers_densities():
    file = reference.PEERS / "peer_fits.json"
    for point in json.loads(file.read_text())["mixlink_densities"]["points"]:
        law = mixture_link(
            point["mean"], point["weights"], point["kappa"], trials=point.get("trials")
        )
        assert_allclose(law.pmf(point["y"]), point["pmf"], rtol=1e-6)


@pytest.mark.parametrize("kappa", [0.02, 1, 30, 1e4])
@pytest.mark.parametrize("mean", [0.01, 8, 600])
def test_the_poisson_law_against_the_hypergeometric_series(mean, kappa):
    def exact(y):
        a, b = mp.mpf(kappa), 2 * mp.mpf(kappa)
        scale = mp.beta(a + y, b) / mp.beta(a, b) / mp.factorial(y)
        tops = [mp.mpf(mean) / weight for weight in THIRDS]
        series = [mp.exp(-u) * mp.hyp1f1(b, a + b + y, u, maxterms=10**6) for u in tops]
        return mp.log(
            scale * sum(mean * u ** (y - 1) * s for u, s in zip(tops, series, strict=True))
        )

    counts = [0, 1, 7, 60, 400, 1000]
    with mp.workdps(40):
        expected = [float(exact(y)) for y in counts]
    assert_allclose(mixture_link(mean, THIRDS, kappa).logpmf(counts), expected, 1e-11, 1e-9)


def test_limits_and_special_cases():
    def same(law, other, atol=1e-9):
        assert_allclose(law.pmf(COUNTS), other if np.ndim(other) else other.pmf(COUNTS), atol=atol)

    shares = np.array(THIRDS)
    same(mixture_link(4, THIRDS, 1e12), stats.poisson.pmf(COUNTS[:, None], 4 / 3 / shares) @ shares)
    extremes = stats.poisson.pmf(COUNTS[:, None], 4 / shares) @ shares / 3 + 2 / 3 * (COUNTS == 0)
    same(mixture_link(4, THIRDS, 1e-8), extremes, 1e-6)
    same(mixture_link(4, np.full(400, 1 / 400), 2), stats.nbinom(2, 1 / 3), 1e-3)
    same(mixture_link(4, THIRDS, 1.5, nu=1), mixture_link(4, THIRDS, 1.5))
    same(mixture_link(0.3, THIRDS, 1.5, trials=1), stats.bernoulli(0.3))
    same(mixture_link(0.3, [0.25] * 4, 1e12, trials=20), stats.binom(20, 0.3))
    same(mixture_link(0.5, [0.5, 0.5], 1.7, trials=20), stats.betabinom(20, 1.7, 1.7))
    assert np.all(np.diff(mixture_link(0.3, THIRDS, [0.1, 1, 10], trials=20).var()) < 0)
    below, above = (mixture_link(0.2 + h, THIRDS, 1, trials=20).pmf(COUNTS) for h in (-1e-9, 1e-9))
    assert_allclose(np.abs(above - below).sum() / 2, 0.088, atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"nu": 0.4}, {"nu": 6}, {"trials": 30}], ids=str)
def test_moments_tails_and_draws_follow_the_pmf(options):
    law = mixture_link(0.8 if "trials" in options else 5, THIRDS, 0.8, **options)
    counts = np.arange(250)
    pmf = law.pmf(counts)
    table = stats.rv_discrete(values=(counts, pmf))
    assert_allclose(law.stats("mvsk"), table.stats(moments="mvsk"), rtol=1e-8)
    assert_allclose(law.cdf(counts[:30]), pmf.cumsum()[:30], rtol=1e-9)
    assert_allclose(law.sf(counts[:29]), pmf[::-1].cumsum()[::-1][1:30], rtol=1e-9)
    assert_array_equal(law.ppf([0.01, 0.5, 0.99]), table.ppf([0.01, 0.5, 0.99]))
    drawn = np.bincount(law.rvs(40_000, random_state=0), minlength=250)
    assert np.abs(drawn.cumsum() / 40_000 - pmf.cumsum()).max() < 0.01


def test_the_normal_law():
    law, x = mixture_link(2, THIRDS, 1.5, sigma=0.7), np.array([-30, -1.0, 2.5, 9])
    sds = np.sqrt(0.49 + 2.25 * np.array([1, 1, 0.13 / 0.25]))
    assert_allclose(law.pdf(x), stats.norm.pdf(x[:, None], 2, sds) @ THIRDS)
    assert_allclose(law.cdf(x), stats.norm.cdf(x[:, None], 2, sds) @ THIRDS)
    assert_allclose(law.ppf(law.cdf(x)), x)
    assert_allclose(law.var(), integrate.quad(lambda y: (y - 2) ** 2 * law.pdf(y), -30, 30)[0])
    assert stats.kstest(law.rvs(5000, random_state=0), law.cdf).pvalue > 0.01


def test_bad_parameters():
    assert np.isnan(mixture_link([-1, 2, np.nan], THIRDS, [1, 0, 1]).pmf(1)).all()
    assert np.isnan(mixture_link([1.2, 0.3], THIRDS, 1, trials=[5, 2.5]).mean()).all()
    with pytest.raises(ValueError, match="sum to 1"):
        mixture_link(2, [0.5, 0.6], 1)
    with pytest.raises(ValueError, match="takes trials"):
        mixture_link(0.2, THIRDS, 1, "binomial")


@pytest.mark.parametrize(
    ("family", "llf", "params", "rho"),
    [
        ("binomial", -1809.6967, [-3.0244, 0.9485, -0.1607], None),
        ("clumped", -1569.9286, [-2.9759, 0.8863, -0.1816], 0.1519),
        ("beta-binomial", -1488.1233, [-2.9437, 0.8186, -0.1420], 0.1656),
    ],
)
def test_the_rivals_on_hiroshima(hiroshima, family, llf, params, rho):
    fit = smc.binomial("t ~ x + I(x**2)", hiroshima, trials="m", family=family).fit()
    assert_allclose([fit.llf, *fit.params[:3]], [llf, *params], atol=1e-4)
    assert rho is None or f"{rho}" in str(fit.summary())


def test_hiroshima(hiroshima):
    model = smc.mixture_link("t ~ x + I(x**2)", hiroshima, trials="m", family="binomial")
    fit = model.fit(n_starts=2)
    assert_allclose([fit.llf, *fit.params[:3]], [-1433.1843, -3.0077, 0.9950, -0.1758], atol=1e-4)
    assert_allclose([*fit.bse[:3], fit.weights.c1], [0.0429, 0.0410, 0.0156, 0.3346], atol=1e-4)
    assert_allclose(np.exp(fit.params.iloc[-1]), 1.5952, atol=1e-4)


@pytest.mark.parametrize(
    ("family", "llf", "intercept", "weights", "kappa"),
    [
        ("poisson", -1040.4529, 1.5937, [0.2539, 0.7461], 17.22),
        ("poisson", -1023.6974, 1.5349, [0.1415, 0.4293, 0.4293], 22.84),
        ("poisson", -1020.5886, 1.5121, [0.0977, 0.3008, 0.3008, 0.3008], 23.91),
        ("mcmp1", -1039.0959, 1.5992, [0.2535, 0.7465], 10.2),
    ],
)
def test_arizona(family, llf, intercept, weights, kappa):
    data = reference.data("azpro").query("hospital == 6.5")
    formula = "los ~ procedure + sex + admit + age75"
    fit = smc.mixture_link(formula, data, family=family, n_components=len(weights)).fit()
    assert_allclose([fit.llf, fit.params.Intercept], [llf, intercept], atol=1e-3)
    assert_allclose([*fit.weights, np.exp(fit.params.iloc[-1])], [*weights, kappa], rtol=1e-3)


def test_one_component_is_the_plain_regression(trials):
    exog, both = sm.add_constant(trials.x), np.c_[trials.s, trials.m - trials.s]
    glm = sm.GLM(both, exog, sm.families.Binomial()).fit(tol=1e-12)
    plain = smc.binomial("s ~ x", trials, trials="m", family="binomial").fit()
    for name in ("llf", "params", "bse", "deviance", "null_deviance"):
        assert_allclose(getattr(plain, name), getattr(glm, name), rtol=1e-6, err_msg=name)
    assert_allclose(plain.resid_working, (trials.s / trials.m - glm.mu) / (glm.mu * (1 - glm.mu)))
    ours, theirs = plain.get_prediction(which="proportion"), glm.get_prediction()
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-6)
    for response, options, other in [
        ("s", {"family": "binomial", "trials": "m"}, glm),
        ("real", {"family": "normal"}, sm.OLS(trials.real, exog).fit()),
        ("y", {}, smc.mcmp1("y ~ x", trials).fit()),
    ]:
        fit = smc.mixture_link(f"{response} ~ x", trials, n_components=1, **options).fit()
        assert_allclose([fit.llf, *fit.params[:2]], [other.llf, *other.params[:2]], rtol=1e-7)


def with_offset(constructor, formula, data, exposure=None, **options):
    """These families take no exposure, so the shared properties get an offset in its place."""
    return constructor(formula, data, offset=exposure, **options)


BINOMIAL, LINK = (functools.partial(with_offset, c) for c in (smc.binomial, smc.mixture_link))
OTHERS = [
    Case("cmb", BINOMIAL, "s", {"trials": "m", "nu_formula": "~ z"}),
    Case("beta-binomial", BINOMIAL, "s", {"trials": "m", "family": "beta-binomial"}),
    Case("clumped", BINOMIAL, "s", {"trials": "m", "family": "clumped"}),
    Case("link-binomial", LINK, "s", {"trials": "m", "family": "binomial"}),
    Case("link-normal", LINK, "real", {"family": "normal"}),
]
FOR_ALL = [
    test_properties.test_weights_are_repeated_rows,
    test_properties.test_summaries_name_every_parameter,
    test_properties.test_pickles_name_only_public_classes,
    test_properties.test_statsmodels_tools_can_rebuild_the_model,
    test_properties.test_simulation_follows_the_fit,
]


@pytest.mark.parametrize("check", FOR_ALL, ids=lambda check: check.__name__)
@pytest.mark.parametrize("case", OTHERS, ids=str)
def test_the_shared_properties(case, check, trials):
    check(case, trials)


@pytest.mark.parametrize("case", OTHERS[:3] + OTHERS[4:], ids=str)
def test_the_covariance(case, trials):
    """The binomial link's maximum here is on a kink, and has a test of its own."""
    test_properties.test_the_covariance_is_the_inverse_curvature_at_the_maximum(case, trials)


@pytest.mark.parametrize("case", OTHERS[:3], ids=str)
def test_prediction_and_inference_with_trials(case, trials, tmp_path):
    test_properties.test_saved_results_predict_as_before(case, trials.copy(), tmp_path)
    test_inference.test_errors_of_predictions_and_margins(case, trials)
    test_inference.test_deviance_is_the_gap_to_each_rows_own_best_fit(case, trials)
    fit = case.fit(trials)
    law, table = (
        fit.get_distribution(trials[:1]),
        fit.predict(trials[:1], which="prob", y_values=range(41)),
    )
    expected = stats.rv_discrete(values=(range(41), table.iloc[0]))
    assert_allclose(np.ravel(law.stats("mvsk")), expected.stats(moments="mvsk"))
    assert law.support()[1] == trials.m[0]
    new = trials[:3].drop(columns="m")
    known = {"trials": 7} if case.name == "cmb" else {}
    assert_allclose(fit.predict(new, which="proportion", **known) * 7, fit.predict(new, trials=7))
    with pytest.raises(ValueError, match="needs trials"):
        fit.predict(new)


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("y", {"nu_formula": "~ z", "n_components": 3}),
        ("s", {"family": "binomial", "trials": "m"}),
        ("s", {"family": "binomial", "trials": "m", "n_components": 4}),
        ("real", {"family": "normal"}),
    ],
)
def test_derivatives(trials, response, options):
    model = smc.mixture_link(f"{response} ~ x", trials[:40], **options)
    params = 0.5 * np.cos(np.arange(model.nparams) ** 2)
    assert_allclose(
        model.score(params), reference.jacobian(model.loglike, params, 2e-5), 1e-6, 1e-5
    )
    assert_allclose(
        model.hessian(params), reference.jacobian(model.score, params, 2e-5), 1e-6, 1e-5
    )


def test_the_normal_fit_has_no_unit(trials):
    fit = smc.mixture_link("real ~ x", trials, family="normal", offset="z").fit()
    data = trials.assign(real=1e9 + 1e6 * trials.real, z=1e6 * trials.z)
    moved = smc.mixture_link("real ~ x", data, family="normal", offset="z").fit()
    assert_allclose(moved.llf + 300 * np.log(1e6), fit.llf)
    assert_allclose([moved.params.x / 1e6, moved.weights.c2], [fit.params.x, fit.weights.c2], 1e-5)
    assert fit.weights.c2 < 0.5
    assert_allclose(stats.norm.cdf(fit.resid_quantile()), fit.get_distribution().cdf(trials.real))
    assert len(graphics.plot_diagnostics(fit).axes) == 4
    with pytest.raises(ValueError, match="needs counts"):
        fit.predict(which="prob")


def test_a_maximum_on_a_kink(trials):
    fit = OTHERS[3].fit(trials, exposure="years", freq_weights="count")
    steps = 1e-4 * np.random.default_rng(0).normal(size=(50, 6))
    assert fit.converged
    assert (
        np.abs(np.subtract.outer(fit.predict(which="proportion"), fit.weights.values)).min() < 1e-8
    )
    assert max(fit.model.loglike(fit.params + step) for step in steps) < fit.llf


@pytest.mark.sweep
def test_trouble_is_named(trials):
    narrow = pd.DataFrame({"y": np.repeat([2, 3, 4, 5], [20, 40, 30, 10])})
    with pytest.warns(BoundaryWarning, match="kappa is infinite"):
        fit = smc.mixture_link("y ~ 1", narrow, family="poisson").fit()
    assert_allclose(fit.llf, stats.poisson.logpmf(narrow.y, narrow.y.mean()).sum(), atol=1e-6)
    with pytest.warns(BoundaryWarning, match="rho is 0"):
        smc.binomial("y ~ 1", narrow, trials=8, family="beta-binomial").fit()
    with pytest.warns(ConvergenceWarning, match="jumps"):
        wide = trials[:40]
        smc.mixture_link("s ~ 1", wide, trials="m", family="binomial", n_components=3).fit(
            maxiter=2
        )
    for options, message in [
        ({"family": "binomial"}, "needs trials"),
        ({"trials": "m"}, "belongs to the binomial"),
        ({"family": "binomial", "trials": 3}, "at most its trials"),
        ({"family": "binomial", "trials": "m", "exposure": "years"}, "log link"),
        ({"family": "normal", "n_components": 3}, "not identified"),
        ({"family": "normal", "nu": 2}, "cannot be set"),
        ({"family": "poisson", "nu_formula": "~ x"}, "nu is fixed"),
    ]:
        with pytest.raises(ValueError, match=message):
            smc.mixture_link("s ~ x", trials, **options)


def test_components_and_selection(frame):
    table = smc.mixture_link("spread ~ x", frame, family="poisson").select([1, 2], n_starts=2)
    fit = table.results["poisson", 2]
    means = np.transpose([fit.predict(component=k) for k in (1, 2)])
    assert_allclose(means @ fit.weights, fit.fittedvalues)
    chance = fit.get_distribution(component=1).pmf(frame.spread) * fit.weights.c1
    assert_allclose(fit.posterior.c1, chance / fit.get_distribution().pmf(frame.spread))
    for figure in graphics.plot_components(fit), graphics.plot_classes(fit):
        assert len(figure.axes[0].lines) >= 2


def test_the_default_priors_are_the_papers(frame):
    prior = read_priors(
        smc.mixture_link("y ~ x", frame, family="poisson", n_components=3), None, None
    )

    def expected(params):
        weights, kappa = softmax([0, *params[2:4]]), np.exp(params[4])
        density = stats.norm.logpdf(params[:2], 0, 1000**0.5).sum() - kappa / 2
        return density + np.log(weights.prod() * kappa)

    one, other = np.random.default_rng(0).normal(0, 2, (2, 5))
    rise = prior.log_density(one)[0] - prior.log_density(other)[0]
    assert_allclose(rise, expected(one) - expected(other))


@pytest.mark.filterwarnings("ignore:R-hat")
@pytest.mark.sweep
def test_the_sampler_without_gradients(trials):
    model = smc.mixture_link("s ~ 1", trials[:60], trials="m", family="binomial", n_components=3)
    data = model.sample(8, tune=20, chains=1, rng=0)
    assert "diverging" not in data.sample_stats
    assert np.all(data.posterior.c1_weight <= data.posterior.c2_weight)
    plain = smc.binomial("s ~ x", trials, trials="m", family="binomial")
    plain._is_smooth, fit = False, plain.fit()
    slopes = plain.sample(600, tune=100, chains=1, pointwise=False, rng=0).posterior.x
    assert_allclose([slopes.mean(), slopes.std()], [fit.params.x, fit.bse.x], atol=0.15 * fit.bse.x)


@pytest.mark.filterwarnings("ignore:R-hat")
def test_posterior_summaries(hiroshima):
    model = smc.binomial("t ~ x + I(x**2)", hiroshima, trials="m", family="beta-binomial")
    data, fit = model.sample(300, tune=150, chains=1, pointwise=False, rng=0), model.fit()
    assert_allclose(dic(data).dic, 2984.49, atol=1.5)
    table, expected = model.posterior_predict(data, rng=0), fit.get_prediction()
    assert_allclose(table.predicted, expected.predicted, rtol=0.03)
    assert np.abs(table.obs_ci_upper - expected.conf_int(obs=True)[:, 1]).mean() < 1.5
    residuals = model.posterior_resid_quantile(data, draws=30, rng=0)
    plug_in = np.mean([fit.resid_quantile(seed) for seed in range(30)], axis=0)
    assert np.corrcoef(residuals, plug_in)[0, 1] > 0.99
