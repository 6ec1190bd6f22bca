import warnings

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning, FiniteMixture
from statsmodels_cmp.distributions import mcmp1, mixture

APHIDS, SIDS, THAI = "plntsInf ~ aphRel", "SID74 ~ BIR74", "spells ~ 1"


def quietly(function, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BoundaryWarning)
        warnings.filterwarnings(
            "ignore", "only 1 of|a maximum that is higher|component c. is narrow"
        )
        return function(*args, **options)


@pytest.fixture
def two_laws():
    return mixture([mcmp1(2, 0.8), mcmp1(10, 2)], [0.4, 0.6]).rvs(600, random_state=0)


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    subject, z = np.repeat(np.arange(80), 5), rng.normal(size=80)
    high, x = rng.random(80) < special.expit(z), rng.normal(size=400)
    y = mcmp1.rvs(np.exp(0.8 + 0.3 * x + 0.8 * high[subject]), 1.5, random_state=rng)
    frame = pd.DataFrame(
        {"y": y, "x": x, "z": z[subject], "subject": [f"s{i:02}" for i in subject]}
    )
    return frame.sample(frac=1, random_state=0)


@pytest.mark.parametrize("fits", reference.peer_models("poisson_mixture"))
def test_flexmix_is_matched(fits):
    (peer,) = fits
    count = len(peer["weights"])
    model = smc.mixture(
        peer["formula"], reference.peer_data(peer), n_components=count, family="poisson"
    )
    odds = np.log(peer["weights"][1:]) - np.log(peer["weights"][0])
    assert_allclose(model.loglike([*peer["coef"], *odds]), peer["loglik"], atol=1e-4)
    for seed in (None, *range(2)):
        assert model.fit(rng=seed).llf >= peer["loglik"] - 1e-6


@pytest.mark.parametrize(
    ("name", "formula", "count", "family", "llf"),
    [
        ("aphids", APHIDS, 1, "mcmp1", -135.87006),
        ("aphids", APHIDS, 2, "mcmp1", -127.28460),
        ("sids", SIDS, 1, "mcmp1", -264.19081),
        ("sids", SIDS, 2, "mcmp1", -252.05839),
        ("sids", SIDS, 3, "poisson", -249.21639),
        ("thai", THAI, 2, "mcmp1", -1557.68536),
        ("thai", THAI, 3, "mcmp1", -1554.66525),
    ],
)
def test_reference_maxima(name, formula, count, family, llf):
    model = smc.mixture(formula, reference.data(name), n_components=count, family=family)
    for seed in (None, 1):
        results = quietly(model.fit, rng=seed)
        assert results.converged
        assert_allclose(results.llf, llf, atol=5e-5)


def test_aphids_estimates_and_spurious_maxima():
    results = smc.mixture(APHIDS, reference.data("aphids")).fit()
    assert_allclose(
        results.params.filter(regex="c._[Ia]"), [0.0147, 0.001607, 1.7622, 0.004175], 5e-3
    )
    assert_allclose(np.exp(results.params.filter(like="lognu")), [0.573, 1.301], atol=1e-3)
    assert_allclose(results.weights, [0.559, 0.441], atol=1e-3)
    three = quietly(smc.mixture(APHIDS, reference.data("aphids"), n_components=3).fit)
    found = three.solutions
    above = found[found.llf > three.llf + 1e-4]
    assert three.llf >= -126.65559
    assert found.chosen.sum() == 1
    assert above.spurious.all()
    assert above.llf.max() > -120
    with pytest.warns(BoundaryWarning, match="component c. looks spurious"):
        three.model.fit(above[three.params.index].iloc[0])


def test_a_small_narrow_component_with_strong_evidence_is_kept_in_silence():
    rng = np.random.default_rng(1)
    x, low = rng.uniform(-1, 1, 60), np.arange(60) < 18
    means = np.where(low, 6, 18) * np.exp(0.3 * x)
    data = pd.DataFrame({"x": x, "y": mcmp1.rvs(means, 24, random_state=rng)})
    results = smc.mixture("y ~ x", data).fit()
    assert_allclose(results.weights, [0.3, 0.7], atol=0.02)


