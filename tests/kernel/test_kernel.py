import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special as sp
from scipy import stats

from statsmodels_cmp import _zfun, special

TOLERANCES = {
    "log_z": 1e-12,
    "mean": 1e-12,
    "var": 1e-10,
    "mean_logfact": 1e-10,
    "cov_logfact": 1e-9,
    "var_logfact": 1e-9,
}
# Narrow, bell-shaped, and wide enough to touch zero: (log lam, nu, last term that matters).
LAWS = [
    (-20.0, 0.7, 30),
    (0.3, 0.4, 200),
    (40.0, 25.0, 30),
    (784.38445551, 200.0, 80),
    (4.0, 0.6, 1400),
    (17.0, 2.0, 5700),
    (0.04, 0.01, 3000),
    (-0.01, 0.0, 6000),
    (0.6, 0.1, 1600),
]


@pytest.fixture(params=_zfun.instruction_sets())
def _each_instruction_set(request):
    _zfun.use_instruction_set(request.param)
    yield
    _zfun.use_instruction_set(_zfun.instruction_sets()[-1])


@pytest.mark.usefixtures("_each_instruction_set")
def test_reference_grid():
    grid = pd.read_csv(reference.PEERS / "kernel_grid.csv", dtype=str).map(float)
    got = special.cumulants(grid.log_lam, grid.nu)
    for name, tolerance in TOLERANCES.items():
        assert_allclose(getattr(got, name), grid[name], rtol=tolerance, err_msg=name)


@pytest.mark.parametrize(("log_lam", "nu", "last"), LAWS)
def test_cumulants_and_tails_match_a_slow_sum(log_lam, nu, last):
    terms = reference.exact_terms(log_lam, nu, 0, 2 * last)
    with mp.workdps(40):
        z = mp.fsum(terms)
        logfact = [mp.loggamma(j + 1) for j in range(last)]
        mean, level = mp.fdot(terms, range(last)) / z, mp.fdot(terms, logfact) / z
        dy, dl = [j - mean for j in range(last)], [value - level for value in logfact]
        products = [
            [a * b for a, b in zip(u, v, strict=True)] for u, v in [(dy, dy), (dy, dl), (dl, dl)]
        ]
        var, cov, var_logfact = (mp.fdot(terms, product) / z for product in products)
        expected = [mp.log(z), mean, var, level, cov, var_logfact]
        counts = np.unique(
            np.r_[0, 1, int(mean), int(mean) + 1, np.linspace(0, last, 9)].astype(int)
        )
        below = [mp.fsum(terms[: k + 1]) / z for k in counts]
        above = [mp.fsum(terms[k + 1 :]) / z for k in counts]
        pairs = list(zip(below, above, strict=True))
        log_cdf = [float(mp.log(b) if b < 0.5 else mp.log1p(-a)) for b, a in pairs]
        log_sf = [float(mp.log(a) if a < 0.5 else mp.log1p(-b)) for b, a in pairs]
        log_pmf = [float(mp.log(terms[k] / z)) for k in counts]
    assert_allclose(special.cumulants(log_lam, nu), [float(v) for v in expected], rtol=1e-12)
    assert_allclose(special.log_pmf(counts, log_lam, nu), log_pmf, rtol=1e-12)
    assert_allclose(special.log_cdf(counts, log_lam, nu), log_cdf, rtol=1e-10, atol=1e-300)
    assert_allclose(special.log_sf(counts, log_lam, nu), log_sf, rtol=1e-10, atol=1e-300)


@pytest.mark.usefixtures("_each_instruction_set")
def test_closed_forms():
    lam = np.geomspace(1e-300, 1e100, 4001)
    poisson = special.cumulants(np.log(lam), 1)
    assert_allclose([poisson.log_z, poisson.mean, poisson.var], [lam] * 3, rtol=1e-13)
    root = 2 * np.sqrt(lam[lam > 1e-3])
    assert_allclose(special.log_z(2 * np.log(root / 2), 2), np.log(sp.i0e(root)) + root, rtol=1e-12)
    log_lam = -np.geomspace(1e-40, 30, 500)
    geometric, mean = special.cumulants(log_lam, 0), 1 / np.expm1(-log_lam)
    assert_allclose(geometric.log_z, np.log1p(mean), rtol=1e-13)
    assert_allclose([geometric.mean, geometric.var], [mean, mean * (1 + mean)], rtol=1e-12)
    assert_allclose(special.cumulants(np.log(3), 1e9)[:3], [np.log(4), 0.75, 0.1875])


