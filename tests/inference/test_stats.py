import numpy as np
import pandas as pd
import pytest
import reference
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import integrate, special
from scipy import stats as scipy_stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning, datasets, stats

CHILDREN = dict(datasets.children.load().data.to_numpy())


def statsmodels_fits(frame):
    return {
        "poisson": smf.poisson("y ~ x", frame).fit(disp=0),
        "nb2": smf.negativebinomial("y ~ x", frame).fit(disp=0),
        "nb1": smf.negativebinomial("y ~ x", frame, loglike_method="nb1").fit(disp=0),
        "glm": smf.glm("y ~ x", frame, family=sm.families.NegativeBinomial(alpha=0.2)).fit(),
        "genpois": sm.GeneralizedPoisson.from_formula("y ~ x", frame).fit(disp=0),
    }


def test_comparison_tables(frame):
    fits = statsmodels_fits(frame) | {"ours": smc.mcmp1("y ~ x", frame).fit()}
    table = stats.compare(fits)
    assert_allclose(table.aic, [fit.aic for fit in fits.values()])
    assert_allclose(
        table.dispersion,
        [(f.resid_pearson**2).sum() / (300 - len(f.params)) for f in fits.values()],
    )
    for fit in fits.values():
        assert_allclose(stats.scoring_rules(fit).logarithmic, -fit.llf / 300)
    larger = smc.mcmp1("y ~ x + g", frame).fit()
    nested = stats.compare_lr(larger, fits["poisson"], fits["ours"])
    assert_allclose(nested.pvalue.iloc[1], fits["ours"].test_equidispersion().pvalue)
    assert_allclose(
        nested.pvalue.iloc[2], scipy_stats.chi2.sf(2 * (larger.llf - fits["ours"].llf), 2)
    )
    with pytest.raises(ValueError, match="same counts"):
        stats.compare(larger, smc.mcmp1("y ~ x", frame[1:]).fit())
    with pytest.raises(ValueError, match="not nested"):
        stats.compare_lr(fits["ours"], smc.mcmp1("y ~ z + g", frame).fit())
    with pytest.raises(TypeError, match="count model"):
        stats.compare(smf.ols("y ~ x", frame).fit())


def test_vuong(frame):
    ours, theirs = (
        smc.mcmp1("y ~ x + z", frame).fit(),
        smf.negativebinomial("y ~ x", frame).fit(disp=0),
    )
    gaps = ours.model.loglikeobs(ours.params) - theirs.model.loglikeobs(theirs.params.to_numpy())
    assert_allclose(
        stats.test_vuong(ours, theirs).statistic, gaps.mean() / gaps.std() * np.sqrt(300)
    )
    assert_allclose(
        stats.test_vuong(theirs, ours, "aic").statistic,
        (1 - gaps.sum()) / gaps.std() / np.sqrt(300),
    )


def test_zero_inflation_has_a_mixed_null_law(frame):
    frame.loc[:5, "y"] = 0
    inflated, plain = smc.zicmp("y ~ x", frame).fit(), smc.cmp("y ~ x", frame).fit()
    statistic, pvalue = stats.test_zero_inflation(inflated)
    assert_allclose(
        [statistic, pvalue], [2 * (inflated.llf - plain.llf), scipy_stats.chi2.sf(statistic, 1) / 2]
    )
    with pytest.warns(BoundaryWarning):
        assert tuple(stats.test_zero_inflation(smc.zicmp("positive ~ x", frame).fit())) == (0, 1)
    varying = smc.zicmp("zeros ~ x", frame, infl_formula="~ z", family="mcmp1").fit()
    with pytest.raises(ValueError, match="n_boot"):
        stats.test_zero_inflation(varying)
    assert stats.test_zero_inflation(varying, n_boot=9, rng=0).pvalue == 0.1


def test_the_boundaries_of_nu(frame):
    y = np.random.default_rng(0).negative_binomial(1.4, 0.3, 200)
    results = stats.fit_sample(y)
    ratio = 2 * (results.llf - scipy_stats.geom.logpmf(y + 1, 1 / (1 + y.mean())).sum())
    test = stats.test_boundary(results)
    assert_allclose(tuple(test), [ratio, scipy_stats.chi2.sf(ratio, 1) / 2], rtol=1e-6)
    assert abs(stats.test_boundary(results, n_boot=99, rng=0).pvalue - test.pvalue) < 0.06
    assert tuple(stats.test_boundary(results, np.inf)) == (np.inf, 0)
    with pytest.warns(BoundaryWarning):
        assert tuple(stats.test_boundary(stats.fit_sample([3, 4] * 9), np.inf)) == (0, 1)


@pytest.mark.parametrize("method", ["lr", "score", "wald"])
def test_the_bootstrap_of_equidispersion_agrees_with_large_samples(method):
    results = stats.fit_sample(np.random.default_rng(5).poisson(3, 500))
    for alternative in ("two-sided", "over"):
        exact = results.test_equidispersion(method, alternative)
        resampled = results.test_equidispersion(method, alternative, n_boot=99, rng=0)
        assert resampled.statistic == pytest.approx(exact.statistic)
        assert abs(resampled.pvalue - exact.pvalue) < 0.15


