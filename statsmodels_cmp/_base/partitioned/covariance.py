"""Covariances from sums over the partitions."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._design.columns import row_label
from ..._likelihood.estimate import Estimate
from ..._typing import Array
from ..._util import reject_unknown, row_blocks, suggestion
from ..results.covariance import KINDS, robust_attributes
from .rows import PartitionedRows, Recipe

if TYPE_CHECKING:
    from ..models.count import CountModel

OFFERED = ("nonrobust", "oim", "eim", "hc0", "hc1", "hc2", "hc3", "cluster")


def cluster_columns(kind: str, keywords: Mapping[str, Any], columns: pd.Index) -> list[Any]:
    """It also refuses, before any work is done, a covariance that partitions cannot give."""
    if kind in KINDS and kind not in OFFERED:
        raise ValueError(
            f"cov_type={kind!r} needs all the rows in memory; over a Dask DataFrame use 'HC0' or "
            "'cluster'"
        )
    if kind != "cluster":
        return []
    reject_unknown(keywords, ("groups", *KINDS[kind][1], "scaling_factor"), "cov_kwds")
    groups = keywords.get("groups")
    names = list(groups) if isinstance(groups, list | tuple) else [groups]
    if not (0 < len(names) < 3 and all(isinstance(name, str) for name in names)):
        raise ValueError(
            "over a Dask DataFrame, cov_type='cluster' needs cov_kwds={'groups': ...} with the "
            "names of one or two columns"
        )
    for name in names:
        if name not in columns:
            raise ValueError(
                f"groups={name!r} is not a column of the data{suggestion(name, columns)}"
            )
    return names


def _information(params: Array, model: CountModel[Any]) -> tuple[Array]:
    return (model.information(params),)


def expected_covariance(rows: PartitionedRows, estimate: Estimate) -> Array:
    (information,) = rows.sum(functools.partial(_information, estimate.params))
    return estimate.inverted(information)


def _scores(model: CountModel[Any], params: Array, root: Array) -> Iterator[tuple[slice, Array]]:
    """In the estimable directions, for some rows at a time."""
    for rows in row_blocks(model._design.n_rows, 2**22 // params.size):
        yield rows, model._sibling(model._design.take(rows)).score_obs(params) @ root


def _outer_product(params: Array, root: Array, model: CountModel[Any]) -> tuple[Array]:
    frequencies = np.where(model.freq_weights > 0, model.freq_weights, 1.0)
    return (
        np.sum([(s.T / frequencies[rows]) @ s for rows, s in _scores(model, params, root)], axis=0),
    )


def sandwich_attributes(
    rows: PartitionedRows, estimate: Estimate, keywords: Mapping[str, Any]
) -> dict[str, Any]:
    root = estimate.root()
    (meat,) = rows.sum(functools.partial(_outer_product, estimate.params, root))
    return robust_attributes(root @ meat @ root.T, keywords, "heteroscedasticity robust")


def _cluster_sums(
    recipe: Recipe, names: list[Any], params: Array, root: Array, rows: pd.DataFrame, _: int
) -> pd.DataFrame | None:
    design = recipe.reader.design(rows)
    if not design.n_rows:
        return None
    labels = rows[names] if design.kept is None else rows.loc[design.kept, names]
    for name, is_absent in labels.isna().items():
        if is_absent.any():
            raise ValueError(
                f"groups={name!r} is missing in {row_label(labels.index, int(is_absent.argmax()))}"
            )
    model, parts = recipe.model_of(design), []
    for block, scores in _scores(model, params, root):
        is_present = model.freq_weights[block] > 0
        index = pd.MultiIndex.from_frame(labels.iloc[block])
        parts.append(_summed(pd.DataFrame(scores, index)[is_present], names))
    return _summed(pd.concat(parts), names)


def _summed(scores: pd.DataFrame, names: list[Any]) -> pd.DataFrame:
    return scores.groupby(level=names, sort=False, observed=True).sum()


def _cluster_products(
    names: list[Any], parts: list[pd.DataFrame | None]
) -> list[tuple[Array, int]]:
    """For each column of clusters and, if there are two, for their cells."""
    cells = pd.concat([part for part in parts if part is not None])
    ways = [[name] for name in names] + [names] * (len(names) > 1)
    sums = (_summed(cells, way).to_numpy() for way in ways)
    return [(own.T @ own, len(own)) for own in sums]


def cluster_attributes(
    rows: PartitionedRows, estimate: Estimate, keywords: Mapping[str, Any], names: list[Any]
) -> dict[str, Any]:
    """With statsmodels' corrections. A cluster may have rows in any number of partitions."""
    root, total = estimate.root(), rows.census.frequency
    products = rows.partitions.with_columns(names).reduce(
        functools.partial(_cluster_sums, rows.recipe, names, estimate.params, root),
        functools.partial(_cluster_products, names),
    )
    counts = [count for _, count in products[:2]]
    if min(counts) < 2:
        raise ValueError("a cluster covariance needs at least two groups")
    meat = np.zeros((root.shape[1],) * 2)
    for sign, (product, count) in zip((1, 1, -1), products, strict=False):
        factor = count / (count - 1) * (total - 1) / (total - root.shape[1])
        meat += sign * product * (factor if keywords.get("use_correction", True) else 1.0)
    description = "robust to cluster correlation (cluster)"
    return robust_attributes(root @ meat @ root.T, keywords, description, counts)
