"""Forecasts of counts that a fit has not seen: rolling origins, totals and uncertain parameters."""

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from series_catalogue import DATA, MODELS, NEW, PAST, ahead, build, every_model, fitted

from statsmodels_cmp import stats as cmp_stats
from statsmodels_cmp import tsa

pytestmark = pytest.mark.filterwarnings("ignore:frailty is at a boundary")


def later(name, rows):
    return rows if MODELS[name][2] else rows.y


def at(model, params):
    return model.fit(params, maxiter=0, warn_convergence=False)


@every_model
def test_a_backtest_is_a_loop_of_fits_and_forecasts(name):
    found = fitted(name).backtest(140, horizon=2, step=4, refit_every=2, alpha=0.2).frame
    for estimated, origin in [(140, 140), (140, 144), (148, 148)]:
        fit, rows = reference.quietly(build(name, PAST[:estimated]).fit), PAST[origin : origin + 2]
        fit = fit.append(later(name, PAST[estimated:origin])) if origin > estimated else fit
        forecast = fit.get_forecast(2, n_sim=2000, rng=origin, **ahead(name, rows))
        own, pmf = found[found.origin == PAST.index[origin - 1]], forecast.pmf.to_numpy()
        assert_array_equal(own.time, rows.index)
        assert_array_equal(own.observed, rows.y)
        assert_allclose(own["mean"], forecast.predicted_mean, rtol=1e-5)
        assert_array_equal(own[["lower", "upper"]], forecast.conf_int(0.2))
        assert_allclose(own.logarithmic, -np.log(pmf[[0, 1], rows.y]), rtol=1e-5)
        steps = np.arange(pmf.shape[1]) >= rows.y.to_numpy()[:, None]
        assert_allclose(own.ranked_probability, ((pmf.cumsum(1) - steps) ** 2).sum(1), rtol=1e-5)
    assert found.horizon.tolist() == [1, 2] * 3


@pytest.mark.parametrize("name", ["ingarch", "ingarch-log", "inma", "hidden"])
def test_no_forecast_knows_a_later_count(name):
    changed = PAST.assign(y=PAST.y + 9 * (np.arange(150) >= 145))
    one, other = (
        reference.quietly(build(name, data).fit).backtest(143, horizon=2).frame
        for data in (PAST, changed)
    )
    is_earlier, columns = one.origin < PAST.index[145], ["mean", "lower", "upper"]
    assert_array_equal(one[is_earlier][columns], other[is_earlier][columns])
    assert np.all(one["mean"][~is_earlier] != other["mean"][~is_earlier])


def test_a_window_and_the_averages():
    test = fitted("inar").backtest("2012-09-01", window=60)
    means = [
        build("inar", PAST[t - 60 : t]).fit().forecast(exog=PAST[t : t + 1])
        for t in range(140, 150)
    ]
    errors, (row,) = pd.concat(means) - PAST.y[140:], test.summary_frame().itertuples()
    expected = 10, errors.mean(), errors.abs().mean(), np.sqrt((errors**2).mean())
    assert_allclose([row.n, row.bias, row.mae, row.rmse], expected, rtol=1e-5)


