"""The parameters of the random effects.

A group's effects are L z, where z is standard normal and L is lower triangular. So a row's
predictor moves by a z, and each entry of the row vector a, a loading, is a linear predictor of
one column of L. A variance of zero is then an ordinary point, about which the likelihood is even.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._design.design import Design
from .._likelihood.estimate import Estimate
from .._likelihood.layout import Layout
from .._typing import Array
from ..families._predictors import Predictor

BLOCK_OF = {"main": "re", "infl": "re_infl"}


def loading(predictor: str, k: int) -> str:
    return f"{predictor}_z{k}"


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


def effect_columns(design: Design) -> dict[str, tuple[str, int]]:
    """Each effect's predictor and column. As in MixedLM, the intercept is named for the groups."""
    effects = {}
    for predictor, key in BLOCK_OF.items():
        for j, column in enumerate(design.blocks[key].columns if key in design.blocks else ()):
            if column in ("Intercept", "const") or design.blocks[key].matrix is None:
                column = design.sources.get("groups", "Group")
            effects[f"inflate_{column}" if predictor == "infl" else str(column)] = predictor, j
    return effects


def loading_slots(design: Design) -> list[tuple[str, Predictor, list[Any]]]:
    """The columns of L, as `Layout.build` takes them."""
    effects, slots = effect_columns(design), []
    names, stem = list(effects), "sd" if len(effects) == 1 else "chol"
    for k, column in enumerate(names):
        for predictor, key in BLOCK_OF.items():
            rows = [row for row in names[k:] if effects[row][0] == predictor]
            entries = [
                f"{stem}_{row}" if row == column else f"{stem}_{row}_{column}" for row in rows
            ]
            if entries:
                slots.append((loading(predictor, k), Predictor(key, role="loading"), entries))
    return slots


@dataclasses.dataclass(frozen=True)
class Factor:
    """For each column of L, the positions of its entries among the parameters."""

    columns: list[Array]

    @classmethod
    def of(cls, layout: Layout) -> Factor:
        columns: dict[int, list[int]] = {}
        for name, (_, k) in loadings_in(layout.slots).items():
            columns.setdefault(k, []).extend(layout.slots[name].positions)
        return cls([np.array(positions) for positions in columns.values()])

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def positions(self) -> Array:
        return np.concatenate(self.columns)

    def matrix(self, params: Array) -> Array:
        factor = np.zeros((len(self), len(self)))
        for k, positions in enumerate(self.columns):
            factor[k:, k] = params[positions]
        return factor

    def signs(self, params: Array) -> Array:
        """The factors on the parameters that give the same model a positive diagonal."""
        signs = np.ones(params.size)
        for positions in self.columns:
            signs[positions] = -1.0 if params[positions[0]] < 0 else 1.0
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
            if errors[positions].any() and np.all(sizes <= 1e-4 * errors[positions]):
                vanishes[positions] = errors[positions] > 0
                boundaries.append((loading("main", k), 0))
        kept = signs * ~vanishes
        flat = np.column_stack([kept[:, None] * estimate.flat, np.eye(signs.size)[:, vanishes]])
        return dataclasses.replace(
            estimate,
            params=estimate.params * kept + 0.0,
            covariance=estimate.covariance * np.outer(kept, kept),
            flat=flat[:, np.linalg.norm(flat, axis=0) > 1e-8 * np.abs(flat).max(initial=0)],
            boundaries=boundaries,
        )
