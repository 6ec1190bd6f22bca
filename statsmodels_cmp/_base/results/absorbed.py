"""What results say of absorbed effects."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._design.absorb.factors import SINGLETONS
from ..._design.design import Design
from ..._likelihood.specification import Specification
from ..._typing import Array


def effects_at(spec: Specification, params: Array) -> Array:
    """With the levels that serve as references at zero, and NaN for those without rows."""
    assert spec.layout.effects is not None
    effects = spec.layout.effects(params)
    if not spec.design.n_rows:
        return effects
    return spec.design.crossed.identified(np.nan_to_num(effects)) + 0 * effects


def effects_by_factor(spec: Specification, params: Array) -> dict[str, pd.Series]:
    if (absorbed := spec.design.absorbed) is None:
        return {}
    parts = absorbed.by_factor(effects_at(spec, params))
    return {
        factor.name: pd.Series(own, factor.levels, name="effect", copy=True)
        for factor, own in zip(absorbed.factors, parts, strict=True)
    }


def absorbed_notes(spec: Specification, params: Array) -> list[str]:
    if (absorbed := spec.design.absorbed) is None:
        return []
    sizes = {name: own.count() for name, own in effects_by_factor(spec, params).items()}
    names = ", ".join(f"{name} ({size:,} levels)" for name, size in sizes.items())
    note = (
        f"Absorbed effects: {names}. They take {absorbed.rank:,} degrees of freedom, and stay in "
        "the null model."
    )
    if absorbed.rank < sum(sizes.values()) - len(sizes) + 1:
        note += " The rows do not connect all the levels, so compare effects only within a set."
    return [note, *absorbed.notes]


def cluster_correction(design: Design, clusters: Array, n_params: int) -> tuple[float, int]:
    """fixest's factor on a cluster covariance, and its number of clusters.

    A factor that is nested in the clusters costs no degrees of freedom, and a row that was alone
    in a level, before any separated rows went, is no observation. `clusters` are of the
    active rows.
    """
    frequencies = design.frequencies[design.active]
    rows = design.vectors.get(SINGLETONS, np.zeros(design.n_rows))[design.active] == 0
    ways, size = clusters.reshape(len(clusters), -1)[rows].T, n_params + 1
    for codes in design.crossed.codes[rows].T:
        _, first, place = np.unique(codes, return_index=True, return_inverse=True)
        is_nested = any(np.array_equal(way, way[first][place]) for way in ways)
        size += 0 if is_nested else first.size - 1
    total, count = frequencies[rows].sum(), min(np.unique(way).size for way in ways)
    if count < 2 or total <= size:
        raise ValueError(
            "the absorbed effects leave too few rows or clusters for a cluster covariance; absorb "
            "fewer factors"
        )
    return (total - 1) / (total - size) * count / (count - 1), count
