"""Predictive distributions of the times ahead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.results.core import labelled
from .._probability import Distribution, Moments
from .._probability.base import check_table_size
from .._probability.table import Pmf
from .._tables import ShownAsFrame
from .._typing import Array
from .._util import check_alpha, public, row_blocks


def span(distribution: Distribution) -> Array:
    """The counts that hold the probability of every row."""
    first, last = distribution.bulk()
    if not np.isfinite(last).all():
        raise ValueError("cannot forecast: a covariate is missing, or the series explodes")
    check_table_size(10, last.max() - first.min())
    return np.arange(first.min(), last.max() + 1)


def tabulate(distribution: Distribution, n_rows: int, counts: Array) -> Array:
    check_table_size(n_rows, counts.size)
    distribution.fill_pmf_table(counts, table := np.empty((n_rows, counts.size)))
    return table


def averaged(distribution: Distribution, weights: Array, counts: Array | None = None) -> Pmf:
    """The mixture of a distribution's rows."""
    counts = span(distribution) if counts is None else counts
    check_table_size(weights.size, counts.size)
    total = np.zeros(counts.size)
    for rows in row_blocks(weights.size, 2**20 // counts.size):
        total += weights[rows] @ tabulate(distribution.take(rows), weights[rows].size, counts)
    return Pmf(int(counts[0]), total).trimmed()


@public("statsmodels_cmp.tsa")
class Forecast(ShownAsFrame):
    """The predictive distribution of each time ahead, with the parameters taken as known.

    Attributes
    ----------
    predicted_mean, var_pred_mean, se_mean : Series or ndarray
        The mean of the count, and its variance and standard deviation.
    pmf : DataFrame
        Times by counts. It leaves out less than 1e-8 of the probability.
    row_labels : Index or None
    """

    def __init__(self, pmfs: Sequence[Pmf], means: Array | None, index: pd.Index | None) -> None:
        first, last = min(pmf.first for pmf in pmfs), max(pmf.counts[-1] for pmf in pmfs)
        counts = np.arange(0 if first < 10_000 else first, int(last) + 1)
        check_table_size(len(pmfs), counts.size)
        table = np.zeros((len(pmfs), counts.size))
        for row, pmf in zip(table, pmfs, strict=True):
            row[pmf.first - counts[0] :][: pmf.values.size] = pmf.values / pmf.values.sum()
        moments = Moments.of_table(counts, table)
        self.row_labels, self.pmf = index, pd.DataFrame(table, index, counts)
        self.predicted_mean = labelled(moments.mean if means is None else means, index)
        self.var_pred_mean = labelled(moments.var, index)
        self.se_mean = np.sqrt(self.var_pred_mean)

    def quantile(self, q: float) -> Any:
        """The least count whose cdf reaches `q`, at each time."""
        if not 0 < q < 1:
            raise ValueError(f"q must lie between 0 and 1, not {q!r}")
        short = (self.pmf.to_numpy().cumsum(axis=1)[:, :-1] < q * (1 - 1e-14)).sum(axis=1)
        return labelled(self.pmf.columns[0] + short, self.row_labels)

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Whole-number bounds that hold the count with probability at least ``1 - alpha``."""
        ends = [self.quantile(q) for q in (check_alpha(alpha) / 2, 1 - alpha / 2)]
        return labelled(np.column_stack(ends), self.row_labels, ["lower", "upper"])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``, as in statsmodels."""
        lower, upper = np.asarray(self.conf_int(alpha)).T
        columns = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        columns |= {"mean_ci_lower": lower, "mean_ci_upper": upper}
        return pd.DataFrame(columns, self.row_labels)
