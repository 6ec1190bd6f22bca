"""The variables behind a design.

A variable is a column of the user's frame, wherever a formula reads it. In a block that was given
as a matrix it is a column of that, and equal columns of two blocks are one variable.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .._util import listed
from .design import Design


@dataclasses.dataclass(eq=False)
class Variable:
    """`blocks` are those that it feeds, and `columns` its places in those without a formula."""

    name: Any
    values: pd.Series
    blocks: set[str] = dataclasses.field(default_factory=set)
    columns: dict[str, int] = dataclasses.field(default_factory=dict)
    categories: Sequence[Any] | None = None

    @cached_property
    def numbers(self) -> Array:
        return self.values.to_numpy(dtype=float)

    @cached_property
    def span(self) -> tuple[float, float]:
        return self.numbers.min(), self.numbers.max()

    @property
    def spread(self) -> float:
        """Roughly the standard deviation, from a sample of the rows."""
        return float(self.numbers[:: 1 + self.numbers.size // 2000].std() or np.ptp(self.span))

    @cached_property
    def is_factor(self) -> bool:
        if self.categories is not None:
            return True
        kind = pd.api.types.infer_dtype(self.values)
        return kind not in ("integer", "floating", "mixed-integer-float", "decimal")

    @cached_property
    def levels(self) -> list[Any]:
        if self.categories is not None:
            return list(self.categories)
        return pd.Series(self.values.unique()).sort_values().tolist()

    @cached_property
    def has_two_values(self) -> bool:
        return self.values.iloc[:100].nunique() <= 2 and len(self.levels) == 2

    @property
    def is_discrete(self) -> bool:
        return self.is_factor or (self.has_two_values and self.levels == [0, 1])

    def checked(self, values: Any) -> list[Any]:
        """The user's value, or list of them."""
        given = list(values) if np.ndim(values) else [values]
        if self.is_factor:
            if unknown := [value for value in given if value not in self.levels]:
                raise ValueError(
                    f"{unknown[0]!r} is not a level of {self.name!r}, whose levels are "
                    f"{listed(list(map(repr, self.levels)))}"
                )
        elif np.asarray(given).dtype.kind not in "iufb" or not np.isfinite(given).all():
            raise ValueError(f"the values of {self.name!r} must be finite numbers, not {values!r}")
        if not given or len(set(given)) < len(given):
            raise ValueError(f"give {self.name!r} one or more different values, not {values!r}")
        return given


def matrix_variables(
    design: Design, keys: Collection[str], skipped: Collection[tuple[str, Any]] = ()
) -> list[Variable]:
    """The columns of these blocks that vary, apart from the `skipped` pairs of block and name."""
    found: list[Variable] = []
    for key in keys:
        block = design.blocks[key]
        for j, (name, values) in enumerate(zip(block.columns, block.dense(1).T, strict=True)):
            if values.min() == values.max() or (key, name) in skipped:
                continue
            same = (v for v in found if key not in v.columns and np.array_equal(v.numbers, values))
            if (variable := next(same, None)) is None:
                label = f"{key}_{name}" if any(v.name == name for v in found) else name
                found.append(variable := Variable(label, pd.Series(values, copy=False)))
            variable.columns[key] = j
            variable.blocks.add(key)
    return found
