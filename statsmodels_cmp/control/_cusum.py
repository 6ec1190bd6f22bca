"""Cumulative sums, reflected at zero."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._base.models.docs import documented
from .._typing import Array
from .._util import check_choice
from ..distributions import mcmp1
from ..special import cumulants
from ._chart import TIE, Chart, Columns, State, checked_limit, in_range
from ._filters import CELLS, EWMA, chart
from ._process import checked_distribution, rate_and_nu, total_pmf
from ._run_length import Chain, below_edges

MOST_STATES = 2500
SURE = 1e3  # times the limit: the step of a count that one of the two distributions cannot give


def reflected(start: Array, steps: Array) -> Array:
    """s[t] = max(0, s[t - 1] + steps[t]) along the last axis, by Lindley's formula."""
    sums = start + steps.cumsum(axis=-1)
    return sums - np.minimum(np.minimum.accumulate(sums, axis=-1), 0)


def cusum_columns(sums: Array, limits: Array) -> Columns:
    """From runs by sides by times. A second side is drawn below zero."""
    found = {"statistic": sums[:, 0], "lower": np.nan, "upper": limits[0]}
    if len(limits) > 1:
        found |= {"lower": -limits[1], "statistic_lower": 0 - sums[:, 1]}
    return found | {"score": (sums / limits).max(axis=1)}


class ReflectedSum(Chart):
    _limit_name = "limit"
    _sides: int
    head_start: Any

    def __init__(self, law: Any, limit: Any, head_start: Any, strict: bool) -> None:
        self.law, self.limit, self.strict = (
            checked_distribution(law),
            checked_limit("limit", limit),
            strict,
        )
        if np.size(self.limit) > self._sides:
            raise ValueError("a one-sided chart has one limit")
        self.head_start = (
            head_start
            if isinstance(head_start, str) and check_choice("head_start", head_start, ["half"])
            else in_range("head_start", head_start, 0, np.min(self.limit), "[)")
        )

    def _steps(self, counts: Array) -> Array:
        """Sides by counts."""
        raise NotImplementedError

    @property
    def _limits(self) -> Array:
        return np.broadcast_to(self.limit, self._sides)[:, None]

    def _opening(self, count: int) -> State:
        start = self._limits / 2 if self.head_start == "half" else self.head_start
        return [start * np.ones((count, self._sides, 1))]

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        low, high = totals.min(), totals.max()
        if high - low < totals.size:
            steps = self._steps(np.arange(low, high + 1))[:, (totals - low).astype(int)]
        else:
            steps = self._steps(totals.ravel()).reshape(-1, *totals.shape)
        sums = reflected(state[0], steps.swapaxes(0, 1))
        return [sums[..., -1:]], cusum_columns(sums, self._limits)

    def _extremes(self, law: Any) -> Array:
        counts = np.append(total_pmf(law).counts, super()._extremes(law))
        return counts[self._steps(counts).argmax(axis=1)]

    def _lattice(self) -> float | None:
        """The spacing of the values that the sum can take, if it has one."""
        return None

    def _chain(self, law: Any, other: Any) -> Chain | None:
        if self._sides > 1:
            return None
        if self.limit == np.inf:
            return None
        pmf, start, unit = total_pmf(law), self._opening(1)[0].item(), self._lattice()
        (steps,) = self._steps(pmf.counts)
        exact = unit is not None and self.limit < unit * MOST_STATES
        if unit is not None and exact:
            states = unit * np.arange(np.ceil(self.limit / unit) + 1)
            states = states[~self._signals(states / self.limit)]
            below = below_edges(steps, pmf.values, np.append(start, states), 0.0, states + unit / 2)
        else:  # zero is an atom, and has a state of its own
            edges = np.linspace(TIE * self.limit, self.limit, CELLS + 1)
            below = np.vstack(
                [
                    below_edges(steps, pmf.values, np.array([start, 0.0]), 0.0, edges),
                    below_edges(steps, pmf.values, edges[:-1], edges[1] - edges[0], edges),
                ]
            )
        moves = np.diff(below, axis=1, prepend=0)
        return Chain(moves[1:], moves[0], exact)

    def _solved(self, target: float) -> Any:
        if (unit := self._with_limit(0.0)._lattice()) is None:
            found = super()._solved(target)
        else:
            low = int(self._with_limit(0.0)._opening(1)[0].item() / unit)
            high = low + 1
            while self._with_limit(high * unit).arl() < target:
                low, high = high, 2 * high
            while high - low > 1:
                middle = (low + high) // 2
                short = self._with_limit(middle * unit).arl() < target
                low, high = (middle, high) if short else (low, middle)
            found = self._with_limit(round(high * unit, 12))
        return found

    def _simulated_design(self, target: float, count: int, rng: np.random.Generator) -> Any:
        found: Any = self
        for _ in range(3 if self.head_start == "half" else 1):  # the start moves with the limit
            found = found and Chart._simulated_design(found, target, count, rng)
        return found


