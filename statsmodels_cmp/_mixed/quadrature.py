"""Adaptive Gauss-Hermite quadrature over the random effects, for all groups at once.

With h(z) a group's log-likelihood less |z|^2 / 2, and H minus its Hessian at its mode, the nodes
are the mode plus H^(-1/2) times those of the standard rule. One node is Laplace's approximation.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm

from .._design.groups import Groups
from .._numeric.jet import Jet, normalised
from .._typing import Array
from ..families._base import Family
from .effects import loading_matrices, loadings_in

LEAST_CURVATURE = 1e-3  # where the likelihood bends upward as fast as the prior bends down
THIRD_STEP = 3e-5  # the third derivative is then right to about 1e-9


@functools.cache
def standard_rule(n_quad: int, size: int) -> tuple[Array, Array]:
    """The nodes of the product rule, and their log weights over the normal density's kernel."""
    points, weights = roots_hermitenorm(n_quad)
    nodes, logs = (
        np.array(list(itertools.product(values, repeat=size)))
        for values in (points, np.log(weights / weights.sum()) + points**2 / 2)
    )
    return nodes, logs.sum(axis=1)


class Peak(NamedTuple):
    """Each group's z, the jet of its rows there, and the eigensystem of H."""

    z: Array
    rows: Jet
    curvatures: Array
    axes: Array

    def power(self, exponent: float) -> Array:
        return (self.axes * self.curvatures[:, None] ** exponent) @ self.axes.swapaxes(1, 2)


