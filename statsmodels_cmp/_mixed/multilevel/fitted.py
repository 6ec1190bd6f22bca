"""The effects given the counts, in the normal approximation that Laplace's method makes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._design.design import Design
from ..._numeric.cholesky import Cholesky
from ..._typing import Array
from ..._util import row_blocks
from ..effects import loading
from .latent import Latent
from .likelihood import LaplaceLikelihood
from .placement import Placement, over_spreads, placements, prior_spreads

MOST_WEIGHTS = 2**23  # in one block of rows; kriging has one for each fitted place


class Modes(NamedTuple):
    """The effects' `mode`, its derivatives in the parameters, the information there by its cells,
    and which effects have rows of their own."""

    mode: Array
    jacobian: Array
    values: Array
    rows: Array
    columns: Array
    has_rows: Array


def modes_at(likelihood: LaplaceLikelihood, coefficients: Array) -> Modes:
    if (integral := likelihood.integral(coefficients)) is None:
        raise ValueError("the fit ended where the random effects have no mode; see its warning")
    mode, cells = integral.state.effects, integral.integrand.information(integral.state).tocoo()
    has_rows = np.bincount(likelihood.linkage.positions.ravel(), minlength=mode.size) > 0
    jacobian = likelihood.mode_jacobian(coefficients)
    return Modes(mode, jacobian, cells.data, cells.row, cells.col, has_rows)


class Reading(NamedTuple):
    """What one term adds to some rows' predictor: `matrix` times the effects, plus a part of
    variance `leftover` that they do not fix. `z` are the standardised effects' means."""

    placement: Placement
    loadings: Array
    z: Array
    matrix: sparse.csr_array
    leftover: Array
    is_fitted: Array

    @property
    def predictor(self) -> str:
        return self.placement.structure.term.predictor

    @property
    def is_borrowed(self) -> Array:
        """The rows at a time or place without counts, of which those at others tell something."""
        placement, levels = self.placement, self.placement.structure.term.keys
        is_related = np.isin(placement.keys[:, 0], levels[:, 0]) & (levels.shape[1] > 1)
        return ~self.is_fitted & (placement.of_rows(is_related) > 0)


@dataclasses.dataclass(frozen=True, eq=False)
class FittedEffects:
    """A level with counts of its own is taken to be at its mode. Any other is averaged over."""

    latent: Latent
    peak: Modes

    @cached_property
    def factor(self) -> Cholesky:
        peak, size = self.peak, self.latent.size
        matrix = sparse.coo_array((peak.values, (peak.rows, peak.columns)), (size, size))
        return Cholesky.of(matrix, self.latent.zero_sums)

    def covariances(self, where: slice, width: int) -> Array:
        """Of a term's effects within each level."""
        entries = np.arange(where.start, where.stop).reshape(-1, width)
        unit = [sparse.eye(self.latent.size, format="csr")[own] for own in entries.T]
        return np.moveaxis(self.covariances_of(list(map(sparse.csr_array, unit))), -1, 0)

    def covariances_of(self, matrices: list[sparse.csr_array]) -> Array:
        """Of the products of each pair of matrices with the effects, with their rows last."""
        forms = [self.factor.inverse_forms(matrix) for matrix in matrices]
        found = np.empty((len(forms), len(forms), forms[0].size))
        for i, j in zip(*np.triu_indices(len(forms)), strict=True):
            both = 4 * forms[i] if i == j else self.factor.inverse_forms(matrices[i] + matrices[j])
            found[i, j] = found[j, i] = (both - forms[i] - forms[j]) / 2
        return found

    def _reading(self, placement: Placement, eta: Mapping[str, Array]) -> Reading:
        own, codes, where = placement.structure, placement.codes, placement.where
        weights, covariances = placement.conditional(own.shape_in(eta))
        names = [loading(own.term.predictor, k) for k in range(own.first, own.first + own.width)]
        loadings = np.column_stack([np.broadcast_to(eta[name], codes.size) for name in names])
        rows, entries = np.nonzero(np.broadcast_to(codes[:, None] >= 0, loadings.shape))
        cells = loadings[rows, entries], (rows, own.width * codes[rows] + entries)
        local = sparse.csr_array(cells, (codes.size, weights.shape[0])) @ weights
        parts = local.data, local.indices + where.start, local.indptr
        has_rows = np.append(self.peak.has_rows[where][:: own.width], False)[placement.levels]
        return Reading(
            placement,
            loadings,
            placement.of_rows((weights @ self.peak.mode[where]).reshape(-1, own.width)),
            sparse.csr_array(parts, (codes.size, self.latent.size)),
            np.einsum("nj,njk,nk->n", loadings, placement.of_rows(covariances), loadings),
            placement.of_rows(has_rows) > 0,
        )

    def readings(self, design: Design, eta: Mapping[str, Array]) -> list[Reading]:
        return [self._reading(own, eta) for own in placements(self.latent, design)]

    @property
    def block_rows(self) -> int:
        return int(MOST_WEIGHTS / max(s.cells[0].size / s.size for s in self.latent.structures))

    def known_of(
        self, design: Design, predictors: Callable[[Design], Mapping[str, Array]]
    ) -> Design:
        """With the `modes` of the rows' standardised effects, and their `spreads` about those."""
        modes, spreads = np.zeros((2, design.n_rows, self.latent.width))
        for rows in row_blocks(design.n_rows, self.block_rows):
            part = design.take(rows)
            eta = predictors(part)
            spreads[rows] = prior_spreads(self.latent, part, eta)
            for reading in self.readings(part, eta):
                own, variances = reading.placement.structure.coordinates, reading.leftover.copy()
                open_ = np.flatnonzero(~reading.is_fitted)
                variances[open_] += (
                    self.factor.inverse_forms(reading.matrix[open_]) if open_.size else 0
                )
                # Only the variance of the term's sum matters, so its effects share one spread.
                shared = np.sqrt(over_spreads(variances, (reading.loadings**2).sum(axis=1)))
                has_key = reading.placement.codes[:, None] >= 0
                modes[rows, own] = reading.z
                spreads[rows, own] = np.where(has_key, shared[:, None], spreads[rows, own])
        return design.with_vectors(modes=modes, spreads=spreads)

    def drawing(
        self, design: Design, eta: Mapping[str, Array]
    ) -> Callable[[np.random.Generator], Array]:
        """Joint draws of the rows' effects about their `modes`, in units of their `spreads`."""
        found, spreads = list(placements(self.latent, design)), design.vectors["spreads"]
        shapes = [own.structure.shape_in(eta) for own in found]
        weights = [own.conditional(shape).weights for own, shape in zip(found, shapes, strict=True)]

        def draw(rng: np.random.Generator) -> Array:
            errors, parts = self.factor.root_times(rng.standard_normal(self.latent.size)), []
            for own, shape, matrix in zip(found, shapes, weights, strict=True):
                at_keys = own.draw_given(shape, matrix, errors[own.where], rng)
                parts.append(own.drawn_rows(at_keys, spreads[:, own.structure.coordinates], rng))
            return over_spreads(np.hstack(parts), spreads)

        return draw