@chart
@documented
class CUSUM(ReflectedSum):
    """The cumulative sum of log-likelihood ratios, against any alternative distribution.

    With one side its run lengths come from a Markov chain, and its in-control ARL is at least
    ``exp(limit)``. An ``mcmp1`` alternative with the same mean watches the dispersion alone.

    Parameters
    ----------
    {chart_law}
    alternative : frozen distribution, or a pair
        The distribution to detect. A pair makes two sums, and `monitor` gives the second, negated,
        as ``statistic_lower``.
    {chart_sum}
    """

    def __init__(
        self,
        law: Any,
        alternative: Any,
        limit: Any = 4.0,
        *,
        head_start: Any = 0.0,
        strict: bool = False,
    ) -> None:
        others = alternative if isinstance(alternative, (list, tuple)) else [alternative]
        if len(others) not in (1, 2) or not all(hasattr(other, "dist") for other in others):
            raise TypeError("alternative must be a frozen distribution, or a pair of them")
        self.alternatives, self._sides = (
            [checked_distribution(other) for other in others],
            len(others),
        )
        super().__init__(law, limit, head_start, strict)
        if np.any(np.abs(self._steps(total_pmf(self.law).counts)).max(axis=1) < 1e-10):
            raise ValueError("the alternative is the in-control distribution itself")

    def _steps(self, counts: Array) -> Array:
        with np.errstate(all="ignore"):
            steps = [other.logpmf(counts) - self.law.logpmf(counts) for other in self.alternatives]
        sure = SURE * min(np.max(self.limit), 1e3)
        return np.nan_to_num(steps, nan=sure, posinf=sure, neginf=-sure)


def _moved(law: Any, lam: Any, nu: Any) -> list[Any]:
    """CMP distributions with this one's shift, and its rate or nu where none is given."""
    log_lam, own = rate_and_nu(law)
    dists = []
    for rate, spread in zip(
        *np.broadcast_arrays(np.atleast_1d(lam), np.atleast_1d(nu)), strict=True
    ):
        log_rate = log_lam if rate is None else np.log(in_range("lam", rate, 0, np.inf))
        spread = own if spread is None else in_range("nu", spread, 0, np.inf, "[)")
        if spread == 0 and log_rate >= 0:
            raise ValueError("at nu = 0, lam must be below 1")
        dists.append(mcmp1(cumulants(log_rate, spread).mean, spread, loc=law.support()[0]))
    return dists


@chart
@documented
class JointCUSUM(CUSUM):
    """The `CUSUM` against another rate and nu of a CMP distribution (Saghir and Lin 2014).

    Parameters
    ----------
    {chart_law}
    lam, nu : float or (float, float)
        The values to detect. Pairs give two sides.
    {chart_sum}
    """

    def __init__(self, law: Any, lam: Any, nu: Any, limit: Any = 4.0, **options: Any) -> None:
        self.lam, self.nu = lam, nu
        super().__init__(law := checked_distribution(law), _moved(law, lam, nu), limit, **options)


