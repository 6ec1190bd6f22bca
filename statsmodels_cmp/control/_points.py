"""The in-control distribution where it changes from point to point."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from .._design import columns
from .._design.design import Design
from .._probability import CMP, Distribution
from .._typing import Array
from .._util import reject_unknown, warn
from ._process import MOST_COUNTS, NO_SHIFT, is_per_unit, is_regression, rate_and_nu

PRESENT = columns.Rule("present (not missing)", np.isnan)
NO_PAST = np.empty((3, 0))


@dataclasses.dataclass(frozen=True)
class NewRows:
    """What the user said of the points. `size` and `index` are the counts', if there are any."""

    exposure: Any
    exog: Any
    keywords: dict[str, Any]
    size: int | None = None
    index: pd.Index | None = None

    def are_needed_by(self, law: Any) -> bool:
        """Whether the points differ: these rows say so, or the distribution needs rows."""
        laws = law if isinstance(law, list) else [law]
        if not any(map(is_regression, laws)):
            reject_unknown(self.keywords, (), "a chart without a regression")
        is_given = self.exposure is not None or self.exog is not None
        return is_given or any(is_regression(one) or is_per_unit(one) for one in laws)


@dataclasses.dataclass(frozen=True, eq=False)
class Points:
    """A sequence of points, which starts again after its last one.

    `distributions` has the in-control one and then a CUSUM's alternatives, or else the attributes
    of a sum. `moments` has three lines: the mean, the variance and the exposure. `past` has those
    of the points that a chart has seen already, so the first of these points is at time
    ``past.shape[1]``.
    """

    distributions: tuple[Distribution, ...]
    moments: Array
    index: pd.Index | None = None
    are_correlated: bool = False
    past: Array = dataclasses.field(default_factory=lambda: NO_PAST)

    @property
    def size(self) -> int:
        return self.moments.shape[1]

    def rows(self, time: int, length: int) -> Array:
        return (time - self.past.shape[1] + np.arange(length)) % self.size

    def take(self, rows: Array, past: Array = NO_PAST) -> Points:
        distributions = tuple(one.take(rows) for one in self.distributions)
        return Points(distributions, self.moments[:, rows], past=past)

    def history(self, end: int) -> Array:
        """The moments of all the times before `end`."""
        start = self.past.shape[1]
        return np.hstack([self.past, self.moments[:, self.rows(start, end - start)]])

    def warn_if_correlated(self) -> None:
        if self.are_correlated:
            warn(
                "under this model the counts of a group are correlated, but run lengths and charts "
                "with memory take the points as independent, so false alarms may come more often; "
                "a Shewhart chart's limits hold, as do all for groups whose effects were fitted",
                ValueWarning,
            )

    @cached_property
    def table(self) -> tuple[Array, Array]:
        """Points by counts, under the first distribution: the counts, and their probabilities."""
        return _table(self.distributions[0], self.size)

    def sampler(self, rng: np.random.Generator, part: int = 0) -> Callable[..., Array]:
        counts, pmfs = _table(self.distributions[part], self.size) if part else self.table
        # Each point's cdf rises from its own position, so that one search serves them all.
        cdfs = pmfs.cumsum(axis=1)
        edges = (np.arange(self.size)[:, None] + cdfs / cdfs[:, -1:]).ravel()

        def draw(shape: tuple[int, int], time: int) -> Array:
            targets = self.rows(time, shape[1])[:, None] + rng.random(shape[::-1])
            return counts.take(np.searchsorted(edges, targets, "right"), mode="clip").T

        return draw


def _table(distribution: Distribution, size: int) -> tuple[Array, Array]:
    first, last = (np.broadcast_to(end, size) for end in distribution.bulk())
    width = (last - first).max() + 1
    if not size * width <= 2 * MOST_COUNTS:
        raise ValueError(
            f"run lengths over {size:,} points of up to {width:,.0f} likely counts need more than "
            f"{2 * MOST_COUNTS:,} probabilities, which is the limit; give fewer points"
        )
    counts = first[:, None] + np.arange(width)
    cells = distribution.take(np.repeat(np.arange(size), int(width)))
    return counts, np.exp(cells.log_pmf(counts.ravel())).reshape(counts.shape)


def points_of(law: Any, rows: NewRows, ratio: float = 1.0) -> Points:
    """The distribution at each of the rows, with its mean multiplied by `ratio`."""
    return (_predicted if is_regression(law) else _exposed)(law, rows, ratio)


