"""The columns of a design that change when its variables take other values."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import patsy

from .._typing import Array, Rows
from .._util import listed, suggestion
from .design import Design, offset_keyword
from .expansion import expand
from .factors import Columns
from .formula import Formula
from .syntax import quoted, words_of
from .variables import Variable, matrix_variables

Values = Mapping[Any, Any]  # for some variables: one value, or an array with one for each row


class Basis(Protocol):
    """Columns of a `block` that are a function of some `columns` of the block "smooth"."""

    @property
    def block(self) -> str: ...
    @property
    def columns(self) -> list[int]: ...
    @property
    def names(self) -> list[str]: ...
    def in_rows(self, table: Array) -> Array: ...


def basis_columns(bases: Sequence[Basis]) -> set[tuple[str, str]]:
    """The pairs of block and name. They are not variables."""
    return {(basis.block, name) for basis in bases for name in basis.names}


class Part(NamedTuple):
    """Some columns of a block. A matrix with one row stands for all."""

    positions: Array
    matrix: Array


class Change(NamedTuple):
    """By block: the columns that replace the design's, and what is added to its offset."""

    parts: dict[str, Part]
    offsets: dict[str, Array]


def _stands_alone(code: str, name: str) -> bool:
    return code in (quoted(name), f"C({quoted(name)})") or code.startswith(f"C({quoted(name)},")


