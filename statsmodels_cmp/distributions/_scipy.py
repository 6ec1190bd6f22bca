"""The scipy.stats interface over our distributions."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .._probability import Distribution
from .._probability.expectation import expectation
from .._typing import Array
from .._util import flatten, generator


def by_name(method: Callable[..., Any]) -> Callable[..., Any]:
    """scipy's classic interface passes the shapes by position, and `make_distribution` by name."""

    @functools.wraps(method)
    def call(self: Any, *args: Any, **keywords: Any) -> Any:
        named = [keywords.pop(name) for name in self.shapes.split(", ") if name in keywords]
        return method(self, *args, *named, **keywords)

    return call


class _FromDistribution:
    """The methods that discrete and continuous distributions share. All come from
    `_row_distribution`."""

    def _row_distribution(self, *shapes: Array) -> Distribution:
        raise NotImplementedError

    def _at(self, function: Callable[[Distribution, Array], Array], x: Any, shapes: Any) -> Array:
        shape, (points, *parameters) = flatten(x, *shapes)
        # scipy repeats scalar parameters; as scalars they share one solved distribution or one
        # table.
        parameters = [p[:1] if p.size and p[0] == p[-1] and np.all(p == p[0]) else p
                      for p in parameters]  # fmt: skip
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values = function(self._row_distribution(*parameters), points)
        return np.array(np.broadcast_to(values, int(np.prod(shape)))).reshape(shape)

    @by_name
    def _logcdf(self, k: Array, *shapes: Array) -> Array:
        return self._at(Distribution.log_cdf, k, shapes)

    @by_name
    def _logsf(self, k: Array, *shapes: Array) -> Array:
        return self._at(Distribution.log_sf, k, shapes)

    @by_name
    def _cdf(self, k: Array, *shapes: Array) -> Array:
        return np.exp(self._logcdf(k, *shapes))

    @by_name
    def _sf(self, k: Array, *shapes: Array) -> Array:
        return np.exp(self._logsf(k, *shapes))

    @by_name
    def _ppf(self, q: Array, *shapes: Array) -> Array:
        return self._at(Distribution.quantile, q, shapes)

    @by_name
    def _isf(self, q: Array, *shapes: Array) -> Array:
        return self._at(lambda distribution, p: distribution.quantile(p, upper=True), q, shapes)

    @by_name
    def _rvs(self, *shapes: Array, size: Any = None, random_state: Any = None) -> Array:
        rng, count = generator(random_state), int(np.prod(size))
        return self._at(
            lambda distribution, _: distribution.draw(count, rng),
            np.broadcast_to(0.0, size),
            shapes,
        )

    @by_name
    def _stats(self, *shapes: Array) -> tuple[Array, ...]:
        shape, parameters = flatten(*shapes)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            mean, var, third, fourth = self._row_distribution(*parameters).moments()
            values = mean, var, third / var**1.5, fourth / var**2 - 3
        return tuple(np.broadcast_to(v, int(np.prod(shape))).reshape(shape) for v in values)


class DistributionDistribution(_FromDistribution, stats.rv_discrete):
    """A discrete distribution whose every method comes from `_row_distribution`."""

    @by_name
    def _logpmf(self, k: Array, *shapes: Array) -> Array:
        return self._at(Distribution.log_pmf, k, shapes)

    @by_name
    def _pmf(self, k: Array, *shapes: Array) -> Array:
        return np.exp(self._logpmf(k, *shapes))

    @by_name
    def _entropy(self, *shapes: Array) -> Array:
        return self._at(lambda distribution, _: distribution.entropy(), 0, shapes)

    def expect(
        self,
        func: Callable[[Array], Array] | None = None,
        args: tuple[Any, ...] = (),
        loc: Any = 0,
        lb: Any = None,
        ub: Any = None,
        conditional: bool = False,
        maxcount: int = 1000,
        tolerance: float = 1e-10,
        chunksize: int = 32,
    ) -> Any:
        """The expected value of a function of the count.

        Unlike scipy's sum, this does not stop in a gap between two modes, nor after `maxcount`
        terms.

        Parameters
        ----------
        func : callable, optional
            Takes an array of counts. By default the count itself.
        args : tuple
            The shapes. They broadcast with `loc`, `lb` and `ub`.
        loc : int
        lb, ub : int, optional
            Sum from and to these counts, inclusive.
        conditional : bool
            Divide by the probability of that range.
        maxcount, tolerance, chunksize
            Accepted for compatibility. The sum always runs until its terms no longer change it.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from statsmodels_cmp.distributions import zicmp
        >>> print(round(zicmp(100, 1, 0.6).expect(), 6))
        40.0
        """

        def one(shift: float, first: float, last: float, *shapes: float) -> float:
            arrays = [np.array([shape], dtype=float) for shape in shapes]
            if not np.all(self._argcheck(*arrays)):
                return np.nan
            with np.errstate(all="ignore"):
                return expectation(
                    self._row_distribution(*arrays),
                    lambda counts: (func or np.positive)((counts + shift).astype(type(shift))),
                    np.ceil(first - shift),
                    np.floor(last - shift),
                    conditional,
                )

        ends = -np.inf if lb is None else lb, np.inf if ub is None else ub
        return np.vectorize(one, otypes=[float])(loc, *ends, *args)[()]

    def _attach_methods(self) -> None:
        super()._attach_methods()
        self.generic_moment = self._raw_moment  # scipy's own is a sum like that of its `expect`

    def _raw_moment(self, order: int, *shapes: Array) -> Any:
        return self.expect(lambda counts: (1.0 * counts) ** order, shapes)


class DensityDistribution(_FromDistribution, stats.rv_continuous):
    """A continuous distribution whose every method comes from `_row_distribution`."""

    @by_name
    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        return self._at(Distribution.log_pmf, x, shapes)

    @by_name
    def _pdf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logpdf(x, *shapes))


class _OfRows(_FromDistribution):
    """A distribution for each row. The one shape parameter is the row's number."""

    def __new__(cls, distribution: Distribution | None = None, **options: Any) -> Any:
        return super().__new__(cls)

    def __init__(self, distribution: Distribution, **options: Any) -> None:
        self.distribution = distribution
        super().__init__(**(options | {"name": "rows", "shapes": "row"}))

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"distribution": self.distribution}  # type: ignore[misc]

    def _row_distribution(self, *shapes: Array) -> Distribution:
        return self.distribution.take(shapes[0].astype(int))

    def _argcheck(self, row: Array) -> Array:
        return self._at(lambda distribution, _: ~np.isnan(distribution.mean()), 0, [row])

    def _get_support(self, row: Array) -> tuple[Any, Any]:
        first, last = self.distribution.support()
        if last.size > 1:
            return first.min(), last[np.asarray(row, dtype=int)]
        return first.min(), last.max()


class RowDistribution(_OfRows, DistributionDistribution):
    pass


class RowDensity(_OfRows, DensityDistribution):
    pass


def row_distribution(distribution: Distribution, rows: Any) -> Any:
    """The frozen distribution of these rows of a distribution."""
    return (RowDensity if distribution.continuous else RowDistribution)(distribution)(rows)
