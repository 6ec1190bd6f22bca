"""Each value stays with its row, and each term means what it means in the user's frame."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from reference import quietly
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BinomialRegression, MCMP1Regression, fit_many, stats, tsa
from statsmodels_cmp.multivariate import CopulaCMP

SEASON = "np.sin(2 * np.pi * np.arange(len(x)) / 12)"
ALONG_ROWS = [
    "z.shift(1, fill_value=0)",
    SEASON,
    "z.cumsum()",
    "z.rolling(3, min_periods=1).mean()",
    "C(np.arange(len(x)) % 4)",
    "I(z - z.mean())",
    "z.groupby(site).shift()",
]


@pytest.fixture
def holes(frame):
    return frame.assign(y=frame.y.mask(frame.index % 17 == 3), x=frame.x.mask(frame.index == 40))


@pytest.mark.parametrize("term", ALONG_ROWS)
def test_a_term_along_the_rows_is_taken_before_rows_are_dropped(holes, term):
    ours = smc.mcmp1(f"y ~ x + {term}", holes, nu=1).fit()
    assert_allclose(ours.params, smf.poisson(f"y ~ x + {term}", holes).fit(disp=0).params, 1e-7)
    assert_allclose(ours.predict(holes)[ours.fittedvalues.index], ours.fittedvalues)


@pytest.mark.parametrize("beside", ["bs(x, df=4)", "center(x)", "I(x.astype(int))", "cr(x, 3) - 1"])
def test_also_beside_a_term_that_one_nan_spoils(holes, beside):
    complete = holes.assign(lag=holes.z.shift(1, fill_value=0)).dropna()
    ours = smc.mcmp1(f"y ~ {beside} + z.shift(1, fill_value=0)", holes, nu=1).fit()
    assert_allclose(ours.params, smf.poisson(f"y ~ {beside} + lag", complete).fit(disp=0).params)


def test_a_lag_inside_a_transform_or_in_another_block(case, frame):
    frame[case.response] = frame[case.response].mask(frame.index % 17 == 3)
    by_column = case.model(frame.assign(lag=frame.z.shift()), "x + center(lag)")
    assert_allclose(case.model(frame, "x + center(z.shift())").exog, by_column.exog)


def test_lags_in_every_formula_and_in_an_offset(holes):
    lagged = holes.assign(lag=holes.z.shift(1, fill_value=0), size=holes.years.shift(fill_value=1))

    def fit(lag, size):
        parts = dict.fromkeys(("nu_formula", "infl_formula"), f"~ {lag}")
        return smc.hurdle(f"y ~ x + offset({size})", lagged, **parts).fit().params

    assert_allclose(
        fit("z.shift(1, fill_value=0)", "years.shift(fill_value=1)"), fit("lag", "size")
    )


@pytest.mark.parametrize("kind", [tsa.GARMA, tsa.INAR, tsa.HiddenMarkov])
@pytest.mark.parametrize("term", ["z.shift(1, fill_value=0)", SEASON])
def test_a_forecast_continues_the_terms_of_the_series(frame, kind, term):
    frame["term"] = eval(term, {"np": np, **frame})
    past, future = frame[:100], frame[100:106]
    ours, expected = (
        quietly(kind.from_formula(f"mixed ~ {code}", past).fit) for code in (term, "term")
    )
    assert_allclose(ours.forecast(exog=future), expected.forecast(exog=future))
    later = [fit.append(future[:3]).forecast(exog=future[3:]) for fit in (ours, expected)]
    assert_allclose(*later)
    ours.remove_data()
    assert_allclose(ours.forecast(exog=future), expected.forecast(exog=future))


def test_a_forecast_warns_of_a_term_that_later_rows_would_change(frame):
    results = tsa.GARMA.from_formula("y ~ I(x - x.mean())", frame[:100]).fit()
    with pytest.warns(ValueWarning, match=r"later rows.*center\(x\)"):
        results.forecast(exog=frame[100:103])
    tsa.GARMA.from_formula("y ~ center(x)", frame[:100]).fit().forecast(exog=frame[100:103])


@pytest.fixture
def ordered(frame):
    return frame.sort_values("z")


@pytest.mark.parametrize(
    "column", [lambda s: pl.Series(s.to_numpy()), lambda s: pa.array(s.values)]
)
def test_a_column_without_labels_is_matched_by_position(ordered, column):
    exog = sm.add_constant(ordered[["x"]])
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": ordered.clinic.to_numpy()}}
    expected = sm.Poisson(ordered.y, exog, exposure=ordered.years).fit(disp=0, **clustered)
    for y, x, years, clinic in [
        (column(ordered.y), exog, ordered.years, ordered.clinic),
        (ordered.y, pl.from_pandas(exog), ordered.years, ordered.clinic),
        (ordered.y, exog, column(ordered.years), column(ordered.clinic)),
        (column(ordered.y), pl.from_pandas(exog), ordered.years, ordered.clinic),
        (ordered.y, exog, ordered.years, ordered[["clinic"]].to_numpy()),
    ]:
        model = MCMP1Regression(y, x, exposure=years, nu=1)
        results = model.fit(cov_type="cluster", cov_kwds={"groups": clinic})
        assert_allclose([results.params, results.bse], [expected.params, expected.bse], 1e-6)


@pytest.mark.parametrize("container", [pl.from_pandas, lambda frame: frame.to_dict("list")])
def test_a_series_beside_data_without_labels_is_matched_by_position(ordered, container):
    def analysis(data):
        results = smc.mcmp1("y ~ x", data, ordered.x > -1, exposure=ordered.years).fit()
        return [
            *results.params,
            *results.predict(data, exposure=ordered.years),
            results.score_test(ordered[["z"]]).pvalue,
            *results.bootstrap(3, "cluster", ordered.clinic, rng=0).bse,
        ]

    assert_allclose(analysis(container(ordered)), analysis(ordered))


def test_other_arguments_without_labels(ordered):
    exog, counts = sm.add_constant(ordered[["x"]]), ordered[["y", "capped"]]
    for fit in (
        lambda endog: BinomialRegression(endog, exog).fit().params,
        lambda endog: CopulaCMP(endog, exog).fit().params,
        lambda endog: fit_many(endog, exog).coef,
    ):
        assert_allclose(fit(pl.from_pandas(counts)), fit(counts))
    rows = ordered.x > 0
    by_position = smc.mcmp1("y ~ x", ordered, subset=pl.Series(rows.to_numpy()))
    assert_allclose(by_position.endog, ordered.y[rows])
    results = smc.mcmp1("y ~ x", ordered).fit()
    average = results.get_prediction(average=True, agg_weights=ordered.years.sort_index())
    assert_allclose(average.predicted, (results.fittedvalues * ordered.years).mean())


def test_new_rows_find_their_groups_by_the_name_of_the_series(frame):
    results = smc.mixed("clustered ~ x", frame, groups=frame["clinic"]).fit()
    assert_allclose(results.predict(frame), results.fittedvalues)
    assert "sd_Group" in results.params
    marginal = results.predict(frame, effects="marginal")
    with pytest.warns(ValueWarning, match="no column 'clinic'.*did you mean 'clinik'"):
        assert_allclose(results.predict(frame.rename(columns={"clinic": "clinik"})), marginal)
    assert_allclose(results.predict(frame[["x"]], groups=frame.clinic), results.fittedvalues)
    mixture = smc.mixture("mixed ~ x", frame, groups=frame.site).fit(n_starts=2)
    assert_allclose(mixture.predict(frame, which="posterior"), mixture.posterior)


@pytest.mark.parametrize("groups", [lambda f: f.site // 2, lambda f: f.clinic.to_numpy()])
def test_groups_that_no_column_holds_are_not_guessed(frame, groups):
    results = smc.mixed("clustered ~ x", frame, groups=groups(frame)).fit()
    for method in results.predict, results.get_prediction, results.simulate:
        with pytest.warns(ValueWarning, match="no groups.*effects='marginal'"):
            method(frame)


def test_new_rows_are_censored_as_the_fitted_ones_were(frame):
    for right in 9, "limit":
        results = smc.censored("capped ~ x", frame.assign(limit=9), right=right).fit()
        with pytest.raises(ValueError, match="some are censored"):
            stats.scoring_rules(results, frame.assign(limit=9))
    results = smc.censored("capped ~ x", frame, right=9 + frame["count"]).fit()
    with pytest.raises(ValueError, match="need their own right"):
        stats.scoring_rules(results, frame)


def test_the_summary_counts_the_dropped_rows(case, frame):
    frame.loc[:19, "x"], frame.loc[18:22, "years"] = np.nan, np.nan
    results = case.fit(frame, exposure="years")
    results.remove_data()
    for summary in results.summary(), results.summary2():
        text = " ".join(str(summary).split())
        assert "Dropped 23 of 300 rows for missing values: x (20), years (5)." in text


def test_dropped_rows_are_put_down_to_a_term_or_an_array(frame):
    results = smc.mcmp1("y ~ x.shift(2)", frame).fit()
    assert "Dropped 2 of 300 rows for missing values: x.shift(2) (2)." in str(results.summary())
    exog = sm.add_constant(frame.x.mask(frame.index < 48))
    assert "x (48)" in str(MCMP1Regression(frame.y, exog, missing="drop").fit().summary())
    assert "Dropped" not in str(smc.mcmp1("y ~ x", frame).fit().summary())


def test_a_column_without_values_is_named(case, frame):
    for term in "empty", "center(empty)", "C(empty)":
        with pytest.raises(ValueError, match=r"'empty' is missing .* in every row"):
            case.model(frame.assign(empty=np.nan), f"x + {term}")
    with pytest.raises(ValueError, match=r"'empty' is missing .* in every row"):
        case.model(frame.assign(empty=None), exposure="empty")
    with pytest.raises(ValueError, match=r"'empty' is missing .* in every row"):
        MCMP1Regression(frame.y, pd.DataFrame({"x": frame.x, "empty": np.nan}), missing="drop")