def test_a_component_of_zeros_is_a_boundary_fit():
    with pytest.warns(BoundaryWarning, match="component c1 has only the lowest count"):
        results = smc.mixture(THAI, reference.data("thai")).fit()
    inflated = smc.zicmp(THAI, reference.data("thai"), family="mcmp1").fit()
    assert_allclose(results.weights["c1"], 0.077, atol=1e-3)
    assert_allclose(results.bse.filter(like="c2"), inflated.bse.iloc[[0, 2, 1]], rtol=1e-4)


def test_richer_mixtures_never_end_lower(frame):
    table = smc.mixture("mixed ~ x", frame[:80]).select([1, 2, 3], ["poisson", "mcmp1"], n_starts=2)
    llf = table.llf.unstack()
    assert np.all(np.diff(llf) >= -1e-6)
    assert np.all(llf.loc["mcmp1"] >= llf.loc["poisson"] - 1e-6)
    alone = quietly(
        smc.mixture("mixed ~ x", frame[:80], n_components=3, family="poisson").fit, n_starts=2
    )
    assert table.results["poisson", 3].llf == alone.llf
    assert table.bic.idxmin()[1] >= 2
    assert_array_equal(table.n_params.unstack().loc["mcmp1"], [3, 7, 11])


@pytest.mark.parametrize("family", ["mcmp1", "cmp"])
def test_one_component_is_the_plain_regression(frame, family):
    options = {"nu_formula": "~ z", "exposure": "years"}
    one = smc.mixture(
        "y ~ x", frame, n_components=1, family=family, mix_formula="~ z", **options
    ).fit()
    plain = getattr(smc, family)("y ~ x", frame, **options).fit()
    assert list(one.params.index) == [f"c1_{name}" for name in plain.params.index]
    for name in ("params", "bse", "llf", "aic", "bic", "icl", "llnull", "fittedvalues"):
        assert_allclose(getattr(one, name), getattr(plain, name.replace("icl", "bic")), rtol=1e-6)
    assert_allclose([*one.weights, *one.posterior.c1.unique()], [1, 1])
    assert "Component 1" in str(one.summary())


def test_the_likelihood_and_posterior_are_those_of_the_definition(frame):
    results = smc.mixture("mixed ~ x", frame, mix_formula="~ z").fit(n_starts=3)
    p = results.params
    assert list(p.index) == [
        *(f"c{k}_{name}" for k in (1, 2) for name in ("Intercept", "x", "lognu_Intercept")),
        "c2_mix_Intercept",
        "c2_mix_z",
    ]
    second = special.expit(p.c2_mix_Intercept + p.c2_mix_z * frame.z)
    means = [np.exp(p[f"c{k}_Intercept"] + p[f"c{k}_x"] * frame.x) for k in (1, 2)]
    laws = [mcmp1(means[k], np.exp(p[f"c{k + 1}_lognu_Intercept"])) for k in (0, 1)]
    joint = np.c_[(1 - second) * laws[0].pmf(frame.mixed), second * laws[1].pmf(frame.mixed)]
    posterior = joint / joint.sum(axis=1, keepdims=True)
    assert_allclose(results.llf, np.log(joint.sum(axis=1)).sum())
    assert_allclose(results.posterior, posterior, atol=1e-12)
    assert_allclose(results.predict(frame[5:9], which="posterior"), posterior[5:9], atol=1e-12)
    assert_array_equal(results.classes, posterior.argmax(axis=1) + 1)
    assert_allclose(results.icl, results.bic + 2 * special.entr(posterior).sum())
    assert_allclose(results.predict(frame, which="weights").c2, second)
    assert_allclose(results.predict(component=2), means[1])
    assert_allclose(results.get_distribution(component=2).cdf(20), laws[1].cdf(20))
    assert_allclose(results.predict(which="var", component=1), laws[0].var())
    assert_allclose(results.predict(which="prob", component=2)[:, 20], laws[1].pmf(20))
    gradient = reference.jacobian(lambda v: special.expit(v[6] + v[7] * frame.z).mean(), p)
    assert_allclose(results.weights, [1 - second.mean(), second.mean()])
    assert_allclose(results.weights_bse, np.sqrt(gradient @ results.cov_params() @ gradient))
    assert stats.kstest(results.resid_quantile(0), "norm").pvalue > 0.01
    with pytest.raises(ValueError, match="component="):
        results.predict(which="nu")
    with pytest.raises(ValueError, match="mixed"):
        results.predict(frame[["x", "z"]], which="class")


