"""What all results classes share, whatever their subpackage."""

import functools

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from reference import quietly
from scipy.stats import chi2
from stored_fits import FITS, FRAME

from statsmodels_cmp import CMPResultsWrapper, graphics, stats
from statsmodels_cmp.duration import CureRate


@functools.cache
def fit(name):
    return quietly(FITS[name])


@pytest.mark.parametrize("name", FITS)
def test_a_plot_draws_or_says_which_results_it_needs(name):
    for plot in "cells", "influence", "forecast", "mixing", "nu_profile":
        try:
            assert isinstance(getattr(graphics, f"plot_{plot}")(fit(name)), Figure)
        except (TypeError, ValueError) as error:
            reasons = ["needs the results", "influence", "exog"] + ["Dask"] * (
                name == "partitioned"
            )
            assert any(words in str(error) for words in reasons)


@pytest.mark.parametrize("name", [name for name in FITS if name != "nonparametric"])
def test_every_parameter_is_in_one_wald_test(name):
    results = fit(name)
    table, tvalues = results.wald_test_terms().table, results.tvalues
    single = table.index[table.df_constraint == 1].intersection(tvalues.index)
    assert len(single)
    assert_allclose(table.statistic[single], tvalues[single] ** 2)
    # Variances and smooths have tests of their own.
    if not name.startswith(("mixed", "multilevel", "gam")):
        assert table.df_constraint.sum() == len(tvalues)
    if isinstance(results, CMPResultsWrapper):
        rows = FRAME if name == "partitioned" else None  # whose own rows are not in memory
        assert_allclose(
            results.predict_prob([0], rows)[:, 0], results.predict(rows, which="prob-zero")
        )


def test_a_term_of_a_part_without_a_constant():
    results = CureRate.from_formula("time ~ x", FRAME, "died", nu=2, ph_formula="~ g").fit()
    names = ["ph_g[T.b]", "ph_g[T.c]"]
    values, cov = results.params[names], results.cov_params().loc[names, names]
    pvalue = chi2.sf(values @ np.linalg.solve(cov, values), 2)
    assert_allclose(results.wald_test_terms().table.pvalue["ph_g"], pvalue)
    assert_allclose(results.t_test_pairwise("ph_g").result_frame.coef.iloc[:2], values)


@pytest.mark.parametrize("name", ["shapes", "nonparametric"])
def test_a_fitted_law_scores_new_counts(name):
    expected = -fit(name).get_distribution().logpmf([2, 7]).mean()
    assert_allclose(stats.scoring_rules(fit(name), endog=[2, 7]).logarithmic, expected)


@pytest.mark.parametrize("name", [name for name in FITS if name.startswith("series")])
def test_predictions_run_from_fitted_values_into_forecasts(name):
    results = fit(name)
    expected = np.concatenate([results.fittedvalues.tail(2), results.forecast(2)])
    assert_allclose(results.predict(118, 121), expected)
    assert results.predict(118, 121).index.tolist() == [118, 119, 120, 121]
