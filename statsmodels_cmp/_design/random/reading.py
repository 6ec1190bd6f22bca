"""From the random terms that were written to those of a design."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..._typing import Array
from ..design import CONSTANT, Block, Design, make_block
from .graphs import read_graph
from .syntax import INDEPENDENT, Request
from .terms import RandomTerm, distinct_keys
from .variables import Variable

MOST_PLACES = 2500  # in a dense field, whose time grows with their cube: minutes at this size
MOST_STEPS = 200_000  # of a vector autoregression, times its groups
BLOCK_STEMS = {"main": "re", "infl": "re_infl", "nu": "re_nu"}


class TermReader:
    """It gives `formulas` and `vectors` to be read with the model's own, and then the terms."""

    def __init__(
        self,
        requests: Mapping[str, Sequence[Request]],
        frame: pd.DataFrame,
        scope: patsy.EvalEnvironment,
        adjacency: Any,
    ) -> None:
        self.frame, self.scope = frame, scope
        self.formulas: dict[str, str] = {}
        self.vectors: dict[str, pd.Series] = {}
        self.drafts: list[tuple[RandomTerm, Request]] = []
        self._learnt: dict[tuple[Any, ...], tuple[Variable, pd.Series]] = {}
        for predictor, own in requests.items():
            for request in own:
                self._add(predictor, request, adjacency)

    def _variable(self, codes: tuple[str, ...], use: Any) -> tuple[Variable, pd.Series]:
        if (codes, use) not in self._learnt:
            self._learnt[codes, use] = Variable.learn(codes, use, self.frame, self.scope)
        return self._learnt[codes, use]

    def _carried(self, variable: Variable, values: pd.Series) -> Variable:
        vector = pd.Series(variable.numbers(values), self.frame.index, name=variable.name)
        vector.attrs = self.frame.attrs
        if not self.vectors.setdefault(variable.key, vector).equals(vector):
            raise ValueError(f"the graphs of {variable.name!r} must have the same regions in order")
        return variable

    def _add(self, predictor: str, request: Request, adjacency: Any) -> None:
        settings: dict[str, Any] = {}
        if request.kind in ("car", "icar"):
            region, values = self._variable(request.places, "factor")
            if (graph := request.options.get("adjacency", adjacency)) is None:
                raise ValueError(f"{request.label} needs adjacency=, the neighbours of each region")
            weights, labels = read_graph(graph, values, region.name)
            settings["links"] = weights.row, weights.col, weights.data
            places = [(dataclasses.replace(region, scale="regions", labels=labels), values)]
        else:
            use = "time" if request.kind in ("ar1", "var1") else "coordinate"
            places = [self._variable((code,), use) for code in request.places]
        if request.kind in ("exponential", "matern"):
            settings["smoothness"] = _smoothness(request)
        factor = (
            self._carried(*self._variable(request.factor, "factor")) if request.factor else None
        )
        block = f"{BLOCK_STEMS[predictor]}{len(self.drafts) + 1}"
        self.formulas[block] = f"~ {request.covariates}"
        carried = tuple(self._carried(*place) for place in places)
        term = RandomTerm(
            request.label, request.kind, predictor, block, factor, carried, np.empty(0), settings
        )
        self.drafts.append((term, request))

    def with_terms(self, design: Design) -> Design:
        """The terms have the levels of the design's rows. One factor alone becomes its groups."""
        terms = []
        for draft, request in self.drafts:
            term = _with_levels(draft, design)
            terms += _by_column(term, design) if request.is_diagonal else [term]
        design.random = tuple(terms)
        if any(term.kind != INDEPENDENT for term in terms):
            design.blocks[CONSTANT] = Block(None, ["Intercept"])
        for key in self.vectors:
            design.sources.pop(key, None)
        if has_one_factor([(term.predictor, request) for term, request in self.drafts]):
            factor = terms[0].factor
            assert factor is not None
            design.vectors["groups"], design.group_labels = (
                design.vectors[factor.key],
                factor.labels,
            )
        return design


def has_one_factor(requests: Sequence[tuple[str, Request]]) -> bool:
    """Whether the likelihood is a product over groups that quadrature can integrate."""
    is_plain = all(own.kind == INDEPENDENT and predictor != "nu" for predictor, own in requests)
    return is_plain and len({own.label for _, own in requests}) == 1


