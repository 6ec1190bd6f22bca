"""Reading the labels of absorbed factors, and what a design keeps of them."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._numeric.crossed import slices_of
from ..._typing import Array
from ..._util import suggestion
from .. import columns
from ..levels import warn_of_stray_spaces

SINGLETONS = "singletons"  # the design's vector that marks them, if there are any


class Factor(NamedTuple):
    """`columns` are those of the frame whose combinations are its `levels`, if it was named."""

    name: str
    columns: tuple[Any, ...]
    levels: pd.Index

    @property
    def key(self) -> str:
        """Of the design's vector that has each row's position among the levels."""
        return f"absorb={self.name!r}"


@dataclasses.dataclass(frozen=True)
class Absorbed:
    """The factors, and the number of their effects that the rows determine.

    The main block had `columns` before those that the effects span were dropped. `null` has
    coefficients of those columns, and effects, that together move no fitted row: a new row that
    they move has no estimate. A model without rows keeps the effects `held` at its parameters.
    """

    factors: list[Factor]
    rank: int = 0
    columns: list[Any] = dataclasses.field(default_factory=list)
    null: tuple[Array, Array] = (np.zeros(0), np.zeros(0))
    notes: list[str] = dataclasses.field(default_factory=list)
    held: tuple[Array, Array] | None = None

    @property
    def sizes(self) -> list[int]:
        return [len(factor.levels) for factor in self.factors]

    def codes(self, vectors: Mapping[str, Array]) -> Array:
        return np.column_stack([vectors[factor.key] for factor in self.factors]).astype(np.intc)

    def by_factor(self, effects: Array) -> list[Array]:
        return [effects[own] for own in slices_of(self.sizes)]

    def summed(self, effects: Array, vectors: Mapping[str, Array]) -> Array:
        """Each row's effects; NaN if it lacks a level."""
        parts = (
            np.append(own, np.nan)[np.nan_to_num(vectors[factor.key], nan=-1).astype(np.intp)]
            for factor, own in zip(self.factors, self.by_factor(effects), strict=True)
        )
        return np.asarray(sum(parts))

    def to_state(self) -> dict[str, Any]:
        return vars(self) | {"factors": [tuple(factor) for factor in self.factors]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Absorbed:
        factors = [Factor(*parts) for parts in state["factors"]]
        return dataclasses.replace(cls(**state), factors=factors)


def named_terms(absorb: Any, names: Collection[Any]) -> list[tuple[Any, ...]] | None:
    """The columns of each factor; None if `absorb` holds labels, and not names."""
    entries = [absorb] if isinstance(absorb, str) else absorb
    if isinstance(entries, pd.Index) and entries.isin(names).all() and entries.is_unique:
        entries = entries.tolist()  # some of the frame's columns
    if not isinstance(entries, list | tuple) or not all(
        isinstance(entry, str | tuple) for entry in entries
    ):
        return None
    terms: list[tuple[Any, ...]] = []
    for entry in entries:
        if isinstance(entry, tuple) or entry in names:
            terms.append(entry if isinstance(entry, tuple) else (entry,))
        else:
            terms += [tuple(map(str.strip, re.split("[:^]", term))) for term in entry.split("+")]
    return list(dict.fromkeys(terms))


def _column(frame: pd.DataFrame, name: Any) -> pd.Series:
    if name not in frame.columns:
        hint = suggestion(name, frame.columns)
        raise ValueError(f"absorb names {name!r}, which is not a column of the data{hint}")
    return frame[name]


def columns_of(terms: list[tuple[Any, ...]], frame: pd.DataFrame) -> dict[str, list[pd.Series]]:
    """The labels of each factor, which rows of the frame match by position."""
    return {
        ":".join(map(str, term)): [columns.unlabelled(_column(frame, n).copy(False)) for n in term]
        for term in terms
    }


def given_labels(absorb: Any) -> dict[str, list[pd.Series]]:
    """From a frame, a dict, an array or a list of arrays, with a column for each factor."""
    absorb = columns.to_pandas(absorb)
    if isinstance(absorb, pd.DataFrame | Mapping):
        named = list(absorb.items())
    else:
        is_list = isinstance(absorb, list | tuple) and all(np.ndim(own) == 1 for own in absorb)
        parts = absorb if is_list else list(absorb.T) if np.ndim(absorb) == 2 else [absorb]
        named = [
            (getattr(own, "name", None) or f"factor{j + 1}", own) for j, own in enumerate(parts)
        ]
    if any(np.ndim(own) != 1 for _, own in named) or len(dict(named)) < len(named):
        raise ValueError("absorb must name columns, or give a column of labels for each factor")
    return {str(name): [_as_series(own)] for name, own in named}


def _as_series(values: Any) -> pd.Series:
    values = columns.to_pandas(values)
    return values if isinstance(values, pd.Series) else columns.unlabelled(pd.Series(values))


def factorized(parts: list[pd.Series]) -> tuple[Array, pd.Index]:
    """Each row's position among the sorted combinations that occur; -1 if it lacks a label."""
    found = [pd.factorize(part, sort=True) for part in parts]
    levels = [pd.Index(np.asarray(own), tupleize_cols=False) for _, own in found]
    if len(parts) == 1:
        return found[0][0], levels[0].rename(parts[0].name)
    is_complete = np.all([own >= 0 for own, _ in found], axis=0)
    combined = np.zeros(is_complete.sum(), dtype=np.int64)
    for own, labels in found:
        keys = combined * len(labels) + own[is_complete]
        _, first, combined = np.unique(keys, return_index=True, return_inverse=True)
    codes = np.full(is_complete.size, -1)
    codes[is_complete] = combined
    places = [own[is_complete][first] for own, _ in found]
    return codes, pd.MultiIndex(levels, places, names=[part.name for part in parts])


def as_vector(codes: Array, like: pd.Series) -> Array | pd.Series:
    """Codes as a design reads them: floats, matched to its rows as the labels would be."""
    values, index = np.where(codes < 0, np.nan, codes), columns.labels_of(like)
    return values if index is None else pd.Series(values, index)


def read_factors(absorb: Any, frame: pd.DataFrame | None) -> tuple[list[Factor], dict[str, Any]]:
    """The factors, and a vector for each."""
    terms = named_terms(absorb, () if frame is None else frame.columns)
    if terms and frame is None:
        raise TypeError(
            "absorb names columns, which needs a formula and a frame; otherwise pass the labels, "
            "as an array or a frame"
        )
    labels = given_labels(absorb) if terms is None or frame is None else columns_of(terms, frame)
    factors, vectors = [], {}
    for j, (name, parts) in enumerate(labels.items()):
        codes, levels = factorized(parts)
        for own in getattr(levels, "levels", [levels]):
            _check_labels(own, name)
        factors.append(Factor(name, terms[j] if terms else (), levels))
        vectors[factors[-1].key] = as_vector(codes, parts[0])
    return factors, vectors


def _check_labels(labels: pd.Index, factor: str) -> None:
    if labels.dtype.kind == "O":
        warn_of_stray_spaces(f"absorb={factor!r}", labels.tolist())
    if labels.dtype.kind == "f" and len(labels) > 100 and np.any(labels % 1 != 0):
        raise ValueError(
            f"absorb={factor!r} would give an effect to each of {len(labels):,} fractional values. "
            "Put a covariate in the formula; if these are labels, convert them with .astype(str)"
        )
