"""Control charts."""

import pickle

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from statsmodels_cmp import control as c
from statsmodels_cmp import graphics
from statsmodels_cmp.distributions import cmp, mcmp1

LAW, SHIFTED = cmp(4, 0.5), cmp(4.4, 0.5)
CHARTS = {
    "shewhart": c.Shewhart(LAW, 2.5),
    "probability": c.Shewhart(LAW, alpha=0.02),
    "ewma": c.EWMA(LAW, 0.2, 2.4),
    "ewma-upper": c.EWMA(LAW, 0.2, (np.inf, 2.2)),
    "ewma-varying": c.EWMA(LAW, 0.2, 2.4, limits="varying"),
    "modified": c.ModifiedEWMA(LAW, 0.2, 2.2),
    "double": c.DoubleEWMA(LAW, 0.2, 2),
    "hybrid": c.HybridEWMA(LAW, (0.2, 0.4), 2),
    "gwma": c.GWMA(LAW, 0.8, 0.7, 2.3),
    "double-gwma": c.DoubleGWMA(LAW, 0.7, 0.8, 2, limits="varying"),
    "progressive": c.ProgressiveMean(LAW, 2.5),
    "dependent": c.DependentState(LAW, 0.2, 2.8, 2.2),
    "repetitive": c.RepetitiveSampling(LAW, 0.2, 2.4, 1.5),
    "lambda": c.LambdaCUSUM(LAW, 4.4, 2.5, head_start="half"),
    "nu": c.NuCUSUM(LAW, 0.47, 2.5),
    "joint-two-sided": c.JointCUSUM(LAW, (4.4, 4), (0.5, 0.55), 3, head_start="half"),
    "dispersion": c.CUSUM(LAW, mcmp1(LAW.mean(), 0.25), 2),
    "count": c.CountCUSUM(LAW, 18.5, 22, head_start=4),
    "ewma-cusum": c.EWMACUSUM(LAW, 0.2, 0.5, 12),
}
every_chart = pytest.mark.parametrize("chart", CHARTS.values(), ids=CHARTS)
SERIES = pd.Series(
    np.r_[
        LAW.rvs(30, random_state=0),
        cmp(5, 0.5).rvs(20, random_state=1),
        LAW.rvs(20, random_state=2) // 3,
    ],
    pd.date_range("2020-01-01", periods=70),
)


@pytest.mark.parametrize(
    ("nu", "own", "poisson"), [(0.5, 263.164, 31.29), (1, 122.967, 122.97), (5, 666.646, 171110)]
)
def test_shewhart_run_lengths(nu, own, poisson):
    law = cmp(4, nu)
    assert_allclose(c.Shewhart(law, width=3).arl(), own, atol=1e-3)
    assert_allclose(c.Shewhart(stats.poisson(law.mean())).arl(law), poisson, rtol=2e-4)


def test_a_point_on_a_limit():
    for law in cmp(4, 1), stats.poisson(4):
        assert_allclose(c.Shewhart(law, strict=True).arl(), 1 / stats.poisson.sf(10, 4))
    frame = c.Shewhart(stats.poisson(9)).monitor([0, 17, 18])
    assert_allclose(frame[["lower", "upper"]], [[0, 18]] * 3, atol=1e-12)
    assert frame.signal.tolist() == [False, False, True]
    assert c.CountCUSUM(LAW, 18, 30, strict=True).arl() == c.CountCUSUM(LAW, 18, 31).arl()


@pytest.mark.parametrize(
    ("law", "total"),
    [
        (cmp(3, 1), stats.poisson(60)),
        (cmp(0.6, 0), stats.nbinom(20, 0.4)),
        (cmp(0.5, 300), stats.binom(20, 1 / 3)),
    ],
)
def test_the_classical_charts(law, total):
    chart = c.Shewhart(law, 2.7, n=20, statistic="average", shift=2)
    low, high = total.mean() + np.array([-2.7, 2.7]) * total.std()
    assert_allclose([chart.lower, chart.upper], [2 + low / 20, 2 + high / 20])
    expected, found = stats.geom(total.cdf(low) + total.sf(high)), chart.run_length()
    assert_allclose([found.mean, found.std], [expected.mean(), expected.std()])
    assert_array_equal(found.quantile([0.05, 0.5]), expected.ppf([0.05, 0.5]))
    exact = c.Shewhart(law, alpha=0.01, n=20)
    assert (exact.lower, exact.upper) == (total.ppf(0.005) - 1, total.isf(0.005) + 1)


