"""Caterpillar plots and maps draw the fit's own effects."""

import dense_laplace as dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import graphics

DATA = dense.frame()


def fit(terms, **options):
    return smc.mixed(f"y ~ x + {terms}", DATA, family="poisson", **options).fit()


@pytest.mark.parametrize("terms", ["(1 | a)", "(1 | b) + (1 | a)"])
def test_a_caterpillar_has_the_levels_in_rising_order(terms):
    results = fit(terms)
    table = results.random_effects_frame(0.1).xs("a", level="effect").sort_values("estimate")
    ax = graphics.plot_random_effects(results, "a", alpha=0.1).axes[0]
    assert_allclose(ax.lines[0].get_xdata(), table.estimate)
    assert_allclose(
        np.array(ax.collections[0].get_segments())[..., 0], table[["ci_lower", "ci_upper"]]
    )
    assert [int(tick.get_text()) for tick in ax.get_yticklabels()] == list(
        table.index.get_level_values(-1)
    )


def test_a_serial_effect_is_drawn_against_time():
    results = fit("ar1(t)")
    expected = results.random_effects["ar1(t)"].reset_index()
    assert_allclose(graphics.plot_random_effects(results).axes[0].lines[0].get_xydata(), expected)


def test_a_map_of_places():
    results = fit("exponential(east, north | half)")
    expected = results.random_effects["exponential(east, north | half)"].loc[1].reset_index()
    dots = graphics.plot_spatial_effect(results, group=1).axes[0].collections[0]
    assert_allclose(np.column_stack([dots.get_offsets(), dots.get_array()]), expected)
    with pytest.raises(ValueError, match="group must be"):
        graphics.plot_spatial_effect(results)


def test_a_map_of_regions_matches_them_by_label():
    results = fit("icar(region)", adjacency=dense.NEIGHBOURS)
    centres = pd.DataFrame({"x": np.arange(11.0), "y": np.arange(11.0) ** 2})
    dots = (
        graphics.plot_spatial_effect(results, where=centres[::-1], which="se")
        .axes[0]
        .collections[0]
    )
    assert_allclose(dots.get_offsets(), centres)
    assert_allclose(dots.get_array(), results.random_effects_frame().se)
    for where, message in [(None, "needs where="), (centres[1:], "lacks the regions 0")]:
        with pytest.raises(ValueError, match=message):
            graphics.plot_spatial_effect(results, where=where)
