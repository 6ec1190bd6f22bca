"""EWMA charts with inner limits as well (Aslam and others, 2016)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .._base.models.docs import documented
from .._typing import Array
from .._util import check_integer
from ._arguments import in_range
from ._chart import TIE, Columns, State
from ._filters import EWMA, chart


class TwoLimits(EWMA):
    def __init__(self, law: Any, weight: float, width: float, inner: float, **options: Any) -> None:
        super().__init__(law, weight, in_range("width", width, 0, np.inf, "(]"), **options)
        self.inner = in_range("inner", inner, 0, self.width, "(]")

    def _widened(self, factor: float) -> Any:
        wider = super()._widened(factor)
        wider.inner = min(self.inner, wider.width)
        return wider

    def _zoned(self, state: State, totals: Array, time: int) -> tuple[State, Columns, Array]:
        """Also whether each point lies outside the inner limits."""
        state, gaps, mean, spread = self._deviations(state, totals, time)
        found, reach = self._columns(gaps, mean, spread), self.inner * spread
        found["inner_lower"] = np.maximum(mean - reach, self._least)
        found["inner_upper"] = mean + reach
        return state, found, np.abs(gaps) > reach * (1 + TIE)

    def _zones(self, law: Any) -> tuple[float, float]:
        """The chances of lying within the inner limits and between the limits, if normal."""
        self._require_constant("the published formula", law)
        law, sd = self._process(law), self._sd * np.sqrt(self._settled[0])
        normal = stats.norm(law.mean() - self._mean, law.std() * np.sqrt(self._settled[0] / self.n))
        inside, within = (
            normal.cdf(w * sd) - normal.cdf(-w * sd) for w in (self.inner, self.width)
        )
        return inside, within - inside


@chart
@documented
class DependentState(TwoLimits):
    """An EWMA that also signals between its limits, unless the last few points were all inside.

    The time before the first point counts as inside. `design` moves the outer limits alone.

    Parameters
    ----------
    {chart_law}
    weight : float
    width, inner : float
        The distances to the outer and to the inner limits, in standard deviations.
    lookback : int
        How many points before must lie within the inner limits.
    **options
        As in `EWMA`.
    """

    def __init__(
        self,
        law: Any,
        weight: float = 0.1,
        width: float = 3.0,
        inner: float = 2.0,
        lookback: int = 2,
        **options: Any,
    ) -> None:
        super().__init__(law, weight, width, inner, **options)
        self.lookback = check_integer("lookback", lookback, 0)

    def _computed(self, law: Any, steady: bool) -> None:
        return None

    def _opening(self, count: int) -> State:
        return [*super()._opening(count), np.full((count, 1), -np.inf)]

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        kept, found, outside = self._zoned(state, totals, time)
        times = time + np.arange(totals.shape[1])
        latest = np.maximum.accumulate(
            np.hstack([state[1], np.where(outside, times, -np.inf)]), axis=1
        )
        found["score"][outside & (times - latest[:, :-1] <= self.lookback)] = np.inf
        return [*kept, latest[:, -1:]], found

    def approximate_arl(self, law: Any = None) -> float:
        """The published formula. It takes successive EWMAs as independent, so it is not the ARL."""
        inside, between = self._zones(law)
        return float(1 / (1 - inside - between * inside**self.lookback))


@chart
@documented
class RepetitiveSampling(TwoLimits):
    """An EWMA that asks for another point where one lies between its limits.

    `monitor` marks such a point as ``undecided``. It stays in the EWMA, and run lengths count
    every point, so they are those of the plain chart with the outer limits.

    Parameters
    ----------
    {chart_law}
    weight : float
    width, inner : float
        The distances to the outer and to the inner limits, in standard deviations.
    **options
        As in `EWMA`.
    """

    def __init__(
        self, law: Any, weight: float = 0.1, width: float = 3.0, inner: float = 2.0, **options: Any
    ) -> None:
        super().__init__(law, weight, width, inner, **options)

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        state, found, outside = self._zoned(state, totals, time)
        return state, found | {"undecided": outside & ~self._signals(found["score"])}

    def approximate_arl(self, law: Any = None) -> float:
        """The published formula, in decisions. It takes successive EWMAs as independent."""
        inside, between = self._zones(law)
        return float((1 - between) / (1 - inside - between))

    def approximate_sample_size(self, law: Any = None) -> float:
        """The points for each decision, by the same approximation."""
        return float(1 / (1 - self._zones(law)[1]))
