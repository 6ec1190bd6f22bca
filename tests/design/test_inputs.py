"""Frames as people have them, and bad input."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import MissingDataError, ValueWarning

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import ZICMP, MCMP1Regression


def counts_as(dtype):
    return lambda frame: frame.astype({name: dtype for name in frame.select_dtypes("int64")})


def with_empty_rows(frame):
    frame = frame.convert_dtypes()
    extra = frame.head(3).copy()
    extra.loc[0, "x"] = extra.loc[1, "g"] = extra.loc[2, "years"] = pd.NA
    extra.loc[0, "g"] = "only in a dropped row"
    return pd.concat([extra, frame], ignore_index=True)


UNTIDY = {
    **{
        str(t): counts_as(t) for t in (float, "uint8", "float32", "Int64", "int64[pyarrow]", object)
    },
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda frame: frame.astype({"g": pd.CategoricalDtype([*"abcd"])}),
    "strings": lambda frame: frame.astype({"g": "string", "x": object}),
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
    "repeated index": lambda frame: frame.set_axis(frame.index // 7),
    "two-level index": lambda frame: frame.set_index([frame.index % 3, frame.index // 9]),
    "missing values": with_empty_rows,
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "polars with nulls": lambda frame: pl.from_pandas(with_empty_rows(frame)),
    "dict of lists": lambda frame: frame.to_dict("list"),
}
ARRAYS = "endog", "exog", "exposure"


def test_untidy_frames_give_the_clean_fit(case, frame):
    clean = case.fit(frame, exposure="years")
    searches = case.kind in ("mixture", "link")
    for name, untidy in UNTIDY.items():
        data = untidy(frame)
        before = data.copy() if isinstance(data, pd.DataFrame) else None
        model = case.model(data, exposure="years")
        # A search among starts sees only the design's arrays, so repeat it where those differ.
        same = all(np.array_equal(getattr(model, a), getattr(clean.model, a)) for a in ARRAYS)
        results = model.fit(clean.params) if searches and same else case.fitted(model)
        pd.testing.assert_series_equal(results.params, clean.params, rtol=1e-6, obj=name)
        new = untidy(frame.head(20))
        predicted = results.predict(new[1:] if len(new["y"]) > 20 else new)
        assert_allclose(np.sort(predicted.dropna()), np.sort(clean.fittedvalues[:20]), rtol=1e-6)
        if before is not None:
            pd.testing.assert_frame_equal(data, before)


def test_booleans_spaces_and_narrow_integers(frame):
    frame = frame.assign(big=(frame.y > 5) * 1, flag=(frame.z > 0) * 1.0, k=frame["count"] * 9)
    clean = smc.cmp("big ~ flag + I(k**2)", frame, nu=2).fit()
    for dtype in (bool, "boolean", "bool[pyarrow]"):
        data = frame.astype({"big": bool, "flag": bool}).astype(
            {"big": dtype, "flag": dtype, "k": "int8"}
        )
        data = data.rename(columns={"big": "is big", "flag": "a flag"})
        results = smc.cmp("Q('is big') ~ Q('a flag') + I(k**2)", data, nu=2).fit()
        assert_allclose(results.params, clean.params)


def test_arrays_of_any_kind(frame):
    exog = sm.add_constant(frame[["x", "z"]].to_numpy())
    clean = MCMP1Regression(frame.y.to_numpy(), exog, exog_nu=exog[:, :2]).fit()
    assert clean.model.exog_names == ["const", "x1", "x2", "lognu_const", "lognu_x1"]
    frozen = np.asfortranarray(exog)
    frozen.flags.writeable = False
    for endog, matrix in [
        (frame.y.tolist(), exog.tolist()),
        (frame[["y"]].to_numpy(), frozen),
        (frame.y.astype("Int64"), pd.DataFrame(exog).convert_dtypes()),
        (pl.Series(frame.y.to_numpy()), pl.DataFrame(exog)),
    ]:
        results = MCMP1Regression(endog, matrix, exog_nu=frozen[:, :2]).fit()
        assert_allclose(results.params, clean.params)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("response", -1, "non-negative"),
        ("response", 2.5, "fractional"),
        ("response", np.inf, "infinite"),
        ("response", "many", "numeric"),
        ("response", 1e16, "limit"),
        ("x", np.inf, "infinite"),
        ("years", 0, "positive"),
        ("count", -1, "non-negative"),
    ],
)
def test_bad_values_are_named_with_their_row(case, frame, column, value, cause):
    column = case.response if column == "response" else column
    frame = frame.set_axis(frame.index + 1000).astype({column: object})
    frame.loc[[1007, 1020], column] = value
    frame.loc[1001, "x"] = np.nan
    with pytest.raises(ValueError, match=f"'{column}'.*{cause}.*row 1007"):
        case.model(frame, exposure="years", freq_weights="count")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"offset": [0.0, 1.0]}, ValueError, "offset has 2 rows"),
        ({"exposure": "yeras"}, ValueError, "did you mean 'years'"),
        ({"exposure": "np.exp(years)"}, ValueError, "not a column"),
        ({"ofset": 1}, TypeError, "ofset"),
        ({"subset": []}, ValueError, "no rows"),
        ({"offset": np.full(300, np.nan)}, ValueError, "no rows"),
        ({"freq_weights": np.zeros(300)}, ValueError, "no rows"),
        ({"offset": pd.Series(0.0, np.arange(300) + 1)}, ValueError, "index of offset"),
        ({"terms": "x + z + I(x - 2 * z)"}, ValueError, r"collinear.*I\(x - 2 \* z\).*'x', 'z'"),
        ({"terms": "x + I(0 * z)"}, ValueError, "zero in every row"),
        ({"terms": "I(x * 1e200)"}, ValueError, "rescale"),
        ({"terms": "count | site"}, ValueError, "does not separate"),
        ({"terms": "x + absent"}, ValueError, "absent"),
        ({"missing": "skip"}, ValueError, "missing must be"),
    ],
)
def test_bad_arguments(case, frame, options, error, message):
    with pytest.raises(error, match=message):
        case.model(frame, **options)


def test_bad_options(frame):
    for options, message in [
        ({"nu": -1}, "nu must be"),
        ({"nu": [1, 2]}, "nu must be"),
        ({"nu": 1, "nu_formula": "~ x"}, "nu is fixed"),
        ({"nu_formula": "y ~ x"}, "nothing to the left"),
        ({"nu_formula": "~ x", "exog_nu": frame[["x"]]}, "not both"),
        ({"family": "cpm"}, "family must be"),
        ({"inflation": "log"}, "inflation must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            smc.zicmp("y ~ x", frame, **options)
    with pytest.raises(TypeError, match="infl_formula"):
        smc.mcmp1("y ~ x", frame, infl_formula="~ x")
    model = smc.mcmp1("y ~ x", frame)
    with pytest.raises(TypeError, match="maxitter"):
        model.fit(maxitter=3)
    for options in ({"start_params": [1]}, {"method": "magic"}, {"cov_type": "cluster"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            model.fit(**options)
    with pytest.raises(ValueError, match="exog has 299 rows"):
        MCMP1Regression(frame.y.to_numpy(), frame.x.to_numpy()[1:])


def test_one_mask_covers_every_block_and_vector(frame):
    holes = frame.assign(count=frame["count"] + 1.0)
    for row, name in enumerate(["zeros", "x", "z", "g", "years", "count"]):
        holes[name] = holes[name].mask(holes.index == 2 * row)
    options = {
        "infl_formula": "~ z",
        "nu_formula": "~ g",
        "exposure": "years",
        "freq_weights": "count",
    }
    results = smc.zicmp("zeros ~ bs(x, df=4)", holes, **options).fit()
    assert results.model.data.missing_row_idx == [0, 2, 4, 6, 8, 10]
    assert_allclose(
        results.params, smc.zicmp("zeros ~ bs(x, df=4)", holes.dropna(), **options).fit().params
    )
    assert results.fittedvalues.index.equals(holes.dropna().index)
    with pytest.raises(MissingDataError, match=r"'zeros'.*row 0"):
        smc.zicmp("zeros ~ x", holes, missing="raise")

    def from_arrays(data, **options):
        exog, exog_infl = (sm.add_constant(data[name].to_numpy()) for name in "xz")
        return ZICMP(data.zeros.to_numpy(), exog, exog_infl, **options).fit()

    complete = holes.dropna(subset=["zeros", "x", "z"])
    assert_allclose(from_arrays(holes, missing="drop").params, from_arrays(complete).params)
    with pytest.raises(ValueError, match="missing='drop'"):
        from_arrays(holes)


def test_a_lag_is_taken_before_rows_are_dropped(frame):
    frame.loc[9, "y"] = np.nan
    lagged = smc.mcmp1("y ~ lag", frame.assign(lag=frame.x.shift())).fit()
    assert_allclose(smc.mcmp1("y ~ x.shift()", frame).fit().params, lagged.params)


def test_vectors_follow_the_index_and_the_subset(frame):
    chosen = frame.x > -1
    expected = smc.mcmp1("y ~ x", frame[chosen], exposure="years").fit().params
    for exposure in ("years", frame.years[::-1], frame.years.tolist(), frame.years[chosen]):
        assert_allclose(smc.mcmp1("y ~ x", frame, chosen, exposure=exposure).fit().params, expected)


def test_formulas_see_the_callers_names(frame):
    def twice(values):
        return 2 * values

    x = np.zeros(3)
    results = smc.mcmp1("y ~ twice(x)", frame, nu_formula="~ twice(z)").fit()
    plain = smc.mcmp1("y ~ x + g", frame, drop_cols=["g[T.b]", "g[T.c]"], nu_formula="~ z").fit()
    assert_allclose(results.params * [1, 2, 1, 2], plain.params)
    assert_allclose(results.predict(frame[:3]), plain.predict(frame[:3]))
    assert smc.mcmp1("y ~ f(x)", frame, eval_env={"f": twice}).exog_names[1] == "f(x)"
    with pytest.raises(ValueError, match="'x' is not defined"):
        results.predict({"z": x})


def test_new_rows_keep_their_places(frame):
    results = smc.mcmp1("y ~ x", frame, exposure=frame.years).fit()
    new = pd.DataFrame({"x": [0.0, np.nan, 1.0]}, index=[5, 5, 2])
    predicted = results.predict(new, exposure=2)
    assert_array_equal(predicted.index, [5, 5, 2])
    assert_allclose(
        predicted, 2 * np.exp(results.params["Intercept"] + results.params["x"] * new.x)
    )
    with pytest.warns(ValueWarning, match="fitted with exposure"):
        assert_allclose(results.predict(new), predicted / 2)
    for row in ({"x": 1.0}, pd.Series({"x": 1.0}), pd.Series([1.0], name="x")):
        assert_allclose(results.predict(row, exposure=2), predicted.iloc[2])
    assert results.predict(new[:0], exposure=2).empty
    assert results.predict({"x": [None]}, exposure=2).isna().all()
    with pytest.raises(ValueError, match="'x' must be numeric"):
        results.predict({"x": ["1"]}, exposure=2)


def test_later_edits_of_the_frame_do_not_reach_the_fit(frame):
    frame = frame.astype({"y": float})
    results, before = (
        smc.mcmp1("y ~ x", data, exposure="years").fit() for data in (frame, frame.copy())
    )
    frame.loc[:9, ["y", "x", "years"]] = 50.0
    assert_array_equal(results.resid_pearson, before.resid_pearson)


def test_a_missing_block_is_an_error_only_where_it_is_needed(frame):
    exog = sm.add_constant(frame.x.to_numpy())
    results = MCMP1Regression(frame.y.to_numpy(), exog, exog_nu=exog).fit()
    assert_allclose(results.predict(exog[:2]), results.fittedvalues[:2])
    with pytest.raises(ValueError, match="needs exog_nu"):
        results.predict(exog[:2], which="var")
    assert_allclose(
        results.predict(exog[:2], exog_nu=exog[:2], which="var"), results.predict(which="var")[:2]
    )


def test_a_huge_probability_table_is_refused_at_once():
    results = MCMP1Regression([10**12, 10**12 + 10**6, 10**12 - 2 * 10**6]).fit()
    with pytest.raises(ValueError, match="limit"):
        results.predict(which="prob")
    assert results.predict(which="prob", y_values=[10**12]).shape == (3, 1)
