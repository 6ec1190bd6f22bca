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
from ._chart import TIE, Chart, Columns, State, checked_limit, in_range, read_counts
from ._process import RAREST, checked_distribution, mean_and_sd, subgroup_size, total_pmf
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


@public("statsmodels_cmp.control")
class Shewhart(Chart):
    """The chart of each subgroup's total or average (Sellers 2012). Its run lengths are exact.

    Parameters
    ----------
    law : frozen discrete distribution or array_like
        The in-control distribution of one count, ours or scipy's; or past counts, for `phase_one`.
    width : float or (float, float)
        The distance to the limits in standard deviations; 3 by default. A pair is for the lower
        and the upper limit, and ``inf`` turns a side off.
    alpha : float, optional
        In place of `width`, probability limits with at most ``alpha / 2`` on or beyond each. Where
        even the least total is likelier than that, there is no lower limit.
    n : int
        The size of a subgroup. A table of past subgroups sets it.
    statistic : {"total", "average"}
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
            scores = 2.0 * ((totals <= lower) | (totals >= upper))
            found = {"statistic": totals, "lower": lower, "upper": upper, "score": scores}
        divisor = sizes if self.statistic == "average" else 1
        return {key: values / (1 if key == "score" else divisor) for key, values in found.items()}

    @property
    def lower(self) -> float:
        """The lower limit for a subgroup of size `n`; NaN if there is none."""
        return float(np.ravel(self._columns(np.zeros(1), self.n)["lower"])[0])

    @property
    def upper(self) -> float:
        """The upper limit for a subgroup of size `n`; NaN if there is none."""
        return float(np.ravel(self._columns(np.zeros(1), self.n)["upper"])[0])

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        return state, self._columns(totals + self.shift * self.n, self.n)

    def _chance(self, law: Any) -> Any:
        pmf = self._in_control_pmf(self.n) if law is self.law else total_pmf(law, self.n)
        return pmf.values @ self._signals(self._advance([], pmf.counts, 0)[1]["score"])

    def _read(self, counts: Any, n: Any, state: State, time: int) -> tuple[State, Columns, Any]:
        totals, sizes, index = self._totals(counts, n)
        return state, self._columns(totals[None], sizes), index


@public("statsmodels_cmp.control")
class MultivariateSum(Chart):
    """The chart of the sum of several attributes' counts.

    `monitor` takes a column for each attribute. It adds ``blame``: the attribute that lies
    farthest from its mean on the side of a signal. `run_length` takes a joint distribution, or a
    list of independent ones.

    Parameters
    ----------
    laws : list of frozen distributions, or a joint distribution
        A joint distribution has ``mean()``, ``cov()`` and ``rvs``, as those in ``multivariate`` do.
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
            covariance = _checked_corr(corr, sds.size) * np.outer(sds, sds)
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

    def _process(self, law: Any) -> Any:
        if law is None and not self._is_known:
            raise ValueError("correlations do not fix the run length; give a joint distribution")
        law = self.law if law is None else self._read_distributions(law)
        if len(law if isinstance(law, list) else law.mean()) != self._means.size:
            raise ValueError(f"the distribution must have {self._means.size} attributes")
        return law

    def _advance(self, state: State, totals: Array, time: int) -> tuple[State, Columns]:
        return state, between_limits(totals, self.weights @ self._means, self._sd, self.width, 0.0)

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
        if not isinstance(law, list):
            return lambda shape: (
                np.asarray(law.rvs(size=shape[0] * shape[1], random_state=rng)) @ self.weights
            ).reshape(shape)
        samplers = [Chart._sampler(self, one, rng) for one in law]
        return lambda shape: np.stack([draw(shape) for draw in samplers], -1) @ self.weights

    def _read(self, counts: Any, n: Any, state: State, time: int) -> tuple[State, Columns, Any]:
        counts = columns.to_pandas(counts)
        if n is not None or np.shape(counts)[1:] != self._means.shape:
            raise ValueError(f"the counts must have {self._means.size} columns, and no n")
        frame = pd.DataFrame(counts)
        values = np.transpose(
            [read_counts(column, f"column {k!r}")[0] for k, column in frame.items()]
        )
        found = self._advance(state, (values @ self.weights)[None], time)[1]
        gaps = values - self._means
        farthest = (gaps * self.weights * np.sign(gaps @ self.weights)[:, None]).argmax(axis=1)
        names = np.array([*frame.columns, None], dtype=object)
        found["blame"] = names[np.where(self._signals(found["score"][0]), farthest, -1)]
        return (
            state,
            found,
            getattr(counts, "index", None) if isinstance(counts, pd.DataFrame) else None,
        )


def _checked_corr(corr: Any, size: int) -> Array:
    matrix = np.eye(size) if corr is None else np.asarray(corr, dtype=float)
    if matrix.shape != (size, size) or not (
        np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
        and np.linalg.eigvalsh(matrix)[0] > -1e-10
    ):
        raise ValueError(f"corr must be a {size} by {size} correlation matrix")
    return matrix
