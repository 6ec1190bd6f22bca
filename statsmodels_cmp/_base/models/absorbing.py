"""The regressions that can absorb factors: fit their effects without making them parameters."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._design.absorb.factors import SINGLETONS
from ..._design.design import Design
from ..._inference.advice import Advice
from ..._likelihood.absorbed import AbsorbedLikelihood, absorbed_starts, some_levels
from ..._likelihood.adjustment import AbsorbedAdjustment
from ..._likelihood.estimate import Estimate
from ..._likelihood.estimators import Estimator, MaximumLikelihood
from ..._likelihood.layout import Layout
from ..._likelihood.likelihood import Likelihood
from ..._likelihood.search import MultiStart
from ..._numeric.jet import Jet
from ..._probability import Distribution
from ..._typing import Array
from ...families._base import CountFamily
from ...families._counts import PseudoPoisson
from ..results.covariance import CovarianceOptions
from .count import CountModel
from .likelihood import Results


class AbsorbingModel(CountModel[Results]):
    """With neither absorbed factors nor a fractional response, it is a plain `CountModel`."""

    _is_plain_regression = True

    @property
    def _takes_amounts(self) -> bool:
        return isinstance(self._family, CountFamily) and self._family.is_poisson

    def _adopt(
        self, design: Design, options: dict[str, Any], k_constant: int, frame: pd.DataFrame | None
    ) -> None:
        super()._adopt(design, options, k_constant, frame)
        if design.response == "amounts":
            self._family = PseudoPoisson()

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

    def _counts(self, design: Design, which: str, y_values: Any) -> Array | None:
        if which in ("prob", "prob-zero", "mean-nonzero"):
            self._spec.require_counts(f"which={which!r}")
        return super()._counts(design, which, y_values)

    def _draw(self, distribution: Distribution, design: Design, rng: np.random.Generator) -> Array:
        self._spec.require_counts("simulation")
        return super()._draw(distribution, design, rng)

    def _distribution(self, design: Design, params: Array, component: int | None = None) -> Any:
        self._spec.require_counts("a distribution")
        return super()._distribution(design, params, component)

    def _advice(self, estimate: Estimate, covariance: CovarianceOptions) -> Advice:
        if (
            self._design.response == "amounts"
            and not covariance.is_robust
            and covariance.scale is None
        ):
            caution = (
                "the response is fractional, so Poisson's errors depend on its unit and mean "
                "nothing; fit with cov_type='cluster' or 'HC0'."
            )
            return Advice([caution], [], SpecificationWarning)
        return super()._advice(estimate, covariance)

    def _get_init_kwds(self) -> dict[str, Any]:
        keywords, absorbed = super()._get_init_kwds(), self._design.absorbed
        if absorbed is not None:
            keywords.pop(SINGLETONS, None)
            keywords["absorb"] = {own.name: keywords.pop(own.key) for own in absorbed.factors}
        return keywords
