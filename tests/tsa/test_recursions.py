"""INGARCH and GARMA beside plain loops: seasonal lags, covariates, exposure and missing counts."""

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import SpecificationWarning

from statsmodels_cmp.tsa import GARMA, INGARCH, _centres


def make_months(size=240):
    rng, angle = np.random.default_rng(12), np.arange(size) * np.pi / 6
    frame = pd.DataFrame({"x": np.sin(angle), "people": rng.uniform(0.7, 1.4, size)})
    counts = rng.poisson(8, size)
    for t in range(12, size):
        past = np.log((counts[[t - 1, t - 12]] + 1) / frame.people[[t - 1, t - 12]])
        counts[t] = rng.poisson(
            frame.people[t] * np.exp(0.7 + 0.3 * frame.x[t] + past @ [0.4, 0.25])
        )
    return frame.assign(y=counts)


MONTHS = make_months()
GAPPED = MONTHS.assign(y=MONTHS.y.mask(MONTHS.index.isin([3, 40, 41, 100, 238])))
with_and_without_gaps = pytest.mark.parametrize("data", [MONTHS, GAPPED], ids=["whole", "gaps"])


def log_linear_means(params, data):
    const, slope, last, last_year, memory = params[:5]
    y, x, people = (data[name].to_numpy(dtype=float, copy=True) for name in ("y", "x", "people"))
    rates = np.full(y.size, np.nansum(y) / people[~np.isnan(y)].sum())
    for t in range(y.size):
        if t >= 12:
            rates[t] = np.exp(
                const
                + slope * x[t]
                + last * np.log((y[t - 1] + 1) / people[t - 1])
                + last_year * np.log((y[t - 12] + 1) / people[t - 12])
                + memory * np.log(rates[t - 1])
            )
        if np.isnan(y[t]):
            y[t] = rates[t] * people[t]
    return rates * people


def linear_means(params, data):
    const, slope, last, last_year, memory = params[:5]
    y, x, people = (data[name].to_numpy(dtype=float, copy=True) for name in ("y", "x", "people"))
    rates = np.full(y.size, np.nansum(y) / people[~np.isnan(y)].sum())
    for t in range(y.size):
        if t >= 12:
            past = last * y[t - 1] / people[t - 1] + last_year * y[t - 12] / people[t - 12]
            rates[t] = np.exp(const + slope * x[t]) + past + memory * rates[t - 1]
        if np.isnan(y[t]):
            y[t] = rates[t] * people[t]
    return rates * people


def garma_means(params, data):
    const, slope, last, last_year, average = params[:5]
    y, regression = data.y.to_numpy(), slope * data.x.to_numpy() + np.log(data.people.to_numpy())
    logs = np.log(np.maximum(y, 0.1))
    eta = np.where(np.isnan(y), const / (1 - last - last_year) + regression, logs)
    for t in range(y.size):
        if t >= 12:
            excess = logs - regression
            eta[t] = const + regression[t] + last * excess[t - 1] + last_year * excess[t - 12]
            eta[t] += average * (logs[t - 1] - eta[t - 1])
        if np.isnan(y[t]):
            logs[t] = eta[t]
    return np.exp(eta)


RECURSIONS = {
    "log": (INGARCH, {"link": "log"}, log_linear_means),
    "identity": (INGARCH, {}, linear_means),
    "garma": (GARMA, {}, garma_means),
}
every_recursion = pytest.mark.parametrize("name", RECURSIONS)


def seasonal(name, data=MONTHS, order=([1, 12], 1), **more):
    kind, options, _ = RECURSIONS[name]
    return kind.from_formula("y ~ x", data, order=order, exposure="people", **options, **more)


@with_and_without_gaps
@every_recursion
def test_at_nu_one_the_fit_is_that_of_a_plain_poisson_recursion(name, data):
    def loglike(params):
        return np.nansum(stats.poisson.logpmf(data.y, RECURSIONS[name][2](params, data))[12:])

    model, start = seasonal(name, data, nu=1), np.array([0.6, 0.2, 0.3, 0.2, 0.1])
    assert_allclose(model.loglike(start), loglike(start), rtol=1e-12)
    fit = reference.quietly(model.fit)
    bounds = [(-3, 3)] * 2 + [(0 if name == "identity" else -0.7, 0.6)] * 3
    best = optimize.minimize(lambda p: -loglike(p), start, method="SLSQP", bounds=bounds, tol=1e-10)
    assert_allclose(fit.llf, -best.fun, atol=1e-6)
    assert_allclose(fit.params, best.x, atol=1e-3)
    assert_allclose(fit.fittedvalues[12:], RECURSIONS[name][2](fit.params, data)[12:])
    assert fit.nobs == data.y[12:].count()


