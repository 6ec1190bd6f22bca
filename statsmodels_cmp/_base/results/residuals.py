"""Fitted values, residuals and GLM's measures of fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from ..._design.design import Design
from ..._inference import deviance
from ..._inference.delta import Quantity
from ..._inference.influence import mean_slopes
from ..._inference.pit import quantile_residuals
from ..._inference.prediction import Prediction
from ..._inference.spread import dispersion_indices
from ..._probability import CMP
from ..._typing import Array, Seed
from ..._util import generator, reject_unknown
from .core import per_row, remembered
from .null import RegressionResults


class ResidualResults(RegressionResults):
    _prediction_class = Prediction
    _options_of_means: Mapping[str, Any] = MappingProxyType({})

    def _new_rows(self, exog: Any, transform: bool, **rows: Any) -> Design:
        return self.model._new_rows(exog, transform, rows)

    def _with_what_is_known(self, design: Design) -> Design:
        """Other rows of the model's data, with what this fit has learnt of their groups."""
        return design

    def _quantity_on(
        self, which: str, y_values: Any = None, **options: Any
    ) -> Callable[[Design], Quantity]:
        """What `predict` evaluates on a design, under those of its options that are not rows."""
        reject_unknown(options, (), "this model")
        return lambda design: self.model._quantity(design, which, y_values)

    def _fitted(self, which: str) -> Array:
        return self.model._predict(self._design, self.params, which, None)

    def _total(self, values: Array) -> float:
        design = self._design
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

    @remembered
    def _dispersion_indices(self) -> dict[float, tuple[float, float]]:
        spec = self.model._spec
        has_shapes = "main" in spec.layout.slots and any(
            c.has_two_shapes for c in spec.family.cores
        )
        return dispersion_indices(self._fit) if has_shapes else {}

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        (table,), critical = super()._derived_tables(alpha), self._critical_value(alpha)
        for mean, (value, error) in self._dispersion_indices.items():
            with np.errstate(over="ignore"):
                index, *ends = np.exp([value, value - critical * error, value + critical * error])
            table.loc[f"var/mean at {mean:.3g}"] = [index, index * error, *ends]
        return [table]

    def _notes(self) -> list[str]:
        note = (
            "nu and r trade off, so read the spread from var/mean. It is given at the 10th, 50th "
            "and 90th percentiles of exp(main predictor), before any zero part or truncation."
        )
        return super()._notes() + [note] * bool(self._dispersion_indices)

    def _require_one_regression(self, name: str) -> None:
        """Refuse `name` where the model has no saturated fit."""

    @per_row
    def _deviances(self) -> Array:
        self._require_one_regression("the deviance")
        model, design = self.model, self._design
        eta, (lower, upper) = (
            model._spec.layout.predictors(design, self.params),
            model._bounds(design),
        )
        with np.errstate(all="ignore"):
            best = deviance.saturated_log_likelihood(model._spec.family, eta, lower, upper)
            fitted = model._row_distribution(design, self.params).log_prob(lower, upper).value
        return 2 * model.var_weights * np.maximum(best - fitted, 0)

    @remembered
    def deviance(self) -> float:
        """Twice the gap to the saturated log-likelihood, at the fitted dispersion.

        Fits with different dispersions have different saturated models: compare their ``llf``.
        """
        self._require_one_regression("deviance")
        return self._total(self._deviances)

    @per_row
    def resid_deviance(self) -> Array:
        """The signed roots of each row's share of the deviance."""
        lower, upper = self.model._bounds(self._design)
        side = np.where(
            upper == np.inf, 1, np.where((lower == 0) & (upper > 0), -1, self.resid_response)
        )
        return np.sign(side) * np.sqrt(self._deviances)

    @per_row
    def _null_fit(self) -> tuple[float, Array]:
        self._require_one_regression("the null fit")
        return deviance.null_fit(self)

    @per_row
    def null(self) -> Array:
        """The means with constant predictors, at the fitted dispersion."""
        return self._null_fit[1]

    @remembered
    def null_deviance(self) -> float:
        """The deviance of `null`."""
        return self.deviance + 2 * (self.llf - self._null_fit[0])

    @property
    def bic_deviance(self) -> float:
        """GLM's older BIC, from the deviance."""
        return self.deviance - self.df_resid * np.log(self.wnobs)

    @per_row
    def resid_working(self) -> Array:
        """GLM's working residuals: under the log link, the response residuals over the means."""
        family = self.model._spec.family
        if family.main_link == "log":
            return self.resid_response / self.fittedvalues
        slopes = mean_slopes(self)  # a mixture's components move together
        return self.resid_response / sum(slopes[name] for name in family.main_predictors)

    @per_row
    def resid_anscombe_unscaled(self) -> Array:
        """Anscombe's residuals, for the CMP's variance function. Plain regressions only."""
        distribution = self.model._row_distribution(self._design, self.params)
        if not isinstance(distribution, CMP):
            raise AttributeError("Anscombe residuals need a variance that follows from the mean")
        with np.errstate(all="ignore"):
            return deviance.anscombe_residuals(distribution, self.model.endog) * np.sqrt(
                self.model.var_weights
            )

    @per_row
    def resid_anscombe(self) -> Array:
        """The same, over the root of ``scale``."""
        return self.resid_anscombe_unscaled / np.sqrt(self.scale)

    resid_anscombe_scaled = resid_anscombe

    def resid_quantile(self, rng: Seed = None) -> Any:
        """Randomised quantile residuals (Dunn and Smyth 1996): standard normal under the model.

        Parameters
        ----------
        rng : int or Generator, optional
            A seed for the uniform draws within each count's step of the cdf.
        """
        self.model._spec.require_data()
        self.model._spec.require_counts("resid_quantile")
        design, source = self._design, generator(rng)
        distribution, (lower, upper) = (
            self.model._row_distribution(design, self.params),
            self.model._bounds(design),
        )
        values = quantile_residuals(distribution, lower, upper, source.random(design.n_rows))
        return values if design.index is None else pd.Series(values, design.index)
