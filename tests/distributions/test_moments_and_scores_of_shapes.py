"""Moment estimates and score tests of the CMP's relatives."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import special, stats

from statsmodels_cmp import distributions as d
from statsmodels_cmp.stats import fit_distribution, fit_moments

K = np.arange(300)


def gcmp_pmf(r, g, theta):
    return special.softmax(r * special.gammaln(g + K) + K * np.log(theta) - special.gammaln(K + 1))


@pytest.mark.parametrize("shapes", [(0.5, 2, 1.5), (0.5, 0.05, 2.5), (-0.5, 0.3, 3)])
def test_a_populations_moments_give_its_shapes(shapes):
    found = fit_moments(d.gcmp, K, 1e4 * gcmp_pmf(*shapes))
    assert_allclose(found.params, shapes, rtol=1e-5)
    assert_allclose(found.distribution.pmf(K[:9]), gcmp_pmf(*shapes)[:9], rtol=1e-5)


def test_imotos_closed_form_and_its_standard_errors():
    def closed_form(pmf):
        mean = pmf @ K
        m2, m3 = (pmf @ (K - mean) ** k for k in (2, 3))
        g = m2 * (mean * m3 - m2**2) / (m3 * (m3 - m2)) + 0.5
        return np.array([1 - m2 / m3, g, (m2**2 / m3) ** (m2 / m3)])

    pmf = gcmp_pmf(0.5, 2, 6)
    found = fit_moments(d.gcmp, K, 1e6 * pmf, moments="approximate")
    assert_allclose(found.params, closed_form(pmf), rtol=1e-6)
    samples = np.random.default_rng(0).multinomial(10**6, pmf, 2000) / 1e6
    assert_allclose(found.bse, np.std([closed_form(one) for one in samples], axis=0), rtol=0.06)


def test_moments_with_held_shapes_and_without_a_solution():
    counts = stats.nbinom.rvs(3, 0.4, size=500, random_state=0)
    mean, var = counts.mean(), counts.var()
    found = fit_moments(d.gcmp, counts, r=1)
    assert_allclose(found.params, [mean**2 / (var - mean), 1 - mean / var], rtol=1e-6)
    for arguments, options, message in [
        ((d.gcmp, {0: 90, 1: 5, 30: 5}), {"g": 1}, "no solution"),
        ((d.gcmp, {1: 1, 5: 9, 6: 20}), {"moments": "approximate"}, "no solution"),
        ((d.comnb, counts), {"moments": "approximate"}, "only gcmp"),
        ((d.scmp, counts), {"m": [1, 2]}, "one value"),
        ((d.wcmp, counts + 0.5), {}, "is for counts"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_moments(*arguments, **options)


def wcmp_logpdf(times, kappa, xi, lam, nu):
    causes, hazard = K[1:], (kappa * times[:, None]) ** xi
    chances = special.log_softmax(causes * np.log(lam) - nu * special.gammaln(causes + 1))
    terms = chances + np.log(causes * xi * hazard / times[:, None]) - causes * hazard
    return special.logsumexp(terms, axis=1)


@pytest.mark.parametrize("held", [{"nu": 1}, {"xi": 1.5, "nu": 1}, {"lam": 2}])
def test_the_score_test_of_lifetimes_against_differences(held):
    times = d.wcmp.rvs(0.7, 1.6, 2, 0.5, size=500, random_state=0)
    null, nodes = fit_distribution(d.wcmp, times, **held), np.exp(np.arange(-25, 4, 0.1))
    point = np.array(list(null.shapes.values()))
    score = reference.jacobian(lambda x: wcmp_logpdf(times, *x).sum(), point)
    scores = reference.jacobian(lambda x: wcmp_logpdf(nodes, *x), point).reshape(-1, 4)
    information = 500 * (scores.T * 0.1 * nodes * np.exp(wcmp_logpdf(nodes, *point))) @ scores
    expected, test = score @ np.linalg.solve(information, score), null.score_test()
    assert_allclose(list(test), [expected, stats.chi2.sf(expected, len(held))], rtol=1e-4)
    if held == {"nu": 1}:
        classical = fit_distribution(d.wcmp, times).test_classical("score")
        assert_allclose(classical.statistic, expected, rtol=1e-4)


def test_the_score_test_of_counts_and_its_refusals():
    counts = d.mcmp1.rvs(3, 0.7, size=300, random_state=0)
    pmf, logs = stats.poisson.pmf(K, counts.mean()), special.gammaln(K + 1)
    cov = np.cov([K, logs], aweights=pmf, ddof=0)
    expected = (
        300 * (logs[counts].mean() - pmf @ logs) ** 2 / (cov[1, 1] - cov[0, 1] ** 2 / cov[0, 0])
    )
    null = fit_distribution(d.scmp, counts, m=1, nu=1)
    assert_allclose(null.score_test("nu").statistic, expected, rtol=1e-6)
    with pytest.raises(ValueError, match=r"holds, here \['nu'\]"):
        null.score_test("m")
    with pytest.raises(ValueError, match="no information on r"):
        fit_distribution(d.gcmp, counts, r=1).score_test()
    with pytest.raises(ValueError, match="lies on a boundary"):
        fit_distribution(d.gcmp, counts, g=1).test_classical("score")
