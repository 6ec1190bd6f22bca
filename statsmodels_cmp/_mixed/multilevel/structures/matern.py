"""Effects whose correlation falls with the distance between their coordinates."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg, sparse, special
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from ...._typing import Array
from ....families._predictors import Predictor
from .base import Conditional, Precision, Structure, runs_of

NUGGET = 1e-7  # keeps the correlations of near places, or of a long range, invertible
MOST_DRAWN = 6000
# At these smoothnesses the correlation is a polynomial times exp(-x).
POLYNOMIALS = {0.5: Polynomial([1]), 1.5: Polynomial([1, 1]), 2.5: Polynomial([1, 1, 1 / 3])}


class Matern(Structure):
    """The correlation is 2^(1-s) x^s K_s(x) / Gamma(s), where x = sqrt(2 s) distance / range.

    A smoothness s of a half gives exp(-distance / range). Each group has a field of its own.
    """

    @cached_property
    def parameters(self) -> dict[str, Predictor]:
        return self._one_parameter("range", "log")

    @cached_property
    def _runs(self) -> dict[float, slice]:
        return runs_of(self.term.keys[:, 0])

    @cached_property
    def _distances(self) -> list[Array]:
        return [cdist(*[self.term.keys[own, 1:]] * 2) for own in self._runs.values()]

    @cached_property
    def _log_spans(self) -> Array:
        """Of the typical distance to a nearest neighbour, and of the longest distance."""
        fields = [own for own in self._distances if len(own) > 1]
        nearest = np.concatenate([np.partition(own, 1, axis=1)[:, 1] for own in fields])
        longest = max(own.max() for own in fields)
        # Places that rounding alone has parted say nothing of the range.
        return np.log([max(np.median(nearest), 1e-4 * longest), longest])

    @property
    def starts(self) -> list[Array]:
        return [np.array([self._log_spans @ [1 - share, share]]) for share in (0.35, 0.7, 0.0)]

    @property
    def prior(self) -> tuple[float, float]:
        """Most of its mass lies between the two spans, where the data can tell ranges apart."""
        return self._log_spans.mean(), max(np.ptp(self._log_spans) / 3, 0.5)

    def boundary_cause(self, side: int) -> str:
        return (
            f"the range of {self.term.name} is far below or far above the distances between its "
            "places; use an independent effect for each place, or a trend in the coordinates"
        )

    def _correlations(self, shape: Array, distances: Array, as_slopes: bool = False) -> Array:
        """Or their derivatives in the log of the range."""
        s = self.term.settings["smoothness"]
        x = np.clip(np.sqrt(2 * s) * distances * np.exp(-shape[0]), 1e-20, 300)
        if (factor := POLYNOMIALS.get(s)) is not None:
            return (x * (factor - factor.deriv())(x) if as_slopes else factor(x)) * np.exp(-x)
        scale = 2 ** (1 - s) / special.gamma(s)
        return scale * x ** (s + as_slopes) * special.kv(s - as_slopes, x)

    def _root(self, shape: Array, distances: Array) -> Array:
        matrix = self._correlations(shape, distances) + NUGGET * np.eye(len(distances))
        return linalg.cholesky(matrix, lower=True, check_finite=False)

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        grids = [np.mgrid[own, own].reshape(2, -1) for own in self._runs.values()]
        rows, columns = np.hstack(grids).astype(np.intc)
        return rows, columns

    def precision(self, shape: Array) -> Precision:
        roots = [self._root(shape, own) for own in self._distances]
        halves = (lapack.dpotri(root, lower=True)[0] for root in roots)
        inverses = [half + np.tril(half, -1).T for half in halves]

        def slopes(moments: Array) -> Array:
            total, parts = 0.0, np.split(moments, np.cumsum([own.size for own in inverses])[:-1])
            for inverse, part, distances in zip(inverses, parts, self._distances, strict=True):
                # scipy's BLAS, since numpy's threads would wait on those of the factors.
                inner = blas.dgemm(1.0, part.reshape(inverse.shape).T, inverse.T)
                gaps = blas.dgemm(1.0, inverse.T, inner) - inverse
                total += (gaps * self._correlations(shape, distances, as_slopes=True)).sum()
            return np.array([total / 2])

        volume = -2 * sum(np.log(root.diagonal()).sum() for root in roots)
        return Precision(np.concatenate([own.ravel() for own in inverses]), volume, slopes)

    def conditional(self, shape: Array, keys: Array) -> Conditional:
        """Kriging."""
        weights, variances = np.zeros((len(keys), self.size)), np.ones(len(keys))
        fields = dict(zip(self._runs, self._distances, strict=True))
        for group, new in runs_of(keys[:, 0]).items():
            if (own := self._runs.get(group)) is not None:
                links = self._correlations(shape, cdist(self.term.keys[own, 1:], keys[new, 1:]))
                weights[new, own] = linalg.cho_solve(
                    (self._root(shape, fields[group]), True), links
                ).T
                variances[new] -= (weights[new, own] * links.T).sum(axis=1)
        return Conditional(sparse.csr_array(weights), np.maximum(variances, 0)[:, None, None])

    def draw(self, shape: Array, keys: Array, rng: np.random.Generator) -> Array:
        effects = rng.standard_normal((len(keys), 1))
        for own in runs_of(keys[:, 0]).values():
            if len(places := keys[own, 1:]) > MOST_DRAWN:
                raise ValueError(
                    f"one draw of {self.term.label} is limited to {MOST_DRAWN:,} places, the "
                    "fitted ones among them; use a coarser grid"
                )
            effects[own] = self._root(shape, cdist(places, places)) @ effects[own]
        return effects
