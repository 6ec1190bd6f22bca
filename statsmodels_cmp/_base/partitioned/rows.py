"""The rows of a partitioned model: checking them once, and then summing over them."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..._design.collinearity import root_of
from ..._design.columns import RowError
from ..._design.design import Block, Design
from ..._design.partitioned.partitions import Partitions
from ..._design.partitioned.reading import PartitionReader, like
from ..._design.redundancy import require_full_rank
from ..._typing import Array
from ..models.support import check_support

if TYPE_CHECKING:
    from ..models.count import CountModel

T = TypeVar("T")


class Census(NamedTuple):
    """Of some partitions. For each block, `roots` has few rows with the same X'X as the data."""

    n_given: int
    n_rows: int
    n_active: int
    frequency: float
    weight: float
    lacking: collections.Counter[Any]
    roots: dict[str, Array]

    @classmethod
    def merged(cls, parts: list[Census]) -> Census:
        roots = [part.roots for part in parts if part.roots]
        return cls(
            sum(part.n_given for part in parts),
            sum(part.n_rows for part in parts),
            sum(part.n_active for part in parts),
            sum(part.frequency for part in parts),
            sum(part.weight for part in parts),
            sum((part.lacking for part in parts), collections.Counter()),
            {key: root_of(np.vstack([own[key] for own in roots])) for key in (roots or [{}])[0]},
        )


@dataclasses.dataclass(frozen=True)
class Recipe:
    """How a worker makes the model of a partition. `model` has no rows; with the `triangles` of
    all the rows, every partition has the same solver coordinates."""

    reader: PartitionReader
    model: CountModel[Any]
    triangles: dict[str, Array] = dataclasses.field(default_factory=dict)

    def model_of(self, design: Design) -> CountModel[Any]:
        design._triangles = self.triangles
        return self.model._sibling(like(design, self.model._design))

    def apply(
        self, function: Callable[[CountModel[Any]], T], rows: pd.DataFrame, _: int
    ) -> T | None:
        design = self.reader.design(rows)
        return function(self.model_of(design)) if design.n_rows else None

    def census(self, rows: pd.DataFrame, _: int) -> Census:
        design = self.reader.design(rows)
        lacking = collections.Counter(design.lacking)
        if not design.n_rows:  # without a cause, it is the weights that are all zero
            return Census(len(rows), 0 if lacking else len(rows), 0, 0.0, 0.0, lacking, {})
        self.reader.require_row_by_row(rows, design)
        model = self.model_of(design)
        for check in functools.partial(check_support, model._family, design), model._check_design:
            try:
                check()
            except RowError:
                raise
            except ValueError:  # as that no count is above zero, which only matters of the whole
                pass
        active = design.take(design.active)
        weight = active.n_rows if active.weights is None else float(active.weights.sum())
        roots = {key: root_of(block.stored(active.n_rows)) for key, block in active.blocks.items()}
        return Census(
            len(rows), design.n_rows, active.n_rows, design.total_frequency, weight, lacking, roots
        )

    def of_full_rank(self, census: Census, check_rank: bool | str) -> Recipe:
        """Redundant columns are dropped or refused as in memory, by a design with the same X'X."""
        size, blocks = max(len(root) for root in census.roots.values()), {}
        for key, block in self.model._design.blocks.items():
            root = np.pad(census.roots[key], [(0, size - len(census.roots[key])), (0, 0)])
            matrix = None if block.matrix is None else root * np.sqrt(size / census.n_active)
            blocks[key] = Block(matrix, block.columns, block.formula)
        brief = Design(size, blocks, {})
        require_full_rank(brief, check_rank == "drop", self.model._remedy_for_rank(brief))
        triangles = {key: brief.triangle(key) for key in blocks}
        blocks = {key: block.take(slice(0)) for key, block in brief.blocks.items()}
        design = dataclasses.replace(
            self.model._design,
            blocks=blocks,
            aliasing=brief.aliasing,
            n_given=census.n_given,
            n_dropped=census.n_given - census.n_rows,
            lacking=dict(census.lacking),
        )
        formulas = self.reader.formulas | {k: b.formula for k, b in blocks.items() if b.formula}  # type: ignore[operator]
        reader = dataclasses.replace(self.reader, formulas=formulas)
        return Recipe(reader, self.model._sibling(design), triangles)

    def of_null_model(self) -> Recipe:
        return Recipe(self.reader, self.model._null_model())


@dataclasses.dataclass(frozen=True)
class PartitionedRows:
    """The `examples` are a few rows that show every level and the ends of every range."""

    partitions: Partitions
    recipe: Recipe
    census: Census
    examples: pd.DataFrame

    def map(self, function: Callable[[CountModel[Any]], T]) -> list[T]:
        """Of the model of each partition that has rows."""
        values = self.partitions.map(functools.partial(self.recipe.apply, function))
        return [value for value in values if value is not None]

    def sum(self, function: Callable[[CountModel[Any]], tuple[Any, ...]]) -> list[Any]:
        """Each term is added in the order of the partitions, so the sums do not vary."""
        return [sum(terms) for terms in zip(*self.map(function), strict=True)]