def test_subgroups_of_varying_size():
    for options in {"width": 2}, {"alpha": 0.05}:
        frame = c.Shewhart(LAW, statistic="average", **options).monitor([20, 99, 40], n=[1, 4, 2])
        for (_, row), size, total in zip(frame.iterrows(), [1, 4, 2], [20, 99, 40], strict=True):
            alone = c.Shewhart(LAW, n=size, **options)
            assert_allclose(row[:3].astype(float) * size, [total, alone.lower, alone.upper])
        assert frame.signal.tolist() == [False, True, False]


def test_the_circuit_boards():
    counts = reference.data("nonconformities").iloc[:, -1].rename(lambda k: k + 1)
    law = c.phase_one(counts, shift="min")
    assert_allclose(
        [*law.args, law.mean(), law.std()], [1.9370111, 0.2554058, 19.846154, 7.190911], 1e-5
    )
    chart, poisson = c.Shewhart(law), c.Shewhart(c.phase_one(counts, nu=1))
    assert_allclose([chart.lower, chart.upper, poisson.lower], [5, 41.418885, 6.481447], 1e-6)
    assert not chart.monitor(counts).signal.any()
    assert poisson.monitor(counts).query("signal").index.tolist() == [6, 20]
    exact = c.Shewhart(law, alpha=0.0027)
    assert_allclose([exact.lower, exact.upper, 1 / exact.arl()], [np.nan, 47, 0.001213], atol=1e-6)
    unshifted = c.Shewhart(counts, alpha=0.0027)
    assert_allclose(
        [*unshifted.law.args, unshifted.lower, unshifted.upper], [3.147467, 0.389091, 2, 45], 1e-5
    )


@pytest.mark.parametrize(
    ("nu", "fixed", "varying", "shifted"),
    [(0.5, 368.39, 356.6, 20.41), (1, 366.05, 353.2, 98.41), (5, 312.07, 298.1, 285.13)],
)
def test_ewma_run_lengths(nu, fixed, varying, shifted):
    chart = c.EWMA(cmp(4, nu), weight=0.1, width=2.7)
    assert_allclose([chart.arl(), chart.arl(cmp(4.4, nu))], [fixed, shifted], rtol=3e-4)
    found = c.EWMA(cmp(4, nu), 0.1, 2.7, limits="varying").run_length()
    assert abs(found.mean - varying) < 3 * np.hypot(found.se, 2.5)


def test_cusum_run_lengths():
    for start, expected in (0, [421.650, 5.59435]), (5, [397.471, 3.34695]):
        chart = c.CountCUSUM(stats.poisson(4), 5, 10, head_start=start)
        assert_allclose([chart.arl(), chart.arl(stats.poisson(7))], expected, rtol=2e-6)
    chart = c.CountCUSUM(LAW, 18, 30)
    assert_allclose([chart.arl(), chart.arl(SHIFTED)], [154.99537, 14.58683], rtol=1e-6)
    assert chart.run_length().method == "exact"
    assert c.LambdaCUSUM(LAW, 4.4, 4).arl() > np.exp(4)
    for nu, gap in (0.5, 18.134931 * np.log(1.1)), (1, 0.4), (400, np.log(5.4 / 5)):
        assert_allclose(c.LambdaCUSUM(cmp(4, nu), 4.4).reference * np.log(1.1), gap, rtol=1e-7)
    assert_allclose(c.LambdaCUSUM(cmp(0.4, 0), 0.44).reference, np.log(0.6 / 0.56) / np.log(1.1))


def test_the_rules_and_the_progressive_mean():
    dependent, repetitive = (
        c.DependentState(LAW, 0.1, 3, 2, 2),
        c.RepetitiveSampling(LAW, 0.1, 3, 2),
    )
    assert_allclose(
        [dependent.approximate_arl(), repetitive.approximate_arl()], [153.7, 354.5], atol=0.06
    )
    progressive = c.ProgressiveMean(LAW, 3).run_length()
    for found, mean, error in (
        (dependent.run_length(), 122.6, 0.8),
        (repetitive.run_length(), 815, 6),
        (progressive, 171, 3),
    ):
        assert abs(found.mean - mean) < 3 * np.hypot(found.se, error)
    assert abs(progressive.quantile(0.5) - 64) <= 3


def test_the_variances_come_from_the_weights():
    def factor(chart, time):
        return (
            (chart.monitor(np.full(time, 16)).upper.iloc[-1] - LAW.mean()) / (3 * LAW.std())
        ) ** 2

    varying = {"limits": "varying"}
    for chart, time, expected in [
        (c.EWMA(LAW, 0.1, **varying), 3, 0.1 / 1.9 * (1 - 0.9**6)),
        (c.ModifiedEWMA(LAW, 0.1), 1, 0.05),
        (c.DoubleEWMA(LAW, 0.1, **varying), 5, 0.002940963625),
        (c.DoubleEWMA(LAW, 0.1), 1, 0.0263886864),
        (c.HybridEWMA(LAW, (0.1, 0.25)), 1, 0.0387507230),
        (c.GWMA(LAW, 0.9, 0.5, **varying), 100, 0.0162904893),
        (c.DoubleGWMA(LAW, 0.9, 0.5, **varying), 10, 0.000482280523),
    ]:
        assert_allclose(factor(chart, time), expected, rtol=1e-8)
    assert_allclose(c.Shewhart(LAW, moments="approximate").upper, 16.5 + 3 * 32**0.5)


