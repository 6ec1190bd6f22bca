"""The likelihood of counts that depend on the last few counts: transitions, and their gaps."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .. import _series
from .._numeric.jet import Jet
from .._probability import Distribution
from .._probability.base import check_table_size
from .._probability.table import Pmf, Table
from .._typing import Array
from ..families._base import Predictors
from ..families._wrappers import WrappingFamily
from ._likelihood import Chain, Piece, SeriesLikelihood, chain_steps
from ._model import SeriesModel
from ._outlook import Ahead, State, jets_at, span, tabulate

LARGEST_STATE = 12_000
RARE = 1e-12  # a forecast drops pasts less likely than this
FEWEST_NODES = 24  # in a forecast's first, coarse sum over the last count


@dataclasses.dataclass(frozen=True)
class Transition(WrappingFamily):
    """`distribution` also reads the counts "y@1", "y@2" (-1 before the series begins) and "effort".

    A predictor at an earlier time is "main@1" and so on, if it differs from the present one.
    """

    order = 1
    conditional = False  # on the first count of each series

    @property
    def reads_earlier_predictors(self) -> bool:
        return not self.conditional

    def reach(self, eta: Predictors, steps: int) -> float:
        """How far above the largest count the series can go in so many unseen steps."""
        raise NotImplementedError


@dataclasses.dataclass(frozen=True, eq=False)
class MarkovLikelihood(SeriesLikelihood):
    family: Transition

    @cached_property
    def linked(self) -> Array:
        """The rows that have a transition, seen or not."""
        seen = ~np.isnan(self.lower)
        if not self.family.order:
            return seen
        return (self.panel.earlier(seen) > 0) | (not self.family.conditional)

    @cached_property
    def scored(self) -> Array:
        return self.linked & ~np.isnan(self.lower)

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.any(self.linked & ~self.scored))

    def history(self, rows: Array) -> tuple[list[Array], Array]:
        """The rows at each lag, and their counts."""
        lagged = self.panel.lagged(rows, self.family.order)
        counts = np.array([np.where(at < 0, -1.0, self.lower[at]) for at in lagged])
        return [np.where(at < 0, rows, at) for at in lagged], counts

    @cached_property
    def _distinct(self) -> tuple[list[Array], Array, Array]:
        """The history of each distinct transition, and which is each linked row's."""
        rows = np.flatnonzero(self.linked)
        place = np.arange(rows.size)
        if self.homogeneous:
            place = np.zeros(rows.size, dtype=np.int64)
            for column in [*self.history(rows)[1], *(v[rows] for v in self.known.values())]:
                values, codes = np.unique(np.nan_to_num(column, nan=-2), return_inverse=True)
                _, firsts, place = np.unique(place * values.size + codes, True, True)
            rows = rows[firsts]
        return *self.history(rows), place

    def distribution(self, eta: Predictors, past: Array, effort: Any = 2.0) -> Distribution:
        known = {f"y@{lag + 1}": Jet(counts) for lag, counts in enumerate(past)}
        return self.family.distribution({**eta, **known, "effort": Jet(np.atleast_1d(effort))})

    def _cells(
        self,
        coefficients: Array,
        derivatives: bool,
        rows: list[Array],
        counts: Array,
        effort: Any = 2.0,
    ) -> Piece:
        def logs(eta: Predictors) -> Jet:
            return self.distribution(eta, counts[1:], effort).log_prob(now := counts[0].copy(), now)

        return self.piece(
            coefficients,
            derivatives,
            rows[: None if self.family.reads_earlier_predictors else 1],
            logs,
        )

    def n_states(self, coefficients: Array) -> int:
        """Of a count that was not seen. Zero if it is past the limit."""
        seen = np.flatnonzero(np.r_[True, ~np.isnan(self.lower[self.panel.order]), True])
        reach = self.family.reach(self.predictors(coefficients), int(np.diff(seen).max()))
        size = np.nanmax(self.lower) + np.ceil(reach) + 1
        return int(size) if size <= LARGEST_STATE / 4 else 0

    def chain(self, coefficients: Array, derivatives: bool = False) -> Chain:
        (rows, counts, place), unseen = self._distinct, self.n_states(coefficients)
        hidden = np.isnan(counts)
        now, before = np.where(hidden, max(unseen, 1), 1)
        check_table_size(100, (now * before).sum())
        owner = np.repeat(np.arange(now.size), now * before)
        starts = np.cumsum(now * before) - now * before
        states = np.divmod(np.arange(owner.size) - starts[owner], now[owner])[::-1]
        cells = np.where(hidden[:, owner], states, counts[:, owner])
        effort = np.where(hidden[1], 0.0, 2.0 - hidden[0])[owner]
        piece = self._cells(coefficients, derivatives, [at[owner] for at in rows], cells, effort)
        if not unseen:
            piece = piece._replace(jet=piece.jet + np.nan)
        steps = chain_steps(np.ones(self.n_rows), 0, 0, 0, 0, 0)
        steps[self.linked, :4] = chain_steps(now, 1 + starts, now * hidden[1], 1)[place]
        return Chain([piece], steps[self.panel.order], self.panel.position)

    def rows(self, coefficients: Array, derivatives: bool = False) -> Jet:
        if self.has_gaps:
            return super().rows(coefficients)
        (rows, counts, place), logs = self._distinct, np.zeros(self.n_rows)
        logs[self.linked] = self._cells(coefficients, False, rows, counts).logs[place]
        return Jet(logs)

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        if self.has_gaps:
            return super().derivatives(coefficients)
        rows, counts, place = self._distinct
        piece, uses = self._cells(coefficients, True, rows, counts), 1.0 * np.bincount(place)
        return float(piece.logs @ uses), *piece.derivatives(uses)

    def pasts(self, coefficients: Array, rows: Array) -> tuple[Array, Array, Array]:
        """What the counts up to each of these rows may have been: (which row, counts, weight)."""
        counts = self.history(rows)[1][: self.family.order]
        counts[:, rows < 0] = -1
        owner, weights = np.arange(rows.size), np.ones(rows.size)
        if (hidden := np.flatnonzero(np.isnan(counts[:1]).any(axis=0) & self.linked[rows])).size:
            chain = self.chain(coefficients)
            distributions = chain.filtered(chain.step_of_row[rows[hidden]])
            line, state = np.nonzero(distributions > 1e-17)
            keep = np.delete(owner, hidden)
            owner = np.append(keep, hidden[line])
            weights = np.append(weights[keep], distributions[line, state])
            counts = np.append(counts[:, keep], state[None], axis=1)
        return owner, np.nan_to_num(counts, nan=-1), weights


