import sys

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import graphics


@pytest.fixture
def mixture(frame):
    return smc.mixture("mixed ~ x + g", frame, exposure="years").fit(n_starts=2)


def test_components_add_up_to_the_fitted_pmf(mixture, frame):
    ax = plt.subplots()[1]
    assert graphics.plot_components(mixture, max_count=40, ax=ax) is ax.figure
    first, second, total = (line.get_ydata() for line in ax.lines)
    assert_allclose(
        [first + second, total], [mixture.predict(which="prob")[:, :41].mean(axis=0)] * 2
    )
    assert_allclose([bar.get_height() for bar in ax.patches], np.bincount(frame.mixed)[:41] / 300)


def test_classes_lie_under_their_curves(mixture, frame):
    (ax,) = graphics.plot_classes(mixture).axes
    assert_allclose(ax.collections[1].get_offsets(), frame[mixture.classes == 2][["x", "mixed"]])
    x, mean = ax.lines[0].get_data()
    held = {"x": x, "g": [frame.g.mode()[0]] * x.size}
    assert_allclose(mean, mixture.predict(held, exposure=frame.years.median(), component=1))


def test_criteria_are_drawn_against_k(frame):
    table = smc.mixture("mixed ~ 1", frame, family="poisson").select([1, 2, 3], n_starts=2)
    (ax,) = graphics.plot_criteria(table, "bic").axes
    assert_allclose(ax.lines[0].get_data(), [[1, 2, 3], table.bic])


def test_the_missing_extra_is_named(mixture, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"statsmodels-cmp\[plot\]"):
        graphics.plot_components(mixture)
