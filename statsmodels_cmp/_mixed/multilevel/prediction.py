"""The uncertainty of predictions that use the effects of several terms."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ..._design.design import Design
from ..._typing import Array
from ..._util import row_blocks
from ..prediction import EffectsPrediction
from .fitted import Reading

if TYPE_CHECKING:
    from .results import MultilevelResults

SHAPE_STEP = 1e-5


class Influence(NamedTuple):
    """Of the effects on one predictor: a `matrix` by which they move it, the variance that they
    leave open, and the `gradient` in the parameters of what their modes add to it."""

    matrix: sparse.csr_array
    leftover: Array
    gradient: Array


class MultilevelPrediction(EffectsPrediction):
    """The error of a mean at a new time or place includes that of the effect there.

    An unseen group's mean is the average over all groups, so its effect adds no error.
    """

    _results: MultilevelResults

    def _readings(self, design: Design, params: Array) -> list[Reading]:
        results = self._results
        return results._fitted_effects.readings(
            design, results.model._layout.predictors(design, params)
        )

    def _influences(self, design: Design) -> dict[str, Influence]:
        if "spreads" not in design.vectors:
            return {}
        results = self._results
        found: dict[str, Influence] = {}
        readings = self._readings(design, results.params)
        for j, reading in enumerate(readings):
            is_own = (reading.is_fitted | reading.is_borrowed)[:, None]
            matrix = sparse.csr_array(reading.matrix.multiply(is_own))
            gradient = matrix @ results._fitted_effects.peak.jacobian
            # The weights of kriging and of forecasts move with the range or the correlation.
            for key in (
                reading.placement.structure.parameters if reading.placement.has_new_keys else ()
            ):
                params, position = results.params.copy(), results.model._layout.slots[key].positions
                params[position] += SHAPE_STEP
                change = self._readings(design, params)[j].z - reading.z
                gradient[:, position[0]] += (change * reading.loadings).sum(axis=1) / SHAPE_STEP
            own = Influence(matrix, reading.leftover * reading.is_borrowed, gradient)
            if (other := found.get(reading.predictor)) is not None:
                own = Influence(*(a + b for a, b in zip(own, other, strict=True)))
            found[reading.predictor] = own
        return found

    def _row_variances(self, design: Design, slopes: dict[str, Array]) -> Array:
        blocks = row_blocks(design.n_rows, self._results._fitted_effects.block_rows)
        parts = ((design.take(rows), {k: v[rows] for k, v in slopes.items()}) for rows in blocks)
        return np.concatenate([self._variances_in_block(*part) for part in parts])

    def _variances_in_block(self, design: Design, slopes: dict[str, Array]) -> Array:
        gradient = self._results.model._layout.by_parameter(design, slopes)
        moved = {name: own for name, own in self._influences(design).items() if name in slopes}
        if not moved:
            return self._variance(gradient)
        covariances = self._results._fitted_effects.covariances_of(
            [m for m, _, _ in moved.values()]
        )
        for j, (name, own) in enumerate(moved.items()):
            gradient += np.einsum("n...,np->n...p", slopes[name], own.gradient)
            covariances[j, j] += own.leftover
        rates = np.array([slopes[name] for name in moved])
        return self._variance(gradient) + np.einsum(
            "jn...,jkn,kn...->n...", rates, covariances, rates
        )

    def _summed(self, design: Design, slopes: dict[str, Array], shares: Array) -> Array:
        """The gradient in the parameters, and then in every effect."""
        gradient = super()._summed(design, slopes, shares)
        latent = np.zeros((*gradient.shape[:-1], self._results._fitted_effects.latent.size))
        for name, own in self._influences(design).items():
            if own.leftover.any():
                raise ValueError(
                    "an average over new times or places has no standard error here; average the "
                    "draws of simulate(..., repetitions=1000), or pass effects='marginal'"
                )
            if name in slopes:
                weights = slopes[name].T * shares
                gradient, latent = gradient + weights @ own.gradient, latent + weights @ own.matrix
        return np.concatenate([gradient, latent], axis=-1)

    def _variance_of_sum(self, gradient: Array) -> Array:
        size = self._results.params.size
        latent = np.ascontiguousarray(gradient[:, size:].T)
        scatter = (latent * self._results._fitted_effects.factor.solve(latent)).sum(axis=0)
        return self._variance(gradient[:, :size]) + scatter

    def _main_error(self, design: Design) -> Array:
        """Less what the rows' distributions already hold, at new times and places."""
        variance = super()._main_error(design) ** 2
        for own in (
            self._readings(design, self._results.params) if "spreads" in design.vectors else ()
        ):
            if own.predictor == "main":
                spreads = design.vectors["spreads"][:, own.placement.structure.coordinates]
                variance -= own.is_borrowed * ((own.loadings * spreads) ** 2).sum(axis=1)
        return np.sqrt(np.maximum(variance, 0))