@pytest.mark.parametrize(
    ("chart", "other"),
    [
        (c.EWMA(LAW, 1, 2), c.Shewhart(LAW, 2)),
        (c.GWMA(LAW, 0, 0.5, 2), c.Shewhart(LAW, 2)),
        (c.ModifiedEWMA(LAW, 0.2, k=0), c.EWMA(LAW, 0.2)),
        (c.HybridEWMA(LAW, (0.2, 0.2)), c.DoubleEWMA(LAW, 0.2)),
        (c.HybridEWMA(LAW, (1, 0.2)), c.EWMA(LAW, 0.2)),
        (c.GWMA(LAW, 0.8, 1), c.EWMA(LAW, 0.2)),
        (c.DoubleGWMA(LAW, 0.8, 1), c.DoubleEWMA(LAW, 0.2)),
        (c.DependentState(LAW, 0.2, 3, 3), c.EWMA(LAW, 0.2)),
        (c.DependentState(LAW, 0.2, 3, 1, lookback=0), c.EWMA(LAW, 0.2)),
        (c.RepetitiveSampling(LAW, 0.2, 3, 3), c.EWMA(LAW, 0.2)),
        (
            c.EWMACUSUM(LAW, 1, 0.5, 4),
            c.CountCUSUM(LAW, LAW.mean() + np.array([0.5, -0.5]) * LAW.std(), 4 * LAW.std()),
        ),
    ],
    ids=lambda chart: type(chart).__name__,
)
def test_one_chart_reduces_to_another(chart, other):
    expected = other.monitor(SERIES)
    assert 0 < expected.signal.sum() < 70
    pd.testing.assert_frame_equal(chart.monitor(SERIES)[expected.columns], expected, atol=1e-9)


def test_statistics_against_their_recursions():
    modified, cusum, before, rows = LAW.mean(), 0, LAW.mean(), []
    for x in SERIES:
        modified = 0.8 * modified + 0.2 * x + 0.3 * (x - before)
        cusum, before = max(0, cusum + SHIFTED.logpmf(x) - LAW.logpmf(x)), x
        rows.append((modified, cusum))
    charts = c.ModifiedEWMA(LAW, 0.2, k=0.3), c.LambdaCUSUM(LAW, 4.4), c.ProgressiveMean(LAW)
    for chart, expected in zip(
        charts, [*np.transpose(rows), SERIES.expanding().mean()], strict=True
    ):
        assert_allclose(chart.monitor(SERIES).statistic, expected, atol=1e-10)


@pytest.mark.parametrize("state", ["zero", "steady"])
@pytest.mark.parametrize(
    "name", ["shewhart", "probability", "ewma", "ewma-upper", "lambda", "nu", "dispersion", "count"]
)
def test_chain_and_simulation_agree(name, state):
    for law in LAW, SHIFTED:
        found = CHARTS[name].run_length(law, state)
        drawn = CHARTS[name].run_length(law, state, method="simulation", warm_up=40)
        assert (found.se, drawn.n_cut) == (0, 0)
        assert abs(found.mean - drawn.mean) < 3.5 * drawn.se
        assert_allclose(found.std, drawn.std, rtol=0.06)
    assert_allclose(found.quantile([0.5, 0.9]), drawn.quantile([0.5, 0.9]), rtol=0.06, atol=1)


@every_chart
def test_design(chart):
    before, found = repr(chart), chart.design(60, n_sim=3000)
    assert repr(chart) == before
    assert found.limit == getattr(found.chart, chart._limit_name)
    if isinstance(chart, (c.Shewhart, c.CountCUSUM)):
        narrower = [found.chart._widened(factor).arl() for factor in np.linspace(0.3, 1, 40)]
        assert found.arl == found.chart.arl() == min(arl for arl in narrower if arl >= 60)
    else:
        assert abs(found.arl - 60) < 5 * found.se + 0.3


