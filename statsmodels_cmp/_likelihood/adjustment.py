"""Cox and Reid's adjustment, which charges the dispersion for the fitted coefficients.

It is -log det(X'WX) / 2, where W is each row's information in the main predictor. That holds
for coefficients that are orthogonal to the dispersion, as those of the log mean are. In other
forms, and under truncation, a coefficient's effect on the mean changes with the dispersion.
Adding log det(Z'Z) / 2, where Z is the derivative of the rows' log means in the coefficients,
measures the same information on the scale of the log mean.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._numeric.crossed import NormalEquations
from .._numeric.jet import Jet
from .._numeric.linalg import cross, log_determinant, squared_lengths
from .._probability import CMP, Truncated
from .._probability.base import ONE, Moments
from .._products import Sums
from .._typing import Array
from ..families._base import Family
from .absorbed import AbsorbedLikelihood
from .likelihood import Likelihood

MEAN_STEP = 1e-3  # for the mean's central difference
FORWARD_STEP = 1e-5


def row_information(family: Family, eta: Mapping[str, Array], derivatives: bool) -> tuple[Jet, Jet]:
    """Each row's W, and the square of its log mean's slope; with gradients, but no Hessians."""
    names = family.predictors if derivatives else ()
    jets = {
        name: Jet.variable(value, name) if name in ("main", *names) else Jet(value)
        for name, value in eta.items()
    }
    distribution = family.distribution(jets)
    if family.has_mean_score:
        # The score of a zero is then -mean^2 / variance, which is -W.
        zeros = np.zeros(max(value.size for value in eta.values()))
        zero = distribution.log_prob(zeros, zeros)
        return Jet(-zero.grad["main"], {n: -zero.second("main", n) for n in names}), Jet(ONE)
    count = distribution.count if isinstance(distribution, Truncated) else distribution
    if isinstance(count, CMP):
        return _of_cmp(count, distribution.support(), names)
    return _by_differences(family, eta, names)


def _of_cmp(count: CMP, limits: tuple[Array, Array], names: Sequence[str]) -> tuple[Jet, Jet]:
    """In the log rate, the mean's slope is the variance, and the variance's the third moment."""
    rate = count.log_rate_jet()
    mean, var, third, _ = CMP.from_log_rate(rate.value, count.nu).moments_within(*limits)
    slope = rate.grad["main"]
    log_mean = {name: rate.grad.get(name, 0.0) * var / mean for name in names}
    log_var = {name: rate.grad.get(name, 0.0) * third / var for name in names}
    if "nu" in names:
        step = 1e-7 / np.maximum(count.nu, 1)
        moved = CMP.from_log_rate(rate.value, count.nu * np.exp(step)).moments_within(*limits)
        log_mean["nu"] += np.log(moved.mean / mean) / step
        log_var["nu"] += np.log(moved.var / var) / step
    information, scale = slope**2 * var, (slope * var / mean) ** 2
    change = {name: 2 * rate.second("main", name) / slope + log_var[name] for name in names}
    return (
        Jet(information, {name: information * change[name] for name in names}),
        Jet(scale, {n: scale * (change[n] + log_var[n] - 2 * log_mean[n]) for n in names}),
    )


def _by_differences(
    family: Family, eta: Mapping[str, Array], names: Sequence[str]
) -> tuple[Jet, Jet]:
    """W is then the information in the count itself: the mean's squared slope over the variance."""

    def moments(moved: Mapping[str, Array], step: float) -> Moments:
        jets = {name: Jet(value) for name, value in moved.items()}
        return family.distribution(jets | {"main": Jet(moved["main"] + step)}).moments()

    def at(moved: Mapping[str, Array]) -> Array:
        below, above = moments(moved, -MEAN_STEP), moments(moved, MEAN_STEP)
        squared_slope = ((above.mean - below.mean) / (2 * MEAN_STEP)) ** 2
        mean, var = (above.mean + below.mean) / 2, (above.var + below.var) / 2
        return np.array([squared_slope / var, squared_slope / mean**2])

    here = at(eta)
    slopes = {n: (at({**eta, n: eta[n] + FORWARD_STEP}) - here) / FORWARD_STEP for n in names}
    information, scale = (Jet(here[k], {name: slopes[name][k] for name in names}) for k in (0, 1))
    return information, scale


