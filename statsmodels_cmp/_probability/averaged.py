"""Count distributions averaged over a beta variable, by quadrature that checks itself.

The integral is over the shift of the variable's logit from the logit of its mean. A sinh map
about the integrand's peak makes its tails short, and the trapezoid rule then converges
exponentially, with the same nodes for the value and for its derivatives.
"""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from .._numeric.jet import Jet, concatenate, log_sigmoid, replaced
from .._typing import Array
from .base import ZERO, Distribution, Moments, as_draws
from .binomial import Binomial
from .cmp import CMP, Poisson
from .gamma import log_choose, stirling_error
from .ragged import cell_blocks

FIRST_STEP = 0.1
AGREEMENT = 1e-7  # between the even and the odd nodes; the error of all is far smaller
MOST_HALVINGS = 10
NEGLIGIBLE = 36.0  # below the peak, on the log scale
LEAST_LOG = -100.0

Integrand = Callable[
    [Any, Array], Jet
]  # of the conditional distribution in some cells, and their rows


@dataclasses.dataclass(frozen=True, eq=False)
class BetaAverage(Distribution):
    """The beta distribution has mean expit(odds), and shapes that add up to exp(log_size)."""

    log_size: Jet
    odds: Jet

    @abstractmethod
    def given(self, logit: Jet) -> Distribution:
        """The distribution of the count where the beta variable has this logit."""

    def _jets(self) -> dict[str, Jet]:
        return {name: field for name, field in vars(self).items() if isinstance(field, Jet)}

    def _shapes(self) -> tuple[Array, Array]:
        size, odds = np.exp(self.log_size.value), self.odds.value
        return size * expit(odds), size * expit(-odds)

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        fields = (jet.value for jet in self._jets().values())
        size = np.broadcast(lower, upper, self.mean(), *fields).size
        first = np.broadcast_to(lower, size)
        last = first if lower is upper else np.broadcast_to(upper, size)

        def chance(distribution: Distribution, rows: Array) -> Jet:
            counts = first[rows]
            return distribution.log_prob(counts, counts if lower is upper else last[rows])

        return self.log_average(chance, size)

    def log_average(self, integrand: Integrand, size: int) -> Jet:
        """The log of the mean of exp(integrand), in each of `size` rows."""
        # The cells carry derivatives in the few fields alone, whatever those depend on.
        inputs = {name: jet for name, jet in self._jets().items() if jet.grad}
        local = dataclasses.replace(self, **{n: Jet.variable(inputs[n].value, n) for n in inputs})
        plain = dataclasses.replace(self, **{n: Jet(inputs[n].value) for n in inputs})
        with np.errstate(all="ignore"):
            total = local._integrate(integrand, plain._window(integrand, size))
            total = total + local._log_normaliser()
        return total.through(inputs)

    def _log_normaliser(self) -> Jet:
        log_a, log_b = (self.log_size + log_sigmoid(side) for side in (self.odds, -self.odds))
        errors = [stirling_error(part.exp()) for part in (log_a, log_b, self.log_size)]
        leading = (log_a + log_b - self.log_size - np.log(2 * np.pi)) * 0.5
        return leading - errors[0] - errors[1] + errors[2]

    def _log_cells(self, integrand: Integrand, rows: Array, shift: Array) -> Jet:
        distribution = self.take(rows)
        odds = distribution.odds.value
        p, q = expit(odds), expit(-odds)
        # log(q + p e^shift), from the side on which it does not cancel.
        side = np.where(odds > 0, -1.0, 1.0)
        less, turned = np.minimum(p, q), side * shift
        growth = np.log1p(less * np.expm1(np.minimum(turned, 500))) + np.maximum(turned - 500, 0)

        def derivatives() -> tuple[Array, Array]:
            psi, spread = expit(odds + shift), p * q
            return spread * shift - (psi - p), spread * ((q - p) * shift + 1) - psi * (1 - psi)

        kernel = distribution.log_size.exp() * distribution.odds.apply(
            less * turned - growth, derivatives
        )
        return kernel + integrand(distribution.given(distribution.odds + shift), rows)

    def _window(self, integrand: Integrand, size: int) -> Array:
        """The integrand's centre and width, and its two ends on the sinh scale."""

        def height(rows: Array, shifts: Array) -> Array:
            cells = self._log_cells(integrand, np.tile(rows, len(shifts)), shifts.ravel())
            return cells.value.reshape(shifts.shape)

        a, b = self._shapes()
        width = np.array(np.broadcast_to(np.fmin(np.sqrt(1 / a + 1 / b), 1), size))
        centre, peak = np.zeros((2, size))
        low, high = np.full(size, -np.inf), np.full(size, np.inf)
        rows = np.arange(size)
        for _ in range(150):
            at, h = centre[rows], width[rows]
            left, peak[rows], right = height(rows, at + np.outer([-1, 0, 1], h))
            slope = (right - left) / (2 * h)
            spread = h / np.sqrt(np.fmax(2 * peak[rows] - left - right, h * h))
            step = np.clip(slope * spread**2, -3, 3)
            below = low[rows] = np.where(step > 0, at, low[rows])
            above = high[rows] = np.where(step > 0, high[rows], at)
            inside = (below < at + step) & (at + step < above)
            width[rows] = np.maximum(spread, 1e-9)
            moving = (np.abs(step) > 0.5 * spread) & (above - below > 0.1 * spread)
            centre[rows] = np.where(moving, np.where(inside, at + step, (below + above) / 2), at)
            if not (rows := rows[moving]).size:
                break
        ends = np.outer([-2.0, 2.0], np.ones(size))
        rows = np.flatnonzero(np.isfinite(peak))
        while rows.size:
            shifts = centre[rows] + 2 * width[rows] * np.sinh(ends[:, rows])
            short = (height(rows, shifts) > peak[rows] - NEGLIGIBLE) & (np.abs(shifts) < 1e12)
            ends[:, rows] *= np.where(short, 1.25, 1)
            rows = rows[short.any(axis=0)]
        return np.array([centre, 2 * width, *ends])

    def _integrate(self, integrand: Integrand, window: Array) -> Jet:
        rows, step, total = np.arange(window.shape[1]), FIRST_STEP, None
        for _ in range(MOST_HALVINGS):
            centre, scale, first, last = window[:, rows]
            sums, gaps = [], []
            for cells in cell_blocks(np.ceil((last - first) / step) + 1):
                nodes, unit = first[cells.owners] + step * cells.places, scale[cells.owners]
                shifts = centre[cells.owners] + unit * np.sinh(nodes)
                logs = self._log_cells(integrand, rows[cells.owners], shifts)
                logs = logs + np.log(step * unit * np.cosh(nodes))
                sums.append(cells.log_sum(logs))
                shares = np.exp(logs.value - sums[-1].value[cells.local])
                gaps.append(cells.sum(shares * (1 - 2 * (cells.places & 1))))
            found = concatenate(sums)
            total = found if total is None else replaced(total, rows, found)
            # Far from any fit the logs are so large that their rounding shows.
            rough = np.abs(np.concatenate(gaps)) > AGREEMENT + 1e-13 * np.abs(found.value)
            rows, step = rows[rough], step / 2
            if not rows.size:
                break
        assert total is not None
        total.value[rows] = np.nan
        return total

    def moments(self) -> Moments:
        size = np.broadcast(self.mean(), *(jet.value for jet in self._jets().values())).size
        mean = np.broadcast_to(self.mean(), size)

        def average(combine: Callable[[list[Array], Array], Array]) -> Array:
            def integrand(distribution: Distribution, rows: Array) -> Jet:
                positive = combine(distribution.moments().about(mean[rows]), mean[rows])
                return Jet(np.log(np.maximum(positive, 1e-300)))

            return np.exp(self.log_average(integrand, size).value)

        var, fourth = average(lambda m, _: m[1]), average(lambda m, _: m[3])
        # The third moment has either sign, but E[(Y - mean)^2 Y] is positive.
        return Moments(mean, var, average(lambda m, at: m[2] + at * m[1]) - mean * var, fourth)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        as_draws(self.mean() + 0 * self.log_size.value)
        # The logs of two gamma variables, which would themselves underflow at small shapes.
        logs = [
            np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(size=size) / shape
            for shape in self._shapes()
        ]
        return self.given(Jet(logs[0] - logs[1])).draw(size, rng)


