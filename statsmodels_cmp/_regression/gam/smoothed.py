"""What a model needs to have smooths among its terms."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._base.models.likelihood import Results
from ..._design import columns
from ..._design.covariates import basis_columns
from ..._design.design import Block, Design
from ..._design.new_rows import new_rows
from ..._likelihood.adjustment import Adjustment
from ..._likelihood.estimators import Estimator, MaximumLikelihood
from ..._likelihood.objective import Coordinates
from ..._typing import Array
from ..zeros import ZeroPartModel
from . import terms
from .estimator import PenalisedLikelihood
from .smoothing import Smoothing
from .smooths import Curve, Smooth, read_smoother, statsmodels_smoother, with_bases
from .surfaces import Surface, thin_plate


class SmoothedModel(ZeroPartModel[Results]):
    """Without the option "smooths" it is a plain model."""

    @property
    def _is_additive(self) -> bool:
        return "smooths" in self._options

    def _get_init_kwds(self) -> dict[str, Any]:
        if self._is_additive:
            raise NotImplementedError(
                "exog holds the spline bases, so it cannot build the model again"
            )
        return super()._get_init_kwds()

    def _add_smooths(self, requests: list[terms.Request], alphas: dict[str, Any]) -> None:
        design, subset, smooths = self._design, self._subset, []
        variables, table = (
            terms.table_columns(requests),
            design.blocks["smooth"].dense(design.n_rows),
        )
        # A level may have lost all its rows.
        requests = [
            r for r in requests if not r.by or _table(design)[:, variables.index(r.by)].any()
        ]
        for block in ("main", "infl", "nu"):
            own = [request for request in requests if request.block == block]
            if own and block not in design.blocks:
                raise ValueError("a smooth of nu cannot be used where nu is fixed")
            weights = _weights(block, alphas.get(block), len(own))
            smooths += [
                _smooth_for(r, variables, design, a) for r, a in zip(own, weights, strict=True)
            ]
        design.blocks["smooth"] = Block(table, variables, design.blocks["smooth"].formula)
        options = self._options | {"smooths": tuple(map(dataclasses.asdict, smooths))}
        frame = getattr(self.data, "frame", None)
        self._adopt(with_bases(design, smooths), options, self.k_constant, frame)
        self._subset = subset
        self._smoothing()  # refuses a term that a smooth repeats

    @property
    def _smooths(self) -> list[Smooth]:
        """Those whose columns the design has; a null model has none."""
        smooths = (
            (Surface if "centres" in state else Curve)(**state)
            for state in self._options.get("smooths", ())
        )
        blocks = self._design.blocks
        return [s for s in smooths if s.block in blocks and s.names[0] in blocks[s.block].columns]

    def _positions(self, smooth: Smooth) -> Array:
        columns = self._design.blocks[smooth.block].columns
        return self._layout.slots[smooth.block].positions[[columns.index(n) for n in smooth.names]]

    def _without_bases(self) -> Design:
        """The design as the user gave it."""
        design, blocks, bases = self._design, {}, basis_columns(self._smooths)
        for key, block in design.blocks.items():
            names = [name for name in block.columns if (key, name) not in bases]
            constant = names in (["Intercept"], ["const"]) or block.matrix is None
            blocks[key] = Block(
                None if constant else block.dense(0)[:, : len(names)], names, block.formula
            )
        return dataclasses.replace(design, blocks=blocks)

    def _new_rows(self, exog: Any, transform: bool, rows: dict[str, Any]) -> Design:
        if not self._is_additive:
            return super()._new_rows(exog, transform, rows)
        frame = columns.to_pandas(exog)
        fitted, given = self._without_bases(), rows.get("exog_smooth")
        if exog is None and all(v is None for key, v in rows.items() if key != "unseen"):
            return super()._new_rows(None, transform, {})
        if exog is None and given is not None and fitted.blocks["main"].matrix is None:
            exog, transform = np.ones((len(given), 1)), False
        if given is None and isinstance(frame, pd.DataFrame):
            variables = fitted.blocks["smooth"]
            if variables.formula is None and set(variables.columns) <= set(frame.columns):
                rows["exog_smooth"] = frame[variables.columns]
        design = new_rows(fitted, exog, transform, rows)
        if "smooth" not in design.blocks:
            raise ValueError(
                f"the new rows need exog_smooth, with {fitted.blocks['smooth'].columns}"
            )
        return with_bases(design, self._smooths)

    def _smoothing(self) -> Smoothing:
        design = self._design.take(self._design.active)
        return Smoothing.build(self._likelihood(), design, self._layout, self._smooths)

    @cached_property
    def _chosen(self) -> tuple[Array, bool]:
        given = np.array(
            [np.nan if smooth.alpha is None else smooth.alpha for smooth in self._smooths]
        )
        with np.errstate(all="ignore"):
            return self._smoothing().choose(
                given, self._with_prior, self._criterion.reml, self._maximum_likelihood
            )

    def _free_coordinates(self) -> Coordinates:
        if not self._is_additive:
            return super()._free_coordinates()
        return self._smoothing().coordinates(self._chosen[0])

    @property
    def _maximum_likelihood(self) -> MaximumLikelihood:
        """The estimator at given weights of the penalties."""
        return MaximumLikelihood(adjustment=Adjustment)

    @property
    def _estimator(self) -> Estimator:
        if not self._is_additive:
            return self._maximum_likelihood
        return PenalisedLikelihood(self._smoothing, lambda: self._chosen, self._maximum_likelihood)


def _smooth_for(
    request: terms.Request, variables: list[str], design: Design, alpha: float | None
) -> Smooth:
    table, weights = _table(design), design.frequencies[design.active]
    by = None if request.by is None else variables.index(request.by)
    if by is not None:
        table, weights = table[table[:, by] != 0], weights[table[:, by] != 0]
    at, name = [variables.index(own) for own in request.variables], ", ".join(request.variables)
    try:
        if len(at) == 2:
            smooth: Smooth = thin_plate(
                table[:, at], weights, name, request.block, at, alpha, **request.options
            )
        else:
            x = table[:, at[0]]
            basis = request.smoother or statsmodels_smoother(x, name, **request.options)
            smooth = read_smoother(basis, x, weights, request.block, at[0], alpha)
    except ValueError as error:
        if by is None:
            raise
        raise ValueError(f"for {request.by_label[1:]}, {error}") from None
    return dataclasses.replace(smooth, by=by, by_label=request.by_label)


def _table(design: Design) -> Array:
    return design.blocks["smooth"].dense(design.n_rows)[design.active]


def _weights(block: str, given: Any, count: int) -> list[float | None]:
    values = [given] * count if np.ndim(given) == 0 else list(given)
    if len(values) != count or not all(value is None or value >= 0 for value in values):
        raise ValueError(
            f"{'alpha' if block == 'main' else 'alpha_nu'} must be None or a non-negative number, "
            f"or a list with one for each of the {count} smooths, not {given!r}"
        )
    return values
