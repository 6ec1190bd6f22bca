"""The joint posterior of the parameters and the effects.

The effects are standardised, so the form is non-centred. That alone makes a funnel where the counts
fix an effect well, since the standardised one must then shrink as its loading grows. So the sampler
moves noise z, and the effects are what their normal approximation makes of it:

    u = c^2 (mode + A d) + c (B d + R z).

Here d is the parameters' distance from their mode, R R' the effects' covariance there, and A and B
how their mode follows the loadings and the other parameters. For one normal factor, the scale c
makes z exactly independent of the loading.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np
import pandas as pd

from ..._design.design import Design
from ..._inference.bayes.effects import Placing
from ..._inference.bayes.posterior import Posterior
from ..._likelihood.layout import Layout
from ..._likelihood.objective import Objective
from ..._numeric.cholesky import Cholesky
from ..._numeric.problem import Point
from ..._typing import Array
from ..effects import Factor, loading, loadings_in
from .accuracy import has_flat_peak
from .integral import Integrand
from .latent import Latent
from .likelihood import LaplaceLikelihood
from .placement import placements, prior_spreads
from .search import roughly

MOST_HALVINGS = 8


@dataclasses.dataclass(frozen=True)
class Transport:
    """The map above. Each of a row's coordinates has a c of its own, in which `gains` multiply the
    squares of its loading's coefficients. `owners` has the coordinate of each effect."""

    centre: Array
    mode: Array
    jacobian: Array
    factor: Cholesky
    owners: Array
    gains: Array
    dimensions: Array

    @classmethod
    def at(cls, likelihood: LaplaceLikelihood, centre: Array) -> Transport:
        if (integral := likelihood.integral(centre)) is None:
            raise ValueError("the random effects have no mode where the posterior has its own")
        latent, positions = likelihood.linkage.latent, likelihood.linkage.positions
        owners = np.concatenate([s.first + np.arange(s.size) % s.width for s in latent.structures])
        prior = integral.integrand.precision.values[latent.cells[0] == latent.cells[1]]
        gains = np.zeros((latent.width, centre.size))
        for k, moved in enumerate(latent.moved):
            weights = likelihood.row_weights * np.abs(integral.state.rows.second(moved, moved))
            ratios = np.bincount(positions[:, k], weights, latent.size) / prior
            gains[k, likelihood.slices[loading(moved, k)]] = np.median(ratios[owners == k])
        held = [owners[members[0]] for members in latent.zero_sums]
        dimensions = np.bincount(owners) - np.bincount(np.array(held, int), minlength=latent.width)
        jacobian = likelihood.mode_jacobian(centre)
        return cls(
            centre, integral.state.effects, jacobian, integral.factor, owners, gains, dimensions
        )

    def scales(self, coefficients: Array) -> tuple[Array, Array]:
        """Each c, and the gradient of its log."""
        here, there = (1 + self.gains @ point**2 for point in (coefficients, self.centre))
        return np.sqrt(there / here), -self.gains * coefficients / here[:, None]

    @cached_property
    def _slopes(self) -> Array:
        """A and B side by side, with what c^2 does to the mode taken out of A."""
        return self.jacobian - 2 * self.mode[:, None] * self.scales(self.centre)[1][self.owners]

    def parts(self, coefficients: Array, noise: Array) -> tuple[Array, Array]:
        """The two terms of the effects."""
        gap, c = coefficients - self.centre, self.scales(coefficients)[0][self.owners]
        is_loading = self.gains.any(axis=0)
        first = self.mode + self._slopes @ (gap * is_loading)
        second = self._slopes @ (gap * ~is_loading) + self.factor.root_times(noise)
        return c * c * first, c * second

    def pulled_back(
        self, coefficients: Array, noise: Array, parts: tuple[Array, Array], gradient: Array
    ) -> tuple[float, Array, Array]:
        """The log of the map's Jacobian; and what that and a `gradient` in the effects give in the
        coefficients and in the noise. Noise that a zero sum makes idle stays standard normal."""
        (scales, slopes), idle = self.scales(coefficients), self.factor.idle
        c, unused = scales[self.owners], noise @ idle
        through = np.bincount(self.owners, gradient * (2 * parts[0] + parts[1])) + self.dimensions
        twice, once = np.array([c * c * gradient, c * gradient]) @ self._slopes
        return (
            self.dimensions @ np.log(scales) - unused @ unused / 2,
            np.where(self.gains.any(axis=0), twice, once) + through @ slopes,
            self.factor.times_root(c * gradient) - idle @ unused,
        )


def _given_effects(
    likelihood: LaplaceLikelihood, integrand: Integrand, effects: Array
) -> tuple[float, Array, Array]:
    """The log density of the counts and the effects, and its slopes in coefficients and effects."""
    state, latent = integrand.at(effects), integrand.latent
    slopes = dict(state.rows.grad)
    for k, moved in enumerate(latent.moved):
        slopes[loading(moved, k)] = slopes[moved] * effects[integrand.linkage.positions[:, k]]
    rows, columns = latent.cells
    of_shapes = integrand.precision.slopes(effects[rows] * effects[columns])
    height = state.height + integrand.precision.log_determinant / 2
    return height, likelihood.summed(slopes, of_shapes), state.gradient


