"""Reading a graph of neighbours, and matching its nodes to the regions of the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._util import listed

WITH_LABELS = "pass a dict from each region to its neighbours, or a DataFrame labelled by region"


def _of_lists(neighbours: Mapping[Any, Any]) -> tuple[sparse.coo_array, pd.Index]:
    """A region's neighbours may be a dict, with a weight for each."""
    if any(isinstance(own, str) or not np.iterable(own) for own in neighbours.values()):
        raise TypeError("in adjacency, each region needs a list of its neighbours")
    links = [
        (one, other, own[other] if isinstance(own, Mapping) else 1.0)
        for one, own in neighbours.items()
        for other in dict.fromkeys(own)
    ]
    labels = dict.fromkeys([*neighbours, *(link[1] for link in links)])
    place = {label: j for j, label in enumerate(labels)}
    rows, columns = (np.array([place[link[k]] for link in links], int) for k in (0, 1))
    weights = np.array([link[2] for link in links], float)
    matrix = sparse.coo_array((weights, (rows, columns)), (len(place),) * 2)
    return matrix, pd.Index(list(labels), tupleize_cols=False)


def _labels_of_matrix(size: int, regions: pd.Series, name: str) -> pd.Index:
    """Only where the regions leave no doubt about the order of its rows."""
    if isinstance(regions.dtype, pd.CategoricalDtype) and len(regions.cat.categories) == size:
        return regions.cat.categories
    met = pd.Index(regions.dropna().unique().tolist(), tupleize_cols=False)
    if pd.api.types.is_numeric_dtype(met) and np.all(met % 1 == 0):
        firsts = [first for first in (0, 1) if first <= met.min() and met.max() < first + size]
        if len(firsts) == 1:
            return pd.Index(np.arange(size) + firsts[0])
    if len(met) != size:
        raise ValueError(
            f"adjacency has {size} rows, but {name!r} has {len(met)} regions; {WITH_LABELS}"
        )
    if not met.is_monotonic_increasing:
        raise ValueError(
            f"the rows of adjacency could be in the sorted order of {name!r}, or in the order of "
            f"the data; {WITH_LABELS}"
        )
    return met


def _read(adjacency: Any, regions: pd.Series, name: str) -> tuple[sparse.coo_array, pd.Index]:
    # libpysal's weights are often standardised by row, so only its neighbours are taken.
    if isinstance(neighbours := getattr(adjacency, "neighbors", adjacency), Mapping):
        return _of_lists(neighbours)
    if not (sparse.issparse(adjacency) or isinstance(adjacency, np.ndarray | pd.DataFrame)):
        raise TypeError(
            "adjacency must be a square matrix, a dict of neighbours, or libpysal's W or Graph, "
            f"not {type(adjacency).__name__}"
        )
    if adjacency.ndim != 2 or adjacency.shape[0] != adjacency.shape[1]:
        raise ValueError(f"adjacency must be square, but has shape {adjacency.shape}")
    if not isinstance(adjacency, pd.DataFrame):
        labels = _labels_of_matrix(adjacency.shape[0], regions, name)
        return sparse.coo_array(adjacency, dtype=float), labels
    labels = adjacency.index
    if not labels.is_unique or set(labels) != set(adjacency.columns):
        raise ValueError("the index and the columns of adjacency must name each region once")
    return sparse.coo_array(adjacency[labels].to_numpy(dtype=float)), labels


def read_graph(adjacency: Any, regions: pd.Series, name: str) -> tuple[sparse.coo_array, pd.Index]:
    """The symmetric weights, and the label of each node."""
    weights, labels = _read(adjacency, regions, name)
    weights = weights.tocsr(copy=True)
    weights.eliminate_zeros()
    names = labels.tolist()
    if not (np.isfinite(weights.data).all() and np.all(weights.data > 0)):
        raise ValueError("the weights in adjacency must be finite, and none negative")
    if (loops := np.flatnonzero(weights.diagonal())).size:
        raise ValueError(
            f"adjacency makes {names[loops[0]]!r} its own neighbour; set the diagonal to zero"
        )
    if not weights.nnz:
        raise ValueError(f"no region has a neighbour in adjacency; use (1 | {name})")
    gaps = (weights - weights.T).tocoo()
    if (uneven := np.flatnonzero(gaps.data > 1e-10 * weights.data.max())).size:
        one, other = names[gaps.row[uneven[0]]], names[gaps.col[uneven[0]]]
        raise ValueError(
            f"adjacency must be symmetric, but links {one!r} to {other!r} and not equally the "
            "other way; list each pair in both directions, or pass (A + A.T) > 0"
        )
    known = set(names)
    if absent := [label for label in regions.dropna().unique().tolist() if label not in known]:
        raise ValueError(
            f"adjacency lacks {len(absent)} of the regions in {name!r}, such as {absent[0]!r}; its "
            f"own are {listed(list(map(repr, names)), 4)}. Use the same labels, with an empty list "
            "for a region without neighbours"
        )
    return sparse.coo_array((weights + weights.T) / 2), labels
