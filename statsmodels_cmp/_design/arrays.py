"""The design of a model given by arrays, and the arrays that stand beside a formula."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from . import columns
from .design import Block, Design, make_block, matrix_keyword
from .validation import complete_rows


def from_arrays(
    endog: Any,
    matrices: Mapping[str, Any],
    vectors: Mapping[str, Any],
    missing: str,
    response: str = "counts",
) -> Design:
    """Read arrays of any kind. A matrix that is None stands for a constant."""
    endog = columns.to_pandas(endog)
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    matrices = {key: columns.to_pandas(values) for key, values in matrices.items()}
    labelled = [v for v in (endog, matrices["main"]) if isinstance(v, (pd.Series, pd.DataFrame))]
    labelled.sort(key=lambda values: columns.labels_of(values) is None)
    index = labelled[0].index if labelled else None
    counts = columns.to_vector("endog", endog, None, None)
    name = getattr(endog, "name", None)
    if hasattr(endog, "design_info") and not labelled:
        name = endog.design_info.column_names[0]
    design = Design(counts.size, {}, {"endog": counts}, index, "y" if name is None else name)
    design.response = response
    design.has_labels = not labelled or columns.labels_of(labelled[0]) is not None
    for key, values in matrices.items():
        absent = values is None
        design.blocks[key] = Block(None, ["const"]) if absent else read_block(key, values, design)
    read_vectors(design, vectors)
    return complete_rows(design, missing)


def read_block(key: str, values: Any, design: Design) -> Block:
    keyword = matrix_keyword(key)
    values = columns.align(columns.to_pandas(values), design.labels, keyword)
    matrix, names = columns.to_matrix(values, keyword)
    columns.check_length(len(matrix), design.n_rows, keyword)
    if not names:
        raise ValueError(f"{keyword} has no columns")
    return make_block(matrix, names)


def read_vectors(design: Design, vectors: Mapping[str, Any]) -> None:
    for keyword, values in vectors.items():
        if values is None:
            continue
        if keyword == "groups":
            vector, design.group_labels = columns.to_groups(values, design.n_rows, design.labels)
        else:
            vector = columns.to_vector(keyword, values, design.n_rows, design.labels)
        if (keyword, design.response) == ("endog_upper", "durations"):
            vector[np.isnan(vector)] = np.inf  # an interval without an end
        design.vectors[keyword] = vector
        if isinstance(name := getattr(values, "name", None), str):
            design.sources[keyword] = name
