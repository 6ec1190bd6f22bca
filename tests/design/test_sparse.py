"""Designs that are stored by their entries give the numbers of dense ones."""

import io
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal
from reference import quietly
from scipy import sparse as scipy_sparse
from statsmodels.tools.sm_exceptions import SpecificationWarning

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import MCMP1Regression
from statsmodels_cmp._design import collinearity, expansion
from statsmodels_cmp._numeric.sparse import SparseMatrix, entries_of, from_scipy, sort_keys


@pytest.fixture
def shops():
    rng, n = np.random.default_rng(0), 4000
    shop, day = rng.integers(60, size=n), rng.integers(7, size=n)
    x, year = rng.normal(size=n), rng.integers(2000, 2010, n)
    mean = np.exp(1 + 0.3 * x + rng.normal(0, 0.3, 60)[shop] + 0.02 * (year - 2005))
    columns = {"y": rng.poisson(mean), "x": x, "year": year, "day": day, "open": day < 5}
    return pd.DataFrame(columns | {"shop": [f"s{j}" for j in shop]}, np.arange(n)[::-1] + 7)


@pytest.fixture
def never_dense(monkeypatch):
    """A few rows may be made dense, but no more."""
    make = SparseMatrix.dense.func

    def guarded(matrix):
        assert len(matrix) <= 100, "the design was made dense"
        return make(matrix)

    monkeypatch.setattr(SparseMatrix, "dense", property(guarded))


def is_sparse(model):
    return isinstance(model._design.blocks["main"].matrix, SparseMatrix)


@pytest.mark.parametrize(
    "terms",
    [
        "shop",
        "0 + shop + x",
        "shop * x",
        "x:shop + C(day):open",
        "shop * open",
        "bs(x, df=4):open + C(shop, Treatment('s7'))",
        "shop + C(day, Sum) + np.log(year)",
        "shop:cr(x, df=3) - 1",
    ],
)
def test_the_columns_are_patsys(shops, terms):
    model = smc.mcmp1(f"y ~ {terms}", shops, check_rank=False)
    expected = patsy.dmatrix(terms, shops, return_type="dataframe")
    assert is_sparse(model)
    assert_allclose(model.exog, expected, rtol=1e-14, atol=1e-15)
    pd.testing.assert_frame_equal(model.data.orig_exog, expected)


@pytest.mark.parametrize("terms", ["shop + x + year", "0 + shop + x:open"])
def test_a_fit_is_statsmodels_and_makes_no_dummies(shops, never_dense, terms):
    shops.loc[shops.index[:5], "x"], shops.loc[shops.index[9], "shop"] = np.nan, None
    ours = smc.mcmp1(f"y ~ {terms}", shops, nu=1).fit()
    theirs = smf.poisson(f"y ~ {terms}", shops).fit(disp=False, tol=1e-9)
    assert_allclose(ours.params, theirs.params, atol=1e-7)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-7)
    assert_allclose(ours.predict(), theirs.predict(), rtol=1e-7)
    pd.testing.assert_series_equal(ours.predict(shops), theirs.predict(shops), rtol=1e-7)
    assert ours.resid.index.equals(theirs.resid.index)
    assert "Dropped 6 of 4000 rows" in str(ours.summary())


def test_two_sparse_blocks_and_a_dense_one(shops, never_dense):
    shops["y"] *= np.random.default_rng(1).random(len(shops)) > 0.4
    weights = np.arange(len(shops)) % 3
    ours = smc.zicmp(
        "y ~ shop + x", shops, infl_formula="~ shop", nu_formula="~ x", freq_weights=weights
    ).fit()
    main, infl, nu = (patsy.dmatrix(terms, shops) for terms in ("shop + x", "shop", "x"))
    dense = type(ours.model)(
        shops["y"].to_numpy(), main, exog_infl=infl, exog_nu=nu, freq_weights=weights
    ).fit()
    assert_allclose(ours.params, dense.params, atol=1e-6)
    assert_allclose(ours.bse, dense.bse, rtol=1e-6)


def test_every_model_gives_the_same_numbers(case, frame, monkeypatch):
    dense = case.fit(frame)
    monkeypatch.setattr(expansion, "is_worth_keeping_sparse", lambda _, width, __: width > 1)
    sparse = case.fit(frame)
    assert is_sparse(sparse.model) == (case.kind != "gam")  # which adds its dense bases
    assert_allclose(sparse.params, dense.params, atol=1e-5)
    assert_allclose(sparse.bse, dense.bse, rtol=1e-4)
    assert_allclose(sparse.predict(frame), dense.predict(frame), rtol=1e-5)


