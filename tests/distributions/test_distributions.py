import pickle

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from statsmodels_cmp.distributions import acmp, cmp, mcmp1, mcmp2, mixture, zicmp

COUNTS = np.arange(4000)


def summed(log_lam, nu):
    return reference.pmf(log_lam, nu, COUNTS.size)


LAWS = [
    (cmp, (4, 0.3), summed(np.log(4), 0.3)),
    (cmp, (0.25, 0), 0.75 * 0.25**COUNTS),
    (cmp, (4, 5), summed(np.log(4), 5)),
    (mcmp1, (2.5, 0.5), reference.mean_pmf(2.5, 0.5, COUNTS.size)),
    (mcmp1, (60, 0.005), reference.mean_pmf(60, 0.005, COUNTS.size)),
    (mcmp1, (900.5, 30), reference.mean_pmf(900.5, 30, COUNTS.size)),
    (acmp, (7, 2), summed(2 * np.log(7), 2)),
    (mcmp2, (2.5, 0.2), summed(0.2 * np.log(0.5), 0.2)),
    (zicmp, (3, 0.7, 0.3), 0.7 * summed(np.log(3), 0.7) + 0.3 * (COUNTS == 0)),
]
each_law = pytest.mark.parametrize(
    ("family", "shapes", "pmf"), LAWS, ids=[f"{law.name}{shapes}" for law, shapes, _ in LAWS]
)


@each_law
def test_probabilities_moments_and_entropy(family, shapes, pmf):
    law, seen = family(*shapes), pmf > 1e-15
    assert isinstance(family, stats.rv_discrete)
    assert_allclose(law.pmf(COUNTS[seen]), pmf[seen], rtol=1e-8)
    assert_allclose(law.cdf(COUNTS[seen]), np.cumsum(pmf)[seen], rtol=1e-8)
    assert_allclose(law.sf(COUNTS[seen] - 1), np.cumsum(pmf[::-1])[::-1][seen], rtol=1e-8)
    mean = pmf @ COUNTS
    var, third, fourth = (pmf @ (COUNTS - mean) ** k for k in (2, 3, 4))
    expected = [mean, var, third / var**1.5, fourth / var**2 - 3]
    assert_allclose(law.stats("mvsk"), expected, rtol=1e-7, atol=1e-9)
    assert_allclose(law.entropy(), stats.entropy(pmf), rtol=1e-9)
    assert_allclose(law.moment(2), pmf @ COUNTS**2, rtol=1e-9)
    assert pickle.loads(pickle.dumps(law)).pmf(2) == law.pmf(2)


@each_law
def test_quantiles_invert_the_tails(family, shapes, pmf):
    law, counts = family(*shapes), COUNTS[pmf > 1e-9]
    assert_array_equal(law.ppf(law.cdf(counts)), counts)
    assert_array_equal(law.isf(law.sf(counts)), counts)
    q = np.random.default_rng(0).random(200)
    assert_array_equal(law.ppf(q), np.searchsorted(np.cumsum(pmf), q))
    assert_array_equal(law.ppf([0, 1, 2]), [-1, np.inf, np.nan])


@each_law
def test_draws_follow_the_pmf(family, shapes, pmf):
    draws = family.rvs(*shapes, size=400_000, random_state=0)
    common = pmf * draws.size > 10
    observed = np.bincount(draws, minlength=COUNTS.size)
    expected = np.r_[pmf[common], pmf[~common].sum()] * draws.size
    assert stats.chisquare(np.r_[observed[common], observed[~common].sum()], expected).pvalue > 1e-3


@pytest.mark.parametrize(("means", "nus"), [((-2, 9), (-7, 2.3)), ((-0.5, 2.2), (-0.6, 0.3))])
def test_draws_with_parameters_of_their_own_are_uniform_in_their_cdfs(means, nus):
    rng = np.random.default_rng(1)
    law = mcmp1(10 ** rng.uniform(*means, 100_000), 10 ** rng.uniform(*nus, 100_000))
    draws = law.rvs(random_state=rng)
    uniform = law.cdf(draws - 1) + rng.random(draws.size) * law.pmf(draws)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


