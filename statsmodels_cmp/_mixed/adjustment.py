"""The restricted likelihood's adjustment in a mixed model."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._likelihood.adjustment import Adjustment, row_information
from .._numeric.jet import Jet
from .._numeric.linalg import log_determinant
from .._typing import Array
from .effects import loadings_in
from .likelihood import MixedLikelihood
from .quadrature import Integral

STEP = 1e-6


class MixedAdjustment(Adjustment):
    """The information is what is left of X'WX once each group's effects are fitted too.

    W is taken at the effects' modes, so this is Laplace's approximation whatever the rule.
    """

    has_one_df = False

    @cached_property
    def n_units(self) -> float:
        assert isinstance(self.likelihood, MixedLikelihood)
        return len(self.likelihood.units)

    def _information(self, coefficients: Array, near: Array | None) -> tuple[Array, Jet, Array]:
        """With the rows' scale and the groups' modes, which may be known to lie `near` others."""
        rows, eta = self.likelihood, self._predictors(coefficients)
        assert isinstance(rows, MixedLikelihood)
        others = [name for name, (moved, _) in loadings_in(eta).items() if moved != "main"]
        eta = {name: values for name, values in eta.items() if name not in others}
        integral = Integral(rows.family, eta, rows.lower, rows.units, 1, False)
        loadings = integral.loadings["main"]
        modes = integral.modes_near(integral.peak.z if near is None else near)
        moved = eta["main"] + (loadings * modes[rows.units.codes]).sum(axis=1)
        weights, scale = row_information(rows.family, integral.eta | {"main": moved}, False)
        weighted = (weights.value[:, None] * loadings)[:, :, None]
        own = np.eye(integral.size) + rows.units.sum(weighted * loadings[:, None])
        shared = rows.units.sum(weighted * self.columns[:, None])
        spent = np.tensordot(shared, np.linalg.solve(own, shared), axes=([0, 1], [0, 1]))
        return self._gram(self.columns, weights.value) + self.precision - spent, scale, modes

    def information(self, coefficients: Array) -> Array:
        return self._information(coefficients, None)[0]

    def _value(self, coefficients: Array, near: Array | None) -> tuple[float, Array]:
        information, scale, modes = self._information(coefficients, near)
        return (self._log_scale(scale)[0] - log_determinant(information)[0]) / 2, modes

    def derivatives(self, coefficients: Array, directions: Array) -> tuple[float, Array]:
        value, modes = self._value(coefficients, None)
        ahead = [self._value(coefficients + step, modes)[0] for step in STEP * directions.T]
        return value, (np.array(ahead) - value) / STEP