def test_every_component_underflows(two_laws):
    results = FiniteMixture(two_laws).fit(n_starts=3)
    posterior = results.predict(np.ones((2, 1)), endog=[2000, np.nan], which="posterior")
    assert_allclose(posterior.sum(axis=1), [1, np.nan])
    assert np.isfinite(FiniteMixture([2000, 3]).loglike(results.params))


def test_labels_keep_one_order_whatever_the_seed_or_workers(two_laws):
    model = FiniteMixture(two_laws)
    fits = [model.fit(rng=seed, n_starts=4) for seed in range(5)]
    for results in (*fits, model.fit(fits[0].params[[2, 3, 0, 1, 4]])):
        assert_allclose(results.params, fits[0].params, atol=1e-6)
    assert_allclose(np.exp(fits[0].params[[0, 2]]), [2, 10], rtol=0.15)
    assert_array_equal(model.fit(rng=0, n_starts=4, n_jobs=2).params, fits[0].params)


def test_a_distribution_is_fitted_on_its_frequency_table(two_laws):
    model = FiniteMixture(np.tile(two_laws, 500))
    assert model._coordinates().objective.likelihood.n_rows == np.unique(two_laws).size
    assert_allclose(
        model.fit(n_starts=3).params, FiniteMixture(two_laws).fit(n_starts=3).params, 1e-5
    )


@pytest.mark.parametrize("family", ["mcmp1", "cmp", "negbin"])
def test_means_in_the_thousands(family):
    rng = np.random.default_rng(1)
    x, high = rng.uniform(0, 2e4, 400), rng.random(400) < 0.3
    y = mcmp1.rvs(
        np.where(high, 5000 * np.exp(-x / 5e4), 3000 * np.exp(x / 4e4)), 0.3, random_state=rng
    )
    results = smc.mixture("y ~ x", {"y": y, "x": x}, family=family).fit(n_starts=8)
    assert results.converged
    ends = np.sort([results.predict({"x": [0]}, component=k).iloc[0] for k in (1, 2)])
    assert_allclose(ends, [3000, 5000], rtol=0.02)
    assert abs(results.weights.min() - 0.3) < 3 * results.weights_bse.min()


def test_groups_share_a_component(panel):
    model = smc.mixture("y ~ x", panel, family="poisson", groups="subject", mix_formula="~ z")
    results = model.fit(n_starts=5)

    def joint(p):
        logs = [stats.poisson.logpmf(panel.y, np.exp(a + b * panel.x)) for a, b in (p[:2], p[2:4])]
        odds = p[4] + p[5] * panel.groupby("subject").z.first()
        sums = pd.DataFrame(np.transpose(logs), panel.subject).groupby("subject").sum()
        return sums + np.c_[special.log_expit(-odds), special.log_expit(odds)]

    def by_group(p):
        return special.logsumexp(joint(p), axis=1)

    p = results.params.to_numpy()
    assert_allclose(model.loglikeobs(p), by_group(p))
    assert_allclose(model.score_obs(p), reference.jacobian(by_group, p), atol=1e-7)
    assert_allclose(model.hessian(p), reference.jacobian(model.score, p), atol=1e-6)
    posterior = np.exp(joint(p).sub(by_group(p), axis=0)).loc[panel.subject]
    assert_allclose(results.posterior, posterior)
    assert_allclose(results.predict(panel, which="posterior"), posterior)
    scores, bread = model.score_obs(p), results.cov_params().to_numpy()
    assert_allclose(model.fit(p, cov_type="HC0").cov_params(), bread @ scores.T @ scores @ bread)
    draws = results.simulate(repetitions=20, rng=0).sub(results.fittedvalues, axis=0)
    assert (draws.groupby(panel.subject).sum() ** 2).mean().mean() > 1.3 * 5 * (
        draws**2
    ).mean().mean()
    boot = results.bootstrap(60, rng=0)
    assert_allclose(boot.bse[:4], model.fit(p, cov_type="HC0").bse[:4], rtol=0.5)
    with pytest.raises(ValueError, match="'x' must be constant within a group"):
        smc.mixture("y ~ x", panel, groups="subject", mix_formula="~ x")


