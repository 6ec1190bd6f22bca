"""What lets the marginaleffects package predict with every block of a model.

It builds a matrix from ``model.data.design_info``, and hands that to ``model.predict``. If the
first can be called, it calls it on the new frame instead, and passes on whatever it gets.
"""

from __future__ import annotations

import dataclasses
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
import patsy

from ..._design.design import Design, matrix_keyword
from ..._design.new_rows import row_keywords


@dataclasses.dataclass
class WholeRows:
    """A design, with as much of an array's interface as that package uses."""

    design: Design

    @property
    def shape(self) -> tuple[int]:
        return (self.design.n_rows,)

    def __getitem__(self, rows: slice) -> WholeRows:
        return WholeRows(self.design.take(rows))

    def to_numpy(self) -> WholeRows:
        return self


class CallableInfo(patsy.DesignInfo):
    """The main formula's own, for all other purposes."""

    def __init__(self, info: patsy.DesignInfo, rows_of: Callable[[Any], Design]) -> None:
        self.__dict__ = dict(info.__dict__)
        self._rows_of = weakref.WeakMethod(rows_of)  # type: ignore[arg-type]

    def __call__(self, frame: Any) -> tuple[None, WholeRows]:
        rows_of = self._rows_of()
        assert rows_of is not None
        design = rows_of(frame)
        parts = [*design.vectors.values(), *(b.dense(0) for b in design.blocks.values())]
        if any(np.isnan(part).any() for part in parts):
            raise ValueError(
                "some rows lack a value that the model needs beside its main formula; give "
                "marginaleffects newdata= without them, or use the fit's own marginal_effects"
            )
        return None, WholeRows(design)


def require_columns_of_a_frame(fitted: Design) -> None:
    """Refuse a model with something that new rows cannot bring by name."""
    lacking = [
        matrix_keyword(key)
        for key, block in fitted.blocks.items()
        if block.formula is None and block.matrix is not None
    ]
    for keyword in row_keywords(fitted):
        block = fitted.blocks.get(keyword.removeprefix("offset").lstrip("_") or "main")
        formula = block and block.formula
        is_a_term = formula and formula.offset and not formula.has_further_offset
        if keyword in fitted.vectors and keyword not in fitted.sources and not is_a_term:
            lacking.append(keyword)
    if lacking:
        raise ValueError(
            f"marginaleffects passes only a frame, but {lacking[0]} was given as values; fit with "
            "the name of a column or a formula, or use the fit's own marginal_effects"
        )
