"""Properties that every model has."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.iolib.summary2 import summary_col


def test_derivatives_match_differences(case, frame):
    model = case.model(frame, exposure="years", freq_weights="count")
    assert isinstance(model, GenericLikelihoodModel)
    results = case.fitted(model)
    params = results.params.to_numpy() + 0.02 * np.cos(np.arange(model.nparams))
    if case.kind == "multilevel":  # its likelihood is no sum
        assert_allclose(model.score(params), reference.jacobian(model.loglike, params), 1e-6, 1e-6)
    else:
        assert_allclose(model.loglikeobs(params).sum(), model.loglike(params))
        slopes = reference.jacobian(model.loglikeobs, params)
        assert_allclose(model.score_obs(params), slopes, 1e-6, 1e-6)
        assert_allclose(model.score(params), model.score_obs(params).sum(axis=0), atol=1e-8)
    assert_allclose(model.hessian(params), reference.jacobian(model.score, params), 1e-6, 1e-5)
    with pytest.raises(TypeError, match="complex"):
        model.loglike(params + 1e-20j)


def test_the_covariance_is_the_inverse_curvature_at_the_maximum(ml_case, frame):
    # A mixed model's is a quadrature of the Hessian, which is the quadrature's only in the limit.
    rule = {"n_quad": 25} if ml_case.kind == "mixed" else {}
    results = ml_case.fit(frame, exposure="years", freq_weights="count", **rule)
    assert_allclose(results.model.score(results.params), 0, atol=1e-5)
    expected = np.linalg.inv(-results.model.hessian(results.params))
    scale = np.outer(results.bse, results.bse)
    assert_allclose(results.cov_params() / scale, expected / scale, atol=1e-6)


def test_weights_are_repeated_rows(case, frame):
    weighted = case.fit(frame, freq_weights="count")
    repeated = case.fit(frame.loc[frame.index.repeat(frame["count"])])
    for name in ("params", "bse", "llf", "aic", "bic", "df_resid", "llnull", "pearson_chi2"):
        assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-6, err_msg=name)
    for options in case.covariances:
        errors = [
            fit.model.fit(start_params=fit.params, **options).bse for fit in (weighted, repeated)
        ]
        assert_allclose(*errors, rtol=1e-6)


def test_offset_is_log_exposure_and_scale_is_immaterial(case, frame):
    # Shifting a random slope's covariate turns the quadrature's axes, and so changes its error.
    rule = {"n_quad": 13} if case.name == "mixed-slopes" else {}
    results = case.fit(frame, exposure="years", **rule)
    by_offset = case.fit(frame, offset=np.log(frame.years), **rule)
    assert_allclose(by_offset.params, results.params, 1e-7)
    moved = case.fit(frame.assign(x=1e7 + 1e3 * frame.x), exposure="years", **rule)
    assert_allclose(moved.llf, results.llf, rtol=1e-10)
    assert_allclose(moved.fittedvalues, results.fittedvalues, rtol=1e-6)


def test_predictions_agree_with_one_another(case, frame):
    results, new, counts = case.fit(frame, exposure="years"), frame[10:16], np.arange(400)
    table = results.predict(new, which="prob", y_values=counts)
    mean = table @ counts
    expected = {
        "mean": mean,
        "var": table @ counts**2 - mean**2,
        "prob-zero": table[0],
        "mean-nonzero": mean / (1 - table[0]),
    }
    assert_allclose(table.sum(axis=1), 1)
    for which, values in expected.items():
        pd.testing.assert_series_equal(results.predict(new, which=which), values, check_names=False)
        assert_allclose(results.predict(which=which)[10:16], values)
    law = results.get_distribution(new)
    assert_allclose(law.pmf(counts[:, None]).T, table, atol=1e-14)
    assert_allclose(law.cdf(6), table.iloc[:, :7].sum(axis=1))
    assert_allclose(law.sf(6), table.iloc[:, 7:].sum(axis=1))
    assert_allclose(law.stats(), [mean, expected["var"]])
    assert_array_equal(law.ppf(0.8), (table.cumsum(axis=1) < 0.8).sum(axis=1))
    assert_allclose(
        results.resid_pearson[10:16], (new[case.response] - mean) / np.sqrt(expected["var"])
    )
    assert results.predict(which="prob").shape == (300, frame[case.response].max() + 1)


def test_simulation_follows_the_fit(case, frame):
    results = case.fit(frame)
    draws = results.simulate(repetitions=60, rng=0)
    pd.testing.assert_series_equal(results.simulate(rng=0), draws[0], check_names=False)
    z = (draws.T - results.fittedvalues) / np.sqrt(results.predict(which="var"))
    assert abs(z.to_numpy().mean()) < 4 / np.sqrt(z.size)
    assert_allclose(z.to_numpy().var(), 1, atol=0.06)


def test_fit_is_silent_and_repeatable(case, frame, capsys):
    model = case.model(frame)
    first, second = case.fitted(model), case.fitted(model)
    assert capsys.readouterr() == ("", "")
    assert_array_equal(first.params, second.params)
    size = first.edf.sum() if case.kind == "gam" else len(first.params)
    assert first.df_resid == second.df_resid == pytest.approx(300 - size, abs=1e-12)
    assert_allclose(first.aic, 2 * size - 2 * first.llf)
    assert_allclose(first.bic, np.log(300) * size - 2 * first.llf)


def test_summaries_name_every_parameter(case, frame):
    results = case.fit(frame)
    for text in map(str, (results.summary2(), summary_col([results]))):
        assert all(name in text for name in results.params.index)
    # Spline coefficients and Cholesky entries give way to the tables derived from them.
    shown = [name for name in results.params.index if "chol_" not in name and "wave_s" not in name]
    assert all(name.removeprefix("atanh") in str(results.summary()) for name in shown)
    assert "Coefficients are on the scale" in str(results.summary())


def test_saved_results_predict_as_before(case, frame, tmp_path):
    def cube(values):
        return values**3

    terms = "x + center(years) + cube(x) + C(g, Sum)"
    results = case.fitted(
        case.model(frame, terms, exposure="years", eval_env={"cube": cube}), **case.covariances[0]
    )
    new = frame.head(5).copy()
    before = results.predict(new, which="var"), results.bse, results.llnull
    text = results.summary().tables[1].as_text()
    frame["x"] += 5
    for remove_data in (False, True):
        results.save(tmp_path / "fit.pickle", remove_data=remove_data)
        for loaded in (type(results).load(tmp_path / "fit.pickle"), copy.deepcopy(results)):
            predicted = loaded.predict(new, which="var")
            pd.testing.assert_series_equal(predicted, before[0], rtol=0, atol=0)
            pd.testing.assert_series_equal(loaded.bse, before[1])
            assert loaded.llnull == before[2]
            assert loaded.summary().tables[1].as_text() == text
            assert (loaded.fittedvalues is None) == remove_data
            assert "AIC" in str(loaded.summary2())
    of_effects = 12_000 * (case.kind == "multilevel")  # their modes and their information
    assert (tmp_path / "fit.pickle").stat().st_size < 20_000 + of_effects
    with pytest.raises(ValueError, match="removed"):
        results.predict()


def test_pickles_name_only_public_classes(case, frame):
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    results = case.fit(frame)
    Recorder(io.BytesIO(pickle.dumps(results))).load()
    assert {module for module in modules if "statsmodels" in module} == {"statsmodels_cmp"}


def test_statsmodels_tools_can_rebuild_the_model(case, frame):
    model = case.model(frame, exposure="years", freq_weights="count")
    if model._options.get("shared"):
        model = case.model(frame, exposure="years", shared="nu")
    if case.kind in ("gam", "multilevel"):
        with pytest.raises(NotImplementedError, match=r"spline bases|need a formula"):
            model._get_init_kwds()
        return
    rebuilt = type(model)(model.endog, model.exog, **model._get_init_kwds())
    params = np.linspace(0.5, 0.1, model.nparams)
    assert_allclose(rebuilt.loglike(params), model.loglike(params))