def read_exposure(exposure: Any, size: int | None, index: pd.Index | None) -> Array:
    size = 1 if size is None and np.ndim(exposure) == 0 else size
    values = columns.to_vector("exposure", exposure, size, index)
    for rule in (PRESENT, *columns.ROW_RULES["exposure"]):
        rule.check(values, "exposure", columns.labels_of(exposure) if index is None else index)
    return values


def _exposed(law: Any, rows: NewRows, ratio: float) -> Points:
    """Exposure multiplies the mean and leaves nu alone, as it does in an `mcmp1` regression."""
    if rows.exog is not None:
        raise ValueError(
            "exog is for fitted regressions, but this is one distribution; give a regression in "
            "its place, or ratio= to move the mean of the chart's own"
        )
    if rows.exposure is None:
        raise ValueError(
            "the distribution was fitted for one unit of exposure, so this needs the exposure of "
            "each point; pass exposure= (exposure=1 for points of one unit)"
        )
    remedy = "; fit a regression with exposure=, such as smc.negbin('y ~ 1', ...), and chart that"
    nu = rate_and_nu(law, remedy)[1]
    if law.support()[0]:
        raise ValueError(NO_SHIFT)
    exposure = read_exposure(rows.exposure, rows.size, rows.index)
    distribution = CMP.from_mean(ratio * law.mean() * exposure, np.array([nu]))
    return _checked(distribution, exposure, columns.labels_of(rows.exposure))


def _predicted(results: Any, rows: NewRows, ratio: float) -> Points:
    if rows.exog is None:
        raise ValueError(
            "the in-control model is a regression, so this needs the covariates of each point; "
            "pass a frame of the new rows as exog="
        )
    given = {"exog": rows.exog, "exposure": rows.exposure, **rows.keywords}
    given = {k: columns.align(columns.to_pandas(v), rows.index, k) for k, v in given.items()}
    model, params = results.model, np.asarray(results.params)
    design: Design = results._new_rows(given.pop("exog"), given.pop("transform", True), **given)
    model._spec.require_blocks(design, "a chart")
    if rows.size is not None:
        columns.check_length(design.n_rows, rows.size, "exog")

    def shifted(shift: Array | float) -> Distribution:
        offset = design.vectors.get("offset", np.zeros(design.n_rows)) + shift
        return model._row_distribution(design.with_vectors(offset=offset), params)

    exposure = design.vectors.get("exposure", np.ones(design.n_rows))
    points = _checked(usual := shifted(0.0), exposure, design.labels)
    if ratio != 1:
        points = _checked(_with_ratio(shifted, usual.core().mean(), ratio), exposure, design.labels)
    # Random effects that are known leave the counts independent.
    are_known = np.isfinite(design.vectors.get("modes", np.nan)).all()
    are_known &= not np.any(design.vectors.get("spreads", 0))
    return dataclasses.replace(
        points, are_correlated=model._design.has_linked_rows and not are_known
    )


def _with_ratio(
    shifted: Callable[[Array | float], Distribution], start: Array, ratio: float
) -> Distribution:
    """Move the main predictor, by secants. Under a log link of the mean the first guess is it."""
    shift = step = np.full(start.size, np.log(ratio))
    before = -step
    with np.errstate(all="ignore"):
        for _ in range(50):
            gap = np.log((found := shifted(shift)).core().mean() / (ratio * start))
            if (is_there := np.abs(gap) < 1e-10).all():
                return found
            step = np.where(is_there, 0, step * gap / (before - gap))
            shift, before = shift + step, gap
    raise ValueError(
        f"the model cannot give {ratio:g} times the mean at every point; choose a ratio nearer to 1"
    )


def _checked(distribution: Distribution, exposure: Array, index: pd.Index | None) -> Points:
    if not exposure.size:
        raise ValueError("there are no points: the exposure or exog is empty")
    with np.errstate(all="ignore"):
        moments = np.array(np.broadcast_arrays(*distribution.moments()[:2], exposure))
    columns.Rule(
        "positive and finite",
        lambda variances: ~((variances > 0) & (variances < np.inf)),
        "; fill in or leave out any row that lacks a value",
    ).check(moments[1], "the in-control variance", index)
    return Points((distribution,), moments, index)
