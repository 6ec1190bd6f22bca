"""Giving a design its absorbed effects: dropping the rows and columns that they leave no use."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._exceptions import BoundaryWarning
from ..._typing import Array
from ..._util import listed, warn
from ..collinearity import CollinearityError
from ..columns import row_label
from ..design import Block, Design
from ..redundancy import require_full_rank
from .factors import SINGLETONS, Absorbed, Factor
from .separation import separated_rows


def with_absorbed(design: Design, factors: list[Factor], drops_any: bool) -> Design:
    """`design` has a vector for each factor. With `drops_any`, no collinear column is refused."""
    design = dataclasses.replace(design, vectors={**design.vectors}, blocks={**design.blocks})
    given = design.blocks["main"]
    design.blocks["main"] = _without(given, [given.constant_name()], design.n_rows)
    design.absorbed = Absorbed([_of_present_levels(factor, design) for factor in factors])
    spanned = _spanned_columns(design, drops_any)
    if (is_alone := design.crossed.singletons(design.frequencies[design.active])).any():
        design.vectors[SINGLETONS] = np.zeros(design.n_rows)
        design.vectors[SINGLETONS][design.active] = is_alone
    design, separations = _without_separated_rows(design)
    if design.blocks.keys() != {"main"} and design.total_frequency <= design.crossed.rank:
        raise ValueError(
            "the absorbed effects fit every row exactly, which leaves nothing from which to "
            "estimate the dispersion; absorb factors with fewer levels"
        )
    within = design.within
    lost = [name for name in within.aliasing.dropped if name not in spanned]
    if lost and separations:
        separations.append(f"The other rows do not determine {listed(lost)}, dropped with them.")
    notes = []
    if spanned:
        notes.append(f"Columns that the absorbed effects span were dropped: {listed(spanned)}.")
        warn(notes[0], SpecificationWarning)
    if separations:
        warn(" ".join(separations), BoundaryWarning)
    return _completed(design, given.columns, notes + separations)


def _of_present_levels(factor: Factor, design: Design) -> Factor:
    """A level whose rows all lack a value, or are outside the subset, is unknown to the model."""
    codes = design.vectors[factor.key].astype(np.intp)
    is_present = np.bincount(codes, minlength=len(factor.levels)) > 0
    if is_present.all():
        return factor
    design.vectors[factor.key] = (np.cumsum(is_present) - 1.0)[codes]
    return factor._replace(levels=factor.levels[is_present])


def _spanned_columns(design: Design, drops_any: bool) -> list[Any]:
    """A factor's dummies may go. For a covariate, the user must choose."""
    block, within = design.blocks["main"], design.within
    for k, name in enumerate(within.aliasing.dropped):
        is_coding = block.formula is not None and block.formula.is_coded(name)
        if not (drops_any or is_coding):
            raise CollinearityError(
                f"exog has collinear columns: {within.cause(k)}. Leave it out, or pass "
                "check_rank='drop' to drop each such column"
            )
    return within.aliasing.dropped


def _without_separated_rows(design: Design) -> tuple[Design, list[str]]:
    assert design.absorbed is not None
    is_positive = (design.endog > 0) & (design.shares > 0)
    if not is_positive.any():
        raise ValueError("absorbed effects need some counts above zero, but all are zero")
    is_dropped, causes = np.zeros(design.n_rows, dtype=bool), []
    for factor in design.absorbed.factors:
        codes = design.vectors[factor.key].astype(np.intp)
        is_empty = np.bincount(codes, is_positive, len(factor.levels)) == 0
        is_dropped |= is_empty[codes]
        if (is_seen := is_empty & (np.bincount(codes, design.shares) > 0)).any():
            causes.append(
                f"{is_seen.sum():,} of {factor.name} ({listed(factor.levels[is_seen], 5)})"
            )
    notes = [
        f"Dropped {is_dropped.sum():,} rows in levels with only zeros, whose effects are minus "
        f"infinity: {'; '.join(causes)}."
    ] * bool(causes)
    design = _without_rows(design, is_dropped)
    is_dropped = np.zeros(design.n_rows, dtype=bool)
    matrix = design.blocks["main"].stored(design.n_rows)[design.active]
    is_positive = design.endog[design.active] > 0
    is_dropped[design.active], is_complete = separated_rows(design.crossed, matrix, is_positive)
    if not is_complete:
        notes.append(
            "The positive counts connect the levels too loosely for a search for other separated "
            "rows. Any such rows stay in the fit, with means near zero and very large effects."
        )
    if is_dropped.any():
        first = row_label(design.row_labels, int(np.argmax(is_dropped)))
        notes.append(
            f"Dropped {is_dropped.sum():,} separated rows, from {first} on: zeros that the model "
            "fits exactly as some coefficients or effects run to infinity."
        )
    return _without_rows(design, is_dropped), notes


def _without_rows(design: Design, is_dropped: Array) -> Design:
    if not is_dropped.any():
        return design
    kept = np.ones(design.n_rows, dtype=bool) if design.kept is None else design.kept.copy()
    kept[kept] = ~is_dropped
    design = design.take(~is_dropped)
    design.kept = kept
    require_full_rank(design, True, "", [key for key in design.blocks if key != "main"])
    return design


def _without(block: Block, dropped: list[Any], n_rows: int) -> Block:
    kept = [j for j, name in enumerate(block.columns) if name not in dropped]
    dropped = [name for name in block.columns if name in dropped]
    formula = block.formula and dataclasses.replace(
        block.formula, dropped=(*block.formula.dropped, *dropped)
    )
    matrix = block.stored(n_rows)[:, kept] if kept else np.zeros((n_rows, 0))
    return Block(matrix, [block.columns[j] for j in kept], formula)


def _completed(design: Design, given: list[Any], notes: list[str]) -> Design:
    """Without the columns that the effects span, and with what predictions must know of them."""
    assert design.absorbed is not None
    within, crossed, rng = design.within, design.crossed, np.random.default_rng(0)
    names, dropped, relations = within.aliasing
    sizes = np.abs(within.effects @ relations).max(axis=0, initial=0)
    mixture = relations @ (rng.uniform(1, 2, len(dropped)) / (sizes + 1))
    coefficients = np.zeros(len(given))
    coefficients[[given.index(name) for name in names]] = mixture
    effects = -within.effects @ mixture
    # Two connected factors leave free only a constant, which moves no row at all.
    if crossed.rank < crossed.is_present.sum() - len(crossed.others) or len(crossed.others) > 1:
        effects += within.system.unseen_part(rng.normal(size=(crossed.size, 1)))[:, 0]
    design.absorbed = dataclasses.replace(
        design.absorbed, rank=crossed.rank, columns=given, null=(coefficients, effects), notes=notes
    )
    if not dropped:
        return design
    main = _without(design.blocks["main"], dropped, design.n_rows)
    return dataclasses.replace(design, blocks=design.blocks | {"main": main})
