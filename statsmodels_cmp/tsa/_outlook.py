"""Predictive distributions of a stretch of times. Each part is computed when it is first read."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._numeric.jet import Jet, take_rows
from .._probability import Distribution
from .._probability.base import check_table_size
from .._probability.table import Pmf
from .._typing import Array, Rows
from .._util import row_blocks

if TYPE_CHECKING:
    from ._model import TimedModel

State = dict[str, Any]  # all that the future needs of the past, as plain data
Ahead = Mapping[str, Array]  # the predictors of the times to come


def jets_at(eta: Ahead, times: Rows) -> dict[str, Jet]:
    return {name: Jet(take_rows(values, times)) for name, values in eta.items()}


def span(distribution: Distribution) -> Array:
    """The counts that hold the probability of every row."""
    first, last = distribution.bulk()
    if not np.isfinite(last).all():
        raise ValueError("cannot forecast: a covariate is missing, or the series explodes")
    check_table_size(10, last.max() - first.min())
    return np.arange(first.min(), last.max() + 1)


def tabulate(distribution: Distribution, n_rows: int, counts: Array) -> Array:
    check_table_size(n_rows, counts.size)
    distribution.fill_pmf_table(counts, table := np.empty((n_rows, counts.size)))
    return table


def averaged(distribution: Distribution, weights: Array, counts: Array | None = None) -> Pmf:
    """The mixture of a distribution's rows."""
    counts = span(distribution) if counts is None else counts
    check_table_size(weights.size, counts.size)
    total = np.zeros(counts.size)
    for rows in row_blocks(weights.size, 2**20 // counts.size):
        total += weights[rows] @ tabulate(distribution.take(rows), weights[rows].size, counts)
    return Pmf(int(counts[0]), total).trimmed()


def _evenly_mixed(*pmfs: Pmf) -> Pmf:
    first = min(pmf.first for pmf in pmfs)
    total = np.zeros(max(pmf.first + pmf.values.size for pmf in pmfs) - first)
    for pmf in pmfs:
        total[pmf.first - first :][: pmf.values.size] += pmf.values
    return Pmf(first, total / total.sum())


class Outlook(ABC):
    @abstractmethod
    def _pmfs(self) -> list[Pmf]: ...

    def _means(self) -> Array:
        return np.array([pmf.counts @ pmf.values for pmf in self.pmfs])

    @cached_property
    def pmfs(self) -> list[Pmf]:
        with np.errstate(all="ignore"):
            return [Pmf(pmf.first, pmf.values / pmf.values.sum()) for pmf in self._pmfs()]

    @cached_property
    def means(self) -> Array:
        with np.errstate(all="ignore"):
            return self._means()

    def paths(self) -> Array:
        """Joint draws, as paths by times."""
        raise ValueError(
            "a total needs times that all follow the series, since a prediction within it knows "
            "the count before; use get_forecast, or a later start"
        )


@dataclasses.dataclass(eq=False)
class Stepwise(Outlook):
    """Rows of a series, each given those before it. There is a distribution for each draw of the
    parameters."""

    distributions: Sequence[Distribution]
    size: int

    def _of(self, distribution: Distribution) -> list[Pmf]:
        return [
            Pmf(int(own[0]), values).trimmed()
            for _, counts, pmfs in distribution.windows(self.size)
            for own, values in zip(counts, pmfs, strict=True)
        ]

    def _pmfs(self) -> list[Pmf]:
        return list(map(_evenly_mixed, *map(self._of, self.distributions)))

    def _means(self) -> Array:
        return np.mean([np.broadcast_to(d.mean(), self.size) for d in self.distributions], axis=0)


@dataclasses.dataclass(eq=False)
class Projection(Outlook):
    """The times after a series. There is one of the `runs` for each draw of the parameters."""

    model: TimedModel[Any]
    runs: Sequence[tuple[Ahead, State]]
    steps: int
    n_sim: int
    seed: int

    @property
    def n_each(self) -> int:
        return -(-self.n_sim // len(self.runs))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def _pmfs(self) -> list[Pmf]:
        return list(map(_evenly_mixed, *(self.model._pmfs(*r, self.steps) for r in self.runs)))

    @cached_property
    def means(self) -> Array:
        with np.errstate(all="ignore"):
            exact = [self.model._exact_means(*run, self.steps) for run in self.runs]
            return self._means() if exact[0] is None else np.mean(np.array(exact), axis=0)

    def log_pmf(self, counts: Array) -> Array:
        """Of one count at each time."""
        return np.log(
            [p.values[p.counts == y].sum() for p, y in zip(self.pmfs, counts, strict=True)]
        )

    def paths(self) -> Array:
        shape, rng = (self.n_each, self.steps), self.generator()
        return np.vstack([self.model._paths(*run, shape, rng) for run in self.runs])


@dataclasses.dataclass(eq=False)
class Joined(Outlook):
    """One stretch after another, without the first times."""

    parts: Sequence[Outlook]
    n_skipped: int

    def _pmfs(self) -> list[Pmf]:
        return [pmf for part in self.parts for pmf in part.pmfs][self.n_skipped :]

    def _means(self) -> Array:
        return np.concatenate([part.means for part in self.parts])[self.n_skipped :]

    def paths(self) -> Array:
        return self.parts[0].paths()[:, self.n_skipped :]


@dataclasses.dataclass(eq=False)
class Total(Outlook):
    """The sum over the times of another outlook."""

    times: Outlook

    def _means(self) -> Array:
        return self.times.means.sum(keepdims=True)

    def _pmfs(self) -> list[Pmf]:
        if self.times.means.size == 1:
            return self.times.pmfs
        sums = self.times.paths().sum(axis=1)
        check_table_size(10, np.ptp(sums))
        return [Pmf(int(sums.min()), np.bincount(sums - sums.min()))]
