import sys

import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import MCMP1Regression, graphics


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


DIAGNOSTICS = ["rootogram", "qq", "pit", "residuals", "influence", "variance"]


def drawn(figure):
    (ax,) = figure.axes
    parts = [line.get_xydata() for line in ax.lines] + [c.get_offsets() for c in ax.collections]
    return np.concatenate(
        [np.ravel(part) for part in parts] + [[p.get_height() for p in ax.patches]]
    )


@pytest.mark.parametrize("name", DIAGNOSTICS)
def test_statsmodels_results_give_the_same_pictures(name, frame):
    plot = getattr(graphics, f"plot_{name}")
    ours, theirs = smc.mcmp1("y ~ x", frame, nu=1).fit(), smf.poisson("y ~ x", frame).fit(disp=0)
    assert_allclose(drawn(plot(ours)), drawn(plot(theirs)), rtol=1e-5, atol=1e-8)
    ax = plt.subplots()[1]
    assert plot(smf.negativebinomial("y ~ x", frame).fit(disp=0), ax=ax) is ax.figure
    assert np.isfinite(drawn(ax.figure)).all()


def test_the_panel_shows_a_good_fit_for_every_model(case, frame):
    _, qq, pit, _ = graphics.plot_diagnostics(case.fit(frame, exposure="years")).axes
    normal, residuals = np.asarray(qq.collections[1].get_offsets()).T
    assert np.median(np.abs(residuals - normal)) < 0.1
    assert_allclose([bar.get_height() for bar in pit.patches], 1, atol=0.5)


def test_what_the_plots_draw(frame):
    results = smc.mcmp1("y ~ x", frame, nu=1, freq_weights="count").fit()
    weights, law = frame["count"].to_numpy(), stats.poisson(results.fittedvalues)
    (ax,) = graphics.plot_rootogram(results, max_count=8).axes
    expected = law.pmf(np.arange(9)[:, None]) @ weights
    assert_allclose(ax.lines[0].get_ydata() ** 2, expected)
    assert_allclose(
        [p.get_y() for p in ax.patches], expected**0.5 - np.bincount(frame.y, weights)[:9] ** 0.5
    )
    below = np.clip((0.25 - law.cdf(frame.y - 1)) / law.pmf(frame.y), 0, 1)
    assert_allclose(
        graphics.plot_pit(results, 4).axes[0].patches[0].get_height(),
        4 * np.average(below, weights=weights),
    )
    band = graphics.plot_qq(results, n_sim=4000).axes[0].collections[0].get_paths()[0].vertices
    assert_allclose(band[:, 1].max(), stats.norm.ppf(0.975 ** (1 / weights.sum())), atol=0.1)
    (ax,) = graphics.plot_com_poissonness({0: 45, 1: 49, 2: 6}).axes
    assert_allclose(ax.lines[-1].get_ydata(), np.log([45 / 49, 49 / 6]))


def test_labels_stay_text(frame):
    name = r"$\oops_<&$"
    results = MCMP1Regression(frame.y.rename(name), frame[["years"]].set_axis([name], axis=1)).fit()
    for figure in (graphics.plot_diagnostics(results), results.plot_partial_residuals(name)):
        figure.canvas.draw()
        assert figure.axes[0].get_xlabel() == name
