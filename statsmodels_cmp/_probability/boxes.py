"""The mass that a copula gives to a box of counts.

Sums over the corners serve unless they cancel. A small rectangle is instead an integral of the
density, in logs, so an outlier has its right probability however far out it lies.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import log_expit

from .._numeric.jet import Jet, choose, concatenate, replaced
from .._typing import Array, Rows
from .._util import row_blocks
from .base import INFINITY, ZERO, Distribution, Moments
from .continuous import log_difference, log_normal_cdf
from .copulas import Copula, GaussianTriple, Point, ReflectedGumbel, normal_score
from .normal_box import FAR, log_normal_box
from .ragged import cell_blocks

Interval = tuple[Jet, Jet, Jet]  # the log-probabilities below it, inside it and above it
NOTHING = -1e30  # stands for log 0, so that no derivative is NaN
EVERYTHING: Interval = Jet.constant(NOTHING), Jet.constant(0.0), Jet.constant(NOTHING)
# Corners lose about 1e-16. Below these masses they give way, in precise rows and in others.
SMALL, TINY = 1e-6, 1e-12
THIN = 1e-4  # the least width in normal scores whose derivatives keep their digits


def tanh_sinh(step: float) -> Array:
    t = np.linspace(-3.2, 3.2, round(6.4 / step) + 1)
    logs = log_expit(np.outer([np.pi, -np.pi], np.sinh(t)))
    return np.vstack([logs, np.log(step * np.pi * np.cosh(t)) + logs.sum(axis=0)])


def _legendre(count: int) -> Array:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.log(np.array([1 + nodes, 1 - nodes, weights]) / 2)


# The logs of the nodes w in (0, 1), of 1 - w, and of the weights.
FINE_RULE, SHORT_RULE = tanh_sinh(0.2), _legendre(6)


def interval(distribution: Distribution, lower: Array, upper: Array) -> Interval:
    parts = (
        distribution.log_prob(ZERO, lower - 1),
        distribution.log_prob(lower, upper),
        distribution.log_prob(upper + 1, INFINITY),
    )
    below, inside, above = (choose(p.value == -np.inf, EVERYTHING[0], p) for p in parts)
    return below, inside, above


def _take(box: Sequence[Interval], rows: Rows) -> list[Interval]:
    return [(below.take(rows), inside.take(rows), above.take(rows)) for below, inside, above in box]


def _ends(side: Interval) -> tuple[Point, Point]:
    below, inside, above = side
    return (below, inside.logaddexp(above)), (below.logaddexp(inside), above)


def _node(side: Interval, rule: Array) -> Point:
    below, inside, above = side
    return below.logaddexp(inside + rule[0]), above.logaddexp(inside + rule[1])


def _corner_sum(copula: Copula, box: Sequence[Interval]) -> Jet:
    ends = [[(u.clip(-200, 0), rest.clip(-200, 0)) for u, rest in _ends(side)] for side in box]
    total = Jet(ZERO)
    for corner in itertools.product((0, 1), repeat=len(box)):
        value = copula.cdf([pair[end] for pair, end in zip(ends, corner, strict=True)])
        total = total - value if corner.count(0) % 2 else total + value
    return total


def _integrated(copula: Copula, box: Sequence[Interval], size: int, rule: Array) -> Jet:
    count, sums = rule.shape[1], []
    for cells in cell_blocks(np.full(size, count**2)):
        # Each margin's nodes are found once, and then paired.
        rows = cells.owners[cells.starts]
        sides = _take(box, np.repeat(rows, count))
        points, logs = [_node(side, np.tile(rule, rows.size)) for side in sides], []
        for place, (u, rest) in zip(np.divmod(cells.places, count), points, strict=True):
            at = cells.local * count + place
            logs.append(((u.take(at), rest.take(at)), rule[2, place]))
        (one, first), (other, second) = logs
        sums.append(cells.log_sum(copula.log_density(one, other) + (first + second)))
    return concatenate(sums) + box[0][1] + box[1][1]


def _of_three_normals(copula: GaussianTriple, box: Sequence[Interval]) -> Jet:
    lows, highs, shrinkage = [], [], Jet(ZERO)
    for side in box:
        low, high = (normal_score(end).clip(-FAR, FAR) for end in _ends(side))
        if (thin := high.value - low.value < THIN).any():
            # Rounding may have taken its width: take a wider side, and scale the mass back.
            middle = (low + high) * 0.5
            low, high = choose(thin, middle - THIN / 2, low), choose(thin, middle + THIN / 2, high)
            wider = log_difference(*map(log_normal_cdf, (low, -low, high, -high)))
            shrinkage = shrinkage + choose(thin, side[1] - wider, Jet(ZERO))
        lows.append(low)
        highs.append(high)
    return log_normal_box(lows, highs, [copula.theta, copula.last, copula.outer()]) + shrinkage


def log_mass(
    copula: Copula,
    box: Sequence[Interval],
    precise: Array | bool = True,
    mended: Array | bool = True,
) -> Jet:
    """`precise` rows keep their relative accuracy; the others, an absolute one of 1e-13.

    Rows that are not `mended` keep the sum of their corners, or 0 if that is negative.

    A box of three or more sides whose corners cancel is NaN if precise, unless it is Gaussian.
    """
    if isinstance(copula, ReflectedGumbel):
        box = [(above, inside, below) for below, inside, above in box]
    insides = np.array(np.broadcast_arrays(*(side[1].value for side in box)))
    possible = ~np.any(insides < NOTHING / 2, axis=0)
    with np.errstate(all="ignore"):
        if isinstance(copula, GaussianTriple):
            return choose(possible, _of_three_normals(copula, box), Jet.constant(-np.inf))
        logs = _corner_sum(copula, box).log()
        mass = np.exp(logs.value)
        lost = ~(
            mass > np.where(precise, SMALL if len(box) == 2 else TINY, np.where(mended, TINY, 0))
        )
        lost &= possible & ~np.isnan(insides.sum(axis=0) + copula.theta.value)
        logs, lost = choose(lost, Jet.constant(-np.inf), logs), lost & mended
        if len(box) == 2:
            wide = np.any(
                [s[1].value > np.minimum(s[0].value, s[2].value) - 2 + 0 * mass for s in box], 0
            )
            for rule, wanted in (FINE_RULE, precise & wide), (SHORT_RULE, ~(precise & wide)):
                if (rows := np.flatnonzero(lost & wanted)).size:
                    logs = replaced(
                        logs, rows, _integrated(copula, _take(box, rows), rows.size, rule)
                    )
        elif lost.any():
            logs = choose(lost, Jet(np.where(precise, np.nan, -np.inf)), logs)
    return choose(possible, logs, Jet.constant(-np.inf))


@dataclasses.dataclass(frozen=True, eq=False)
class Conditional(Distribution):
    """The distribution of the first coordinate, given the intervals of the others.

    `effort` is 2 where probabilities need their relative accuracy, and 0 where a rough one will
    do. From above 0 to 1, it is a weight, times which they need only an absolute accuracy.
    """

    margin: Distribution
    given: tuple[Interval, ...]
    log_given: Jet
    copula: Copula
    effort: Array

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        with np.errstate(all="ignore"):
            return self._log_prob_of(interval(self.margin, lower, upper))

    def _log_magnification(self) -> Array:
        return np.log(np.minimum(self.effort, 1)) - self.log_given.value

    def _log_prob_of(self, side: Interval) -> Jet:
        precise = (self.effort == 2) | (self._log_magnification() > 11)
        mended = precise | (self.effort == 0)
        return log_mass(self.copula, [side, *self.given], precise, mended) - self.log_given

    def _roughly(self) -> Conditional:
        return dataclasses.replace(self, effort=np.minimum(self.effort, 1))

    def bulk(self) -> tuple[Array, Array]:
        tail = 1e-14 * np.exp(-np.clip(self._log_magnification(), 0, 650))
        return self.margin.quantile(tail), self.margin.quantile(tail, upper=True)

    def windows(self, n_rows: int) -> Iterator[tuple[slice, Array, Array]]:
        return Distribution.windows(self._roughly(), n_rows)

    def fill_pmf_table(self, counts: Array, table: Array) -> None:
        if self.margin.mean().size > 1:
            return Distribution.fill_pmf_table(self._roughly(), counts, table)
        sides = [interval(self.margin, counts, counts)]
        for block in row_blocks(len(table), 2**17 // counts.size):
            rows, places = np.divmod(np.arange(table[block].size), counts.size)
            cells = self._roughly().take(block.start + rows)._log_prob_of(*_take(sides, places))
            table[block] = np.exp(cells.value).reshape(-1, counts.size)

    def moments(self) -> Moments:
        found = np.empty((4, np.broadcast(self.margin.mean(), self.log_given.value).size))
        for rows, counts, pmf in self.windows(found.shape[1]):
            found[:, rows] = Moments.of_table(counts, pmf)
        return Moments(*found)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        draws, uniforms = np.empty(size, dtype=np.int64), rng.random(size)
        for rows, counts, pmf in self.windows(size):
            cumulative = pmf.cumsum(axis=1)
            below = cumulative < uniforms[rows, None] * cumulative[:, -1:]
            draws[rows] = counts[:, 0] + below.sum(axis=1)
        return draws