def _smoothness(request: Request) -> float:
    value = request.options.get("smoothness", 0.5 if request.kind == "exponential" else 1.5)
    if not (isinstance(value, numbers.Real) and 0.1 <= float(value) <= 10):
        raise ValueError(f"smoothness must be from 0.1 to 10 in {request.label}, not {value!r}")
    return float(value)


def _by_column(term: RandomTerm, design: Design) -> list[RandomTerm]:
    """Effects that do not correlate are terms of their own."""
    block, terms = design.blocks.pop(term.block), []
    assert block.formula is not None
    for j, name in enumerate(block.columns):
        others = (*block.formula.dropped, *(other for other in block.columns if other != name))
        formula = dataclasses.replace(block.formula, dropped=others)
        terms.append(dataclasses.replace(term, block=f"{term.block}_{j + 1}"))
        column = block.dense(design.n_rows)[:, [j]]
        design.blocks[terms[-1].block] = make_block(column, [name], formula)
    return terms


def _every_pair(groups: Array, places: Array) -> Array:
    return np.column_stack([np.repeat(groups, places.size), np.tile(places, groups.size)])


def _with_levels(term: RandomTerm, design: Design) -> RandomTerm:
    keys = distinct_keys(term.keys_in(design.vectors, design.n_rows)[design.active])[0]
    groups, sizes = np.unique(keys[:, 0], return_counts=True)
    if term.kind == INDEPENDENT and groups.size < 2:
        raise ValueError(
            f"{term.label!r} has a single level in the rows to fit, which shows nothing of how its "
            "levels differ; leave that term out"
        )
    if term.kind != INDEPENDENT and sizes.max() < 2:
        within = "" if term.factor is None else f" within each level of {term.factor.name!r}"
        raise ValueError(
            f"{term.label} has a single time or place{within}, which shows nothing of how they "
            "correlate; leave that term out"
        )
    settings = term.settings
    if term.kind in ("ar1", "var1"):
        settings = _steps(keys)
    if term.kind == "var1":
        keys = _whole_grid(term, keys, settings)
    elif term.kind in ("car", "icar"):
        assert term.places[0].labels is not None
        keys = _every_pair(groups, np.arange(len(term.places[0].labels), dtype=float))
    elif "smoothness" in settings and np.sum(sizes**2.0) > MOST_PLACES**2:
        raise ValueError(
            f"{term.label} has {len(keys):,} distinct places, too many for a dense field, whose "
            f"limit is {MOST_PLACES:,} in one group; round the coordinates, use car() on a grid of "
            "cells, or use a smooth such as s(x, y)"
        )
    return dataclasses.replace(term, keys=keys, settings=settings)


def _steps(keys: Array) -> dict[str, Any]:
    """Times are regular if every gap within a group is a whole number of one common step."""
    gaps = np.diff(keys[:, 1])[np.diff(keys[:, 0]) == 0]
    ratios = gaps / gaps.min()
    is_regular = bool(np.allclose(ratios, np.round(ratios), 0, 1e-6) and np.median(ratios) < 10)
    return {"step": float(gaps.min() if is_regular else np.median(gaps)), "is_regular": is_regular}


def _whole_grid(term: RandomTerm, keys: Array, settings: dict[str, Any]) -> Array:
    """For each group, every step from the first time to the last. Seen times keep their values."""
    times, groups = np.unique(keys[:, 1]), np.unique(keys[:, 0])
    steps = (times - times[0]) / settings["step"]
    if not (settings["is_regular"] and np.allclose(steps, np.round(steps), 0, 1e-6)):
        raise ValueError(f"{term.label} needs times that are whole steps apart; round them")
    if steps[-1] * groups.size > MOST_STEPS:
        raise ValueError(f"{term.label} spans over {MOST_STEPS:,} steps; use coarser times")
    grid = times[0] + settings["step"] * np.arange(round(steps[-1]) + 1)
    grid[np.round(steps).astype(int)] = times
    return _every_pair(groups, grid)


def with_variables(design: Design, terms: Sequence[RandomTerm], frame: pd.DataFrame) -> Design:
    """New rows, with those variables of the terms for which their frame has the columns."""
    variables = {own.key: own for term in terms for own in term.variables}
    found = {key: own.values_in(frame) for key, own in variables.items()}
    return design.with_vectors(
        **{key: variables[key].numbers(own) for key, own in found.items() if own is not None}
    )
