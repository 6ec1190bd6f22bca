"""Fitted values, residuals and GLM's measures of fit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._inference.pit import quantile_residuals
from .._typing import Array, Seed
from .._util import generator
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

    def resid_quantile(self, rng: Seed = None) -> Any:
        """Randomised quantile residuals (Dunn and Smyth 1996): standard normal under the model.

        Parameters
        ----------
        rng : int or Generator, optional
            A seed for the uniform draws within each count's step of the cdf.
        """
        self.model._require_data()
        design, source = self.model._design, generator(rng)
        law, (lower, upper) = self.model._law(design, self.params), self.model._bounds(design)
        values = quantile_residuals(law, lower, upper, source.random(design.n_rows))
        return values if design.index is None else pd.Series(values, design.index)