def test_effects_by_group(shops, never_dense):
    fitted = smc.mcmp1("y ~ shop + x", shops).fit()
    effects = fitted.marginal_effects("x", by="day").summary_frame()
    slopes = (fitted.params["x"] * fitted.fittedvalues).groupby(shops["day"])
    columns = patsy.dmatrix("shop + x", shops, return_type="dataframe")
    gradient = columns.mul(slopes.obj, axis=0).eval("x = x + @fitted.fittedvalues")
    gradient = gradient.groupby(shops["day"]).mean()
    variances = np.diag(gradient @ fitted.cov_params().iloc[:-1, :-1] @ gradient.T)
    assert_allclose(effects.iloc[:, 0], slopes.mean(), rtol=1e-6)
    assert_allclose(effects.iloc[:, 1], np.sqrt(variances), rtol=1e-6)


def test_nearly_collinear_columns_lose_no_digits(shops):
    raw = smc.mcmp1("y ~ shop + year + I(year**2)", shops).fit()
    centred = smc.mcmp1("y ~ shop + center(year) + I(center(year)**2)", shops).fit()
    assert_allclose(raw.params.iloc[-2:], centred.params.iloc[-2:], rtol=1e-6)
    assert_allclose(raw.bse.iloc[-2:], centred.bse.iloc[-2:], rtol=1e-6)


def test_a_level_of_zeros_is_a_boundary(shops):
    is_shut = shops["shop"] == "s9"
    with pytest.warns(Warning, match=r"shop\[T.s9\]"):
        ours = smc.mcmp1(
            "y ~ shop + year", shops.assign(y=1000 * shops["y"] * ~is_shut), nu=1
        ).fit()
    others = smf.poisson("I(1000 * y) ~ shop + year", shops[~is_shut]).fit(disp=False)
    assert np.isnan(ours.bse["shop[T.s9]"])
    assert_allclose(ours.bse[others.bse.index], others.bse, rtol=1e-5)


def test_an_empty_cell_is_dropped_and_not_predicted(shops):
    is_empty = (shops["shop"] == "s9") & shops["open"]
    with pytest.warns(SpecificationWarning, match="Redundant"):
        model = smc.mcmp1("y ~ shop * open", shops[~is_empty])
    means = shops.groupby(["shop", "open"])["y"].transform("mean").mask(is_empty)
    assert is_sparse(model)
    assert_allclose(model.fit().predict(shops), means, rtol=1e-7)


def test_a_missing_level_is_dropped_whichever_columns_are(shops):
    shops.loc[20, "shop"] = None
    model = smc.mcmp1("y ~ 0 + shop", shops, drop_cols=["shop[s9]"])
    assert is_sparse(model)
    assert model.nobs == len(shops) - 1


def test_bad_values_are_named(shops):
    shops.loc[20, "x"] = np.inf
    with pytest.raises(ValueError, match=r"column 'x' of exog must be finite.*row 20"):
        smc.mcmp1("y ~ shop + x", shops)


@pytest.mark.parametrize("kind", [scipy_sparse.csr_matrix, scipy_sparse.coo_array])
@pytest.mark.parametrize("terms", ["shop + x", "x"])
def test_exog_may_be_one_of_scipys(shops, kind, terms):
    exog, counts = np.array(patsy.dmatrix(terms, shops)), shops["y"].to_numpy()
    exog[3, -1] = np.nan
    ours, dense = (MCMP1Regression(counts, x, missing="drop").fit() for x in (kind(exog), exog))
    assert is_sparse(ours.model) == (terms != "x")
    assert ours.model.exog_names == dense.model.exog_names
    assert_allclose(ours.params, dense.params, atol=1e-8)
    assert_allclose(ours.predict(kind(exog)), dense.predict(exog), rtol=1e-8)
    assert_allclose(ours.get_prediction(kind(exog[:3])).se, dense.get_prediction(exog[:3]).se, 1e-6)


@pytest.mark.parametrize("terms", ["C(number)", "text", "category", "C(number // 200):C(rest)"])
def test_too_many_coefficients_are_refused_at_once(terms):
    number = np.arange(60_000) // 2
    data = pd.DataFrame({"y": number % 5, "number": number, "rest": number % 200})
    data = data.assign(text=[f"firm {j}" for j in number], category=pd.Categorical(number))
    with pytest.raises(ValueError, match=r"about 30,000 coefficients.*7 GB.*absorb="):
        smc.mcmp1(f"y ~ 0 + {terms}", data)


