"""The design of rows to predict."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._typing import Array
from .._util import check_choice, reject_unknown, warn
from . import columns
from .absorb.new_rows import before_absorbing, with_levels, with_spanned_columns
from .arrays import read_vectors
from .columns import ROW_RULES
from .design import CONSTANT, Block, Design, matrix_keyword, offset_keyword
from .factors import Columns
from .frames import GROUPS_SERIES, look_up
from .validation import check_values


def row_keywords(fitted: Design) -> list[str]:
    """What new rows may bring beside `exog`."""
    offsets = [k for k in ("exposure", *map(offset_keyword, fitted.blocks)) if k in ROW_RULES]
    known = [key for key in columns.KNOWN if key in fitted.vectors]
    others = [matrix_keyword(key) for key in fitted.blocks if key not in ("main", CONSTANT)]
    return offsets + known + others


def new_rows(
    fitted: Design,
    exog: Any,
    transform: bool,
    keywords: Mapping[str, Any],
    earlier: pd.DataFrame | None = None,
) -> Design:
    """The design for `exog`: a frame for the formulas, a matrix, or None for the fitted rows.

    `keywords` may give the other matrices, the offsets and the exposure. A block that has no
    values for the new rows is left out, since some predictions do not need it. The formulas see
    the `earlier` rows too, so that a lag reaches back into them.
    """
    if fitted.absorbed is not None and exog is not None:
        return _with_absorbed_levels(fitted, exog, transform, dict(keywords))
    reject_unknown(keywords, [*row_keywords(fitted), "unseen"], "predict")
    keywords = dict(keywords)
    unseen = check_choice("unseen", keywords.pop("unseen", "raise"), ("raise", "nan"))
    offsets = [keyword for keyword in row_keywords(fitted) if keyword in ROW_RULES]
    given = {keyword: values for keyword, values in keywords.items() if values is not None}
    exog, frame = columns.to_pandas(exog), None
    if exog is None:
        if fitted.is_partitioned:
            raise ValueError(
                "this needs rows in memory, but the fit is over a Dask DataFrame; pass some as exog"
            )
        if not fitted.n_rows:
            raise ValueError("the data were removed from this fit; pass new rows as exog")
        if not given:
            return fitted
        design = dataclasses.replace(fitted, blocks={**fitted.blocks}, vectors={**fitted.vectors})
        design.sources = {}
    elif transform and fitted.blocks["main"].formula is not None:
        frame = as_frame(exog, fitted)
        design, context = _blank(len(frame), frame), _after(earlier, frame)
        for key, block in fitted.blocks.items():
            if block.formula is not None and matrix_keyword(key) not in given:
                design.blocks[key] = Block(fitted.matrix_for(key, *context, unseen), block.columns)
        given = {key: name for key, name in fitted.sources.items() if key in offsets and name in
                 frame.columns} | given  # fmt: skip
        if isinstance(parts := fitted.sources.get("trials"), tuple) and set(parts) <= set(frame):
            given.setdefault("trials", columns.total_of({name: frame[name] for name in parts}))
        given = {keyword: look_up(keyword, values, frame) for keyword, values in given.items()}
    else:
        main = _new_block("main", exog, fitted)
        design = _blank(len(main.stored(0)), exog)
        design.blocks["main"] = main

    for key, block in fitted.blocks.items():
        keyword = matrix_keyword(key)
        if keyword in given:
            values = columns.align(columns.to_pandas(given[keyword]), design.labels, keyword)
            design.blocks[key] = _new_block(key, values, fitted)
            columns.check_length(len(design.blocks[key].dense(0)), design.n_rows, keyword)
        elif key not in design.blocks and block.matrix is None:
            design.blocks[key] = block
    design.response = fitted.response
    read_vectors(design, {keyword: given.get(keyword) for keyword in offsets})
    if frame is not None:
        _add_formula_offsets(design, fitted, *context)
    check_values(design)
    for keyword in offsets:
        if keyword in fitted.vectors and keyword not in (*design.vectors, *columns.KNOWN):
            _warn_of_default(keyword)
    return design


def _with_absorbed_levels(
    fitted: Design, exog: Any, transform: bool, keywords: dict[str, Any]
) -> Design:
    absorb, given, main = (
        keywords.pop("absorb", None),
        before_absorbing(fitted),
        fitted.blocks["main"],
    )
    frame = as_frame(exog, fitted) if transform and main.formula is not None else None
    if frame is None and np.ndim(exog) == 2 and np.shape(exog)[1] == len(main.columns):
        exog = with_spanned_columns(exog, fitted)
    design = new_rows(given, exog, transform, keywords)
    return with_levels(design, fitted, frame, absorb, keywords.get("unseen", "raise"))


def _blank(n_rows: int, exog: Any) -> Design:
    is_indexed = isinstance(exog, (pd.Series, pd.DataFrame)) and len(exog) == n_rows
    index = exog.index if is_indexed else None
    return Design(n_rows, {}, {}, index, has_labels=columns.labels_of(exog) is not None)


def _after(earlier: pd.DataFrame | None, frame: pd.DataFrame) -> tuple[pd.DataFrame, Array | None]:
    """The rows that the formulas see, and which of them are the new ones."""
    if earlier is None:
        return frame, None
    whole = pd.concat([earlier, frame], ignore_index=True)
    return whole, np.arange(len(whole)) >= len(earlier)


def _add_formula_offsets(
    design: Design, fitted: Design, frame: pd.DataFrame, kept: Array | None
) -> None:
    """An offset given for the new rows stands for the fit's argument or, without one, for all."""
    for key, block in fitted.blocks.items():
        formula, keyword = block.formula, offset_keyword(key)
        if formula is None or formula.offset is None:
            continue
        given = design.vectors.get(keyword)
        if given is None and formula.has_further_offset:
            _warn_of_default(keyword)
        if given is None or formula.has_further_offset:
            values = formula.offset_for(Columns(frame, formula.levels, kept))
            offset = columns.to_vector(keyword, values, design.n_rows, None)
            design.vectors[keyword] = offset if given is None else offset + given


