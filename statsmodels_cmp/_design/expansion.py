"""From the values of a formula's factors to the columns of its terms, as patsy codes them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from .._numeric.sparse import SparseMatrix, entries_of, is_worth_keeping_sparse
from .._typing import Array
from .._util import listed, row_blocks
from .factors import Columns

MISSING = -1  # the code of a row without a level


def factor_values(info: patsy.FactorInfo, data: Columns, unseen: str = "raise") -> Array:
    """A numeric factor as a matrix, and a categorical one as the positions of its levels."""
    factor = info.factor
    if info.type == "numerical" and factor.code in data.frame.columns:
        data.require_numbers(factor.code)
    values = factor.eval(info.state, data)
    if info.type == "categorical":
        return _codes(values.data if hasattr(values, "contrast") else values, info, unseen)
    matrix = np.asarray(values)
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix
    if matrix.shape[1:] != (info.num_columns,) or matrix.dtype.kind not in "iuf":
        raise patsy.PatsyError(
            f"it gave {info.num_columns} column(s) of numbers in the fit, but now gives an array "
            f"of shape {matrix.shape} and type {matrix.dtype}",
            factor,
        )
    return matrix.astype(float, copy=False)


def _codes(values: Any, info: patsy.FactorInfo, unseen: str) -> Array:
    if not isinstance(values, pd.Series | pd.Categorical | np.ndarray):
        values = pd.Series(values)
    if values.ndim != 1:
        raise patsy.PatsyError("categorical data must have one dimension", info.factor)
    position = {level: j for j, level in enumerate(info.categories)}
    if isinstance(values.dtype, pd.CategoricalDtype) and list(values.dtype.categories) == list(
        position
    ):
        return pd.Categorical(values).codes.astype(np.intp)
    codes, found = pd.factorize(values)
    if unseen == "raise" and (new := [level for level in found if level not in position]):
        levels = listed(list(map(repr, info.categories)))
        raise patsy.PatsyError(
            f"the value {new[0]!r} does not match any of the fitted levels ({levels}); "
            "predict(unseen='nan') gives such rows NaN",
            info.factor,
        )
    return np.array([*(position.get(level, MISSING) for level in found), MISSING])[codes]


def is_missing(values: Array) -> Array:
    return np.asarray(values == MISSING if values.ndim == 1 else np.isnan(values).any(axis=1))


def _columns_of(subterm: patsy.SubtermInfo, factor: patsy.EvalFactor, values: Array) -> Array:
    """Columns by rows."""
    if values.ndim == 2:
        return values.T
    return subterm.contrast_matrices[factor].matrix.T.take(values, axis=1)


def expand(
    info: patsy.DesignInfo,
    terms: Iterable[patsy.Term],
    values: Mapping[patsy.EvalFactor, Array],
    n_rows: int,
) -> Array:
    """The columns of these terms, stored by column. A factor with one row stands for all."""
    subterms = [subterm for term in terms for subterm in info.term_codings[term]]
    columns = np.empty((sum(subterm.num_columns for subterm in subterms), n_rows))
    targets = iter(columns)
    for subterm in subterms:
        parts = [_columns_of(subterm, factor, values[factor]) for factor in subterm.factors]
        for choice in itertools.product(*reversed(parts)):  # the first factor varies fastest
            target = next(targets)
            target[:] = choice[-1] if choice else 1.0
            for column in choice[-2::-1]:
                target *= column
    return columns.T


def expand_sparsely(
    info: patsy.DesignInfo, values: Mapping[patsy.EvalFactor, Array], n_rows: int
) -> Array | None:
    """All the columns as a sparse matrix, or None where a dense one would be as quick."""
    width = len(info.column_names)
    if not is_worth_keeping_sparse(n_rows, width, len(info.terms)):
        return None
    subterms = [subterm for term in info.terms for subterm in info.term_codings[term]]
    codings = [{f: _coding(subterm, f, values[f]) for f in subterm.factors} for subterm in subterms]
    n_entries = sum(math.prod(len(c.positions) for c in own.values()) for own in codings)
    if not is_worth_keeping_sparse(n_rows, width, n_entries):
        return None
    positions = np.empty((n_rows, n_entries), dtype=np.intc)
    products = np.empty((n_rows, n_entries))
    for rows in row_blocks(n_rows, 2**13):  # which stay in the cache while their entries are filled
        part = {factor: own[rows] for factor, own in values.items()}
        _fill(positions[rows], products[rows], subterms, codings, part)
    return SparseMatrix.of(positions, products, width)


def _fill(
    positions: Array,
    products: Array,
    subterms: list[patsy.SubtermInfo],
    codings: list[dict[patsy.EvalFactor, _Coding]],
    values: Mapping[patsy.EvalFactor, Array],
) -> None:
    targets, start = itertools.count(), 0
    for subterm, own in zip(subterms, codings, strict=True):
        for choice in itertools.product(*(range(len(c.positions)) for c in own.values())):
            position, product, stride = start, 1.0, 1
            for (factor, coding), k in zip(own.items(), choice, strict=True):
                column, value = coding.entry(k, values[factor])
                position, product = position + stride * column, product * value
                stride *= coding.width  # the first factor varies fastest
            target = next(targets)
            positions[:, target], products[:, target] = position, product
        start += subterm.num_columns


class _Coding(NamedTuple):
    """Entry k of a level has `contrasts[k, level]` in column `positions[k, level]`.

    A numeric factor has no contrasts: its entry k is its own column k.
    """

    positions: Array
    contrasts: Array | None
    width: int

    def entry(self, k: int, values: Array) -> tuple[Any, Any]:
        if self.contrasts is None:
            return k, values[:, k]
        return self.positions[k].take(values), self.contrasts[k].take(values)


def _coding(subterm: patsy.SubtermInfo, factor: patsy.EvalFactor, values: Array) -> _Coding:
    if values.ndim == 2:
        return _Coding(np.arange(values.shape[1]), None, values.shape[1])
    matrix = subterm.contrast_matrices[factor].matrix
    positions, contrasts = entries_of(matrix)
    return _Coding(positions.T, contrasts.T, matrix.shape[1])