def test_a_stored_fit_stays_small(shops):
    fitted, file = smc.mcmp1("y ~ shop + x", shops).fit(), io.BytesIO()
    fitted.save(file)
    loaded = pickle.loads(file.getvalue())
    assert is_sparse(loaded.model)
    assert len(file.getvalue()) < fitted.model.exog.nbytes / 2
    assert_array_equal(loaded.model.exog, fitted.model.exog)
    assert_array_equal(loaded.predict(), fitted.predict())


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize(
    "use",
    [
        lambda x: x[3],
        lambda x: x[-1, 2],
        lambda x: x[5:50:2],
        lambda x: x[np.arange(4000) % 3 == 0],
        lambda x: x[[4, 4, 1]],
        lambda x: x[:, 7],
        lambda x: x[:9, -3:],
        lambda x: x[:, [5, 2]],
        lambda x: x[:, [5, 5]],
        lambda x: x[:, :0],
        lambda x: x[[1, 2], [3, 4]],
        lambda x: x[:, None],
        lambda x: x[:0] @ np.ones(40),
        lambda x: x @ np.arange(80).reshape(40, 2),
        lambda x: np.arange(4000) @ x,
        lambda x: (2 * x - x**2).sum(axis=0),
        lambda x: x.T @ x,
        lambda x: np.column_stack([x, x]),
    ],
)
def test_it_stands_in_for_an_array(use, is_turned):
    entries = scipy_sparse.random(4000, 40, 0.02, random_state=0)
    matrix, dense = from_scipy(entries), entries.toarray()
    assert isinstance(matrix, SparseMatrix)
    if is_turned:
        turn = np.random.default_rng(0).normal(size=(40, 40))
        matrix, dense = matrix.turned(turn), dense @ turn
    assert np.shape(use(matrix)) == np.shape(use(dense))
    assert_allclose(np.asarray(use(matrix)), use(dense), atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"reml": True},
        {"cov_type": "HC0"},
        {"cov_type": "cluster", "cov_kwds": {"groups": "year"}},
        {"cov_type": "cluster", "cov_kwds": {"groups": ["year", "day"]}},
    ],
)
def test_robust_and_restricted_fits_of_many_levels_make_no_dummies(
    shops, options, monkeypatch, request
):
    shops = shops.assign(branch=np.arange(len(shops)) % 200, copies=np.arange(len(shops)) % 3)

    def fit():
        return smc.mcmp1("y ~ C(branch) + x + year", shops, freq_weights="copies").fit(**options)

    with monkeypatch.context() as patch:
        patch.setattr(expansion, "is_worth_keeping_sparse", lambda *_: False)
        patch.setattr(collinearity, "WIDE", 1000)
        dense = fit()
    request.getfixturevalue("never_dense")
    ours = fit()
    assert scipy_sparse.issparse(ours.model._design.orthonormal("main").turn)
    assert_allclose(ours.params, dense.params, 1e-7, 1e-8)
    assert_allclose(ours.cov_params(), dense.cov_params(), 1e-5, 1e-9)


def test_rows_sort_by_their_entries_as_dense_ones_do():
    rng = np.random.default_rng(0)
    dense = rng.choice([-2.0, -1, 0, 1, 2], (3000, 6), p=[0.05, 0.1, 0.7, 0.1, 0.05])
    positions, values = entries_of(dense)
    keys = sort_keys(SparseMatrix.of(positions[:, ::-1], values[:, ::-1], 6))
    assert_array_equal(np.lexsort(keys.T), np.lexsort(dense.T))


def test_a_mixture_makes_no_dummies(shops, monkeypatch, request):
    shops["y"] *= 1 + 3 * (np.random.default_rng(1).random(len(shops)) > 0.5)

    def fit():
        return smc.mixture("y ~ shop + x", shops, family="poisson").fit(n_starts=4)

    with monkeypatch.context() as patch:
        patch.setattr(expansion, "is_worth_keeping_sparse", lambda *_: False)
        dense = quietly(fit)
    request.getfixturevalue("never_dense")
    ours = quietly(fit)
    assert_allclose(ours.llf, dense.llf, 1e-10)
    assert "c2_shop" in str(ours.summary())
