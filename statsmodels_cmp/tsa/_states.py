"""The likelihood of counts whose distribution follows the state of a hidden chain."""

from __future__ import annotations

import dataclasses
import itertools
from functools import cached_property

import numpy as np
from scipy.special import log_softmax

from .._mixture.family import label, predictor
from .._numeric.jet import Jet
from .._probability import Distribution, Mixture
from .._typing import Array
from ..families._base import CountFamily, OwnFamily, Predictors
from ..families._predictors import Predictor
from ._likelihood import Chain, SeriesLikelihood, chain_steps


@dataclasses.dataclass(frozen=True)
class HiddenFamily(OwnFamily):
    """The free parameter behind "p[1->2]" is its log odds against staying."""

    count: CountFamily
    size: int

    @property
    def core(self) -> CountFamily:
        return self.count

    @property
    def moves(self) -> list[str]:
        return [f"p[{i + 1}->{j + 1}]" for i, j in itertools.permutations(range(self.size), 2)]

    @property
    def predictors(self) -> tuple[str, ...]:
        own = (predictor(k, name) for k in range(self.size) for name in self.count.predictors)
        return (*own, *self.moves)

    def declare(self, key: str) -> Predictor:
        for k, role in itertools.product(range(self.size), self.count.predictors):
            if key == predictor(k, role):
                return self.count.declare(role).owned_by(label(k))
        return super().declare(key)

    def state(self, k: int, eta: Predictors) -> Distribution:
        return self.count.distribution(
            {name: eta[predictor(k, name)] for name in self.count.predictors}
        )

    def mixed(self, eta: Predictors, weights: Array) -> Mixture:
        """`weights` is states by rows."""
        distributions = tuple(self.state(k, eta) for k in range(self.size))
        return Mixture(distributions, tuple(map(Jet, np.log(weights))))

    def distribution(self, eta: Predictors) -> Distribution:
        moves = Moves(self.size, np.array([eta[name].value[0] for name in self.moves]))
        return self.mixed(eta, moves.stationary[:, None])

    def notes(self) -> list[str]:
        return ["Coefficients are on the scale of the log mean. States are in the order of means."]

    def boundaries(self) -> dict[tuple[str, int], str]:
        return {
            (
                predictor(k, name),
                side,
            ): f"in state {k + 1}, {self.count.boundary_causes({(name, side)})[0]}"
            for k, name, side in itertools.product(range(self.size), self.count.predictors, (-1, 1))
        }


class Moves:
    """The logs of the transition matrix and of its stationary distribution, as a part of a chain's
    table.

    The log odds are the last of `width` coefficients.
    """

    def __init__(self, size: int, odds: Array, width: int = 0) -> None:
        self.size, self.width, self.away = size, width, ~np.eye(size, dtype=bool)
        logs, self.free = np.zeros((size, size)), np.abs(odds) < 28
        logs[self.away] = np.clip(odds, -28, 28)
        logs = log_softmax(logs, axis=1)
        self.matrix = np.exp(logs)
        # I - matrix, without the cancellation on its diagonal, and on the scale of the ones.
        rates = self.matrix * self.away
        self.unit = max(rates.max(), 1e-300)
        self.inverse = np.linalg.inv((np.diag(rates.sum(axis=1)) - rates) / self.unit + 1)
        self.stationary = np.maximum(self.inverse.sum(axis=0), 1e-100)
        self.logs = np.append(logs, np.log(self.stationary))

    @cached_property
    def _first(self) -> tuple[Array, Array, Array]:
        """By parameter: the slopes of the log matrix, of the matrix and of the stationary
        distribution."""
        (source, target), eye = np.nonzero(self.away), np.eye(self.size)
        of_logs = eye[source, :, None] * (eye[target] - self.matrix[self.away, None])[:, None]
        of_logs *= self.free[:, None, None]
        of_matrix = of_logs * self.matrix
        return of_logs, of_matrix, self.stationary @ self._balanced(of_matrix) @ self.inverse

    def _balanced(self, changes: Array) -> Array:
        """Changes of the matrix, with a diagonal that makes each row's sum exactly zero."""
        rates = changes * self.away / self.unit
        return rates - rates.sum(axis=-1, keepdims=True) * np.eye(self.size)

    def slopes(self) -> Array:
        of_logs, _, of_start = self._first
        slopes = np.zeros((self.logs.size, self.width))
        own = np.hstack([of_logs.reshape(len(of_logs), self.size**2), of_start / self.stationary])
        slopes[:, self.width - len(own) :] = own.T
        return slopes

    def hessian(self, uses: Array) -> Array:
        of_logs, of_matrix, of_start = self._first
        moved, began = uses[: -self.size].reshape(self.matrix.shape), uses[-self.size :]
        spread = np.einsum("aij,bij->abi", of_matrix, of_logs)
        bends = of_matrix[:, None] * of_logs - spread[..., None] * self.matrix
        pull, relative = self.inverse @ (began / self.stationary), of_start / self.stationary
        crossed = of_start @ (self._balanced(of_matrix) @ pull).T
        own = self._balanced(bends) @ pull @ self.stationary + crossed + crossed.T
        own -= spread @ moved.sum(axis=1) + (relative * began) @ relative.T
        return np.pad(own, (self.width - len(own), 0))


@dataclasses.dataclass(frozen=True, eq=False)
class HiddenLikelihood(SeriesLikelihood):
    family: HiddenFamily

    @cached_property
    def _plan(self) -> tuple[Array, Array]:
        """The rows whose emissions are computed, and the steps."""
        size, order, rows = self.family.size, self.panel.order, np.flatnonzero(self.scored)
        place = np.cumsum(self.scored) - 1
        if self.homogeneous:
            _, firsts, place[rows] = np.unique(self.lower[rows], True, True)
            rows = rows[firsts]
        seen, later = self.scored[order], self.panel.previous[order] >= 0
        emit = seen * (1 + size**2 + size + place[order])
        return rows, chain_steps(
            size, 1 + size**2 * ~later, size * later, 1, emit, seen * rows.size
        )

    def moves(self, coefficients: Array) -> Moves:
        size = self.family.size
        return Moves(size, coefficients[self.size - size * (size - 1) :], self.size)

    def chain(self, coefficients: Array, derivatives: bool = False) -> Chain:
        (rows, steps), family = self._plan, self.family
        counts = self.lower[rows]
        emissions = self.pieces(
            coefficients,
            derivatives,
            [rows],
            lambda eta: [family.state(k, eta).log_prob(counts, counts) for k in range(family.size)],
        )
        return Chain([self.moves(coefficients), *emissions], steps, self.panel.position)

    def ascending(self, coefficients: Array) -> Array:
        """The same model, with its states in the order of their average means."""
        family, eta, parts = self.family, self.predictors(coefficients), self.split(coefficients)
        order = np.argsort([family.state(k, eta).mean().mean() for k in range(family.size)])
        own = [parts[predictor(k, name)] for k in order for name in family.count.predictors]
        odds, away = np.zeros((family.size,) * 2), ~np.eye(family.size, dtype=bool)
        odds[away] = [parts[name][0] for name in family.moves]
        return np.concatenate([*own, odds[np.ix_(order, order)][away]])
