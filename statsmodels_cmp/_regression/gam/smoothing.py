"""The penalised likelihood, and the choice of its weights by restricted maximum likelihood."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from ..._design.design import Block, Design
from ..._likelihood.estimators import MaximumLikelihood
from ..._likelihood.information import expected_hessian
from ..._likelihood.layout import Layout
from ..._likelihood.likelihood import Likelihood, Term
from ..._likelihood.objective import Coordinates, Objective
from ..._likelihood.restricted import restricted
from ..._numeric.newton import Outcome, maximize
from ..._numeric.problem import Function
from ..._typing import Array
from .smooths import Smooth

INTEGRAL_STEPS = 25
LONGEST_STEP = 5.0  # in the log of a weight
SPAN = 1e7  # a weight this far past the information leaves a smooth free, or straight


def _split_penalty(penalty: Array) -> tuple[Array, Array]:
    """Bases of the coefficients: those that go free, and the rest, on which it is the identity."""
    sizes = np.sqrt(np.diag(penalty)) + 1e-8 * np.sqrt(np.diag(penalty).max())
    values, vectors = np.linalg.eigh(penalty / np.outer(sizes, sizes))
    free, vectors = values < 1e-13 * values[-1], vectors / sizes[:, None]
    return vectors[:, free] / np.abs(vectors[:, free]).max(axis=0), vectors[:, ~free] / np.sqrt(
        values[~free]
    )


def _diagonalised(design: Design, key: str, smooths: Sequence[Smooth]) -> tuple[Array, Array]:
    """A basis of a block's coefficients in which columns have unit size and the penalties are
    diagonal (Demmler and Reinsch's), so that no weight is too large; and those diagonals."""
    block = design.blocks[key]
    matrix, identity = block.dense(design.n_rows), np.eye(len(block.columns))
    own = {j: smooth for j, smooth in enumerate(smooths) if smooth.block == key}
    taken = {name for smooth in own.values() for name in smooth.names}
    names = [name for name in block.columns if name not in taken]
    free, penalised = [identity[:, [block.columns.index(name) for name in names]]], {}
    for j, smooth in own.items():
        place = identity[:, [block.columns.index(name) for name in smooth.names]]
        straight, penalised[j] = (place @ part for part in _split_penalty(smooth.penalty))
        free.append(straight)
        names += [f"the straight part of {smooth.label}"] * straight.shape[1]
    unpenalised = Design(design.n_rows, {key: Block(matrix @ np.hstack(free), names)}, {})
    bases = [np.hstack(free) @ np.linalg.inv(unpenalised.triangle(key))]
    diagonals = [np.zeros((len(smooths), len(names)))]
    for j, basis in penalised.items():
        basis = basis - bases[0] @ ((matrix @ bases[0]).T @ (matrix @ basis)) / design.n_rows
        triangle = np.linalg.qr(matrix @ basis, mode="r") / np.sqrt(design.n_rows)
        _, sizes, turn = np.linalg.svd(triangle)
        sizes = np.maximum(np.pad(sizes, (0, len(turn) - sizes.size)), 1e-8 * sizes[0])
        bases.append(basis @ turn.T / sizes)
        diagonals.append(np.outer(np.arange(len(smooths)) == j, sizes**-2))
    return np.hstack(bases), np.hstack(diagonals)


def _orthonormal(matrix: Array, n_smooths: int) -> tuple[Array, Array]:
    """The same, for the parameters of random effects, which have no penalty."""
    triangle = np.asarray(np.linalg.qr(matrix / np.sqrt(len(matrix)), mode="r"))
    penalties = np.zeros((n_smooths, len(triangle)))
    return np.linalg.inv(triangle) * np.sign(triangle.diagonal()), penalties


@dataclasses.dataclass(frozen=True)
class Smoothing:
    """Smooth j takes alpha[j] * diagonals[j] @ x^2 from the log-likelihood."""

    unpenalised: Coordinates
    diagonals: Array

    @classmethod
    def build(
        cls, likelihood: Likelihood, design: Design, layout: Layout, smooths: Sequence[Smooth]
    ) -> Smoothing:
        parts = {
            name: _orthonormal(slot.matrix(design), len(smooths))
            if slot.predictor.role == "loading"
            else _diagonalised(design, name, smooths)
            for name, slot in layout.slots.items()
        }
        terms = {
            name: term if term.matrix is None else Term(term.matrix @ parts[name][0], term.offset)
            for name, term in likelihood.terms.items()
        }
        to_params = linalg.block_diag(*(basis for basis, _ in parts.values()))
        objective = Objective(likelihood.replace(terms=terms))
        coordinates = Coordinates(
            objective, np.zeros(layout.size), to_params, np.linalg.inv(to_params)
        )
        return cls(coordinates, np.hstack([diagonals for _, diagonals in parts.values()]))

    def coordinates(self, alpha: Array) -> Coordinates:
        roots = np.sqrt(2 * np.minimum(alpha @ self.diagonals, 1e30))
        objective = dataclasses.replace(
            self.unpenalised.objective, penalty=(np.diag(roots), 0 * roots)
        )
        return dataclasses.replace(self.unpenalised, objective=objective)

    def choose(
        self,
        given: Array,
        with_prior: Callable[[Coordinates], Coordinates],
        reml: bool,
        estimator: MaximumLikelihood,
    ) -> tuple[Array, bool]:
        """Fill in the weights that are NaN; and whether they settled.

        Each round maximises the restricted likelihood of the quadratic model at the last fit. So
        the weights maximise Laplace's approximation to it, the expected information held still.
        The fits have the model's prior on nu and, with `reml`, its restricted estimate.
        """
        open_, objective = np.isnan(given), self.unpenalised.objective
        alpha, size = np.minimum(given, 1e200), objective.likelihood.row_weights.sum()
        if not open_.any():
            return alpha, True
        logs = np.log(np.where(self.diagonals > 0, self.diagonals, np.nan))[open_]
        middle = np.log(size) - np.nanmedian(logs, axis=1)
        alpha[open_] = np.exp(middle)
        # An integral's approximation may have no maximum, and each step towards none is slow.
        is_integral = not objective.likelihood.is_sum_over_rows
        optimize = functools.partial(maximize, maxiter=INTEGRAL_STEPS) if is_integral else maximize
        outcome = estimator.search(with_prior(self.coordinates(alpha)).objective, optimize)

        rough, core = objective.likelihood.rough(), objective.likelihood.family.core

        def refitted(x: Array) -> Outcome:
            coordinates = with_prior(self.coordinates(alpha))
            coordinates = dataclasses.replace(
                coordinates, objective=coordinates.objective.on(rough)
            )
            if reml and estimator.adjustment:
                coordinates = restricted(
                    coordinates,
                    estimator.adjustment,
                    coordinates.objective.point(x),
                    at_boundary=True,
                )
            return optimize(coordinates.objective, x)

        damping, last = np.ones(middle.size), np.zeros(middle.size)
        for _ in range(100):
            if not outcome.point.is_finite:
                break
            x, _, _, hessian = objective.point(outcome.point.x)
            # The slope of all that was maximised, but for the smooths' penalty.
            gradient = outcome.point.gradient + 2 * np.minimum(alpha @ self.diagonals, 1e30) * x
            # The observed information of log nu is often indefinite, and then misleads.
            if (core.is_cmp or core.has_two_shapes) and rough.is_sum_over_rows:
                hessian = expected_hessian(objective.likelihood, x)
            values, vectors = np.linalg.eigh(-hessian)
            information = (vectors * np.maximum(np.abs(values), 1e-8)) @ vectors.T
            chosen = self._best_weights(
                information, information @ x + gradient, alpha, open_, middle, logs
            )
            step = np.clip(np.log(chosen / alpha[open_]), -LONGEST_STEP, LONGEST_STEP)
            damping = np.where(step * last < 0, damping / 2, np.minimum(1.3 * damping, 1))
            alpha[open_], last = alpha[open_] * np.exp(damping * step), step
            had_failed, outcome = not outcome.converged, refitted(x)
            if is_integral and had_failed and not outcome.converged:
                break
            moved = outcome.point.x - x
            if moved @ information @ moved < 1e-10:
                return alpha, True
        return alpha, False

    def _best_weights(
        self,
        information: Array,
        target: Array,
        alpha: Array,
        open_: Array,
        middle: Array,
        logs: Array,
    ) -> Array:
        diagonals, ranks = self.diagonals[open_], np.isfinite(logs).sum(axis=1)
        fixed = 2 * np.minimum(alpha[~open_] @ self.diagonals[~open_], 1e30)

        def restricted(wanted: Array) -> tuple[float, Array, Array]:
            log_alpha = np.clip(wanted, lowest, highest)
            weights = 2 * np.exp(log_alpha)
            precision = information + np.diag(fixed + weights @ diagonals)
            scale = 1 / np.sqrt(np.diag(precision))
            values, vectors = np.linalg.eigh(precision * np.outer(scale, scale))
            root = scale[:, None] * vectors / np.sqrt(np.maximum(values, 1e-14))
            x = root @ (target @ root)
            gap = x - anchor
            misfit = gap @ information @ gap - 2 * pull @ gap + (fixed + weights @ diagonals) @ x**2
            log_det = np.log(np.maximum(values, 1e-14)).sum() - 2 * np.log(scale).sum()
            covariance, scaled = root @ root.T, weights[:, None] * diagonals
            sizes, inside = scaled @ (x**2 + np.diag(covariance)), log_alpha == wanted
            bend = scaled @ (covariance * (2 * np.outer(x, x) + covariance)) @ scaled.T
            hessian = (bend - np.diag(sizes)) * np.outer(inside, inside)
            return ranks @ log_alpha - misfit - log_det, (ranks - sizes) * inside, hessian

        # The misfit is measured from the last fit, so that it does not cancel.
        anchor = np.linalg.solve(
            information + np.diag(2 * np.minimum(alpha @ self.diagonals, 1e30)), target
        )
        pull = target - information @ anchor
        level = np.log(np.array([np.diag(information)[d > 0].max() for d in diagonals]) + 1)
        lowest = level - np.nanmax(logs, axis=1) - np.log(SPAN)
        highest = level - np.nanmin(logs, axis=1) + np.log(SPAN)
        # From a flat end of the range a local search never returns, so begin in the middle too.
        near, afresh = (
            maximize(Function(restricted), np.clip(start, lowest, highest)).point
            for start in (np.log(alpha[open_]), middle)
        )
        best = afresh if afresh.value > near.value + 1e-3 else near
        return np.exp(np.clip(best.x, lowest, highest))
