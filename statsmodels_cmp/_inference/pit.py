"""Where each count falls in its own fitted distribution."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri_exp

from .._numeric.jet import take_rows
from .._probability import Distribution
from .._typing import Array
from .._util import row_blocks
from .fitted import Fitted


def quantile_residuals(
    distribution: Distribution, lower: Array, upper: Array, uniforms: Array
) -> Array:
    """Normal scores of a uniform point within the cdf's step over lower..upper."""
    residuals = np.empty(uniforms.size)
    for rows in row_blocks(uniforms.size, 2**17):
        part, first, u = distribution.take(rows), lower[rows], uniforms[rows]
        last = first if upper is lower else take_rows(upper, rows)
        with np.errstate(all="ignore"):
            start, step = part.log_step(first, last)
            below = np.logaddexp(start, np.log(u) + step)
            residuals[rows] = ndtri_exp(below)
            # Near 1 the cdf has lost the digits that the upper tail keeps.
            high = np.flatnonzero(below > -1e-3)
            if high.size:
                beyond = part.take(high).log_sf(last[high])
                above = np.logaddexp(beyond, np.log1p(-u[high]) + step[high])
                residuals[rows.start + high] = -ndtri_exp(above)
    return residuals


def pit_histogram(fitted: Fitted, bins: int) -> Array:
    """The density of the transform, with each row spread evenly over its step of the cdf."""
    with np.errstate(all="ignore"):
        start, step = map(np.exp, fitted.distribution.log_step(fitted.lower, fitted.upper))
        step = np.maximum(step, 1e-300)
    inner = [
        np.average(np.clip((edge - start) / step, 0, 1), weights=fitted.frequencies)
        for edge in np.arange(1, bins) / bins
    ]
    return bins * np.diff([0, *inner, 1])