def _warn_of_default(keyword: str) -> None:
    neutral = int(keyword == "exposure")
    warn(
        f"the model was fitted with {keyword}, but the new rows have none, so it is "
        f"taken as {neutral}; pass {keyword}= (or {keyword}={neutral}) to predict",
        ValueWarning,
    )


def source_of(fitted: Design, keyword: str) -> Any:
    """The name of the column in which new rows would have this vector, or None."""
    by_series = fitted.sources.get(GROUPS_SERIES) if keyword == "groups" else None
    return fitted.sources.get(keyword, by_series)


def with_columns(design: Design, fitted: Design, exog: Any, **given: Any) -> Design:
    """New rows with further vectors, which may name columns of `exog`, as the fit's groups did."""
    if exog is not None and design.index is not None and fitted.blocks["main"].formula:
        frame = as_frame(exog, fitted)
        for key, values in given.items():
            if values is None and source_of(fitted, key) in frame.columns:
                values = source_of(fitted, key)
            given[key] = look_up(key, values, frame)
    if any(values is not None for values in given.values()):
        design = dataclasses.replace(design, vectors={**design.vectors}, sources={})
        read_vectors(design, given)
        check_values(design)
    return design


def with_counts(design: Design, fitted: Design, exog: Any, endog: Any) -> Design:
    """New rows with their counts: `endog`, or else the formula's response in the frame `exog`."""
    if endog is None and "endog" in design.vectors:
        return design
    formula = fitted.blocks["main"].formula
    if endog is None:
        if formula is None or design.index is None:
            raise ValueError("this needs the counts of the new rows; pass endog=")
        endog = formula.response_for(as_frame(exog, fitted))
    design = dataclasses.replace(
        design, vectors={**design.vectors}, sources={}, endog_name=fitted.endog_name
    )
    read_vectors(design, {"endog": endog})
    check_values(design)
    return design


def with_censoring(design: Design, fitted: Design, exog: Any) -> Design:
    """New rows, censored as the fitted ones were: by the same columns, or at the same counts."""
    for keyword in {"left", "right", "endog_upper"} & fitted.vectors.keys() - design.vectors.keys():
        design = with_columns(design, fitted, exog, **{keyword: None})
        if keyword not in design.vectors:
            values = np.unique(fitted.vectors[keyword])
            if values.size != 1 or keyword == "endog_upper":
                raise ValueError(
                    f"the new rows need their own {keyword}; fit with {keyword}= the name of a "
                    "column that they have too"
                )
            design = design.with_vectors(**{keyword: np.full(design.n_rows, values[0])})
    return design


def as_frame(exog: Any, fitted: Design) -> pd.DataFrame:
    exog = columns.to_pandas(exog)
    if isinstance(exog, pd.Series):
        is_row = all(isinstance(label, str) for label in exog.index) and not any(
            isinstance(exog.name, str) and exog.name in name
            for name in fitted.blocks["main"].columns
        )
        return columns.unlabelled(exog.to_frame().T) if is_row else exog.to_frame()
    try:
        return columns.to_frame(exog)
    except TypeError as error:
        raise TypeError(f"{error}; pass transform=False with a design matrix") from None


def _new_block(key: str, values: Any, fitted: Design) -> Block:
    """From a matrix with the block's columns, or with the redundant ones as well."""
    keyword, names = matrix_keyword(key), fitted.blocks[key].columns
    aliasing = fitted.aliasing.get(key)
    given = aliasing.columns if aliasing else names
    for wanted in (given, names):
        if isinstance(values, pd.DataFrame) and set(wanted) <= set(values.columns):
            values = values[wanted]
            break
    matrix = columns.to_matrix(values, keyword)[0]
    if np.ndim(values) == 1 and len(given) > 1:
        matrix = matrix.T
    if aliasing and matrix.shape[1] == len(given):
        matrix = aliasing.reduce(matrix)
    if matrix.shape[1] != len(names):
        raise ValueError(
            f"{keyword} has {matrix.shape[1]} columns, but the model has {len(names)}: {names}"
        )
    return Block(matrix, names)
