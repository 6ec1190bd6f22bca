"""A likelihood in the coordinates that the solver sees.

Each block's columns are made orthonormal, so a unit step moves a predictor by one on average
whatever the scale of the covariates. Shared parameters and linear constraints then confine the
coefficients to a plane, which gets an orthonormal basis of its own.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._design.design import Design
from .._numeric.problem import Point
from .._typing import Array
from .layout import Layout
from .likelihood import Likelihood, Term

Constraints = tuple[Array, Array]


@dataclasses.dataclass(frozen=True, eq=False)
class Objective:
    """The likelihood's coefficients are origin + basis @ x; a basis of None is the identity.

    A `penalty` (A, b) takes |A @ coefficients - b|^2 / 2 from the value.
    """

    likelihood: Likelihood
    basis: Array | None = None
    origin: Array | float = 0.0
    penalty: tuple[Array, Array] | None = None

    def coefficients(self, x: Array) -> Array:
        return x if self.basis is None else self.origin + self.basis @ x

    def nearest(self, coefficients: Array) -> Array:
        return coefficients if self.basis is None else (coefficients - self.origin) @ self.basis

    def on(self, likelihood: Likelihood) -> Objective:
        return dataclasses.replace(self, likelihood=likelihood)

    def value(self, x: Array) -> float:
        coefficients = self.coefficients(x)
        return self.likelihood.value(coefficients) - self._penalty_at(coefficients)[0]

    def gradient(self, x: Array) -> tuple[float, Array]:
        coefficients = self.coefficients(x)
        return self.in_x(coefficients, *self.likelihood.gradient(coefficients))

    def point(self, x: Array) -> Point:
        coefficients = self.coefficients(x)
        value, gradient, hessian = self.likelihood.derivatives(coefficients)
        if self.penalty is not None:
            hessian = hessian - self.penalty[0].T @ self.penalty[0]
        if self.basis is not None:
            hessian = self.basis.T @ hessian @ self.basis
        return Point(x, *self.in_x(coefficients, value, gradient), hessian)

    def in_x(self, coefficients: Array, value: float, gradient: Array) -> tuple[float, Array]:
        """A likelihood's value and gradient, with the penalty and in the solver's coordinates."""
        cost, slope = self._penalty_at(coefficients)
        gradient = gradient - slope
        return value - cost, gradient if self.basis is None else gradient @ self.basis

    def _penalty_at(self, coefficients: Array) -> tuple[float, Array | float]:
        if self.penalty is None:
            return 0.0, 0.0
        gaps = self.penalty[0] @ coefficients - self.penalty[1]
        return float(gaps @ gaps) / 2, gaps @ self.penalty[0]

    @property
    def is_plain(self) -> bool:
        """Whether the value is the likelihood alone."""
        return self.penalty is None

    def log_likelihood(self, point: Point) -> float:
        return point.value + self._penalty_at(self.coefficients(point.x))[0]

    @cached_property
    def curved(self) -> bool:
        return bool(self.likelihood.family.ridge_predictors)

    @property
    def expensive_hessian(self) -> bool:
        return type(self.likelihood).gradient is not Likelihood.gradient

    @cached_property
    def unit(self) -> float:
        return self.likelihood.unit

    @cached_property
    def stiff(self) -> Array | None:
        slices, family = self.likelihood.slices, self.likelihood.family
        means = [name for name in slices if name in family.main_predictors]
        chosen = np.zeros(self.likelihood.size, dtype=bool)
        for name in family.ridge_predictors or means:
            chosen[slices[name]] = True
        if self.basis is None:
            return np.eye(chosen.size)[:, chosen]
        shares, directions = np.linalg.eigh(self.basis[chosen].T @ self.basis[chosen])
        return directions[:, shares > 0.5] if np.any(shares > 0.5) else None

    def reach(self, step: Array, limit: float) -> float:
        likelihood = self.likelihood
        if (bound := float(np.sqrt(likelihood.n_rows * (step @ step)))) < 0.5 * limit:
            return bound
        step = step if self.basis is None else self.basis @ step
        changes = (
            np.abs(Term(term.matrix, None).at(step[likelihood.slices[name]])).max()
            for name, term in likelihood.terms.items()
            if name not in likelihood.family.ridge_predictors
        )
        return float(max(changes, default=0.0))


@dataclasses.dataclass(frozen=True)
class Coordinates:
    """params = base + to_params @ x, and x = from_params @ (params - base)."""

    objective: Objective
    base: Array
    to_params: Array
    from_params: Array

    def params(self, x: Array) -> Array:
        return self.base + self.to_params @ x

    def x(self, params: Array) -> Array:
        return self.from_params @ (params - self.base)

    def penalised(self, rows: Array, targets: Array) -> Coordinates:
        """With |rows @ params - targets|^2 / 2 taken from the objective as well."""
        objective, matrix = self.objective, rows @ self.to_params
        targets = targets - rows @ self.base
        if objective.basis is not None:
            matrix = matrix @ objective.basis.T
            targets = targets + matrix @ objective.coefficients(np.zeros(len(self.from_params)))
        if objective.penalty is not None:
            matrix = np.vstack([matrix, objective.penalty[0]])
            targets = np.append(targets, objective.penalty[1])
        return dataclasses.replace(
            self, objective=dataclasses.replace(objective, penalty=(matrix, targets))
        )


def orthonormalize(likelihood: Likelihood, design: Design, layout: Layout) -> Coordinates:
    """Solver coordinates for a likelihood whose terms are the design's own blocks."""
    terms, whole = {}, {}  # type: ignore[var-annotated]
    lift = np.zeros((likelihood.size, layout.size))
    inverse, is_square = lift.T.copy(), np.array_equal(layout.expansion, np.arange(layout.size))
    for name, slot in layout.slots.items():
        (root, undone), offset = design.root(slot.block), likelihood.terms[name].offset
        terms[name] = whole.setdefault(slot.block, Term(design.orthonormal(slot.block), offset))
        if slot.positions.size < len(root):
            turn, root = np.linalg.qr(root[:, -slot.positions.size :])
            terms[name], undone = Term(terms[name].matrix @ turn, offset), lapack.dtrtri(root)[0]
        lift[likelihood.slices[name], slot.positions] = root
        inverse[slot.positions, likelihood.slices[name]] = undone
    likelihood, basis = likelihood.replace(terms=terms).tabulated(), None
    if not is_square:
        basis, lift = np.linalg.qr(lift)
        inverse = lapack.dtrtri(lift)[0]
    return Coordinates(Objective(likelihood, basis), np.zeros(layout.size), inverse, lift)


