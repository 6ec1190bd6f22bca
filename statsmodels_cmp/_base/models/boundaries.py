"""Words for an estimate at a boundary of its space: the cause, and the remedy."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._likelihood.estimate import Estimate
from ..._likelihood.layout import Layout
from ..._likelihood.parametrisation import Parametrisation
from ..._likelihood.specification import Specification

AT_AN_END = (
    "an estimate is at an end of its range, or the data do not fix it, so a simpler model may do"
)


def without_ordinary(spec: Specification, estimate: Estimate) -> Estimate:
    """With the boundaries that are no trouble taken as known."""
    ordinary = spec.family.ordinary_boundaries()
    if not ordinary.keys() & estimate.boundaries:
        return estimate
    others = [boundary for boundary in estimate.boundaries if boundary not in ordinary]
    excused = np.zeros(spec.layout.size, dtype=bool) | estimate.details.get(
        "held_by_penalty", False
    )
    for key in {key for key, _ in estimate.boundaries} - {key for key, _ in others}:
        excused[spec.layout.slots[key].positions] = True
    details = estimate.details | {"held_by_penalty": excused}
    return dataclasses.replace(estimate, boundaries=others, details=details)


def causes(spec: Specification, parametrisation: Parametrisation, estimate: Estimate) -> list[str]:
    found, slots = set(estimate.boundaries), spec.layout.slots
    ranged = [
        key for key, slot in slots.items() if any(map(parametrisation.has_ends, slot.positions[:1]))
    ]
    at_end = {(key, side) for key, side in found if key in ranged}
    return spec.family.boundary_causes(found - at_end) + [AT_AN_END] * bool(at_end)


def message(layout: Layout, estimate: Estimate, causes: list[str], caveats: list[str]) -> str:
    """Empty for an ordinary estimate."""
    names = [str(name) for name, out in zip(layout.names, estimate.at_boundary, strict=True) if out]
    reason = ". Also, ".join(causes)
    if names:
        reason = (
            f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} at a boundary: "
            f"{reason or 'the likelihood is flat there'}. The fit is the limit there; these "
            "standard errors are NaN, and the others take the limit as known."
        )
    return " ".join([*caveats, reason]).strip()
