"""The quick forms that a search uses, against the exact likelihood and the full solver."""

import dataclasses

import numpy as np
import pytest
from catalogue import make_frame
from scipy.stats import geom, norm

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import families
from statsmodels_cmp._likelihood.criterion import Criterion
from statsmodels_cmp._likelihood.maxima import choose
from statsmodels_cmp._mixture import finite_search, narrow
from statsmodels_cmp._mixture.moves import KINDS, SLOPED_KINDS, Move, Origin
from statsmodels_cmp._mixture.screening import Screen
from statsmodels_cmp._mixture.stacked import StackedMixture
from statsmodels_cmp._numeric.abreast import Points, Runs
from statsmodels_cmp.distributions import mcmp1

DATA = make_frame().head(90).assign(site=np.arange(90) // 3, often=np.arange(90) % 4 + 1)
DATA["level"] = DATA.site % 2
INFLATED = families.ZeroInflated(families.MCMP1())
OPTIONS = [
    {},
    {"n_components": 3, "mix_formula": "~ z", "nu_formula": "~ x"},
    {"groups": "site", "mix_formula": "~ level", "freq_weights": "often"},
    {"shared": ["x", "nu"], "offset": "z"},
    {"family": ["zero", "negbin", "poisson"]},
    {"family": [INFLATED, "mcmp1"]},
    {"upper": 400},
    {"family": "cmb", "trials": 400},
    {"nu": [0.5, None]},
]


def stacked(options, prior=None):
    model = smc.mixture("mixed ~ x", DATA, **options)
    objective = model._fitted_by(Criterion(nu_prior_sd=prior))._coordinates().objective
    size = objective.nearest(np.zeros(objective.likelihood.size)).size
    points = np.random.default_rng(0).normal(0, 0.7, (5, size))
    return objective, StackedMixture(objective, objective.likelihood), points


@pytest.mark.parametrize(("options", "prior"), [*((own, None) for own in OPTIONS), ({}, 1.0)])
def test_stacked_points_are_the_objectives_own(options, prior):
    objective, stack, x = stacked(options, prior)
    with np.errstate(all="ignore"):
        found, expected = stack.points(x), [objective.point(own) for own in x]
    for name in ("value", "gradient", "hessian"):
        wanted = np.array([getattr(point, name) for point in expected])
        np.testing.assert_allclose(getattr(found, name), wanted, 1e-9, 1e-7)


def test_many_points_are_taken_in_pieces(monkeypatch):
    objective, stack, x = stacked({})
    x[:, 2] = [-1, 1, 3, 5, 7]
    whole, discounts = stack.points(x), stack.discounts(x)
    cells = objective.likelihood.n_rows * objective.likelihood.size
    monkeypatch.setattr("statsmodels_cmp._mixture.stacked.CELLS", 2 * cells)
    for found, wanted in zip(stack.points(x), whole, strict=True):
        np.testing.assert_allclose(found, wanted, 1e-10, 1e-10)
    assert stack.discounts(x) == [pytest.approx(own) for own in discounts]


def test_stacked_points_get_the_same_discounts():
    objective, stack, x = stacked({})
    x[:, 2] = [-1, 1, 3, 5, 7]  # the first component's log nu
    expected = [narrow.discounts(objective.likelihood, own) for own in x]
    assert stack.discounts(x) == [pytest.approx(own) for own in expected]
    assert 0 in expected[-1] and 0 not in expected[0]


@pytest.mark.parametrize("formula", ["zeros ~ x + g", "zeros ~ 0 + x", "zeros ~ 1"])
@pytest.mark.parametrize(
    "options",
    [*OPTIONS, {"family": ["cmp", "acmp"]}, {"family": "comtnb"}, {"family": families.Hurdle()}],
)
def test_every_move_makes_a_start_for_every_kind_of_component(formula, options, monkeypatch):
    seen = []

    def first_start_only(landscape, *_):
        x = landscape.start(0, np.random.default_rng(0), 0)
        seen.append((landscape, solution := landscape.rough(None, [x.copy])[0]))
        return choose([solution])

    monkeypatch.setattr(finite_search, "search", first_start_only)
    if "g" not in formula and "shared" in options:
        options = options | {"shared": "nu"}
    smc.mixture(formula, DATA, **options)._estimate()
    (landscape, solution), rng = seen[-1], np.random.default_rng(0)
    likelihood = landscape.starter.likelihood
    kinds = [*KINDS, *SLOPED_KINDS * (landscape.starter.main.matrix is not None)]
    kinds += [Move.threaded] * (likelihood.groups is None)
    with np.errstate(all="ignore"):
        origin = Origin.at(likelihood, landscape.objective.coefficients(solution.outcome.point.x))
        for k in (k for k in range(len(likelihood.family)) if likelihood.family.own(k)):
            for kind in kinds * 2:
                start = likelihood.join(kind(Move(landscape.starter, origin, [origin], k, rng)))
                assert start.shape == (likelihood.size,) and np.isfinite(start).all(), kind


@pytest.mark.parametrize("seed", range(3))
def test_screening_finds_a_planted_line_and_mostly_avoids_the_present_one(seed):
    rng, planted = np.random.default_rng(seed), np.array([2.5, 0.6, -0.5, 0.4])
    matrix, offset = np.c_[np.ones(150), rng.normal(size=(150, 3))], rng.uniform(-1, 1, 150)
    is_own, means = np.arange(150) < 45, np.exp(matrix @ planted + offset)
    counts = np.where(is_own, np.round(means), rng.geometric(1 / 16, 150) - 1)
    screen = Screen(
        matrix, offset, counts, np.ones(150), geom.pmf(counts + 1, 1 / 16), np.zeros(150), 20.0
    )
    line, weight = screen.best_new_line(rng)
    np.testing.assert_allclose(line, planted, atol=0.03)
    assert weight == pytest.approx(0.3, abs=0.06)
    own = 0.3 * mcmp1.pmf(counts, means, 20.0)
    screen = dataclasses.replace(screen, present=own / (own + 0.7 * screen.others))
    # A line that is judged on its way there can still arrive with its last step.
    returns = [np.abs(screen.best_new_line(rng)[0] - planted).max() < 0.03 for _ in range(20)]
    assert sum(returns) < 10


def test_a_screened_line_gains_what_a_normal_component_would():
    rng = np.random.default_rng(0)
    counts, weights, log_means = rng.poisson(3, 60), rng.uniform(1, 3, 60), rng.normal(size=(4, 60))
    others, means = geom.pmf(counts + 1, 1 / 4), np.exp(log_means)
    own = norm.pdf(counts, means, np.sqrt(means / 5 + 1 / (2 * np.pi)))
    screen = Screen(np.ones((60, 1)), 0.0, counts, weights, others, np.zeros(60), 5.0)
    wanted = (np.log(0.3 * own + 0.7 * others) - np.log(others)) @ weights
    np.testing.assert_allclose(screen.gains(log_means, 0.3), wanted, atol=1e-4)


def test_runs_abreast_each_reach_the_peak_of_their_own_basin():
    def double_well(x):
        a, b = x.T
        gradient = np.c_[-4 * a * (a * a - 1) + 20 * (b - a), -20 * (b - a)]
        hessian = np.tile([[-20.0, 20.0], [20.0, -20.0]], (len(x), 1, 1))
        hessian[:, 0, 0] -= 12 * a * a - 4
        return Points(x, -((a * a - 1) ** 2) - 10 * (b - a) ** 2, gradient, hessian, 1 + 0 * x)

    starts = np.array([[0.1, 0.2], [-3.0, -1.0], [np.nan, 0.0], [40.0, 0.0]])
    runs = Runs(double_well, starts, 1e-12)
    runs.advance(80)
    assert [runs.outcome(j).converged for j in range(4)] == [True, True, False, True]
    np.testing.assert_allclose(runs.points.x[[0, 1, 3]], [[1, 1], [-1, -1], [1, 1]], 1e-5)
