"""Grids of joint probabilities, the chances of a win, and the picture of cells."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_cmp import graphics
from statsmodels_cmp import multivariate as mv
from statsmodels_cmp.distributions import cmm, mcmp1


def skellam(one, other):
    law = stats.skellam(one, other)
    return np.transpose([law.sf(0), law.pmf(0), law.cdf(-1)])


def test_order_against_skellams_and_the_binomial_distribution():
    assert_allclose(mv.trivariate([1.5, 2], 3, 1).order_probabilities(), skellam(1.5, 2))
    compound = mv.compound(10, 1, [0.4, 0.3, 0.2, 0.1])
    assert_allclose(compound.order_probabilities(), skellam(2, 3))
    apart = mv.copula_cmp([mcmp1(104, 1), stats.poisson(99)], 0)
    assert_allclose(apart.order_probabilities(), skellam(104, 99))
    first = stats.binom([4, 10], 0.3)
    expected = np.transpose([first.sf([2, 5]), first.pmf([2, 5]), first.cdf([1, 4])])
    found = cmm([4, 2.5, 10], [0.3, 0.7], 1).order_probabilities()
    assert_allclose(found[::2], expected)
    assert np.isnan(found[1]).all()


@pytest.fixture(scope="module")
def matches():
    rng = np.random.default_rng(0)
    form = rng.normal(size=200)
    uniforms = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, -0.4], [-0.4, 1]], 200))
    goals = mcmp1.ppf(uniforms, np.exp(0.3 + np.outer(form, [0.4, -0.3])), 1.2)
    return pd.DataFrame(goals, columns=["home", "away"]).assign(form=form)


@pytest.mark.parametrize("copula", ["gaussian", "clayton"])
def test_a_new_match_against_simulated_ones(matches, copula):
    fit = mv.CopulaCMP.from_formula("home + away ~ form", matches, copula=copula).fit()
    new = pd.DataFrame({"form": [1.0, np.nan, -0.5]}, ["a", "b", "c"])
    chances, grid = fit.order_probabilities(new), fit.grid(new[:1])
    assert chances.columns.tolist() == ["home > away", "home = away", "home < away"]
    assert chances.loc["b"].isna().all()
    assert (grid.index.name, grid.columns.name) == ("home", "away")
    sums = [np.tril(grid, -1).sum(), np.trace(grid), np.triu(grid, 1).sum()]
    assert_allclose([*sums, sum(sums)], [*chances.loc["a"], 1], atol=1e-10)
    home, away = fit.rvs((40_000, 1), new[2:], rng=0)[:, 0].T
    assert_allclose(
        chances.loc["c"], np.mean([home > away, home == away, home < away], 1), atol=0.01
    )
    small = fit.grid(new[2:], (2, 3))
    assert_allclose(small, pd.crosstab(home, away, normalize=True).iloc[:3, :4], atol=0.007)
    assert_allclose(fit.get_distribution(new).grid((2, 3))[2], small)
    for arguments, message in [
        ([new], "for one row, not 3"),
        ([new[:1], -1], "whole number"),
        ([new[:1], [1, 2, 3]], "one number, or 2"),
        ([new[:1], 10**4], "smaller max_count"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.grid(*arguments)


def test_a_grid_of_three_counts():
    fit = mv.TrivariateCMP(mv.trivariate([1, 2, 3], 1, 1).rvs(100, 0), nu=1).fit()
    *own, common = fit.cmp_params.lam
    cell = sum(stats.poisson.pmf([1 - j, 2 - j, 3 - j, j], [*own, common]).prod() for j in (0, 1))
    assert_allclose(fit.grid(max_count=3).loc[(1, 2), 3], cell)
    with pytest.raises(ValueError, match="two counts, not 3"):
        fit.order_probabilities()


def test_the_labels_of_cells_stand_apart_inside_the_axes(matches):
    fit = mv.CopulaCMP(matches[["home", "away"]]).fit()
    figure = graphics.plot_cells(fit, 25)
    figure.canvas.draw()
    (ax,), roots = figure.axes, np.sqrt(fit.cells())
    boxes = [Text.get_window_extent(text) for text in ax.texts]  # without their lines
    assert len(boxes) == 25
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())
    for text in ax.texts:
        cell = tuple(map(int, text.get_text().split(", ")))
        assert_allclose(text.xy, roots.loc[cell, ["fitted", "observed"]])
    figure.set_size_inches(1.8, 1.5)
    ax.clear()
    with pytest.warns(ValueWarning, match="room for only"):
        graphics.plot_cells(fit, 25, ax)
