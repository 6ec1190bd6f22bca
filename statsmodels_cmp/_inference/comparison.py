"""Comparing fits of the same data: ours, and statsmodels' own."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import ValueWarning

from .._likelihood.criterion import nu_slots
from .._likelihood.fixed_effects import same_mean_model
from .._util import check_choice, warn
from .checks import is_sandwich, require_independent_rows
from .fitted import fitted_distributions, has_one_response
from .nested_options import NotIdentified, NotNested
from .nesting import boundary_of_nesting
from .observations import same_observations
from .outcome import HypothesisTest


def named_fits(fits: Sequence[Any]) -> dict[Any, Any]:
    if len(fits) == 1 and isinstance(fits[0], Mapping):
        return dict(fits[0])
    fits = fits[0] if len(fits) == 1 and isinstance(fits[0], (list, tuple)) else fits
    kinds = [type(getattr(fit, "model", fit)).__name__ for fit in fits]
    numbered = len(set(kinds)) < len(kinds)
    return {f"{i + 1}: {kind}" if numbered else kind: fits[i] for i, kind in enumerate(kinds)}


def _by_likelihood(fit: Any) -> Any:
    """Restricted likelihoods of different mean models cannot be compared, so fit again."""
    return fit._by_maximum_likelihood() if hasattr(fit, "_by_maximum_likelihood") else fit


def _by_one_approximation(fits: dict[Any, Any]) -> dict[Any, Any]:
    """Where one mixed model has only Laplace's approximation, its error must cancel in the rest."""
    if not any(getattr(fit, "_has_only_laplace", False) for fit in fits.values()):
        return fits
    return {n: fit._by_laplace() if hasattr(fit, "_by_laplace") else fit for n, fit in fits.items()}


def _dispersion(fit: Any) -> float:
    """Pearson's chi-square over its degrees of freedom, where the fit has one."""
    if not has_one_response(fit) or (rows := fitted_distributions(fit)).upper is not rows.lower:
        return np.nan
    gaps = (rows.counts - rows.mean()) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        pearson = rows.frequencies @ np.where(gaps == 0, 0, gaps / rows.var())
        return pearson / (rows.frequencies.sum() - rows.n_params)


def compare(*fits: Any) -> pd.DataFrame:
    """A table of fits to the same data: any of ours, or statsmodels' fits of counts.

    The likelihoods must have the same terms, which is checked. So series must condition on the
    same first counts, and cure-rate fits must agree in censoring and entry.

    Parameters
    ----------
    *fits : results, or one dict of results by name

    Returns
    -------
    DataFrame
        ``llf``, ``n_params``, ``aic``, ``bic``, ``delta_aic``, ``dispersion`` (Pearson's
        chi-square over its degrees of freedom; near 1 if the variance is right; NaN for censored
        data, cure rates and several counts) and ``converged``. The criteria count every estimated
        parameter. A fit with ``reml=True`` is made again by maximum likelihood. Beside a fit with
        several random terms, one by quadrature is made again by Laplace's approximation.
    """
    named, rows = {name: _by_likelihood(fit) for name, fit in named_fits(fits).items()}, []
    named = _by_one_approximation(named)
    for fit, own in zip(named.values(), same_observations(named), strict=True):
        rows.append(
            {
                "llf": fit.llf,
                "n_params": own.n_params,
                "aic": 2 * own.n_params - 2 * fit.llf,
                "bic": np.log(own.frequencies.sum()) * own.n_params - 2 * fit.llf,
                "dispersion": _dispersion(fit),
                "converged": bool(getattr(fit, "converged", True)),
            }
        )
    table = pd.DataFrame(rows, list(named))
    table.insert(4, "delta_aic", table.aic - table.aic.min())
    return table


def _maxima(fits: Mapping[Any, Any]) -> dict[Any, float]:
    """The values of what the fits maximised, if that is one criterion."""
    ours = [fit for fit in fits.values() if hasattr(fit, "_by_maximum_likelihood")]
    priors = {fit.model._criterion.nu_prior_sd for fit in ours if nu_slots(fit.model._spec)}
    if len(priors) > 1:
        raise ValueError("the fits have different priors on nu; give each the same nu_prior_sd")
    restricted = [fit.model._spec for fit in ours if fit.model._criterion.reml]
    has_constraints = any("_constraints" in fit._attributes for fit in ours)
    if restricted and (
        len(restricted) < len(fits)
        or has_constraints
        or not all(same_mean_model(restricted[0], spec) for spec in restricted)
    ):
        raise ValueError(
            "restricted likelihoods can be compared only between fits that all have reml=True and "
            "the same mean model; use the larger fit's anova(test='lr'), or fit all without reml"
        )
    return {
        name: fit._estimate.maximum if any(fit is own for own in ours) else fit.llf
        for name, fit in fits.items()
    }


