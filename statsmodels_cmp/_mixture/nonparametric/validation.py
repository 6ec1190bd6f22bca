"""Cross-validation of the components' width, on a frequency table."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..._inference.resampling import whole_frequencies
from ..._numeric.parallel import run_all
from ..._typing import Array, Seed
from ..._util import check_integer, generator
from .components import Components
from .criteria import LeastSquares
from .search import solve

MAX_SPLIT = 10**9  # numpy's limit for drawing without replacement


def held_out(frequencies: Array, folds: int | str, rng: Seed) -> tuple[Array, Array]:
    """The frequencies that each fold holds out, and its weight in the average."""
    whole = whole_frequencies(frequencies, "cross-validation")
    total = int(whole.sum())
    if isinstance(folds, str) and folds != "loo":
        raise ValueError(f"folds must be a whole number or 'loo', not {folds!r}")
    count = total if folds == "loo" else check_integer("folds", folds, 2)
    if not 2 <= count <= total:
        raise ValueError(f"{total} observations are too few for folds={folds!r}; give k or nu")
    if count == total:
        return np.eye(whole.size), whole / total
    if total >= MAX_SPLIT:
        raise ValueError(f"random folds need fewer than {MAX_SPLIT:,} observations; use 'loo'")
    source, parts = generator(0 if rng is None else rng), []
    for left in range(count, 0, -1):
        parts.append(source.multivariate_hypergeometric(whole, int(whole.sum()) // left))
        whole = whole - parts[-1]
    return np.array(parts, dtype=float), np.full(count, 1 / count)


def _scores(
    method: str, counts: Array, frequencies: Array, parts: Array, family: Components
) -> Array:
    """Each fold's squared distance from its held-out frequencies, less a constant."""
    start, scores = solve(method, family, counts, frequencies).state, []
    for part in parts:
        solution = solve(method, family, counts, frequencies - part, start)
        found = solution.state
        test = LeastSquares(family, counts, part / part.sum(), found.places, found.weights)
        scores.append(test.scale - 2 * test.pmf @ test.shares if solution.converged else np.nan)
    return np.array(scores)


def cross_validate(
    method: str,
    families: Sequence[Components],
    table: tuple[Array, Array],
    folds: tuple[Array, Array],
    n_jobs: int | None,
    progress: bool | None,
) -> Array:
    """The score of each family on the same folds; NaN where a fit did not converge."""
    task = functools.partial(_scores, method, *table, folds[0])
    return np.array(run_all(task, families, n_jobs, progress, "cross-validation")) @ folds[1]
