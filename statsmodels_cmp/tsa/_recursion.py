"""The likelihood of counts whose centre follows a linear recursion.

centre[t] = level[t] + the weighted levels, centres and responses of earlier times

All three are per unit of exposure. The response of a missing count is that of its centre.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from .. import _series
from .._likelihood.likelihood import Likelihood, Term
from .._likelihood.scales import Scale, Shares, mapped, pulled_back, values_of
from .._numeric.jet import Jet
from .._probability import Distribution
from .._products import Sums
from .._typing import Array, Rows
from ..families._base import Predictors
from ..families._predictors import Predictor
from ..families._wrappers import WrappingFamily
from ._lags import Lags, Stationary, is_regular, persistence
from ._likelihood import SeriesLikelihood

LEVELS, CENTRES, RESPONSES = range(3)
# What each kind of parameter multiplies, as a sum of the three.
ROLES = {"alpha": (0, 0, 1), "beta": (0, 1, 0), "ar": (-1, 0, 1), "ma": (0, -1, 1)}


class Lagged(NamedTuple):
    name: str
    lag: int
    role: Array


@dataclasses.dataclass(frozen=True)
class Recursion(WrappingFamily):
    """It begins after `start` counts, whose centre is `first_centre` or else the count itself."""

    order: tuple[Lags, Lags]
    start: int
    first_centre: float | None = None

    words: ClassVar[tuple[str, str]] = "alpha", "beta"
    logged: ClassVar[bool] = True  # then a response is log(max(count, floor) + shift)
    floor = 0.0
    shift = 0.0

    @cached_property
    def lagged(self) -> list[Lagged]:
        pairs = zip(self.words, self.order, strict=True)
        return [Lagged(f"{w}.L{k}", k, np.array(ROLES[w])) for w, lags in pairs for k in lags]

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", *(term.name for term in self.lagged), *self.count.predictors[1:])

    def scales(self, first: Array, second: Array) -> list[Scale]:
        """Of the parameters of the order's two parts, at these positions."""
        raise NotImplementedError

    def weighted(self, values: Array, n_coefficients: int, derivatives: bool = False) -> list[Jet]:
        """Free parameters, with the weights of the lags in place of theirs."""
        positions = n_coefficients + np.arange(len(self.lagged))
        scales = self.scales(*np.split(positions, [len(self.order[0])]))
        return mapped(scales, values, derivatives=derivatives)

    def weights(self, values: Mapping[str, Array]) -> Array:
        """Levels, centres and responses, by lag."""
        weights = np.zeros((3, self.start))
        for name, lag, role in self.lagged:
            weights[:, lag - 1] += role * values[name][0]
        return weights

    def persistence(self, values: Mapping[str, Array]) -> float:
        weights = self.weights(values)
        return max(map(persistence, (weights[CENTRES], weights[CENTRES] + weights[RESPONSES])))

    def levels(self, regression: Array) -> Array:
        return regression if self.logged else np.exp(regression)

    def responses(self, counts: Array, offset: Array) -> Array:
        if self.logged:
            return np.log(np.maximum(counts, self.floor) + self.shift) - offset
        return counts * np.exp(-offset)

    def opening(self, levels: Array) -> Array:
        """The centres where nothing is known of the past."""
        if self.first_centre is None:
            return levels
        return np.full(levels.size, np.log(self.first_centre) if self.logged else self.first_centre)

    def distribution(self, eta: Predictors) -> Distribution:
        log_centre = eta["centre"] if self.logged else eta["centre"].log()
        return self.count.distribution({**eta, "main": log_centre + eta["offset"]})


@dataclasses.dataclass(frozen=True)
class Linear(Recursion):
    """INGARCH. A lone constant is reported as it is, and not by its log."""

    has_lone_constant: bool = True

    logged = False

    def is_log(self, key: str, predictor: Predictor) -> bool:
        return not self.has_lone_constant if key == "main" else super().is_log(key, predictor)

    def scales(self, first: Array, second: Array) -> list[Scale]:
        return [Shares([*first, *second])]


@dataclasses.dataclass(frozen=True)
class LogLinear(Recursion):
    shift = 1.0

    def scales(self, first: Array, second: Array) -> list[Scale]:
        return [Stationary(second, 1.0)] if is_regular(self.order[1]) else []


