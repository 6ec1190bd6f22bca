"""The likelihoods of two series that are thinned apart, and whose arrivals are dependent."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .. import _series
from .._likelihood.scales import Between, Scale
from .._likelihood.starts import Parts
from .._numeric.jet import Jet, concatenate, log_sigmoid
from .._probability.base import check_table_size
from .._probability.binomial import Binomial
from .._probability.ragged import cell_blocks
from .._typing import Array
from ..families._base import Predictors
from ..families._predictors import Predictor
from ..multivariate._families import JointFamily, Positions
from ._likelihood import Chain, SeriesLikelihood, chain_steps

THINNINGS = "thinning1", "thinning2"


@dataclasses.dataclass(frozen=True)
class PairFamily(JointFamily):
    """`distribution` is that of the `arrivals`."""

    arrivals: Any = None
    remembers_arrivals: bool = False

    most = 2

    @property
    def dependence(self) -> tuple[str, ...]:
        return self.arrivals.dependence

    @property
    def independence_is_boundary(self) -> bool:  # type: ignore[override]
        return self.arrivals.independence_is_boundary

    @property
    def predictors(self) -> tuple[str, ...]:
        return (*self.arrivals.predictors, *THINNINGS)

    @property
    def main_predictors(self) -> tuple[str, ...]:
        return self.arrivals.main_predictors

    def declare(self, key: str) -> Predictor:
        return self.arrivals.declare(key)

    def distribution(self, eta: Predictors) -> Any:
        return self.arrivals.distribution(eta)

    def parts(self) -> dict[Any, dict[str, str]]:
        return self.arrivals.parts()

    def independent(self) -> JointFamily | None:
        arrivals = self.arrivals.independent()
        return arrivals and dataclasses.replace(self, arrivals=arrivals)

    def scales(self, at: Positions) -> list[Scale]:
        return [*self.arrivals.scales(at), Between([at[name] for name in THINNINGS], 0, 1)]

    def guesses(self, margins: Sequence[Parts], corr: Array) -> list[Parts]:
        fewer = [parts | {"main": parts["main"] - 0.33} for parts in margins]
        return [
            p | dict.fromkeys(THINNINGS, np.array([-0.7]))
            for p in self.arrivals.guesses(fewer, corr)
        ]

    def notes(self) -> list[str]:
        return ["The other parameters describe the arrivals.", *self.arrivals.notes()]

    def boundaries(self) -> dict[tuple[str, int], str]:
        return self.arrivals.boundaries()


def survivors(eta: Predictors, j: int, counts: Array) -> Binomial:
    odds = eta[THINNINGS[j]].clip(-40, 40)
    return Binomial(log_sigmoid(odds), log_sigmoid(-odds), 1.0 * counts)


def _log_kept(eta: Predictors, before: Array, kept: Array) -> Jet:
    """Both are coordinates by cells."""
    logs = []
    for j, width in enumerate(kept.max(axis=1) + 1):
        trials, counts = 1.0 * np.array(np.divmod(np.arange((before[j].max() + 1) * width), width))
        logs.append(
            survivors(eta, j, trials).log_prob(counts, counts).take(before[j] * width + kept[j])
        )
    return logs[0] + logs[1]


def grid(shape: Array) -> Array:
    return np.indices(shape.tolist()).reshape(2, -1)


@dataclasses.dataclass(frozen=True, eq=False)
class PairLikelihood(SeriesLikelihood):
    family: PairFamily

    @cached_property
    def counts(self) -> Array:
        return np.array([self.lower, self.known["endog_2"]]).astype(np.int64)

    def _log_arrivals(self, eta: Predictors, shape: Array) -> Jet:
        """On a grid from the origin. Cells past the counts need no relative accuracy."""
        cells, seen = grid(shape), np.zeros(shape, dtype=bool)
        seen[tuple(self.counts)] = True
        needed = np.logical_or.accumulate(np.logical_or.accumulate(seen[::-1, ::-1], 0), 1)[
            ::-1, ::-1
        ]
        return self.family.distribution(eta).log_pmf(list(1.0 * cells), needed.ravel())


@dataclasses.dataclass(frozen=True, eq=False)
class PairAutoregression(PairLikelihood):
    @cached_property
    def scored(self) -> Array:
        return np.arange(self.n_rows) > 0

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        moves = np.vstack([self.counts[:, :-1], self.counts[:, 1:]])
        moves, place = np.unique(moves, axis=1, return_inverse=True)
        return moves, place.ravel()

    def _log_moves(self, eta: Predictors) -> Jet:
        before, now = np.split(self._distinct[0], 2)
        shape = self.counts.max(axis=1) + 1
        arrivals, widths, sums = self._log_arrivals(eta, shape), np.minimum(before, now) + 1, []
        for cells in cell_blocks(widths.prod(axis=0)):
            kept = np.array(np.divmod(cells.places, widths[1, cells.owners]))
            new = arrivals.take(np.ravel_multi_index(tuple(now[:, cells.owners] - kept), shape))
            sums.append(cells.log_sum(new + _log_kept(eta, before[:, cells.owners], kept)))
        return concatenate(sums)

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        return Jet(
            np.append(0.0, self._log_moves(self.predictors(coefficients)).value[self._distinct[1]])
        )

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        uses = 1.0 * np.bincount(self._distinct[1])
        piece = self.piece(coefficients, True, [np.zeros(uses.size, dtype=int)], self._log_moves)
        return float(piece.logs @ uses), *piece.derivatives(uses)


def _blocks(shapes: Array) -> tuple[Array, Array, Array]:
    """The cells of some boxes, end to end: each one's box and indices, and each box's start."""
    sizes = shapes.prod(axis=0)
    check_table_size(50, sizes.sum())
    starts = np.cumsum(sizes) - sizes
    owner = np.repeat(np.arange(sizes.size), sizes)
    rest = np.arange(owner.size) - starts[owner]
    indices: list[Array] = []
    for size in shapes[::-1]:
        rest, index = np.divmod(rest, size[owner])
        indices.insert(0, index)
    return owner, np.array(indices), starts


@dataclasses.dataclass(frozen=True, eq=False)
class PairMovingAverage(PairLikelihood):
    """The hidden state is the pair of arrivals, with an unseen pair before the series."""

    def chain(self, coefficients: Array, derivatives: bool = False) -> Chain:
        tops = np.array(self.family.distribution(self.predictors(coefficients)).tops())
        is_tame = bool(np.all(tops < 400))
        unseen = np.maximum(tops if is_tame else 0, self.counts.max(axis=1) + 8).astype(int) + 1
        shapes = np.column_stack([unseen, self.counts + 1])
        moves, move_of = np.unique(
            np.vstack([shapes[:, :-1], shapes[:, 1:]]), axis=1, return_inverse=True
        )
        boxes, box_of = np.unique(shapes, axis=1, return_inverse=True)
        (owner, states, move_starts), (_, arrived, box_starts) = _blocks(moves), _blocks(boxes)

        def of_moves(eta: Predictors) -> Jet:
            return _log_kept(eta, states[:2], moves[2:, owner] - 1 - states[2:]) + (
                0 if is_tame else np.nan
            )

        def of_arrivals(eta: Predictors) -> Jet:
            return self._log_arrivals(eta, unseen).take(
                np.ravel_multi_index(tuple(arrived), unseen)
            )

        pieces = [
            self.piece(coefficients, derivatives, [np.zeros(cells.shape[1], dtype=int)], logs)
            for cells, logs in ((states, of_moves), (arrived, of_arrivals))
        ]
        sizes, later = shapes.prod(axis=0), np.arange(self.n_rows + 1) > 0
        firsts = np.append(0, 1 + move_starts[move_of.ravel()])
        emit = 1 + owner.size + box_starts[box_of.ravel()]
        return Chain(
            pieces, chain_steps(sizes, firsts, sizes * later, later, emit, 1), np.flatnonzero(later)
        )

    def arrival_distributions(self, coefficients: Array) -> tuple[Array, list[Array]]:
        """The means of each time's arrivals given the counts so far, and the pmfs of the last."""
        chain, shapes = self.chain(coefficients), self.counts + 1
        distributions = np.exp(_series.forward(chain.table, chain.steps)[1][chain.steps[0, 0] :])
        _, states, starts = _blocks(shapes)
        last = distributions[starts[-1] :].reshape(shapes[:, -1])
        return np.add.reduceat(distributions * states, starts, axis=1), [
            last.sum(axis=1),
            last.sum(axis=0),
        ]
