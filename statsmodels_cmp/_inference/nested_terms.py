"""Whether each random term of one model is a special case of one of another's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._design.design import Design
from .._typing import Array


class Varying(NamedTuple):
    """Effects that correlate, with their covariates by predictor, and each row's key."""

    name: str
    kind: str
    covariates: dict[str, Array]
    keys: Array
    settings: dict[str, object]


def _terms(design: Design) -> Iterator[Varying]:
    blocks, n_rows = design.blocks, design.n_rows
    pairs = [("main", "re"), ("infl", "re_infl")]
    if by_group := {part: blocks[key].dense(n_rows) for part, key in pairs if key in blocks}:
        yield Varying("the groups", "independent", by_group, design.vectors["groups"][:, None], {})
    for term in design.random_terms:
        kind = "matern" if "smoothness" in term.settings else term.kind
        covariates = {term.predictor: blocks[term.block].dense(n_rows)}
        yield Varying(
            term.name, kind, covariates, term.keys_in(design.vectors, n_rows), term.settings
        )


def _partition(keys: Array) -> Array:
    return pd.factorize(np.unique(keys, return_inverse=True, axis=0)[1].ravel())[0]


def _holds(large: Varying, small: Varying) -> bool:
    if small.kind == "independent" and large.kind in ("independent", "ar1", "var1"):
        is_alike = np.array_equal(_partition(small.keys), _partition(large.keys))
    else:
        is_alike = (
            small.kind == large.kind
            and np.array_equal(_partition(small.keys[:, :1]), _partition(large.keys[:, :1]))
            and np.array_equal(small.keys[:, 1:], large.keys[:, 1:])
            and all(np.array_equal(v, large.settings[k]) for k, v in small.settings.items())  # type: ignore[arg-type]
        )
    if not (is_alike and small.covariates.keys() <= large.covariates.keys()):
        return False
    for part, matrix in small.covariates.items():
        wider = large.covariates[part]
        gaps = matrix - wider @ np.linalg.lstsq(wider, matrix, rcond=None)[0]
        if np.any(np.abs(gaps) > 1e-8 * np.abs(matrix).max(axis=0)):
            return False
    return True


def term_not_held(small: Design, large: Design) -> str | None:
    """The name of one, for designs with the same rows in one order."""
    larger = list(_terms(large))
    unheld = (own for own in _terms(small) if not any(_holds(other, own) for other in larger))
    return next((own.name for own in unheld), None)
