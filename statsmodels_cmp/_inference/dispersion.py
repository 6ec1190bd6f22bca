"""Tests of nu = 1."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from .._design.design import Design
from .._likelihood.estimate import Estimate
from .._likelihood.information import expected_information
from .._likelihood.specification import Specification
from .._typing import Array, Seed
from .._util import check_choice
from . import reference
from .checks import maximum_likelihood_fit, model_based_fit, plain_fit
from .outcome import HypothesisTest
from .protocols import Refittable, Results
from .resampling import bootstrap_pvalue, simulation_design
from .score import OfOneDistribution, score_root

NAMES = {"lr": "Likelihood-ratio", "score": "Score", "wald": "Wald"}


def dispersion_positions(spec: Specification) -> Array:
    slots = [slot for slot in spec.layout.slots.values() if slot.block == "nu"]
    if not slots or any(slot.predictor.quantity != "nu" for slot in slots):
        raise ValueError("this test needs a CMP model in which nu is estimated, not fixed")
    if any(term.predictor == "nu" for term in spec.design.random_terms):
        raise ValueError(
            "nu has random effects here, so no one value of it can be tested; test those with "
            "test_random_effects, or fit without them"
        )
    return np.unique(np.concatenate([slot.positions for slot in slots]))


def with_fixed_nu(model: Refittable, design: Design, nu: float) -> Refittable:
    blocks = {key: block for key, block in design.blocks.items() if key != "nu"}
    vectors = {key: vector for key, vector in design.vectors.items() if key != "offset_nu"}
    return model._sibling(dataclasses.replace(design, blocks=blocks, vectors=vectors), nu=nu)


def _poisson_coefficients(design: Design, link: str) -> Array:
    """The coefficients of the dispersion that make nu = 1 in every row."""
    matrix, offset = design.blocks["nu"].dense(design.n_rows), design.offset("nu")
    if link == "identity":
        offset = (0 if offset is None else offset) - np.ones(design.n_rows)
    if offset is None:
        return np.zeros(matrix.shape[1])
    coefficients = np.linalg.lstsq(matrix, -offset, rcond=None)[0]
    if not np.allclose(matrix @ coefficients, -offset, atol=1e-8):
        raise ValueError("with these covariates and offset of nu the model does not contain nu = 1")
    return coefficients


def _poisson_params(spec: Specification) -> Array:
    """Those of the dispersion at nu = 1, and zeros for the others."""
    params = np.zeros(spec.layout.size)
    for slot in spec.layout.slots.values():
        if slot.block == "nu":
            params[slot.positions] = _poisson_coefficients(spec.design, spec.family.nu_link)
    return params


def _score_root(model: Refittable, null: Estimate) -> float:
    at, params = dispersion_positions(model._spec), _poisson_params(model._spec)
    params[np.setdiff1d(np.arange(params.size), at)] = null.params
    if isinstance(model, OfOneDistribution):
        return score_root(model, params, at)
    score = model.score(params)
    information = expected_information(model._spec, model._likelihood(), params)
    if model._criterion.reml:
        point = dataclasses.replace(null, params=params)
        restricted = model._estimator.restricted(model._coordinates(), point)
        with np.errstate(all="ignore"):
            score = restricted.objective.gradient(restricted.x(params))[1] @ restricted.from_params
        # Only the residual degrees of freedom inform the restricted likelihood.
        df = null.details["df_resid"]
        n_effects = model._spec.layout.slots["main"].positions.size + model._spec.design.n_absorbed
        information = information * df / (df + n_effects)
    scale = 1 / np.sqrt(np.diag(information) + 1e-12)
    step = scale * (np.linalg.pinv(information * np.outer(scale, scale), 1e-13) @ (scale * score))
    return float(np.copysign(np.sqrt(max(score @ step, 0)), step[at[0]]))


def _signed_root(model: Refittable, fit: Estimate | None, method: str) -> float:
    """The root of the model's chi-square statistic, positive on the side of underdispersion."""
    at = dispersion_positions(model._spec)
    if method != "wald":
        null = with_fixed_nu(model, model._spec.design, 1.0)._estimate()
        if not null.converged:
            return np.nan
    if method == "score":
        return _score_root(model, null)
    fit = fit or model._estimate()
    gap = (fit.params - _poisson_params(model._spec))[at]
    if not fit.converged or (method == "wald" and fit.unbounded[at].any()):
        return np.nan
    if method == "wald":
        square = float(gap @ np.linalg.solve(fit.covariance[np.ix_(at, at)], gap))
    else:
        square = 2 * (fit.maximum - null.maximum)
    return float(np.copysign(np.sqrt(max(square, 0)), gap[0]))


def _large_sample_test(results: Results, method: str) -> tuple[reference.Referred, float]:
    """The two-sided test under the fit's covariance, and the side on which the estimate lies."""
    spec = results._fit.specification
    at, origin = dispersion_positions(spec), _poisson_params(spec)
    contrasts = np.eye(origin.size)[at]
    if method == "wald":
        return reference.wald(results, contrasts, origin), np.sign((results.params - origin)[at[0]])
    root = _converged(_signed_root(results.model, results._fit.estimate, method))
    return reference.likelihood_based(results, root**2, contrasts, use_f=False), np.sign(root)


