"""What a fit with several random terms must tell its user: a poor approximation, or weak data."""

from __future__ import annotations

import numpy as np

from ..._likelihood.estimate import Estimate
from ..._likelihood.fixed_effects import is_fixed_effect
from ..._likelihood.layout import Layout
from ..effects import loading
from .accuracy import laplace_error
from .likelihood import LaplaceLikelihood
from .search import confounded

NOTICEABLE_SHIFT, GRAVE_SHIFT = 0.3, 0.75  # in standard errors
TRADE_OFF = 0.7  # a correlation of two estimates, at which half the variance of one is the other's
VAGUE = 0.3  # the standard error of the log dispersion
BREAKDOWN = (
    "Laplace's approximation has no maximum here: it rises where the counts' likelihood is far "
    "from normal in the effects, so llf is too high. Leave out the random terms of the zero part "
    "or of nu, hold nu with nu=, or use model.sample()."
)


def with_laplace_check(likelihood: LaplaceLikelihood, layout: Layout, estimate: Estimate) -> None:
    """Adds to the details the approximation's error, and how far it moves each parameter."""
    is_varied = np.ones(layout.size, dtype=bool)
    for name, slot in layout.slots.items():
        if is_fixed_effect(likelihood.family, name) and slot.positions.size > 10:
            is_varied[slot.positions[1:]] = False  # the error follows the level, hardly the slopes
    with np.errstate(all="ignore"):
        error, slopes = laplace_error(likelihood, estimate.params, np.flatnonzero(is_varied))
    estimate.details |= {"laplace_error": error, "laplace_shift": estimate.covariance @ slopes}


def of_laplace(layout: Layout, estimate: Estimate) -> tuple[list[str], list[str]]:
    """Warnings, and notes."""
    if estimate.details.get("laplace_fails"):
        return [], [BREAKDOWN]
    shift = estimate.details.get("laplace_shift", np.zeros(layout.size))
    with np.errstate(all="ignore"):
        sizes = np.abs(shift) / np.sqrt(np.diag(estimate.covariance))
    sizes = np.where(estimate.unbounded | ~np.isfinite(sizes), 0.0, sizes)
    if sizes[j := int(sizes.argmax())] < NOTICEABLE_SHIFT:
        return [], []
    text = (
        f"Laplace's approximation is {'poor' if sizes[j] >= GRAVE_SHIFT else 'rough'} here, as it "
        "is where effects rest on few and small counts: the exact likelihood would "
        f"{'raise' if shift[j] > 0 else 'lower'} {layout.names[j]} by about {sizes[j]:.1f} "
        "standard errors. model.sample() needs no approximation, and one factor alone is fitted by "
        "quadrature."
    )
    return ([text], []) if sizes[j] >= GRAVE_SHIFT else ([], [text])


def of_identification(
    likelihood: LaplaceLikelihood, layout: Layout, estimate: Estimate
) -> list[str]:
    """Where a term and the dispersion can explain the same spread, and the data hardly choose."""
    if "nu" not in layout.slots:
        return []
    at, covariance = layout.slots["nu"].positions[0], estimate.covariance
    variances = np.abs(np.diag(covariance))
    correlations = np.abs(covariance[at]) / np.sqrt(variances * variances[at] + 1e-300)
    for own in confounded(likelihood.linkage.latent, likelihood.total_weight):
        keys = [loading("main", k) for k in range(own.first, own.first + own.width)]
        positions = np.concatenate(
            [layout.slots[key].positions for key in [*keys, *own.parameters]]
        )
        is_lost = estimate.unbounded[[at, positions[0]]].any()
        if is_lost or variances[at] > VAGUE**2 or correlations[positions].max() > TRADE_OFF:
            return [
                f"the term {own.term.name} has about as many effects as there are counts, so it "
                "and the dispersion explain the same spread, and are only weakly identified; "
                "compare the fit with family='poisson', and take intervals from "
                "profile_conf_int() or model.sample()."
            ]
    return []
