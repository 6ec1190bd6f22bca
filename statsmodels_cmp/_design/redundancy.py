"""Giving each block of a design full rank, where that needs no choice from the user."""

from __future__ import annotations

import dataclasses

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from .._util import listed, warn
from .collinearity import Aliasing, CollinearityError, find_aliasing, refusal
from .design import Design, make_block, matrix_keyword
from .formula import Formula


def _is_due_to_coding(formula: Formula, aliasing: Aliasing, k: int) -> bool:
    """Whether a factor's dummies or a spline's basis are the cause, and no covariate is lost.

    That is so for an empty cell or a nested factor. It is not where a covariate repeats another,
    or is constant within the levels of a factor: there the user must choose.
    """
    own = formula.factors_of(name := aliasing.dropped[k])
    related = (
        formula.factors_of(aliasing.columns[j]) for j in np.flatnonzero(aliasing.relations[:, k])
    )
    return formula.is_coded(name) and all(other & formula.covariates <= own for other in related)


def _drop(design: Design, key: str, drops_any: bool, remedy: str) -> None:
    block, keyword = design.blocks[key], matrix_keyword(key)
    matrix = block.stored(design.n_rows)
    aliasing = find_aliasing(matrix, block.columns)
    for k in range(len(aliasing.dropped)):
        is_coding = block.formula is not None and _is_due_to_coding(block.formula, aliasing, k)
        if not (drops_any or is_coding) or len(aliasing.dropped) == len(block.columns):
            raise CollinearityError(f"{refusal(keyword, aliasing.cause(k), matrix.shape)}{remedy}")
    if not aliasing.dropped:
        return
    formula = block.formula and dataclasses.replace(
        block.formula, dropped=(*block.formula.dropped, *aliasing.dropped)
    )
    kept = [j for j, name in enumerate(block.columns) if name not in aliasing.dropped]
    design.blocks[key] = make_block(matrix[:, kept], [block.columns[j] for j in kept], formula)
    design.aliasing = design.aliasing | {key: aliasing}


def aliasing_notes(design: Design) -> list[str]:
    return [
        f"Redundant columns of {matrix_keyword(key)} were dropped: {listed(aliasing.dropped)}. "
        f"{aliasing.cause(0)}. The other coefficients take up their effects, and a prediction "
        "that the data do not determine, as for an empty cell, is NaN."
        for key, aliasing in design.aliasing.items()
    ]


def require_full_rank(
    design: Design, drops_any: bool, remedy: str, keys: list[str] | None = None
) -> None:
    """Drop the columns that a formula's coding makes redundant, or any; refuse the others."""
    known = aliasing_notes(design)
    for key in list(design.blocks) if keys is None else keys:
        if key == "smooth":  # these are variables, not columns with coefficients
            continue
        try:
            design.triangle(key)
        except CollinearityError:
            _drop(design, key, drops_any, remedy)
            try:
                design.triangle(key)
            except CollinearityError as error:
                raise CollinearityError(
                    f"{error}, or leave out the rows whose weight is 0: it is the weights that "
                    "make them collinear"
                ) from None
    for note in aliasing_notes(design):
        if note not in known:
            warn(note, SpecificationWarning)
