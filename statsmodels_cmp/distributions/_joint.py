"""The public face of a joint distribution, and the COM-multinomial distribution."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numeric.jet import Jet
from .._probability.joint import MOST_GRID_CELLS, MultivariateDistribution
from .._probability.multinomial import ComMultinomial
from .._typing import Array, Seed
from .._util import check_integer, generator, public, real_array


def dispersion_index(mean: Array, cov: Array) -> Any:
    return np.einsum("...j,...jk,...k", np.sqrt(mean), cov, np.sqrt(mean)) / (mean**2).sum(axis=-1)


@public("statsmodels_cmp.multivariate")
class JointDistribution:
    """A frozen distribution of several counts, with the interface of scipy's ``multinomial``.

    It may hold a distribution for each of several rows, which then stand on the axis before the
    counts'. Parameters outside their domain give NaN.
    """

    def __init__(
        self,
        distribution: MultivariateDistribution,
        width: int,
        shape: tuple[int, ...] = (),
        valid: Any = True,
    ) -> None:
        self._row_distribution, self._width, self._shape = distribution, width, shape
        self._valid = np.broadcast_to(np.reshape(valid, shape) if np.ndim(valid) else valid, shape)

    def _rows(self, shape: tuple[int, ...]) -> MultivariateDistribution:
        rows = np.arange(self._valid.size).reshape(self._shape)
        return self._row_distribution.take(np.broadcast_to(rows, shape).ravel())

    def logpmf(self, x: ArrayLike) -> Any:
        """The log-probability of `x`, whose last axis holds the counts.

        Past two counts, a copula other than the Gaussian gives NaN below 1e-12, where `pmf` is 0.
        """
        return self._logs(x, True)

    def _logs(self, x: ArrayLike, precise: bool) -> Any:
        points = real_array(x)
        if points.shape[-1:] != (self._width,):
            raise ValueError(f"the last axis of x must hold {self._width} counts")
        shape = np.broadcast_shapes(points.shape[:-1], self._shape)
        points = np.broadcast_to(points, (*shape, self._width))
        whole = np.all((points >= 0) & (points == np.floor(points)) & (points < np.inf), axis=-1)
        if not (whole.size and self._valid.any()):
            return np.full(shape, np.nan)[()]
        with np.errstate(all="ignore"):
            counts = np.where(whole[..., None], points, 0.0).reshape(-1, self._width).T.copy()
            logs = np.where(
                whole,
                self._rows(shape).log_pmf(list(counts), precise).value.reshape(shape),
                -np.inf,
            )
        return np.where(self._valid & ~np.isnan(points).any(axis=-1), logs, np.nan)[()]

    def pmf(self, x: ArrayLike) -> Any:
        """The probability of `x`, whose last axis holds the counts."""
        logs = self.logpmf(x)
        return np.exp(
            np.where(np.isnan(logs), self._logs(x, False), logs) if np.isnan(logs).any() else logs
        )

    def grid(self, max_count: ArrayLike | None = None) -> Array:
        """The probability of every combination of counts from 0, with an axis for each count.

        Parameters
        ----------
        max_count : int or sequence of int, optional
            The last count on every axis, or on each. By default less than 1e-14 lies beyond it.

        Examples
        --------
        >>> from statsmodels_cmp.multivariate import trivariate
        >>> trivariate([1, 2], 0.5, 1).grid(1).round(3)
        array([[0.03 , 0.06 ],
               [0.03 , 0.075]])
        """
        if max_count is not None and np.shape(max_count) not in ((), (self._width,)):
            raise ValueError(f"max_count must be one number, or {self._width}")
        rows, distribution = np.flatnonzero(self._valid), self._row_distribution
        with np.errstate(all="ignore"):
            if max_count is None:
                tops = distribution.take(rows).tops() if rows.size else 0
                max_count = np.array(tops, dtype=int)
            lasts = np.broadcast_to(max_count, self._width).tolist()
            shape = [check_integer("max_count", last, 0) + 1 for last in lasts]
            if (size := self._valid.size * math.prod(shape)) > MOST_GRID_CELLS:
                raise ValueError(
                    f"a grid of {size:,} probabilities is past the limit of {MOST_GRID_CELLS:,}; "
                    "give a smaller max_count"
                )
            found = np.full((self._valid.size, *shape), np.nan)
            for row in rows:
                found[row] = distribution.take(np.array([row])).table(shape)
        return found.reshape(*self._shape, *shape)

    def order_probabilities(self) -> Array:
        """The chances that the first of two counts is greater than, equal to and less than the
        second: for scores, those of a win, a draw and a loss.

        Examples
        --------
        >>> from statsmodels_cmp.multivariate import trivariate
        >>> trivariate([1, 2], 0.5, 1).order_probabilities().round(3)
        array([0.183, 0.212, 0.606])
        """
        if self._width != 2:
            raise ValueError(
                f"order_probabilities compares two counts, not {self._width}; sum the cells of "
                "grid() that you want"
            )
        found, rows = np.full((self._valid.size, 3), np.nan), np.flatnonzero(self._valid)
        if rows.size:
            with np.errstate(all="ignore"):
                distribution = self._row_distribution.take(rows)
                found[rows] = distribution.order_chances(distribution.n_rows)
        return found.reshape(*self._shape, 3)

    def _moment(self, name: str, order: int) -> Array:
        tail = (self._width,) * order
        with np.errstate(all="ignore"):
            values = getattr(self._row_distribution, name)() if self._valid.any() else np.nan
        values = np.broadcast_to(values, (self._valid.size, *tail))
        return np.where(self._valid.reshape(-1, *(1,) * order), values, np.nan).reshape(
            self._shape + tail
        )

    def mean(self) -> Array:
        """The mean of each count."""
        return self._moment("mean", 1)

    def cov(self) -> Array:
        """The covariance matrix."""
        return self._moment("cov", 2)

    def corr(self) -> Array:
        """The correlation matrix."""
        spread = np.sqrt(np.einsum("...jj->...j", cov := self.cov()))
        return cov / (spread[..., None] * spread[..., None, :])

    def gdi(self) -> Any:
        """The generalised dispersion index; 1 for independent Poisson counts."""
        return dispersion_index(self.mean(), self.cov())

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Seed = None) -> Array:
        """Exact draws, of shape `size` and then the counts. By default one for each row."""
        if not self._valid.all():
            raise ValueError("Domain error in arguments: cannot draw")
        shape = self._shape if size is None else tuple(np.atleast_1d(size))
        if not (count := int(np.prod(shape))):
            return np.empty((*shape, self._width), dtype=np.int64)
        with np.errstate(all="ignore"):
            return (
                self._rows(shape).draw(count, generator(random_state)).reshape(*shape, self._width)
            )


def cmm(m: ArrayLike, p: ArrayLike, nu: ArrayLike) -> JointDistribution:
    """The COM-multinomial distribution (Kadane and Wang 2018; Morris and others, 2020).

    ``P(y)`` is proportional to the multinomial coefficient to the power `nu`, times
    ``prod(p**y)``. The cost grows with the categories times the square of `m`.

    Parameters
    ----------
    m : array_like
        The number of trials.
    p : array_like
        On its last axis, two or more chances that sum to 1.
    nu : array_like
        Any real number: 1 is the multinomial, and smaller values are more dispersed.

    Returns
    -------
    multivariate.JointDistribution
    """
    chances = real_array(p)
    if chances.ndim == 0 or chances.shape[-1] < 2:
        raise ValueError("p must hold at least two chances")
    trials, spread, *parts = np.broadcast_arrays(
        real_array(m), real_array(nu), *np.moveaxis(chances, -1, 0)
    )
    valid = (trials >= 0) & (trials == np.floor(trials)) & np.isfinite(trials + spread)
    valid &= (np.min(parts, axis=0) >= 0) & (np.abs(np.sum(parts, axis=0) - 1) < 1e-8)
    with np.errstate(all="ignore"):
        logs = tuple(Jet(np.fmax(np.log(part), -1e30).ravel()) for part in parts)
    distribution = ComMultinomial(logs, Jet(spread.ravel()), np.where(valid, trials, 0.0).ravel())
    return JointDistribution(distribution, len(parts), trials.shape, valid)