@every_recursion
def test_nu_follows_its_formula(name):
    params, data = np.array([0.6, 0.2, 0.3, 0.2, 0.1, -0.2, 0.5]), GAPPED[:45]
    means, nu = RECURSIONS[name][2](params, data), np.exp(-0.2 + 0.5 * data.x)
    rows = data[12:].dropna().index
    logs = [np.log(reference.mean_pmf(means[t], nu[t], 200)[int(data.y[t])]) for t in rows]
    assert_allclose(seasonal(name, data, nu_formula="~ x").loglikeobs(params)[rows], logs)


@pytest.mark.parametrize(("name", "word"), [("log", "alpha"), ("garma", "ar")])
def test_chosen_lags_are_the_full_order_with_the_others_at_zero(name, word):
    chosen = seasonal(name, order=([1, 3], 0)).fit()
    held = seasonal(name, order=(3, 0)).fit_constrained(f"{word}.L2 = 0")
    assert_allclose(chosen.llf, held.llf)
    assert_allclose(chosen.params, held.params[chosen.params.index], atol=1e-6)
    assert_allclose(chosen.bse, held.bse[chosen.params.index], rtol=1e-4)


@every_recursion
def test_hold_back_gives_orders_the_same_terms(name):
    fits = [seasonal(name, order=(p, 0), hold_back=12).fit() for p in (1, [1, 12])]
    assert [fit.nobs for fit in fits] == [228, 228]
    assert fits[1].aic < fits[0].aic
    assert_allclose(fits[0].llf, seasonal(name, MONTHS[11:], order=(1, 0)).fit().llf)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": ([1, 1], 0)}, "each lag once"),
        ({"order": ([0, 1], 0)}, "each lag in order"),
        ({"order": [1, 12, 0]}, "must be a pair"),
        ({"order": ([1, 12], 0), "hold_back": 5}, "at least the longest lag, 12"),
        ({"order": ([1, 239], 0)}, "too short"),
    ],
)
@every_recursion
def test_bad_orders(name, options, message):
    with pytest.raises(ValueError, match=message):
        seasonal(name, **options)


def test_gaps_that_would_bias_nu_warn():
    truth = INGARCH(MONTHS.y, (1, 0)).fit([2, 0.8, 0], maxiter=0, warn_convergence=False)
    counts, times = truth.simulate(2000, rng=0).astype(float), np.arange(2000)
    with pytest.warns(SpecificationWarning, match="nu is too low"):
        sparse = INGARCH(counts.mask(times % 3 == 2), (1, 0)).fit()
    assert sparse.params.iloc[-1] < -3 * sparse.bse.iloc[-1]
    nearly_whole = INGARCH(counts.mask(times % 100 == 50), (1, 0)).fit()
    assert abs(nearly_whole.params.iloc[-1]) < 2 * nearly_whole.bse.iloc[-1]
    assert "20 missing counts" in " ".join(str(nearly_whole.summary()).split())


def test_the_second_step_is_a_sum_over_the_first():
    fit, new = seasonal("log", MONTHS[:238], nu=1).fit(), MONTHS[238:]
    firsts, counts, whole = np.arange(60), np.arange(40), MONTHS.copy()
    second = np.zeros(counts.size)
    for first in firsts:
        whole.loc[238, "y"] = first
        means = log_linear_means(fit.params, whole)
        second += stats.poisson.pmf(first, means[238]) * stats.poisson.pmf(counts, means[239])
    forecast = fit.get_forecast(exog=new, n_sim=200_000)
    assert_allclose(forecast.pmf.iloc[1, :20], second[:20], atol=2e-4)
    assert_allclose(forecast.predicted_mean.iloc[1], counts @ second, rtol=1e-3)


def test_pooling_the_centres_of_large_counts_keeps_the_distribution(monkeypatch):
    counts = np.random.default_rng(0).poisson(1000 * np.exp(0.1 * np.sin(np.arange(150) / 3)))
    fit = GARMA(counts, order=(2, 0)).fit()
    pooled = fit.get_forecast(3, n_sim=2000)
    cdf, spread = pooled.pmf.cumsum(axis=1), pooled.se_mean
    monkeypatch.setattr(_centres, "MOST_CELLS", np.inf)
    exact = fit.get_forecast(3, n_sim=2000)
    assert 0 < (cdf - exact.pmf.cumsum(axis=1)).abs().max(axis=None) < 2e-4
    assert_allclose(spread, exact.se_mean, rtol=5e-4)


def test_forecast_means_make_no_pmf(monkeypatch):
    fit = seasonal("garma", MONTHS[:230]).fit()
    monkeypatch.delattr(_centres, "averaged")
    draws = fit.simulate(exog=MONTHS[230:], anchor="end", repetitions=20_000, rng=1)
    assert_allclose(fit.forecast(exog=MONTHS[230:]), draws.mean(axis=1), rtol=0.015)
