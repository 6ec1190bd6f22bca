"""A fit over a Dask DataFrame is the fit in memory."""

import os
import pickle
import signal
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from catalogue import make_frame
from numpy.testing import assert_allclose
from reference import quietly
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning
from statsmodels_cmp._design import expansion

FRAME = make_frame(600).sort_values("g")  # so that no partition has every level


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def split(frame, count=4):
    return dd.from_pandas(frame, npartitions=count, sort=False)


def assert_same(res, expected):
    pd.testing.assert_series_equal(res.params, expected.params, rtol=1e-7, atol=1e-9)
    pd.testing.assert_series_equal(res.bse, expected.bse, rtol=1e-6)
    for name in ("llf", "nobs", "df_resid", "df_model", "bic", "converged"):
        assert getattr(res, name) == pytest.approx(getattr(expected, name), rel=1e-10)


@pytest.mark.parametrize(
    "terms",
    [
        "center(x) * g + standardize(z, ddof=1)",
        "bs(x, df=5) + cr(years, df=3, constraints='center')",
        "bs(x, knots=[0]) + center(center(z) ** 2) + C(g, Treatment('c'))",
        "0 + C(site % divisor) + I(x.fillna(0)) + I(z > 0)",
        "kind + np.sqrt(x + 1) + offset(np.log(years))",
    ],
)
def test_terms_are_learnt_from_the_complete_rows_of_all_partitions(terms):
    frame, divisor = FRAME.assign(kind=pd.Categorical(FRAME.g, list("cbad"))), 7
    frame.iloc[[3, 400], frame.columns.get_loc("x")] = np.nan
    frame.loc[frame.z.idxmax(), ["y", "g", "kind"]] = np.nan, "d", "d"
    scope = {"divisor": divisor, "np": np}
    res, expected = (
        quietly(smc.mcmp1, f"y ~ {terms}", data, eval_env=scope).fit()
        for data in (split(frame), frame)
    )
    assert_same(res, expected)
    assert str(res.summary()).splitlines()[-1] == str(expected.summary()).splitlines()[-1]
    lazy = res.predict()
    assert isinstance(lazy, dd.Series)
    predicted = quietly(lazy.compute).loc[expected.fittedvalues.index]
    assert_allclose(predicted, expected.fittedvalues, 1e-7)


def test_partitions_without_rows_and_with_categories_of_their_own():
    frame = FRAME.assign(x=FRAME.x.mask(np.arange(600) < 100))
    data = split(frame.assign(number=range(600)), 6).astype({"g": "category"}).query("number < 500")
    res = smc.mcmp1("y ~ x + g", data, exposure=data.years * 2, subset=data.z < 1).fit()
    rows = frame.iloc[:500].query("z < 1")
    assert_same(res, smc.mcmp1("y ~ x + g", rows, exposure=rows.years * 2).fit())


@pytest.mark.parametrize("is_sparse", [False, True])
def test_redundant_columns_are_those_of_the_whole(is_sparse, monkeypatch):
    monkeypatch.setattr(expansion, "is_worth_keeping_sparse", lambda *_: is_sparse)
    frame = FRAME.query("not (g == 'b' and z > 0)").assign(high=lambda d: d.z > 0)
    with pytest.warns(SpecificationWarning, match="Redundant columns"):
        res = smc.mcmp1("y ~ g * high + x", split(frame)).fit()
    assert_same(res, quietly(smc.mcmp1, "y ~ g * high + x", frame).fit())
    with pytest.raises(ValueError, match=r"collinear.*I\(2 \* x\)"):
        smc.mcmp1("y ~ x + I(2 * x)", split(frame))


def test_a_sample_starts_the_fit_even_if_it_misses_the_counts_of_a_level():
    frame = make_frame(60_000).assign(g=lambda d: d.g.mask(d.index % 5000 == 0, "rare"))
    frame.loc[frame.g == "rare", "y"] = [0] * 11 + [2]
    res = smc.mcmp1("y ~ x + g", split(frame), nu_formula="~ z").fit()
    assert_same(res, smc.mcmp1("y ~ x + g", frame, nu_formula="~ z").fit())


def test_boundaries_are_named():
    with pytest.warns(BoundaryWarning, match=r"g\[T.c\] is at a boundary: the mean is 0"):
        res = smc.mcmp1("y ~ g", split(FRAME.assign(y=FRAME.y * (FRAME.g != "c")))).fit()
    assert res.bse.isna().tolist() == [False, False, True, False]