def test_weights_repeat_rows_within_groups(panel):
    panel["count"] = np.arange(400) % 3
    weighted = smc.mixture("y ~ x", panel, groups="subject", freq_weights="count").fit(n_starts=3)
    repeated = smc.mixture("y ~ x", panel.loc[panel.index.repeat(panel["count"])], groups="subject")
    assert_allclose(weighted.params, repeated.fit(n_starts=3).params, atol=1e-6)


def test_shared_terms_are_the_constrained_maximum(frame):
    shared = smc.mixture("mixed ~ x + g", frame, shared=["g", "nu"]).fit(n_starts=3)
    free = smc.mixture("mixed ~ x + g", frame)
    plain = [name.removeprefix("c1_").removeprefix("c2_") for name in free.exog_names]
    names = [
        own if own in shared.params else p for own, p in zip(free.exog_names, plain, strict=True)
    ]
    assert len(shared.params) == len(names) - 3
    assert_allclose(free.loglike(shared.params[names].to_numpy()), shared.llf)
    scores = pd.Series(free.score(shared.params[names].to_numpy()), names)
    assert_allclose(scores.groupby(level=0).sum(), 0, atol=1e-6)


def test_a_rating_scale():
    table = np.array([180, 150, 60, 40, 90, 260, 220])
    results = FiniteMixture(np.arange(1, 8), freq_weights=table, lower=1, upper=7).fit(n_starts=5)
    p = np.exp(results.params)
    parts = [reference.mean_pmf(p[j], p[j + 1])[1:8] for j in (0, 2)]
    pmf = (parts[0] / parts[0].sum() + p[4] * parts[1] / parts[1].sum()) / (1 + p[4])
    assert_allclose(results.llf, table @ np.log(pmf))
    assert stats.chisquare(table, 1000 * pmf, ddof=5).statistic < 4
    assert set(results.simulate(repetitions=50, rng=0).ravel()) == set(range(1, 8))
    with pytest.raises(ValueError, match="range, 1 to 6"):
        FiniteMixture(np.arange(1, 8), lower=1, upper=6)


def test_redundant_components_are_named():
    y = np.random.default_rng(0).binomial(8, 0.5, 200)
    with pytest.warns(BoundaryWarning, match="c1 and c2 coincide"):
        results = FiniteMixture(y, family="poisson").fit()
    assert_allclose(results.llf, stats.poisson.logpmf(y, y.mean()).sum())
    with pytest.warns(BoundaryWarning, match="c2 is empty"):
        FiniteMixture(y, family="poisson").fit([1.4, 5, -2])


@pytest.mark.parametrize("method", ["case", "parametric"])
def test_the_bootstrap_does_not_switch_labels(method):
    rng = np.random.default_rng(2)
    x = np.tile(np.linspace(-1, 1, 150), 2)
    y = rng.poisson(np.exp(2.5 + x * np.repeat([1, -1], 150)))
    results = smc.mixture("y ~ x", {"y": y, "x": x}, family="poisson").fit(n_starts=5)
    boot = results.bootstrap(100, method, rng=0)
    assert np.all(np.sign(boot.samples.c1_x) == np.sign(results.params.c1_x))
    assert_allclose(boot.bse, results.bse, rtol=0.3)
    assert_allclose(boot.weights.std(), results.weights_bse, rtol=0.3)