class MarkovModel(SeriesModel):
    _likelihood_class: type[MarkovLikelihood] = MarkovLikelihood
    _family: Transition

    def _check_rows(self) -> None:
        super()._check_rows()
        if self._likelihood().has_gaps and self._largest_count > 500:
            raise ValueError(
                "this model steps over missing values only where counts are at most 500"
            )

    def _eta_at(self, eta: Ahead, rows: list[Array]) -> dict[str, Jet]:
        lagged = (jets_at(eta, at).items() for at in rows)
        return {
            f"{n}@{lag}" if lag else n: jet for lag, part in enumerate(lagged) for n, jet in part
        }

    def _step_distribution(self, free: Array) -> Distribution:
        likelihood, eta = self._likelihood(), self._ahead(self._design, free)
        owner, past, weights = likelihood.pasts(free, likelihood.panel.previous)
        if self._family.conditional:
            past[past < 0] = np.rint(np.nanmean(likelihood.lower))
        effort = np.where(weights == 1, 2.0, np.minimum(weights, 1))
        distribution = likelihood.distribution(
            self._eta_at(eta, likelihood.history(owner)[0]), past, effort
        )
        if not likelihood.has_gaps:
            return distribution
        table = tabulate(distribution, owner.size, np.arange(1.0 * likelihood.n_states(free)))
        np.add.at(
            pmfs := np.zeros((likelihood.n_rows, table.shape[1])), owner, table * weights[:, None]
        )
        return Table.of(pmfs)

    def _endings(self, free: Array) -> list[State]:
        likelihood, eta = self._likelihood(), self._ahead(self._design, free)
        lasts = np.array([rows[-1] for rows in likelihood.panel.series()])
        (owner, past, weights), rows = likelihood.pasts(free, lasts), likelihood.history(lasts)[0]
        own = np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner))[:-1])
        recent = np.array(rows[: self._family.order], dtype=int).reshape(-1, lasts.size)[::-1]
        return [
            {
                "past": past[:, mine],
                "weights": weights[mine],
                "eta": {
                    n: np.broadcast_to(v, likelihood.n_rows)[recent[:, k]] for n, v in eta.items()
                },
            }
            for k, mine in enumerate(own)
        ]

    def _opening(self, eta: Ahead) -> State:
        order = self._family.order
        recent = {name: np.repeat(values[:1], order) for name, values in eta.items()}
        return {"past": np.full((order, 1), -1.0), "weights": np.ones(1), "eta": recent}

    def _next_distribution(
        self, eta: Ahead, state: State, time: int, past: Array, effort: Any = 1.0
    ) -> Distribution:
        order, jets = self._family.order, jets_at(eta, slice(time, time + 1))
        for lag in range(1, order + 1):
            source, at = (eta, time - lag) if time >= lag else (state["eta"], order + time - lag)
            jets |= {f"{n}@{lag}": jet for n, jet in jets_at(source, slice(at, at + 1)).items()}
            jets[f"y@{lag}"] = Jet(past[lag - 1])
        return self._family.distribution(jets | {"effort": Jet(np.atleast_1d(effort))})

    def _pmfs(self, eta: Ahead, state: State, steps: int) -> Iterator[Pmf]:
        """Carry the whole distribution of the last counts forward."""
        past, weights = state["past"], state["weights"]
        for time in range(steps):
            distribution = self._next_distribution(eta, state, time, past, np.minimum(weights, 1))
            counts = span(distribution)
            past, joint = _joint_table(distribution, past, weights, counts)
            if not abs(joint.sum() - 1) < 1e-6:
                raise ValueError("cannot forecast: the last counts are too far out for this copula")
            yield Pmf(int(counts[0]), joint.sum(axis=0)).trimmed()
            if len(past):
                # The oldest count is forgotten.
                kept, line = np.unique(past[0] * (len(past) > 1), return_inverse=True)
                np.add.at(merged := np.zeros((kept.size, counts.size)), line, joint)
                line, column = np.nonzero(merged > RARE)
                past = np.array([counts[column], kept[line]])[: len(past)]
                weights = merged[line, column]

    def _paths(self, eta: Ahead, state: State, shape: tuple[int, int], rng: Any) -> Array:
        past, paths = first_pasts(state, shape[0], rng), np.empty(shape, dtype=np.int64)
        for time in range(shape[1]):
            paths[:, time] = self._next_distribution(eta, state, time, past).draw(shape[0], rng)
            past = np.vstack([paths[:, time], past])[: len(past)]
        return paths


