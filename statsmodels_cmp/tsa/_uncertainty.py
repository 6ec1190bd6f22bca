"""The parameters over which a forecast is averaged."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._likelihood.parametrisation import FLOOR
from .._typing import Array, Seed
from .._util import generator

if TYPE_CHECKING:
    from ._timeline import TimedResults

PAIRS = 64
FEWEST = 16


def fixed_seed(rng: Seed) -> int:
    """One that gives the same numbers whenever a forecast comes to need them."""
    return int(rng if isinstance(rng, (int, np.integer)) else generator(rng).integers(2**63))


def _balanced_normals(width: int, seed: int) -> Array:
    """Rows whose mean is exactly 0, and whose covariance is exactly the identity."""
    half = np.random.default_rng([seed, 1]).standard_normal((max(PAIRS, 2 * width), width))
    half = np.linalg.qr(half)[0] * np.sqrt(len(half))
    return np.vstack([half, -half])


def forecast_parameters(results: TimedResults, plug_in: bool, seed: int) -> list[Array]:
    """The free estimate, or draws from its normal distribution that lie within the ranges.

    They are normal as reported, since a free parameter near an end has an enormous variance.
    """
    if plug_in:
        return [results._free]
    model, estimate = results.model, results._estimate
    model._spec.require_data()
    if not (results.converged and np.isfinite(results._covariance).all()):
        raise ValueError("plug_in=False needs the covariance of a fit that converged")
    moves = ~estimate.unbounded
    covariance = results._covariance[np.ix_(moves, moves)]
    errors = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(errors, errors))
    root = errors[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    normals = _balanced_normals(len(root), seed)
    steps, likelihood, kept = np.zeros((len(normals), moves.size)), model._likelihood(), []
    steps[:, moves], may_explode = normals @ root.T, model._persistence(estimate.params) >= 1
    with np.errstate(all="ignore"):
        for params in model._moved(estimate.params, steps):
            free = model._parametrisation.free(params, FLOOR)
            is_inside = np.isfinite(free).all() and (may_explode or model._persistence(params) < 1)
            if is_inside and np.isfinite(likelihood.value(free)):
                kept.append(free)
    if len(kept) < FEWEST:
        raise ValueError(
            "the parameters are so uncertain that their normal distribution lies mostly outside "
            "their ranges; fit a smaller model, or use plug_in=True"
        )
    return kept
