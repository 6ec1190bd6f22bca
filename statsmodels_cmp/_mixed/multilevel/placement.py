"""How any rows, fitted or new, read the effects at the terms' levels."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._design.design import Design
from ..._design.random.terms import distinct_keys
from ..._typing import Array
from .latent import Latent
from .structures.base import Conditional, Structure


@dataclasses.dataclass(frozen=True, eq=False)
class Placement:
    """Of some rows in one term, whose effects are `where` in the whole vector.

    Each row has one of the distinct `keys`, by its `code`; or -1, if it lacks a variable. A key is
    at one of the term's `levels`, or is new and has -1 there.
    """

    structure: Structure
    where: slice
    keys: Array
    codes: Array
    levels: Array

    @classmethod
    def of(cls, structure: Structure, where: slice, design: Design) -> Placement:
        keys = structure.term.keys_in(design.vectors, design.n_rows)
        is_whole, codes = ~np.isnan(keys).any(axis=1), np.full(design.n_rows, -1)
        keys, codes[is_whole] = distinct_keys(keys[is_whole])
        return cls(structure, where, keys, codes, structure.term.levels_of(keys))

    @property
    def has_new_keys(self) -> bool:
        return bool(np.any(self.levels < 0))

    def of_rows(self, values: Array, lacking: Array | float = 0.0) -> Array:
        """From a value for each key."""
        return np.concatenate([values, np.broadcast_to(lacking, (1, *values.shape[1:]))])[
            self.codes
        ]

    def _entries(self, places: Array) -> Array:
        width = self.structure.width
        return (width * places[:, None] + np.arange(width)).ravel()

    def conditional(self, shape: Array) -> Conditional:
        """At every key."""
        own, is_new = self.structure, self.levels < 0
        rows, columns = self._entries(np.flatnonzero(~is_new)), self._entries(self.levels[~is_new])
        size = own.width * len(self.keys), own.size
        weights = sparse.csr_array((np.ones(rows.size), (rows, columns)), size)
        covariances = np.zeros((len(self.keys), own.width, own.width))
        if is_new.any():
            found, covariances[is_new] = own.conditional(shape, self.keys[is_new])
            places = self._entries(np.flatnonzero(is_new))
            cells = np.ones(places.size), (places, np.arange(places.size))
            weights = weights + sparse.csr_array(cells, (size[0], places.size)) @ found
        return Conditional(weights, covariances)

    @cached_property
    def _with_levels(self) -> tuple[Array, Array]:
        return distinct_keys(np.vstack([self.structure.term.keys, self.keys]))

    def draw(self, shape: Array, rng: np.random.Generator) -> Array:
        """New effects, for each key."""
        return self.structure.draw(shape, self.keys, rng)

    def draw_given(
        self,
        shape: Array,
        weights: sparse.csr_array | None,
        effects: Array,
        rng: np.random.Generator,
    ) -> Array:
        """For each key, given the `effects` at the levels: a free draw, corrected by kriging."""
        own = self.structure
        if weights is None or not self.has_new_keys:
            return effects.reshape(-1, own.width)[self.levels]
        keys, places = self._with_levels
        at_levels, at_keys = np.split(own.draw(shape, keys, rng)[places], [len(own.term.keys)])
        return at_keys + (weights @ (effects - at_levels.ravel())).reshape(at_keys.shape)

    def drawn_rows(self, effects: Array, spreads: Array, rng: np.random.Generator) -> Array:
        """From the effects drawn for each key. A row without a key has its own, of these sizes."""
        rows, is_alone = self.of_rows(effects), self.codes < 0
        rows[is_alone] = spreads[is_alone] * rng.standard_normal(rows[is_alone].shape)
        return rows


def placements(latent: Latent, design: Design) -> Iterator[Placement]:
    return (Placement.of(structure, where, design) for structure, where in latent)


def prior_spreads(latent: Latent, design: Design, eta: Mapping[str, Array]) -> Array:
    """The standard deviation of each of each row's standardised effects, before any counts."""
    variances = [
        own.variances(eta, own.term.keys_in(design.vectors, design.n_rows))
        for own in latent.structures
    ]
    return np.sqrt(np.column_stack(variances)).repeat([s.width for s in latent.structures], axis=1)


def over_spreads(effects: Array, spreads: Array) -> Array:
    return np.divide(effects, spreads, np.zeros(effects.shape), where=spreads > 0)
