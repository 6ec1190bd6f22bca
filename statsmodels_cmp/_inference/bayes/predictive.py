"""Predictions and residuals that are averaged over a posterior."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._design.design import Design
from ..._likelihood.specification import Specification
from ..._probability.base import check_table_size
from ..._typing import Array, Seed
from ..._util import check_alpha, check_integer, generator
from ..pit import quantile_residuals
from ..protocols import Predicting


def variable_names(spec: Specification) -> list[str]:
    return [f"{name}_" if name in ("chain", "draw") else str(name) for name in spec.layout.names]


def _posterior_rows(
    model: Predicting, design: Design, idata: Any, most: int | None, rng: np.random.Generator
) -> tuple[int, Iterator[tuple[Design, Array]]]:
    """The number of draws, spread evenly over the chains; and for each, the rows with any effects
    that were drawn, and the parameters."""
    posterior, names = getattr(idata, "posterior", {}), variable_names(model._spec)
    sampled = model._sampled_effects
    if any(name not in posterior for name in [*names, *(sampled.variables if sampled else ())]):
        raise ValueError("idata must be what this model's sample() returned")
    draws = np.column_stack([posterior[name].to_numpy().ravel() for name in names])
    count = len(draws) if most is None else min(check_integer("draws", most), len(draws))
    chosen = np.linspace(0, len(draws) - 1, count).astype(int)
    if sampled is None:
        return count, ((design, params) for params in draws[chosen])
    effects = np.empty((count, sum(places.size for places, _ in sampled.variables.values())))
    for name, (places, _) in sampled.variables.items():
        effects[:, places] = posterior[name].to_numpy().reshape(len(draws), -1)[chosen]
    placed, pairs = sampled.placing(design), zip(draws[chosen], effects, strict=True)
    return count, ((placed(params, own, rng), params) for params, own in pairs)


def posterior_predict(
    model: Predicting,
    idata: Any,
    exog: Any = None,
    alpha: float = 0.05,
    *,
    draws: int | None = None,
    rng: Seed = None,
    **rows: Any,
) -> pd.DataFrame:
    """The posterior of each row's mean, and an interval for a new response.

    Parameters
    ----------
    idata : arviz.InferenceData
        From `sample`.
    exog, **rows : optional
        New rows, as in the results' ``predict``.
    alpha : float
        The intervals have level ``1 - alpha``.
    draws : int, optional
        Use this many of the posterior's draws; by default all.
    rng : int or Generator, optional
        For the one response that is simulated at each draw.

    Returns
    -------
    DataFrame
        ``predicted``, ``se``, ``ci_lower`` and ``ci_upper`` for the mean, and ``obs_ci_lower``
        and ``obs_ci_upper`` for the response.
    """
    levels, source = [check_alpha(alpha) / 2, 1 - alpha / 2], generator(rng)
    design = model._new_rows(exog, True, rows)
    count, drawn = _posterior_rows(model, design, idata, draws, source)
    model._spec.require_blocks(design, "posterior_predict")
    check_table_size(design.n_rows, count)
    means, responses = np.empty((2, count, design.n_rows))
    with np.errstate(all="ignore"):
        for i, (own, params) in enumerate(drawn):
            distribution = model._row_distribution(own, params)
            means[i], responses[i] = distribution.mean(), model._draw(distribution, own, source)
    ends = *np.quantile(means, levels, 0), *np.quantile(responses, levels, 0, method="inverted_cdf")
    names = ["predicted", "se", "ci_lower", "ci_upper", "obs_ci_lower", "obs_ci_upper"]
    return pd.DataFrame(np.transpose([means.mean(0), means.std(0), *ends]), design.index, names)


def posterior_resid_quantile(
    model: Predicting, idata: Any, *, draws: int | None = 200, rng: Seed = None
) -> Any:
    """Randomised quantile residuals, averaged over the posterior (Raim, Neerchal and Morel).

    Averaging smooths the randomisation away, so at small counts they spread less than a standard
    normal variable does.

    Parameters
    ----------
    idata : arviz.InferenceData
        From `sample`.
    draws : int or None
        Use this many of the posterior's draws; None for all.
    rng : int or Generator, optional

    Returns
    -------
    Series or ndarray
    """
    model._spec.require_data()
    design, source = model._spec.design, generator(rng)
    count, drawn = _posterior_rows(model, design, idata, draws, source)
    total, (lower, upper) = np.zeros(design.n_rows), model._bounds(design)
    for own, params in drawn:
        distribution, uniforms = model._row_distribution(own, params), source.random(design.n_rows)
        total += quantile_residuals(distribution, lower, upper, uniforms) / count
    return total if design.index is None else pd.Series(total, design.index)
