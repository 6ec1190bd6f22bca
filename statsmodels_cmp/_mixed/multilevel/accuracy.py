"""How far Laplace's approximation is from the integral, and what that does to the estimate.

Each effect in turn is integrated by Gauss-Hermite quadrature, with the others at their modes. The
corrections add up to an estimate of the error, which is exact for one random intercept. It is too
small where effects trade off strongly against one another.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import roots_hermitenorm

from ..._numeric.jet import Jet, normalised
from ..._typing import Array
from ..._util import row_blocks
from ..integrated import FLATTEST_PEAK, STEP
from .integral import Integral

if TYPE_CHECKING:
    from .likelihood import LaplaceLikelihood

N_NODES = 8
NEGLIGIBLE = 0.1  # an error that moves no estimate by a quarter of its standard error
MOST_CELLS = 2**18
GROSS_ERROR = 0.5  # of the log of one effect's integral
MOVE = 1e-2  # of a predictor, for the slope of the error


def _corrections(integral: Integral, k: int) -> Array:
    """To the log-likelihood, for each effect that rows have as their coordinate k."""
    integrand, state = integral.integrand, integral.state
    latent, moved = integrand.latent, integrand.latent.moved[k]
    effects, levels = np.unique(integrand.linkage.positions[:, k], return_inverse=True)
    loadings, weights = integrand.loadings[:, k], integrand.weights
    prior = integrand.precision.values[latent.cells[0] == latent.cells[1]][effects]
    own = prior - np.bincount(levels, weights * loadings**2 * state.rows.second(moved, moved))
    nodes, node_weights = roots_hermitenorm(N_NODES)
    steps = nodes[:, None] / np.sqrt(own)
    heights = np.log(node_weights / node_weights.sum())[:, None] + (own - prior) * steps**2 / 2
    for block in row_blocks(N_NODES, MOST_CELLS // levels.size):
        moves = steps[block][:, levels] * loadings
        eta = state.eta | {moved: state.eta[moved] + moves}
        jets = {
            n: Jet(v if v.size == 1 else np.broadcast_to(v, moves.shape).ravel())
            for n, v in eta.items()
        }
        counts = np.tile(integrand.counts, len(moves))
        cells = integrand.family.distribution(jets).log_prob(counts, counts).value
        rest = cells.reshape(moves.shape) - state.rows.value - state.rows.grad[moved] * moves
        heights[block] += [np.bincount(levels, weights * row) for row in rest]
    return normalised(np.where(np.isnan(heights), -np.inf, heights))[0]


def has_flat_peak(integral: Integral) -> bool:
    """Whether the counts widen an effect's distribution, as only a likelihood that is not
    log-concave can."""
    integrand = integral.integrand
    variances = integral.factor.selected_inverse[integrand.linkage.diagonal]
    return any(
        np.any(
            FLATTEST_PEAK * variances[where].reshape(-1, own.width).max(axis=1)
            > own.variances(integrand.shapes, own.term.keys)
        )
        for own, where in integrand.latent
    )


def is_grossly_high(integral: Integral) -> bool:
    """As at a huge nu, where a count's probability is a box and its curvature says little."""
    moved = enumerate(integral.integrand.latent.moved)
    present = (k for k, predictor in moved if predictor in integral.state.eta)
    return any(_corrections(integral, k).min() < -GROSS_ERROR for k in present)


def laplace_error(
    likelihood: LaplaceLikelihood, coefficients: Array, varied: Iterable[int]
) -> tuple[float, Array]:
    """The integral's log less the approximation, and its slopes in the `varied` coefficients."""
    integral, slopes = likelihood.integral(coefficients), np.zeros(coefficients.size)
    assert integral is not None
    parts = [_corrections(integral, k) for k in range(likelihood.linkage.latent.width)]
    chosen = [
        k for k, own in enumerate(parts) if not np.abs(own).sum() < NEGLIGIBLE * likelihood.unit
    ]
    for j in varied if chosen else ():
        step = likelihood.steps[j] * MOVE / STEP
        if ahead := likelihood.integral_near(coefficients, step * (np.arange(slopes.size) == j)):
            slopes[j] = sum((_corrections(ahead, k) - parts[k]).sum() for k in chosen) / step
    return float(sum(own.sum() for own in parts)), slopes
