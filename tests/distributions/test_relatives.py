"""The distributions related to the CMP."""

import pickle

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from statsmodels_cmp import BoundaryWarning, datasets, graphics
from statsmodels_cmp import distributions as d
from statsmodels_cmp.stats import compare_lr, fit_distribution, fit_sample, test_chisquare

# For each distribution, shapes inside its domain, and shapes outside it.
LAWS = {
    "ecmp": ((2, 1.5, 1.6, 0.7), (2, 1.5, 1, 1)),
    "gcmp": ((0.5, 0.05, 2.5), (1.2, 1, 0.5)),
    "comnb": ((2.5, 1.5, 0.4), (2.5, 1.5, 1)),
    "comtnb": ((2.5, 1.2, 1.7), (2.5, 1.2, 1)),
    "com_katz": ((0.3, 1.2, 1.4), (-0.3, 1, 1)),
    "cmb": ((10, 0.55, -0.2), (2.5, 0.5, 1)),
    "gcmb": ((1 / 3, 0.6, 6, 3, 2), (1.1, 0.6, 6, 3, 2)),
    "enhg": ((8, 2, 3, 0.7, 1.6), (8, 0, 3, 1, 1)),
    "comnh": ((9, 1.5, 2, 3), (-1, 1.5, 2, 3)),
    "cmptnh": ((9, 1.4, 0.5, 3), (9, 1.4, -2, 3)),
    "cmnh": ((3, 1.5, 8, 20), (9, 1.5, 8, 20)),
    "scmp": ((1, 2, 3), (0.9, 2, 2.5)),
    "com_skellam": ((3, 1.5, 0.6), (3, 0.5, 0)),
    "expcmp": ((0.7, 2, 0.6), (0.7, 2, 0)),
    "wcmp": ((0.7, 1.8, 2, 0.6), (0.7, 0, 2, 0.6)),
}
every_law = pytest.mark.parametrize("name", LAWS)
K = np.arange(-150, 300)


def frozen(name):
    return getattr(d, name)(*LAWS[name][0])


def is_discrete(name):
    return isinstance(getattr(d, name), stats.rv_discrete)


@every_law
def test_mass_moments_and_tails(name):
    law = frozen(name)
    if is_discrete(name):
        points, mass = K, law.pmf(K)
        assert_allclose(law.cdf(K[130:170]), mass.cumsum()[130:170], rtol=1e-10)
        assert_allclose(law.sf(K[130:170]), mass[::-1].cumsum()[::-1][131:171], rtol=1e-10)
    else:
        points = np.exp(np.arange(-40, 5, 0.05))
        mass = 0.05 * points * law.pdf(points)
        for end in (1e-7, 0.5, 30):
            assert_allclose(law.cdf(end), integrate.quad(law.pdf, 0, end, epsabs=0, epsrel=1e-9)[0])
        assert_allclose(law.sf(20), integrate.quad(law.pdf, 20, 90, epsabs=0)[0], rtol=1e-6)
    mean = mass @ points
    var, third, fourth = (mass @ (points - mean) ** k for k in (2, 3, 4))
    assert_allclose(mass.sum(), 1, rtol=1e-10)
    assert_allclose(law.stats("mvsk"), [mean, var, third / var**1.5, fourth / var**2 - 3], 1e-8)


@every_law
def test_quantiles_and_draws(name):
    law, q = frozen(name), np.array([1e-6, 0.2, 0.5, 0.9, 1 - 1e-6])
    at = law.ppf(q)
    if is_discrete(name):
        assert np.all((law.cdf(at - 1) < q) & (q <= law.cdf(at)))
        assert_array_equal(law.isf(law.sf(at[:4])), at[:4])
    else:
        assert_allclose(law.cdf(at), q, rtol=1e-9)
    draws = law.rvs(30_000, random_state=0)
    assert_allclose([np.mean(draws <= point) for point in at], law.cdf(at), atol=0.01)


