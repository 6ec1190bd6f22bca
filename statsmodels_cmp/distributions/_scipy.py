"""The scipy.stats interface over our laws."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .._laws import Law
from .._typing import Array
from .._util import flatten, generator


class _FromLaw:
    """The methods that discrete and continuous distributions share. All come from `_law`."""

    def _law(self, *shapes: Array) -> Law:
        raise NotImplementedError

    def _at(self, function: Callable[[Law, Array], Array], x: Any, shapes: Any) -> Array:
        shape, (points, *parameters) = flatten(x, *shapes)
        # scipy repeats scalar parameters; as scalars they share one solved law or one table.
        parameters = [p[:1] if p.size and p[0] == p[-1] and np.all(p == p[0]) else p
                      for p in parameters]  # fmt: skip
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values = function(self._law(*parameters), points)
        return np.array(np.broadcast_to(values, int(np.prod(shape)))).reshape(shape)

    def _logcdf(self, k: Array, *shapes: Array) -> Array:
        return self._at(Law.log_cdf, k, shapes)

    def _logsf(self, k: Array, *shapes: Array) -> Array:
        return self._at(Law.log_sf, k, shapes)

    def _cdf(self, k: Array, *shapes: Array) -> Array:
        return np.exp(self._logcdf(k, *shapes))

    def _sf(self, k: Array, *shapes: Array) -> Array:
        return np.exp(self._logsf(k, *shapes))

    def _ppf(self, q: Array, *shapes: Array) -> Array:
        return self._at(Law.quantile, q, shapes)

    def _isf(self, q: Array, *shapes: Array) -> Array:
        return self._at(lambda law, p: law.quantile(p, upper=True), q, shapes)

    def _rvs(self, *shapes: Array, size: Any = None, random_state: Any = None) -> Array:
        rng, count = generator(random_state), int(np.prod(size))
        return self._at(lambda law, _: law.draw(count, rng), np.broadcast_to(0.0, size), shapes)

    def _stats(self, *shapes: Array) -> tuple[Array, ...]:
        shape, parameters = flatten(*shapes)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            mean, var, third, fourth = self._law(*parameters).moments()
            values = mean, var, third / var**1.5, fourth / var**2 - 3
        return tuple(np.broadcast_to(v, int(np.prod(shape))).reshape(shape) for v in values)


class LawDistribution(_FromLaw, stats.rv_discrete):
    """A discrete distribution whose every method comes from `_law`."""

    def _logpmf(self, k: Array, *shapes: Array) -> Array:
        return self._at(Law.log_pmf, k, shapes)

    def _pmf(self, k: Array, *shapes: Array) -> Array:
        return np.exp(self._logpmf(k, *shapes))

    def _entropy(self, *shapes: Array) -> Array:
        return self._at(lambda law, _: law.entropy(), 0, shapes)


class DensityDistribution(_FromLaw, stats.rv_continuous):
    """A continuous distribution whose every method comes from `_law`."""

    def _logpdf(self, x: Array, *shapes: Array) -> Array:
        return self._at(Law.log_pmf, x, shapes)

    def _pdf(self, x: Array, *shapes: Array) -> Array:
        return np.exp(self._logpdf(x, *shapes))


class _OfRows(_FromLaw):
    """The distributions of a law's rows. The one shape parameter is the row's number."""

    def __new__(cls, law: Law | None = None, **options: Any) -> Any:
        return super().__new__(cls)

    def __init__(self, law: Law, **options: Any) -> None:
        self.law = law
        super().__init__(**(options | {"name": "rows", "shapes": "row"}))

    def _updated_ctor_param(self) -> dict[str, Any]:
        return super()._updated_ctor_param() | {"law": self.law}  # type: ignore[misc]

    def _law(self, *shapes: Array) -> Law:
        return self.law.take(shapes[0].astype(int))

    def _argcheck(self, row: Array) -> Array:
        return self._at(lambda law, _: ~np.isnan(law.mean()), 0, [row])

    def _get_support(self, row: Array) -> tuple[Any, Any]:
        first, last = self.law.support()
        if last.size > 1:
            return first.min(), last[np.asarray(row, dtype=int)]
        return first.min(), last.max()


class RowDistribution(_OfRows, LawDistribution):
    pass


class RowDensity(_OfRows, DensityDistribution):
    pass


def row_distribution(law: Law, rows: Any) -> Any:
    """The frozen distribution of these rows of a law."""
    return (RowDensity if law.continuous else RowDistribution)(law)(rows)
