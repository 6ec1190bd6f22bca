"""The design of one partition, from formulas that were learnt over all of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..._typing import Array
from ..design import Block, Design
from ..formula import Formula
from ..frames import FormulaReader, from_frame
from ..validation import NoRowsError


@dataclasses.dataclass(frozen=True)
class PartitionReader:
    """All that a worker needs. `names` are the caller's variables that the `texts` use, and
    `vectors` has a column's name or one number for each keyword with a value for each row."""

    texts: Mapping[str, str]
    names: dict[str, Any]
    vectors: Mapping[str, Any]
    missing: str
    formulas: Mapping[str, Formula] = dataclasses.field(default_factory=dict)

    @property
    def scope(self) -> patsy.EvalEnvironment:
        return patsy.EvalEnvironment([self.names])

    def for_frames(self, columns: pd.Index) -> FormulaReader:
        return FormulaReader(self.texts, self.scope, (), columns, self.formulas)

    def design(self, rows: pd.DataFrame) -> Design:
        """It has no rows if none of them is of use."""
        reader, matrices = self.for_frames(rows.columns), dict.fromkeys(self.texts)
        try:
            design = from_frame(reader, rows, None, matrices, self.vectors, self.missing, "counts")[
                0
            ]
        except NoRowsError as error:
            design = Design(0, {}, {})
            design.mark_dropped(np.zeros(len(rows), dtype=bool), error.lacking)
        return design

    def kept(self, rows: pd.DataFrame) -> Array | None:
        """The rows that lack no value; None for all, or before any formula is learnt."""
        return self.design(rows).kept if self.formulas else None

    def require_row_by_row(self, rows: pd.DataFrame, design: Design) -> None:
        """Refuse a term such as x - x.mean() or a lag, whose values depend on the partition."""
        places = np.arange(len(rows)) if design.kept is None else np.flatnonzero(design.kept)
        for k in np.flatnonzero(design.shares)[[0, -1]]:
            alone, among = self.design(rows.iloc[places[[k]]]), design.take(np.array([k]))
            if not alone.n_rows or not np.allclose(_values(alone), _values(among), 1e-9, 1e-12):
                raise ValueError(
                    "a term of the formula depends on other rows than its own, as a lag or "
                    "x - x.mean() does, so each partition would give it another meaning; make a "
                    "column of it, or use center() or standardize()"
                )


def _values(design: Design) -> Array:
    return np.concatenate(
        [*design.vectors.values(), *(b.dense(1)[0] for b in design.blocks.values())]
    )


def like(design: Design, template: Design) -> Design:
    """With the template's constant blocks, and a matrix wherever the template has one."""
    design.blocks = {
        key: own
        if own.matrix is None
        else Block(design.blocks[key].stored(design.n_rows), own.columns, own.formula)
        for key, own in template.blocks.items()
    }
    return design
