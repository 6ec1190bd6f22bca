"""The autoregressive working correlation a^|t - s|, for visits at any times.

statsmodels estimates a from the times, but then raises it to the number of rows between two
visits. The estimate here is the same one: least squares over all pairs within groups.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._typing import Array


class SerialCorrelation:
    """The rows are in the order of group and time. Inside, time is in units of a typical gap."""

    def __init__(self, times: Array, codes: Array) -> None:
        self.follows = np.flatnonzero(codes[1:] == codes[:-1]) + 1
        gaps = times[self.follows] - times[self.follows - 1]
        if np.any(gaps == 0):
            raise ValueError(
                "two rows of a group have the same time, so their autoregressive correlation would "
                "be 1; use Autoregressive(grid=True), or Exchangeable()"
            )
        self.unit = float(np.median(gaps))
        self.gaps, self.correlation = gaps / self.unit, 0.0
        lags = range(1, np.bincount(codes).max())
        later = [np.flatnonzero(codes[lag:] == codes[:-lag]) + lag for lag in lags]
        self.later = np.concatenate(later)
        self.earlier = np.concatenate([rows - lag for rows, lag in zip(later, lags, strict=True)])
        self.distances = (times[self.later] - times[self.earlier]) / self.unit

    @property
    def per_unit_of_time(self) -> float:
        return float(self.correlation ** (1 / self.unit))

    def update(self, residuals: Array) -> None:
        """Regress each residual on an earlier one, weighted at the estimate itself."""
        products, squares = (
            residuals[self.earlier] * residuals[rows] for rows in (self.later, self.earlier)
        )

        def slope(a: float) -> float:
            powers = a**self.distances
            return (products - powers * squares) @ (self.distances * powers / (1 - powers**2))

        # The sum of squares falls as long as its slope here is positive.
        grid = np.append(np.geomspace(1e-8, 0.05, 8), np.linspace(0.1, 1 - 1e-6, 10))
        rising = np.array([slope(a) > 0 for a in grid])
        if (turns := np.flatnonzero(rising[:-1] & ~rising[1:])).size:
            self.correlation = optimize.brentq(slope, *grid[turns[-1] :][:2], xtol=1e-14)
        else:
            self.correlation = grid[-1] if rising[-1] else 0.0

    def solve(self, matrix: Array) -> Array:
        """The process is Markov, so the inverse is L'L, where L takes the innovations."""
        carried = (self.correlation**self.gaps)[:, None]
        solved = matrix.copy()
        innovations = (matrix[self.follows] - carried * matrix[self.follows - 1]) / (1 - carried**2)
        solved[self.follows] = innovations
        solved[self.follows - 1] -= carried * innovations
        return solved
