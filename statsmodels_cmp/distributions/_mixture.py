"""A frozen mixture of frozen distributions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._numeric.jet import Jet
from .._probability import Mixture
from .._probability.frozen import Frozen
from ._scipy import RowDistribution


def mixture(components: Sequence[Any], weights: ArrayLike) -> Any:
    """A finite mixture of count distributions.

    Parameters
    ----------
    components : sequence of frozen distributions
        Discrete and non-negative, with scalar parameters: ours, or scipy's.
    weights : array_like
        One for each component, non-negative and summing to 1.

    Returns
    -------
    frozen `scipy.stats.rv_discrete`
    """
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (len(components),):
        raise ValueError(f"weights must hold {len(components)} values, one for each component")
    if not (np.all(shares >= 0) and abs(shares.sum() - 1) < 1e-8):
        raise ValueError(f"weights must be non-negative and sum to 1, not {shares}")
    for position, part in enumerate(components):
        if not isinstance(getattr(part, "dist", None), stats.rv_discrete):
            raise TypeError(f"components[{position}] is not a frozen discrete distribution")
        mean = part.mean()
        if np.size(mean) != 1 or np.isnan(mean) or not part.support()[0] >= 0:
            raise ValueError(
                f"components[{position}] needs valid scalar parameters and counts >= 0"
            )
    present = np.flatnonzero(shares).tolist()
    logs = tuple(Jet.constant(np.log(shares[k] / shares.sum())) for k in present)
    return RowDistribution(Mixture(tuple(Frozen(components[k]) for k in present), logs))(0)
