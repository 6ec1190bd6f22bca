"""From a formula and a Dask DataFrame to checked rows, in two or more passes."""

from __future__ import annotations

import inspect
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._design import syntax
from ..._design.columns import ROW_RULES, is_dask
from ..._design.frames import FormulaReader, look_up
from ..._design.partitioned.learning import learn
from ..._design.partitioned.partitions import Partitions
from ..._design.partitioned.reading import PartitionReader
from ..._design.validation import no_rows_error
from ..._util import warn
from ..models.formulas import FormulaInput
from .rows import Census, PartitionedRows, Recipe

if TYPE_CHECKING:
    from ..models.count import CountModel


def read(
    kind: type[CountModel[Any]], given: FormulaInput, data: Any, args: Any, keywords: dict[str, Any]
) -> PartitionedRows:
    """`given` has the formulas, and a frame without rows."""
    positional = list(inspect.signature(kind.__init__).parameters)[3:]
    keywords = {"missing": "drop"} | dict(zip(positional, args, strict=False)) | keywords
    data, keywords = _with_named_columns(data, given.subset, keywords)
    check_rank = keywords.pop("check_rank", True)
    vectors = {key: own for key, own in keywords.items() if key in ROW_RULES and own is not None}
    for key, values in vectors.items():
        look_up(key, values, data._meta)
    words = _words(given.reader)
    used = [name for name in data.columns if name in words or name in vectors.values()]
    scope = given.reader.scope.namespace
    names = {word: scope[word] for word in words if word not in used and word in scope}
    reader = PartitionReader(given.reader.formulas, names, vectors, keywords["missing"])
    partitions = Partitions(data, used)
    # Which rows lack a value is known only once the terms are, so those may be learnt twice.
    for _ in range(2):
        reader, examples, doubts = learn(partitions, reader, list(given.reader.drop_cols))
        inputs = FormulaInput(reader.for_frames(examples.columns), examples, None)
        model = kind(inputs, None, **keywords, check_rank=False)
        recipe = Recipe(reader, model._without_data())
        census = partitions.reduce(recipe.census, Census.merged)
        if census.n_rows == census.n_given:
            break
    if not census.n_active:
        raise no_rows_error(census.lacking, census.n_given)
    for doubt in doubts:
        warn(doubt, ValueWarning)
    recipe = recipe.of_full_rank(census, check_rank)
    recipe.model._largest_count = model._largest_count
    if keywords.get("hasconst") is None:
        matrix = model._design.blocks["main"].dense(model._design.n_rows)
        ones = matrix @ np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
        recipe.model.k_constant = int(np.allclose(ones, 1, 0, 1e-8))
    return PartitionedRows(partitions, recipe, census, examples)


def _words(reader: FormulaReader) -> set[str]:
    terms = [term for own in reader.parsed.values() for term in own.lhs_termlist + own.rhs_termlist]
    codes = [*reader.offsets.values(), *(factor.code for term in terms for factor in term.factors)]
    return {word for code in codes for word in syntax.words_of(code)}


def _with_named_columns(
    data: Any, subset: Any, keywords: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """A Dask Series becomes a column, so that its partitions stay with the frame's."""
    keywords = dict(keywords)
    if keywords.get("absorb") is not None:
        raise ValueError(
            "absorb needs all the rows in memory; call .compute() on the Dask DataFrame, or write "
            "the factors in the formula"
        )
    for key, values in keywords.items():
        if values is None or not (key in ROW_RULES or key.startswith("exog_")):
            continue
        if is_dask(values) and key in ROW_RULES:
            keywords[key] = name = f"<{key}>"
            data = data.assign(**{name: values})
        elif key not in ROW_RULES or not isinstance(values, str | numbers.Real):
            remedy = (
                "the name of a column" if key in ROW_RULES else f"{key[5:]}_formula in its place"
            )
            raise ValueError(
                f"{key} cannot be matched to the rows of a Dask DataFrame; give {remedy}"
            )
    if subset is not None and not is_dask(subset):
        raise ValueError("with a Dask DataFrame, subset must be a Dask Series of booleans")
    return data if subset is None else data[subset], keywords
