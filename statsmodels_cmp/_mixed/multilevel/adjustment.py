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
        # One more Newton step removes what the search left, which differences would magnify.
        integrand, state = integral.integrand, integral.state
        effects = state.effects + integral.factor.solve(state.gradient)
        weights, scale = row_information(rows.family, integrand.moved_by(effects), False)
        information = self._gram(self.columns, weights.value) + self.precision
        if (loadings := integrand.matrices.get("main")) is not None:
            shared = loadings.cross(rows.row_weights * weights.value, self.columns)
            try:
                factor = integrand.factor({("main", "main"): weights.value})
                information -= shared.T @ factor.solve(shared)
            except np.linalg.LinAlgError:
                information[:] = np.nan
        return information, scale, effects
