"""Terms such as a lag, whose value in a row depends on other rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._design.design import Design
from .._design.factors import Columns
from .._typing import Array
from .._util import warn


def _evaluated(design: Design, frame: pd.DataFrame, kept: Array | None = None) -> Array:
    parts = []
    for key, block in design.blocks.items():
        if (formula := block.formula) is not None:
            parts.append(design.matrix_for(key, frame, kept))
            if formula.offset is not None:
                parts.append(np.asarray(formula.offset_for(Columns(frame, formula.levels, kept))))
    return np.column_stack(parts).astype(float)


def _agree(one: Array, other: Array) -> bool:
    return np.allclose(one, other, rtol=1e-9, atol=1e-12 * np.abs(one).max(), equal_nan=True)


def needed_history(design: Design, frame: pd.DataFrame | None) -> pd.DataFrame | None:
    """The columns that the formulas read, if a row alone does not give its own terms."""
    if frame is None or all(block.matrix is None for block in design.blocks.values()):
        return None
    formulas = [block.formula for block in design.blocks.values() if block.formula]
    frame = frame[list(dict.fromkeys(name for formula in formulas for name in formula.variables))]
    rows = np.random.default_rng(0).permutation(len(frame))[: max(len(frame) // 2, 2)]
    try:
        whole = _evaluated(design, frame)
    except ValueError:
        return None
    try:
        return None if _agree(whole[rows], _evaluated(design, frame.iloc[rows])) else frame
    except ValueError:  # the caller's own array, which a column of the new rows replaces
        return None


def check_unchanged(design: Design, history: pd.DataFrame, later: pd.DataFrame) -> None:
    """Warn if adding later rows would have given the fitted rows other terms."""
    whole = pd.concat([history, later], ignore_index=True)
    before = np.arange(len(whole)) < len(history)
    if not _agree(_evaluated(design, history), _evaluated(design, whole, before)):
        warn(
            "a term of the formula depends on later rows, as x - x.mean() does, so it means "
            "something else at the new times; use center(x), or make the term a column",
            ValueWarning,
        )


def check_refit(refit: bool, fit_kwargs: Mapping[str, Any] | None) -> None:
    if fit_kwargs and not refit:
        warn("fit_kwargs has no effect without refit=True", ValueWarning)