@each_law
def test_every_argument_broadcasts(family, shapes, pmf):
    grid = [np.multiply.outer([[1], [0.9]], 1) * shapes[0], shapes[1] * np.array([1, 1.1, 1.2])]
    grid += shapes[2:]
    corner = family(grid[0][1, 0], grid[1][2], *shapes[2:], loc=2)
    law = family(*grid, loc=2)
    for name, x in [("logpmf", 5), ("logcdf", 5.5), ("logsf", 5), ("ppf", 0.3), ("isf", 0.3)]:
        values = getattr(law, name)(np.full((4, 1, 1), x))
        assert values.shape == (4, 2, 3)
        assert_allclose(values[3, 1, 2], getattr(corner, name)(x), rtol=1e-12)
    for name in ("mean", "var", "entropy", "median"):
        assert_allclose(getattr(law, name)()[1, 2], getattr(corner, name)(), rtol=1e-12)
    assert law.rvs(size=(5, 2, 3), random_state=np.random.RandomState(0)).shape == (5, 2, 3)
    assert isinstance(corner.rvs(random_state=0), int | np.integer)
    assert corner.rvs(size=0).shape == corner.pmf([]).shape == (0,)


def test_published_values():
    """Sellers (2023), Tables 2.3 and 2.7; the first value is corrected for its cut series."""
    nu = [0.3, 1, 3, 30]
    assert_allclose(cmp.pmf(2, 4, nu), [4.312053824e-14, 0.1465251, 0.2733952, 2.980232e-9], 1e-6)
    assert_array_equal(cmp.ppf(0.9, 3, nu), [55, 5, 2, 1])
    assert_allclose([mcmp2.mean(2.5, 0.2), mcmp2.mean(0.5, 3)], [2.057, 0.410], atol=5e-4)


def test_invalid_parameters_and_degenerate_laws():
    invalid = [cmp(1, 0), cmp(-1, 1), mcmp1(1, -1), acmp(1, 0), mcmp2(1, 0.2), zicmp(1, 1, 2)]
    for law in invalid:
        assert np.isnan([law.pmf(1), law.cdf(1), law.ppf(0.5), law.mean()]).all()
        with pytest.raises(ValueError, match="Domain error"):
            law.rvs()
    for law in (cmp(0, 1), mcmp1(0, 0.5), zicmp(3, 1, 1)):
        assert_allclose(
            [law.pmf(0), law.sf(0), law.mean(), law.ppf(0.9), law.entropy()], [1, 0, 0, 0, 0]
        )
        assert not law.rvs(size=5).any()
    assert_array_equal(cmp.pmf([-1, 0.5], 2, 1), 0)
    assert cmp.ppf(0.75, 0.5, 0) == 1


def test_scipy_can_fit_them(table_a):
    fit = stats.fit(mcmp1, table_a.y, {"mu": (0.1, 9), "nu": (0.1, 9)})
    assert_allclose(fit.params[:2], [1.8, 1.88911], rtol=1e-3)


def test_a_sum_does_not_stop_between_two_modes():
    law, poisson = zicmp(100, 1, 0.6), stats.poisson(100)
    assert_allclose(law.expect(), 40)
    assert_allclose(law.expect(lambda k: k**2), 0.4 * (100 + 100**2))
    assert_allclose(law.expect(lb=1, conditional=True), 100)
    assert_allclose(law.expect(ub=100), 0.4 * 100 * poisson.cdf(99))
    assert_allclose(zicmp.expect(args=([100, 10], 1, 0.6), loc=3), [43, 7])
    touchard = np.polyval([1, 10, 25, 15, 1, 0], 100)
    assert_allclose(law.moment(5), 0.4 * touchard)
    assert_allclose(mixture([cmp(2, 1), cmp(900, 1)], [0.7, 0.3]).expect(), 271.4)


def test_a_sum_reaches_as_far_as_its_terms_do():
    assert_allclose(mcmp1(5000, 0).expect(), 5000)
    assert_allclose(mcmp1(3, 1).expect(lambda k: np.exp(3.0 * k)), np.exp(3 * np.expm1(3)))
    tail = stats.poisson(3).logsf([58, 59])
    assert_allclose(mcmp1(3, 1).expect(lb=60, conditional=True), 3 * np.exp(tail[0] - tail[1]))
    assert np.isnan(cmp(2, 0).expect())