@chart
@documented
class LambdaCUSUM(JointCUSUM):
    """The `CUSUM` against another rate, at the same nu.

    Parameters
    ----------
    {chart_law}
    lam : float or (float, float)
        The rate to detect. A pair gives two sides.
    {chart_sum}
    """

    def __init__(self, law: Any, lam: Any, limit: Any = 4.0, **options: Any) -> None:
        super().__init__(law, lam, None, limit, **options)

    @property
    def reference(self) -> Any:
        """The count at which the sum stands still: the reference value of `CountCUSUM`."""
        least = self.law.support()[0]
        first, second = self._steps(least + np.arange(2.0)).T
        return np.squeeze(least + first / (first - second))[()]


@chart
@documented
class NuCUSUM(JointCUSUM):
    """The `CUSUM` against another nu, at the same rate. It mostly sees the change of mean.

    Parameters
    ----------
    {chart_law}
    nu : float or (float, float)
        The value to detect. A pair gives two sides.
    {chart_sum}
    """

    def __init__(self, law: Any, nu: Any, limit: Any = 4.0, **options: Any) -> None:
        super().__init__(law, None, nu, limit, **options)


@chart
@documented
class CountCUSUM(ReflectedSum):
    """The tabular CUSUM, of the counts' distance past a reference value.

    With one side, and a reference of a few decimals, its run lengths are exact.

    Parameters
    ----------
    {chart_law}
    reference : float or (float, float)
        Above the in-control mean it watches for a rise, and below it for a fall. A pair gives two
        sides.
    {chart_sum}
    """

    def __init__(
        self, law: Any, reference: Any, limit: Any, *, head_start: Any = 0.0, strict: bool = False
    ) -> None:
        self.reference = checked_limit("reference", reference)
        self._sides = np.size(self.reference)
        super().__init__(law, limit, head_start, strict)

    def _steps(self, counts: Array) -> Array:
        references = np.reshape(self.reference, (-1, 1))
        return (counts - references) * np.where(references >= self.law.mean(), 1, -1)

    def _lattice(self) -> float | None:
        values = [self.reference, self._opening(1)[0].item()]
        fractions = [Fraction(value).limit_denominator(1000) for value in values]
        if np.abs(np.subtract(values, np.array(fractions, dtype=float))).max() > 1e-12:
            return None
        return 1 / math.lcm(*(fraction.denominator for fraction in fractions))


@chart
@documented
class EWMACUSUM(Chart):
    """The two-sided CUSUM of an EWMA (Rao and others, 2020).

    Parameters
    ----------
    {chart_law}
    weight : float
    reference, limit : float
        In standard deviations of the EWMA at each time.
    **options
        ``n``, ``moments`` and ``strict``, as in `EWMA`.
    """

    _limit_name = "limit"

    def __init__(
        self,
        law: Any,
        weight: float = 0.1,
        reference: float = 0.5,
        limit: Any = 35.0,
        **options: Any,
    ) -> None:
        self._ewma = ewma = EWMA(law, weight, limits="varying", **options)
        self.law, self.weight, self.n, self.strict = ewma.law, ewma.weight, ewma.n, ewma.strict
        self.reference = in_range("reference", reference, 0, np.inf, "[)")
        self.limit = in_range("limit", limit, 0, np.inf, "(]")

    def _opening(self, count: int) -> State:
        return [*self._ewma._opening(count), np.zeros((count, 2, 1))]

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        kept, gaps = self._ewma._filtered(state, totals / self.n - self._ewma._mean, time)
        spread = self._ewma._spread(time, totals.shape[1])
        sums = reflected(state[1], np.stack([gaps, -gaps], axis=1) - self.reference * spread)
        return [*kept, sums[..., -1:]], cusum_columns(sums, np.outer([self.limit] * 2, spread))
