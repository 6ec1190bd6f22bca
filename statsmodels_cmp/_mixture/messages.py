"""Words for what is amiss in a fitted mixture."""

from __future__ import annotations

from .._likelihood.criterion import Criterion
from .._likelihood.estimate import Estimate
from .family import MixtureFamily, label


def fault_clauses(faults: dict[str, list], criterion: Criterion) -> list[str]:
    return [
        *(f"component {label(k)} is empty, so use fewer components" for k in faults["empty"]),
        *(
            f"components {label(j)} and {label(k)} coincide, so use fewer components"
            for j, k in faults["coincident"]
        ),
        *(
            f"component {label(k)} looks spurious: a very large nu lets it thread a line through "
            "a few points, and it gains no more than chance could; see `solutions`, and consider "
            f"fewer components, {criterion.stronger_prior()} or shared='nu'"
            for k in faults["spurious"]
        ),
    ]


def boundary_causes(family: MixtureFamily, estimate: Estimate, criterion: Criterion) -> list[str]:
    faults = estimate.details.get("faults", {"empty": [], "coincident": [], "spurious": []})
    clauses = fault_clauses(faults, criterion)
    redundant = {*faults["empty"], *(k for pair in faults["coincident"] for k in pair)}
    where: dict[str, list[str]] = {}
    for k in sorted(set(range(len(family))) - redundant - set(faults["spurious"])):
        blocks = {name: block for block, name in family.own(k).items()}
        boundaries = {(blocks[name], side) for name, side in estimate.boundaries if name in blocks}
        if ("main", -1) in boundaries:
            clauses.append(
                f"component {label(k)} has only the lowest count (in all rows or in a level), "
                "as in a zero-inflated model"
            )
            continue
        for text in family.components[k].boundary_causes(boundaries):
            where.setdefault(text, []).append(label(k))
    clauses += [f"in component {' and '.join(names)}, {text}" for text, names in where.items()]
    if not redundant and any(
        family.declare(name).role == "weight" for name, _ in estimate.boundaries
    ):
        clauses.append("the weights' covariates separate the components, so drop such a term")
    return clauses
