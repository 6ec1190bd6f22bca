"""The outcome of a fit in the model's own parameters, and what to say of its boundaries."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._numeric.curvature import curvature_at
from .._numeric.linalg import congruent
from .._numeric.newton import Outcome
from .._typing import Array
from .layout import Layout
from .likelihood import Term
from .objective import Coordinates


@dataclasses.dataclass
class Estimate:
    """`covariance` is finite: it holds still the `flat` directions, which lead to infinity.

    `boundaries` lists (predictor, side): the predictor runs to -inf (side -1) or +inf in some rows.
    """

    params: Array
    llf: float
    converged: bool
    covariance: Array
    flat: Array
    n_free: int
    boundaries: list[tuple[str, int]] = dataclasses.field(default_factory=list)
    details: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def maximum(self) -> float:
        """The value of what was maximised: `llf` with any penalty or adjustment."""
        return self.details.get("maximum", self.llf)

    def is_unbounded(self, contrasts: Array) -> Array:
        """Which rows of `contrasts` the flat directions move by more than their own error."""
        drift = ((contrasts @ self.flat) ** 2).sum(axis=-1)
        return 1e4 * drift > np.abs(((contrasts @ self.covariance) * contrasts).sum(axis=-1))

    @property
    def unbounded(self) -> Array:
        return 1e4 * (self.flat**2).sum(axis=1) > np.abs(np.diag(self.covariance))

    @property
    def at_boundary(self) -> Array:
        """The unbounded parameters, less those that a penalty keeps finite."""
        return self.unbounded & ~np.asarray(self.details.get("held_by_penalty", False))

    def root(self, covariance: Array | None = None) -> Array:
        """A matrix A with A A' = the covariance, and a column for each direction with a peak."""
        covariance = self.covariance if covariance is None else covariance
        if not np.isfinite(covariance).all():
            raise ValueError("this needs a fit that converged, but the fit has no covariance")
        sizes = np.sqrt(np.abs(np.diag(covariance)))
        # What remains of an unbounded parameter's variance is rounding: do not magnify it.
        sizes = np.maximum(sizes, 1e-3 * np.linalg.norm(self.flat, axis=1))
        sizes[sizes == 0] = 1.0
        variances, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
        keep = slice(len(sizes) - (self.n_free - self.flat.shape[1]), None)
        return sizes[:, None] * vectors[:, keep] * np.sqrt(np.abs(variances[keep]))

    def inverted(self, information: Array) -> Array:
        """The covariance from another information matrix, in the directions with a peak."""
        root = self.root()
        return root @ np.linalg.solve(root.T @ information @ root, root.T)


def conclude(coordinates: Coordinates, layout: Layout, outcome: Outcome) -> Estimate:
    objective, point = coordinates.objective, outcome.point
    forward, back = coordinates.to_params, coordinates.from_params
    covariance, flat = curvature_at(objective, point, objective.likelihood.n_rows)
    total = objective.likelihood.total_weight
    estimate = Estimate(
        params=coordinates.params(point.x),
        llf=point.value,
        converged=bool(outcome.converged and np.isfinite(covariance).all()),
        covariance=congruent(forward, covariance),
        flat=forward @ flat,
        n_free=point.x.size,
    )
    with np.errstate(all="ignore"):
        estimate.details = {
            "iterations": outcome.iterations,
            "decrement": outcome.decrement,
            "fopt": -point.value / total,
            "score": -(point.gradient @ back) / total,
            "Hessian": -congruent(back.T, point.hessian) / total,
            "allvecs": [coordinates.params(x) for x, _ in outcome.history],
            "llf_history": [value for _, value in outcome.history],
        }
        if not objective.is_plain:
            estimate.details["maximum"] = point.value
            estimate.llf = objective.log_likelihood(point)
    if flat.size:
        estimate.boundaries = find_boundaries(
            coordinates, layout, point.x, flat, estimate.unbounded
        )
    return estimate


def find_boundaries(
    coordinates: Coordinates, layout: Layout, x: Array, flat: Array, unbounded: Array
) -> list[tuple[str, int]]:
    objective = coordinates.objective
    likelihood, coefficients = objective.likelihood, objective.coefficients(x)
    flat = flat if objective.basis is None else objective.basis @ flat
    boundaries = []
    for name, term in likelihood.terms.items():
        if unbounded[layout.slots[name].positions].any():
            where, bare = likelihood.slices[name], Term(term.matrix, None)
            moved = np.sqrt(sum(bare.at(direction[where]) ** 2 for direction in flat.T))
            eta, moved = np.broadcast_arrays(term.at(coefficients[where]), moved)
            sides = np.unique(np.where(eta[moved > 0.3 * moved.max()] > 0, 1, -1))
            boundaries += [(name, int(side)) for side in sides]
    return boundaries
