"""Cluster and time labels, matched to the rows that a model kept."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from . import columns
from .design import Design
from .frames import look_up, trim
from .levels import warn_of_stray_spaces


class GivenRows(NamedTuple):
    """The fitted rows, the user's frame, and the positions that `subset` chose out of how many."""

    design: Design
    frame: pd.DataFrame | None
    subset: tuple[Array, int] | None


def fitted_rows(rows: GivenRows, name: str, values: Any) -> Any:
    """Values given for the user's rows or for the fitted ones, as values for the fitted ones."""
    design, values = rows.design, columns.to_pandas(values)
    labels = None if design.labels is None else columns.labels_of(values)
    if labels is None or not labels.is_unique:
        if rows.subset is not None:
            values = trim(values, *rows.subset)
        if design.kept is not None:
            values = trim(values, np.flatnonzero(design.kept), design.kept.size)
    values = columns.align(values, design.labels, name)
    columns.check_length(len(values), design.n_rows, name)
    return values


def row_codes(rows: GivenRows, name: str, labels: Any) -> Array:
    """Integer codes, in sorted order, for labels given for the user's rows or the fitted ones."""
    design, frame = rows.design, rows.frame
    if isinstance(labels, (list, tuple)) and len(labels) == 2 and design.n_rows != 2:
        return np.column_stack([row_codes(rows, name, part) for part in labels])
    labels = look_up(name, labels, frame)
    if np.ndim(labels) == 2:
        parts = [row_codes(rows, name, part) for _, part in columns.to_table(labels).items()]
        return parts[0] if len(parts) == 1 else np.column_stack(parts)
    labels = fitted_rows(rows, name, labels)
    codes, distinct = pd.factorize(pd.Series(labels), sort=True)
    warn_of_stray_spaces(name, distinct.tolist())
    if np.any(codes < 0):
        row = columns.row_label(design.index, int(np.argmax(codes < 0)))
        raise ValueError(f"{name} is missing in {row}")
    return codes