@every_law
def test_broadcasting_and_the_domain(name):
    law, (inside, outside) = getattr(d, name), LAWS[name]
    shapes = np.transpose([inside, outside, inside])
    found = law.cdf([[1], [3]], *shapes)
    assert_allclose(found[:, [0, 2]], np.outer(frozen(name).cdf([1, 3]), [1, 1]))
    assert np.isnan([*found[:, 1], law.mean(*outside), law.ppf(0.5, *outside)]).all()
    shapes = np.array([inside, inside], dtype=float).T
    shapes[next(j for j, own in enumerate(law._ranges.values()) if not own.whole), 1] *= 0.9
    for method in ("mean", "var", "median"):
        assert_allclose(getattr(law, method)(*shapes), [getattr(law, method)(*s) for s in shapes.T])
    assert law.rvs(*shapes, size=(4, 2), random_state=0).shape == (4, 2)
    assert pickle.loads(pickle.dumps(frozen(name))).mean() == frozen(name).mean()
    with pytest.raises(ValueError, match="Domain error"):
        law.rvs(*outside)


def test_point_values():
    for law, expected in [
        (frozen("ecmp"), 0.2818441188),
        (d.gcmp(0.5, 2, 1.5), 0.1811195366),
        (frozen("comnb"), 0.2183402503),
        (frozen("comtnb"), 0.2613876436),
        (frozen("gcmb"), 0.2840430967),
        (frozen("enhg"), 0.1327784129),
        (frozen("cmnh"), 0.0905637203),
    ]:
        assert_allclose(law.pmf(2), expected, atol=1e-10)
    assert_allclose(frozen("gcmp").pmf(range(4)), [0.111, 0.062, 0.080, 0.095], atol=5e-4)
    assert_allclose(frozen("scmp").pmf(range(3)), [0.08441749, 0.25325248, 0.31656560], atol=1e-8)
    assert_allclose(
        frozen("com_skellam").pmf([-2, 0, 3]), [0.0243013001, 0.0595607179, 0.1079014018]
    )
    law = d.cmb(10, 0.75, [0, 1, 2])
    expected = [[0.074, 0.2815676, 0.135], [9.5, 7.5, 6.411], [0.749, 1.875, 1.222]]
    assert_allclose([law.pmf(8), law.mean(), law.var()], expected, atol=6e-4)
    for name, expected in [
        ("expcmp", [0.6075612902, 0.6654860683, 0.5537250264]),
        ("wcmp", [1.0233614425, 0.4081822103, 0.7121443159]),
    ]:
        assert_allclose(
            [frozen(name).pdf(0.5), frozen(name).cdf(0.5), frozen(name).mean()], expected
        )


SPECIAL_CASES = [
    (d.ecmp(2.5, 0.4, 1, 1), stats.nbinom(2.5, 0.6)),
    (d.ecmp(0.2, 0.999, 1, 1), stats.nbinom(0.2, 0.001)),
    (d.ecmp(1, 3, 1.7, 0.7), stats.poisson(3)),
    (d.ecmp(1, 0.6, 2, 2), stats.geom(0.4, loc=-1)),
    (d.ecmp(7, 3, 0.8, 0), d.cmp(3, 0.8)),
    (d.ecmp(1e12, 3e-6, 0.8, 0.5), d.cmp(3, 0.8)),
    (d.gcmp(1, 2.5, 0.4), stats.nbinom(2.5, 0.6)),
    (d.comnb(2.5, 1, 0.4), stats.nbinom(2.5, 0.6)),
    (d.comtnb(2.5, 0.4, 1), stats.nbinom(2.5, 0.6)),
    (d.com_katz(0, 2, 1.5), d.cmp(2**1.5, 1.5)),
    (d.com_katz(0.3, 1.2, 1.4), d.comnb(5, 1.4, 0.3**1.4)),
    (d.com_katz(-0.5, 4.5, 2), d.cmb(8, 0.2, 2)),
    (d.cmb(9, 0.3, 1), stats.binom(9, 0.3)),
    (d.cmb(9, 0.3, 200), stats.bernoulli(0.3, loc=4)),
    (d.cmb(9, 1, 0.5), stats.binom(9, 1)),
    (d.cmb(9, 0.5, -200), stats.rv_discrete(values=([0, 9], [0.5, 0.5]))),
    (d.gcmb(0.3, 0.7, 9, 1, 1), d.cmb(9, 0.3, 0.7)),
    (d.gcmb(0.4, 1, 9, 3, 2), stats.binom(9, 0.5)),
    (d.gcmb(0.5, 0, 9, 3, 2), stats.betabinom(9, 3, 2)),
    (d.gcmb(0.4, 200, 6, 7, 5), stats.nchypergeom_fisher(12, 7, 6, 2 / 3)),
    (d.enhg(8, 2, 3, 1, 1), stats.betabinom(8, 2, 3)),
    (d.comnh(8, 1, 2, 3), stats.betabinom(8, 2, 3)),
    (d.cmptnh(8, 1.4, 1e11, 3e11), d.cmb(8, 0.25, 1.4)),
    (d.cmnh(3, 1, 8, 20), stats.nhypergeom(20, 12, 3)),
    (d.scmp(2, 0.7, 1), d.cmp(2, 0.7)),
    (d.scmp(2, 1, 5), stats.poisson(10)),
    (d.scmp(0.4, 0, 3), stats.nbinom(3, 0.6)),
    (d.scmp(0.5, 300, 6), stats.binom(6, 1 / 3)),
    (d.com_skellam(3, 1.5, 1), stats.skellam(3, 1.5)),
    (d.com_skellam(4000, 3990, 1), stats.skellam(4000, 3990)),
]


