"""The likelihood of a mixed model: a sum over groups of integrals."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._design.groups import Groups
from .._products import Sums
from .._typing import Array, Rows
from .effects import loadings_in
from .integrated import FLATTEST_PEAK, IntegratedLikelihood
from .quadrature import Integral

BLOCK_CELLS = 2**16


class Modes(NamedTuple):
    """For each group: the mode of z, the inverse of H there, and the mode's Jacobian."""

    z: Array
    covariance: Array
    jacobian: Array


@dataclasses.dataclass(frozen=True, eq=False)
class MixedLikelihood(IntegratedLikelihood):
    groups: Array
    n_quad: int
    hessian_tolerance: float = 3e-3

    @cached_property
    def units(self) -> Groups:
        return Groups(self.groups, self.weights)

    def take(self, rows: Rows) -> MixedLikelihood:
        return super().take(rows).replace(groups=self.groups[rows])

    def rough(self) -> MixedLikelihood:
        return self.replace(hessian_tolerance=np.inf)

    @property
    def n_nodes(self) -> int:
        return self.n_quad ** (1 + max(k for _, k in loadings_in(self.terms).values()))

    @cached_property
    def _blocks(self) -> list[MixedLikelihood]:
        size = max(BLOCK_CELLS // max(self.n_nodes, 4), 1)
        return [self.take(rows) for rows in self.units.blocks(size)]

    def _integrals(
        self, coefficients: Array, derivatives: bool
    ) -> Iterator[tuple[MixedLikelihood, Integral]]:
        for block in self._blocks:
            eta = {name: jet.value for name, jet in block.predictors(coefficients).items()}
            yield (
                block,
                Integral(self.family, eta, block.lower, block.units, self.n_quad, derivatives),
            )

    def unit_values(self, coefficients: Array) -> Array:
        return np.concatenate([i.log_likelihood for _, i in self._integrals(coefficients, False)])

    def value(self, coefficients: Array) -> float:
        return float(self.unit_values(coefficients).sum())

    @cached_property
    def _summations(self) -> dict[str, sparse.csr_matrix]:
        """For each term, the sums within groups of each column times a vector over rows."""
        plain = self.units.summation
        return {
            name: plain
            if term.matrix is None
            else sparse.vstack([plain.multiply(column) for column in term.matrix.T], "csr")
            for name, term in self.terms.items()
        }

    def _by_group(self, name: str, values: Array) -> Array:
        sums = self._summations[name] @ values
        return sums.reshape(self.terms[name].width, len(self.units), *values.shape[1:])

    def _unit_gradients(self, slopes: Mapping[str, Array]) -> Array:
        return np.concatenate([self._by_group(name, slopes[name]) for name in self.terms]).T

    def unit_scores(self, coefficients: Array) -> Array:
        integrals = self._integrals(coefficients, True)
        return np.concatenate([block._unit_gradients(i.slopes()) for block, i in integrals])

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        parts = [block._totals(i) for block, i in self._integrals(coefficients, True)]
        return sum(value for value, _ in parts), np.sum([slope for _, slope in parts], axis=0)

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        """The Hessian is Louis's where the rule resolves it, and else the gradient's
        central difference."""
        if self.n_quad < 3 and self.hessian_tolerance == np.inf and self.guide:
            return *self.gradient(coefficients), self.guide.derivatives(coefficients)[2]
        value, gradient, hessian = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        flaws = np.zeros(2)
        for block, integral in self._integrals(coefficients, True):
            part, slope = block._totals(integral)
            value, gradient = value + part, gradient + slope
            block._add_hessian(integral, hessian)
            flaws += integral.hessian_error()
        if self.n_quad < 3 or flaws[0] > self.hessian_tolerance * flaws[1] + 1e-9:
            hessian = self.differenced_hessian(coefficients)
        return value, gradient, hessian

    @cached_property
    def guide(self) -> MixedLikelihood | None:
        """The least rule that gives a Hessian without differences, if that is cheaper."""
        least = self.replace(n_quad=3, hessian_tolerance=np.inf)
        return least if least.n_nodes < 100 else None

    def _totals(self, integral: Integral) -> tuple[float, Array]:
        gradient = self._unit_gradients(integral.slopes()).sum(axis=0)
        return float(integral.log_likelihood.sum()), gradient

    def _add_hessian(self, integral: Integral, hessian: Array) -> None:
        """The posterior mean of the Hessian given z, plus the covariance of the score."""
        cells, sums = integral.cells, Sums(self.size)
        reads = {name: (name, ()) for name in integral.eta}
        reads |= {name: (p, (k,)) for name, (p, k) in integral.slots.items()}  # type: ignore[misc]
        means = {
            (a, b): integral.expectation(curvature, *sorted(reads[a][1] + reads[b][1]))
            for a, b in itertools.combinations_with_replacement(self.terms, 2)
            if np.ndim(curvature := cells.second(reads[a][0], reads[b][0]))
        }
        sums.add(self.columns, {}, means, self.weights, self.n_rows)
        hessian += sums.hessian
        scores = np.concatenate(
            [
                self._by_group(name, cells.grad[p]) * integral.nodes[:, :, list(ks)].prod(axis=2)
                for name, (p, ks) in ((name, reads[name]) for name in self.terms)
            ]
        )
        scores -= (scores * integral.posterior).sum(axis=2, keepdims=True)
        scores = (scores * np.sqrt(integral.posterior)).reshape(self.size, -1)
        hessian += scores @ scores.T

    def breaks_down(self, coefficients: Array, n_steps: int) -> bool:
        """With a zero part, a group's integrand can lose its peak."""
        if self.n_quad > 1 or "infl" not in self.terms:
            return False
        peaks = (integral.peak for _, integral in self._integrals(coefficients, False))
        return any(peak.curvatures.min() < FLATTEST_PEAK for peak in peaks)

    def modes(self, coefficients: Array) -> Modes:
        parts = []
        for block, integral in self._integrals(coefficients, True):
            peak = integral.peak
            pulls = (np.broadcast_to(axis, peak.z.shape) for axis in np.eye(integral.size))
            jacobian = [block._unit_gradients(integral.through_mode(pull)) for pull in pulls]
            parts.append((peak.z, peak.power(-1), np.stack(jacobian, axis=1)))
        return Modes(*map(np.concatenate, zip(*parts, strict=True)))
