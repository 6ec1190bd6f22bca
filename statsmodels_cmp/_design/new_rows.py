"""The design of rows to predict."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._util import reject_unknown, warn
from . import columns
from .columns import ROW_RULES
from .design import (
    CONSTANT,
    Block,
    Design,
    check_values,
    matrix_keyword,
    offset_keyword,
    read_vectors,
)
from .frames import look_up


def new_rows(fitted: Design, exog: Any, transform: bool, keywords: Mapping[str, Any]) -> Design:
    """The design for `exog`: a frame for the formulas, a matrix, or None for the fitted rows.

    `keywords` may give the other matrices, the offsets and the exposure. A block that has no
    values for the new rows is left out, since some predictions do not need it.
    """
    offsets = [k for k in ("exposure", *map(offset_keyword, fitted.blocks)) if k in ROW_RULES]
    offsets += [key for key in columns.KNOWN if key in fitted.vectors]
    others = [matrix_keyword(key) for key in fitted.blocks if key not in ("main", CONSTANT)]
    reject_unknown(keywords, offsets + others, "predict")
    given = {keyword: values for keyword, values in keywords.items() if values is not None}
    exog, frame = columns.to_pandas(exog), None
    if exog is None:
        if not fitted.n_rows:
            raise ValueError("the data were removed from this fit; pass new rows as exog")
        if not given:
            return fitted
        design = dataclasses.replace(fitted, blocks={**fitted.blocks}, vectors={**fitted.vectors})
        design.sources = {}
    elif transform and fitted.blocks["main"].formula is not None:
        frame = _as_frame(exog, fitted)
        design = Design(len(frame), {}, {}, frame.index)
        for key, block in fitted.blocks.items():
            if block.formula is not None and matrix_keyword(key) not in given:
                matrix = block.formula.matrix_for(frame)
                columns.check_length(len(matrix), len(frame), f"the formula {block.formula.text!r}")
                design.blocks[key] = Block(matrix, block.columns)
        given = {key: name for key, name in fitted.sources.items() if key in offsets and name in
                 frame.columns} | given  # fmt: skip
        if isinstance(parts := fitted.sources.get("trials"), tuple) and set(parts) <= set(frame):
            given.setdefault("trials", columns.total_of({name: frame[name] for name in parts}))
        given = {keyword: look_up(keyword, values, frame) for keyword, values in given.items()}
    else:
        main = _new_block("main", exog, fitted.blocks["main"])
        n_rows = len(main.dense(0))
        labelled = isinstance(exog, (pd.Series, pd.DataFrame)) and len(exog) == n_rows
        design = Design(n_rows, {"main": main}, {}, exog.index if labelled else None)

    for key, block in fitted.blocks.items():
        keyword = matrix_keyword(key)
        if keyword in given:
            values = columns.align(columns.to_pandas(given[keyword]), design.index, keyword)
            design.blocks[key] = _new_block(key, values, block)
            columns.check_length(len(design.blocks[key].dense(0)), design.n_rows, keyword)
        elif key not in design.blocks and block.matrix is None:
            design.blocks[key] = block
    design.response = fitted.response
    read_vectors(design, {keyword: given.get(keyword) for keyword in offsets})
    check_values(design)
    for keyword in offsets:
        if keyword in fitted.vectors and keyword not in (*design.vectors, *columns.KNOWN):
            neutral = int(keyword == "exposure")
            warn(
                f"the model was fitted with {keyword}, but the new rows have none, so it is "
                f"taken as {neutral}; pass {keyword}= (or {keyword}={neutral}) to predict",
                ValueWarning,
            )
    return design


def with_columns(design: Design, fitted: Design, exog: Any, **given: Any) -> Design:
    """New rows with further vectors, which may name columns of `exog`, as the fit's groups did."""
    if exog is not None and design.index is not None and fitted.blocks["main"].formula:
        frame = _as_frame(columns.to_pandas(exog), fitted)
        for key, values in given.items():
            if values is None and fitted.sources.get(key) in frame.columns:
                values = fitted.sources[key]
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
        endog = formula.response_for(_as_frame(columns.to_pandas(exog), fitted))
    design = dataclasses.replace(
        design, vectors={**design.vectors}, sources={}, endog_name=fitted.endog_name
    )
    read_vectors(design, {"endog": endog})
    check_values(design)
    return design


def _as_frame(exog: Any, fitted: Design) -> pd.DataFrame:
    if isinstance(exog, pd.Series):
        is_row = all(isinstance(label, str) for label in exog.index) and not any(
            isinstance(exog.name, str) and exog.name in name
            for name in fitted.blocks["main"].columns
        )
        return exog.to_frame().T if is_row else exog.to_frame()
    try:
        return columns.to_frame(exog)
    except TypeError as error:
        raise TypeError(f"{error}; pass transform=False with a design matrix") from None


def _new_block(key: str, values: Any, fitted: Block) -> Block:
    keyword, width = matrix_keyword(key), len(fitted.columns)
    if isinstance(values, pd.DataFrame) and set(fitted.columns) <= set(values.columns):
        values = values[fitted.columns]
    matrix = columns.to_matrix(values, keyword)[0]
    if np.ndim(values) == 1 and width > 1:
        matrix = matrix.T
    if matrix.shape[1] != width:
        raise ValueError(
            f"{keyword} has {matrix.shape[1]} columns, but the model has {width}: {fitted.columns}"
        )
    return Block(matrix, fitted.columns)
