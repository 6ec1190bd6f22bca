"""The results of an additive model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.results.results import CMPResultsWrapper
from ..._typing import Array
from ..._util import public
from .smoothed_results import SmoothedResults

if TYPE_CHECKING:
    from .model import CMPGAM


@public()
class GAMResults(SmoothedResults):
    """A fitted additive model. It has the interface of `CMPResults`, and these as well.

    The covariance is the inverse of the penalised information, so bands allow for the bias of
    smoothing. The criteria count effective degrees of freedom. `get_margeff` has only the
    parametric terms, and `marginal_effects` the smooths' variables too.

    Attributes
    ----------
    alpha : Series
        The weight of each smooth's penalty.
    edf : Series
        The effective degrees of freedom of each parameter.
    """

    model: CMPGAM

    def get_hat_matrix_diag(self, observed: bool = True) -> Array:  # type: ignore[override]
        """The leverage of each row in the penalised fit of the main predictor."""
        model, at = self.model, self.model._layout.slots["main"].positions
        model._spec.require_data()
        factors = model.hessian_factor(self.params)
        weights = -(factors[0] if isinstance(factors, tuple) else factors)
        return weights * (
            (model.exog @ self._estimate.covariance[np.ix_(at, at)]) * model.exog
        ).sum(axis=1)

    def predict(  # type: ignore[override]
        self, exog: Any = None, exog_smooth: Any = None, transform: bool = True, **options: Any
    ) -> Any:
        """Predict for the fitted rows or for new ones.

        Beyond its fitted range a smooth goes on as a straight line, or repeats if it is cyclic.

        Parameters
        ----------
        exog, transform, **options
            As in `CMPResults.predict`. A design matrix holds only the parametric columns.
        exog_smooth : array_like, optional
            The smooths' variables, where `exog` is not a frame that has them.
        """
        return super().predict(exog, transform, exog_smooth=exog_smooth, **options)


@public()
class GAMResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `GAMResults`. This is what ``fit`` returns."""
