"""Learning a formula's levels, centres and knots over all the partitions."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.splines import BS
from patsy.state import Center, Standardize

from ..factors import Columns, Factor, State
from ..formula import Formula
from ..frames import FormulaReader
from ..syntax import explained
from .partitions import Partitions, Place, joined
from .reading import PartitionReader

Learnt = dict[tuple[str, str], dict[str, Any]]  # by factor and transform: its attributes
ORDINARY_ROWS = 20


class _LearntFactor(Factor):
    """Its transforms start from what was learnt, and ask for no more."""

    def __init__(self, learnt: Learnt, code: str, origin: Any = None) -> None:
        super().__init__(code, origin)
        self.learnt = learnt

    def memorize_passes_needed(self, state: State, eval_env: patsy.EvalEnvironment) -> int:
        super().memorize_passes_needed(state, eval_env)
        for name, transform in state["transforms"].items():
            vars(transform).update(self.learnt.get((self.code, name), {}))
        return 0


@dataclasses.dataclass(frozen=True)
class _Survey:
    """What is asked of each partition. The `reader` says which of its rows count."""

    reader: PartitionReader
    learnt: Learnt

    def factors(self, columns: pd.Index) -> Iterator[tuple[Factor, State]]:
        descriptions = self.reader.for_frames(columns).parsed.values()
        terms = (term for description in descriptions for term in description.rhs_termlist)
        for code in dict.fromkeys(factor.code for term in terms for factor in term.factors):
            factor, state = _LearntFactor(self.learnt, code), {}  # type: ignore[var-annotated]
            factor.memorize_passes_needed(state, self.reader.scope)
            yield factor, state

    def on(self, action: Callable[[Columns], Any], rows: pd.DataFrame, number: int) -> Any:
        """Before the kept rows are known, all serve unless a missing value breaks a term."""
        kept = self.reader.kept(rows)
        if not len(rows) or (kept is not None and not kept.any()):
            return None
        try:
            return action(Columns(rows, kept=kept))
        except patsy.PatsyError:
            data = Columns(rows, kept=rows.notna().all(axis=1).to_numpy())
        try:
            return action(data) if len(data.index) else None
        except patsy.PatsyError as error:
            raise explained(error, self.reader.texts["main"], data) from None

    def calls(self, which_pass: int, data: Columns) -> dict[tuple[str, str], list[Any]]:
        """What each transform of this pass would be shown, as briefly as that can be said."""
        found: dict[tuple[str, str], list[Any]] = {}
        for factor, state in self.factors(data.frame.columns):
            if which_pass < len(state["pass_bins"]):
                for name in state["pass_bins"][which_pass]:
                    transform, calls = state["transforms"][name], []  # type: ignore[var-annotated]
                    found[factor.code, name] = calls
                    transform.memorize_chunk = functools.partial(_record, type(transform), calls)
                factor.memorize_chunk(state, which_pass, data)
        return found

    def finished(self, columns: pd.Index, parts: list[Any]) -> Learnt:
        parts = [part for part in parts if part]
        return {
            key: _finished(transform, [call for part in parts for call in part[key]])
            for factor, state in self.factors(columns)
            for name, transform in state["transforms"].items()
            if parts and (key := (factor.code, name)) in parts[0]
        }

    def examples(self, rows: pd.DataFrame, number: int) -> pd.DataFrame:
        """Rows with every cell of every term, and with each number at its least and largest."""
        found = self.on(self._examples, rows, number)
        found = rows.iloc[:0] if found is None else found
        return found.set_axis(pd.Index([Place(label, number) for label in found.index], object))

    def merged(self, examples: list[pd.DataFrame]) -> pd.DataFrame:
        rows, of_all = joined(examples), dataclasses.replace(self.reader, formulas={})
        found = _Survey(of_all, self.learnt).on(self._examples, rows, 0)
        return rows if found is None else found

    def _examples(self, data: Columns) -> pd.DataFrame:
        rows = data.frame if data.kept is None else data.frame[data.kept]
        levels, numbers = {}, [column for _, column in rows.select_dtypes("number").items()]
        for factor, state in self.factors(rows.columns):
            values = factor.values(state, data)
            if _is_categorical(values):
                values = values.data if hasattr(values, "contrast") else values
                levels[factor.code] = pd.factorize(pd.Series(values))[0]
            elif factor.code not in rows.columns:
                numbers += list(np.asarray(values).reshape(len(rows), -1).T)
        chosen = [np.flatnonzero(rows.notna().all(axis=1))[:ORDINARY_ROWS]]
        for column in numbers:
            values = pd.Series(column).to_numpy(dtype=float, na_value=np.nan)
            if not np.isnan(values).all():
                chosen.append(np.array([np.nanargmin(values), np.nanargmax(values)]))
        for description in self.reader.for_frames(rows.columns).parsed.values():
            for term in description.rhs_termlist:
                if cells := {f.code: levels[f.code] for f in term.factors if f.code in levels}:
                    chosen.append(np.flatnonzero(~pd.DataFrame(cells).duplicated()))
        return rows.iloc[np.unique(np.concatenate(chosen))]


def _is_categorical(values: Any) -> bool:
    if hasattr(values, "contrast") or isinstance(
        getattr(values, "dtype", None), pd.CategoricalDtype
    ):
        return True
    return np.asarray(values[:1]).dtype.kind not in "iuf"


def _record(kind: type, calls: list[Any], *args: Any, **kwargs: Any) -> None:
    """Centres need only moments, and a spline with given knots only the range. Any other
    transform needs its whole column."""
    if kind in (Center, Standardize):
        x = np.asarray(args[0], dtype=float).reshape(len(args[0]), -1)
        calls += [(len(x), x.mean(axis=0), x.var(axis=0))] if len(x) else []
    elif kind is BS and len(args) == 1 and kwargs.get("knots") is not None:
        calls += [((np.array([args[0].min(), args[0].max()]),), kwargs)] if len(args[0]) else []
    else:
        calls.append(((np.asarray(args[0]), *args[1:]), kwargs))


def _finished(transform: Any, calls: list[Any]) -> dict[str, Any]:
    if type(transform) in (Center, Standardize):
        sizes, means, variances = map(np.array, zip(*calls, strict=True))
        mean = sizes @ means / sizes.sum()
        transform.memorize_chunk(mean[None])
        if isinstance(transform, Standardize):
            transform.current_n = int(sizes.sum())
            transform.current_M2 = sizes @ (variances + (means - mean) ** 2)
    else:
        for args, kwargs in calls:
            transform.memorize_chunk(*args, **kwargs)
    transform.memorize_finish()
    return vars(transform)


def learn(
    partitions: Partitions, reader: PartitionReader, drop_cols: list[str]
) -> tuple[PartitionReader, pd.DataFrame, list[str]]:
    """From the rows that `reader` keeps: a reader with new formulas, some rows that show all
    their levels, and any doubts about those."""
    survey, columns = _Survey(reader, {}), pd.Index(partitions.columns)
    depth = max((len(state["pass_bins"]) for _, state in survey.factors(columns)), default=0)
    for which_pass in range(depth):
        calls = functools.partial(survey.on, functools.partial(survey.calls, which_pass))
        learnt = partitions.reduce(calls, functools.partial(survey.finished, columns))
        survey = _Survey(reader, survey.learnt | learnt)
    examples = partitions.reduce(survey.examples, survey.merged)
    if not len(examples):
        raise ValueError("no rows are left to fit: the data are empty, or each row lacks a value")
    # Twice, or a level's one row would look like an identifier's.
    examples = pd.concat([examples, examples])
    local = FormulaReader(
        reader.texts,
        reader.scope,
        drop_cols,
        columns,
        factor=functools.partial(_LearntFactor, survey.learnt),
    )
    formulas, doubts = local.learn(examples)
    formulas = {key: Formula.from_state(own.to_state()) for key, own in formulas.items()}
    return dataclasses.replace(reader, formulas=formulas), examples, doubts