def compare_lr(*fits: Any) -> pd.DataFrame:
    """Likelihood-ratio tests of nested fits, each against the one before it.

    Each fit must be a special case of the next, which is checked. The chi-square distribution
    holds where the smaller model is inside the larger one's parameter space, as nu = 1 is. On its
    boundary the p-value is too large, and a warning says so. Where it leaves a parameter of the
    larger without meaning, the test is refused. The data must be the same, as in `compare`.

    Fits with ``reml=True`` are compared by their restricted likelihoods, and must then differ in
    nothing but their dispersion and random effects. Beside a fit with several random terms, all are
    by Laplace's approximation.

    Parameters
    ----------
    *fits : results, or one dict of results by name
        Ours or statsmodels'. They are sorted by their numbers of parameters.

    Returns
    -------
    DataFrame
        ``n_params``, ``llf``, ``statistic``, ``df`` and ``pvalue``.
    """
    named = named_fits(fits)
    for name, fit in named.items():
        is_ours = type(fit).__module__.startswith("statsmodels_cmp")
        if (is_ours and not getattr(fit, "_is_maximum_likelihood", False)) or hasattr(
            fit, "nnz_params"
        ):
            raise ValueError(f"{name!r} is not a maximum-likelihood fit")
        if is_ours and not fit.converged:
            raise ValueError(f"{name!r} did not converge, so its likelihood is not the maximum")
        if is_sandwich(str(getattr(fit, "cov_type", "nonrobust"))) or (
            is_ours and not fit._assumes_likelihood
        ):
            raise ValueError(
                f"{name!r} has a robust or rescaled covariance, which a likelihood ratio would "
                "ignore; use the larger fit's anova or wald_test"
            )
    named = _by_one_approximation(named)
    sizes = [own.n_params for own in same_observations(named)]
    table = pd.DataFrame({"n_params": sizes, "llf": _maxima(named).values()}, list(named))
    table = table.sort_values("n_params", kind="stable")
    statistic, df = 2 * table.llf.diff(), table.n_params.diff()
    if len(table) < 2 or (df == 0).any() or (statistic < -1e-4).any():
        raise ValueError(f"these are not nested fits, with rising sizes and likelihoods:\n{table}")
    for smaller, larger in itertools.pairwise(table.index):
        try:
            boundary = boundary_of_nesting(named[smaller], named[larger])
        except NotNested as reason:
            fault = (
                "have no chi-square test" if isinstance(reason, NotIdentified) else "are not nested"
            )
            raise ValueError(
                f"{smaller!r} and {larger!r} {fault}: {reason}. stats.compare gives the AIC of "
                "any fits"
            ) from None
        if boundary:
            warn(
                f"{smaller!r} lies on the boundary of {larger!r} ({boundary}), so the chi-square "
                "p-value is too large: with one degree of freedom, by a factor of 2",
                ValueWarning,
            )
    statistic = statistic.clip(lower=0)
    return table.assign(statistic=statistic, df=df, pvalue=stats.chi2.sf(statistic, df))


def _are_nested(smaller: Any, larger: Any) -> bool:
    try:
        boundary_of_nesting(smaller, larger)
    except NotNested as reason:
        return isinstance(reason, NotIdentified)
    return True


def test_vuong(first: Any, second: Any, correction: str | None = None) -> HypothesisTest:
    """Vuong's (1989) test that two non-nested fits are equally close to the truth.

    It is not a test of zero inflation, where the models are nested: see `test_zero_inflation`.

    Parameters
    ----------
    first, second : results
        Ours or statsmodels', fitted to the same rows.
    correction : {None, "aic", "bic"}
        Charge each fit for its parameters.

    Returns
    -------
    HypothesisTest
        The statistic is standard normal, and positive in favour of `first`. The p-value is
        two-sided.
    """
    check_choice("correction", correction, (None, "aic", "bic"))
    require_independent_rows(first, "Vuong's test")
    require_independent_rows(second, "Vuong's test")
    first, second = _by_likelihood(first), _by_likelihood(second)
    one, other = fitted_distributions(first), fitted_distributions(second)
    same_observations({"first": first, "second": second})
    if (
        one.size != other.size
        or np.any(one.counts != other.counts)
        or np.any(one.frequencies != other.frequencies)
    ):
        raise ValueError("Vuong's test needs the same rows in the same order")
    for fit in (first, second):
        design = getattr(fit.model, "_design", None)
        if design is not None and (design.has_linked_rows or "var_weights" in design.vectors):
            raise ValueError("Vuong's test needs independent rows without var_weights")
    with np.errstate(all="ignore"):
        gaps = np.subtract(
            *(fit.distribution.log_prob(fit.lower, fit.upper).value for fit in (one, other))
        )
    total = one.frequencies.sum()
    mean = one.frequencies @ gaps / total
    spread = np.sqrt(one.frequencies @ (gaps - mean) ** 2 / total)
    if spread < 1e-6:
        raise ValueError("the two fits give the same probabilities, so the test is not defined")
    if _are_nested(*((first, second) if one.n_params < other.n_params else (second, first))):
        warn(
            "these fits are nested, and then Vuong's statistic is not normal; use compare_lr, or "
            "test_zero_inflation",
            ValueWarning,
        )
    charge = {None: 0, "aic": 1, "bic": np.log(total) / 2}[correction]
    statistic = (total * mean - charge * (one.n_params - other.n_params)) / (
        spread * np.sqrt(total)
    )
    pvalue = 2 * stats.norm.sf(abs(statistic))
    return HypothesisTest(float(statistic), float(pvalue), None, "normal", "Vuong's test")


test_vuong.__test__ = False  # type: ignore[attr-defined]
