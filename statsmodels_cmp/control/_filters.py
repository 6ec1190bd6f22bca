"""Charts of a weighted average of the past. The limits come from the weights themselves."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from .._base.models.docs import documented
from .._typing import Array
from .._util import check_choice, check_integer, public, reject_unknown
from ._arguments import checked_limit, in_range
from ._chart import Chart, Columns, State
from ._process import checked_distribution, mean_and_sd, subgroup_size, total_pmf
from ._run_length import Chain, below_edges
from ._shewhart import between_limits

CELLS = 1000
chart = public("statsmodels_cmp.control")


def _signal() -> Any:
    from scipy import signal  # slow to import

    return signal


class Filter(Chart):
    """Its weights are those of the recursion `_numerator` / `_denominator`, unless overridden."""

    _numerator: Any
    _denominator: Any
    _memory: int  # the weights past this are negligible

    def __init__(self, law: Any, width: Any, **options: Any) -> None:
        reject_unknown(options, ("limits", "n", "moments", "strict"), type(self).__name__)
        self.law, self.width = checked_distribution(law), checked_limit("width", width)
        self.limits = check_choice("limits", options.get("limits", "fixed"), ("fixed", "varying"))
        self.n, self.strict = subgroup_size(law, options.get("n", 1)), options.get("strict", False)
        self._moments = options.get("moments", "exact")
        self._mean, sd = mean_and_sd(self.law, self._moments)
        self._sd = sd / np.sqrt(self.n)

    def _smooth_by(self, *weights: float) -> None:
        self._numerator = [np.prod(weights)]
        self._denominator = np.poly(1 - np.array(weights))
        self._memory = int(min(50 / min(weights), 1e7))

    def _opening(self, count: int) -> State:
        return [np.zeros((count, max(len(self._numerator), len(self._denominator)) - 1))]

    def _filtered(self, state: State, gaps: Array, time: int) -> tuple[State, Array]:
        values, kept = _signal().lfilter(self._numerator, self._denominator, gaps, zi=state[0])
        return [kept], values

    def filter_weights(self, length: int) -> Array:
        """The weights on the latest `length` points, the newest first."""
        return self._filtered(self._opening(1), np.eye(1, check_integer("length", length)), 0)[1][0]

    @cached_property
    def _settled(self) -> tuple[float, bool]:
        """The sum of all the squared weights, and whether none is negative."""
        weights = self.filter_weights(self._memory)
        return float(weights @ weights), bool(weights.min() > -1e-14)

    def _spread(self, time: int, length: int) -> Any:
        if self.limits == "fixed":
            return self._sd * np.sqrt(self._settled[0])
        return self._sd * np.sqrt(np.cumsum(self.filter_weights(time + length) ** 2)[time:])

    @property
    def _least(self) -> float:
        if not self._settled[1]:
            return -np.inf
        return min(self.law.support()[0], self._mean) if self._points is None else 0.0

    def _variances(self, of_counts: Array) -> Array:
        """Of the weighted sum at each time. For fixed limits, the first point had a long past."""
        squares = self.filter_weights(of_counts.size) ** 2
        before = np.maximum(self._settled[0] - squares.cumsum(), 0) if self.limits == "fixed" else 0
        return _signal().convolve(of_counts, squares)[: squares.size] + before * of_counts[0]

    def _deviations(self, state: State, totals: Array, time: int) -> tuple[State, Array, Any, Any]:
        """The statistic less its in-control mean; that mean; and its standard deviation.

        Where the points differ, the statistic is the average of the counts over that of the
        exposures, both started at the first point's. So a small exposure has little say.
        """
        if self._points is None:
            state, gaps = self._filtered(state, totals / self.n - self._mean, time)
            return state, gaps, self._mean, self._spread(time, totals.shape[1])
        means, variances, exposures = self._points.history(time + totals.shape[1])
        state, gaps = self._filtered(state, totals - means[time:], time)
        levels = np.array([means, exposures])
        levels = levels[:, :1] + self._filtered(self._opening(2), levels - levels[:, :1], 0)[1]
        # Negative weights could bring the average of the exposures to zero.
        size = (levels[1] if self._settled[1] else exposures)[time:]
        spread = np.sqrt(self._variances(variances)[time:])
        return state, gaps / size, levels[0, time:] / size, spread / size

    def _columns(self, gaps: Array, mean: Any, spread: Any) -> Columns:
        found = between_limits(mean + gaps, mean, spread, self.width, self._least)
        return found if self._points is None else found | {"expected": mean}

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        state, gaps, mean, spread = self._deviations(state, totals, time)
        return state, self._columns(gaps, mean, spread)


@chart
@documented
class EWMA(Filter):
    """The exponentially weighted moving average, started at the in-control mean.

    With fixed limits its run lengths come from a Markov chain.

    Parameters
    ----------
    {chart_law}
    weight : float
        On the newest point, above 0 and at most 1. It is usually 0.05 to 0.25.
    {chart_filter}
    """

    def __init__(self, law: Any, weight: float = 0.1, width: Any = 3.0, **options: Any) -> None:
        super().__init__(law, width, **options)
        self.weight = in_range("weight", weight, 0, 1, "(]")
        self._smooth_by(self.weight)
        self._is_stepped = self.weight == 1

    def _chance(self, law: Any) -> Any:
        if self.weight < 1:
            return None
        pmf = total_pmf(law, self.n)
        return pmf.values @ self._signals(
            self._advance(self._opening(1), pmf.counts[None], 0)[1]["score"][0]
        )

    def _chain(self, law: Any, other: Any) -> Chain | None:
        if self.limits != "fixed":
            return None
        pmf, keep = total_pmf(law, self.n), 1 - self.weight
        limits = self._mean + self._spread(0, 1) * np.multiply(
            np.broadcast_to(self.width, 2), [-1, 1]
        )
        # A side without a limit ends where the statistic all but never goes.
        ranges = [_reach(total_pmf(one, self.n), self.weight) for one in (law, other)]
        ends = np.array([min(r[0] for r in ranges), max(r[1] for r in ranges)]) / self.n
        ends = np.array([min(ends[0], self._mean - 1e-6), max(ends[1], self._mean + 1e-6)])
        is_open = np.array([limits[0] <= self._least, limits[1] == np.inf])
        low, high = np.where(is_open, ends, limits)
        edges = np.linspace(low, high, CELLS + 1)
        steps = self.weight * pmf.counts / self.n
        below = np.vstack(
            [
                below_edges(steps, pmf.values, keep * np.array([self._mean]), 0.0, edges),
                below_edges(
                    steps, pmf.values, keep * edges[:-1], keep * (high - low) / CELLS, edges
                ),
            ]
        )
        below[:, [0, -1]] = np.where(is_open, [0, 1], below[:, [0, -1]])
        moves = np.diff(below, axis=1)
        return Chain(moves[1:], moves[0])


def _reach(pmf: Any, weight: float) -> tuple[float, float]:
    counts, cdf = pmf.counts, np.cumsum(pmf.values)
    mean = counts @ pmf.values
    spread = 8 * np.sqrt((counts - mean) ** 2 @ pmf.values * weight / (2 - weight))
    top = counts[min(np.searchsorted(cdf, 1 - 1e-10), counts.size - 1)]
    return max(mean - spread, counts[0]), min(mean + spread + weight * (top - mean), counts[-1])


@chart
@documented
class ModifiedEWMA(Filter):
    """The EWMA plus `k` times the latest change of the counts.

    Parameters
    ----------
    {chart_law}
    weight : float
    {chart_filter}
    k : float, optional
        By default ``-weight / 2``, which gives the least variance.
    """

    def __init__(
        self,
        law: Any,
        weight: float = 0.1,
        width: Any = 3.0,
        *,
        k: float | None = None,
        **options: Any,
    ) -> None:
        super().__init__(law, width, **options)
        self.weight = in_range("weight", weight, 0, 1, "(]")
        self.k = -self.weight / 2 if k is None else in_range("k", k, -self.weight, np.inf)
        self._smooth_by(self.weight)
        self._numerator = [self.weight + self.k, -self.k]


@chart
@documented
class HybridEWMA(Filter):
    """An EWMA of an EWMA, with its true variance.

    Some papers use a smaller one. Multiply their width by ``sqrt((1 - r) / (1 + r))``, where
    ``r = (1 - weights[0]) * (1 - weights[1])``.

    Parameters
    ----------
    {chart_law}
    weights : (float, float)
    {chart_filter}
    """

    def __init__(
        self, law: Any, weights: Any = (0.1, 0.25), width: Any = 3.0, **options: Any
    ) -> None:
        super().__init__(law, width, **options)
        self.weights = _pair("weights", weights, 0, 1, "(]")
        self._smooth_by(*self.weights)


@chart
@documented
class DoubleEWMA(HybridEWMA):
    """An EWMA of an EWMA with the same weight.

    Parameters
    ----------
    {chart_law}
    weight : float
    {chart_filter}
    """

    def __init__(self, law: Any, weight: float = 0.1, width: Any = 3.0, **options: Any) -> None:
        self.weight = in_range("weight", weight, 0, 1, "(]")
        super().__init__(law, (weight, weight), width, **options)


def _pair(name: str, values: Any, *limits: Any) -> tuple[float, ...]:
    if np.shape(values) not in ((), (2,)):
        raise ValueError(f"{name} must be one number or two, not {values!r}")
    return tuple(
        in_range(name, value, *limits) for value in (values if np.ndim(values) else [values] * 2)
    )


class LongFilter(Filter):
    """A filter that keeps the whole past, since its weights fade too slowly to cut."""

    _most_draws = 2 * 10**7
    _memory = 2**20
    _stages: list[tuple[float, float]]

    def _opening(self, count: int) -> State:
        return [np.zeros((count, 0))]

    def filter_weights(self, length: int) -> Array:
        """The weights on the latest `length` points, the newest first."""
        ages = np.arange(check_integer("length", length) + 1.0)
        weights, *others = (-np.diff(q ** (ages**alpha)) for q, alpha in self._stages)
        return _signal().fftconvolve(weights, others[0])[:length] if others else weights

    def _filtered(self, state: State, gaps: Array, time: int) -> tuple[State, Array]:
        past = np.hstack([state[0], gaps])
        values = _signal().fftconvolve(past, self.filter_weights(past.shape[1])[None], axes=1)
        return [past], values[:, time : past.shape[1]]


@chart
@documented
class GWMA(LongFilter):
    """The generally weighted moving average: weight ``q**((j-1)**alpha) - q**(j**alpha)`` at age j.

    Parameters
    ----------
    {chart_law}
    q : float
        From 0 to below 1.
    alpha : float
        Positive. At 1 this is the EWMA with weight ``1 - q``.
    {chart_filter}
    """

    def __init__(
        self, law: Any, q: float = 0.9, alpha: float = 0.5, width: Any = 3.0, **options: Any
    ) -> None:
        super().__init__(law, width, **options)
        self.q, self.alpha = in_range("q", q, 0, 1, "[)"), in_range("alpha", alpha, 0, np.inf)
        self._stages = [(self.q, self.alpha)]


@chart
@documented
class DoubleGWMA(LongFilter):
    """A GWMA of a GWMA.

    Parameters
    ----------
    {chart_law}
    q, alpha : float or (float, float)
        As in `GWMA`, for both stages or for each. `alpha` is at most 1.
    {chart_filter}
    """

    def __init__(
        self, law: Any, q: Any = 0.9, alpha: Any = 0.5, width: Any = 3.0, **options: Any
    ) -> None:
        super().__init__(law, width, **options)
        self.q, self.alpha = _pair("q", q, 0, 1, "[)"), _pair("alpha", alpha, 0, 1, "(]")
        self._stages = list(zip(self.q, self.alpha, strict=True))


@chart
@documented
class ProgressiveMean(Filter):
    """The running mean, within ``width * sd / t**(0.5 + power)`` of the in-control one.

    Its run length is very skewed and it is slow to see a late shift, so look at its quantiles and
    its steady state as well as its ARL.

    Parameters
    ----------
    {chart_law}
    {chart_filter}
    power : float
        How much faster than the standard deviation the limits narrow.
    """

    _settled = 0.0, True

    def __init__(self, law: Any, width: Any = 3.0, *, power: float = 0.2, **options: Any) -> None:
        if options.setdefault("limits", "varying") != "varying":
            raise ValueError("the limits of a progressive mean always vary")
        super().__init__(law, width, **options)
        self.power = in_range("power", power, 0, np.inf, "[)")

    def _opening(self, count: int) -> State:
        return [np.zeros((count, 1))]

    def filter_weights(self, length: int) -> Array:
        """The weights on the points at time `length`."""
        return np.full(check_integer("length", length), 1 / length)

    def _filtered(self, state: State, gaps: Array, time: int) -> tuple[State, Array]:
        sums = state[0] + gaps.cumsum(axis=1)
        return [sums[:, -1:]], sums / (time + 1 + np.arange(gaps.shape[1]))

    def _spread(self, time: int, length: int) -> Any:
        return self._sd / (time + 1 + np.arange(length)) ** (0.5 + self.power)

    def _variances(self, of_counts: Array) -> Array:
        return of_counts.cumsum() / (1.0 + np.arange(of_counts.size)) ** (2 + 2 * self.power)
