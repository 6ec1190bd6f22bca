"""The method of moments, for any model whose rows share one distribution."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from .._base.models.scaled import ScaledModel
from .._likelihood.scales import jacobian, mapped
from .._typing import Array
from .._util import public

MATCHED = 1e-6  # a miss, in standard deviations of what is averaged, that counts as none
FLAT = 1e-7  # the least that a unit of the free parameters must move the moments, likewise


@public("statsmodels_cmp.stats")
@dataclasses.dataclass(frozen=True)
class MomentEstimates:
    """Estimates by the method of moments.

    Attributes
    ----------
    params : Series
        Named as those of the maximum-likelihood fit, for which they serve as ``start_params``.
    bse : Series
        By the delta method, from the sample's higher moments; 0 for a parameter that was given.
    llf : float
        The log-likelihood at `params`.
    distribution : frozen distribution
    """

    params: pd.Series
    bse: pd.Series
    llf: float
    distribution: Any = dataclasses.field(repr=False)


@dataclasses.dataclass(frozen=True)
class MomentEquations:
    """The average of each of the named `terms`, a vector over rows, is to equal its `expected`
    value at the free parameters. Those that are `given`, by position, keep their natural values.

    More equations than unknowns are solved by unweighted least squares.
    """

    model: ScaledModel[Any]
    terms: dict[str, Array]
    expected: Callable[[Array], Array]
    given: dict[int, float] = dataclasses.field(default_factory=dict)

    def _values(self, free: Array) -> Array:
        given = self.model._parametrisation.natural(free)[list(self.given)]
        return np.nan_to_num(np.append(self.expected(free), given), nan=1e30).clip(-1e30, 1e30)

    def solve(self, starts: Sequence[Array], freeze: Callable[[Array], Any]) -> MomentEstimates:
        """From free `starts`. Of several solutions it takes the likeliest."""
        model, weights = self.model, self.model._design.frequencies
        rows = np.array([*self.terms.values(), *(x + 0 * weights for x in self.given.values())])
        target, cov = rows @ weights / weights.sum(), np.cov(rows, aweights=weights, ddof=0)
        cov, size = np.atleast_2d(cov), len(self.terms)
        cov[size:] = cov[:, size:] = 0
        sds = np.sqrt(np.where(np.diag(cov) > 1e-20, np.diag(cov), 1))
        is_square = len(rows) == model._layout.size
        units = sds.copy() if is_square else np.ones(sds.size)

        def run(start: Array) -> optimize.OptimizeResult:
            return optimize.least_squares(
                lambda shift: (self._values(start + shift) - target) / units,
                0 * start,
                "3-point",
                max_nfev=200,
                **dict.fromkeys(["ftol", "xtol", "gtol"], 1e-13),
            )

        with np.errstate(all="ignore"):
            ends = [(start + (end := run(start)).x, end) for start in starts]
        solved = [pair for pair in ends if is_square and np.abs(pair[1].fun).max() < MATCHED]
        natural = model._parametrisation.natural
        if solved:
            free, end = max(solved, key=lambda pair: model.loglike(natural(pair[0])))
        else:
            free, end = min(ends, key=lambda pair: pair[1].cost)
        is_flat = np.linalg.svd(end.jac * (units / sds)[:, None], compute_uv=False)[-1] < FLAT
        if is_flat or (is_square and not solved):
            # Loosen the later equations, so that the miss falls on one that cannot be met.
            units[:size] *= np.logspace(0, 2 * is_square, size)
            with np.errstate(all="ignore"):
                raise ValueError(self._refusal(target, run(free).fun * units, sds, end.success))
        lever = jacobian(mapped(model._parametrisation.scales, free, derivatives=True))
        lever = lever @ np.linalg.pinv(end.jac) / units
        errors = np.sqrt(np.abs(np.diag(lever @ cov @ lever.T)) / weights.sum())
        params, errors[list(self.given)] = natural(free), 0
        names = model._layout.names
        return MomentEstimates(
            pd.Series(params, names), pd.Series(errors, names), model.loglike(params), freeze(free)
        )

    def _refusal(self, target: Array, misses: Array, sds: Array, is_finished: bool) -> str:
        if np.abs(misses / sds).max() < MATCHED:
            return (
                "the moment equations have no single solution: these moments do not identify all "
                "the parameters; hold one, or fit by maximum likelihood"
            )
        worst = int(np.abs(misses / sds)[: len(self.terms)].argmax())
        verdict = "within the parameters' range" if is_finished else "that the search could find"
        return (
            f"the moment equations have no solution {verdict}: "
            f"{list(self.terms)[worst]} is {target[worst]:.5g} in the sample, but "
            f"{target[worst] + misses[worst]:.5g} where the model comes nearest; fit by maximum "
            "likelihood, or choose another distribution"
        )
