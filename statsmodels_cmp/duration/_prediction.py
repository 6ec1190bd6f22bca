"""Cure probabilities and curves, with their uncertainty."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ValueWarning

from .._design.design import Design
from .._numeric.jet import concatenate, log1mexp
from .._probability.base import INFINITY, ZERO, check_table_size
from .._tables import ShownAsFrame
from .._typing import Array
from .._util import check_choice, public, real_array, row_blocks, warn
from ._summaries import Curve, log_median, log_restricted_mean, nearest_crossing

if TYPE_CHECKING:
    from ._results import CureResults

LOGS: dict[str, Curve] = {
    "cure": lambda event, t: event.log_cured() + 0 * t,
    "survival": lambda event, t: event.log_survival(t),
    "hazard": lambda event, t: event.log_density(t) - event.log_survival(t),
    "density": lambda event, t: event.log_density(t),
    "susceptible-survival": lambda event, t: (
        event.log_between(t, INFINITY) - event.log_between(ZERO, INFINITY)
    ),
    "cure-given-survival": lambda event, t: event.log_cured() - event.log_survival(t),
    "restricted-mean": log_restricted_mean,
    "median": lambda event, t: log_median(event, LOGS["survival"], t.size),
    "susceptible-median": lambda event, t: log_median(event, LOGS["susceptible-survival"], t.size),
}
MEDIANS = {"median": "survival", "susceptible-median": "susceptible-survival"}  # and their curves


def time_table(design: Design, which: str, times: Any) -> tuple[Array, bool]:
    """Rows by times, and whether the result keeps its second axis."""
    if check_choice("which", which, LOGS) in MEDIANS and times is not None:
        raise ValueError(f"which={which!r} takes no times; leave out times=")
    if which in ("cure", *MEDIANS):
        return np.ones((design.n_rows, 1)), False
    if which == "restricted-mean" and (
        times is None or not np.all((real_array(times) > 0) & np.isfinite(real_array(times)))
    ):
        raise ValueError(
            "which='restricted-mean' needs times=, the positive and finite time or times up to "
            "which survival is averaged"
        )
    if times is None and "endog" not in design.vectors:
        raise ValueError(f"which={which!r} needs times= for new rows")
    values = design.endog[:, None] if times is None else real_array(times)
    if times is not None and (values.ndim > 1 or not np.all(values >= 0)):
        raise ValueError("times must be one number or a list of them, each at least 0")
    check_table_size(design.n_rows, values.shape[-1] if values.ndim else 1)
    return values * np.ones((design.n_rows, 1)), values.ndim == 1


def log_values(
    results: CureResults, design: Design, which: str, times: Array, with_errors: bool
) -> Array:
    """The logs of a quantity and, if asked, their standard errors, each as rows by times."""
    model, found = results.model, np.zeros((2, *times.shape))
    for block in row_blocks(design.n_rows, 2**16 // max(times.shape[1], 1)):
        if not times[block].size:
            continue
        part, rows = design.take(block), np.repeat(np.arange(len(times[block])), times.shape[1])
        event = model._row_distribution(part, results.params, with_errors).event.take(rows)
        with np.errstate(all="ignore"):
            logs = concatenate([LOGS[which](event, times[block].ravel())])
        found[0, block] = logs.value.reshape(-1, times.shape[1])
        if with_errors:
            slopes = {name: slope.reshape(-1, times.shape[1]) for name, slope in logs.grad.items()}
            gradient = model._layout.by_parameter(part, slopes)
            variance = np.abs(((gradient @ results._covariance) * gradient).sum(axis=-1))
            found[1, block] = np.where(
                results._estimate.is_unbounded(gradient) & (variance > 1e-20), np.nan, variance**0.5
            )
    if which == "median" and (count := int(np.sum(found[0] == np.inf))):
        warn(
            f"{count} of the {design.n_rows} rows have no median, since half or more of such "
            "subjects are cured, so it is given as inf; use which='restricted-mean', or "
            "'susceptible-median' for those who are not cured",
            ValueWarning,
        )
    return found


def _chance_limits(logs: Array, half: Array) -> Array:
    """The ends of a chance's interval on the logit scale, from those of its log."""
    return np.where(logs > -1e-14, 1.0, expit(logs - log1mexp(logs) - half / np.expm1(logs)))


@public("statsmodels_cmp.duration")
class CurePrediction(ShownAsFrame):
    """Predicted values with delta-method standard errors.

    Attributes
    ----------
    predicted, se : ndarray
        By row or, with a list of times, rows by times. A median that does not exist is ``inf``,
        and its error is NaN.
    row_labels : Index or None
    """

    def __init__(self, results: CureResults, design: Design, which: str, times: Any) -> None:
        table, is_table = time_table(design, which, times)
        found = log_values(results, design, which, table, True)
        self._logs, self._errors = found if is_table else found[..., 0]
        self._results, self._design, self._which = results, design, which
        self._log_most: Array | float = np.inf if which in ("hazard", "density", *MEDIANS) else 0.0
        if which == "restricted-mean":
            self._log_most = np.log(table if is_table else table[:, 0])
        self._logs = np.minimum(self._logs, self._log_most)
        with np.errstate(over="ignore", invalid="ignore"):  # a density may be infinite at 0
            self.predicted, self.se = np.exp(self._logs), np.exp(self._logs) * self._errors
        self.row_labels, self._times = design.index, np.ravel(times) if is_table else None

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Intervals of level ``1 - alpha``, with the two ends on the last axis.

        They are built on the logit scale (for a restricted mean, of its share of the time) or, for
        the hazard and the density, on the log scale. That of a median holds the times at which the
        interval of the survival holds 1/2. So it ends at ``inf`` if the data leave room for a cure
        of one half, and it may have a finite start where the estimate is ``inf``.
        """
        sides = self._results._critical_value(alpha) * np.array([-1, 1])
        half, most = np.multiply.outer(self._errors, sides), np.expand_dims(self._log_most, -1)
        with np.errstate(all="ignore"):
            if self._which in MEDIANS:
                return np.column_stack([self._median_limit(side) for side in sides])
            if self._which in ("hazard", "density"):
                return np.exp(self._logs[..., None] + half)
            return np.exp(most) * _chance_limits(self._logs[..., None] - most, half)

    def _median_limit(self, side: float) -> Array:
        """Where the survival, moved by so many errors, passes 1/2."""
        results, design, has_none = self._results, self._design, self._logs == np.inf

        def height(times: Array) -> Array:
            logs, errors = log_values(results, design, MEDIANS[self._which], times[:, None], True)
            return _chance_limits(logs, side * errors)[:, 0] - 0.5

        start = self._logs
        if has_none.any():
            ones = np.ones((design.n_rows, 1))
            among_events = log_values(results, design, "susceptible-median", ones, False)[0, :, 0]
            start = np.where(has_none, among_events if side < 0 else np.nan, start)
        return np.where(has_none & (side > 0), np.inf, np.exp(nearest_crossing(height, start)))

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """``predicted``, ``se``, ``ci_lower`` and ``ci_upper``, for each row and each time."""
        lower, upper = np.moveaxis(self.conf_int(alpha), -1, 0)
        columns = {"predicted": self.predicted, "se": self.se, "ci_lower": lower, "ci_upper": upper}
        index = pd.RangeIndex(len(lower)) if self.row_labels is None else self.row_labels
        if self._times is not None:
            index = pd.MultiIndex.from_product(
                [index.to_flat_index(), self._times], names=[None, "time"]
            )
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
