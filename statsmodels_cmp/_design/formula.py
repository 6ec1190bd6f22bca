"""One patsy formula: learning it from a frame, applying it to others, and storing it."""

from __future__ import annotations

import ast
import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._typing import Array
from .columns import to_floats

NUMERIC_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal"}
Levels = dict[str, tuple[list[Any], bool]]


class Columns(Mapping[str, Any]):
    """A frame's columns, converted on demand to the plain types that patsy reads correctly.

    `levels` gives the categories and ordering that categorical columns had in the fitted data.
    """

    def __init__(self, frame: pd.DataFrame, levels: Levels | None = None) -> None:
        self.frame, self.levels = frame, levels
        self.used: dict[str, pd.Series] = {}

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self.used:
            if name not in self.frame.columns:
                raise KeyError(name)
            column = self.frame[name]
            if column.ndim != 1:
                raise ValueError(f"the data have more than one column named {name!r}")
            self.used[name] = self._plain(name, column)
        return self.used[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.frame.columns)

    def __len__(self) -> int:
        return self.frame.shape[1]

    def require_numbers(self, name: str) -> None:
        if self[name].dtype.kind == "O":
            self.used[name] = pd.Series(to_floats(self[name], f"column {name!r}"), self.frame.index)

    def _plain(self, name: str, column: pd.Series) -> pd.Series:
        if self.levels and name in self.levels:
            dtype, values = pd.CategoricalDtype(*self.levels[name]), column.astype(object)
            if (values.isin(dtype.categories) | values.isna()).all():
                return values.astype(dtype)
        if isinstance(column.dtype, pd.CategoricalDtype) and self.levels is None:
            return column.cat.remove_unused_categories()
        kind = column.dtype.kind
        if column.dtype in (np.float64, np.int64, np.bool_) or kind in "mMc":
            return column
        if kind == "O" and column.dtype != "string":
            column = column.astype(object)
            inferred = pd.api.types.infer_dtype(column)
            kind = "i" if inferred == "integer" else "f" if inferred in NUMERIC_OBJECTS else kind
            kind = "b" if inferred == "boolean" else kind
        if kind in "iub" and not column.hasnans:  # wide enough that x**2 cannot wrap round
            return column.astype(bool if kind == "b" else np.int64)
        values = (
            to_floats(column, f"column {name!r}")
            if kind in "iuf"
            else column.to_numpy(dtype=object, na_value=None, copy=True)
        )
        return pd.Series(values, index=column.index, name=name, dtype=values.dtype)


class _MissingRows(patsy.NAAction):
    """Drops rows as patsy does, and remembers which."""

    def handle_NA(self, values: list[Array], is_NAs: list[Array], origins: Any) -> list[Array]:
        self.missing = np.any(is_NAs, axis=0)
        return [value[~self.missing] for value in values] if self.missing.any() else values


def _explained(error: patsy.PatsyError, text: str) -> ValueError:
    code = f" at {error.origin.relevant_code()!r}" if error.origin is not None else ""
    return ValueError(f"in the formula {text!r}{code}: {error.message}")


def parse(text: str, keyword: str) -> patsy.ModelDesc:
    if not isinstance(text, str):
        raise TypeError(f"{keyword} must be a string such as '~ x', not {type(text).__name__}")
    try:
        parsed = patsy.ModelDesc.from_formula(text)
    except patsy.PatsyError as error:
        raise _explained(error, text) from error
    if keyword == "formula":
        if [len(term.factors) for term in parsed.lhs_termlist] != [1]:
            raise ValueError(f"the formula {text!r} needs one response to the left of '~'")
    elif parsed.lhs_termlist:
        raise ValueError(f"{keyword} must have nothing to the left of '~', but is {text!r}")
    if not parsed.rhs_termlist:
        raise ValueError(f"{keyword} {text!r} has no terms")
    for factor in {f for term in parsed.rhs_termlist for f in term.factors if "|" in f.code}:
        top = ast.parse(factor.code, mode="eval").body
        if isinstance(top, ast.BinOp) and isinstance(top.op, ast.BitOr):
            raise ValueError(
                f"'|' in {text!r} does not separate formulas: use nu_formula or infl_formula "
                "for the other parts, or write I(a | b) for a logical or"
            )
    return parsed


def responses_of(text: str) -> list[str]:
    """The terms to the left of '~'."""
    try:
        codes = [term.name() for term in patsy.ModelDesc.from_formula(text).lhs_termlist]
    except patsy.PatsyError as error:
        raise _explained(error, text) from error
    if not codes:
        raise ValueError(f"the formula {text!r} needs a response to the left of '~'")
    return codes


