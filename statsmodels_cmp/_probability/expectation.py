"""The expected value of any function of a count, by summation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._typing import Array
from .._util import row_blocks
from .base import ONE, Distribution, check_table_size


def expectation(
    distribution: Distribution,
    function: Callable[[Array], Array],
    first: float,
    last: float,
    conditional: bool,
) -> float:
    """Over the counts from `first` to `last`, for a single distribution."""
    (least,), (most,) = distribution.support()
    first, last = max(first, least), min(last, most)
    if first > last:
        return np.nan if conditional else 0.0
    log_mass = distribution.log_prob(first * ONE, last * ONE).value[0] if conditional else 0.0

    def summed(low: float, high: float) -> Array:
        """The sum of the terms, and of their sizes."""
        check_table_size(10, high - low)
        sums = np.zeros(2)
        for block in row_blocks(int(high - low) + 1, 2**18):
            counts = low + np.arange(block.start, block.stop)
            chances = np.exp(distribution.log_pmf(counts) - log_mass)
            terms = np.where(chances > 0, function(counts) * chances, 0.0)
            sums += terms.sum(), np.abs(terms).sum()
        return sums

    low, high = np.clip(np.ravel(distribution.bulk()), first, last)
    total = summed(low, high)
    # A function that grows quickly has its own bulk farther out.
    for edge, limit, side in (low, first, -1), (high, last, 1):
        width = 32.0
        while edge != limit and np.isfinite(total[1]):
            farther = edge + side * min(width, abs(limit - edge))
            total += (more := summed(*sorted([edge + side, farther])))
            if more[1] <= 1e-16 * total[1]:
                break
            edge, width = farther, 2 * width
    return float(total[0])