def test_the_model_has_the_likelihood_and_its_derivatives():
    model, whole = (smc.zicmp("zeros ~ x", data) for data in (split(FRAME), FRAME))
    for name in ("loglike", "score", "hessian"):
        assert_allclose(*(getattr(m, name)([1, 0.1, -1, -0.2]) for m in (model, whole)), 1e-9)


def test_a_stored_fit_has_its_summary_and_predicts():
    res = smc.mcmp1("y ~ x + g", split(FRAME), nu_formula="~ z").fit()
    loaded = pickle.loads(pickle.dumps(res))
    assert str(loaded.summary()).splitlines()[7:] == str(res.summary()).splitlines()[7:]
    table = loaded.predict(split(FRAME), which="prob", y_values=[0, 1]).compute()
    pd.testing.assert_frame_equal(table, res.predict(FRAME, which="prob", y_values=[0, 1]))
    with pytest.raises(ValueError, match="no longer has"):
        loaded.predict()


@pytest.mark.parametrize(
    ("column", "value", "options", "cause"),
    [
        ("positive", -1, {}, "non-negative"),
        ("positive", 2.5, {}, "fractional"),
        ("positive", 0, {}, "truncation's range"),
        ("x", np.inf, {}, "infinite"),
        ("x", np.nan, {"missing": "raise"}, "missing"),
        ("years", 0, {"exposure": "years"}, "positive"),
    ],
)
def test_a_bad_row_is_named_with_its_partition(column, value, options, cause):
    frame, label = FRAME.astype({"positive": float}), FRAME.index[380]
    frame.loc[label, column] = value
    with pytest.raises(ValueError, match=cause) as caught:
        smc.truncated("positive ~ x", split(frame), **options)
    assert f"row {label}" in str(caught.value) and "partition 2" in str(caught.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: smc.mcmp1("y ~ I(x - x.mean())", d), "depends on other rows"),
        (lambda d: smc.mcmp1("y ~ x.shift()", d), "depends on other rows"),
        (lambda d: smc.mcmp1("y ~ xx", d), "xx"),
        (lambda d: smc.mcmp1("y ~ x", d, exposure=FRAME.years), "name of a column"),
        (lambda d: smc.mcmp1("y ~ x", d, exposure="year"), "did you mean 'years'"),
        (lambda d: smc.mcmp1("y ~ x", d, absorb="site"), "in memory"),
        (lambda d: smc.mcmp1("y ~ x", d[d.x > 99]), "no rows"),
        (lambda d: smc.mixture("y ~ x", d), r"\.compute\(\)"),
        (lambda d: smc.mixed("y ~ x", d, groups="site"), r"\.compute\(\)"),
        (lambda d: smc.mcmp1("y ~ x", d).fit(reml=True), "in memory"),
        (lambda d: smc.mcmp1("y ~ x", d).fit(cov_type="cluster-jk"), "in memory"),
        (lambda d: smc.mcmp1("y ~ x", d).fit(cov_type="cluster"), "names of one or two"),
        (lambda d: smc.mcmp1("y ~ x", d).fit().resid_pearson, "in memory"),
    ],
)
def test_what_partitions_cannot_do_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(split(FRAME))


@pytest.mark.sweep
def test_a_cluster_fits_parquet_files_though_a_worker_is_killed(tmp_path, capsys):
    frame = make_frame(80_000).sort_values("g", ignore_index=True)
    split(frame, 8).to_parquet(tmp_path)
    formula, options = "y ~ center(x) + g", {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    with warnings.catch_warnings(), dask.config.set(scheduler=None):
        warnings.simplefilter("ignore")
        from distributed import Client, LocalCluster

        layout = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(host="127.0.0.1", **layout) as cluster, Client(cluster) as client:
            model = smc.mcmp1(formula, dd.read_parquet(tmp_path))
            sent = client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total)
            victims = list(client.run(os.getpid).values())[:1]

            def kill_a_worker(_):
                while victims:
                    os.kill(victims.pop(), signal.SIGKILL)

            res = model.fit(callback=kill_a_worker, progress=True, **options)
            predicted = res.predict().compute()
    expected = smc.mcmp1(formula, frame).fit(**options)
    assert_same(res, expected)
    assert_allclose(predicted, expected.fittedvalues, 1e-7)
    assert not victims and res.mle_retvals["iterations"] > 1
    assert 0 < sum(sent.values()) < 0.1 * frame[["y", "x"]].memory_usage().sum()
    assert res.mle_retvals["bytes_received"] < 100_000
    assert f"pass {res.mle_retvals['passes']}" in capsys.readouterr().err