@pytest.mark.parametrize(
    ("law", "other"), SPECIAL_CASES, ids=lambda law: getattr(law, "dist", law).name
)
def test_special_cases(law, other):
    assert_allclose(law.pmf(K[130:190]), other.pmf(K[130:190]), rtol=1e-8, atol=1e-13)


def test_limits_and_the_classical_lifetimes():
    k = np.arange(12)
    assert_allclose(d.cmb(10**5, 2 / 10**7.5, 1.5).pmf(k), d.cmp.pmf(k, 2, 1.5), atol=1e-5)
    assert_allclose(d.cmnh(3, 1.5, 60_000, 10**5).pmf(k), d.comnb.pmf(k, 3, 1.5, 0.4), atol=1e-4)
    assert_allclose(d.comnh(10**5, 2, 3, 10**5).pmf(k), d.comnb.pmf(k, 3, 2, 0.25), atol=1e-4)
    assert_allclose(d.com_skellam.pmf(k, 3, 2, 0.6), d.com_skellam.pmf(-k, 2, 3, 0.6))
    t = np.array([0.1, 1, 60])
    u = np.exp(-0.7 * t)
    assert_allclose(d.expcmp.sf(t, 0.7, 2, 1), special.expm1(2 * u) / special.expm1(2))
    assert_allclose(d.expcmp.sf(t, 0.7, 0.4, 0), 0.6 * u / (1 - 0.4 * u))
    assert_allclose(d.wcmp.logsf(t, 0.7, 1.8, 2, 300), stats.weibull_min.logsf(0.7 * t, 1.8))


@pytest.mark.parametrize(
    ("name", "llf", "shapes"),
    [
        ("gcmp", -7525.256, [0.9278, 1.2522, 0.8409]),
        ("comnb", -7524.883, [6.940, 0.2337, 0.6519]),
        ("comtnb", -7525.260, [1.2302, 0.8421, 1.0727]),
    ],
)
def test_the_sales(name, llf, shapes):
    fit = fit_distribution(getattr(d, name), reference.data("clothing_sales").sales)
    assert_allclose([fit.llf, *fit.params], [llf, *shapes], atol=2e-3)
    test, ratio = fit.test_classical(), 2 * (llf + 7526.610)
    assert_allclose(test.statistic, ratio, atol=2e-3)
    assert_allclose(test.pvalue, stats.chi2.sf(ratio, 1) / (1 if name == "comnb" else 2), rtol=2e-3)


def test_saxony_and_the_children():
    boys = reference.data("saxony_boys")
    fit = fit_distribution(d.cmb, boys.boys, boys.freq, m=12)
    assert_allclose([fit.llf, *fit.params], [-12492.351, 0.51649, 0.84338], atol=1e-3)
    assert_allclose(fit.test_classical().statistic, 2 * (12534.172 - 12492.351), atol=2e-3)
    children = dict(datasets.children.load_pandas().data.to_numpy())
    fit = fit_distribution(d.scmp, children, m=2)
    assert_allclose([fit.llf, *fit.params], [-2184.376, 1.3312, 1.1703], atol=1e-3)
    best = fit_distribution(d.scmp, children, m=range(1, 5))
    assert best.shapes["m"] == 1
    assert_allclose(best.llf, fit_sample(children).llf)


