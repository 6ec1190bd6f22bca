"""The likelihood of a mixture, over units: single rows, or groups that share a component."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._design import columns
from .._design.design import Design
from .._design.groups import Groups
from .._likelihood.likelihood import LEAST_BLOCK_ROWS, Likelihood
from .._numeric.jet import Jet, normalised
from .._products import Columns, Sums
from .._typing import Array, Rows
from .family import MixtureFamily, predictor

Scores = list[tuple[Columns, Array | float]]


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

    def unit_means(self, values: Array) -> Array:
        """The average over each unit's rows."""
        return self.by_unit(1.0 * values) / self.by_unit(np.ones(self.n_rows))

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
        family, eta = self.family, self.predictors(coefficients, derivatives)
        rows = [
            family.component(k, eta).log_prob(self.lower, self.upper) for k in range(len(family))
        ]
        # The weights' derivatives have a closed form, which is quicker than their jets.
        odds = np.array([eta[name].value for name in family.odds], ndmin=2)
        log_prior = np.zeros((len(family), odds.shape[1] or 1))
        if odds.size:
            log_prior[1:] = odds
        if odds.shape[1] > 1:
            log_prior = log_prior[:, self.first_rows]
        total, prior = normalised(log_prior)
        joint = np.array([self.by_unit(jet.value) for jet in rows]) + (log_prior - total)
        log_likelihood, posterior = normalised(joint)
        return Membership(log_likelihood, prior, posterior, rows)

    def value(self, coefficients: Array) -> float:
        return sum(
            float((block.unit_weights * block.membership(coefficients).log_likelihood).sum())
            for block in self.blocks()
        )

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        value, sums = 0.0, Sums(self.size)
        for block in self.blocks():
            members = block.membership(coefficients, derivatives=True)
            value += float((block.unit_weights * members.log_likelihood).sum())
            block._add_complete_data(members, sums)
            if not self.complete:
                # The missing information is the posterior covariance of the score (Louis 1982).
                scores = [block._scores(k, jet) for k, jet in enumerate(members.rows)]
                sums.add_spread(scores, members.posterior, block.unit_weights)
        return value, sums.gradient, sums.hessian

    @cached_property
    def _mix_matrix(self) -> Array | None:
        matrix = self.terms[predictor(1, "mix")].matrix
        return None if matrix is None else matrix[self.first_rows]

    @cached_property
    def _odds(self) -> dict[str, Columns]:
        """The covariates of each log odds, by unit."""
        return {
            name: Columns(self._mix_matrix, self.slices[name].start) for name in self.family.odds
        }

    def _add_complete_data(self, members: Membership, sums: Sums) -> None:
        shares = self.by_row(members.posterior) * self.row_weights
        for jet, share in zip(members.rows, shares, strict=True):
            self.accumulate(jet, share, sums)
        prior, weights = members.prior, self.unit_weights
        slopes = dict(zip(self._odds, members.posterior[1:] - prior[1:], strict=True))
        sums.add(self._odds, slopes, {}, weights, weights.size)
        is_constant = not self._odds or self._mix_matrix is None
        totals = weights.sum(keepdims=True) if is_constant else weights
        scores: list[Scores] = [[(odds, 1.0)] for odds in self._odds.values()]
        sums.add_spread([[], *scores], prior, -totals)

    def _scores(self, k: int, jet: Jet) -> Scores:
        """Each unit's score given that it is of component k, as covariates and their factors."""
        scores: Scores = [
            (self.columns[name], slope)
            if self.units is None
            else (Columns(self._by_coefficient(name, slope), self.slices[name].start), 1.0)
            for name, slope in jet.grad.items()
        ]
        return [*scores, (self._odds[predictor(k, "mix")], 1.0)] if k else scores

    def _by_coefficient(self, name: str, slope: Array) -> Array:
        matrix = self.terms[name].matrix
        return self.by_unit((slope[None] if matrix is None else matrix.T * slope).T)

    def unit_scores(self, coefficients: Array) -> Array:
        """The gradient of each unit's log-likelihood, unweighted."""
        members = self.membership(coefficients, derivatives=True)
        scores = np.zeros((members.posterior.shape[1], self.size))
        for k, jet in enumerate(members.rows):
            posterior = members.posterior[k, :, None]
            for name, slope in jet.grad.items():
                scores[:, self.slices[name]] = posterior * self._by_coefficient(name, slope)
            if k:
                gap, matrix = posterior - members.prior[k, :, None], self._mix_matrix
                scores[:, self.slices[predictor(k, "mix")]] = (
                    gap if matrix is None else gap * matrix
                )
        return scores


def check_constant_in_groups(design: Design) -> None:
    block = design.blocks["mix"]
    if block.matrix is not None and design.groups is not None:
        rows, where = np.nonzero(design.groups.varies(np.nan_to_num(block.matrix)))
        if rows.size:
            raise ValueError(
                f"the weights' covariate {block.columns[where[0]]!r} must be constant within "
                f"a group, but changes at {columns.row_label(design.index, rows[0])}"
            )
