"""The regressions that can absorb factors: fit their effects without making them parameters."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from ..._design.absorb.factors import SINGLETONS
from ..._design.design import Design
from ..._likelihood.absorbed import AbsorbedLikelihood, absorbed_starts, some_levels
from ..._likelihood.adjustment import AbsorbedAdjustment
from ..._likelihood.estimators import Estimator, MaximumLikelihood
from ..._likelihood.layout import Layout
from ..._likelihood.likelihood import Likelihood
from ..._likelihood.search import MultiStart
from ..._numeric.jet import Jet
from ..._typing import Array
from .amounts import AmountsModel
from .likelihood import Results


class AbsorbingModel(AmountsModel[Results]):
    """Without absorbed factors, each method defers to its parent's."""

    _is_plain_regression = True

    @property
    def _estimator(self) -> Estimator:
        if self._design.absorbed is None:
            return super()._estimator
        return MaximumLikelihood(MultiStart(absorbed_starts, some_levels), AbsorbedAdjustment)

    def _make_layout(self) -> Layout:
        layout = super()._make_layout()
        return (
            layout
            if self._design.absorbed is None
            else dataclasses.replace(layout, effects=self._effects)
        )

    def _null_size(self) -> int:
        return super()._null_size() - (self._design.absorbed is not None)

    def _likelihood(self, design: Design | None = None) -> Likelihood:
        if self._design.absorbed is None:
            return super()._likelihood(design)
        return self._profiled

    @cached_property
    def _profiled(self) -> AbsorbedLikelihood:
        """It is kept, since it remembers the last effects that it found."""
        return super()._likelihood().extended(AbsorbedLikelihood, crossed=self._design.crossed)

    def _effects(self, params: Array) -> Array:
        """NaN for a level without rows."""
        assert self._design.absorbed is not None
        held = self._design.absorbed.held
        if held is not None and np.array_equal(held[0], params):
            return held[1]
        likelihood = self._profiled
        return np.where(likelihood.crossed.is_present, likelihood.solution(params).effects, np.nan)

    def _rows(self, params: Any, derivatives: bool) -> Jet:
        if self._design.absorbed is None:
            return super()._rows(params, derivatives)
        eta = self._spec.predictors(self._spec.checked(params))
        jets = {name: Jet(eta[name], {name: 1.0} if derivatives else {}) for name in eta}
        with np.errstate(all="ignore"):
            return self._family.distribution(jets).log_prob(*self._bounds(self._design))

    def _free_scores(self, free: Array) -> Array:
        if self._design.absorbed is None:
            return super()._free_scores(free)
        scores = np.zeros((self._design.n_rows, free.size))
        scores[self._design.active] = self._profiled.scores(free)
        return scores

    def _simulated(self, design: Design, params: Array, rng: np.random.Generator) -> Design:
        if design.absorbed is not None and not self._design.n_rows:  # the effects need the counts
            return self._sibling(design)._simulated(design, params, rng)
        return super()._simulated(design, params, rng)

    def _get_init_kwds(self) -> dict[str, Any]:
        keywords, absorbed = super()._get_init_kwds(), self._design.absorbed
        if absorbed is not None:
            keywords.pop(SINGLETONS, None)
            keywords["absorb"] = {own.name: keywords.pop(own.key) for own in absorbed.factors}
        return keywords
