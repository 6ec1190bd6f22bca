"""Cumulative sums, reflected at zero."""

from __future__ import annotations

import dataclasses
import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._base.models.docs import documented
from .._typing import Array
from .._util import check_choice
from ..distributions import mcmp1
from ..special import cumulants
from ._arguments import checked_limit, in_range
from ._chart import TIE, Chart, Columns, State
from ._filters import CELLS, EWMA, chart
from ._points import NewRows, Points, points_of
from ._process import checked_distribution, is_regression, rate_and_nu, total_pmf, with_ratio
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

    def _steps(self, counts: Array, points: Points | None = None) -> Array:
        """Sides by counts. With `points`, each count is at its own."""
        raise NotImplementedError

    def _steps_along(self, points: Points, totals: Array, time: int) -> Array:
        """Sides by runs by times. Many runs share each time's few counts, so those are tabled."""
        rows, low = points.rows(time, totals.shape[1]), totals.min(axis=0)
        places = (totals - low).astype(int)
        is_tabled = places.max() + 1 < len(totals)
        counts = low + np.arange(places.max() + 1)[:, None] if is_tabled else totals
        steps = self._steps(counts.ravel(), points.take(np.tile(rows, len(counts))))
        steps = steps.reshape(-1, *counts.shape)
        return steps[:, places, np.arange(rows.size)] if is_tabled else steps

    def _side_names(self) -> list[str]:
        """For a plot's legend."""
        raise NotImplementedError

    @property
    def _limits(self) -> Array:
        return np.broadcast_to(self.limit, self._sides)[:, None]

    def _opening(self, count: int) -> State:
        start = self._limits / 2 if self.head_start == "half" else self.head_start
        return [start * np.ones((count, self._sides, 1))]

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        low, high = totals.min(), totals.max()
        if self._points is not None:
            steps = self._steps_along(self._points, totals, time)
        elif high - low < totals.size:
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
    alternative : frozen distribution or fitted regression, or a pair
        The distribution to detect, of the same kind as `law`. A pair makes two sums, and `monitor`
        gives the second, negated, as ``statistic_lower``.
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
        is_like = is_regression if is_regression(law) else lambda other: hasattr(other, "dist")
        if len(others) not in (1, 2) or not all(map(is_like, others)):
            kind = "fitted regression" if is_regression(law) else "frozen distribution"
            raise TypeError(
                f"alternative must be a {kind}, or a pair of them; for a factor on the mean, use "
                "RatioCUSUM"
            )
        self.alternatives, self._sides = (
            [checked_distribution(other) for other in others],
            len(others),
        )
        super().__init__(law, limit, head_start, strict)
        if is_regression(law):
            is_same = any(np.array_equal(other.params, law.params) for other in others)
        else:
            is_same = any(np.abs(self._steps(total_pmf(self.law).counts)).max(axis=1) < 1e-10)
        if is_same:
            raise ValueError("the alternative is the in-control distribution itself")

    def _alternatives_at(self, rows: NewRows) -> list[Points]:
        return [points_of(other, rows) for other in self.alternatives]

    def _in_control(self, rows: NewRows) -> Points:
        points = super()._in_control(rows)
        others = [other.distributions[0] for other in self._alternatives_at(rows)]
        return dataclasses.replace(points, distributions=(*points.distributions, *others))

    def _side_names(self) -> list[str]:
        if is_regression(self.law):
            return ["first alternative", "second alternative"]
        return [f"mean {one.mean():.3g}, sd {one.std():.3g}" for one in self.alternatives]

    def _steps(self, counts: Array, points: Points | None = None) -> Array:
        with np.errstate(all="ignore"):
            usual, *others = (
                [law.logpmf(counts) for law in (self.law, *self.alternatives)]
                if points is None
                else [one.log_pmf(counts) for one in points.distributions]
            )
            steps = np.array(others) - usual
        sure = SURE * min(np.max(self.limit), 1e3)
        return np.nan_to_num(steps, nan=sure, posinf=sure, neginf=-sure)


@chart
@documented
class RatioCUSUM(CUSUM):
    """The `CUSUM` against a multiple of the in-control mean, whatever that is at each point.

    Parameters
    ----------
    {chart_law}
    ratio : float or (float, float)
        The factor on the mean to detect, at the same nu. In a regression the main predictor moves,
        and the mean is that before any inflation or truncation. A pair gives two sides, and
        `monitor` gives the sum for the smaller ratio, negated, as ``statistic_lower``.
    {chart_sum}

    Examples
    --------
    >>> from statsmodels_cmp import control
    >>> from statsmodels_cmp.distributions import mcmp1
    >>> chart = control.RatioCUSUM(mcmp1(2, 1), ratio=2, limit=3)
    >>> chart.monitor([1, 9, 5], exposure=[0.5, 1.5, 1], reset=True).statistic.round(2).tolist()
    [0.0, 3.24, 1.47]
    """

    def __init__(
        self, law: Any, ratio: Any, limit: Any = 4.0, *, head_start: Any = 0.0, strict: bool = False
    ) -> None:
        ratios = [
            in_range("ratio", r, 0, np.inf) for r in (ratio if np.shape(ratio) == (2,) else [ratio])
        ]
        if 1 in ratios:
            raise ValueError("a ratio of 1 is the in-control mean itself; choose one such as 1.5")
        if ratios[0] < ratios[-1]:
            ratios, limit = ratios[::-1], tuple(limit)[::-1] if np.ndim(limit) else limit
        self.ratio, self._sides = tuple(ratios) if len(ratios) > 1 else ratios[0], len(ratios)
        ReflectedSum.__init__(self, law, limit, head_start, strict)
        self.alternatives = [] if is_regression(law) else [with_ratio(self.law, r) for r in ratios]

    def _alternatives_at(self, rows: NewRows) -> list[Points]:
        return [points_of(self.law, rows, ratio) for ratio in np.atleast_1d(self.ratio)]

    def _side_names(self) -> list[str]:
        return [f"{ratio:.3g} times the mean" for ratio in np.atleast_1d(self.ratio)]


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
        self._require_constant("one reference value")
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
        sides. It is multiplied by any exposure.
    {chart_sum}
    """

    def __init__(
        self, law: Any, reference: Any, limit: Any, *, head_start: Any = 0.0, strict: bool = False
    ) -> None:
        if is_regression(law):
            raise ValueError(
                "one reference value cannot follow a regression's mean; use RatioCUSUM"
            )
        self.reference = checked_limit("reference", reference)
        self._sides = np.size(self.reference)
        super().__init__(law, limit, head_start, strict)

    def _steps(self, counts: Array, points: Points | None = None) -> Array:
        references = np.reshape(self.reference, (-1, 1))
        exposure = 1 if points is None else points.moments[2]
        return (counts - references * exposure) * np.where(references >= self.law.mean(), 1, -1)

    def _side_names(self) -> list[str]:
        return [f"{'above' if k >= self.law.mean() else 'below'} {k:g}" for k in self.reference]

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
        self._moments = ewma._moments

    def _side_names(self) -> list[str]:
        return ["rise", "fall"]

    def _opening(self, count: int) -> State:
        return [*self._ewma._opening(count), np.zeros((count, 2, 1))]

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        kept, gaps, _, own = self._ewma._at(self._points)._deviations(state, totals, time)
        spread = self._ewma._spread(time, totals.shape[1])
        gaps = gaps * (spread / own)  # so that a sum's steps are in one unit, though points differ
        sums = reflected(state[1], np.stack([gaps, -gaps], axis=1) - self.reference * spread)
        return [*kept, sums[..., -1:]], cusum_columns(sums, np.outer([self.limit] * 2, spread))
