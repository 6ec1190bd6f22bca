"""What a search among several maxima says of how sure it is."""

from __future__ import annotations

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._likelihood.estimate import Estimate
from ..families._predictors import owner_label
from .advice import Advice

MUCH_HIGHER = 5.0  # in log-likelihood


def advice(estimate: Estimate) -> Advice:
    solutions, n_starts = estimate.details["solutions"], estimate.details["n_starts"]
    chosen = next(solution for solution in solutions if solution["chosen"])
    warnings = [
        f"component {owner_label(k)} is narrow, and adds no more to the likelihood than a narrow "
        "component can by chance, so it may be spurious and its errors far too small; check it "
        "with test_components on one component fewer, or fit with nu_prior_sd=1 or shared='nu'."
        for k in estimate.details["faults"]["doubtful"]
    ]
    if (gap := solutions[0]["llf"] - chosen["llf"]) > MUCH_HIGHER:
        reason = (
            "as spurious; it is the first row of `solutions`, whose parameters can be given as "
            "start_params"
            if solutions[0]["spurious"]
            else "since it did not converge; raise maxiter"
        )
        warnings.append(f"a maximum that is higher by {gap:.1f} was set aside {reason}.")
    if n_starts and chosen["hits"] < 2:
        warnings.append(
            f"only 1 of {n_starts} starts reached this maximum, so a higher one may exist; "
            f"search for longer, as with n_starts={max(100, 2 * n_starts)}."
        )
    is_sure = n_starts and chosen["hits"] > 1
    notes = [f"{chosen['hits']} of {n_starts} starts reached this maximum."] if is_sure else []
    return Advice(warnings, notes, ConvergenceWarning)