class Integral:
    """The groups' likelihoods at given predictors. A cell is a row at one node."""

    def __init__(
        self,
        family: Family,
        eta: Mapping[str, Array],
        counts: Array,
        groups: Groups,
        n_quad: int,
        derivatives: bool,
    ) -> None:
        self.family, self.counts, self.groups = family, counts, groups
        self.eta = {name: eta[name] for name in family.predictors}
        self.slots, self.loadings = loadings_in(eta), loading_matrices(eta, counts.size)
        self.size, self.derivatives = next(iter(self.loadings.values())).shape[1], derivatives
        self.rule, self.log_weights = standard_rule(n_quad, self.size)

    def _cells(self, shifts: Mapping[str, Array], wrt: Mapping[str, Array]) -> Jet:
        """The log-probabilities with predictors shifted by tables of rows by nodes."""
        shape = next(iter(shifts.values())).shape
        eta = {}
        for name, values in self.eta.items():
            if name in shifts or values.size > 1:
                values = np.broadcast_to(values[:, None] + shifts.get(name, 0.0), shape).ravel()
            eta[name] = Jet(values, {name: 1.0} if name in wrt else {})
        counts = np.repeat(self.counts, shape[1])
        cells = self.family.distribution(eta).log_prob(counts, counts)
        return cells.map(lambda v: v.reshape(shape) if np.size(v) > 1 else np.full(shape, v))

    def _shifts(self, z: Array) -> dict[str, Array]:
        """From groups by nodes by coordinates."""
        return {
            name: functools.reduce(
                np.add, (a[:, k, None] * z[self.groups.codes, :, k] for k in range(self.size))
            )
            for name, a in self.loadings.items()
        }

    def _examine(self, z: Array) -> tuple[Array, Array, Peak]:
        """h, its gradient and its curvature."""
        rows = self._cells(self._shifts(z[:, None]), self.eta).map(lambda v: v[:, 0])
        pairs = itertools.product(self.loadings.items(), repeat=2)
        slope = sum(rows.grad[p][:, None] * a for p, a in self.loadings.items())
        bend = sum((a.T * rows.second(p, r)).T[:, :, None] * b[:, None] for (p, a), (r, b) in pairs)
        information = np.eye(self.size) - self.groups.sum(np.asarray(bend))
        curvatures, axes = np.linalg.eigh(np.where(np.isfinite(information), information, 1.0))
        peak = Peak(z, rows, np.maximum(np.abs(curvatures), LEAST_CURVATURE), axes)
        height = self.groups.sum(rows.value) - (z * z).sum(axis=1) / 2
        return height, self.groups.sum(np.asarray(slope)) - z, peak

    @cached_property
    def peak(self) -> Peak:
        """Newton's method from zero, with a trust radius for each group."""
        z = np.zeros((len(self.groups), self.size))
        spread = max(np.abs(a).max() for a in self.loadings.values())
        radius, best = np.full(len(z), 2 / max(spread, 0.5)), np.full(len(z), -np.inf)
        step, gain = np.zeros_like(z), np.zeros(len(z))
        for _ in range(100):
            length = np.sqrt((step * step).sum(axis=1))
            share = np.minimum(1, radius / (length + 1e-300))
            height, gradient, peak = self._examine(z + share[:, None] * step)
            better = (height >= best) | (gain < 1e-8)  # a smaller gain may be lost in rounding
            newton = (peak.power(-1) @ gradient[:, :, None])[:, :, 0]
            z, step = np.where(better[:, None], [peak.z, newton], [z, step])
            best, gain = np.where(better, [height, (gradient * newton).sum(axis=1)], [best, gain])
            radius = np.where(better, radius * (1 + (share < 1)), share * length / 4)
            if better.all() and not np.any((gain > 1e-19) & (radius > 1e-12)):
                return peak
        return self._examine(z)[2]

    def modes_near(self, z: Array) -> Array:
        """By one Newton step, from the modes at predictors that hardly differ."""
        _, gradient, peak = self._examine(z)
        return z + (peak.power(-1) @ gradient[:, :, None])[:, :, 0]

    @cached_property
    def nodes(self) -> Array:
        """Groups by nodes by coordinates."""
        return self.peak.z[:, None] + self.rule @ self.peak.power(-0.5)

    @cached_property
    def _evaluated(self) -> tuple[Array, Array, Jet]:
        """Each group's log-likelihood, its posterior over the nodes, and the jet of the cells."""
        if len(self.rule) == 1:
            cells = self.peak.rows.map(lambda values: values[:, None])
        else:
            cells = self._cells(self._shifts(self.nodes), self.eta if self.derivatives else {})
        heights = self.groups.sum(cells.value) - (self.nodes**2).sum(axis=2) / 2
        heights[np.isnan(heights)] = -np.inf  # a far node may lie outside the distribution's domain
        total, posterior = normalised((heights + self.log_weights).T)
        if self.derivatives and np.any(lost := posterior.T < 1e-100):
            cells = cells.map(functools.partial(np.where, lost[self.groups.codes], 0.0))
        return total - np.log(self.peak.curvatures).sum(axis=1) / 2, posterior.T, cells

    @property
    def log_likelihood(self) -> Array:
        return self._evaluated[0]

    @property
    def posterior(self) -> Array:
        return self._evaluated[1]

    @property
    def cells(self) -> Jet:
        return self._evaluated[2]

    @cached_property
    def _node_weights(self) -> dict[tuple[int, ...], Array]:
        return {}

    def expectation(self, cells: Array, *coordinates: int) -> Array:
        """Each row's posterior mean of `cells` times these coordinates of z."""
        if coordinates not in self._node_weights:
            weights = self.posterior * self.nodes[:, :, list(coordinates)].prod(axis=2)
            self._node_weights[coordinates] = weights[self.groups.codes]
        return np.einsum("nk,nk->n", cells, self._node_weights[coordinates])

    @cached_property
    def _node_gradients(self) -> Array:
        """The gradient of h at each node."""
        gradients = -self.nodes
        for (name, a), k in itertools.product(self.loadings.items(), range(self.size)):
            gradients[:, :, k] += self.groups.sum(self.cells.grad[name] * a[:, k, None])
        return gradients

    def hessian_error(self) -> tuple[float, float]:
        """The rule's error in the information about the groups' z, and that information.

        The exact posterior means of |gradient|^2 and of minus the Hessian's trace are equal.
        """
        bend = np.zeros(self.counts.size)
        for (p, a), (r, b) in itertools.product(self.loadings.items(), repeat=2):
            if np.ndim(curvature := self.cells.second(p, r)):
                bend += self.expectation(curvature) * (a * b).sum(axis=1)
        squares = ((self._node_gradients**2).sum(axis=2) * self.posterior).sum(axis=1)
        errors = squares + self.groups.sum(bend) - self.size
        return float(np.abs(errors).sum()), float(np.abs(1 - 1 / self.peak.curvatures).sum())

    def slopes(self) -> dict[str, Array]:
        """The exact derivative of the quadrature in each row's predictors and loadings."""
        grad = self.cells.grad
        slopes = {name: self.expectation(grad[name]) for name in self.eta}
        slopes |= {name: self.expectation(grad[p], k) for name, (p, k) in self.slots.items()}
        # The nodes move too, with the mode and with H.
        pulls = self._node_gradients * self.posterior[:, :, None]
        by_bend, on_mode = self._through_curvature(pulls.swapaxes(1, 2) @ self.rule)
        by_mode = self.through_mode(pulls.sum(axis=1) + on_mode)
        return {name: slopes[name] + by_bend[name] + by_mode[name] for name in slopes}

    def _with_loadings(self, slopes: dict[str, Array], direct: Mapping[str, Array]) -> dict:
        """From slopes in the predictors at the mode, and `direct` ones in the loadings."""
        z = self.peak.z[self.groups.codes]
        return slopes | {
            name: slopes[p] * z[:, k] + direct[p][:, k] for name, (p, k) in self.slots.items()
        }

    def through_mode(self, pull: Array) -> dict[str, Array]:
        """The row-wise derivatives of pull @ mode, for a fixed vector in each group."""
        rows = self.peak.rows
        step = (self.peak.power(-1) @ pull[:, :, None])[self.groups.codes, :, 0]
        moves = {p: (a * step).sum(axis=1) for p, a in self.loadings.items()}
        slopes = {r: np.asarray(sum(rows.second(p, r) * moves[p] for p in moves)) for r in self.eta}
        return self._with_loadings(slopes, {p: rows.grad[p][:, None] * step for p in moves})

    def _through_curvature(self, on_root: Array) -> tuple[dict[str, Array], Array]:
        """The derivatives through H at a fixed mode, and the further pull on the mode.

        `on_root` is the gradient in H^(-1/2). The derivative is -trace(M dH).
        """
        _, rows, curvatures, axes = self.peak
        left, right = np.sqrt(curvatures)[:, :, None], np.sqrt(curvatures)[:, None]
        turned = axes.swapaxes(1, 2) @ (on_root + on_root.swapaxes(1, 2)) @ axes / 2
        turned = (turned / (left + right) + np.eye(self.size) / 2) / (left * right)
        m = (axes @ turned @ axes.swapaxes(1, 2))[self.groups.codes]
        bent = {p: np.einsum("nij,nj->ni", m, a) for p, a in self.loadings.items()}
        slopes = {name: np.zeros(self.counts.size) for name in self.eta}
        stencil = np.broadcast_to([-THIRD_STEP, THIRD_STEP], (self.counts.size, 2))
        for p in bent:
            # The kernel stops at second derivatives, so the third is their central difference.
            shifts = self._shifts(self.peak.z[:, None])
            moved = self._cells({r: shifts[r] + stencil * (r == p) for r in shifts}, self.eta)
            for (r, a), name in itertools.product(self.loadings.items(), slopes):
                ends = np.broadcast_to(moved.second(r, name), stencil.shape)
                third = (ends[:, 1] - ends[:, 0]) / (2 * THIRD_STEP)
                slopes[name] += third * (bent[p] * a).sum(axis=1)
        direct = {
            p: np.asarray(sum(2 * (bent[r].T * rows.second(p, r)).T for r in bent)) for p in bent
        }
        pull = sum(self.groups.sum(slopes[p][:, None] * a) for p, a in self.loadings.items())
        return self._with_loadings(slopes, direct), np.asarray(pull)