@dataclasses.dataclass(frozen=True)
class JointPosterior(Posterior):
    sampled: JointEffects

    @property
    def _likelihood(self) -> LaplaceLikelihood:
        assert isinstance(self.coordinates.objective.likelihood, LaplaceLikelihood)
        return self.coordinates.objective.likelihood

    @cached_property
    def _transport(self) -> Transport:
        with np.errstate(all="ignore"):
            centre = self.coordinates.objective.coefficients(self.mode)
            return Transport.at(self._likelihood.replace(), centre)

    @property
    def size(self) -> int:
        return self.mode.size + self.sampled.latent.size

    def effects(self, y: Array) -> Array:
        coefficients = self.coordinates.objective.coefficients(self._x(y)[0])
        first, second = self._transport.parts(coefficients, y[self.mode.size :])
        return self.sampled.rescaled(self.params(y), first + second)

    def _log_likelihood(self, x: Array, noise: Array) -> tuple[float, Array, Array]:
        objective, transport = self.coordinates.objective, self._transport
        coefficients = objective.coefficients(x)
        parts = transport.parts(coefficients, noise)
        try:
            integrand = self._likelihood.integrand(coefficients)
        except np.linalg.LinAlgError:
            return np.nan, x, noise
        height, direct, gradient = _given_effects(self._likelihood, integrand, parts[0] + parts[1])
        volume, indirect, of_noise = transport.pulled_back(coefficients, noise, parts, gradient)
        return *objective.in_x(coefficients, height + volume, direct + indirect), of_noise

    def log_height(self, y: Array) -> float:
        return self.log_density(y)[0]


@dataclasses.dataclass(frozen=True)
class JointEffects:
    """`names` has one for each of a row's effects."""

    latent: Latent
    layout: Layout
    names: list[str]

    def centre(self, objective: Objective, start: Array) -> Point:
        """Laplace's approximation soars where the effects' peak is flat, and such a place cannot
        guide a sampler. With smaller loadings their prior gives the peak its shape again."""
        likelihood, x = objective.likelihood, roughly(objective, start, 1e-6).point.x
        assert isinstance(likelihood, LaplaceLikelihood)
        for _ in range(MOST_HALVINGS):
            coefficients = objective.coefficients(x)
            if (integral := likelihood.integral(coefficients)) and not has_flat_peak(integral):
                break
            parts = likelihood.split(coefficients)
            halved = {name: parts[name] / 2 for name in loadings_in(parts)}
            x = objective.nearest(likelihood.join(parts | halved))
        return objective.point(x)

    def joined_to(self, marginal: Posterior) -> Posterior:
        return JointPosterior(**vars(marginal), sampled=self)

    @cached_property
    def _factor(self) -> Factor:
        return Factor.of(self.layout)

    def rescaled(self, params: Array, effects: Array, inverse: bool = False) -> Array:
        """From standardised effects to those on the predictors' scale, or back."""
        factor = self._factor.matrix(params)
        factor = np.linalg.inv(factor) if inverse else factor
        parts = (
            effects[where].reshape(-1, own.width) @ factor[own.coordinates, own.coordinates].T
            for own, where in self.latent
        )
        return np.concatenate([part.ravel() for part in parts])

    @cached_property
    def variables(self) -> dict[str, tuple[Array, pd.Index]]:
        found = {}
        for own, where in self.latent:
            for j, name in enumerate(self.names[own.coordinates]):
                places = np.arange(where.start + j, where.stop, own.width)
                found[f"b_{name}"] = (
                    places,
                    pd.Index(own.term.level_labels, name=f"{own.term.name}_level"),
                )
        return found

    def placing(self, design: Design) -> Placing:
        """A new level, time or place gets a draw of its own. A row without one is marginal."""
        found, slots = list(placements(self.latent, design)), self.layout.slots
        lacking = 1.0 * np.column_stack(
            [p.codes < 0 for p in found for _ in range(p.structure.width)]
        )

        def placed(params: Array, effects: Array, rng: np.random.Generator) -> Design:
            eta = {key: params[slots[key].positions] for key in self.latent.shape_keys}
            standard, parts = self.rescaled(params, effects, inverse=True), []
            for own in found:
                shape = own.structure.shape_in(eta)
                weights = own.conditional(shape).weights if own.has_new_keys else None
                at_keys = own.draw_given(shape, weights, standard[own.where], rng)
                parts.append(own.of_rows(at_keys))
            spreads = (
                lacking * prior_spreads(self.latent, design, eta) if lacking.any() else lacking
            )
            return design.with_vectors(modes=np.hstack(parts), spreads=spreads)

        return placed
