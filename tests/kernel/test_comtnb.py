"""The kernel of the COM-type negative binomial, against mpmath's sums and closed forms."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from statsmodels_cmp._numeric.jet import Jet
from statsmodels_cmp._probability import CMP, COMtNB

MEANS, NUS, SIZES = (
    (1e-6, 0.4, 3.3, 70.0, 2500.5, 1e6),
    (0, 1e-7, 1e-3, 0.3, 2, 20),
    (0.01, 0.6, 4, 1000),
)


def build(mean, nu, r, derivatives=False):
    with np.errstate(divide="ignore"):
        logs = [np.log(np.atleast_1d(1.0 * value)) for value in (mean, nu, r)]
    pairs = zip(logs, "mnr", strict=True)
    return COMtNB(*(Jet.variable(log, name) if derivatives else Jet(log) for log, name in pairs))


class Exact:
    """Sums with 30 digits. Past the first counts, a long one is Euler and Maclaurin's."""

    def __init__(self, mean, nu, r):
        ours = build(mean, nu, r)
        self.mean, self.nu, self.r = (mp.mpf(float(v[0])) for v in (ours.mean(), ours.nu, ours.r))
        # Ours is only a start, and a scale for the nodes.
        self.log_lam, self.spread = mp.mpf(ours.log_rate()[0]), float(ours.moments().var[0]) ** 0.5
        self.nodes = self._nodes(float(mean), float(nu), float(r))
        for _ in range(3):
            self.log_total = mp.log(
                mp.fsum(w * mp.exp(x * self.log_lam + h) for x, w, h in self.nodes)
            )
            self.chances = [
                (x, w * mp.exp(x * self.log_lam + h - self.log_total)) for x, w, h in self.nodes
            ]
            self.used, miss = self.log_lam, self.moment(1)
            self.log_lam -= miss / (self.moment(2) - miss**2)
        assert abs(miss) < 1e-17 * self.spread
        assert self.chances[-1][1] < 1e-24 * min(self.mean, 1) ** 2

    def height(self, x):
        return mp.loggamma(x + self.r) - (self.nu + 1) * mp.loggamma(x + 1)

    def _nodes(self, mean, nu, r):
        first = int(max(mean - 14 * self.spread - 20, 0))
        last = int(mean + 90 * self.spread * max(self.spread / mean, 0.2) + 80)
        if last - first < 1500:
            return [(x, 1, self.height(x)) for x in range(first, last)]

        # A smooth step hands the sum over to an integral, with an error far below 1e-20.
        def share(x):
            return (1 + mp.erf((x - 40) / 3)) / 2 if first < 80 else 1

        nodes = [(x, 1 - share(x), self.height(x)) for x in range(80 * (first < 80))]
        edges = [max(first, 10)]
        while (x := edges[-1]) < last:
            edges.append(
                x + (6 if x < 80 else min(x, 2 * self.spread * max(self.spread / mean, 1)))
            )
        rule = mp.calculus.quadrature.GaussLegendre(mp.mp).get_nodes(-1, 1, 4, 110)
        for low, high in itertools.pairwise(map(mp.mpf, edges)):
            places = (((low + high + t * (high - low)) / 2, w * (high - low) / 2) for t, w in rule)
            nodes += [(x, w * share(x), self.height(x)) for x, w in places]
        return nodes

    def moment(self, order):
        return mp.fsum(chance * (x - self.mean) ** order for x, chance in self.chances)

    def log_pmf(self, x):
        return float(x * self.used + self.height(x) - self.log_total)


def check_against_sums(mean, nu, r):
    with mp.workdps(40):
        exact, ours = Exact(mean, nu, r), build(mean, nu, r)
        counts = np.unique(
            np.floor(np.clip([0, 1, *(mean + exact.spread * np.array([-2, 0, 1, 6]))], 0, None))
        )
        expected = np.array([exact.log_pmf(int(x)) for x in counts])
        moments = [float(exact.moment(k)) for k in (2, 3, 4)]
    assert_allclose(ours.log_pmf(counts), expected, 1e-11, 1e-11 * min(mean, 1))
    found = ours.moments()
    assert_allclose([found.mean, found.var, found.fourth], np.c_[[mean, *moments[::2]]], 1e-11)
    assert_allclose(found.third, moments[1], 1e-11, 1e-11 * moments[0] ** 1.5)
    # Enough rows about this mean for the table.
    many = build(mean * np.exp(np.linspace(-0.05, 0.05, 801)), nu, r)
    for count, value in zip(counts, expected, strict=True):
        assert_allclose(many.log_pmf(np.full(801, count))[400], value, 1e-11, 1e-11 * min(mean, 1))


