"""One CMP distribution, fitted by least squares."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._typing import Array
from .components import CMPComponents
from .criteria import LeastSquares

LOG_NU_RANGE = (-20.0, 6.0)


def least_squares_cmp(counts: Array, shares: Array, lower: float) -> tuple[LeastSquares, bool]:
    """The nearest distribution, and whether the search converged. The loss can have several
    minima."""

    def at(x: Array) -> LeastSquares:
        family = CMPComponents(float(np.exp(x[1])), lower)
        return LeastSquares(family, counts, shares, np.exp(x[:1]), np.ones(1))

    def loss(x: Array) -> float:
        return float(np.nan_to_num(at(x).value(np.ones(1)), nan=np.inf))

    middles = counts[np.searchsorted(np.cumsum(shares), np.arange(0.05, 1, 0.1))]
    means = np.unique([*middles, counts[shares.argmax()], shares @ counts]) + 0.05
    grid = np.array([(np.log(mean), log_nu) for mean in means for log_nu in range(-12, 4)])
    options = {"xatol": 1e-8, "fatol": 1e-15, "maxiter": 2000}
    with np.errstate(all="ignore"):
        runs = [
            optimize.minimize(
                loss,
                x,
                method="Nelder-Mead",
                bounds=[(-40, 40), LOG_NU_RANGE],
                options=options | {"initial_simplex": x + 0.1 * np.eye(3, 2)},
            )
            for x in grid[np.argsort([loss(x) for x in grid])[:3]]
        ]
    best = min(runs, key=lambda run: run.fun)
    # Toward either end of nu the loss levels off, and the simplex stops short.
    for end in LOG_NU_RANGE:
        if loss(np.array([best.x[0], end])) <= best.fun + 1e-14:
            best.x[1] = end
            break
    return at(best.x), bool(best.success)