@dataclasses.dataclass(frozen=True, eq=False)
class Adjustment:
    """The `likelihood` has the rows that inform the main predictor, and their own family.

    `columns` span what the main coefficients can do in those rows, and `precision` is a spline
    penalty on them.
    """

    likelihood: Likelihood
    columns: Array
    precision: Array

    has_one_df: ClassVar[bool] = True  # or each contrast has degrees of freedom of its own

    @cached_property
    def n_units(self) -> float:
        """The independent terms of the likelihood."""
        return float(self.likelihood.row_weights.sum())

    @property
    def n_absorbed(self) -> int:
        """The effects that are charged for beside the `columns`."""
        return 0

    @cached_property
    def _free_columns(self) -> Array:
        """Those without a penalty. A penalty already fixes the scale of the others."""
        is_free = ~self.precision.any(axis=0)
        return self.columns if is_free.all() else self.columns[:, is_free]

    def _predictors(self, coefficients: Array) -> dict[str, Array]:
        return {name: jet.value for name, jet in self.likelihood.predictors(coefficients).items()}

    def _gram(self, columns: Array, factors: Array) -> Array:
        return cross(columns, self.likelihood.row_weights * factors, columns)

    @cached_property
    def _constant_scale(self) -> float:
        return log_determinant(self._gram(self._free_columns, ONE))[0]

    def _log_scale(self, scale: Jet) -> tuple[float, Array | None]:
        """log det(Z'Z), and a root of the inverse if it is not constant."""
        if self.likelihood.family.has_mean_score:
            return self._constant_scale, None
        return log_determinant(self._gram(self._free_columns, scale.value))

    def derivatives(self, coefficients: Array, directions: Array) -> tuple[float, Array]:
        """The adjustment, and its slope along each column of `directions`."""
        rows, sums = self.likelihood, Sums(self.likelihood.size)
        eta = self._predictors(coefficients)
        information, scale = row_information(rows.family, eta, directions.size > 0)
        volume, root = log_determinant(self._gram(self.columns, information.value) + self.precision)
        unit, scale_root = self._log_scale(scale)
        for sign, factors, columns, inverse in (
            (-0.5, information, self.columns, root),
            (0.5, scale, self._free_columns, scale_root),
        ):
            if inverse is not None:
                leverage = squared_lengths(columns, inverse)
                rows.accumulate(factors, sign * rows.row_weights * leverage, sums)
        return (unit - volume) / 2, sums.gradient @ directions

    def information(self, coefficients: Array) -> Array:
        """In the coefficients of the `columns`."""
        eta = self._predictors(coefficients)
        weights = row_information(self.likelihood.family, eta, False)[0]
        return self._gram(self.columns, weights.value) + self.precision


@dataclasses.dataclass(frozen=True, eq=False)
class AbsorbedAdjustment(Adjustment):
    """The determinant is that of the effects, times that of what they leave of the columns.

    For one factor the first is the product of its levels' weights. The levels of the others count
    in the same way, each for its share of their degrees of freedom. That is exact for a change
    of all the weights by one factor, which is nearly what a change of the dispersion is.
    """

    likelihood: AbsorbedLikelihood

    @property
    def n_absorbed(self) -> int:
        return self.likelihood.crossed.rank

    @cached_property
    def _shares(self) -> Array:
        crossed = self.likelihood.crossed
        shares, n_first = 1.0 * crossed.is_present, crossed.sizes[crossed.largest]
        shares[n_first:] *= (crossed.rank - shares[:n_first].sum()) / max(shares[n_first:].sum(), 1)
        return shares

    def _volume(self, weights: Array) -> tuple[float, Array]:
        """The log determinant, and its derivative in each row's weight."""
        crossed = self.likelihood.crossed
        system = NormalEquations(crossed, weights)
        within = system.residuals(self.columns)
        volume, root = log_determinant(cross(within, weights, within))
        totals, whitened = np.where(system.totals > 0, system.totals, 1.0), within @ root
        leverage = crossed.dummies @ (self._shares / totals) + (whitened**2).sum(axis=1)
        return volume + float(self._shares @ np.log(totals)), leverage

    @cached_property
    def _constant_scale(self) -> float:
        return self._volume(self.likelihood.row_weights)[0]

    def derivatives(self, coefficients: Array, directions: Array) -> tuple[float, Array]:
        rows, sums = self.likelihood, Sums(self.likelihood.size)
        information = row_information(rows.family, self._predictors(coefficients), True)[0]
        if not np.all(information.value >= 0):
            return np.nan, np.full(directions.shape[1], np.nan)
        volume, leverage = self._volume(rows.row_weights * information.value)
        factors = -0.5 * rows.row_weights * leverage
        rows.accumulate(information, factors, sums)
        pulls = rows.crossed.sums(factors * information.grad["main"])
        gradient = sums.gradient + pulls @ rows.solution(coefficients).slopes
        return (self._constant_scale - volume) / 2, gradient @ directions
