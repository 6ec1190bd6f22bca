"""Fitted values, residuals and GLM's measures of fit."""

from __future__ import annotations

import numpy as np

from .._typing import Array
from .core import CoreResults, per_row, remembered


class ResidualResults(CoreResults):
    def _fitted(self, which: str) -> Array:
        return self.model._predict(self.model._design, self.params, which, None)

    def _total(self, values: Array) -> float:
        design = self.model._design
        return float(design.frequencies[design.active] @ values[design.active])

    @per_row
    def fittedvalues(self) -> Array:
        """The mean of each row."""
        return self._fitted("mean")

    @per_row
    def resid_response(self) -> Array:
        """The counts less their means."""
        return self.model.endog - self.fittedvalues

    mu, resid = fittedvalues, resid_response

    @per_row
    def resid_pearson(self) -> Array:
        """The response residuals over the model's own standard deviations."""
        gap, var = self.resid_response, self._fitted("var")
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(gap == 0, 0.0, gap * np.sqrt(self.model.var_weights / var))

    @remembered
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return self._total(self.resid_pearson**2)
