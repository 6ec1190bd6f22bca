"""What every model of a series offers."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from series_catalogue import DATA, MODELS, NEW, PAST, ahead, build, every_model, fitted
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa.stattools import acf

from statsmodels_cmp import BoundaryWarning, graphics, tsa
from statsmodels_cmp import stats as cmp_stats

pytestmark = pytest.mark.filterwarnings("ignore:frailty is at a boundary")


def inside(params):
    """Near the fit, and away from any end of a range."""
    return params * 0.93 + 0.3 * params.index.isin(["frailty", "theta"])


def check_derivatives(model, params):
    assert_allclose(model.loglikeobs(params).sum(), model.loglike(params))
    slopes = reference.jacobian(model.loglikeobs, params)
    assert_allclose(model.score_obs(params), slopes, 1e-5, 1e-6)
    assert_allclose(model.score(params), slopes.sum(axis=0), 1e-6, 1e-6)
    assert_allclose(model.hessian(params), reference.jacobian(model.score, params), 1e-5, 1e-4)


@every_model
def test_derivatives_and_covariance(name):
    fit = fitted(name)
    check_derivatives(fit.model, inside(fit.params))
    if not fit.bse.isna().any():
        assert_allclose(fit.model.score(fit.params), 0, atol=1e-5)
        assert_allclose(fit.cov_params(), np.linalg.inv(-fit.model.hessian(fit.params)), 1e-5, 1e-9)
        scores, robust = fit.model.score_obs(fit.params), fit.model.fit(fit.params, cov_type="HC0")
        expected = fit.cov_params() @ (scores.T @ scores) @ fit.cov_params().to_numpy()
        assert_allclose(robust.bse, np.sqrt(np.diag(expected)), rtol=1e-5)


@every_model
def test_gaps_are_summed_over_or_refused(name):
    data = PAST[:40].astype(float)
    data.iloc[[7, 20, 21], 0] = np.nan
    if not MODELS[name][3]:
        with pytest.raises(ValueError, match=r"missing.*2001-08-01.*position 7"):
            build(name, data)
        return
    model, params = build(name, data), inside(fitted(name).params)
    check_derivatives(model, params)
    fit = model.fit(params, maxiter=0, warn_convergence=False)
    logs = fit.get_distribution().logpmf(data.y)
    assert_allclose(
        logs[data.y.notna()][2:], model.loglikeobs(params)[data.y.notna()][2:], atol=1e-7
    )
    assert np.isfinite(fit.fittedvalues).all()
    assert len(fit.resid_quantile(0)) == fit.nobs <= 37
    # A gap at the end is one more step of the forecast.
    whole = fitted(name)
    gapped = whole.append(NEW[:1].assign(y=np.nan) if MODELS[name][2] else [np.nan])
    expected = whole.forecast(2, **ahead(name, NEW[:2]))
    assert_allclose(gapped.forecast(1, **ahead(name, NEW[1:2])), expected[1:])


@every_model
def test_forecasts_agree_with_the_likelihood_and_with_simulation(name):
    fit = fitted(name)
    forecast, longer = (
        fit.get_forecast(3, **ahead(name)),
        fit.append(NEW if MODELS[name][2] else NEW.y),
    )
    pd.testing.assert_index_equal(forecast.predicted_mean.index, NEW.index)
    assert_allclose(forecast.pmf.sum(axis=1), 1)
    assert_allclose(longer.fittedvalues[:150], fit.fittedvalues, rtol=0.2)
    assert_allclose(longer.fittedvalues[2:150], fit.fittedvalues[2:])
    assert_allclose(longer.fittedvalues.iloc[150], forecast.predicted_mean.iloc[0])
    gain = longer.model.loglikeobs(fit.params)[150]
    assert_allclose(np.log(forecast.pmf.iloc[0, NEW.y.iloc[0]]), gain, atol=1e-7)
    draws = fit.simulate(3, anchor="end", repetitions=4000, rng=0, **ahead(name))
    for (_, row), (_, pmf) in zip(draws.iterrows(), forecast.pmf.iterrows(), strict=True):
        assert (
            np.abs(np.bincount(row, minlength=len(pmf)).cumsum() / 4000 - pmf.cumsum()).max() < 0.03
        )
    bounds = forecast.conf_int(0.2)
    assert bounds.dtypes.tolist() == [np.int64] * 2
    assert np.all(draws.T.apply(lambda y: y.between(*bounds.loc[y.name]).mean()) > 0.78)
    assert_allclose(
        fit.predict("2013-05-01", "2013-09-01", **ahead(name))[2:], forecast.predicted_mean
    )


@every_model
def test_diagnostics_come_from_the_one_step_laws(name):
    fit = fitted(name)
    assert_allclose(cmp_stats.scoring_rules(fit).logarithmic, -fit.llf / fit.nobs)
    assert_allclose(fit.bic, np.log(fit.nobs) * len(fit.params) - 2 * fit.llf)
    assert stats.kstest(fit.resid_quantile(0), "norm").pvalue > 0.01
    assert all(parameter in str(fit.summary()) for parameter in fit.params.index)
    assert fit.simulate(rng=0).index.equals(PAST.index)


def test_plots():
    fit = fitted("inar")
    assert len(graphics.plot_diagnostics(fit).axes) == 4
    (ax,) = graphics.plot_forecast(fit, exog=NEW).axes
    assert_allclose(ax.lines[-1].get_ydata(), fit.forecast(3, NEW))
    assert len(ax.collections) == 3
    (ax,) = graphics.plot_residual_acf(fit, 4).axes
    assert_allclose(ax.lines[0].get_ydata(), acf(fit.resid_quantile(0), nlags=4)[1:])


@every_model
@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results_forecast_as_before(name, remove_data, tmp_path):
    modules, fit = set(), pickle.loads(pickle.dumps(fitted(name)))

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    fit.save(tmp_path / "fit", remove_data=remove_data)
    content = (tmp_path / "fit").read_bytes()
    loaded = Recorder(io.BytesIO(content)).load()
    # The file calls one function of the package, with the public names of its classes.
    assert {module for module in modules if "statsmodels" in module} == {"statsmodels_cmp"}
    assert set(re.findall(rb"(statsmodels_cmp[\w.]*):", content)) == {b"statsmodels_cmp.tsa"}
    before, after = (f.get_forecast(2, **ahead(name, NEW[:2])).pmf for f in (fitted(name), loaded))
    pd.testing.assert_frame_equal(before, after, rtol=0, atol=0)
    assert loaded.summary().tables[1].as_text() == fitted(name).summary().tables[1].as_text()
    assert (loaded.fittedvalues is None) == remove_data


@pytest.mark.parametrize("name", ["inar", "inma", "scmpma", "hidden", "copula", "copula-2"])
def test_a_panel_is_its_series_side_by_side(name):
    data = PAST.reset_index(drop=True).assign(site=np.tile(["b", "a", "c"], 50))
    model, params = build(name, data, groups="site"), inside(fitted(name).params)
    alone = {site: build(name, rows) for site, rows in data.groupby("site")}
    for method in ("loglike", "score", "hessian"):
        total = sum(getattr(one, method)(params) for one in alone.values())
        assert_allclose(getattr(model, method)(params), total, 1e-7, 1e-7)
    fit, one = (m.fit(params, maxiter=0, warn_convergence=False) for m in (model, alone["a"]))
    assert_allclose(fit.forecast(2, NEW[:2], group="a"), one.forecast(2, NEW[:2]))
    longer = fit.append(NEW[:1].reset_index(drop=True).assign(site="a"))
    assert_allclose(longer.fittedvalues.iloc[-1], one.forecast(1, NEW[:1]))
    with pytest.raises(ValueError, match="group must name"):
        fit.forecast(2, NEW[:2])


@pytest.mark.parametrize(
    ("index", "following"),
    [
        (pd.period_range("2000Q1", periods=150, freq="Q"), pd.Period("2037Q3")),
        (pd.DatetimeIndex(PAST.index.to_numpy()), NEW.index[0]),
        (pd.Index(np.arange(1700, 2000, 2)), 2000),
        (pd.Index([f"t{k}" for k in range(150)]), 150),
    ],
)
def test_labels_carry_into_forecasts(index, following):
    fit = tsa.INGARCH(PAST.y.set_axis(index)).fit()
    assert fit.forecast(2).index[0] == following
    assert_array_equal(fit.forecast(2), tsa.INGARCH(PAST.y.to_numpy()).fit().forecast(2))


def test_append_refits_and_checks_its_dates():
    fit = fitted("garma")
    assert_allclose(fit.append(NEW, refit=True).params, build("garma", DATA[:153]).fit().params)
    assert len(fitted("ingarch").forecast("2013-10")) == 4
    with pytest.raises(ValueError, match="must continue the series"):
        fit.append(DATA[152:])
    with pytest.raises(ValueError, match="needs exog"):
        fit.forecast(2)


@every_model
def test_bad_series(name):
    for data, message in [
        (PAST[::-1], "sorted"),
        (PAST.iloc[[0, *range(50)]], "distinct"),
        (PAST[:2], "too short"),
        (PAST.assign(y=3), "constant"),
        (PAST.assign(y=PAST.y - 0.5), "non-negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            build(name, data)
    with pytest.warns(ValueWarning, match="not evenly spaced"):
        build(name, PAST.drop(PAST.index[9]))
    if MODELS[name][2]:
        with pytest.raises(ValueError, match=r"'x'.*missing.*position 3"):
            build(name, PAST.assign(x=PAST.x.mask(np.arange(150) == 3)))


@pytest.mark.parametrize("kind", [tsa.INGARCH, tsa.GARMA, tsa.INAR])
def test_the_edge_of_stationarity_warns(kind):
    rng = np.random.default_rng(0)
    growing = rng.poisson(np.exp(2 + 0.025 * np.arange(150)))
    growing = np.cumsum(rng.poisson(1.5, 150)) if kind is tsa.INAR else growing
    with pytest.warns(BoundaryWarning, match="edge of stationarity"):
        kind(growing).fit()


def test_a_coefficient_of_zero_is_a_boundary():
    counts = np.tile([0, 5, 1, 4, 2, 6], 20)
    with pytest.warns(BoundaryWarning, match="alpha.L1"):
        fit = tsa.INGARCH(counts, (1, 0)).fit()
    assert_allclose(fit.llf, cmp_stats.fit_sample(counts[1:]).llf, atol=1e-6)
    assert_allclose(fit.model.loglike([fit.params[0], 0, fit.params[2]]), fit.llf, atol=1e-6)
    assert_array_equal(np.isnan(fit.bse), [False, True, False])


def test_a_long_series_recovers_its_parameters():
    for name in ("ingarch", "hidden"):
        truth = MODELS[name][0](PAST.y.to_numpy()).fit()
        fit = MODELS[name][0](truth.simulate(30_000, rng=1)).fit()
        assert np.all(np.abs(fit.params - truth.params) < 4 * fit.bse)
        assert fit.test_equidispersion("wald").df == (1 if name == "ingarch" else 2)
