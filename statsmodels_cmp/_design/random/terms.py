"""The random terms of a fitted design."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from .variables import Variable, label_text

PREFIXES = {"main": "", "infl": "inflate_", "nu": "lognu_"}  # the parts that take random terms


@dataclasses.dataclass(frozen=True, eq=False)
class RandomTerm:
    """At each of its levels it has an effect for every column of `block`, and these correlate.

    A level is a row of `keys`: the code of the `factor`, or 0, and then the `places`. The rows are
    sorted. `settings` hold what its `kind` needs to know, such as the step between times.
    """

    label: str
    kind: str
    predictor: str
    block: str
    factor: Variable | None
    places: tuple[Variable, ...]
    keys: Array
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def name(self) -> str:
        """The label, with the part of the model."""
        return PREFIXES[self.predictor] + self.label

    @property
    def variables(self) -> tuple[Variable, ...]:
        return self.places if self.factor is None else (self.factor, *self.places)

    def keys_in(self, vectors: Mapping[str, Array], n_rows: int) -> Array:
        """Of each row. They hold NaN where the rows lack a variable."""
        lacking = np.full(n_rows, np.nan)
        columns = [vectors.get(variable.key, lacking) for variable in self.variables]
        return np.column_stack([np.zeros(n_rows)] * (self.factor is None) + columns)

    @cached_property
    def _index(self) -> pd.Index:
        return _index_of(self.keys)

    def levels_of(self, keys: Array) -> Array:
        """-1 for a key that is none of the term's."""
        return self._index.get_indexer(_index_of(keys))

    def shown(self, keys: Array) -> pd.Index:
        """Keys under the user's own labels."""
        pairs = zip(self.variables, keys.T[self.factor is None :], strict=True)
        parts = [variable.shown(numbers) for variable, numbers in pairs]
        return parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)

    @property
    def level_labels(self) -> list[Any]:
        """One value for each level. Several variables are joined into a text."""
        levels = self.shown(self.keys).tolist()
        return [label_text(level) if isinstance(level, tuple) else level for level in levels]

    def to_state(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        places = [variable.to_state() for variable in self.places]
        return state | {"factor": self.factor and self.factor.to_state(), "places": places}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> RandomTerm:
        factor = state["factor"] and Variable.from_state(state["factor"])
        places = tuple(map(Variable.from_state, state["places"]))
        return dataclasses.replace(cls(**state), factor=factor, places=places)

    def __reduce__(self) -> tuple[Any, ...]:
        return RandomTerm.from_state, (self.to_state(),)


def _index_of(keys: Array) -> pd.Index:
    return pd.Index(keys[:, 0]) if keys.shape[1] == 1 else pd.MultiIndex.from_arrays(list(keys.T))


def distinct_keys(keys: Array) -> tuple[Array, Array]:
    """In sorted order, with the place of each key among them."""
    if keys.shape[1] == 1:
        distinct, places = np.unique(keys[:, 0], return_inverse=True)
        return distinct[:, None], places
    distinct, places = np.unique(keys, return_inverse=True, axis=0)
    return distinct, places.ravel()
