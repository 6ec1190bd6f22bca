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
from .._probability import Distribution
from .._probability.base import check_table_size
from .._probability.binomial import Binomial
from .._probability.boxes import interval, log_mass
from .._probability.coupled import Coupled
from .._probability.ragged import cell_blocks
from .._probability.table import Table
from .._typing import Array
from ..families._base import Predictors
from ..families._predictors import Predictor
from ..multivariate._families import CopulaFamily, JointFamily, Positions
from ._likelihood import Chain, Piece, SeriesLikelihood, chain_steps
from ._thinned import Thinned

THINNINGS = "thinning1", "thinning2"
LOG_RARE = np.log(1e-7)  # a likelier pair loses under 1e-8 of itself to its cells' rounding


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
    def has_plain_margins(self) -> bool:
        """Whether each count's arrivals are the CMP of its own predictors, whatever those are."""
        return type(self.arrivals) is JointFamily or isinstance(self.arrivals, CopulaFamily)

    @property
    def thinned(self) -> list[Thinned]:
        return [OneOfPair(self, j, self.remembers_arrivals) for j in range(2)]

    @property
    def roles(self) -> list[dict[str, str]]:
        return [self.own(j) | {"thinning": name} for j, name in enumerate(THINNINGS)]

    def arrival_covariance(self, eta: Predictors) -> Array:
        return self.distribution(eta).cov()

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


