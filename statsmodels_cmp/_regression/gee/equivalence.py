"""statsmodels' Equivalence, whose labels or pairs refer to the rows as they were given."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from ..._design.design import Design

GIVEN_ROW = "given_row"  # the vector that holds each row's position among those given


def place_equivalence(structure: Any, design: Design) -> None:
    """Make the structure refer to the rows of `design`, which were dropped and sorted."""
    assert design.groups is not None
    given = design.vectors.get(GIVEN_ROW, np.arange(design.n_rows)).astype(int)
    if hasattr(structure, "labels"):
        vars(structure).pop("pairs", None)  # an earlier fit derived them
        structure.labels = structure.labels[given]
        return
    if np.unique(given).size < given.size:
        raise ValueError("with repeated rows, as by freq_weights, Equivalence needs labels=")
    place, pairs = dict(zip(given.tolist(), range(given.size), strict=True)), defaultdict(dict)  # type: ignore[var-annotated]
    for classes in structure.pairs.values():
        for name, ends in classes.items():
            rows = np.array([[place.get(int(row), -1) for row in end] for end in ends], dtype=int)
            if (rows := rows[:, np.all(rows >= 0, axis=0)]).size:
                pairs[design.groups.codes[rows[0, 0]]][name] = tuple(rows)
    structure.pairs = pairs
