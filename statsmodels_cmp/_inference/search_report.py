"""What a search among several maxima says of how sure it is."""

from __future__ import annotations

from typing import Any

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._likelihood.criterion import Criterion
from .._likelihood.estimate import Estimate
from ..families._predictors import owner_label
from .advice import Advice

MUCH_HIGHER = 5.0  # in log-likelihood


def _chosen(estimate: Estimate) -> dict[str, Any]:
    return next(solution for solution in estimate.details["solutions"] if solution["chosen"])


def gap_set_aside(estimate: Estimate) -> float:
    """How far the highest maximum lies above the chosen one; 0 unless that is much."""
    gap = estimate.details["solutions"][0]["llf"] - _chosen(estimate)["llf"]
    return gap if gap > MUCH_HIGHER else 0.0


def is_unconfirmed(estimate: Estimate) -> bool:
    is_alone = bool(estimate.details["n_starts"]) and _chosen(estimate)["hits"] == 1
    return is_alone or estimate.details.get("is_cut_short", False)


def advice(estimate: Estimate, criterion: Criterion) -> Advice:
    solutions, n_starts = estimate.details["solutions"], estimate.details["n_starts"]
    hits = _chosen(estimate)["hits"]
    warnings = [
        f"component {owner_label(k)} is narrow, and adds no more to the likelihood than a narrow "
        "component can by chance, so it may be spurious and its errors far too small, and a "
        "longer search may find a higher one of its kind; check it with test_components on one "
        f"component fewer, or fit with {criterion.stronger_prior()} or shared='nu'."
        for k in estimate.details["faults"]["doubtful"]
    ]
    if gap := gap_set_aside(estimate):
        reason = (
            "as spurious; it is the first row of `solutions`, whose parameters can be given as "
            "start_params"
            if solutions[0]["spurious"]
            else "since it did not converge; raise maxiter"
        )
        warnings.append(f"a maximum that is higher by {gap:.1f} was set aside {reason}.")
    reached = (
        f"{hits} of {n_starts} starts reached this maximum"
        if hits
        else f"none of {n_starts} starts did better than the fit with a component fewer"
    )
    if is_unconfirmed(estimate):
        longer = max(100, 4 * estimate.details.get("n_fresh_starts", 0))
        warnings.append(
            f"{'only ' * (hits > 0)}{reached}"
            f"{', and many others are nearly as high' * (hits > 1)}, so a higher one may exist; "
            f"search for longer, as with n_starts={longer}, which counts only the fresh starts."
        )
    is_sure = n_starts and not is_unconfirmed(estimate)
    notes = [f"{reached}."] if is_sure else []
    return Advice(warnings, notes, ConvergenceWarning)