@pytest.mark.parametrize("mean", [0.5, 30, 700, 1e5])
def test_tails_are_poissons_at_nu_one(mean):
    counts = np.unique(np.maximum(mean + np.sqrt(mean) * np.arange(-12, 13), 0).astype(int))
    assert_allclose(
        np.exp(special.log_sf(counts, np.log(mean), 1)), stats.poisson.sf(counts, mean), 1e-9
    )
    assert_allclose(
        np.exp(special.log_cdf(counts, np.log(mean), 1)), stats.poisson.cdf(counts, mean), 1e-9
    )


def test_log_rate_inverts_the_mean():
    rng = np.random.default_rng(0)
    mean, nu = 10 ** rng.uniform(-12, 12, 50_000), 10 ** rng.uniform(-12, 3, 50_000)
    nu[:500] = 0
    mean[500:3000] = rng.integers(1, 30, 2500)
    assert_allclose(special.cumulants(special.log_rate(mean, nu), nu).mean, mean, rtol=1e-12)


@pytest.mark.usefixtures("_each_instruction_set")
@pytest.mark.parametrize("nu", [0.0, 1e-4, 0.05, 0.6, 3.0, 20.0, 300.0])
@pytest.mark.parametrize("level", [0.02, 5.0, 1e5])
@pytest.mark.parametrize("by_mean", [True, False])
def test_the_table_for_one_nu_agrees_with_direct_sums(nu, level, by_mean):
    rng = np.random.default_rng(1)
    mean, each = level * np.exp(0.6 * rng.normal(size=6000)), np.full(6000, nu)
    log_lam = special.log_rate(mean, nu)
    y = special.draw(log_lam, nu, rng=rng).astype(float)
    law = (np.log(mean), mean) if by_mean else (log_lam, None)
    tabulated, direct = (_zfun.log_prob(*law, v, y, y, True) for v in (each[:1], each))
    assert_allclose(tabulated[0], direct[0], rtol=1e-10, atol=1e-10)
    assert np.all(1e-7 * np.abs(direct).max(axis=1) + 1e-12 >= np.abs(tabulated - direct).T)
    if nu < 10:
        assert np.any(tabulated != direct), "the table was not used"


@pytest.mark.parametrize(("log_lam", "nu", "last"), LAWS)
@pytest.mark.parametrize("by_mean", [True, False])
def test_derivatives_of_points_and_ranges(log_lam, nu, last, by_mean):
    law = special.cumulants(log_lam, nu)
    near, far = np.floor(law.mean), np.floor(law.mean + 2 * np.sqrt(law.var) + 2)
    lower, upper = np.array([[near, far, 0, far, near], [near, far, near, np.inf, far]])

    def rows(x):
        mean = np.exp(x[:1]) if by_mean else None
        return _zfun.log_prob(x[:1], mean, np.exp(x[1:]), lower, upper, True)

    x = np.array([np.log(law.mean) if by_mean else log_lam, np.log(max(nu, 1e-4))])
    slopes = reference.jacobian(lambda x: rows(x)[:3], x, 3e-6)
    expected = np.vstack([slopes[0].T, slopes[1].T, slopes[2].T[1:]])
    assert_allclose(rows(x)[1:], expected, rtol=1e-6, atol=1e-6)


def test_shapes_and_the_edges_of_the_domain():
    assert special.log_z(np.zeros((3, 1)), [1, 2]).shape == (3, 2)
    assert special.log_z([], 1).shape == (0,)
    assert isinstance(special.log_rate(2, 1), float)
    strided = np.arange(12.0).reshape(3, 4)[::2, ::-2] / 4
    strided.flags.writeable = False
    assert_allclose(special.log_z(strided, 1), np.exp(strided))
    assert np.isnan(special.log_z([np.nan, 0, 0, 0], [1, -1, np.nan, np.inf])).all()
    assert np.isnan(special.log_rate([-1, np.nan, 1], [1, 1, -1])).all()
    assert_array_equal(special.log_z([0, np.inf, 800, -np.inf], [0, 1, 1, 1]), [np.inf] * 3 + [0])
    assert special.log_rate(0, 2) == -np.inf
    assert_array_equal(special.log_pmf([0, 1, 0.5, -1], -np.inf, 2), [0] + [-np.inf] * 3)
    with pytest.raises(TypeError, match="complex"):
        special.log_z(1j, 1)