@dataclasses.dataclass(frozen=True, eq=False)
class ScaledCounts(BetaAverage):
    """A count whose mean is exp(log_top) times the beta variable. Without `log_nu`, Poisson."""

    log_top: Jet
    log_nu: Jet | None

    def given(self, logit: Jet) -> Distribution:
        log_mean = self.log_top + log_sigmoid(logit).clip(LEAST_LOG, 0)
        if self.log_nu is None:
            return Poisson.from_log_mean(log_mean)
        return CMP(log_mean, np.exp(log_mean.value), self.log_nu, np.exp(self.log_nu.value))

    def mean(self) -> Array:
        return np.exp(self.log_top.value + log_expit(self.odds.value))


@dataclasses.dataclass(frozen=True, eq=False)
class RangedBinomial(BetaAverage):
    """A binomial count whose chance is `low` plus `width` times the beta variable.

    `rest` is 1 - low - width, with its own digits.
    """

    low: Jet
    width: Jet
    rest: Jet
    trials: Array

    def support(self) -> tuple[Array, Array]:
        return ZERO, self.trials

    def given(self, logit: Jet) -> Binomial:
        logit = logit.clip(LEAST_LOG, -LEAST_LOG)
        psi, other = expit(logit.value), expit(-logit.value)
        slope = psi * other
        moved = logit.apply(psi, lambda: (slope, slope * (other - psi)))
        left = logit.apply(other, lambda: (-slope, slope * (psi - other)))
        chance, against = self.low + self.width * moved, self.rest + self.width * left
        return Binomial(chance.log(), against.log(), self.trials)

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is not upper:
            return super().log_prob(lower, upper)
        valid = (lower >= 0) & (lower <= self.trials) & (lower == np.floor(lower))
        fields = (jet.value for jet in self._jets().values())
        counts = np.broadcast_arrays(np.where(valid, lower, 0.0), self.mean(), *fields)[0]
        kernel = self.log_average(
            lambda distribution, rows: distribution.log_kernel(counts[rows]), counts.size
        )
        return (kernel + log_choose(self.trials, counts)).only_where(valid)

    def mean(self) -> Array:
        return self.trials * (self.low.value + self.width.value * expit(self.odds.value))
