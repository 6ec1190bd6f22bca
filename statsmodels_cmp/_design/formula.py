"""One patsy formula: learning it from a frame, applying it to others, and storing it."""

from __future__ import annotations

import ast
import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Collection, Sized
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._numeric.sparse import SparseMatrix
from .._typing import Array
from .columns import check_length
from .expansion import expand, expand_sparsely, factor_values, is_missing
from .factors import Columns, Factor, Levels
from .syntax import explained, words_of

Expression = tuple[str, dict[str, Any]]  # its code, and the caller's names that it uses


def evaluate(code: str, columns: Columns, scope: patsy.EvalEnvironment) -> tuple[Any, Expression]:
    """A response or an offset as it stands (patsy would expand booleans and text into dummies),
    and what it takes to evaluate it on other rows."""
    if code.isidentifier() and code in columns:
        return columns.kept_part(columns[code]), (code, {})
    factor, state = Factor(code), {}  # type: ignore[var-annotated]
    try:
        factor.memorize_passes_needed(state, scope)
        values = factor.values(state, columns)
    except patsy.PatsyError as error:
        raise explained(error, code, columns) from error
    if np.ndim(values) == 1 and len(values) == len(columns.index):
        values = pd.Series(getattr(values, "array", values), columns.index, name=code)
        values.attrs = columns.frame.attrs
    # The caller's own array says nothing about new rows.
    names = _outside_names(state, columns.frame.columns)
    return values, (code, {name: v for name, v in names.items() if not isinstance(v, Sized)})


@dataclasses.dataclass(frozen=True)
class Formula:
    """The right-hand side of a formula, with all that it learnt from the fitted rows."""

    text: str
    info: patsy.DesignInfo
    levels: Levels
    variables: list[str]  # the columns that it reads
    dropped: tuple[str, ...] = ()
    response: Expression | None = None
    offset: Expression | None = None  # the sum of its offset() terms
    has_further_offset: bool = False  # given as an argument

    @classmethod
    def learn(
        cls,
        text: str,
        parsed: patsy.ModelDesc,
        columns: Columns,
        scope: patsy.EvalEnvironment,
        factor: Callable[..., Factor] = Factor,
    ) -> Formula:
        terms = [
            patsy.Term(factor(f.code, f.origin) for f in t.factors) for t in parsed.rhs_termlist
        ]
        columns.seeks_levels = True
        try:
            (info,) = patsy.design_matrix_builders([terms], lambda: iter([columns]), scope)
        except patsy.PatsyError as error:
            raise explained(error, text, columns) from error
        finally:
            columns.seeks_levels = False
        for factor_info in info.factor_infos.values():
            # A caller's variable must not stand in for a column that new data lack.
            names = _outside_names(factor_info.state, columns.frame.columns)
            factor_info.state["eval_env"] = scope_of(names)
        levels = {
            name: (column.cat.categories.tolist(), bool(column.cat.ordered))
            for name, column in columns.used.items()
            if isinstance(column.dtype, pd.CategoricalDtype)
        }
        words = (word for term in info.terms for f in term.factors for word in words_of(f.code))
        variables = [word for word in words if word in columns.used]
        return cls(text, info, levels, list(dict.fromkeys(variables)))

    @property
    def columns(self) -> list[str]:
        return [name for name in self.info.column_names if name not in self.dropped]

    def values_of(self, factor: patsy.EvalFactor, columns: Columns, unseen: str = "raise") -> Array:
        try:
            values = factor_values(self.info.factor_infos[factor], columns, unseen)
        except patsy.PatsyError as error:
            raise explained(error, self.text, columns) from error
        check_length(len(values), len(columns.index), f"{factor.code!r} in {self.text!r}")
        return values

    def apply(
        self, columns: Columns, restored: Collection[str] = (), unseen: str = "raise"
    ) -> Array:
        """The design matrix, with NaN in the rows that lack a value.

        The `restored` columns are in it although they were dropped.
        """
        values = {f: self.values_of(f, columns, unseen) for f in self.info.factor_infos}
        with np.errstate(invalid="ignore", over="ignore"):
            matrix = expand_sparsely(self.info, values, len(columns.index))
            if matrix is None:
                matrix = expand(self.info, self.info.terms, values, len(columns.index))
        wanted = [name in restored or name not in self.dropped for name in self.info.column_names]
        matrix = matrix if all(wanted) else matrix[:, wanted]
        entries = matrix.values if isinstance(matrix, SparseMatrix) else matrix
        for factor, own in values.items():
            if (rows := is_missing(own)).any():
                columns.gaps[factor.origin.relevant_code() if factor.origin else factor.code] = rows
                entries[rows] = np.nan
        return matrix

    def reads(self, factor: patsy.EvalFactor) -> list[str]:
        """The columns of the frame that a factor depends on."""
        return [word for word in dict.fromkeys(words_of(factor.code)) if word in self.variables]

    @property
    def covariates(self) -> set[patsy.EvalFactor]:
        """The factors that are one column of numbers."""
        return {factor for factor, info in self.info.factor_infos.items() if info.num_columns == 1}

    def factors_of(self, column: str) -> set[patsy.EvalFactor]:
        position, slices = self.info.column_name_indexes[column], self.info.term_slices
        return next(set(term.factors) for term, own in slices.items() if position < own.stop)

    def is_coded(self, column: str) -> bool:
        """Whether it comes from a factor's dummies or from a spline's basis."""
        return bool(self.factors_of(column) - self.covariates)

    def response_for(self, frame: pd.DataFrame) -> Any:
        assert self.response is not None
        return evaluate(self.response[0], Columns(frame), scope_of(self.response[1]))[0]

    def offset_for(self, columns: Columns) -> Any:
        assert self.offset is not None
        return evaluate(self.offset[0], columns, scope_of(self.offset[1]))[0]

    def terms(self) -> dict[str, list[int]]:
        """The positions of each term's columns."""
        position = {name: j for j, name in enumerate(self.columns)}
        found = {
            term: [position[name] for name in self.info.column_names[where] if name in position]
            for term, where in self.info.term_name_slices.items()
        }
        return {term: where for term, where in found.items() if where}

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula.from_state, (self.to_state(),)

    def to_state(self) -> dict[str, Any]:
        """Plain data. patsy's objects refuse to be pickled, so they are taken apart."""
        factors = {
            factor.code: {
                "type": info.type,
                "num_columns": info.num_columns,
                "categories": info.categories,
                "eval_code": info.state["eval_code"],
                "transforms": {
                    name: (cloudpickle.dumps(type(transform)), vars(transform))
                    for name, transform in info.state["transforms"].items()
                },
                "names": cloudpickle.dumps(_outside_names(info.state, ())),
            }
            for factor, info in self.info.factor_infos.items()
        }
        terms = [
            ([f.code for f in term.factors], [_subterm_state(subterm) for subterm in subterms])
            for term, subterms in self.info.term_codings.items()
        ]
        return {
            "text": self.text,
            "columns": list(self.info.column_names),
            "factors": factors,
            "terms": terms,
            "levels": self.levels,
            "variables": self.variables,
            "dropped": self.dropped,
            "response": cloudpickle.dumps(self.response),
            "offset": cloudpickle.dumps(self.offset),
            "has_further_offset": self.has_further_offset,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Formula:
        factor: Callable[[str], Any] = Factor
        infos = {
            factor(code): patsy.FactorInfo(
                factor(code), kept["type"], _factor_state(kept), kept["num_columns"],
                kept["categories"],
            )
            for code, kept in state["factors"].items()
        }  # fmt: skip
        codings = OrderedDict(
            (patsy.Term(map(factor, codes)), [_subterm(*subterm) for subterm in subterms])
            for codes, subterms in state["terms"]
        )
        info = patsy.DesignInfo(state["columns"], infos, codings)
        return cls(
            state["text"],
            info,
            state["levels"],
            state["variables"],
            state["dropped"],
            cloudpickle.loads(state["response"]),
            cloudpickle.loads(state["offset"]) if "offset" in state else None,  # not in format 1
            state.get("has_further_offset", False),
        )


_BUILTINS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}