def _converged(root: float) -> float:
    if np.isnan(root):
        raise ValueError("the Poisson version of this model did not converge")
    return root


def _extremity(root: float, alternative: str) -> float:
    return {"two-sided": root**2, "under": root, "over": -root}[alternative]


def _resampled(
    model: Refittable, method: str, alternative: str, extra: Design, design: Design
) -> float:
    design = dataclasses.replace(extra, vectors=extra.vectors | design.vectors)
    return _extremity(_signed_root(model._sibling(design), None, method), alternative)


def test_equidispersion(
    results: Results,
    method: str | None = None,
    alternative: str = "two-sided",
    *,
    n_boot: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> HypothesisTest:
    """Test nu = 1 in every row: the CMP model against its Poisson version.

    Parameters
    ----------
    results : CMPResults
        A fit in which nu is estimated.
    method : {"lr", "score", "wald"}, optional
        Likelihood ratio, which is the restricted one after ``reml=True``; Rao's score with the
        expected information; or Wald's test of log nu. The default is ``"lr"``, and ``"wald"``
        under a robust covariance and for an additive model. Under a robust covariance the other
        two have Rao and Scott's correction.
    alternative : {"two-sided", "over", "under"}
        ``"over"`` is overdispersion, nu < 1. One-sided tests need a constant nu.
    n_boot : int, optional
        Take the p-value from this many data sets simulated from the Poisson fit.
    rng, n_jobs, progress : optional
        For the bootstrap: a seed, joblib's workers, and whether to show a progress bar.

    Returns
    -------
    HypothesisTest
        The statistic is chi-square or F if two-sided. Otherwise it is the signed root, which is
        positive for underdispersion.
    """
    results = plain_fit(results, "test_equidispersion")
    if any(
        core.has_two_shapes and not core.with_nu(1).is_poisson
        for core in results.model._spec.family.cores
        if core.nu is None
    ):
        raise ValueError(
            "in the family 'comtnb', nu = 1 is not Poisson unless r = 1 too; test the fit against "
            "the CMP with stats.test_special_case, and then an smc.mcmp1 fit against Poisson"
        )
    is_maximum = results._is_maximum_likelihood
    usual = "lr" if is_maximum and results._assumes_likelihood else "wald"
    method = check_choice("method", method or usual, NAMES)
    check_choice("alternative", alternative, ("two-sided", "over", "under"))
    if method != "wald" or n_boot is not None:
        maximum_likelihood_fit(results, "test_equidispersion")
    if n_boot is not None:
        model_based_fit(results, "test_equidispersion with n_boot")
    model, at = results.model, dispersion_positions(results.model._spec)
    is_regression = hasattr(model, "pdf") and "main" in model._spec.layout.slots
    if method == "score" and not (is_regression or isinstance(model, OfOneDistribution)):
        raise ValueError("the score test needs one regression, or a SarmanovCMP; use 'lr'")
    if alternative != "two-sided" and (
        at.size > 1 or model._spec.design.blocks["nu"].matrix is not None
    ):
        raise ValueError("a one-sided test needs a single, constant nu")
    if results._fit.estimate.unbounded[at].any():
        if not results._assumes_likelihood and is_maximum:
            raise ValueError(
                "nu is at a boundary, where it has no robust variance; fit with nu_prior_sd=1 to "
                "keep it inside"
            )
        if method == "wald":
            other = "" if is_maximum else " on a maximum-likelihood fit, such as smc.mcmp1's"
            raise ValueError(
                f"nu is at a boundary, where Wald's test fails; use method='lr'{other}"
            )
    description = f"{NAMES[method]} test of nu = 1, {alternative}"
    if n_boot is not None:
        root = _converged(_signed_root(model, results._fit.estimate, method))
        null, observed = (
            with_fixed_nu(model, model._spec.design, 1.0),
            _extremity(root, alternative),
        )
        full = simulation_design(model)
        task = functools.partial(_resampled, model._without_data(), method, alternative, full)
        pvalue, distribution = bootstrap_pvalue(
            observed, task, null, null._estimate().params, n_boot, rng, n_jobs, progress
        )
        statistic = observed if alternative == "two-sided" else root
        return HypothesisTest(statistic, pvalue, at.size, distribution, description)
    test, side = _large_sample_test(results, method)
    if alternative == "two-sided":
        return HypothesisTest(test.statistic, test.pvalue, test.df, test.distribution, description)
    root = float(side * np.sqrt(test.statistic))
    pvalue = test.pvalue / 2 if _extremity(root, alternative) > 0 else 1 - test.pvalue / 2
    distribution = "normal" if np.isinf(test.df_denom) else f"t, {test.df_denom:.6g} df"
    return HypothesisTest(root, pvalue, at.size, distribution, description)


test_equidispersion.__test__ = False  # type: ignore[attr-defined]