def response(code: str, columns: Columns, scope: patsy.EvalEnvironment) -> tuple[Any, dict]:
    """The left-hand side as it stands (patsy would expand booleans and text into dummies), and
    the caller's names that it uses."""
    if code.isidentifier() and code in columns:
        return columns[code], {}
    factor, state = patsy.EvalFactor(code), {}  # type: ignore[var-annotated]
    try:
        factor.memorize_passes_needed(state, scope)
        values = factor.eval(state, columns)
    except patsy.PatsyError as error:
        raise _explained(error, code) from error
    if np.ndim(values) == 1 and len(values) == len(columns.frame):
        values = pd.Series(getattr(values, "array", values), columns.frame.index, name=code)
    return values, _outside_names(state, columns.frame.columns)


@dataclasses.dataclass(frozen=True)
class Formula:
    """The right-hand side of a formula, with all that it learnt from the fitted rows."""

    text: str
    info: patsy.DesignInfo
    levels: Levels
    variables: list[str]  # the columns that it reads
    dropped: tuple[str, ...] = ()
    response: tuple[str, dict[str, Any]] | None = None  # its code, and the names that it uses

    @classmethod
    def learn(
        cls, text: str, parsed: patsy.ModelDesc, columns: Columns, scope: patsy.EvalEnvironment
    ) -> Formula:
        try:
            (info,) = patsy.design_matrix_builders(
                [parsed.rhs_termlist], lambda: iter([columns]), scope
            )
        except patsy.PatsyError as error:
            raise _explained(error, text) from error
        for factor_info in info.factor_infos.values():
            # A caller's variable must not stand in for a column that new data lack.
            names = _outside_names(factor_info.state, columns.frame.columns)
            factor_info.state["eval_env"] = _scope_of(names)
        levels = {
            name: (column.cat.categories.tolist(), bool(column.cat.ordered))
            for name, column in columns.used.items()
            if isinstance(column.dtype, pd.CategoricalDtype)
        }
        trees = [ast.parse(f.code, mode="eval") for term in info.terms for f in term.factors]
        words = (getattr(n, "id", getattr(n, "value", "")) for t in trees for n in ast.walk(t))
        variables = [word for word in words if isinstance(word, str) and word in columns.used]
        return cls(text, info, levels, list(dict.fromkeys(variables)))

    @property
    def columns(self) -> list[str]:
        return [name for name in self.info.column_names if name not in self.dropped]

    def apply(self, columns: Columns) -> Array:
        """The design matrix, with NaN in the rows that lack a value."""
        if not self.info.factor_infos:
            return np.ones((len(columns.frame), len(self.columns)))
        for factor, info in self.info.factor_infos.items():
            if info.type == "numerical" and factor.code in columns.frame.columns:
                columns.require_numbers(factor.code)
        action = _MissingRows()
        try:
            (built,) = patsy.build_design_matrices([self.info], columns, NA_action=action)
        except patsy.PatsyError as error:
            raise _explained(error, self.text) from error
        matrix = np.asarray(built)
        if self.dropped:
            matrix = matrix[:, [name not in self.dropped for name in self.info.column_names]]
        if len(matrix) == len(action.missing):
            return matrix
        full = np.full((len(action.missing), matrix.shape[1]), np.nan)
        full[~action.missing] = matrix
        return full

    def matrix_for(self, frame: pd.DataFrame) -> Array:
        return self.apply(Columns(frame, self.levels))

    def response_for(self, frame: pd.DataFrame) -> Any:
        assert self.response is not None
        return response(self.response[0], Columns(frame), _scope_of(self.response[1]))[0]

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
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Formula:
        factor: Callable[[str], Any] = patsy.EvalFactor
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


def _scope_of(names: dict[str, Any]) -> patsy.EvalEnvironment:
    return patsy.EvalEnvironment([names, _BUILTINS])


def _factor_state(kept: dict[str, Any]) -> dict[str, Any]:
    transforms = {}
    for name, (pickled_class, attributes) in kept["transforms"].items():
        transforms[name] = object.__new__(cloudpickle.loads(pickled_class))
        vars(transforms[name]).update(attributes)
    scope = _scope_of(cloudpickle.loads(kept["names"]))
    return {"eval_code": kept["eval_code"], "transforms": transforms, "eval_env": scope}


def _subterm_state(subterm: patsy.SubtermInfo) -> tuple[Any, ...]:
    contrasts = {
        factor.code: (contrast.matrix, list(contrast.column_suffixes))
        for factor, contrast in subterm.contrast_matrices.items()
    }
    return [factor.code for factor in subterm.factors], contrasts, subterm.num_columns


def _subterm(codes: list[str], contrasts: dict[str, Any], num_columns: int) -> patsy.SubtermInfo:
    matrices = {patsy.EvalFactor(c): patsy.ContrastMatrix(*kept) for c, kept in contrasts.items()}
    return patsy.SubtermInfo([patsy.EvalFactor(code) for code in codes], matrices, num_columns)
