"""Likelihoods whose rows depend on the rows before them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from .. import _series
from .._likelihood.likelihood import Likelihood
from .._numeric.jet import Jet, choose
from .._products import Sums
from .._typing import Array, Rows

Self = TypeVar("Self", bound="SeriesLikelihood")


class Panel:
    """Which rows follow which. Within a series, the rows are in the order of time."""

    def __init__(self, groups: Array) -> None:
        self.order = np.argsort(groups, kind="stable")
        self.starts = np.flatnonzero(np.diff(groups[self.order], prepend=-1))
        before = np.append(-1, self.order[:-1])
        before[self.starts] = -1
        self.previous, self.position = self.by_row(before), self.by_row(np.arange(groups.size))

    def by_row(self, in_order: Array) -> Array:
        values = np.empty_like(in_order)
        values[self.order] = in_order
        return values

    def series(self) -> list[Array]:
        return np.split(self.order, self.starts[1:])

    @cached_property
    def times(self) -> Array:
        """Each row's position in its series."""
        return self.earlier(np.ones(self.order.size, dtype=bool))

    def lagged(self, rows: Array, lags: int) -> list[Array]:
        """These rows, and those 1 to `lags` times before them; -1 before a series begins."""
        found = [rows]
        for _ in range(lags):
            found.append(np.where(found[-1] < 0, -1, self.previous[found[-1]]))
        return found

    def earlier(self, marked: Array) -> Array:
        """How many marked rows come before each row in its series."""
        counts = np.cumsum(marked[self.order]) - marked[self.order]
        return self.by_row(
            counts - np.repeat(counts[self.starts], np.diff(self.starts, append=counts.size))
        )


class Part(Protocol):
    """Some cells of a chain's table."""

    @property
    def logs(self) -> Array: ...

    def slopes(self) -> Array:
        """Cells by coefficients."""

    def hessian(self, uses: Array) -> Array:
        """Of the weighted sum of the logs."""


class Piece(NamedTuple):
    """A jet over cells, in the predictors of `source`, whose coefficients are gather @ ours."""

    source: Likelihood
    gather: Array
    jet: Jet

    @property
    def logs(self) -> Array:
        return np.broadcast_to(self.jet.value, self.source.n_rows)

    def slopes(self) -> Array:
        source = self.source
        slopes = np.zeros((source.n_rows, source.size))
        for name, slope in self.jet.grad.items():
            matrix = source.terms[name].matrix
            slopes[:, source.slices[name]] = np.reshape(slope, (-1, 1)) * (
                1 if matrix is None else matrix
            )
        return slopes @ self.gather

    def derivatives(self, uses: Array) -> tuple[Array, Array]:
        sums = Sums(self.source.size)
        self.source.accumulate(self.jet, uses, sums)
        return sums.gradient @ self.gather, self.gather.T @ sums.hessian @ self.gather

    def hessian(self, uses: Array) -> Array:
        return self.derivatives(uses)[1]


class Chain(NamedTuple):
    """The parts follow a first cell of log 1 in the table. See `_series` for the steps."""

    parts: Sequence[Part]
    steps: Array
    step_of_row: Array

    @property
    def table(self) -> Array:
        return np.concatenate([[0.0], *(part.logs for part in self.parts)])

    def distributions(self, ends_to_ends: Array, steps: Array) -> Array:
        """The distributions of the states at these steps, padded to one width."""
        sizes = self.steps[:, 0]
        places = np.arange(sizes[steps].max())
        at = np.minimum((np.cumsum(sizes) - sizes)[steps, None] + places, ends_to_ends.size - 1)
        return np.where(places < sizes[steps, None], ends_to_ends[at], 0.0)

    def filtered(self, steps: Array) -> Array:
        return self.distributions(np.exp(_series.forward(self.table, self.steps)[1]), steps)


def chain_steps(*columns: Any) -> Array:
    return np.ascontiguousarray(np.transpose(np.broadcast_arrays(*columns)), dtype=np.int64)


@dataclasses.dataclass(frozen=True, eq=False)
class SeriesLikelihood(Likelihood):
    """By default, that of a hidden chain. A missing count is NaN."""

    groups: Array

    @cached_property
    def panel(self) -> Panel:
        return Panel(self.groups)

    @cached_property
    def homogeneous(self) -> bool:
        return all(part is None for term in self.terms.values() for part in term)

    @cached_property
    def scored(self) -> Array:
        """The rows that have a term in the likelihood."""
        return ~np.isnan(self.lower)

    @cached_property
    def columns_of_counts(self) -> Array:
        return self.lower[:, None]

    def take(self: Self, rows: Rows) -> Self:
        return super().take(rows).replace(groups=self.groups[rows])  # type: ignore[misc]

    def tabulated(self: Self) -> Self:
        return self

    def blocks(self: Self) -> Iterator[Self]:
        return iter([self])

    def piece(
        self, coefficients: Array, derivatives: bool, rows: Sequence[Array], logs: Any
    ) -> Piece:
        """`logs` of the predictors at rows[0] and, as "main@1" and so on, at the other rows."""
        return self.pieces(coefficients, derivatives, rows, lambda eta: [logs(eta)])[0]

    def pieces(
        self, coefficients: Array, derivatives: bool, rows: Sequence[Array], logs: Any
    ) -> list[Piece]:
        terms, places = {}, []
        for lag, at in enumerate(rows):
            for name, term in self.terms.items():
                if not lag or any(part is not None for part in term):
                    terms[f"{name}@{lag}" if lag else name] = term.take(at)
                    places.append(np.arange(self.size)[self.slices[name]])
        cells = np.zeros(rows[0].size)
        known = {n: v[rows[0]] for n, v in self.known.items()}
        source = Likelihood(self.family, terms, cells, cells, None, known=known)
        index = np.concatenate(places)
        gather, found = np.eye(self.size)[index], []
        for jet in logs(source.predictors(coefficients[index], derivatives)):
            if derivatives and (impossible := jet.value == -np.inf).any():
                jet = choose(impossible, Jet.constant(-np.inf), jet)
            found.append(Piece(source, gather, jet))
        return found

    def chain(self, coefficients: Array, derivatives: bool = False) -> Chain:
        raise NotImplementedError

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        """Each row's log-probability given the rows before it."""
        chain = self.chain(coefficients)
        gains = _series.forward(chain.table, chain.steps)[0][chain.step_of_row]
        return Jet(np.where(self.scored, gains, 0.0))

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        """The Hessian is the mean of a path's own, plus the variance of its score (Louis)."""
        chain = self.chain(coefficients, derivatives=True)
        slopes = np.vstack([np.zeros(self.size), *(part.slopes() for part in chain.parts)])
        value, _, uses, moments = _series.smooth(chain.table, chain.steps, slopes)
        hessian, start = slopes.T @ moments, 1
        hessian = hessian + hessian.T
        for part in chain.parts:
            hessian += part.hessian(uses[start : (start := start + part.logs.size)])
        return value, uses @ slopes, hessian
