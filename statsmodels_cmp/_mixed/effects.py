"""The parameters of the random effects.

A group's effects are L z, where z is standard normal and L is lower triangular. So a row's
predictor moves by a z, and each entry of the row vector a, a loading, is a linear predictor of
one column of L. A variance of zero is then an ordinary point, about which the likelihood is even.
"""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._design.design import Design
from .._design.random.terms import PREFIXES
from .._likelihood.estimate import Estimate
from .._likelihood.layout import Layout
from .._typing import Array
from ..families._predictors import Predictor

BLOCK_OF = {"main": "re", "infl": "re_infl"}


def loading(predictor: str, k: int) -> str:
    return f"{predictor}_z{k}"


def lag(row: int, column: int) -> str:
    """The key of the parameter by which one coordinate of z follows another in time."""
    return f"lag{row}.{column}"


def loadings_in(names: Iterable[str]) -> dict[str, tuple[str, int]]:
    """Each name that is a loading, with the predictor that it moves and its coordinate of z."""
    parts = {name: name.partition("_z") for name in names}
    return {name: (predictor, int(k)) for name, (predictor, _, k) in parts.items() if k}


def loading_matrices(eta: Mapping[str, Array], n_rows: int) -> dict[str, Array]:
    """For each predictor with random effects, its loadings: rows by coordinates."""
    found = loadings_in(eta)
    size = 1 + max((k for _, k in found.values()), default=0)
    matrices = {predictor: np.zeros((n_rows, size)) for predictor, _ in found.values()}
    for name, (predictor, k) in found.items():
        matrices[predictor][:, k] = eta[name]
    return matrices


class Effect(NamedTuple):
    """A `column` of a `block`. Effects with one `owner` correlate."""

    predictor: str
    block: str
    column: int
    owner: str


def effect_columns(design: Design) -> dict[str, Effect]:
    """By name. As in MixedLM, an intercept is named for its groups."""
    label = design.sources.get("groups", "Group")
    parts = [(p, key, "re", label) for p, key in BLOCK_OF.items() if key in design.blocks]
    parts += [(t.predictor, t.block, t.block, t.label) for t in design.random_terms]
    effects = {}
    for predictor, key, owner, label in parts:
        for j, column in enumerate(design.blocks[key].columns):
            if column in ("Intercept", "const") or design.blocks[key].matrix is None:
                column = label
            elif "groups" not in design.vectors:
                column = f"{column}|{label}"
            if (name := f"{PREFIXES[predictor]}{column}") in effects:
                raise ValueError(
                    f"two random terms give the effect {name!r}; leave one out, or write a slope "
                    "without its intercept as (0 + x | group)"
                )
            effects[name] = Effect(predictor, key, j, owner)
    return effects


def loading_slots(design: Design) -> list[tuple[str, Predictor, list[Any]]]:
    """The columns of L, as `Layout.build` takes them."""
    effects, slots = effect_columns(design), []
    names, sizes = list(effects), Counter(effect.owner for effect in effects.values())
    for k, column in enumerate(names):
        stem, entries = "sd" if sizes[effects[column].owner] == 1 else "chol", {}  # type: ignore[var-annotated]
        for row in (row for row in names[k:] if effects[row].owner == effects[column].owner):
            name = f"{stem}_{row}" if row == column else f"{stem}_{row}_{column}"
            entries.setdefault(effects[row][:2], []).append(name)
        slots += [
            (loading(predictor, k), Predictor(key, role="loading"), own)
            for (predictor, key), own in entries.items()
        ]
    return slots


@dataclasses.dataclass(frozen=True)
class Factor:
    """For each column of L, the positions of its entries from the diagonal down. Those below them
    are zero. `lags` has the position of each `lag`, by its two coordinates."""

    columns: list[Array]
    lags: dict[tuple[int, int], int]
    diagonal_keys: list[str]  # of the loading that begins each column

    @classmethod
    def of(cls, layout: Layout) -> Factor:
        columns: dict[int, list[int]] = {}
        keys: dict[int, str] = {}
        for name, (_, k) in loadings_in(layout.slots).items():
            keys.setdefault(k, name)
            columns.setdefault(k, []).extend(layout.slots[name].positions)
        pairs = ((i, j) for i in columns for j in columns if lag(i, j) in layout.slots)
        lags = {pair: int(layout.slots[lag(*pair)].positions[0]) for pair in pairs}
        return cls([np.array(positions) for positions in columns.values()], lags, [*keys.values()])

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def is_full(self) -> bool:
        """Whether all the effects correlate."""
        return self.columns[0].size == len(self)

    def is_correlated(self, k: int) -> bool:
        """Whether an effect correlates with another."""
        reaches = (j + own.size > k for j, own in enumerate(self.columns[:k]))
        return self.columns[k].size > 1 or any(reaches)

    @property
    def positions(self) -> Array:
        return np.concatenate(self.columns)

    def matrix(self, params: Array) -> Array:
        factor = np.zeros((len(self), len(self)))
        for k, positions in enumerate(self.columns):
            factor[k : k + positions.size, k] = params[positions]
        return factor

    def signs(self, params: Array) -> Array:
        """The factors on the parameters that give the same model a positive diagonal."""
        signs = np.ones(params.size)
        for positions in self.columns:
            signs[positions] = -1.0 if params[positions[0]] < 0 else 1.0
        for (row, column), position in self.lags.items():
            signs[position] = signs[self.columns[row][0]] * signs[self.columns[column][0]]
        return signs

    def settled(self, estimate: Estimate, signs: Array) -> Estimate:
        """The estimate with these signs, and with each vanishing column held at exactly zero."""
        errors, boundaries = (
            np.sqrt(np.abs(np.diag(estimate.covariance))),
            list(estimate.boundaries),
        )
        vanishes = np.zeros(signs.size, dtype=bool)
        for k, positions in enumerate(self.columns):
            sizes = np.abs(estimate.params[positions])
            is_tiny = errors[positions].any() and np.all(sizes <= 1e-4 * errors[positions])
            if is_tiny and estimate.converged:
                vanishes[positions] = errors[positions] > 0
                boundaries.append((self.diagonal_keys[k], 0))
        kept = signs * ~vanishes
        flat = np.column_stack([kept[:, None] * estimate.flat, np.eye(signs.size)[:, vanishes]])
        return dataclasses.replace(
            estimate,
            params=estimate.params * kept + 0.0,
            covariance=estimate.covariance * np.outer(kept, kept),
            flat=flat[:, np.linalg.norm(flat, axis=0) > 1e-8 * np.abs(flat).max(initial=0)],
            boundaries=boundaries,
        )