def _outside_names(state: dict[str, Any], shadowed: Collection[str]) -> dict[str, Any]:
    """The caller's variables and functions that a factor refers to."""
    namespace = state["eval_env"].namespace
    nodes = ast.walk(ast.parse(state["eval_code"], mode="eval"))
    return {
        name: namespace[name]
        for name in {node.id for node in nodes if isinstance(node, ast.Name)}
        if name in namespace
        and name not in shadowed
        and not (name in _BUILTINS and namespace[name] is _BUILTINS[name])
    }


def scope_of(names: dict[str, Any]) -> patsy.EvalEnvironment:
    return patsy.EvalEnvironment([names, _BUILTINS])


def _factor_state(kept: dict[str, Any]) -> dict[str, Any]:
    transforms = {}
    for name, (pickled_class, attributes) in kept["transforms"].items():
        transforms[name] = object.__new__(cloudpickle.loads(pickled_class))
        vars(transforms[name]).update(attributes)
    scope = scope_of(cloudpickle.loads(kept["names"]))
    return {"eval_code": kept["eval_code"], "transforms": transforms, "eval_env": scope}


def _subterm_state(subterm: patsy.SubtermInfo) -> tuple[Any, ...]:
    contrasts = {
        factor.code: (contrast.matrix, list(contrast.column_suffixes))
        for factor, contrast in subterm.contrast_matrices.items()
    }
    return [factor.code for factor in subterm.factors], contrasts, subterm.num_columns


def _subterm(codes: list[str], contrasts: dict[str, Any], num_columns: int) -> patsy.SubtermInfo:
    matrices = {Factor(c): patsy.ContrastMatrix(*kept) for c, kept in contrasts.items()}
    return patsy.SubtermInfo([Factor(code) for code in codes], matrices, num_columns)