GRID = list(itertools.product(MEANS, NUS, SIZES))


@pytest.mark.parametrize(("mean", "nu", "r"), GRID[::7])
def test_probabilities_and_moments(mean, nu, r):
    check_against_sums(mean, nu, r)


@pytest.mark.sweep
@pytest.mark.parametrize(("mean", "nu", "r"), GRID)
def test_probabilities_and_moments_on_the_whole_grid(mean, nu, r):
    check_against_sums(mean, nu, r)


@pytest.mark.parametrize("mean", [1e-3, 2.5, 300.0, 1e6])
def test_the_special_cases_and_their_tails(mean):
    counts = np.floor(mean * np.array([0, 0.5, 1, 3])) + np.array([0, 1, 2, 30])
    for r in (0.01, 0.5, 7, 1000):
        ours, pair = build(mean, 0, r), (special.betainc, special.betaincc)
        if r < mean:  # scipy gets the smaller of the two shares, which has all its digits
            tails = [tail(r, counts + 1, r / (r + mean)) for tail in pair]
        else:
            tails = [tail(counts + 1, r, mean / (r + mean)) for tail in pair[::-1]]
        known = np.prod(tails, axis=0) > 1e-200
        for found, expected in zip((ours.log_cdf(counts), ours.log_sf(counts)), tails, strict=True):
            assert_allclose(np.exp(found)[known], expected[known], 1e-9)
    for nu, r, of_cmp in ((0.01, 1, 0.01), (3, 1, 3), (0.5, 1e30, 1.5)):
        ours, theirs = (
            build(mean, nu, r * (1 - 1e-14)),
            CMP.from_mean(np.array([mean]), np.array([1.0 * of_cmp])),
        )
        for name in ("log_pmf", "log_cdf", "log_sf"):
            assert_allclose(
                getattr(ours, name)(counts), getattr(theirs, name)(counts), 1e-10, 1e-10
            )


CASES = [(0.02, 0.5, 0.3), (2.3, 0.33, 0.03), (6.0, 4, 30), (40.0, 1e-3, 0.2), (900.0, 0.02, 5)]


@pytest.mark.parametrize("point", CASES)
def test_derivatives_of_counts_and_of_ranges(point):
    middle = np.floor(point[0])
    lower, upper = (
        np.array([0, middle + 1, 0, 1, middle + 2]),
        np.array([0, middle + 1, middle + 1, np.inf, middle + 300]),
    )
    jet = build(*point, True).log_prob(lower, upper)
    for step, name in zip(1e-5 * np.eye(3), "mnr", strict=True):
        high, low = (build(*point * np.exp(s), True).log_prob(lower, upper) for s in (step, -step))
        assert_allclose(jet.grad[name], (high.value - low.value) / 2e-5, 1e-6, 1e-8)
        for other in "mnr":
            assert_allclose(
                jet.second(name, other), (high.grad[other] - low.grad[other]) / 2e-5, 1e-6, 1e-7
            )


@pytest.mark.parametrize("point", CASES)
def test_the_expected_curvature_is_the_mean_of_the_hessian(point):
    counts, ours = np.arange(30_000.0), build(*point, True)
    jet, expected = ours.log_prob(counts, counts), ours.expected_curvature()
    for pair, entry in jet.hess.items():
        assert_allclose(expected.second(*pair), np.exp(jet.value) @ entry, 1e-9, 1e-12)


@pytest.mark.parametrize("point", [*CASES, (30.0, 0.25, 0.001), (5e4, 0, 0.05), (1e6, 3, 0.5)])
def test_draws_follow_the_distribution(point):
    """One of these has a second mode, and one a geometric tail a million counts long."""
    ours, size = build(*point), 200_000
    draws = ours.draw(size, np.random.default_rng(0))
    edges = np.unique(ours.quantile(np.r_[np.linspace(0.01, 0.99, 60), 0.9995]))
    expected = size * np.diff(np.r_[0, np.exp(ours.log_cdf(edges)), 1])
    observed = np.bincount(np.searchsorted(edges, draws), minlength=edges.size + 1)
    assert stats.chisquare(observed, expected).pvalue > 1e-3


def test_what_is_no_distribution_is_nan():
    ours = COMtNB(
        Jet(np.array([np.nan, 0, 0, -np.inf, 50])),
        Jet(np.array([0, np.nan, 0, 0, 0])),
        Jet(np.array([0, 0, np.nan, 0, 0])),
    )
    np.testing.assert_array_equal(ours.log_pmf(np.zeros(5)), [np.nan] * 3 + [0, -np.inf])
    with pytest.raises(ValueError, match="missing or invalid"):
        ours.draw(5, np.random.default_rng(0))