def _joint_table(
    distribution: Distribution, past: Array, weights: Array, counts: Array
) -> tuple[Array, Array]:
    """The pasts that a sum needs, and the chance of each together with each next count.

    Large counts have smooth probabilities, so a sum over every kth of the last count converges very
    quickly as k halves. A zero may be inflated, and always stands for itself.
    """
    newest = past[0] if len(past) else np.zeros(1)
    stride = 2 ** max(int(np.log2(np.unique(newest).size / FEWEST_NODES)), 0)
    table, is_done = np.zeros((weights.size, counts.size)), np.zeros(weights.size, dtype=bool)
    coarser = np.zeros(counts.size)
    while True:
        is_node = newest % stride == 0
        rows = np.flatnonzero(is_node & ~is_done)
        table[rows], is_done = tabulate(distribution.take(rows), rows.size, counts), is_node
        shares = np.where(newest == 0, 1, stride) * weights
        # A past too rare for a max-id copula's corners has no probabilities.
        joint = np.nan_to_num(shares[is_node, None] * table[is_node], posinf=0)
        finer = joint.sum(axis=0)
        if stride == 1 or np.abs(finer - coarser).sum() + abs(finer.sum() - 1) < 1e-7:
            return past[:, is_node], joint
        stride, coarser = stride // 2, finer


def first_pasts(state: State, count: int, rng: np.random.Generator) -> Array:
    weights = state["weights"]
    return state["past"][:, rng.choice(weights.size, count, p=weights / weights.sum())]


def walked(table: Any, firsts: Array, additions: Array, size: float, rng: Any) -> Array:
    """Paths whose steps add a draw from table(size)[state]. The table grows until it holds them."""
    uniforms, firsts = rng.random(additions.shape), firsts.astype(np.int64)
    while size <= LARGEST_STATE:
        cumulative, paths = table(np.arange(np.ceil(size) + 1)).cumsum(axis=1), additions.copy()
        if _series.walk(cumulative, firsts, uniforms, paths):
            return paths
        size = 2 * size + 8
    raise ValueError(f"cannot simulate: the counts pass the limit of {LARGEST_STATE:,}")
