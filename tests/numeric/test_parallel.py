"""Threads, worker processes and clusters change the time taken, and nothing else."""

import _thread
import functools
import itertools
import multiprocessing
import signal
import sys
import threading
import time
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from catalogue import CASES
from numpy.testing import assert_allclose, assert_array_equal
from reference import quietly
from threadpoolctl import threadpool_limits

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import ZICMP, FiniteMixture, MCMP1Regression, _zfun, fit_many
from statsmodels_cmp._numeric import linalg
from statsmodels_cmp._numeric.parallel import run_all
from statsmodels_cmp._regression import many
from statsmodels_cmp.distributions import mcmp1


def many_rows():
    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(30_000), rng.normal(size=(30_000, 3))]
    return mcmp1.rvs(np.exp(exog @ [1.5, 0.3, -0.2, 0]), 0.6, random_state=rng), exog


def some_numbers():
    y, exog = many_rows()
    fits = MCMP1Regression(y, exog).fit(), MCMP1Regression(y, exog, exog_nu=exog[:, :2]).fit()
    return np.concatenate(
        [y, *(np.r_[f.params, f.bse, f.llf, f.predict(which="var")] for f in fits)]
    )


@pytest.fixture
def _two_threads():
    with threadpool_limits(2):
        if _zfun.thread_count() == 1:
            pytest.skip("the kernel was built without OpenMP")
        yield


@pytest.mark.usefixtures("_two_threads")
def test_results_do_not_depend_on_the_threads():
    expected = some_numbers()
    for count in (1, 3):
        with threadpool_limits(count):
            assert _zfun.thread_count() == count
            assert_array_equal(some_numbers(), expected)


def in_child():
    return _zfun.thread_count(), some_numbers()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.usefixtures("_two_threads")
def test_a_forked_worker_neither_hangs_nor_starts_threads():
    expected = some_numbers()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        threads, numbers = pool.apply_async(in_child).get(timeout=120)
    assert threads == 1
    assert_array_equal(numbers, expected)


@pytest.mark.usefixtures("_two_threads")
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_joblib_workers_use_one_thread_each(backend):
    with joblib.parallel_config(backend=backend):
        assert run_all(lambda _: _zfun.thread_count(), range(4), n_jobs=2) == [1] * 4
    assert run_all(lambda _: _zfun.thread_count(), range(2)) == [2, 2]


def test_an_interrupt_stops_a_long_call_before_its_end():
    """Only the last draw is invalid, so a call that ran to its end would raise ValueError."""
    mean, nu = np.linspace(1e6, 2e6, 10**7), np.full(10**7, 1e-7)
    nu[-1], centre, raised = np.nan, np.log(mean), []

    def interrupt():
        time.sleep(0.2)  # it also shows that the call releases the GIL
        _thread.interrupt_main()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Thread(target=interrupt).start()
    try:
        try:
            _zfun.draw(centre, mean, nu, mean.size, np.random.default_rng(0))
        finally:
            raised.append(sys.exc_info()[0])
    except KeyboardInterrupt as error:
        assert error.__context__ is None
    assert raised == [KeyboardInterrupt]


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(5000, 1), (2049, 7), (700, 24), (300, 40)])
def test_products_match_numpys(order, shape):
    rng = np.random.default_rng(0)
    matrix, weights = np.array(rng.normal(size=shape), order=order), rng.normal(size=shape[0])
    factor, other = rng.normal(size=(shape[1], 3)), matrix[::-1, :5]
    assert_allclose(linalg.gram(matrix), matrix.T @ matrix, atol=1e-10)
    assert_allclose(linalg.cross(matrix, weights, other), (matrix.T * weights) @ other, atol=1e-10)
    assert_allclose(linalg.cross(None, weights, matrix), weights @ matrix, atol=1e-10)
    assert_allclose(linalg.times(matrix, factor), matrix @ factor, atol=1e-12)
    assert_allclose(linalg.times(matrix[::2], factor[:, 0]), matrix[::2] @ factor[:, 0], atol=1e-12)


@pytest.fixture
def genes(frame):
    frame.loc[3, "x"] = np.nan
    return frame.assign(
        gaps=frame.y.mask(frame.index % 9 == 0), negative=-frame.y, text="a", none=0
    )


