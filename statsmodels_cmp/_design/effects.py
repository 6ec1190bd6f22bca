"""What a formula's terms mean, whatever the coding of their factors.

A term's columns add to the predictor a table over the levels of its factors, times its numeric
covariates. Such a table is a sum of the effects of the analysis of variance: its mean, the main
effects, the interactions. Each effect belongs to the simplest term that can hold it, so a term
is absent exactly where its effects are zero.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Collection

import numpy as np
import patsy
from scipy import linalg

from .._typing import Array
from .collinearity import Aliasing
from .design import Block
from .formula import Formula
from .random.syntax import with_single_bars
from .syntax import description_of

Factors = frozenset[str]


@dataclasses.dataclass(frozen=True)
class Terms:
    """`effects` has rows for each term, in the order of a sequential table.

    They act on coefficients of all the columns, also those that were dropped as redundant.
    `reduction` gives the fitted coefficients from those.
    """

    factors: dict[str, Factors]
    effects: dict[str, Array]
    reduction: Array

    def containing(self, term: str) -> list[str]:
        return [name for name, factors in self.factors.items() if factors > self.factors[term]]

    def absent(self, terms: Collection[str]) -> Array:
        """Orthonormal contrasts of the fitted coefficients that are zero without these terms."""
        if not terms:
            return np.zeros((0, len(self.reduction)))
        rows = np.vstack([self.effects[name] for name in terms])
        if self.reduction.shape[0] == self.reduction.shape[1]:
            return _cleaned(linalg.orth(rows.T, 1e-10).T)
        remaining = self.reduction @ _cleaned(linalg.null_space(rows, 1e-10))
        if not remaining.size:
            return np.eye(len(self.reduction))
        return _cleaned(linalg.null_space(remaining.T, 1e-10).T)


def _cleaned(basis: Array) -> Array:
    """Rounding must not draw in a coefficient of another term, which may be far larger."""
    return np.where(np.abs(basis) < 1e-13, 0.0, basis)


def terms_of(block: Block, aliasing: Aliasing | None, n_read: int) -> Terms:
    """Of a predictor that reads the last `n_read` columns. Without a formula, each is a term."""
    read = block.columns[len(block.columns) - n_read :]
    if block.formula is None:
        identity, constant = np.eye(n_read), block.constant_name()
        rows = {str(name): identity[[j]] for j, name in enumerate(read) if name != constant}
        return Terms({name: frozenset([name]) for name in rows}, rows, identity)
    redundant = aliasing.dropped if aliasing else []
    columns = [*read, *redundant]
    reduction = np.eye(n_read, len(columns))
    if aliasing:
        for row, name in zip(reduction, read, strict=True):
            if name in aliasing.columns:
                row[n_read:] = aliasing.relations[aliasing.columns.index(name)]
    names = block.formula.info.column_names
    place = np.array([[name == column for column in columns] for name in names], dtype=float)
    factors, effects = _in_order(block.formula), _effects(block.formula.info)
    owned: dict[str, list[Array]] = {}
    for effect, rows_of_effect in effects.items():
        numeric = effect - _categorical(block.formula.info)
        owners = (
            name for name, own in factors.items()
            if effect <= own and own - _categorical(block.formula.info) == numeric
        )  # fmt: skip
        if effect:  # the constant stays, whichever columns hold it
            owned.setdefault(next(owners), []).append(rows_of_effect @ place)
    stacked = {name: np.vstack(owned[name]) for name in factors if name in owned}
    stacked = {name: rows for name, rows in stacked.items() if np.abs(rows).max() > 1e-12}
    return Terms({name: factors[name] for name in stacked}, stacked, reduction)


def _categorical(info: patsy.DesignInfo) -> set[str]:
    return {f.code for f, about in info.factor_infos.items() if about.type == "categorical"}


def _in_order(formula: Formula) -> dict[str, Factors]:
    """As in R: by degree, and then as written. patsy's columns put factors before covariates."""
    factors = {t.name(): frozenset(f.code for f in t.factors) for t in formula.info.terms}
    parsed = description_of(with_single_bars(formula.text), formula.variables)
    written = [frozenset(f.code for f in term.factors) for term in parsed.rhs_termlist]

    def rank(name: str) -> tuple[int, int]:
        own = factors[name]
        return len(own), written.index(own) if own in written else len(written)

    return {name: factors[name] for name in sorted(factors, key=rank)}


def _effects(info: patsy.DesignInfo) -> dict[Factors, Array]:
    """For each effect, the rows that give its values from the coefficients of all the columns."""
    effects: dict[Factors, Array] = {}
    start, categorical = 0, _categorical(info)
    for subterm in itertools.chain.from_iterable(info.term_codings.values()):
        codings = {
            factor.code: subterm.contrast_matrices[factor].matrix
            if factor.code in categorical
            else np.eye(info.factor_infos[factor].num_columns)
            for factor in subterm.factors
        }
        # patsy's first factor varies fastest. Sorted, an effect has one order in every term.
        order = sorted(codings)
        shape = [coding.shape[1] for coding in codings.values()]
        positions = np.arange(subterm.num_columns).reshape(shape, order="F")
        positions = start + positions.transpose([list(codings).index(c) for c in order]).ravel()
        levels = [code for code in order if code in categorical]
        for size in range(len(levels) + 1):
            for averaged in itertools.combinations(levels, size):
                parts = (
                    codings[code].mean(axis=0, keepdims=True)
                    if code in averaged
                    else codings[code] - (code in categorical) * codings[code].mean(axis=0)
                    for code in order
                )
                table: Array = np.ones((1, 1))
                for part in parts:
                    table = np.kron(table, part)
                effect = frozenset(order) - set(averaged)
                rows = effects.setdefault(effect, np.zeros((len(table), len(info.column_names))))
                rows[:, positions] += table
        start += subterm.num_columns
    return effects
