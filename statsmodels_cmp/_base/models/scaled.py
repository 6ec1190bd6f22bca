"""Models whose parameters are mostly not coefficients, but quantities with ranges of their own."""

from __future__ import annotations

from typing import Any

from ..._inference.bayes.defaults import DefaultPriors
from ..._likelihood.parametrisation import Parametrisation
from ..._likelihood.scales import Scale
from ..._typing import Array
from .likelihood import LikelihoodModel, Results


class ScaledModel(LikelihoodModel[Results]):
    """The likelihood and the layout's predictors are in the free parameters."""

    _unit_groups = None
    _has_expected_information = False
    _default_priors = DefaultPriors(centres={}, widens=True)

    def _scales(self) -> list[Scale]:
        """The range of each parameter that has one."""
        return []

    @property
    def _parametrisation(self) -> Parametrisation:
        return Parametrisation(self._scales())

    def _free(self, params: Any) -> Array:
        return self._parametrisation.free(self._spec.checked(params))