@dataclasses.dataclass(frozen=True)
class OneOfPair(Thinned):
    """Alone, each count is a thinned series with the margin of the arrivals."""

    family: PairFamily
    j: int
    remembers_arrivals: bool

    def survivors(self, eta: Predictors, counts: Array) -> Distribution:
        return survivors(eta, self.j, counts)

    def arrivals(self, eta: Predictors) -> Distribution:
        if self.family.has_plain_margins:
            return self.family.margin(eta, self.family.own(self.j))
        joint = self.family.distribution(eta)
        table = joint.table([int(top) + 1 for top in joint.tops()])
        return Table.of(table.sum(axis=1 - self.j)[None])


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

    @cached_property
    def columns_of_counts(self) -> Array:
        return 1.0 * self.counts.T

    def _arrivals_at(
        self, eta: Predictors, owners: Array, times: Array, arrived: Array, precise: Array
    ) -> Jet:
        """The log-probability of each cell, with the predictors at its owner. Cells of one time
        share their margins, and those that are not `precise` have only an absolute accuracy."""
        joint = self.family.distribution(eta)
        if not isinstance(joint, Coupled):
            return joint.take(owners).log_pmf(list(1.0 * arrived))
        box = []
        for margin, counts in zip(joint.product.margins, 1.0 * arrived, strict=True):
            _, at, place = np.unique(times + 1j * counts, return_index=True, return_inverse=True)
            below, inside, above = interval(margin.take(owners[at]), counts[at], counts[at])
            box.append((below.take(place), inside.take(place), above.take(place)))
        return log_mass(joint.copula, box, precise, precise)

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
        if not self.homogeneous:
            return moves, np.arange(self.n_rows - 1)
        moves, place = np.unique(moves, axis=1, return_inverse=True)
        return moves, place.ravel()

    def _log_moves(self, eta: Predictors, precise: Array) -> Jet:
        before, now = np.split(self._distinct[0], 2)
        shape = self.counts.max(axis=1) + 1
        table = self._log_arrivals(eta, shape) if self.homogeneous else None
        widths, sums = np.minimum(before, now) + 1, []
        for cells in cell_blocks(widths.prod(axis=0)):
            times = cells.owners
            kept = np.array(np.divmod(cells.places, widths[1, times]))
            arrived = now[:, times] - kept
            if table is None:
                new = self._arrivals_at(eta, times, times, arrived, precise[times])
            else:
                new = table.take(np.ravel_multi_index(tuple(arrived), shape))
            sums.append(cells.log_sum(new + _log_kept(eta, before[:, times], kept)))
        return concatenate(sums)

    def _moves(self, coefficients: Array, derivatives: bool) -> Piece:
        rows = 1 + np.arange(self._distinct[0].shape[1])

        def found(precise: Array, derivatives: bool) -> Piece:
            return self.piece(
                coefficients, derivatives, [rows], lambda eta: self._log_moves(eta, precise)
            )

        rough = found(rows < 0, derivatives)
        if self.homogeneous or not (is_rare := rough.logs < LOG_RARE).any():
            return rough
        return found(is_rare, derivatives)

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        return Jet(np.append(0.0, self._moves(coefficients, False).logs[self._distinct[1]]))

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        uses = 1.0 * np.bincount(self._distinct[1])
        piece = self._moves(coefficients, True)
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

    def _unseen(self, coefficients: Array) -> tuple[Array, bool]:
        """The numbers of states of the unseen pair, and whether they are enough."""
        tops = np.array(
            self.family.distribution(self.predictors(coefficients)).take(slice(1)).tops()
        )
        is_tame = bool(np.all(tops < 400))
        return np.maximum(tops if is_tame else 0, self.counts.max(axis=1) + 8).astype(
            int
        ) + 1, is_tame

    def chain(self, coefficients: Array, derivatives: bool = False) -> Chain:
        rough = self._chain(coefficients, derivatives, np.zeros(self.n_rows + 1, dtype=bool))
        if self.homogeneous:
            return rough
        is_rare = ~(_series.forward(rough.table, rough.steps)[0] >= LOG_RARE)
        is_rare[:-1] |= is_rare[1:]  # a rare pair may be the survivors of rare arrivals
        is_rare[0] = False
        return self._chain(coefficients, derivatives, is_rare) if is_rare.any() else rough

    def _chain(self, coefficients: Array, derivatives: bool, precise: Array) -> Chain:
        unseen, is_tame = self._unseen(coefficients)
        shapes = np.column_stack([unseen, self.counts + 1])
        moves, move_of = np.unique(
            np.vstack([shapes[:, :-1], shapes[:, 1:]]), axis=1, return_inverse=True
        )
        boxes, box_of = np.unique(shapes, axis=1, return_inverse=True)
        if not self.homogeneous:
            boxes, box_of = shapes, np.arange(self.n_rows + 1)
        (owner, states, move_starts), (box, arrived, box_starts) = _blocks(moves), _blocks(boxes)
        times = np.maximum(box - 1, 0)  # the unseen pair has the predictors of the first

        def of_moves(eta: Predictors) -> Jet:
            return _log_kept(eta, states[:2], moves[2:, owner] - 1 - states[2:]) + (
                0 if is_tame else np.nan
            )

        def of_arrivals(eta: Predictors) -> Jet:
            if not self.homogeneous:
                return self._arrivals_at(eta, np.arange(box.size), box, arrived, precise[box])
            return self._log_arrivals(eta, unseen).take(
                np.ravel_multi_index(tuple(arrived), unseen)
            )

        pieces = [
            self.piece(coefficients, derivatives, [rows], logs)
            for rows, logs in ((0 * owner, of_moves), (times, of_arrivals))
        ]
        sizes, later = shapes.prod(axis=0), np.arange(self.n_rows + 1) > 0
        firsts = np.append(0, 1 + move_starts[move_of.ravel()])
        emit = 1 + owner.size + box_starts[box_of.ravel()]
        return Chain(
            pieces, chain_steps(sizes, firsts, sizes * later, later, emit, 1), np.flatnonzero(later)
        )

    def arrival_tables(self, coefficients: Array) -> list[Array]:
        """For each count, the pmf of its arrivals given the counts so far: times by values.

        The first line is of the unseen pair before the series.
        """
        chain, unseen = self.chain(coefficients), self._unseen(coefficients)[0]
        chances = np.exp(_series.forward(chain.table, chain.steps)[1])
        time, states, _ = _blocks(np.column_stack([unseen, self.counts + 1]))
        tables = [np.zeros((self.n_rows + 1, size)) for size in unseen]
        for table, values in zip(tables, states, strict=True):
            np.add.at(table, (time, values), chances)
        return tables