@dataclasses.dataclass(eq=False)
class Covariates:
    """Some rows of a fit: their design, and the user's `frame` for them if there is one."""

    design: Design
    frame: pd.DataFrame | None
    bases: Sequence[Basis] = ()

    def __post_init__(self) -> None:
        self._unmoved: dict[tuple[str, str], Array] = {}

    @classmethod
    def fitted(
        cls, design: Design, frame: pd.DataFrame | None, bases: Sequence[Basis]
    ) -> Covariates:
        """The rows that have some weight."""
        if frame is not None and design.kept is not None:
            frame = frame.iloc[np.flatnonzero(design.kept)]
        whole = cls(design, frame, bases)
        return whole if isinstance(design.active, slice) else whole.take(design.active)

    def take(self, rows: Rows) -> Covariates:
        frame = None if self.frame is None else self.frame.iloc[rows]
        return Covariates(self.design.take(rows), frame, self.bases)

    @property
    def _formulas(self) -> dict[str, Formula]:
        blocks = self.design.blocks.items()
        return {} if self.frame is None else {k: b.formula for k, b in blocks if b.formula}

    def _factors(self) -> Iterator[tuple[str, Formula, patsy.EvalFactor]]:
        for key, formula in self._formulas.items():
            for factor in dict.fromkeys(f for term in formula.info.terms for f in term.factors):
                yield key, formula, factor

    @cached_property
    def variables(self) -> dict[Any, Variable]:
        """Those of the terms, and then those that only an offset or the exposure reads."""
        found: dict[Any, Variable] = {}

        def of_frame(name: Any) -> Variable:
            assert self.frame is not None
            return found.setdefault(name, Variable(name, self.frame[name]))

        for key, formula, factor in self._factors():
            for name in formula.reads(factor):
                of_frame(name).blocks.add(key)
                levels = formula.info.factor_infos[factor].categories
                if levels is not None and _stands_alone(factor.code, name):
                    found[name].categories = levels
        keys = [key for key in self.design.blocks if key not in self._formulas]
        for own in matrix_variables(self.design, keys, basis_columns(self.bases)):
            numeric = (v for v in found.values() if not (v.is_factor or v.columns))
            twin = next((v for v in numeric if np.array_equal(v.numbers, own.numbers)), None)
            if twin is None:
                own.name = f"{min(own.blocks)}_{own.name}" if own.name in found else own.name
                found[own.name] = own
            else:
                twin.columns, twin.blocks = own.columns, twin.blocks | own.blocks
        for variable in found.values():
            variable.blocks |= {b.block for b in self.bases if self._feeds(variable, b)}
        for key in self.design.blocks:
            for name in self.offset_variables(key):
                of_frame(name)
        return found

    def _feeds(self, variable: Variable, basis: Basis) -> bool:
        if (formula := self._formulas.get("smooth")) is None:
            return variable.columns.get("smooth") in basis.columns
        factors = (formula.info.terms[column].factors[0] for column in basis.columns)
        return any(variable.name in formula.reads(factor) for factor in factors)

    def _sources(self, key: str) -> dict[str, Any]:
        """The columns from which a block's offset, or its exposure, was taken by name."""
        keywords = [offset_keyword(key)] + ["exposure"] * (key == "main")
        sources = {} if self.frame is None else self.design.sources
        return {keyword: sources[keyword] for keyword in keywords if keyword in sources}

    def _in_offset_terms(self, key: str) -> list[Any]:
        formula = self._formulas.get(key)
        if formula is None or formula.offset is None:
            return []
        return [word for word in words_of(formula.offset[0]) if word in formula.variables]

    def offset_variables(self, key: str) -> list[Any]:
        return [*self._in_offset_terms(key), *self._sources(key).values()]

    def variable(self, name: Any) -> Variable:
        if name not in self.variables:
            raise ValueError(
                f"{name!r} is not a variable of the model, whose variables are "
                f"{listed(self.variables) or 'none'}{suggestion(name, self.variables)}"
            )
        return self.variables[name]

    def column(self, name: Any) -> Variable:
        """A variable, or any other column of the frame."""
        if name not in self.variables and self.frame is not None and name in self.frame.columns:
            return Variable(name, self.frame[name])
        return self.variable(name)

    def outside_terms(self, blocks: Collection[str]) -> list[str]:
        """The factors of these blocks that read no column of the frame."""
        return [f.code for key, own, f in self._factors() if key in blocks and not own.reads(f)]

    def _data(self, formula: Formula, names: Collection[Any], values: Values) -> Columns:
        """These columns, with one row if all of them have one value."""
        assert self.frame is not None
        given = {name: values[name] if name in values else self.frame[name] for name in names}
        size = max((np.size(column) for column in given.values()), default=self.design.n_rows)
        given = {name: getattr(column, "array", column) for name, column in given.items()}
        return Columns(pd.DataFrame(given, pd.RangeIndex(size), copy=False), formula.levels)

    def _factor_at(self, key: str, factor: patsy.EvalFactor, values: Values) -> Array:
        formula = self._formulas[key]
        names = formula.reads(factor)
        if any(name in values for name in names):
            return formula.values_of(factor, self._data(formula, names, values))
        if (key, factor.code) not in self._unmoved:
            data = self._data(formula, names, {})
            self._unmoved[key, factor.code] = formula.values_of(factor, data)
        return self._unmoved[key, factor.code]

    def _terms_reading(self, key: str, names: Collection[Any]) -> list[patsy.Term]:
        formula = self._formulas[key]
        return [
            term
            for term in formula.info.terms
            if any(name in names for factor in term.factors for name in formula.reads(factor))
        ]

    def _expanded(self, key: str, terms: list[patsy.Term], values: Values) -> Array:
        factors = {f: self._factor_at(key, f, values) for t in terms for f in t.factors}
        size = max(len(own) for own in factors.values())
        return expand(self._formulas[key].info, terms, factors, size)

    def _formula_part(self, key: str, terms: list[patsy.Term], values: Values) -> Part:
        formula, matrix = self._formulas[key], self._expanded(key, terms, values)
        all_names = formula.info.column_names
        names = [name for term in terms for name in all_names[formula.info.term_slices[term]]]
        if (aliasing := self.design.aliasing.get(key)) is not None:
            rows = dict(zip(aliasing.columns, aliasing.relations, strict=True))
            relations = np.array([rows.get(name, 0 * aliasing.relations[0]) for name in names])
            moves = matrix - self._expanded(key, terms, {})
            sizes = (1e-7 * np.abs(moves) + 1e-13 * np.abs(matrix)) @ np.abs(relations)
            is_known = np.all(np.abs(moves @ relations) <= sizes, axis=1)
            matrix = np.where(is_known[:, None], matrix, np.nan)
        place = {name: j for j, name in enumerate(formula.columns)}
        kept = [name in place for name in names]
        if not any(kept):  # only redundant columns move, so the first carries any NaN
            first = self.design.blocks[key].dense(self.design.n_rows)[:, :1]
            return Part(np.zeros(1, dtype=int), first + 0 * matrix[:, :1])
        positions = np.array([place[name] for name in names if name in place])
        return Part(positions, matrix if all(kept) else matrix[:, kept])

    def _offset_change(self, key: str, values: Values) -> Array | None:
        changes = []
        for keyword, name in self._sources(key).items():
            if name in values:
                assert self.frame is not None
                new, old = np.asarray(values[name], float), self.frame[name].to_numpy(dtype=float)
                changes.append(np.log(new / old) if keyword == "exposure" else new - old)
        if any(name in values for name in self._in_offset_terms(key)):
            formula, names = self._formulas[key], self._in_offset_terms(key)
            new, old = (formula.offset_for(self._data(formula, names, v)) for v in (values, {}))
            changes.append(np.asarray(new, float) - np.asarray(old, float))
        return np.asarray(sum(changes)) if changes else None

    def change(self, values: Values, variables: Mapping[Any, Variable] | None = None) -> Change:
        """With these values in place of the rows' own. `variables` may be those of more rows."""
        pieces: dict[str, list[Part]] = {key: [] for key in self.design.blocks}
        for key in self._formulas:
            if terms := self._terms_reading(key, values):
                pieces[key].append(self._formula_part(key, terms, values))
        for name, given in values.items():
            for key, j in (variables or self.variables)[name].columns.items():
                pieces[key].append(Part(np.array([j]), np.reshape(given, (-1, 1)).astype(float)))
        if moved := pieces.pop("smooth", []):
            for block, part in self._bases_at(_joined(moved)):
                pieces[block].append(part)
        offsets = {key: self._offset_change(key, values) for key in self.design.blocks}
        return Change(
            {key: _joined(parts) for key, parts in pieces.items() if parts},
            {key: offset for key, offset in offsets.items() if offset is not None},
        )

    def _bases_at(self, moved: Part) -> Iterator[tuple[str, Part]]:
        """Those that read these columns of the block "smooth"."""
        fitted = self.design.blocks["smooth"].dense(self.design.n_rows)
        for basis in self.bases:
            if (is_moved := np.isin(basis.columns, moved.positions)).any():
                table = fitted[: len(moved.matrix) if is_moved.all() else None].copy()
                table[:, moved.positions] = moved.matrix
                columns = self.design.blocks[basis.block].columns
                places = np.array([columns.index(name) for name in basis.names])
                yield basis.block, Part(places, basis.in_rows(table))

    def require_row_by_row(self, names: Collection[Any]) -> None:
        """Refuse a term in these variables that would not follow them, such as x - x.mean()."""
        rows = np.unique(np.linspace(0, self.design.n_rows - 1, 5).astype(int))[::-1]
        for few in (self.take(rows), self.take(rows[:1]), self.take(rows[-1:])):
            for key in self._formulas:
                for term in self._terms_reading(key, names):
                    if not few._gives_its_columns(key, term):
                        raise ValueError(
                            f"the term {term.name()!r} does not follow from each row of the frame "
                            "alone, so its variables cannot be set to other values. Make a column "
                            "of it, or use center() or standardize(); or, if the frame was changed "
                            "after the fit, fit again"
                        )

    def _gives_its_columns(self, key: str, term: patsy.Term) -> bool:
        try:
            with np.errstate(all="ignore"):
                positions, matrix = self._formula_part(key, [term], {})
        except ValueError:
            return False
        fitted = self.design.blocks[key].dense(self.design.n_rows)[:, positions]
        return np.allclose(matrix, fitted, rtol=1e-9, atol=1e-12 * np.abs(fitted).max())

    def allows(self, variable: Variable, values: list[float]) -> bool:
        """Whether its terms exist there, as a spline's do not beyond its knots."""
        rows = self.take(np.zeros(len(values), dtype=int))
        try:
            change = rows.change({variable.name: np.array(values)}, self.variables)
        except ValueError:
            return False
        arrays = [*(part.matrix for part in change.parts.values()), *change.offsets.values()]
        return all(np.isfinite(array).all() for array in arrays)

    def step_in(self, variable: Variable) -> str | None:
        """A factor that jumps as a numeric variable moves, as x > 3 does."""
        for key, formula, factor in self._factors():
            if variable.name not in formula.reads(factor) or factor.code == quoted(variable.name):
                continue
            if formula.info.factor_infos[factor].type == "categorical":
                return factor.code
            sample = variable.numbers[:: 1 + variable.numbers.size // 500]
            x, sizes = np.unique([*sample, *variable.span]), []
            for _ in range(3):  # a jump stays as large in ever narrower intervals
                rows = self.take(np.zeros(x.size, dtype=int))
                steps = np.abs(np.diff(rows._factor_at(key, factor, {variable.name: x}), axis=0))
                largest = np.nan_to_num(steps).max(axis=1, initial=0)
                if not largest.size:
                    break
                sizes.append(largest.max())
                x = np.linspace(x[largest.argmax()], x[largest.argmax() + 1], 1000)
            if len(sizes) == 3 and sizes[2] > 0.5 * sizes[1]:
                return factor.code
        return None


def _joined(parts: list[Part]) -> Part:
    if len(parts) == 1:
        return parts[0]
    size = max(len(part.matrix) for part in parts)
    matrices = [np.broadcast_to(matrix, (size, matrix.shape[1])) for _, matrix in parts]
    return Part(np.concatenate([part.positions for part in parts]), np.hstack(matrices))
