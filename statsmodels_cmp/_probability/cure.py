"""The distribution of a time that is infinite for the cured."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._numeric.jet import Jet, concatenate, inverted, log_sigmoid
from .._typing import Array
from .base import INFINITY, ZERO, Distribution, Moments
from .causes import FirstEvent
from .cmp import CMP


def rate_for_odds(odds: Jet, log_nu: Jet) -> Jet:
    """The log rate of the CMP distribution whose log odds of a count above 0 are `odds`."""
    target, nu = -log_sigmoid(-odds), np.exp(log_nu.value)
    wanted, place = np.unique(target.value, return_inverse=True)

    def log_z(log_lam: Array, by_nu: Jet) -> Jet:
        return -CMP(Jet.variable(log_lam, "x"), None, by_nu, nu).log_prob(ZERO, ZERO)

    # The root lies between those at nu = 0 and at nu = infinity.
    low = np.log(-np.expm1(-wanted))
    high = low + wanted
    root = low + (np.log(wanted) - low) * np.minimum(nu, 1)
    rows = np.flatnonzero(np.isfinite(root))
    for _ in range(200):
        if not rows.size:
            break
        found = log_z(at := root[rows], Jet(log_nu.value))
        gap = np.log(found.value / wanted[rows])
        below = low[rows] = np.where(gap < 0, at, low[rows])
        above = high[rows] = np.where(gap < 0, high[rows], at)
        trial = at - gap * found.value / found.grad["x"]
        inside = (below <= trial) & (trial <= above)
        root[rows] = np.where(inside, trial, (below + above) / 2)
        rows = rows[~(inside & (np.abs(gap) < 1e-9)) & (root[rows] != at)]
    if not (odds.grad or log_nu.grad):
        return Jet(root[place])
    return inverted(
        root[place], log_z(root, Jet.variable(log_nu.value, "y")).take(place), target, log_nu
    )


@dataclasses.dataclass(frozen=True, eq=False)
class CureTime(Distribution):
    """The time of a `FirstEvent`, given that it is after any `entry`.

    Bounds may be equal in some rows alone, and an infinite one takes in the cured. With `shares`,
    a censored row is split between the susceptible and the cured, as in EM's complete data.
    """

    event: FirstEvent
    entry: Array | None = None
    shares: Array | None = None

    continuous = True

    def _log_censored(self, lower: Array, upper: Array) -> Jet:
        if self.shares is None:
            return self.event.log_survival(lower)
        return self.event.log_between(lower, upper) * self.shares + self.event.log_cured() * (
            1 - self.shares
        )

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        lower, upper = np.broadcast_arrays(lower, upper)
        exact, censored = (lower == upper) & (upper < np.inf), upper == np.inf
        kinds = [np.flatnonzero(kind) for kind in (exact, censored, ~(exact | censored))]
        parts = []
        for kind, rows in enumerate(kinds):
            if rows.size:
                distribution, bounds = self.take(rows), (lower[rows], upper[rows])
                if kind == 0:
                    parts.append(distribution.event.log_density(bounds[0]))
                else:
                    parts.append(
                        (
                            distribution._log_censored
                            if kind == 1
                            else distribution.event.log_between
                        )(*bounds)
                    )
        order = np.empty(lower.size, dtype=np.intp)
        order[np.concatenate(kinds)] = np.arange(lower.size)
        logs = concatenate(parts).take(order)
        return logs if self.entry is None else logs - self.event.log_survival(self.entry)

    def moments(self) -> Moments:
        return Moments(INFINITY, INFINITY, INFINITY, INFINITY)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """By bisection of the survival function in the log of the time."""
        target = -rng.exponential(size=size)
        if self.entry is not None:
            target += self.event.log_survival(self.entry).value
        if np.isnan(cured := self.event.log_cured().value + 0 * target).any():
            raise ValueError("cannot draw: parameters are missing")
        times, rows = np.full(size, np.inf), np.flatnonzero(target > cured)
        event, log_times, step = self.event.take(rows), np.zeros(rows.size), 350.0
        for _ in range(56 * bool(rows.size)):
            later = event.log_survival(np.exp(log_times)).value > target[rows]
            log_times, step = log_times + np.where(later, step, -step), step / 2
        times[rows] = np.exp(log_times)
        return times
