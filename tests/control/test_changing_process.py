"""Charts with exposure or a regression, resets, and two-sided plots."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from catalogue import CASES, make_frame
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from reference import quietly
from scipy import optimize, special, stats
from statsmodels.tools.sm_exceptions import ValueWarning
from test_control import CHARTS, LAW, SERIES, every_chart

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import control as c
from statsmodels_cmp import graphics, tsa
from statsmodels_cmp.distributions import cmp, mcmp1

EXPOSURE = np.random.default_rng(0).uniform(0.2, 2.5, SERIES.size)
COUNTS = np.round(SERIES * EXPOSURE)
SUPPORT = np.arange(150)


def cmp_pmfs(means, nu):
    """Points by counts, from the definition."""

    def pmf(log_lam):
        return special.softmax(SUPPORT * log_lam - nu * special.gammaln(SUPPORT + 1))

    solved = [optimize.brentq(lambda x, m=m: pmf(x) @ SUPPORT - m, -20, 20) for m in means]
    return np.array([pmf(log_lam) for log_lam in solved])


@functools.cache
def seasonal():
    """A fit to eight years of months, the next two years, and their means from the formula."""
    rng, t = np.random.default_rng(1), np.arange(120)
    frame = pd.DataFrame(
        {"t": t, "s": np.sin(t * np.pi / 6), "e": rng.uniform(0.5, 2, t.size)},
        pd.period_range("2010-01", periods=t.size, freq="M", name="month"),
    )
    means = frame.e * np.exp(1.3 + 0.8 * frame.s + 0.003 * t) * np.where(t > 107, 1.8, 1)
    frame["y"] = rng.negative_binomial(8, 8 / (8 + means))
    fit, new = smc.mcmp1("y ~ s + t", frame[:96], exposure="e").fit(), frame[96:]
    a, b, slope, log_nu = fit.params
    return fit, new, (new.e * np.exp(a + b * new.s + slope * new.t)).to_numpy(), np.exp(log_nu)


def test_the_textbook_u_chart():
    defects = np.array([14, 12, 20, 11, 7, 10, 21, 16, 19, 23])
    units = np.array([10, 8, 13, 10, 9.5, 10, 12, 10.5, 12, 12.5])
    law, rate = c.phase_one(defects, nu=1, exposure=units), defects.sum() / units.sum()
    reach = 3 * np.sqrt(rate / units)
    expected = np.broadcast_arrays(defects / units, rate - reach, rate + reach, rate)
    for chart in c.Shewhart(law, statistic="average"), c.EWMA(law, 1):
        frame = chart.monitor(defects, exposure=units)
        assert_allclose(frame[["statistic", "lower", "upper", "expected"]].T, expected, rtol=1e-7)
    frame, poisson = (
        c.Shewhart(law, alpha=0.01).monitor(defects, exposure=units),
        stats.poisson(rate * units),
    )
    assert_array_equal(
        frame[["lower", "upper"]].T, [poisson.ppf(0.005) - 1, poisson.isf(0.005) + 1]
    )


def test_phase_one_maximises_the_likelihood_in_any_unit():
    counts, exposure = COUNTS.to_numpy(int)[:15], EXPOSURE[:15]
    law = c.phase_one(counts, exposure=exposure)

    def llf(rate, nu):
        return np.log(cmp_pmfs(rate * exposure, nu)[np.arange(15), counts]).sum()

    best = np.array(law.args)
    assert all(llf(*best) > llf(*best * (1 + step)) for step in 1e-3 * np.r_[np.eye(2), -np.eye(2)])
    tiny = c.phase_one(counts, exposure=1e7 * exposure)
    assert_allclose(tiny.args, best / [1e7, 1], rtol=1e-6)
    for kind in c.EWMA, c.EWMACUSUM, functools.partial(c.RatioCUSUM, ratio=1.3):
        one = kind(law).monitor(COUNTS, exposure=EXPOSURE).signal
        assert one.any() and one.equals(kind(tiny).monitor(COUNTS, exposure=1e7 * EXPOSURE).signal)


@every_chart
def test_an_exposure_of_one_changes_nothing(chart):
    expected = chart.monitor(SERIES)
    assert_frame_equal(chart.monitor(SERIES, exposure=1)[expected.columns], expected, atol=1e-8)


@every_chart
def test_a_reset_is_a_new_chart_and_streams_agree(chart):
    frame = chart.monitor(COUNTS, exposure=EXPOSURE, reset=True)
    starts = np.flatnonzero(frame.signal[:-1]) + 1
    assert starts.size > 1
    for rows in np.split(np.arange(70), starts)[:4]:
        alone = chart.monitor(COUNTS.iloc[rows], exposure=EXPOSURE[rows])
        assert_frame_equal(frame.iloc[rows], alone, atol=1e-9, check_freq=False)
    monitor = chart.stream(reset=True)
    for rows in np.split(np.arange(70), [1, 9, starts[starts > 9][0]]):
        with pytest.raises(ValueError, match="exposure must be positive"):
            monitor.update(3, exposure=0)
        monitor.extend(COUNTS.iloc[rows], exposure=EXPOSURE[rows])
        monitor = pickle.loads(pickle.dumps(monitor))
    assert_frame_equal(monitor.frame, frame, atol=1e-9, check_freq=False)


@pytest.mark.parametrize("reset", [False, True])
def test_the_poisson_cusums_against_their_recursions(reset):
    exposure = np.tile(EXPOSURE, 5)
    counts = np.random.default_rng(2).poisson(exposure * np.repeat([4, 4, 6, 2, 4], 70))
    sums, tabular, rows = np.zeros(2), 0, []
    for x, e in zip(counts, exposure, strict=True):
        ratios = np.array([1.5, 0.5])
        sums = np.maximum(0, sums + x * np.log(ratios) - (ratios - 1) * 4 * e)
        tabular = max(0, tabular + x - 5 * e)
        rows.append((sums[0], -sums[1], any(sums >= [3, 4]), tabular))
        sums, tabular = sums * (not reset or not rows[-1][2]), tabular * (not reset or tabular < 9)
    law, options = stats.poisson(4), {"exposure": exposure, "reset": reset}
    expected = np.array(rows)
    for chart in c.RatioCUSUM(law, (0.5, 1.5), (4, 3)), c.LambdaCUSUM(law, (6, 2), (3, 4)):
        frame = chart.monitor(counts, **options)[["statistic", "statistic_lower", "signal"]]
        assert_allclose(frame.astype(float), expected[:, :3], atol=1e-8)
    assert_allclose(
        c.CountCUSUM(law, 5, 9).monitor(counts, **options).statistic, expected[:, 3], atol=1e-9
    )


def test_a_monitor_that_was_pickled_before_resets_goes_on():
    monitor = CHARTS["ewma-varying"].stream()
    monitor.extend(SERIES[:30])
    for name in vars(monitor).keys() - {"chart", "_state", "_time", "_frames"}:
        delattr(monitor, name)
    assert_frame_equal(monitor.extend(SERIES[30:]), monitor.chart.monitor(SERIES)[30:])


def test_a_reset_without_exposure():
    total, expected = 4, []
    for x in np.tile(SERIES, 4):
        expected.append(total := max(0, total + x - 18.5))
        total = 4 if total >= 22 else total
    assert_allclose(CHARTS["count"].monitor(np.tile(SERIES, 4), reset=True).statistic, expected)


@pytest.mark.parametrize("limits", ["fixed", "varying"])
def test_a_seasonal_ewma_against_its_recursion(limits):
    fit, new, means, nu = seasonal()
    variances = cmp_pmfs(means, nu) @ SUPPORT**2 - means**2
    sums = np.array([means[0], means[0], new.e.iloc[0]])
    var, rows = variances[0] * 0.2 / 1.8 * (limits == "fixed"), []
    for *point, variance in zip(new.y, means, new.e, variances, strict=True):
        sums, var = 0.8 * sums + 0.2 * np.array(point), 0.64 * var + 0.04 * variance
        rows.append(np.array([sums[0], sums[1], sums[1] + 3 * var**0.5]) / sums[2])
    chart = c.EWMA(fit, 0.2, limits=limits)
    frame = chart.monitor(new)
    assert_allclose(frame[["statistic", "expected", "upper"]], rows, rtol=1e-8)
    assert frame.index.equals(new.index)
    assert_array_equal(frame.signal, [abs(x - mean) > upper - mean for x, mean, upper in rows])
    assert_frame_equal(chart.monitor(new.y.to_numpy(), exog=new), frame)
    assert_frame_equal(chart.monitor(new.y, exog=new[::-1]), frame)
    monitor = chart.stream()
    for k, (_, row) in enumerate(new.iterrows()):
        monitor.update(row) if k % 2 else monitor.update(row.y, exog=row)
    assert_frame_equal(monitor.frame, frame, check_names=False)


def test_every_filter_has_its_statistics_own_mean_and_variance():
    fit, new, means, nu = seasonal()
    variances = cmp_pmfs(means, nu) @ SUPPORT**2 - means**2
    for chart in [
        c.ModifiedEWMA(fit, 0.2, k=2, limits="varying"),
        c.HybridEWMA(fit, limits="varying"),
        c.DoubleGWMA(fit, limits="varying"),
        c.DependentState(fit, limits="varying"),
        c.ProgressiveMean(fit, power=0),
    ]:
        # The statistic is linear, so one more count at a point shows that point's weight.
        first = (last := chart.monitor(new[:6]).iloc[-1]).statistic
        moved = [chart.monitor(new.y[:6] + more, exog=new[:6]) for more in np.eye(6)]
        weights = np.array([frame.statistic.iloc[-1] - first for frame in moved])
        assert_allclose(first - last.expected, weights @ (new.y - means)[:6])
        assert_allclose(last.upper - last.expected, 3 * np.sqrt(weights**2 @ variances[:6]))


@pytest.mark.parametrize("options", [{"width": 2.5}, {"alpha": 0.02}])
def test_the_exact_run_length_over_a_season(options):
    fit, new, means, nu = seasonal()
    chart = c.Shewhart(fit, **options)
    limits = chart.monitor(new)[["lower", "upper"]].to_numpy()
    lower = np.where((limits[:, :1] > 0) | ("alpha" in options), limits[:, :1], -1)
    outside = (lower >= SUPPORT) | (limits[:, 1:] <= SUPPORT)
    for ratio in 1, 1.4:
        chances = np.tile((cmp_pmfs(ratio * means, nu) * outside).sum(axis=1), 200)
        cdf = 1 - np.cumprod(1 - chances)
        expected = stats.rv_discrete(values=(1 + np.arange(cdf.size), np.diff(cdf, prepend=0)))
        found = chart.run_length(exog=new, ratio=ratio)
        assert found.method == "exact"
        assert_allclose([found.mean, found.std], [expected.mean(), expected.std()], rtol=1e-7)
        assert_array_equal(found.quantile([0.01, 0.5, 0.99]), expected.ppf([0.01, 0.5, 0.99]))
        assert_allclose(found.cdf([0, 1, 24, 61]), [0, *cdf[[0, 23, 60]]], rtol=1e-7)
        assert ratio > 1 or "width" in options or chances.max() <= 0.02
    designed = chart.design(100, exog=new)
    assert 100 <= designed.arl == designed.chart.arl(exog=new) < 115


def plain_cusum_lengths(usual, feared, actual, limit, warm_up):
    rng, steps = np.random.default_rng(3), np.log(feared / usual)
    sums, lengths, time = np.zeros(4000), [], -warm_up
    while sums.size:
        row = time % len(usual)
        counts = rng.choice(SUPPORT, sums.size, p=(usual if time < 0 else actual)[row])
        sums, time = np.maximum(0, sums + steps[row, counts]), time + 1
        lengths += [time] * np.sum(sums >= limit) * (time > 0)
        sums = sums[sums < limit]
    return np.array(lengths)


def test_a_designed_seasonal_cusum_against_a_plain_simulation():
    fit, new, means, nu = seasonal()
    usual, feared = cmp_pmfs(means, nu), cmp_pmfs(1.5 * means, nu)
    design = c.RatioCUSUM(fit, 1.5).design(60, exog=new, n_sim=4000)
    assert abs(design.arl - 60) < 5 * design.se
    for ratio, actual, warm_up in (1, usual, 0), (1.5, feared, 0), (1.5, feared, 7):
        lengths = plain_cusum_lengths(usual, feared, actual, design.limit, warm_up)
        state = {"state": "steady", "warm_up": warm_up} if warm_up else {}
        found = design.chart.run_length(exog=new, ratio=ratio, n_sim=4000, **state)
        assert abs(found.mean - lengths.mean()) < 3.5 * np.hypot(found.se, stats.sem(lengths))
        assert abs(found.cdf(5) - np.mean(lengths <= 5)) < 3.5 * np.sqrt(0.5 / 4000)


@pytest.mark.parametrize("name", ["ewma", "gwma", "dependent", "count", "ewma-cusum"])
def test_the_arl_with_exposure_is_the_gap_between_false_alarms(name):
    # At one exposure, each reset begins a new run like the first.
    chart, exposure = CHARTS[name].design(15, exposure=[0.3], n_sim=1000).chart, 0.3
    pmf = cmp_pmfs([exposure * LAW.mean()], 0.5)[0]
    counts = np.random.default_rng(4).choice(SUPPORT, 4000, p=pmf)
    gaps = np.diff(np.flatnonzero(chart.monitor(counts, exposure=exposure, reset=True).signal))
    found = chart.run_length(exposure=exposure, n_sim=2000)
    assert abs(found.mean - gaps.mean()) < 3.5 * np.hypot(found.se, stats.sem(gaps))


def test_an_ewma_under_varying_exposure_against_a_plain_simulation():
    exposure, rng = np.array([0.1, 3, 0.4, 0.4, 1.5]), np.random.default_rng(5)
    gaps, var, lengths, time = np.zeros(4000), 0, [], 0
    while gaps.size:
        mean, time = 2 * exposure[time % 5], time + 1
        gaps, var = (
            0.8 * gaps + 0.2 * (rng.poisson(mean, gaps.size) - mean),
            0.64 * var + 0.04 * mean,
        )
        lengths += [time] * np.sum(ended := np.abs(gaps) >= 2.2 * var**0.5)
        gaps = gaps[~ended]
    chart = c.EWMA(stats.poisson(2), 0.2, 2.2, limits="varying")
    found = chart.run_length(exposure=exposure, n_sim=4000)
    assert abs(found.mean - np.mean(lengths)) < 3.5 * np.hypot(found.se, stats.sem(lengths))


def test_the_chance_of_a_signal_so_far():
    chart, lengths = c.CountCUSUM(stats.poisson(4), 5, 4), np.array([1, 7, 60])
    states, cdf = np.eye(1, 4)[0], []
    moves = np.diff(stats.poisson.cdf(5 + np.arange(4) - np.arange(4)[:, None], 4), prepend=0)
    for _ in range(60):
        cdf.append(1 - (states := states @ moves).sum())
    assert_allclose(chart.run_length().cdf(lengths), np.array(cdf)[lengths - 1])
    shewhart = c.Shewhart(LAW).run_length()
    assert_allclose(shewhart.cdf(lengths), stats.geom.cdf(lengths, 1 / shewhart.mean))
    with pytest.warns(ValueWarning, match="cut off"):
        cut = chart.run_length(method="simulation", max_length=7)
    assert_allclose(cut.cdf([7, 8]), [cdf[6], np.nan], atol=0.02)


def test_a_sum_of_attributes_with_exposure():
    laws, options = [stats.poisson(2), cmp(3.5, 1)], {"exposure": [0.5, 2, 1.25]}
    found = c.MultivariateSum(laws, width=2).run_length(ratio=1.2, n_sim=3000, **options)
    expected = c.Shewhart(stats.poisson(5.5), 2).arl(ratio=1.2, **options)
    assert abs(found.mean - expected) < 3.5 * found.se
    chart = c.MultivariateSum(laws, [[1, 0.5], [0.5, 1]], 1.5)
    frame = chart.monitor(pd.DataFrame({"dents": [1, 10, 2], "spots": [2, 12, 4]}), **options)
    exposure = np.array(options["exposure"])
    assert_allclose(frame.upper, 5.5 * exposure + 1.5 * np.sqrt((5.5 + 7**0.5) * exposure))
    assert frame.blame.fillna("").tolist() == ["", "dents", ""]
    fit, new, means, _ = seasonal()
    other = smc.mcmp1("t ~ 1", new, nu=1).fit()
    assert_allclose(c.MultivariateSum([fit, other]).monitor(new).expected, means + new.t.mean())


SERVING = "mcmp1-nu-formula cmp zicmp hurdle truncated-both negbin mixture-zero mixed gam quasi"


@pytest.mark.parametrize("case", [one for one in CASES if one.name in SERVING.split()], ids=str)
def test_any_regression_serves(case):
    data = make_frame(120)
    fit, new = quietly(case.fit, data, "x", exposure="years"), data[:8]
    law = fit.get_distribution(new)
    assert_allclose(c.Shewhart(fit).monitor(new).upper, law.mean() + 3 * law.std())
    cdf = fit.predict(new, which="prob", y_values=np.arange(300)).cumsum(axis=1).to_numpy()
    upper = (cdf < 0.975).sum(axis=1) + 1
    assert_array_equal(c.Shewhart(fit, alpha=0.05).monitor(new).upper, upper)

    which = "mean" if case.kind == "mixture" else "mean-main"
    row, counts = new[:1], [int(upper[0]) + 5]
    target = 1.5 * fit.predict(row, which=which).item()
    offset = optimize.brentq(
        lambda x: fit.predict(row, offset=x, which=which).item() - target, 0, 1
    )
    usual, feared = (fit.get_distribution(row, offset=x).logpmf(counts) for x in (0, offset))
    assert_allclose(c.RatioCUSUM(fit, 1.5).monitor(counts, exog=row).statistic, feared - usual)


def test_a_binomial_regression_has_its_trials():
    data = make_frame(120).eval("n = 2 * y + 30")
    fit, new = smc.binomial("y ~ x", data, trials="n", nu=1).fit(), data[:8]
    share = special.expit(fit.params.iloc[0] + fit.params.iloc[1] * new.x)
    assert_allclose(
        c.Shewhart(fit).monitor(new).upper, new.n * share + 3 * np.sqrt(new.n * share * (1 - share))
    )
    usual, feared = (stats.binom.logpmf(30, new.n[0], k * share[0]) for k in (1, 2))
    assert_allclose(c.RatioCUSUM(fit, 2).monitor([30], exog=new[:1]).statistic, feared - usual)
    with pytest.raises(ValueError, match="ratio nearer to 1"):
        c.RatioCUSUM(fit, 30).monitor(new)


def test_a_second_fit_as_the_alternative():
    fit, new, means, nu = seasonal()
    other = smc.mcmp1("y ~ s", new, exposure="e", nu=0.3).fit()
    steps = np.log(cmp_pmfs(other.fittedvalues, 0.3) / cmp_pmfs(means, nu))[np.arange(24), new.y]
    expected = functools.reduce(lambda total, step: max(0, total + step), steps, 0)
    assert_allclose(c.CUSUM(fit, other).monitor(new).statistic.iloc[-1], expected, rtol=1e-6)


def test_correlated_and_censored_counts_are_warned_of():
    data = make_frame(120)
    mixed = smc.mixed("clustered ~ x + (1 | clinic)", data).fit()
    gee = smc.gee("clustered ~ x", data, groups="clinic").fit()
    for fit, new in (mixed, data[:9].assign(clinic=99)), (gee, data[:9]):
        assert len(c.Shewhart(fit).monitor(new)) == 9
        with pytest.warns(ValueWarning, match="correlated"):
            c.EWMA(fit).monitor(new)
        with pytest.warns(ValueWarning, match="correlated"):
            c.Shewhart(fit).arl(exog=new)
    with pytest.warns(ValueWarning, match="not censored"):
        c.EWMA(smc.censored("capped ~ x", data, right=9).fit())


def test_each_side_of_a_cusum_marks_its_own_signals():
    chart = c.LambdaCUSUM(LAW, (4.4, 3.6), (4, 5))
    frame, (ax,) = chart.monitor(SERIES), graphics.plot_chart(chart, SERIES).axes
    high, low = (
        frame.statistic[frame.statistic >= 4],
        frame.statistic_lower[frame.statistic_lower <= -5],
    )
    assert len(high.index.intersection(low.index)) > 0
    expected = pd.concat([high, low])
    assert set(zip(*ax.lines[-1].get_data(), strict=True)) == set(
        zip(expected.index.to_numpy(), expected, strict=True)
    )


def test_the_plots_of_a_regression():
    fit, new, _, _ = seasonal()
    chart = c.Shewhart(fit, alpha=0.02)
    for index in new.index, new.index.to_timestamp().date:
        (ax,) = graphics.plot_chart(chart, new.set_axis(index), reset=True).axes
        assert_array_equal(ax.lines[1].get_xdata(), new.index.to_timestamp())
        assert_array_equal(ax.lines[1].get_ydata(), chart.monitor(new).upper)
    (ax,) = graphics.plot_arl(chart, [1, 2], exog=new).axes
    assert_allclose(ax.lines[0].get_ydata(), [chart.arl(exog=new, ratio=r) for r in (1, 2)])


def test_nothing_answers_as_if_the_process_were_constant():
    fit = seasonal()[0]
    for law, needed in (fit, "exog"), (c.phase_one(COUNTS, exposure=EXPOSURE), "exposure"):
        for chart in c.Shewhart(law), c.EWMA(law), c.RatioCUSUM(law, 2), c.EWMACUSUM(law):
            for method in chart.arl, chart.design, functools.partial(chart.monitor, [1, 2]):
                with pytest.raises(ValueError, match=f"{needed}="):
                    method()
        for call in (
            lambda law=law: c.Shewhart(law).upper,
            c.DependentState(law).approximate_arl,
            lambda law=law: c.EWMA(LAW).arl(law),
        ):
            with pytest.raises(ValueError, match=needed):
                call()


def test_bad_input():
    fit, new, _, _ = seasonal()
    started = c.EWMA(LAW).stream()
    started.update(3)
    for call, message in [
        (lambda: c.EWMA(LAW).monitor([1, 2], exposure=[1, np.nan]), "missing"),
        (lambda: c.EWMA(LAW).monitor([1, 2], exposure=[1, 2, 3]), "lengths differ"),
        (lambda: c.EWMA(LAW).arl(exposure=[]), "no points"),
        (lambda: c.EWMA(LAW, n=2).monitor([30], exposure=2), "leave out n"),
        (lambda: c.Shewhart(LAW).monitor([30], n=2, exposure=2), "leave out n"),
        (lambda: c.Shewhart(fit, n=2), "leave out n"),
        (lambda: c.Shewhart(LAW, shift=1).monitor([3], exposure=2), "leave out the shift"),
        (lambda: c.EWMA(mcmp1(4, 1, loc=2)).monitor([3], exposure=2), "leave out the shift"),
        (lambda: c.phase_one([3, 5], "min", exposure=[1, 2]), "leave out the shift"),
        (lambda: c.phase_one({3: 5, 4: 2}, exposure=[1, 2]), "one column"),
        (lambda: c.EWMA(LAW, moments="approximate").monitor([3], exposure=2), "leave out moments"),
        (lambda: c.EWMA(stats.nbinom(3, 0.5)).monitor([3], exposure=2), "smc.negbin"),
        (lambda: c.EWMA(LAW).monitor(new.y, exog=new), "exog is for fitted regressions"),
        (lambda: c.EWMA(fit).monitor([1, 2], exog=new), "lengths differ"),
        (lambda: c.EWMA(fit).monitor(new.assign(s=new.s.shift())), "2018-01.*lacks a value"),
        (lambda: c.EWMA(fit).monitor(new.drop(columns="y")), "must hold the response"),
        (lambda: c.phase_one([0, 0], exposure=[1, 2]), "all 0"),
        (lambda: started.update(3, exposure=2), "for all or for none"),
        (lambda: c.EWMA(LAW).monitor([1], reset="no"), "True or False"),
        (lambda: c.LambdaCUSUM(fit, 2), "RatioCUSUM"),
        (lambda: c.CountCUSUM(fit, 2, 5), "RatioCUSUM"),
        (lambda: c.RatioCUSUM(fit, 1), "in-control mean itself"),
        (lambda: c.CUSUM(fit, fit), "in-control distribution itself"),
        (lambda: c.EWMA(smc.glm("y ~ s", new, family="poisson").fit(scale="X2")), "a scale"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    for call, message in [
        (lambda: c.EWMA(quietly(tsa.INAR(new.y).fit)), "series model.*smc.mcmp1"),
        (lambda: c.EWMA(smf.poisson("y ~ s", new).fit(disp=0)), "smc.glm"),
        (lambda: c.CUSUM(fit, LAW), "RatioCUSUM"),
        (lambda: c.EWMA(LAW).monitor([1], exposures=2), "unknown keyword"),
        (lambda: c.EWMA(fit).monitor(new, exposures=2), "unknown keyword"),
    ]:
        with pytest.raises(TypeError, match=message):
            call()
