"""Nonparametric mixtures."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from statsmodels_cmp import BoundaryWarning, NonparametricMixture, graphics
from statsmodels_cmp import stats as cmp_stats

BETA, TRUNCATED = "decreasing-beta", "zero-truncated-poisson"
# Karlis and Xekalaki (1998); Deb and Trivedi (1997). Both as printed by Chee (2015).
KARLIS = np.repeat([0, 1, 2, 3, 4, 5, 6], [8, 4, 5, 1, 3, 2, 2])
EMERGENCY = {0: 3602, 1: 588, 2: 137, 3: 54, 4: 11, 5: 7, 6: 2, 7: 1, 8: 2, 11: 1, 12: 1}
FAMILIES = [
    {"family": "poisson"},
    {"family": TRUNCATED},
    {"family": BETA, "k": 1},
    {"family": BETA, "k": 4, "lower": 1},
    {"family": "mcmp1", "nu": 2.5},
    {"family": "mcmp1", "nu": 0.6, "lower": 1},
]
every_family = pytest.mark.parametrize("options", FAMILIES, ids=lambda o: str([*o.values()]))
GRID = np.arange(1500)


def sample(options):
    counts = np.random.default_rng(3).negative_binomial(1.5, 0.3, 300)
    return counts + options.get("lower", options["family"] == TRUNCATED)


def component_pmf(options, atom):
    lower = options.get("lower", options["family"] == TRUNCATED)
    if options["family"] == BETA:
        terms = (atom > GRID) * np.abs(atom - GRID) ** (options["k"] - 1.0)
    else:
        terms = reference.mean_pmf(max(atom, 1e-14), options.get("nu", 1), GRID.size)
    terms = terms * (lower <= GRID)
    return terms / terms.sum()


@every_family
@pytest.mark.parametrize("method", ["ls", "ml"])
def test_the_fit_is_optimal_by_plain_sums(options, method):
    counts = sample(options)
    fit = NonparametricMixture(counts, **options).fit(method)
    shares = np.bincount(counts, minlength=GRID.size) / counts.size
    table = np.array([component_pmf(options, atom) for atom in fit.atoms])
    pmf, seen = fit.weights @ table, shares > 0

    def gradient(atom):
        gap = component_pmf(options, atom) - pmf
        return 2 * gap @ (pmf - shares) if method == "ls" else -gap[seen] @ (shares / pmf)[seen]

    places = np.arange(2, 300) if options["family"] == BETA else np.linspace(0, 8, 150) ** 2
    with np.errstate(all="ignore"):
        expected = np.array([gradient(place) for place in places])
        assert_allclose([gradient(atom) for atom in fit.atoms], 0, atol=1e-8)
    assert expected.min() > -1e-10
    assert_allclose(fit.gradient(places), expected, rtol=1e-7, atol=1e-10)
    assert fit.converged
    assert_allclose(fit.weights.sum(), 1)
    assert np.all(np.diff(fit.history) < 1e-13)
    assert_allclose(fit.loss, ((pmf - shares) ** 2).sum(), rtol=1e-9)
    assert_allclose(fit.llf, np.log(pmf[counts]).sum())
    law = fit.get_distribution()
    assert_allclose(law.pmf(GRID), pmf, atol=1e-13)
    assert_allclose(law.sf(6), pmf[7:].sum())
    assert_allclose(law.stats(), [pmf @ GRID, pmf @ GRID**2 - (pmf @ GRID) ** 2])
    assert law.ppf(0.9) == np.searchsorted(pmf.cumsum(), 0.9)
    posterior = (fit.weights[:, None] * table[:, counts] / pmf[counts]).T
    assert_allclose(fit.posterior, posterior, atol=1e-10)
    assert_allclose(fit.posterior_mean, posterior @ fit.atoms, atol=1e-9)
    assert_array_equal(fit.classes, posterior.argmax(axis=1) + 1)
    assert abs(fit.simulate(4000, rng=0).mean() - law.mean()) < 4 * law.std() / np.sqrt(4000)


@pytest.mark.parametrize(
    ("counts", "family", "k", "loss", "atoms"),
    [
        (KARLIS, "poisson", None, 1.15976605e-2, [0, 1.3620, 4.4099]),
        (KARLIS, BETA, 1, 0.004, [1, 3, 7]),
        (KARLIS, BETA, 2, 1.11475862e-2, [1, 3, 8, 9]),
        (KARLIS, BETA, 4, 1.31171436e-2, [1, 14]),
        (EMERGENCY, "poisson", None, 2.66104576e-6, [0.1199, 1.3146, 8.409]),
        (EMERGENCY, BETA, 1, 7.72684630e-8, [1, 2, 3, 4, 5, 6, 7, 9, 13]),
        (EMERGENCY, BETA, 2, 1.44413720e-7, [1, 2, 3, 4, 6, 7, 9, 16, 17]),
        (EMERGENCY, BETA, 10, 4.05027835e-6, [4, 5, 12, 13, 89]),
    ],
)
def test_reference_fits(counts, family, k, loss, atoms):
    fit = NonparametricMixture(counts, family, k).fit()
    assert_allclose(fit.loss, loss, rtol=1e-8)
    assert_allclose(fit.atoms, atoms, atol=1e-3)


def test_reference_fits_of_other_data():
    sales = NonparametricMixture(reference.data("clothing_sales").sales)
    assert_allclose(sales.fit().loss, 5.86335597e-5, rtol=1e-8)
    rival = sales.fit_cmp()
    assert_allclose(rival.loss, 1.68251201e-4, rtol=1e-8)
    assert_allclose(rival.nu, 0.151431, atol=1e-6)
    assert_allclose(np.divide(*rival.predict([1, 0])), 1.005743, atol=1e-6)
    visits = reference.data("nmes_visits").ovisits
    assert_allclose(NonparametricMixture(visits).fit().loss, 6.42647114e-6, rtol=1e-8)
    assert_allclose(NonparametricMixture(visits, BETA, 4).fit().loss, 6.81666055e-6, rtol=1e-8)
    stays = NonparametricMixture(reference.data("azpro").query("hospital == 6.5").los, TRUNCATED)
    assert_allclose(stays.fit().loss, 2.70263775e-3, rtol=1e-8)
    assert_allclose(stays.fit().weights, [0.33346, 0.52929, 0.12317, 0.01408], atol=1e-5)


@pytest.mark.parametrize("fits", reference.peer_models("poisson_npmle"))
def test_we_equal_or_beat_nspmix(fits):
    counts = reference.peer_data(fits[0])[fits[0]["formula"].split("~")[0].strip()]
    fit = NonparametricMixture(counts).fit("ml")
    assert -1e-6 < fit.llf - max(peer["loglik"] for peer in fits) < 1e-3


@pytest.mark.parametrize(("outlier", "mean"), [(20, 2.6565), (50, 3.1549), (150, 4.3883)])
def test_an_outlier_moves_least_squares_less(outlier, mean):
    model = NonparametricMixture(np.append(KARLIS, outlier))
    assert_allclose(model.fit().get_distribution().mean(), mean, atol=2e-4)
    assert_allclose(model.fit("ml").get_distribution().mean(), (51 + outlier) / 26, rtol=1e-6)


def test_shapes_of_the_decreasing_fits():
    counts = sample({"family": BETA})
    shares, y = np.bincount(counts) / counts.size, np.arange(200)
    fits = [NonparametricMixture(counts, BETA, k).fit() for k in (1, 2, 3, 8)]
    assert all(np.all(np.diff(fit.predict(y)) < 1e-15) for fit in fits)
    assert np.all(np.diff([fit.loss for fit in fits]) >= 0)
    assert np.all(np.diff(fits[1].predict(y), 2) > -1e-15)
    assert_allclose(fits[1].get_distribution().mean(), counts.mean())
    shifted = NonparametricMixture(counts + 7, BETA, 3, lower=7).fit()
    assert_allclose(shifted.predict(y + 7), fits[2].predict(y), atol=1e-12)
    if hasattr(optimize, "isotonic_regression"):
        isotonic = optimize.isotonic_regression(shares, increasing=False).x
        assert_allclose(fits[0].predict(y[: shares.size]), isotonic, atol=1e-12)


@every_family
def test_a_mixture_of_the_family_is_recovered(options):
    pmf = 0.3 * component_pmf(options, 3) + 0.7 * component_pmf(options, 12)
    fit = NonparametricMixture(GRID[pmf > 1e-18], freq_weights=pmf[pmf > 1e-18], **options).fit()
    assert fit.loss < 1e-12
    assert_allclose(fit.weights[fit.atoms < 7].sum(), 0.3, atol=1e-3)


def test_cross_validation():
    fit = NonparametricMixture(EMERGENCY, BETA, [1, 2, 4, 8]).fit(folds="loo")
    assert_allclose(fit.cv, [-0.687136217, -0.687136646, -0.687137509, -0.687139335], atol=2e-9)
    assert fit.k == 8
    model = NonparametricMixture(EMERGENCY, BETA, [1, 2, 4])
    pd.testing.assert_series_equal(model.fit().cv, model.fit(n_jobs=2).cv)
    assert not np.allclose(model.fit(rng=1).cv, model.fit().cv, rtol=1e-9)


def test_cmp_components_fit_underdispersion():
    counts, y = np.random.default_rng(0).binomial(10, 0.7, 500), np.arange(30)
    fits = [NonparametricMixture(counts, family).fit() for family in ("mcmp1", "poisson")]
    errors = [((fit.predict(y) - stats.binom.pmf(y, 10, 0.7)) ** 2).sum() for fit in fits]
    assert fits[0].nu >= 3
    assert errors[0] < errors[1] / 10


@every_family
@pytest.mark.parametrize("method", ["ls", "ml"])
def test_cost_follows_the_distinct_counts(options, method):
    table = {1: 4e11, 2: 3e11, 3: 2e11, 5: 1e11, 10**6: 1e9}
    tracemalloc.start()
    fit = NonparametricMixture(table, **options).fit(method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.converged
    assert peak < 30e6
    assert method == "ls" or fit.predict(10**6) > 0


def test_band_storage_and_shared_tools(tmp_path):
    counts = pd.Series(sample({"family": "poisson"}), name="n").rename(lambda i: f"r{i}")
    fit = NonparametricMixture(counts, BETA, [2, 3]).fit()
    band = fit.bootstrap_band(60, rng=0)
    fresh = np.random.default_rng(1).negative_binomial(1.5, 0.3, (60, 300))
    spread = np.std([NonparametricMixture(y, BETA, fit.k).fit().predict([0]) for y in fresh])
    assert_allclose(band.ci_upper[0] - band.ci_lower[0], 2 * 1.96 * spread, rtol=0.35)
    assert fit.posterior.index.equals(counts.index)
    assert cmp_stats.compare(fit, cmp_stats.fit_sample(counts)).llf.iloc[0] == fit.llf
    assert_allclose(cmp_stats.scoring_rules(fit).logarithmic, -fit.llf / 300)
    assert graphics.plot_components(fit, band=band).axes[0].collections
    assert_array_equal(graphics.plot_mixing(fit).axes[0].lines[0].get_ydata(), fit.weights)
    assert graphics.plot_gradient(fit).axes[0].lines[1].get_ydata().min() > -1e-10
    assert_array_equal(graphics.plot_cross_validation(fit).axes[0].lines[0].get_xdata(), [2, 3])
    before = str(fit.summary()), fit.predict([0, 4])
    fit.save(tmp_path / "fit", remove_data=True)
    loaded = type(fit).load(tmp_path / "fit")
    assert str(loaded.summary()) == before[0]
    assert_array_equal(loaded.predict([0, 4]), before[1])
    assert loaded.posterior is None


def test_trouble_is_named():
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        assert not NonparametricMixture(KARLIS).fit(maxiter=1).converged
    with pytest.warns(BoundaryWarning, match="geometric"):
        NonparametricMixture(EMERGENCY).fit_cmp()
    for counts, options, message in [
        ([0, 1], {"family": TRUNCATED}, "at least 1"),
        ([1, 2.5], {}, "fractional"),
        ([1, np.nan], {}, "missing"),
        ([], {}, "empty"),
        ([1, 2], {"k": 2}, "belongs to"),
        ([1, 2], {"family": BETA, "k": 0}, "at least 1"),
        ([1, 2], {"family": BETA}, "too few"),
        ([1, 2], {"family": "mcmp1", "nu": 0}, "nu must"),
        ([1, 2], {"family": BETA, "freq_weights": [4.5, 6]}, "whole numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            NonparametricMixture(counts, **options).fit()
