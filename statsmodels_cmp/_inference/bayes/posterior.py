"""A log posterior, in coordinates where it is nearly standard normal."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..._likelihood.objective import Coordinates
from ..._likelihood.optimizers import Settings
from ..._likelihood.specification import Specification
from ..._numeric.multistart import best_of
from ..._numeric.newton import maximize
from ..._typing import Array
from ..protocols import Samplable
from .priors import Prior
from .user_priors import read_priors


@dataclasses.dataclass(frozen=True)
class Posterior:
    """The solver's coordinates are mode + root @ y, and then bent to follow a curved ridge.

    Any further entries of y are for the model's random effects.
    """

    model: Samplable
    coordinates: Coordinates
    prior: Prior
    mode: Array
    root: Array
    bend: tuple[Array, Array]

    @property
    def size(self) -> int:
        return self.mode.size

    def _x(self, y: Array) -> tuple[Array, float]:
        """The point, and the rate of the bend. The map has a constant Jacobian."""
        step, (of_log_nu, ridge) = self.root @ y[: self.mode.size], self.bend
        t = float(of_log_nu @ step)
        return self.mode + step + ridge * (np.expm1(t) - t), float(np.expm1(t))

    def params(self, y: Array) -> Array:
        return self.coordinates.params(self._x(y)[0])

    def effects(self, y: Array) -> Array:
        return np.zeros(0)

    def _log_likelihood(self, x: Array, noise: Array) -> tuple[float, Array, Array]:
        """With its slopes in x, and in the further entries of y."""
        return *self.coordinates.objective.gradient(x), noise

    def log_density(self, y: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            x, rate = self._x(y)
            params = self.coordinates.params(x)
            signs = self.model._signs(params)
            height, slope = self.prior.log_density(signs * params)
            if np.isfinite(height):
                value, gradient, of_noise = self._log_likelihood(x, y[x.size :])
                gradient = gradient + (signs * slope) @ self.coordinates.to_params
                gradient += self.bend[0] * (rate * gradient @ self.bend[1])
                if np.isfinite(value + gradient.sum()):
                    return value + height, np.append(gradient @ self.root, of_noise)
        return -np.inf, np.zeros(y.size)

    def log_height(self, y: Array) -> float:
        """The log density without its gradient."""
        with np.errstate(all="ignore"):
            x = self._x(y)[0]
            params = self.coordinates.params(x)
            height = self.prior.log_density(self.model._signs(params) * params)[0]
            height += self.coordinates.objective.value(x) if np.isfinite(height) else 0.0
        return height if np.isfinite(height) else -np.inf

    def scattered(self, rng: np.random.Generator) -> Array:
        """A start that is dispersed about the mode, and has some density."""
        for scale in np.repeat([1.0, 0.3, 0.03], 10):
            y = scale * rng.standard_normal(self.size)
            if np.isfinite(self.log_height(y)):
                return y
        raise ValueError("the priors give no density to the parameters that fit the data")


def _bend(spec: Specification, coordinates: Coordinates, covariance: Array) -> tuple[Array, Array]:
    """The log rate is linear in nu along the likelihood's ridge, so curved in log nu."""
    slots, none = spec.layout.slots, np.zeros(len(covariance))
    if spec.family.form != "cmp" or "nu" not in slots:
        return none, none
    of_log_nu = (
        spec.design.blocks["nu"].dense(1).mean(axis=0)
        @ coordinates.to_params[slots["nu"].positions]
    )
    ridge = covariance @ of_log_nu / (of_log_nu @ covariance @ of_log_nu)
    moves = np.isin(np.arange(none.size), slots["main"].positions) * (coordinates.to_params @ ridge)
    return of_log_nu, coordinates.from_params @ moves


def build_posterior(model: Samplable, priors: Any) -> Posterior:
    coordinates, estimator = model._coordinates(), model._estimator
    estimate = estimator.estimate(model, None, Settings(), None)
    prior = read_priors(model, priors, estimate)
    objective = coordinates.penalised(prior.rows, prior.targets).objective
    effects, start = model._sampled_effects, coordinates.x(estimate.params)
    with np.errstate(all="ignore"):
        if effects is not None:
            point = effects.centre(objective, start)
        else:
            outcomes = [maximize(objective, start)]
            if estimate.boundaries or not outcomes[0].converged:
                outcomes += estimator.restarts(objective)
            point = best_of(outcomes).point
    if not point.is_finite:
        raise ValueError("the likelihood is not finite where the search for the mode ended")
    curvatures, axes = np.linalg.eigh(-point.hessian)
    root = axes / np.sqrt(np.maximum(np.abs(curvatures), 1e-4))
    params, mode = coordinates.params(point.x), point.x
    for positions, density, reads in prior.others:  # the mode may lie outside a bounded prior
        with np.errstate(all="ignore"):
            if not np.isfinite(density((params * model._signs(params))[None, reads])).all():
                params[positions] = prior.targets[positions] / np.diag(prior.rows)[positions]
                mode = coordinates.x(params)
    bend = _bend(model._spec, coordinates, root @ root.T)
    posterior = Posterior(model, coordinates, prior, mode, root, bend)
    return posterior if effects is None else effects.joined_to(posterior)