def test_the_bootstrap_likelihood_ratio(two_laws):
    one = FiniteMixture(two_laws, n_components=1, family="poisson").fit()
    test, two = (
        one.test_components(19, n_starts=2, rng=0),
        FiniteMixture(two_laws, family="poisson").fit(),
    )
    assert_allclose([test.statistic, test.pvalue], [2 * (two.llf - one.llf), 0.05])
    single = np.random.default_rng(0).poisson(4, 300)
    null = FiniteMixture(single, n_components=1, family="poisson").fit()
    assert null.test_components(19, n_starts=2, rng=0).pvalue > 0.1


def test_many_rows_are_explored_on_a_sample():
    rng = np.random.default_rng(3)
    x, high = rng.normal(size=25_000), rng.random(25_000) < 0.2
    y = mcmp1.rvs(np.exp(1 + 0.3 * x + 1.5 * high), np.where(high, 2, 0.7), random_state=rng)
    results = smc.mixture("y ~ x", {"y": y, "x": x}).fit(n_starts=3)
    truth = [1, 0.3, np.log(0.7), 2.5, 0.3, np.log(2), special.logit(0.2)]
    assert np.all(np.abs(results.params - truth) < 4 * results.bse)


def test_a_progress_bar_on_request(two_laws, capsys):
    FiniteMixture(two_laws).fit(n_starts=2, progress=True)
    assert "starts" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 0}, "n_components must be"),
        ({"n_components": 3, "family": ["cmp", "cmp"]}, "lists 2 components"),
        ({"shared": "xx"}, "did you mean 'x'"),
        ({"shared": ["Intercept", "x", "nu"]}, "cannot differ"),
        ({"shared": "x", "family": ["cmp", "mcmp1"]}, "scales differ"),
        ({"groups": np.zeros(300)}, "number of groups"),
        ({"family": "poisson", "nu_formula": "~ x"}, "nu is fixed"),
    ],
)
def test_bad_mixtures(frame, options, message):
    with pytest.raises(ValueError, match=message):
        smc.mixture("y ~ x", frame, **options)


def test_the_frozen_mixture():
    law, counts = mixture([mcmp1(2, 0.8), stats.binom(30, 0.6)], [0.3, 0.7]), np.arange(200)
    pmf = 0.3 * reference.mean_pmf(2, 0.8, 200) + 0.7 * stats.binom.pmf(counts, 30, 0.6)
    assert_allclose(law.pmf(counts), pmf, rtol=1e-9, atol=1e-200)
    assert_allclose(law.sf(counts[:60]), np.cumsum(pmf[::-1])[::-1][1:61], rtol=1e-9)
    assert_array_equal(law.ppf([0.1, 0.5, 0.99]), np.searchsorted(np.cumsum(pmf), [0.1, 0.5, 0.99]))
    assert_allclose(
        law.stats("mvsk"), stats.rv_discrete(values=(counts, pmf)).stats(moments="mvsk"), 1e-9
    )
    assert_allclose(law.entropy(), stats.entropy(pmf))
    assert abs(law.rvs(10_000, random_state=0).mean() - 13.2) < 4 * law.std() / 100
    with pytest.raises(ValueError, match="sum to 1"):
        mixture([mcmp1(2, 1), mcmp1(3, 1)], [0.5, 0.6])
    with pytest.raises(TypeError, match="discrete"):
        mixture([stats.norm()], [1])


def test_latent_classes_whose_weights_have_a_covariate(frame):
    results = smc.mixture("mixed ~ 1", frame, family="poisson", mix_formula="~ z").fit()

    def minus_llf(p):
        upper = special.expit(p[2] + p[3] * frame.z)
        low, high = (stats.poisson.pmf(frame.mixed, np.exp(level)) for level in p[:2])
        return -np.log((1 - upper) * low + upper * high).sum()

    expected = optimize.minimize(minus_llf, [1.5, 3.4, 0, 0], method="BFGS")
    assert_allclose(results.params, expected.x, atol=1e-4)
    free = smc.mixture("mixed ~ 1", frame, mix_formula="~ z").fit()
    assert free.converged and free.llf > results.llf
