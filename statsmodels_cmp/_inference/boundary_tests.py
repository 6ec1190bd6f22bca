"""Likelihood-ratio tests, above all those whose null hypothesis lies on a boundary."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .._design.design import Design
from .._likelihood.estimate import Estimate
from .._typing import Seed
from ..families._wrappers import InflatedFamily
from .checks import model_based_fit
from .dispersion import dispersion_positions, with_fixed_nu
from .outcome import HypothesisTest
from .profile import Profile
from .protocols import Refittable, Results
from .resampling import bootstrap_pvalue, simulation_design


def likelihood_ratio(full: Estimate, null: Estimate) -> float:
    """Zero where both fits reach the same supremum, and NaN where one failed."""
    ratio = 2 * (full.maximum - null.maximum) if full.converged and null.converged else np.nan
    return 0.0 if ratio < 1e-6 else ratio


def ratio_test(ratio: float, df: int, on_boundary: bool, subject: str) -> HypothesisTest:
    """The large-sample test of `df` parameters, of which one may lie `on_boundary`."""
    if np.isnan(ratio):
        raise ValueError(f"the test of {subject} needs both fits to converge, but one did not")
    pvalue, dist = stats.chi2.sf(ratio, df), f"chi-square, {df} df"
    if on_boundary:
        fewer = stats.chi2.sf(ratio, df - 1) if df > 1 else 0.0
        name = f"half chi-square with {df - 1} df" if df > 1 else "half a point mass at 0"
        pvalue = (fewer + pvalue) / 2 if ratio > 0 else 1.0
        dist = f"{name}, half chi-square with {df} df"
    return HypothesisTest(ratio, float(pvalue), df, dist, f"Likelihood-ratio test of {subject}")


def _resampled_ratio(
    model: Refittable,
    null_of: Callable[[Refittable, Design], Refittable],
    whole: Design,
    sample: Design,
) -> float:
    design = dataclasses.replace(whole, vectors=whole.vectors | sample.vectors)
    return likelihood_ratio(model._sibling(design)._estimate(), null_of(model, design)._estimate())


def submodel_test(
    results: Results,
    null_of: Callable[[Refittable, Design], Refittable],
    subject: str,
    n_boot: int | None,
    *repetition: Any,
    on_boundary: bool = True,
) -> HypothesisTest:
    """Test the model that `null_of` makes, by the large-sample distribution or by simulating from
    it."""
    model = results.model
    null = null_of(model, model._spec.design)
    estimate = null._estimate()
    ratio = likelihood_ratio(results._fit.estimate, estimate)
    test = ratio_test(ratio, model.nparams - null.nparams, on_boundary, subject)
    if n_boot is None:
        return test
    task = functools.partial(
        _resampled_ratio, model._without_data(), null_of, simulation_design(model)
    )
    pvalue, dist = bootstrap_pvalue(ratio, task, null, estimate.params, n_boot, *repetition)
    return dataclasses.replace(test, pvalue=pvalue, distribution=dist)


def _without_inflation(model: Refittable, design: Design) -> Refittable:
    blocks = {key: block for key, block in design.blocks.items() if "infl" not in key}
    return model._sibling(dataclasses.replace(design, blocks=blocks))


def test_zero_inflation(
    results: Results,
    *,
    n_boot: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> HypothesisTest:
    """Test that a zero-inflated model has no extra zeros, by the likelihood ratio.

    Parameters
    ----------
    results : CMPResults
        A `ZICMP` or `ZISCMP` fit.
    n_boot : int, optional
        Take the p-value from this many data sets simulated without inflation. This is required
        where the zero part has covariates, whose coefficients vanish under the null hypothesis.
    rng, n_jobs, progress : optional
        For the bootstrap: a seed, joblib's workers, and whether to show a progress bar.

    Returns
    -------
    HypothesisTest
    """
    results = model_based_fit(results, "test_zero_inflation")
    family = results.model._spec.family
    if not isinstance(family, InflatedFamily) or family.hurdle:
        raise ValueError("test_zero_inflation needs a zero-inflated fit, such as smc.zicmp's")
    blocks = results.model._spec.design.blocks
    has_effects = any(key.startswith("re_infl") for key in blocks)
    if n_boot is None and (blocks["infl"].matrix is not None or has_effects):
        raise ValueError(
            "with covariates in the zero part the null distribution is not known; pass n_boot"
        )
    # The restricted likelihoods with and without a zero part are of different rows.
    results, subject = results._by_maximum_likelihood(), "no zero inflation"
    return submodel_test(results, _without_inflation, subject, n_boot, rng, n_jobs, progress)


def test_boundary(
    results: Results,
    nu: float = 0,
    *,
    n_boot: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> HypothesisTest:
    """Test nu = 0 (geometric counts) or nu = infinity (two values), by the likelihood ratio.

    Parameters
    ----------
    results : CMPResults
        A fit with one constant nu.
    nu : {0, inf}
        The null hypothesis. Counts that no two-valued distribution can give have an infinite
        statistic.
    n_boot, rng, n_jobs, progress : optional
        For ``nu=0``, a parametric bootstrap in place of the large-sample distribution.

    Returns
    -------
    HypothesisTest
    """
    results = model_based_fit(results, "test_boundary")
    at, subject = dispersion_positions(results.model._spec), f"nu = {nu:g}"
    constant = at.size == 1 and results.model._spec.design.blocks["nu"].matrix is None
    if not constant or results.model._spec.family.nu_link != "log":
        raise ValueError("test_boundary needs a single, constant nu of a CMP distribution")
    if nu == 0:
        geometric = functools.partial(with_fixed_nu, nu=0.0)
        return submodel_test(results, geometric, subject, n_boot, rng, n_jobs, progress)
    if nu != np.inf or n_boot is not None:
        raise ValueError("nu must be 0 or inf, and the bootstrap is for nu=0 alone")
    # Follow the profile up. It levels off if the limit can give the data, and soars if not.
    profile, ratio = Profile(results, at[0]), 0.0
    if not (results._fit.estimate.unbounded[at[0]] and results.params[at[0]] > 0):
        for log_nu in np.arange(max(results.params[at[0]], 0) + 0.5, 45, 0.5):
            before, ratio = ratio, profile(log_nu)
            if ratio > 1e4 or abs(ratio - before) < 1e-6:
                break
    ratio = np.inf if ratio > 1e4 else ratio * (ratio > 1e-6)
    return ratio_test(ratio, 1, True, subject)


test_zero_inflation.__test__ = test_boundary.__test__ = False  # type: ignore[attr-defined]