def test_a_panel_is_cut_at_the_same_time_in_each_series():
    data = PAST.reset_index(drop=True).assign(site=np.tile(["b", "a", "c"], 50))
    found = build("inar", data, groups="site").fit().backtest(49).frame.set_index("series")
    fit = build("inar", data[:147], groups="site").fit()
    for _, row in data[147:].groupby("site"):
        (site,) = row.site
        assert_allclose(found["mean"][site], fit.forecast(exog=row, group=site), rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 150}, "position from 1 to 149"),
        ({"start": 3}, "needs a later start"),
        ({"window": 3}, "or a longer window"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_backtests(options, message):
    with pytest.raises(ValueError, match=message):
        fitted("garma").backtest(**options)


def test_a_lagged_response_is_not_known_two_steps_ahead():
    fit = tsa.INAR.from_formula("y ~ np.log1p(y.shift(2, fill_value=0))", PAST).fit()
    with pytest.raises(ValueError, match="not yet known"):
        fit.backtest(horizon=2)


@every_model
def test_scores_of_held_out_counts_and_another_series(name):
    fit, rest = fitted(name), DATA[150:]
    options = {"first_centre": fit.model._family.first_centre} if "ingarch" in name else {}
    logs = build(name, DATA, **options).loglikeobs(fit.params)[150:]
    given = {"exog": rest} if MODELS[name][2] else {"endog": rest.y}
    assert_allclose(cmp_stats.scoring_rules(fit, **given).logarithmic, -logs.mean(), rtol=1e-6)
    applied, other = fit.apply(later(name, DATA[60:])), build(name, DATA[60:], **options)
    assert_allclose(applied.llf, other.loglike(fit.params))
    assert_array_equal([applied.params, applied.bse], [fit.params, fit.bse])
    assert applied.fittedvalues.index.equals(DATA.index[60:])


@pytest.mark.parametrize("name", ["ingarch", "garma-lags", "inar"])
def test_another_series_can_be_refitted(name):
    refitted = reference.quietly(fitted(name).apply, later(name, DATA[60:]), refit=True)
    assert_allclose(refitted.params, reference.quietly(build(name, DATA[60:]).fit).params)


@every_model
def test_predictions_join_the_fitted_distributions_to_the_forecast(name):
    fit = fitted(name)
    prediction = fit.get_prediction(147, 152, **ahead(name))
    assert prediction.row_labels.equals(DATA.index[147:153])
    within = fit.get_distribution().pmf(np.arange(8)[:, None])[:, 147:].T
    assert_allclose(prediction.pmf.iloc[:3, :8], within, atol=1e-8)
    after = fit.get_forecast(3, **ahead(name))
    pd.testing.assert_frame_equal(
        prediction.summary_frame()[3:], after.summary_frame(), check_freq=False
    )
    with pytest.raises(ValueError, match="all follow the series"):
        prediction.total()


def test_the_total_of_an_autoregression_has_its_exact_distribution():
    fit, counts = at(tsa.INAR(PAST.y, nu=1), [np.log(1.5), 0.7]), np.arange(50)
    survivors, arrivals = (
        stats.binom.pmf(counts, counts[:, None], 0.7),
        stats.poisson.pmf(counts, 1.5),
    )
    move = np.array([np.convolve(row, arrivals)[:50] for row in survivors])
    joint = np.einsum("a,ab,bc->abc", move[PAST.y.iloc[-1]], move, move)
    exact = np.bincount(np.indices(joint.shape).sum(axis=0).ravel(), joint.ravel())
    total = fit.get_forecast(3, n_sim=100_000).total()
    assert_allclose(total.predicted_mean, exact @ np.arange(exact.size))
    assert_allclose(total.pmf.cumsum(axis=1).iloc[0, :25], exact.cumsum()[:25], atol=0.005)


@every_model
def test_the_total_is_that_of_simulated_paths(name):
    fit = fitted(name)
    total = fit.get_forecast(3, n_sim=3000, **ahead(name)).total()
    sums = fit.simulate(3, anchor="end", repetitions=3000, rng=5, **ahead(name)).sum()
    assert_allclose(total.predicted_mean, sums.mean(), rtol=0.03)
    assert_allclose(total.se_mean, sums.std(), rtol=0.06)


def test_uncertain_parameters_give_the_poisson_lognormal():
    """With no lags the log mean is normal, with variance 1 / sum(y)."""
    counts = np.array([41, 55, 47, 62.0])
    forecast = tsa.GARMA(counts, order=(0, 0), nu=1).fit().get_forecast(plug_in=False)
    rates = stats.lognorm(counts.sum() ** -0.5, scale=counts.mean())
    assert_allclose(forecast.predicted_mean, rates.mean(), rtol=1e-4)
    assert_allclose(forecast.var_pred_mean, rates.mean() + rates.var(), rtol=2e-3)


@pytest.mark.sweep
def test_uncertain_parameters_restore_the_coverage_of_a_total():
    rng, covered = np.random.default_rng(0), []
    for series in rng.poisson(30, (150, 24)):
        fit = tsa.GARMA(series[:8], order=(0, 0), nu=1).fit()
        totals = (fit.get_forecast(16, plug_in=p, n_sim=1024).total() for p in (True, False))
        bounds = np.vstack([total.conf_int(0.1) for total in totals])
        covered.append((bounds[:, 0] <= series[8:].sum()) & (series[8:].sum() <= bounds[:, 1]))
    # The plug-in variance is a third of the true one.
    expected = [2 * stats.norm.cdf(stats.norm.ppf(0.95) / np.sqrt(3)) - 1, 0.9]
    assert_allclose(np.mean(covered, axis=0), expected, atol=0.08)


@every_model
def test_on_a_long_series_uncertain_parameters_change_little(name):
    known, uncertain = (
        fitted(name).get_forecast(1, plug_in=plug_in, **ahead(name, NEW[:1])).pmf.iloc[0, :12]
        for plug_in in (True, False)
    )
    assert 1e-4 < np.abs(known - uncertain).sum() / 2 < 0.03


def test_uncertain_parameters_keep_the_level_of_an_identity_link():
    fit, new = fitted("ingarch-x"), pd.DataFrame({"x": np.zeros(30), "years": 1})
    level = np.exp(fit.params.Intercept) / (1 - fit.params["alpha.L1"] - fit.params["beta.L1"])
    assert_allclose(fit.forecast(exog=new, plug_in=False).iloc[-1], level, rtol=0.03)


def test_later_counts_bring_their_own_lengths():
    data = DATA.assign(units=1 + np.arange(160) % 3)
    model = tsa.CMPProcess.from_formula("y ~ 1", data[:150], lengths="units", nu=1)
    fit, rate = model.fit(), data.y[:150].sum() / data.units[:150].sum()
    assert_allclose(fit.forecast(exog=data[150:]), rate * data.units[150:])
    assert_allclose(fit.append(data[150:]).fittedvalues, rate * data.units)
    assert_allclose(fit.apply(data[1:]).fittedvalues, rate * data.units[1:])
    with pytest.raises(ValueError, match="needs its own lengths="):
        fit.apply(data.y)
