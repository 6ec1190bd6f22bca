"""The uncertainty of predictions that use a group's own effects."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._design.design import Design
from .._inference.prediction import Prediction
from .._numeric.jet import Jet
from .._probability import Distribution
from .._typing import Array
from .effects import loading_matrices, loadings_in
from .marginal import MarginalFamily, widened

if TYPE_CHECKING:
    from .common import RandomEffectsResults
    from .results import MixedResults


class EffectsPrediction(Prediction):
    _results: RandomEffectsResults

    def _main_error(self, design: Design) -> Array:
        z, slots = design.vectors.get("modes"), self._results.model._layout.slots
        slopes = {"main": np.ones(design.n_rows)} | {
            name: np.nan_to_num(z[:, k])
            for name, (predictor, k) in loadings_in(slots).items()
            if z is not None and predictor == "main"
        }
        return np.sqrt(np.nan_to_num(self._row_variances(design, slopes)))

    def _predictive(self, design: Design) -> Distribution:
        """The error of the main predictor acts as one more random effect."""
        model = self._results.model
        eta = model._given_effects(design, model._layout.predictors(design, self._results.params))
        eta = widened(eta, self._main_error(design))
        return MarginalFamily(model._family).distribution({name: Jet(eta[name]) for name in eta})


class MixedPrediction(EffectsPrediction):
    """A group's mode moves with the parameters, and its true effects scatter about the mode."""

    _results: MixedResults

    def _latent(self, design: Design, slopes: dict[str, Array]) -> tuple[Array, Array]:
        """Each row's fitted group, and the derivatives in its z: zero if it has none."""
        results = self._results
        known = design.vectors.get("known", np.full(design.n_rows, -1))
        eta = results.model._layout.predictors(design, results.params)
        shape = next(iter(slopes.values())).shape
        latent = np.zeros((*shape, results._modes.z.shape[1]))
        for name, matrix in loading_matrices(eta, design.n_rows).items():
            if name in slopes:
                matrix = np.where(known[:, None] >= 0, matrix, 0.0)
                latent += np.einsum("n...,nk->n...k", slopes[name], matrix)
        return known, latent

    def _row_variances(self, design: Design, slopes: dict[str, Array]) -> Array:
        (known, latent), modes = self._latent(design, slopes), self._results._modes
        gradient = self._results.model._layout.by_parameter(design, slopes)
        gradient += np.einsum("n...k,nkp->n...p", latent, modes.jacobian[known])
        scatter = np.einsum("n...j,njk,n...k->n...", latent, modes.covariance[known], latent)
        return self._variance(gradient) + scatter

    def _summed(self, design: Design, slopes: dict[str, Array], shares: Array) -> Array:
        """The gradient in the parameters, and then in the z of every group."""
        known, latent = self._latent(design, slopes)
        totals = np.zeros((len(self._results._modes.z), *latent.shape[1:]))
        np.add.at(totals, known, (latent.T * shares).T)
        totals = np.moveaxis(totals, 0, -2).reshape(*latent.shape[1:-1], -1)
        return np.concatenate([super()._summed(design, slopes, shares), totals], axis=-1)

    def _variance_of_sum(self, gradient: Array) -> Array:
        modes, size = self._results._modes, self._results.params.size
        latent = gradient[:, size:].reshape(-1, *modes.z.shape)
        moved = gradient[:, :size] + np.einsum("cgk,gkp->cp", latent, modes.jacobian)
        return self._variance(moved) + np.einsum("cgj,gjk,cgk->c", latent, modes.covariance, latent)