def test_one_sample_and_its_chi_square():
    results = stats.fit_sample(CHILDREN, family="cmp")
    values = np.repeat(list(CHILDREN), list(CHILDREN.values()))
    assert_allclose(np.exp(results.params), [2.867067, 1.168283], atol=1e-6)
    assert_allclose(stats.fit_sample(values).bic, results.bic)
    with pytest.raises(ValueError, match="value_counts"):
        stats.fit_sample(pd.Series(values, name="children").value_counts())
    expected = 1243 * reference.pmf(np.log(2.867067), 1.168283)
    assert_allclose(
        1243 * results.predict(which="prob")[0, :4], [94.489, 270.907, 345.597, 274.534], 1e-5
    )
    binned = np.bincount(np.minimum(values, 7)), [*expected[:7], expected[7:].sum()]
    classical = scipy_stats.chisquare(*binned, ddof=2)
    for test in (stats.test_chisquare(results), stats.test_chisquare(results, range(8))):
        assert_allclose(tuple(test), classical, rtol=1e-4)
    whole = smc.cmp("y ~ 1", {"y": values}).fit()
    assert_allclose(
        *(
            fit.get_diagnostic().test_chisquare_prob(np.arange(7)).statistic
            for fit in (results, whole)
        )
    )


@pytest.mark.parametrize(
    ("name", "column", "shift", "expected"),
    [
        ("clothing_sales", "sales", 0, [0.97462, 0.12814, -7526.356]),
        ("hungarian_word_lengths", "syllables", 1, [7.74415, 2.15260, -86168.09]),
    ],
)
def test_other_samples(name, column, shift, expected):
    data = reference.data(name)
    results = stats.fit_sample(data[column] - shift, data.get("freq"), "cmp")
    assert_allclose([*np.exp(results.params), results.llf], expected, rtol=4e-5)


def test_com_poissonness():
    fits = [stats.com_poissonness(CHILDREN, weighted=choice) for choice in (True, False)]
    assert_allclose(
        [[f.lam, f.nu] for f in fits], [[2.50602, 1.01705], [2.13767, 0.72491]], atol=1e-5
    )
    articles = stats.com_poissonness([0, 1, 2], [45, 49, 6])
    assert_allclose([articles.lam, articles.nu], [1.0889, 3.152604], atol=2e-5)
    with pytest.raises(ValueError, match="neighbouring"):
        stats.com_poissonness([1, 2, 5])


def test_scoring_rules_on_new_rows(frame):
    results, new, counts = (
        smc.mcmp1("y ~ x", frame[:250], nu=1).fit(),
        frame[250:].copy(),
        np.arange(900),
    )
    new.loc[250, "y"] = 70
    y, law = new.y.to_numpy(), scipy_stats.poisson(results.predict(new))
    squares = (law.pmf(counts[:, None]) ** 2).sum(axis=0)
    expected = [
        -law.logpmf(y),
        squares - 2 * law.pmf(y),
        -law.pmf(y) / np.sqrt(squares),
        ((law.cdf(counts[:, None]) - (counts[:, None] >= y)) ** 2).sum(axis=0),
        (y - law.mean()) ** 2 / law.var() + np.log(law.var()),
        (y - law.mean()) ** 2,
    ]
    assert_allclose(stats.scoring_rules(results, new), np.mean(expected, axis=1))


def test_the_conjugate_prior():
    prior = stats.ConjugatePrior(4, 3, 2)
    assert_allclose(prior.predictive_pmf(range(4)), [0.200, 0.263, 0.234, 0.146], atol=2e-3)
    assert_allclose(
        prior.predictive_pmf(5),
        np.exp(prior.update([5]).log_normalizer - prior.log_normalizer),
        1e-5,
    )
    posterior = prior.update({0: 45, 1: 49, 2: 6})
    assert posterior == stats.ConjugatePrior(65, 3 + 6 * np.log(2), 102)

    lam, nu, j = np.linspace(0.2, 3.2, 301), np.linspace(0.001, 7, 351), np.arange(400)
    log_z = [
        special.logsumexp(np.outer(np.log(lam), j) - v * special.gammaln(j + 1), axis=1) for v in nu
    ]
    density = np.exp(64 * np.log(lam) - posterior.b * nu[:, None] - 102 * np.array(log_z))
    of_lam, of_nu = integrate.simpson(density, x=nu, axis=0), integrate.simpson(density, x=lam)
    total, summary = integrate.simpson(of_nu, x=nu), posterior.summary()
    assert_allclose(posterior.log_normalizer, np.log(total), atol=1e-6)
    assert_allclose(posterior.logpdf(lam[80], nu[150]), np.log(density[150, 80] / total), atol=1e-6)
    for name, grid, marginal in (("lam", lam, of_lam / total), ("nu", nu, of_nu / total)):
        mean = integrate.simpson(grid * marginal, x=grid)
        sd = np.sqrt(integrate.simpson((grid - mean) ** 2 * marginal, x=grid))
        quantiles = np.interp(
            [0.5, 0.025, 0.975], integrate.cumulative_trapezoid(marginal, grid, initial=0), grid
        )
        assert_allclose(summary.loc[name][:2], [mean, sd], rtol=1e-4)
        assert_allclose(summary.loc[name][2:], quantiles, atol=0.01 * sd)
    assert prior.summary().loc["lam", "sd"] == np.inf
    with pytest.raises(ValueError, match="not a proper prior"):
        stats.ConjugatePrior(4, 1, 2)
