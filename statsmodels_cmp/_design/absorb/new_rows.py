"""The levels of new rows, and whether the fitted rows determine their predictions."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ..._util import listed
from .. import columns
from ..design import Block, Design
from .factors import Factor, as_vector, columns_of, factorized, given_labels


def before_absorbing(fitted: Design) -> Design:
    """A design without rows, whose main block has all the columns that the user gave."""
    assert fitted.absorbed is not None
    names, formula = fitted.absorbed.columns, fitted.blocks["main"].formula
    if formula is not None:
        dropped = tuple(name for name in formula.dropped if name not in names)
        formula = dataclasses.replace(formula, dropped=dropped)
    main = Block(np.zeros((0, len(names))), names, formula)
    return dataclasses.replace(fitted, blocks=fitted.blocks | {"main": main}, absorbed=None)


def with_spanned_columns(exog: Any, fitted: Design) -> Any:
    """From a matrix like the model's ``exog``, if all that it lacks is the constant."""
    assert fitted.absorbed is not None
    names = fitted.absorbed.columns
    lacking = [j for j, name in enumerate(names) if name not in fitted.blocks["main"].columns]
    if len(lacking) != 1 or names[lacking[0]] not in ("const", "Intercept"):
        return exog
    table = columns.to_table(exog).copy()
    table.insert(lacking[0], names[lacking[0]], 1.0, allow_duplicates=True)
    return table if isinstance(exog, pd.DataFrame) else table.to_numpy()


def with_levels(
    design: Design, fitted: Design, frame: pd.DataFrame | None, absorb: Any, unseen: str
) -> Design:
    """`design` has the columns of `before_absorbing`. `absorb` may give the labels."""
    absorbed, block = fitted.absorbed, design.blocks["main"]
    assert absorbed is not None
    for factor, parts in zip(
        absorbed.factors, _labels(absorbed.factors, frame, absorb), strict=True
    ):
        codes = as_vector(_codes(factor, parts, unseen), parts[0])
        design.vectors[factor.key] = columns.to_vector(
            "absorb", codes, design.n_rows, design.labels
        )
    (coefficients, effects), matrix = absorbed.null, block.stored(design.n_rows)
    gaps = matrix @ coefficients + absorbed.summed(effects, design.vectors)
    sizes = absorbed.summed(np.abs(effects), design.vectors)
    design.vectors[absorbed.factors[0].key][~(np.abs(gaps) <= 1e-6 * (1 + sizes))] = np.nan
    names = fitted.blocks["main"].columns
    design.blocks["main"] = Block(matrix[:, [name in names for name in block.columns]], names)
    design.absorbed = absorbed
    return design


def _labels(
    factors: list[Factor], frame: pd.DataFrame | None, absorb: Any
) -> list[list[pd.Series]]:
    names = [factor.name for factor in factors]
    if absorb is None:
        if frame is None or not all(factor.columns for factor in factors):
            raise ValueError(f"the new rows need their levels of {listed(names)}; pass absorb=")
        return list(columns_of([factor.columns for factor in factors], frame).values())
    terms = [factor.columns for factor in factors]
    if isinstance(absorb, pd.DataFrame) and all(term and {*term} <= {*absorb} for term in terms):
        return [[absorb[name] for name in term] for term in terms]
    labels = given_labels(absorb)
    if len(labels) != len(names):
        raise ValueError(f"absorb must have a column of labels for each of {listed(names)}")
    return [labels[name] for name in (names if labels.keys() == set(names) else labels)]


def _codes(factor: Factor, parts: list[pd.Series], unseen: str) -> Array:
    codes, found = factorized(parts)
    places = factor.levels.get_indexer(found)
    if unseen == "raise" and np.any(places < 0):
        raise ValueError(
            f"{found[places < 0].tolist()[0]!r} is not a fitted level of {factor.name!r}, so it "
            "has no effect; predict(unseen='nan') gives such rows NaN"
        )
    return np.append(places, -1)[codes]
