"""The likelihood of counts whose centre follows a linear recursion.

centre[t] = level[t] + of_counts @ responses[t - 1, ...] + of_centres @ centres[t - 1, ...]
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .. import _series
from .._likelihood.likelihood import Likelihood, Term
from .._likelihood.scales import Between, Scale, Shares, mapped, pulled_back, values_of
from .._numeric.jet import Jet
from .._probability import Distribution
from .._products import Sums
from .._typing import Array
from ..families._base import Predictors
from ..families._predictors import Predictor
from ..families._wrappers import WrappingFamily
from ._likelihood import SeriesLikelihood


@dataclasses.dataclass(frozen=True)
class Stationary(Scale):
    """`sign` times the coefficients of a stationary autoregression, by partial correlations."""

    sign: float

    def natural(self, free: list[Jet]) -> list[Jet]:
        weights: list[Jet] = []
        for partial in Between((), -1, 1).natural(free):
            pairs = zip(weights, reversed(weights), strict=True)
            weights = [*(weight - partial * mirror for weight, mirror in pairs), partial]
        return [weight * self.sign for weight in weights]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        weights, partials = [weight * self.sign for weight in natural], []
        while weights:
            partials.append(partial := weights.pop())
            pairs = zip(weights, reversed(weights), strict=True)
            weights = [(w + partial * mirror) / (-partial * partial + 1.0) for w, mirror in pairs]
        return Between((), -1, 1).free(partials[::-1], floor)


@dataclasses.dataclass(frozen=True)
class Recursion(WrappingFamily):
    """GARMA's recursion of logs, with a `threshold`; or else INGARCH's, from `first_centre`."""

    order: tuple[int, int]
    threshold: float | None = None
    first_centre: float | None = None

    @property
    def logged(self) -> bool:
        return self.threshold is not None

    @property
    def lags(self) -> int:
        return max(self.order)

    @property
    def names(self) -> list[list[str]]:
        pairs = zip(("ar", "ma") if self.logged else ("alpha", "beta"), self.order, strict=True)
        return [[f"{word}.L{lag + 1}" for lag in range(count)] for word, count in pairs]

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", *self.names[0], *self.names[1], *self.count.predictors[1:])

    def is_log(self, key: str, predictor: Predictor) -> bool:
        return self.logged if key == "main" else super().is_log(key, predictor)

    def scales(self, start: int) -> list[Scale]:
        """`start` is the position of the first lag's parameter."""
        first, second = np.split(start + np.arange(sum(self.order)), self.order[:1])
        if self.logged:
            return [Stationary(first, 1.0), Stationary(second, -1.0)]
        return [Between([0]), Shares([*first, *second])]

    def weights(self, natural: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        """On the past responses, centres and regressions."""
        first, second = np.zeros((2, self.lags))
        for weights, names in zip((first, second), self.names, strict=True):
            weights[: len(names)] = [natural[name][0] for name in names]
        return (first + second, -second, -first) if self.logged else (first, second, 0 * first)

    def responses(self, counts: Array) -> Array:
        return counts if self.threshold is None else np.log(np.maximum(counts, self.threshold))

    def distribution(self, eta: Predictors) -> Distribution:
        centre = eta["centre"]
        return self.count.distribution({**eta, "main": centre if self.logged else centre.log()})


def filtered(series: Array, weights: Array, itself: float = 0.0) -> Array:
    """From the first time with a whole past: `itself` times each entry, plus the weighted past."""
    lags, size = weights.size, series.shape[-1]
    total = itself * series[..., lags:]
    for lag in np.flatnonzero(weights) + 1:
        total += weights[lag - 1] * series[..., lags - lag : size - lag]
    return total


@dataclasses.dataclass(frozen=True, eq=False)
class RecursionLikelihood(SeriesLikelihood):
    family: Recursion

    @cached_property
    def scored(self) -> Array:
        return np.arange(self.n_rows) >= self.family.lags

    @cached_property
    def responses(self) -> Array:
        return self.family.responses(self.lower)

    def natural(self, coefficients: Array, derivatives: bool = False) -> list[Jet]:
        scales = self.family.scales(self.terms["main"].width)
        return mapped(scales, coefficients, derivatives=derivatives)

    def centres(self, natural: Array) -> tuple[Array, Array]:
        """The regression and the centre at each time."""
        family, parts = self.family, self.split(natural)
        of_counts, of_centres, of_levels = family.weights(parts)
        levels = np.broadcast_to(self.terms["main"].at(parts["main"]), self.n_rows)
        centres = (
            self.responses.copy() if family.logged else np.full(self.n_rows, family.first_centre)
        )
        centres[family.lags :] = filtered(levels, of_levels, 1) + filtered(
            self.responses, of_counts
        )
        _series.recurse(centres[None], of_centres, family.lags)
        return levels, centres

    def _terms_of(self, natural: Array, centres: Array, derivatives: bool) -> Jet:
        values = {"centre": centres[self.family.lags :], "nu": natural[-1:]}
        eta = {name: Jet.variable(v, name) if derivatives else Jet(v) for name, v in values.items()}
        counts = self.lower[self.family.lags :]
        return self.family.distribution(eta).log_prob(counts, counts)

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        natural = values_of(self.natural(coefficients))
        logs = self._terms_of(natural, self.centres(natural)[1], False).value
        return Jet(np.append(np.zeros(self.family.lags), logs))

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        family, jets = self.family, self.natural(coefficients, derivatives=True)
        natural, lags, (p, q), size = values_of(jets), family.lags, family.order, self.n_rows
        _, of_centres, of_levels = family.weights(self.split(natural))
        (levels, centres), matrix = self.centres(natural), self.terms["main"].matrix
        matrix = np.ones((1, size)) if matrix is None else matrix.T
        width, sign = len(matrix), -1 if family.logged else 1

        def lagged(series: Array, lag: int) -> Array:
            return series[..., lags - lag - 1 : size - lag - 1]

        # The centre's derivatives obey its own recursion.
        first = self.responses - levels if family.logged else self.responses
        second = self.responses - centres if family.logged else centres
        slopes = np.zeros((width + p + q, size))
        slopes[:width, lags:] = filtered(matrix, of_levels, 1)
        for row, (series, lag) in enumerate(
            [(first, i) for i in range(p)] + [(second, j) for j in range(q)]
        ):
            slopes[width + row, lags:] = lagged(series, lag)
        _series.recurse(slopes, of_centres, lags)

        logs, counts = self._terms_of(natural, centres, True), self.lower[lags:]
        terms = {"centre": Term(slopes[:, lags:].T, None)} | {
            n: self.terms[n] for n in family.count.predictors[1:]
        }
        sums = Sums(self.size)
        Likelihood(family, terms, counts, counts, None).accumulate(logs, None, sums)
        gradient, hessian = sums.gradient, sums.hessian

        # Its second derivatives enter only in one weighted sum, which the reversed recursion gives.
        pull = logs.grad["centre"][::-1].copy()
        _series.recurse(pull[None], of_centres, 0)
        pull, bend = pull[::-1].copy(), np.zeros_like(hessian)
        for lag in range(q):
            bend[width + p + lag, : len(slopes)] = sign * np.einsum(
                "kt,t", lagged(slopes, lag), pull
            )
        for lag in range(p * family.logged):
            bend[width + lag, :width] = -np.einsum("kt,t", lagged(matrix, lag), pull)
        return float(logs.value.sum()), *pulled_back(jets, gradient, hessian + bend + bend.T)
