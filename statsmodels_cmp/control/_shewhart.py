"""Charts without memory."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._design import columns
from .._probability.table import Pmf
from .._typing import Array
from .._util import check_choice, check_integer, public, warn
from ._arguments import checked_limit, in_range, read_counts
from ._chart import TIE, Chart, Columns, State
from ._points import NewRows, Points, points_of
from ._process import (
    NO_SHIFT,
    RAREST,
    checked_distribution,
    mean_and_sd,
    subgroup_size,
    total_pmf,
    with_ratio,
)
from ._run_length import RunLength
from ._simulation import Sampler


def between_limits(values: Array, mean: Any, sd: Any, width: Any, least: Any) -> Columns:
    """The columns of a statistic with sigma limits, that cannot fall below `least`."""
    (down, up), gaps = np.broadcast_to(width, 2), (values - mean) / sd
    lower = mean - down * sd
    scores = np.maximum(gaps / up, -gaps / down)
    # A score of just under 1 keeps its rank, which a search over the widths needs.
    floored = (gaps < 0) & (lower <= least + TIE * down * sd)
    scores = np.where(floored, np.minimum(scores, 1 - 2 * TIE), scores)
    return {
        "statistic": values,
        "lower": np.maximum(lower, least),
        "upper": mean + up * sd,
        "score": scores,
    }


def on_limits(values: Array, lower: Array, upper: Array) -> Columns:
    """The columns of a statistic with probability limits."""
    scores = 2.0 * ((values <= lower) | (values >= upper))
    return {"statistic": values, "lower": lower, "upper": upper, "score": scores}


@public("statsmodels_cmp.control")
class Shewhart(Chart):
    """The chart of each subgroup's total or average (Sellers 2012). Its run lengths are exact.

    Parameters
    ----------
    law : frozen discrete distribution, fitted regression or array_like
        The in-control distribution of one count, ours or scipy's; the results of one of our count
        regressions; or past counts, for `phase_one`.
    width : float or (float, float)
        The distance to the limits in standard deviations; 3 by default. A pair is for the lower
        and the upper limit, and ``inf`` turns a side off.
    alpha : float, optional
        In place of `width`, probability limits with at most ``alpha / 2`` on or beyond each. Where
        even the least total is likelier than that, there is no lower limit.
    n : int
        The size of a subgroup. A table of past subgroups sets it.
    statistic : {"total", "average"}
        With exposure, the average is the count for each unit: the u-chart.
    shift : int
        Added to each count of this distribution, and of any distribution given to `run_length`.
    moments : {"exact", "approximate"}
        The second uses the CMP's asymptotic formulas, which are poor at small rates.
    strict : bool
        A point on a sigma limit does not signal.
    """

    _is_stepped = True

    def __init__(
        self,
        law: Any,
        width: Any = None,
        *,
        alpha: float | None = None,
        n: int = 1,
        statistic: str = "total",
        shift: int = 0,
        moments: str = "exact",
        strict: bool = False,
    ) -> None:
        self.law = checked_distribution(law)
        self.n = subgroup_size(law, n)
        self.shift = check_integer("shift", shift, 0)
        self.statistic = check_choice("statistic", statistic, ("total", "average"))
        self.moments, self.strict = moments, strict and alpha is None
        if alpha is not None and (strict or moments != "exact"):
            warn("strict and moments have no effect on probability limits", ValueWarning)
        if alpha is None:
            self.width = checked_limit("width", 3.0 if width is None else width)
            self._mean, self._sd = mean_and_sd(self.law, moments)
            self._moments = moments
        elif width is None:
            self.alpha, self._limit_name = in_range("alpha", alpha, 0, 1), "alpha"
        else:
            raise ValueError("give width or alpha, not both")
        self._pmfs: dict[int, Pmf] = {}

    def _widened(self, factor: float) -> Any:
        if self._limit_name == "width":
            return super()._widened(factor)
        return self._with_limit(min(self.alpha / float(factor), 1.0))

    def _in_control_pmf(self, n: int) -> Pmf:
        if n not in self._pmfs:
            self._pmfs[n] = total_pmf(self.law, n)
        return self._pmfs[n]

    def _probability_limits(self, n: int) -> tuple[Any, Any]:
        pmf = self._in_control_pmf(n)
        low = pmf.first - 1 + np.sum(np.cumsum(pmf.values) <= self.alpha / 2)
        high = pmf.counts[-1] + 1 - np.sum(np.cumsum(pmf.values[::-1]) <= self.alpha / 2)
        first, last = np.multiply(self.law.support(), n)
        return low if low >= first else np.nan, high if high <= last else np.nan

    def _in_control(self, rows: NewRows) -> Points:
        if self.shift:
            raise ValueError(NO_SHIFT)
        return super()._in_control(rows)

    def _columns_at(self, points: Points, counts: Array) -> Columns:
        (distribution,), (mean, var, exposure) = points.distributions, points.moments
        first, last = distribution.support()
        if self._limit_name == "width":
            found = between_limits(counts, mean, np.sqrt(var), self.width, first)
        else:
            tail = np.full(points.size, self.alpha / 2)
            low = distribution.quantile(tail * (1 + 1e-12)) - 1
            high = distribution.quantile(tail, upper=True) + 1
            found = on_limits(
                counts, np.where(low >= first, low, np.nan), np.where(high <= last, high, np.nan)
            )
        return self._scaled(found | {"expected": mean}, exposure)

    def _scaled(self, found: Columns, sizes: Any) -> Columns:
        divisor = sizes if self.statistic == "average" else 1
        return {key: values / (1 if key == "score" else divisor) for key, values in found.items()}

    def _columns(self, totals: Array, sizes: Any) -> Columns:
        moved = self.shift * sizes
        if self._limit_name == "width":
            mean, least = sizes * self._mean + moved, sizes * self.law.support()[0] + moved
            found = between_limits(totals, mean, np.sqrt(sizes) * self._sd, self.width, least)
        else:
            distinct, place = np.unique(np.atleast_1d(sizes).astype(int), return_inverse=True)
            lower, upper = (
                np.array([self._probability_limits(n) for n in distinct])[place].T + moved
            )
            found = on_limits(totals, lower, upper)
        return self._scaled(found, sizes)

    def _limit(self, side: str) -> float:
        self._require_constant("one limit")
        return float(np.ravel(self._columns(np.zeros(1), self.n)[side])[0])

    @property
    def lower(self) -> float:
        """The lower limit for a subgroup of size `n`; NaN if there is none."""
        return self._limit("lower")

    @property
    def upper(self) -> float:
        """The upper limit for a subgroup of size `n`; NaN if there is none."""
        return self._limit("upper")

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        if (points := self._points) is not None:
            return state, self._columns_at(points.take(points.rows(time, totals.shape[1])), totals)
        return state, self._columns(totals + self.shift * self.n, self.n)

    def _chance(self, law: Any) -> Any:
        pmf = self._in_control_pmf(self.n) if law is self.law else total_pmf(law, self.n)
        return pmf.values @ self._signals(self._advance([], pmf.counts, 0)[1]["score"])

    def _read(self, counts: Any, n: Any) -> tuple[Any, Array, pd.Index | None]:
        return self._totals(counts, n)

    def _observe(self, state: State, values: Any, sizes: Array, time: int) -> tuple[State, Columns]:
        if self._points is not None:
            return super()._observe(state, values, sizes, time)
        return state, self._columns(values[None], sizes)


@public("statsmodels_cmp.control")
class MultivariateSum(Chart):
    """The chart of the sum of several attributes' counts.

    `monitor` takes a column for each attribute. It adds ``blame``: the attribute that lies
    farthest from its mean on the side of a signal. `run_length` takes a joint distribution, or a
    list of independent ones.

    Parameters
    ----------
    laws : list of frozen distributions or of fitted regressions, or a joint distribution
        A joint distribution has ``mean()``, ``cov()`` and ``rvs``, as those in ``multivariate`` do.
        It takes no exposure.
    corr : array_like, optional
        For a list, the matrix of correlations. It fixes the limits, but not the run length.
    width : float or (float, float)
        As in `Shewhart`.
    weights : array_like, optional
        A positive factor on each attribute.
    strict : bool
        A point on a limit does not signal.
    """

    def __init__(
        self,
        laws: Any,
        corr: Any = None,
        width: Any = 3.0,
        *,
        weights: Any = None,
        strict: bool = False,
    ) -> None:
        self.law = self._read_distributions(laws)
        self.width = checked_limit("width", width)
        self.strict = strict
        if isinstance(self.law, list):
            self._means, sds = np.transpose([mean_and_sd(law, "exact") for law in self.law])
            self._corr = _checked_corr(corr, sds.size)
            covariance = self._corr * np.outer(sds, sds)
        elif corr is None:
            self._means, covariance = (
                np.asarray(laws.mean()),
                np.asarray(laws.cov()),
            )
        else:
            raise ValueError("a joint distribution has its own correlations, so takes no corr")
        self._is_known = corr is None or np.array_equal(corr, np.eye(len(covariance)))
        self.weights = (
            np.ones(len(covariance)) if weights is None else np.asarray(weights, dtype=float)
        )
        if self.weights.shape != self._means.shape or not np.all(
            (self.weights > 0) & (self.weights < np.inf)
        ):
            raise ValueError(f"weights must be {self._means.size} positive numbers")
        self._sd = float(np.sqrt(max(self.weights @ covariance @ self.weights, 0)))
        if not self._sd > 0:
            raise ValueError("with these correlations the sum does not vary")

    _is_stepped = True
    _corr: Array | None = None  # a chart that was pickled may lack it

    @staticmethod
    def _read_distributions(laws: Any) -> Any:
        if all(hasattr(laws, name) for name in ("mean", "cov", "rvs")):
            return laws
        if not isinstance(laws, Sequence) or not laws:
            raise TypeError(
                "laws must be a joint distribution, or a list with a distribution for "
                "each attribute"
            )
        return [checked_distribution(law) for law in laws]

    def _points_of(self, law: Any, rows: NewRows, ratio: float = 1.0) -> Points:
        if not isinstance(law, list):
            raise ValueError(
                "exposure has no meaning for a joint distribution; give a list with a distribution "
                "for each attribute, and their corr"
            )
        parts = [points_of(one, rows, ratio) for one in law]
        means, variances, exposures = np.stack([part.moments for part in parts], axis=-1)
        if self._corr is None and law is self.law and not self._is_known:
            raise ValueError("this chart was stored without its corr; make it again")
        sds = np.sqrt(variances) * self.weights
        corr = np.eye(len(parts)) if self._corr is None else self._corr
        return Points(
            tuple(part.distributions[0] for part in parts),
            np.array([means @ self.weights, (sds @ corr * sds).sum(axis=1), exposures[:, 0]]),
            parts[0].index,
            any(part.are_correlated for part in parts),
        )

    def _under(self, law: Any, ratio: float, rows: NewRows) -> tuple[Any, Any]:
        if law is None and not self._is_known:
            raise ValueError(
                "correlations do not fix the run length; give a joint distribution or, with "
                "exposure or covariates, a list of independent ones"
            )
        return super()._under(law, ratio, rows)

    def _process(self, law: Any, ratio: float = 1.0) -> Any:
        if law is None and self._points is not None:
            return self._points
        law = self.law if law is None else self._read_distributions(law)
        if len(law if isinstance(law, list) else law.mean()) != self._means.size:
            raise ValueError(f"the distribution must have {self._means.size} attributes")
        if isinstance(law, list):
            return [with_ratio(one, ratio) for one in law]
        if ratio != 1:
            raise ValueError("ratio cannot move a joint distribution; give the changed one itself")
        return law

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        if (points := self._points) is None:
            mean = self.weights @ self._means
            return state, between_limits(totals, mean, self._sd, self.width, 0.0)
        mean, var, _ = points.moments[:, points.rows(time, totals.shape[1])]
        found = between_limits(totals, mean, np.sqrt(var), self.width, 0.0)
        return state, found | {"expected": mean}

    def _computed(self, law: Any, steady: bool) -> RunLength | None:
        return None if isinstance(law, Points) else super()._computed(law, steady)

    def _chance(self, law: Any) -> Any:
        if not isinstance(law, list) or np.ptp(self.weights):
            return None
        pmf = functools.reduce(lambda a, b: a.plus(b, RAREST), map(total_pmf, law))
        return pmf.values @ self._signals(
            self._advance([], self.weights[0] * pmf.counts, 0)[1]["score"]
        )

    def _can_signal(self, law: Any) -> bool:
        if not isinstance(law, list):
            return bool(np.isfinite(self.width).any())
        ends = np.minimum(self.weights @ [one.support() for one in law], 1e15)
        return bool(self._signals(self._advance([], ends, 0)[1]["score"]).any())

    def _sampler(self, law: Any, rng: np.random.Generator) -> Sampler:
        if isinstance(law, Points):
            samplers = [law.sampler(rng, part) for part in range(self.weights.size)]
        elif isinstance(law, list):
            samplers = [Chart._sampler(self, one, rng) for one in law]
        else:
            return lambda shape, _: (
                np.asarray(law.rvs(size=shape[0] * shape[1], random_state=rng)) @ self.weights
            ).reshape(shape)
        return lambda *when: np.stack([draw(*when) for draw in samplers], -1) @ self.weights

    def _read(self, counts: Any, n: Any) -> tuple[Any, Array, pd.Index | None]:
        if n is not None or np.shape(counts)[1:] != self._means.shape:
            raise ValueError(f"the counts must have {self._means.size} columns, and no n")
        frame = pd.DataFrame(counts)
        values = [read_counts(column, f"column {k!r}")[0] for k, column in frame.items()]
        table = pd.DataFrame(np.transpose(values), columns=frame.columns)
        return table, np.ones(len(table)), columns.labels_of(counts)

    def _observe(self, state: State, values: Any, sizes: Array, time: int) -> tuple[State, Columns]:
        counts, means = values.to_numpy(), self._means
        if self._points is not None:
            means = np.transpose(
                np.broadcast_arrays(*(d.mean() for d in self._points.distributions))
            )
        found = self._advance(state, (counts @ self.weights)[None], time)[1]
        gaps = counts - means
        farthest = (gaps * self.weights * np.sign(gaps @ self.weights)[:, None]).argmax(axis=1)
        names = np.array([*values.columns, None], dtype=object)
        found["blame"] = names[np.where(self._signals(found["score"][0]), farthest, -1)]
        return state, found


def _checked_corr(corr: Any, size: int) -> Array:
    matrix = np.eye(size) if corr is None else np.asarray(corr, dtype=float)
    if matrix.shape != (size, size) or not (
        np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
        and np.linalg.eigvalsh(matrix)[0] > -1e-10
    ):
        raise ValueError(f"corr must be a {size} by {size} correlation matrix")
    return matrix