@every_law
def test_fits_recover_their_shapes(name, tmp_path):
    law, truth = getattr(d, name), dict(zip(getattr(d, name)._ranges, LAWS[name][0], strict=True))
    held = {key: truth[key] for key, own in law._ranges.items() if own.whole}
    held |= {
        key: truth[key] for key in {"ecmp": ["g"], "enhg": ["g1"], "wcmp": ["lam"]}.get(name, [])
    }
    if is_discrete(name):
        values = K[frozen(name).pmf(K) > 1e-18]
        weights = 1e6 * frozen(name).pmf(values)
    else:
        values = np.exp(np.arange(-30, 4, 0.1))
        weights = 1e5 * values * frozen(name).pdf(values)
    fit = fit_distribution(law, values, weights, **held)
    assert_allclose(list(fit.shapes.values()), LAWS[name][0], rtol=1e-4)
    model, params = fit.model, fit.params * 0.97
    assert_allclose(model.score(params), reference.jacobian(model.loglike, params, 1e-5), rtol=1e-5)
    assert_allclose(model.hessian(params), reference.jacobian(model.score, params, 1e-5), rtol=1e-5)
    assert_allclose(np.linalg.inv(fit.cov_params()), -model.hessian(fit.params), rtol=1e-4)
    assert fit.test_classical().pvalue < 0.01
    fit.save(tmp_path / "fit", remove_data=True)
    loaded = type(fit).load(tmp_path / "fit")
    assert loaded.get_distribution().mean() == fit.get_distribution().mean()
    assert name in str(loaded.summary())


def test_equal_rates_and_the_shared_checks():
    values = d.com_skellam.rvs(1.2, 1.2, 0.5, size=400, random_state=0)
    free, equal = (
        fit_distribution(d.com_skellam, values, **held) for held in ({}, {"lam2": "lam1"})
    )
    assert compare_lr(equal, free).pvalue.iloc[1] > 0.01
    assert test_chisquare(free).pvalue > 0.01
    assert len(graphics.plot_diagnostics(free).axes) == 4


def test_what_the_data_cannot_identify_is_named():
    with pytest.warns(BoundaryWarning, match="^nu is"):
        fit = fit_distribution(d.cmb, {0: 30, 1: 20}, m=1)
    assert_allclose([fit.params.p, fit.bse.p, fit.bse.nu], [0.4, (0.24 / 50) ** 0.5, np.nan])
    with pytest.warns(BoundaryWarning, match="^beta, alpha are"):
        fit_distribution(d.ecmp, stats.poisson.rvs(3, size=200, random_state=0), g=1)
    for law, options, message in [
        (d.cmb, {}, r"give \['m'\]"),
        (d.cmb, {"m": 2}, "end of the support"),
        (d.comnb, {"p": 2}, "outside its range"),
        (d.wcmp, {}, "positive"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_distribution(law, [0, 1, 3], **options)
    with pytest.raises(ValueError, match="limit"):
        d.ecmp.mean(2, 1e9, 1, 0)


CMP_FORMS = {name: (4.0, 2.0) for name in ("cmp", "mcmp1", "acmp", "mcmp2")} | {
    "zicmp": (4, 2, 0.3)
}


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="scipy takes discrete ones from 1.16")
@pytest.mark.parametrize("name", [*CMP_FORMS, *LAWS])
def test_scipys_new_interface(name):
    family, shapes = getattr(d, name), CMP_FORMS.get(name) or LAWS[name][0]
    named = dict(zip(family.shapes.split(", "), map(float, shapes), strict=True))
    new, old, points = stats.make_distribution(family)(**named), family(*shapes), [1, 2, 5]
    density = "pmf" if is_discrete(name) else "pdf"
    assert_allclose(getattr(new, density)(points), getattr(old, density)(points))
    assert_allclose([new.cdf(points), new.ccdf(points)], [old.cdf(points), old.sf(points)])
    assert_allclose([new.mean(), new.variance(), new.icdf(0.3)], [*old.stats(), old.ppf(0.3)])
    assert np.all(old.cdf(new.sample(5, rng=0)) > 0)