@every_chart
def test_points_one_at_a_time_give_the_same_frame(chart):
    monitor = chart.stream()
    for label, count in SERIES.items():
        with pytest.raises(ValueError, match="non-negative"):
            monitor.update(-1)
        row = monitor.update(count, label)
        monitor = pickle.loads(pickle.dumps(monitor)) if label.day == 20 else monitor
    expected = chart.monitor(SERIES)
    pd.testing.assert_frame_equal(monitor.frame, expected, check_freq=False, atol=1e-10)
    assert row.signal == expected.signal.iloc[-1]
    (ax,) = graphics.plot_chart(chart, SERIES).axes
    assert expected.signal.any()
    assert set(ax.lines[-1].get_xdata()) == set(expected.query("signal").index.to_numpy())


def test_the_sum_of_several_attributes():
    laws = [stats.poisson(2), cmp(3.5, 1)]
    assert_allclose(c.MultivariateSum(laws).arl(), c.Shewhart(stats.poisson(5.5)).arl())
    assert_allclose(c.MultivariateSum([LAW]).arl([SHIFTED]), c.Shewhart(LAW).arl(SHIFTED))
    chart = c.MultivariateSum(laws, [[1, 0.5], [0.5, 1]], 1.5)
    frame = chart.monitor(pd.DataFrame({"dents": [2, 9, 0], "spots": [3, 4, 0]}))
    assert_allclose(frame.upper, 5.5 + 1.5 * np.sqrt(5.5 + 7**0.5))
    assert frame.blame.fillna("").tolist() == ["", "dents", "spots"]
    with pytest.raises(ValueError, match="joint distribution"):
        chart.arl()
    joint = stats.multinomial(12, [0.2, 0.3, 0.5])
    weighted, counts = c.MultivariateSum(joint, width=2.2, weights=[2, 1, 1]), np.arange(13)
    chance = stats.binom.pmf(counts, 12, 0.2) @ (np.abs(counts - 2.4) > 2.2 * 1.92**0.5)
    assert_allclose(weighted.arl(), 1 / chance, rtol=0.04)


def test_a_chart_that_cannot_signal():
    coin = stats.bernoulli(0.5)
    for chart in [
        c.Shewhart(coin),
        c.Shewhart(coin, alpha=0.01),
        c.EWMA(coin, 0.5),
        c.EWMA(coin, 0.5, limits="varying"),
        c.GWMA(coin, 0.3, 0.8, 4),
        c.CountCUSUM(coin, 1, 3),
        c.CountCUSUM(coin, (1, 1.5), 3),
        c.DoubleEWMA(LAW, width=np.inf),
    ]:
        found = chart.run_length()
        assert found.mean == found.std == found.quantile(0.5) == np.inf
    with pytest.raises(ValueError, match="finite ARL"):
        c.Shewhart(coin).design(370)
    with pytest.warns(ValueWarning, match="cut off"):
        found = c.DoubleEWMA(LAW, width=9).run_length(n_sim=50, max_length=200)
    assert (found.mean, found.n_cut, np.isnan(found.quantile(0.5))) == (200, 50, True)


def test_the_comparison_plot():
    (ax,) = graphics.plot_arl([CHARTS["shewhart"], CHARTS["ewma"]], [1, 1.2]).axes
    assert_allclose(ax.lines[1].get_ydata()[1], CHARTS["ewma"].arl(mcmp1(1.2 * LAW.mean(), 0.5)))


def test_bad_input():
    for counts, message in ([1, -2], "non-negative"), ([1.5], "fractional"), ([1, None], "missing"):
        for chart in CHARTS["shewhart"], CHARTS["count"]:
            with pytest.raises(ValueError, match=message):
                chart.monitor(counts)
    for build, message in [
        (lambda: c.EWMA(LAW, 0), "weight must"),
        (lambda: c.EWMA(LAW, 0.1, -1), "width must"),
        (lambda: c.GWMA(LAW, 1), "q must"),
        (lambda: c.Shewhart(LAW, 3, alpha=0.1), "not both"),
        (lambda: c.Shewhart(cmp(-1, 1)), "valid scalar"),
        (lambda: c.Shewhart(stats.zipf(2.5)), "finite variance"),
        (lambda: c.DependentState(LAW, width=2, inner=3), "inner must"),
        (lambda: c.NuCUSUM(LAW, 0), "below 1"),
        (lambda: c.LambdaCUSUM(LAW, 4), "in-control distribution itself"),
        (lambda: c.LambdaCUSUM(stats.binom(5, 0.2), 4), "needs a CMP"),
        (lambda: c.CountCUSUM(LAW, 18, 10, head_start=10), "head_start must"),
        (lambda: CHARTS["ewma"].design(0.5), "arl must"),
    ]:
        with pytest.raises(ValueError, match=message):
            build()
    with pytest.raises(TypeError, match="frozen discrete"):
        c.EWMA(stats.norm())
