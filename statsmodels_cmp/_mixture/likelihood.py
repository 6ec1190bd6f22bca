"""The likelihood of a mixture, over units: single rows, or groups that share a component."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._design import columns
from .._design.design import Design
from .._design.groups import Groups
from .._likelihood.likelihood import LEAST_BLOCK_ROWS, Likelihood
from .._numeric.jet import Jet, normalised
from .._numeric.linalg import cross
from .._typing import Array, Rows
from .family import MixtureFamily, predictor


class Membership(NamedTuple):
    """`prior` and `posterior` are components by units; `rows` has a jet for each component."""

    log_likelihood: Array
    prior: Array
    posterior: Array
    rows: list[Jet]


@dataclasses.dataclass(frozen=True, eq=False)
class MixtureLikelihood(Likelihood):
    """`groups` has a key for each row's unit. Within a group, weights repeat rows.

    With `complete`, the Hessian is that of EM's complete-data likelihood, so that a Newton step
    is an EM step.
    """

    family: MixtureFamily
    groups: Array | None = None
    complete: bool = False

    @cached_property
    def units(self) -> Groups | None:
        return None if self.groups is None else Groups(self.groups, self.weights)

    @property
    def first_rows(self) -> Rows:
        return slice(None) if self.units is None else self.units.first_rows

    @property
    def unit_weights(self) -> Array:
        return self.row_weights if self.units is None else np.ones(len(self.units))

    def by_unit(self, values: Array) -> Array:
        return values if self.units is None else self.units.sum(values)

    def by_row(self, values: Array) -> Array:
        return values if self.units is None else values[..., self.units.codes]

    def take(self, rows: Rows) -> MixtureLikelihood:
        return super().take(rows).replace(groups=None if self.groups is None else self.groups[rows])

    def tabulated(self) -> MixtureLikelihood:
        return super().tabulated() if self.groups is None else self

    def block_rows(self) -> int:
        return min(super().block_rows(), 16_000)  # it also holds every row's score

    def blocks(self) -> Iterator[MixtureLikelihood]:
        if self.units is None:
            return super().blocks()
        rows = self._group_rows
        return iter([self]) if len(rows) == 1 else map(self.take, rows)

    @cached_property
    def _group_rows(self) -> list[Rows]:
        assert self.units is not None
        return list(self.units.blocks(max(self.block_rows(), LEAST_BLOCK_ROWS)))

    def alone(self, k: int, weights: Array | None) -> Likelihood:
        """The likelihood of component k, with these weights on the rows."""
        terms = {block: self.terms[name] for block, name in self.family.own(k).items()}
        return Likelihood(
            self.family.components[k], terms, self.lower, self.upper, weights, known=self.known
        )

    def without(self, k: int, coefficients: Array) -> tuple[MixtureLikelihood, Array]:
        """The mixture of the other components, with these coefficients as a point of it."""
        kept, parts = [j for j in range(len(self.family)) if j != k], self.split(coefficients)
        family = self.family.select(kept)
        terms, start = {}, {}
        for place, j in enumerate(kept):
            for block, name in family.own(place).items():
                terms[name], start[name] = (
                    self.terms[predictor(j, block)],
                    parts[predictor(j, block)],
                )
        for name, j in zip(family.odds, kept[1:], strict=True):
            terms[name] = self.terms[predictor(j, "mix")]
            start[name] = parts[predictor(j, "mix")] - parts.get(predictor(kept[0], "mix"), 0.0)
        rest = self.replace(family=family, terms=terms)
        return rest, rest.join(start)

    def membership(self, coefficients: Array, derivatives: bool = False) -> Membership:
        eta = self.predictors(coefficients, derivatives)
        # The weights' derivatives have a closed form, which is quicker than their jets.
        eta |= {name: Jet(eta[name].value) for name in self.family.odds}
        mixture = self.family.distribution(eta)
        rows = mixture.log_probs_given(self.lower, self.upper)
        log_prior = np.array(np.broadcast_arrays(*(log.value for log in mixture.log_weights)))
        if log_prior.shape[1] > 1:
            log_prior = log_prior[:, self.first_rows]
        joint = np.array([self.by_unit(jet.value) for jet in rows]) + log_prior
        log_likelihood, posterior = normalised(joint)
        return Membership(log_likelihood, np.exp(log_prior), posterior, rows)

    def value(self, coefficients: Array) -> float:
        return sum(
            float((block.unit_weights * block.membership(coefficients).log_likelihood).sum())
            for block in self.blocks()
        )

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        value, gradient, hessian = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        for block in self.blocks():
            members = block.membership(coefficients, derivatives=True)
            value += float((block.unit_weights * members.log_likelihood).sum())
            block._add_complete_data(members, gradient, hessian)
            if not self.complete:
                block._add_missing_information(members, hessian)
        return value, gradient, hessian

    @cached_property
    def _mix_matrix(self) -> Array | None:
        matrix = self.terms[predictor(1, "mix")].matrix
        return None if matrix is None else matrix[self.first_rows]

    def _add_complete_data(self, members: Membership, gradient: Array, hessian: Array) -> None:
        for jet, share in zip(members.rows, self.by_row(members.posterior), strict=True):
            self.accumulate(jet, share * self.row_weights, gradient, hessian)
        prior, weights = members.prior, self.unit_weights
        if len(prior) == 1:
            return
        matrix, odds = self._mix_matrix, [self.slices[name] for name in self.family.odds]
        if matrix is None:  # then each odds is one coefficient, and all units have one prior
            shares, at = prior[:, 0], slice(odds[0].start, odds[-1].stop)
            spread = -np.outer(shares, shares)
            np.fill_diagonal(spread, 0.0)
            np.fill_diagonal(spread, -spread.sum(axis=1))
            gradient[at] += (members.posterior[1:] - prior[1:]) @ weights
            hessian[at, at] -= weights.sum() * spread[1:, 1:]
            return
        for k, at in enumerate(odds, 1):
            gradient[at] += cross(matrix, weights * (members.posterior[k] - prior[k]), None)
            for j, other in enumerate(odds, 1):
                spread = prior[k] * (_others(prior, k) if j == k else -prior[j])
                hessian[at, other] -= cross(matrix, weights * spread, matrix)

    def _component_scores(self, k: int, jet: Jet) -> tuple[Array, Array]:
        """The positions of component k's coefficients, and their scores by unit given k."""
        size = self.unit_weights.size
        positions, scores = [np.zeros(0, dtype=int)], [np.zeros((0, size))]
        for name, slope in jet.grad.items():
            matrix = self.terms[name].matrix
            positions.append(np.arange(self.size)[self.slices[name]])
            scores.append(self.by_unit((slope[None] if matrix is None else matrix.T * slope).T).T)
        if k:
            matrix = self._mix_matrix
            positions.append(np.arange(self.size)[self.slices[predictor(k, "mix")]])
            scores.append(np.ones((1, size)) if matrix is None else matrix.T)
        return np.concatenate(positions), np.concatenate(scores).T

    def _add_missing_information(self, members: Membership, hessian: Array) -> None:
        """The posterior covariance of the complete-data score (Louis's formula)."""
        posterior, weights = members.posterior, self.unit_weights
        parts = [self._component_scores(k, jet) for k, jet in enumerate(members.rows)]
        for j, k in itertools.combinations_with_replacement(range(len(parts)), 2):
            spread = posterior[j] * (_others(posterior, j) if j == k else -posterior[k])
            if not (parts[j][0].size and parts[k][0].size):  # a first component with no parameters
                continue
            piece = cross(parts[j][1], weights * spread, parts[k][1])
            hessian[parts[j][0][:, None], parts[k][0]] += piece
            if j != k:
                hessian[parts[k][0][:, None], parts[j][0]] += piece.T

    def unit_scores(self, coefficients: Array) -> Array:
        """The gradient of each unit's log-likelihood, unweighted."""
        members = self.membership(coefficients, derivatives=True)
        scores = np.zeros((members.posterior.shape[1], self.size))
        for k, jet in enumerate(members.rows):
            positions, given_k = self._component_scores(k, jet)
            scores[:, positions] += members.posterior[k, :, None] * given_k
            if k:
                matrix = self._mix_matrix
                share = members.prior[k, :, None]
                scores[:, self.slices[predictor(k, "mix")]] -= share * (
                    1 if matrix is None else matrix
                )
        return scores


def _others(shares: Array, k: int) -> Array:
    """1 - shares[k], without cancellation."""
    return shares[:k].sum(axis=0) + shares[k + 1 :].sum(axis=0)


def check_constant_in_groups(design: Design) -> None:
    block = design.blocks["mix"]
    if block.matrix is not None and design.groups is not None:
        rows, where = np.nonzero(design.groups.varies(np.nan_to_num(block.matrix)))
        if rows.size:
            raise ValueError(
                f"the weights' covariate {block.columns[where[0]]!r} must be constant within "
                f"a group, but changes at {columns.row_label(design.index, rows[0])}"
            )