def test_extreme_arguments_give_ordered_results_or_nan():
    rng = np.random.default_rng(2)
    sizes = np.r_[
        0, 5e-324, np.inf, np.nan, 10 ** rng.uniform(-320, 308, 60), 10 ** rng.uniform(-20, 20, 90)
    ]
    centre, nu = np.meshgrid(np.r_[sizes, -sizes], sizes)
    law = special.cumulants(centre, nu)
    assert not np.any((law.log_z < 0) | (law.mean < 0) | (law.var < 0))
    ordinary = np.isfinite(law.mean) & (law.mean < 1e100) & (law.mean > 1e-100)
    with np.errstate(all="ignore"):
        assert np.all(law.var[ordinary] <= (law.mean * (1 + law.mean))[ordinary] * (1 + 1e-9))
    for count in (0, 7, 1e15, 1e300):
        assert not np.any(special.log_sf(count, centre, nu) > 0)
    rates = special.log_rate(centre, nu)
    assert not np.isnan(rates[(centre >= 0) & (centre < 1e70) & (nu < 1e70)]).any()


def test_draw_takes_a_size_and_a_seed():
    assert special.draw([0.0, 1.0], 1, size=(3, 2), rng=0).shape == (3, 2)
    assert_array_equal(special.draw(1, 0.5, 9, rng=1), special.draw(1, 0.5, 9, rng=1))
    with pytest.raises(ValueError, match="size"):
        special.draw([0.0, 1.0], 1, size=1)
    with pytest.raises(ValueError, match="invalid"):
        special.draw(0, -1)


@pytest.mark.parametrize("log_mean", [-3.0, 1.0, 6.0, 30.0, 55.0])
def test_a_truncated_law_keeps_its_digits_far_in_a_tail(log_mean):
    counts = np.arange(2.0, 8.0)

    def rows(x):
        return _zfun.log_prob(x[:1], np.exp(x[:1]), np.exp(x[1:]), counts, counts, True, 2, 7)

    def direct(x):
        log_lam = special.log_rate(*np.exp(x))
        return sp.log_softmax(counts * log_lam - np.exp(x[1]) * sp.gammaln(counts + 1))

    x = np.array([log_mean, -2.0])
    assert_allclose(rows(x)[0], direct(x), rtol=1e-11, atol=1e-13)
    assert_allclose(rows(x)[1:3].T, reference.jacobian(direct, x), atol=1e-8)
    if log_mean > np.log(1e15):
        return  # past the largest count, the skewness that the Hessian needs is below rounding
    second = reference.jacobian(lambda x: rows(x)[1:3], x)
    assert_allclose(rows(x)[3:], [second[0, :, 0], second[0, :, 1], second[1, :, 1]], atol=1e-7)


@pytest.mark.usefixtures("_each_instruction_set")
@pytest.mark.parametrize(("mean", "nu"), [(0.05, 1), (5, 0.6), (3, 6), (300, 0.01), (1e6, 2)])
def test_the_table_behind_draws_inverts_the_mean(mean, nu):
    spread = np.random.default_rng(0).normal(size=(2, 20_000))
    log_mean, nus = np.log(mean) + 0.3 * spread[0], nu * np.exp(0.4 * spread[1])
    log_lam = _zfun.tabulated_log_rate(log_mean, nus)
    held = ~np.isnan(log_lam)
    assert held.mean() > (0.8 if nu < 5 else 0)
    assert_allclose(special.cumulants(log_lam[held], nus[held]).mean, np.exp(log_mean[held]), 1e-12)


def test_the_rough_pmf_has_four_digits_where_counts_are_likely():
    rng, n = np.random.default_rng(0), 40_000
    log_mean, nu = rng.uniform(-8, 14, n), np.exp(rng.uniform(-22, 12, n))
    log_mean[: n // 2], nu[: n // 2] = (
        rng.uniform(-3.5, 4, n // 2),
        np.exp(rng.normal(1, 2, n // 2)),
    )
    mean = np.exp(log_mean)
    y = _zfun.draw(log_mean, mean, nu, n, rng).astype(float)
    exact = _zfun.log_prob(log_mean, mean, nu, y, y, True)
    rough = _zfun.rough_log_pmf(log_mean, mean, nu, y, True)
    errors = np.abs(rough - exact) / (1 + np.abs(exact))
    assert np.quantile(errors[0], 0.99) < 1e-4 and errors[0].max() < 1e-3
    assert np.quantile(errors, 0.99, axis=1).max() < 1e-2
    assert_array_equal(_zfun.rough_log_pmf(log_mean, mean, nu, y, False)[0], rough[0])