def test_many_responses(genes):
    names, options = ["y", "negative", "gaps", "text", "none", "zeros"], {"exposure": "years"}
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    table = smc.fit_many("~ x + g", genes, names, fit_kwargs=robust, **options)
    by_response = table.set_index(["response", "term"])
    assert list(table.response.unique()) == names
    for name in ("y", "gaps", "zeros"):
        alone, rows = (
            smc.mcmp1(f"{name} ~ x + g", genes, **options).fit(**robust),
            by_response.loc[name],
        )
        assert list(rows.index) == list(alone.params.index)
        expected = np.c_[alone.params, alone.bse, alone.tvalues, alone.pvalues, alone.conf_int()]
        assert_allclose(rows.iloc[:, :6], expected, rtol=1e-7)
        assert_allclose(rows[["llf", "nobs"]].iloc[0], [alone.llf, alone.nobs])
    first = table.groupby("response").first()
    assert "'negative' must be non-negative, but row 0" in first.error["negative"]
    assert "must be numeric" in first.error["text"]
    assert "boundary" in first.note["none"]
    assert list(first.index[~first.converged]) == ["negative", "text"]
    with pytest.raises(ValueError, match="cov_type"):
        smc.fit_many("~ x", genes, names, fit_kwargs={"cov_type": "robust"})


@pytest.mark.parametrize("case", CASES, ids=str)
def test_many_responses_give_each_models_own_fit(case, frame):
    data, names = frame.head(150), [case.response]
    options, model = dict(case.options), case.constructor
    if "alpha" in options:
        with pytest.raises(ValueError, match="alpha could be"):
            smc.fit_many(f"~ x{case.more_terms}", data, names, model, **options)
        model = functools.partial(model, alpha=options.pop("alpha"))
    table = smc.fit_many(f"~ x{case.more_terms}", data, names, model, alpha=0.2, **options)
    alone = quietly(case.model(data, "x").fit)
    assert_allclose(table[["coef", "se"]].T, [alone.params, alone.bse], rtol=1e-5, atol=1e-7)
    assert_allclose(table[["ci_lower", "ci_upper"]], alone.conf_int(0.2), rtol=1e-5, atol=1e-6)


def test_many_responses_from_arrays_and_for_other_models(genes):
    counts, exog = genes[["zeros", "y"]], np.c_[np.ones(300), genes.x]
    table = fit_many(counts.to_numpy(), exog, ZICMP, missing="drop")
    assert_allclose(table.coef[:4], ZICMP(genes.zeros, exog, missing="drop").fit().params)
    for responses in (counts[::-1], counts.to_numpy()):
        assert_allclose(smc.fit_many("~ x", genes, responses, smc.zicmp).coef[:4], table.coef[:4])


@pytest.mark.sweep
def test_a_dask_cluster_gives_the_serial_numbers(genes):
    def work(**options):
        results = smc.mcmp1("y ~ center(x)", genes).fit()
        return [
            results.bootstrap(6, rng=0, **options).samples,
            FiniteMixture(genes.mixed).fit(n_starts=3, **options).solutions,
            smc.fit_many("~ x", genes, ["y", "negative", "zeros"], **options),
        ]

    serial = work()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from distributed import Client, LocalCluster

        options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
            with joblib.parallel_config(backend="dask"):
                spread = work(n_jobs=-1)
            ran = client.run(lambda: "statsmodels_cmp" in sys.modules)
    assert any(ran.values())
    for got, expected in zip(spread, serial, strict=True):
        pd.testing.assert_frame_equal(got, expected, check_exact=True)


@pytest.mark.parametrize("model", [smc.mcmp1, smc.negbin, smc.glm])
@pytest.mark.parametrize(
    "options", [{}, {"nu_formula": "~ z", "exposure": "years", "freq_weights": "copies"}]
)
def test_responses_that_share_their_steps_get_their_own_fits(model, options, frame, monkeypatch):
    rng, frame = np.random.default_rng(0), frame.assign(copies=1 + frame.index % 3)
    shapes = {f"y{j}": pair for j, pair in enumerate(itertools.product([0.2, 3, 900], [0.1, 1, 5]))}
    counts = pd.DataFrame(
        {
            n: mcmp1.rvs(mean * np.exp(0.3 * frame.x), nu, random_state=rng)
            for n, (mean, nu) in shapes.items()
        }
    )
    counts = counts.assign(none=0, half=counts.y4 / 2, gaps=counts.y4.mask(frame.x > 1), text="a")
    alone, fit_one = [], many._fit_one
    monkeypatch.setattr(
        many, "_fit_one", lambda *args: alone.append(args[-1].name) or fit_one(*args)
    )
    table = smc.fit_many("~ x + g", frame, counts, model, **options)
    assert {"none", "half", "gaps", "text"} <= set(alone) and "y6" not in alone
    expected = smc.fit_many("~ x + g", frame, counts, model, fit_kwargs={"maxiter": 200}, **options)
    pd.testing.assert_frame_equal(table, expected, rtol=1e-6, atol=1e-8)
