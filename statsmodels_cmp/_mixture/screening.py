"""Many trial lines for one narrow component, which climb at once while the others stay put.

A narrow line with many coefficients has a tiny basin. A trial here costs far less than a rough run,
since a normal density stands in for the line's pmf.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array

STAGES = (128, 2), (32, 3), (8, 5)  # so many of the best lines take so many steps
FIRST_WEIGHT = 0.15
LEAST_VARIANCE = 1 / (2 * np.pi)  # at which the density at the mean is 1
SAME_LINE = 0.93  # the cosine between two lines' posteriors


def _rough(table: Array) -> Array:
    """Single precision is enough to rank starts, and its exponentials are several times quicker."""
    return table.astype(np.float32)


class Lines(NamedTuple):
    """Each has a first axis of lines. `gains` are in log-likelihood, over having no line."""

    coefficients: Array
    weights: Array
    gains: Array


@dataclasses.dataclass(frozen=True)
class Screen:
    """`others` has each row's probability under the other components, and `present` its posterior
    in the component to be replaced. `nu` is that of every trial line."""

    matrix: Array
    offset: Array | float
    counts: Array
    row_weights: Array
    others: Array
    present: Array
    nu: float

    def best_new_line(self, rng: np.random.Generator) -> tuple[Array, float]:
        """Its coefficients and its weight."""
        starts = self._through_some_rows(rng)
        lines = Lines(starts, np.full(len(starts), FIRST_WEIGHT), np.zeros(len(starts)))
        for size, n_steps in STAGES:
            kept = np.argsort(-lines.gains, kind="stable")[:size]
            lines = Lines(*(own[kept] for own in lines))
            for step in range(n_steps):
                lines = self._em_step(lines, is_rated=step == n_steps - 1)
        best = lines.gains.argmax()
        return lines.coefficients[best], float(lines.weights[best])

    def gains(self, log_means: Array, weight: float) -> Array:
        """Of lines as they stand, over having none."""
        ratios = self._densities(log_means)[2]
        return np.log(weight * ratios + (1 - weight)) @ self.row_weights

    def _densities(self, log_means: Array) -> tuple[Array, Array, Array]:
        """Lines by rows: the means, the precisions, and the densities over the others'."""
        counts, _, log_others = self._rough_rows
        means = np.exp(np.clip(_rough(log_means), -20, 20))
        gaps, precisions = counts - means, 1 / (means / float(self.nu) + LEAST_VARIANCE)
        ratios = np.exp(np.clip(-0.5 * gaps * gaps * precisions - log_others, -25, 60))
        return means, precisions, ratios * np.sqrt(precisions * LEAST_VARIANCE)

    def _through_some_rows(self, rng: np.random.Generator) -> Array:
        """Often these are the present line's own rows, with a few strangers."""
        n_rows, width = self.matrix.shape
        pool = self.present + 1e-9 if rng.random() < 0.7 else np.ones(n_rows)
        pool = 0.999 * pool / pool.sum() + 0.001 / n_rows
        is_drawn = rng.random((STAGES[0][0], n_rows)) < 1.5 * width * pool + 2 / n_rows
        weights = np.tile(1e-3 * pool, (len(is_drawn), 1))
        weights[is_drawn] += rng.exponential(size=np.count_nonzero(is_drawn)) ** 3
        return self._solve(weights, weights * (np.log(self.counts + 0.2) - self.offset))

    def _em_step(self, lines: Lines, is_rated: bool) -> Lines:
        """The gains are those before the step. A return to the present line has none."""
        counts, row_weights, _ = self._rough_rows
        means, precisions, ratios = self._densities(
            lines.coefficients @ self.matrix.T + self.offset
        )
        weights = _rough(lines.weights[:, None])
        own = weights * ratios
        total = own + (1 - weights)
        posterior, gains = own / total, lines.gains
        if is_rated:
            gains = np.where(self._is_present(posterior), -np.inf, np.log(total) @ row_weights)
        slopes = row_weights * posterior * means * precisions
        return Lines(
            lines.coefficients + self._solve(slopes * means + 1e-3, slopes * (counts - means)),
            np.clip(posterior @ row_weights / row_weights.sum(), 0.01, 0.9),
            gains,
        )

    def _is_present(self, posterior: Array) -> Array:
        weighted = self.row_weights * self.present
        squares = (posterior**2 @ _rough(self.row_weights)) * (self.present @ weighted)
        return posterior @ _rough(weighted) > SAME_LINE * np.sqrt(squares)

    @cached_property
    def _rough_rows(self) -> Array:
        return _rough(np.array([self.counts, self.row_weights, np.log(self.others)]))

    @cached_property
    def _products(self) -> Array:
        return (self.matrix[:, :, None] * self.matrix[:, None]).reshape(len(self.matrix), -1)

    def _solve(self, weights: Array, weighted_targets: Array) -> Array:
        """Each line's weighted least squares."""
        width = self.matrix.shape[1]
        grams = weights @ self._products
        grams[:, :: width + 1] += 1e-12 * grams.max(axis=1, keepdims=True)
        sums = (weighted_targets @ self.matrix)[..., None]
        return np.linalg.solve(grams.reshape(-1, width, width), sums)[..., 0]
