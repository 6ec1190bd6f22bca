"""The restricted likelihood's adjustment, with several random terms."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._likelihood.adjustment import row_information
from ..._numeric.jet import Jet
from ..._typing import Array
from ..adjustment import MixedAdjustment
from .likelihood import LaplaceLikelihood


class LaplaceAdjustment(MixedAdjustment):
    """The information is what is left of X'WX once all the main predictor's effects are fitted."""

    likelihood: LaplaceLikelihood

    @cached_property
    def n_units(self) -> float:
        return max(len(own.term.keys) for own in self.likelihood.linkage.latent.structures)

    def _information(self, coefficients: Array, near: Array | None) -> tuple[Array, Jet, Array]:
        rows, size = self.likelihood, self.columns.shape[1]
        if (integral := rows.integral(coefficients)) is None:  # which remembers its last mode
            return np.full((size, size), np.nan), Jet(np.full(1, np.nan)), coefficients
        integrand, effects = integral.integrand, integral.state.effects
        weights, scale = row_information(rows.family, integral.state.eta, False)
        information = self._gram(self.columns, weights.value) + self.precision
        if (loadings := integrand.matrices.get("main")) is not None:
            shared = loadings.cross(rows.row_weights * weights.value, self.columns)
            try:
                information -= shared.T @ integrand.factor({("main", "main"): weights.value}).solve(
                    shared
                )
            except np.linalg.LinAlgError:
                information[:] = np.nan
        return information, scale, effects
