"""Regressions for counts that are truncated or censored."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._design.columns import Rule
from .._design.design import Design
from .._families import CountFamily, Family, truncated
from .._typing import Array
from .._util import check_integer, public
from .base import CountModel
from .docs import documented


@public()
@documented
class TruncatedCMP(CountModel):
    """CMP regression for counts that are seen only within a range; by default, above zero.

    The main predictor describes the law before truncation. ``predict`` gives the mean after it,
    and ``which="mean-main"`` the mean before.

    Parameters
    ----------
    {data}
    lower, upper : int, optional
        The least and the largest count that can be seen. `lower` is 1 if neither is given, and
        0 if only `upper` is.
    truncation : int, optional
        As in statsmodels' ``TruncatedLFPoisson``: the same as ``lower=truncation + 1``.
    {family}
    {dispersion}
    {weights}
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "none",
        *,
        lower: int | None = None,
        upper: int | None = None,
        truncation: int | None = None,
        family: str = "mcmp1",
        exog_nu: Any = None,
        offset_nu: Any = None,
        nu: float | None = None,
        freq_weights: Any = None,
        var_weights: Any = None,
        hasconst: bool | None = None,
        check_rank: bool = True,
    ) -> None:
        if truncation is not None:
            if lower is not None:
                raise ValueError("give lower or truncation, not both")
            lower = check_integer("truncation", truncation, -1) + 1
        if lower is None:
            lower = int(upper is None)
        truncation = check_integer("lower", lower, 0) - 1
        self._read(locals())

    def _make_family(self) -> Family:
        options = self._options
        count = CountFamily(options["family"], options["nu"])
        return truncated(count, options["lower"], options["upper"])

    def _check_design(self) -> None:
        self._check_support(self._family)


@public()
@documented
class CensoredCMP(CountModel):
    """CMP regression for counts of which only a range is known.

    Predictions and draws are of the count before censoring. Response and Pearson residuals use
    the recorded value; quantile and deviance residuals use the range.

    Parameters
    ----------
    {data}
    left, right : int or array_like, optional
        A count at or below `left` is only known to be at most `left`, and one at or above
        `right` to be at least `right`. Use -inf and inf for rows without a threshold.
    endog_upper : array_like, optional
        For intervals: each count lies from `endog` to this value, which may be inf.
    {family}
    {dispersion}
    {weights}
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "none",
        *,
        left: Any = None,
        right: Any = None,
        endog_upper: Any = None,
        family: str = "mcmp1",
        exog_nu: Any = None,
        offset_nu: Any = None,
        nu: float | None = None,
        freq_weights: Any = None,
        var_weights: Any = None,
        hasconst: bool | None = None,
        check_rank: bool = True,
    ) -> None:
        self._read(locals())

    def _make_family(self) -> Family:
        return CountFamily(self._options["family"], self._options["nu"])

    def _check_design(self) -> None:
        design, vectors = self._design, self._design.vectors
        if not vectors.keys() & {"left", "right", "endog_upper"}:
            raise ValueError("say how the counts are censored, with left, right or endog_upper")
        if "endog_upper" in vectors:
            rule = Rule("at least the response", lambda upper: upper < design.endog)
            rule.check(vectors["endog_upper"], "endog_upper", design.row_labels)
        if "left" in vectors:
            rule = Rule("below right", lambda left: left >= vectors.get("right", np.inf))
            rule.check(vectors["left"], "left", design.row_labels)

    def _bounds(self, design: Design) -> tuple[Array, Array]:
        left, right = design.vectors.get("left", -np.inf), design.vectors.get("right", np.inf)
        first, last = design.endog, design.vectors.get("endog_upper", design.endog)
        lower = np.where(first <= left, 0.0, np.minimum(first, right))
        upper = np.where(last >= right, np.inf, np.maximum(last, left))
        return lower, lower if np.array_equal(lower, upper) else upper
