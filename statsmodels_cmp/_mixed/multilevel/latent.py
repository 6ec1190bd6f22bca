"""All the standardised effects of a model as one vector, and the rows' places in it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from ..._design.design import Design
from ..._numeric.pattern import Pattern, RowProducts, TooMuchFill
from ..._typing import Array, Rows
from .structures import structure_of
from .structures.base import Independent, Precision, Structure


class Latent:
    """The vector has each structure's effects in turn. A row reads `width` of them."""

    def __init__(self, design: Design) -> None:
        self.structures: list[Structure] = []
        self.slices: list[slice] = []
        self.size = self.width = 0
        for term in design.random_terms:
            own = structure_of(term, len(design.blocks[term.block].columns), self.width)
            self.structures.append(own)
            self.slices.append(slice(self.size, self.size + own.size))
            self.size, self.width = self.size + own.size, self.width + own.width
        # The predictor that each of a row's effects moves.
        self.moved = [own.term.predictor for own in self.structures for _ in range(own.width)]

    def __iter__(self) -> Iterator[tuple[Structure, slice]]:
        return zip(self.structures, self.slices, strict=True)

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """Of the precision of the whole vector."""
        rows, columns = np.hstack([np.add(own.cells, where.start) for own, where in self])
        return rows, columns

    @property
    def zero_sums(self) -> list[Array]:
        return [where.start + members for own, where in self for members in own.zero_sums]

    def precision(self, eta: Mapping[str, Array]) -> Precision:
        """Its slopes are in the order of the `shape_keys`."""
        parts = [own.precision(own.shape_in(eta)) for own in self.structures]

        def slopes(moments: Array) -> Array:
            pieces = np.split(moments, np.cumsum([part.values.size for part in parts])[:-1])
            return np.concatenate([p.slopes(own) for p, own in zip(parts, pieces, strict=True)])

        values = np.concatenate([part.values for part in parts])
        return Precision(values, sum(part.log_determinant for part in parts), slopes)

    @cached_property
    def shape_keys(self) -> list[str]:
        return [key for own in self.structures for key in own.parameters]

    def times(self, precision: Precision, effects: Array) -> Array:
        rows, columns = self.cells
        return np.bincount(rows, precision.values * effects[columns], self.size)

    def positions(self, design: Design) -> Array:
        """Rows by coordinates, for rows that are all at levels of the terms."""
        columns = []
        for own, where in self:
            levels = own.term.levels_of(own.term.keys_in(design.vectors, design.n_rows))
            assert levels.min(initial=0) >= 0
            columns.append(where.start + own.width * levels[:, None] + np.arange(own.width))
        return np.hstack(columns).astype(np.intc)

    def require_distinct(self, positions: Array, design: Design) -> None:
        """Refuse two independent intercepts whose levels divide the rows in the same way."""
        seen: dict[tuple[str, bytes], str] = {}
        for own in self.structures:
            if isinstance(own, Independent) and design.blocks[own.term.block].matrix is None:
                key = own.term.predictor, pd.factorize(positions[:, own.first])[0].tobytes()
                if (other := seen.setdefault(key, own.term.name)) != own.term.name:
                    raise ValueError(
                        f"{other!r} and {own.term.name!r} divide the rows into the same groups, so "
                        "their variances cannot be told apart; keep one of the two"
                    )


@dataclasses.dataclass(frozen=True, eq=False)
class Linkage:
    """Some rows' `positions` in the vector, and the pattern of its information.

    The cells of the precision have these `places` there.
    """

    latent: Latent
    positions: Array
    pattern: Pattern
    places: Array

    @classmethod
    def of(cls, latent: Latent, design: Design) -> Linkage:
        positions, shape = latent.positions(design), (latent.size, latent.size)
        starts = np.arange(0, positions.size + 1, latent.width)
        ones = np.ones(positions.size, dtype=np.float32)
        rows = sparse.csr_array((ones, positions.ravel(), starts), (design.n_rows, latent.size))
        prior = sparse.csr_array((np.ones(latent.cells[0].size, np.float32), latent.cells), shape)
        try:
            pattern = Pattern(rows.T @ rows + prior, latent.zero_sums)
        except TooMuchFill as error:
            largest = sorted(latent.structures, key=lambda own: -own.size)[:2]
            names = " and ".join(f"{own.term.name} ({own.size:,} effects)" for own in largest)
            raise ValueError(
                f"the random effects are too many and too closely linked, above all {names}: "
                f"{error}. Use coarser levels, or fixed effects with smc.mcmp1(..., absorb=[...])"
            ) from None
        return cls(latent, positions, pattern, pattern.places(*latent.cells))

    def take(self, rows: Rows) -> Linkage:
        return dataclasses.replace(self, positions=self.positions[rows])

    @cached_property
    def coordinates(self) -> dict[str, slice]:
        """Of each predictor that has effects. The terms of one predictor stand together."""
        moved = self.latent.moved
        return {p: slice(moved.index(p), moved.index(p) + moved.count(p)) for p in moved}

    @cached_property
    def products(self) -> RowProducts:
        kinds = [list(self.coordinates).index(predictor) for predictor in self.latent.moved]
        return RowProducts(self.pattern, self.positions, np.array(kinds))

    @cached_property
    def diagonal(self) -> Array:
        """The places of the diagonal in the pattern."""
        return self.pattern.places(*[np.arange(self.latent.size)] * 2)