@dataclasses.dataclass(frozen=True)
class Arma(Recursion):
    floor: float = 0.1

    words = "ar", "ma"

    def scales(self, first: Array, second: Array) -> list[Scale]:
        pairs = zip((Stationary(first, 1.0), Stationary(second, -1.0)), self.order, strict=True)
        return [scale for scale, lags in pairs if is_regular(lags)]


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
        return (np.arange(self.n_rows) >= self.family.start) & ~np.isnan(self.lower)

    @cached_property
    def gaps(self) -> Array:
        return np.flatnonzero(np.isnan(self.lower))

    @cached_property
    def _at(self) -> Rows:
        return np.flatnonzero(self.scored) if self.gaps.size else slice(self.family.start, None)

    @cached_property
    def offset(self) -> Array:
        offset = self.terms["main"].offset
        return np.zeros(self.n_rows) if offset is None else offset

    @cached_property
    def responses(self) -> Array:
        return self.family.responses(self.lower, self.offset)

    @cached_property
    def _lifts(self) -> Array:
        return self.family.shift * np.exp(-self.offset)

    def weighted(self, coefficients: Array, derivatives: bool = False) -> list[Jet]:
        return self.family.weighted(coefficients, self.terms["main"].width, derivatives)

    def course(self, parts: Mapping[str, Array]) -> Array:
        """The level, the centre and the response at each time."""
        family, start, weights = self.family, self.family.start, self.family.weights(parts)
        levels, centres, responses = course = np.empty((3, self.n_rows))
        levels[:] = family.levels(Term(self.terms["main"].matrix, None).at(parts["main"]))
        responses[:], centres[:start] = self.responses, family.opening(levels[:start])
        if family.first_centre is None:
            np.copyto(centres[:start], responses[:start], where=~np.isnan(responses[:start]))
        centres[start:] = filtered(levels, weights[LEVELS], 1)
        _series.recurse(centres, responses, weights[RESPONSES], weights[CENTRES], self._lifts)
        if not is_regular(family.order[1]) and family.logged and persistence(weights[CENTRES]) >= 1:
            centres[:] = np.nan  # no scale keeps such a recursion from exploding
        return course

    def _logs(self, parts: Mapping[str, Array], centres: Array, derivatives: bool) -> Jet:
        values = {name: term.at(parts[name]) for name, term in self._dispersion.items()}
        values["centre"], counts = centres[self._at], self.lower[self._at]
        eta = {name: Jet.variable(v, name) if derivatives else Jet(v) for name, v in values.items()}
        eta["offset"] = Jet(self.offset[self._at])
        return self.family.distribution(eta).log_prob(counts, counts)

    @cached_property
    def _dispersion(self) -> dict[str, Term]:
        return {n: self.terms[n].take(self._at) for n in self.family.count.predictors[1:]}

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        parts, logs = self.split(values_of(self.weighted(coefficients))), np.zeros(self.n_rows)
        logs[self._at] = self._logs(parts, self.course(parts)[CENTRES], False).value
        return Jet(logs)

    def _gains(self, centres: Array) -> Array:
        """The slope of each response in its own centre."""
        gains, lifts = np.zeros(self.n_rows), self._lifts[self.gaps]
        gains[self.gaps] = 1 / (1 + lifts * np.exp(-centres[self.gaps])) if lifts.any() else 1
        return gains

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        family, jets, size = self.family, self.weighted(coefficients, True), self.n_rows
        parts, start, matrix = self.split(values_of(jets)), family.start, self.terms["main"].matrix
        course, (of_levels, of_centres, of_counts) = self.course(parts), family.weights(parts)
        matrix = np.ones((1, size)) if matrix is None else np.asarray(matrix).T
        level_slopes, width = matrix if family.logged else matrix * course[LEVELS], len(matrix)
        gains = self._gains(course[CENTRES])

        # The centre's derivatives obey its own recursion.
        slopes = np.zeros((width + len(family.lagged), size))
        slopes[:width, start:] = filtered(level_slopes, of_levels, 1)
        if family.first_centre is None:
            slopes[:width, :start] = level_slopes[:, :start] * gains[:start]
        for row, (_, lag, role) in enumerate(family.lagged, width):
            slopes[row, start:] = role @ course[:, start - lag : size - lag]
        _series.recurse_slopes(slopes, of_counts, of_centres, gains, False)

        logs, counts = self._logs(parts, course[CENTRES], True), self.lower[self._at]
        terms = {"centre": Term(slopes[:, self._at].T, None)} | self._dispersion
        sums = Sums(self.size)
        Likelihood(family, terms, counts, counts, None).accumulate(logs, None, sums)

        # Its second derivatives enter only in one weighted sum, which the reversed recursion gives.
        pull, bend = np.zeros(size), np.zeros((self.size, self.size))
        pull[self._at] = logs.grad["centre"]
        _series.recurse_slopes(pull[None], of_counts, of_centres, gains, True)
        pull[:start], own = 0, bend[: len(slopes), : len(slopes)]
        for row, (_, lag, role) in enumerate(family.lagged, width):
            later = np.append(pull[lag:], np.zeros(lag))
            own[row] = np.einsum("kt,t", slopes, later * (role[CENTRES] + role[RESPONSES] * gains))
            own[row, :width] += role[LEVELS] * np.einsum("kt,t", level_slopes, later)
        own += own.T.copy()
        if not family.logged:
            own[:width, :width] += (level_slopes * pull) @ matrix.T
        if family.shift and (gaps := self.gaps).size:
            later = filtered(np.append(pull, np.zeros(start))[::-1], of_counts)[::-1]
            own += (slopes[:, gaps] * (gains * (1 - gains) * later)[gaps]) @ slopes[:, gaps].T
        return float(logs.value.sum()), *pulled_back(jets, sums.gradient, sums.hessian + bend)
