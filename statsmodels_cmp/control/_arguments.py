"""Checks of what a chart is given."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np
import pandas as pd

from .._design import columns
from .._typing import Array
from ._points import PRESENT


def in_range(name: str, value: Any, low: float, high: float, ends: str = "()") -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if (
            low < number < high
            or (number, ends[0]) == (low, "[")
            or (number, ends[1]) == (high, "]")
        ):
            return number
    raise ValueError(
        f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}"
    )


def checked_limit(name: str, value: Any) -> Any:
    """One positive number or a pair. An infinite one turns its side off."""
    if np.shape(value) == (2,):
        return tuple(in_range(name, side, 0, np.inf, "(]") for side in value)
    return in_range(name, value, 0, np.inf, "(]")


def read_counts(counts: Any, label: str = "the counts") -> tuple[Array, pd.Index | None]:
    counts = columns.to_pandas(counts)
    index = columns.labels_of(counts)
    values = columns.to_vector(label, counts, None, None)
    for rule in (PRESENT, *columns.COUNTS):
        rule.check(values, label, index)
    return values, index
