"""What the likelihoods with their random effects integrated out have in common."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import TypeVar

import numpy as np

from .._likelihood.likelihood import Likelihood
from .._numeric.linalg import gram
from .._typing import Array
from .effects import loadings_in

STEP = 1e-4  # in a predictor, for differences of the gradient
FLATTEST_PEAK = 0.2  # an effect's curvature, as a share of what the normal density alone gives

Self = TypeVar("Self", bound="IntegratedLikelihood")


@dataclasses.dataclass(frozen=True, eq=False)
class IntegratedLikelihood(Likelihood):
    """`family` is that of a row given its effects. The terms include the loadings."""

    is_sum_over_rows = False

    def tabulated(self: Self) -> Self:
        return self

    def breaks_down(self, coefficients: Array, n_steps: int) -> bool:
        """Whether a search, after so many steps, has come to where the approximation soars."""
        return False

    def without_effects(self) -> Likelihood:
        terms = {name: self.terms[name] for name in self.family.predictors}
        return self.extended(Likelihood).replace(terms=terms)

    def with_effects(self, parts: dict[str, Array], spread: float) -> Array:
        """A plain regression's coefficients, with uncorrelated effects: the first of this size,
        and the others smaller."""
        first = {k: (name, moved) for name, (moved, k) in reversed(loadings_in(self.terms).items())}
        parts = {name: np.zeros(term.width) for name, term in self.terms.items()} | parts
        for k, (name, moved) in first.items():
            parts[name][0] = spread if k == 0 else 0.5 if moved == "infl" else spread / 2
        return self.join(parts)

    @cached_property
    def steps(self) -> Array:
        """A small change of each coefficient."""
        squares = (
            np.ones(1) if term.matrix is None else gram(term.matrix).diagonal() / self.n_rows
            for term in self.terms.values()
        )
        return STEP / np.sqrt(np.concatenate(list(squares)))

    def gradient_near(self, coefficients: Array, step: Array) -> Array:
        return self.gradient(coefficients + step)[1]

    def differenced_hessian(self, coefficients: Array) -> Array:
        ahead, behind = (
            np.array(
                [self.gradient_near(coefficients, sign * step) for step in np.diag(self.steps)]
            )
            for sign in (1, -1)
        )
        hessian = (ahead - behind) / (2 * self.steps[:, None])
        return (hessian + hessian.T) / 2