def constrain(free: Coordinates, matrix: Array, values: Array) -> Coordinates:
    """Confine the coordinates to matrix @ params = values."""
    if not len(matrix):
        return free
    rows, values = matrix @ free.to_params, values - matrix @ free.base
    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1.0
    rows, values = rows / norms[:, None], values / norms
    left, singular, right = np.linalg.svd(rows)
    rank = int(np.sum(singular > 1e-12))
    shift = right[:rank].T @ ((left[:, :rank].T @ values) / singular[:rank])
    if not np.allclose(rows @ shift, values, rtol=1e-9, atol=1e-9 * np.abs(values).max()):
        raise ValueError("the constraints contradict one another")
    plane, old = right[rank:].T, free.objective
    base, to_params = free.params(shift), free.to_params @ plane
    # A parameter that the constraints pin keeps its exact value, and no variance.
    pinned = np.linalg.norm(to_params, axis=1) < 1e-12 * np.linalg.norm(free.to_params, axis=1)
    to_params[pinned] = 0.0
    for row, value in zip(matrix, values * norms + matrix @ free.base, strict=True):
        if np.count_nonzero(row) == 1:
            base[row != 0] = value / row.sum()
    basis = plane if old.basis is None else old.basis @ plane
    objective = dataclasses.replace(old, basis=basis, origin=old.coefficients(shift))
    return Coordinates(objective, base, to_params, plane.T @ free.from_params)
