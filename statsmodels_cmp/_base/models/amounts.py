"""The regressions that take a fractional response at nu = 1, by Poisson's pseudo-likelihood."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..._design.design import Design
from ..._inference.advice import Advice
from ..._likelihood.estimate import Estimate
from ..._probability import Distribution
from ..._typing import Array
from ...families._base import CountFamily
from ...families._counts import PseudoPoisson
from ..results.covariance import CovarianceOptions
from .count import CountModel
from .likelihood import Results


class AmountsModel(CountModel[Results]):
    """Amounts have a mean but no distribution, so what needs one is refused."""

    @property
    def _takes_amounts(self) -> bool:
        return isinstance(self._family, CountFamily) and self._family.is_poisson

    def _adopt(
        self, design: Design, options: dict[str, Any], k_constant: int, frame: pd.DataFrame | None
    ) -> None:
        super()._adopt(design, options, k_constant, frame)
        if design.response == "amounts":
            self._family = PseudoPoisson()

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
