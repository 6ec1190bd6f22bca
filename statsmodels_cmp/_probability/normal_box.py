"""The mass of a box under three correlated standard normals, to about ten digits however small.

Only values need quadrature: every derivative is a sum over the box's faces, edges and corners.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, roots_legendre

from .._numeric.jet import Jet
from .._typing import Array, Rows
from .ragged import cell_blocks

FAR = 1e5  # an end this far out stands for infinity
PAIRS = (0, 1), (1, 2), (0, 2)
NODES = np.array([4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40, 50, 64, 96, 128, 256, 512])
DROP = 30  # the log of the factor by which an integrand falls before it is cut off
SIGNS = np.array([-1.0, 1.0])  # of a lower and an upper end


@functools.cache
def _rules() -> Array:
    """Nodes in (0, 1) and log weights, of one Gauss-Legendre rule after another."""
    nodes, weights = np.hstack([roots_legendre(count) for count in NODES])
    return np.array([(nodes + 1) / 2, np.log(weights / 2)])


def _log_density(z: Array) -> Array:
    return -0.5 * (z * z + np.log(2 * np.pi))


class Box(NamedTuple):
    ends: Array  # lower and upper, by coordinates, by rows
    rho: Array  # the correlations of the `PAIRS`, by rows

    def take(self, rows: Rows) -> Box:
        return Box(self.ends[..., rows], self.rho[:, rows])

    def corr(self, j: int, k: int) -> Array:
        return self.rho[PAIRS.index((min(j, k), max(j, k)))]

    def others(self, j: int) -> list[int]:
        return [k for k in range(self.ends.shape[1]) if k != j]

    def given(self, j: int, z: Array) -> Box:
        """The other sides, standardised, where coordinate j is z."""
        others = self.others(j)
        slopes = np.array([self.corr(j, k) for k in others])
        sds = np.sqrt((1 - slopes) * (1 + slopes))
        ends = (self.ends[:, others] - slopes * z) / sds
        if len(others) == 1:
            return Box(ends, slopes[:0])
        partial = (self.corr(*others) - slopes.prod(axis=0)) / sds.prod(axis=0)
        return Box(ends, partial.clip(-1 + 1e-15, 1 - 1e-15)[None])

    def precision(self) -> Array:
        """The inverse of the correlation matrix, with the rows last."""
        if len(self.rho) == 1:
            (a,), one = self.rho, np.ones(self.rho.shape[1])
            return np.array([[one, -a], [-a, one]]) / ((1 - a) * (1 + a))
        a, b, c = self.rho
        ab, bc, ac = a * b - c, b * c - a, a * c - b
        determinant = np.maximum((1 - a * a) * (1 - b * b) - ab * ab, 1e-30)
        cofactors = [[1 - b * b, bc, ab], [bc, 1 - c * c, ac], [ab, ac, 1 - a * a]]
        return np.array(cofactors) / determinant

    def _windows(self) -> tuple[Array, Array, Array]:
        """For each coordinate: the ends of the range that matters, and the nodes that it needs."""
        precision, peak = self.precision(), np.clip(0, *self.ends)
        curvature = np.einsum("jjn->jn", precision)
        for _ in range(200):  # coordinate descent to the box's densest point
            before = peak.copy()
            for j, line in enumerate(precision):
                best = peak[j] - (line * peak).sum(axis=0) / curvature[j]
                peak[j] = np.clip(best, *self.ends[:, j])
            if not np.any(np.abs(peak - before) * curvature > 0.01):
                break
        slope = np.abs((precision * peak).sum(axis=1))
        # From there the log of a margin falls at least as fast as a standard normal's.
        reach = 2 * DROP / (slope + np.sqrt(slope**2 + 2 * DROP))
        low, high = np.maximum(self.ends[0], peak - reach), np.minimum(self.ends[1], peak + reach)
        spread = (high - low) * np.sqrt(curvature)
        return low, high, 2.5 + 1.6 * spread + 2.5 * np.sqrt(spread + (high - low) * slope)

    def log_mass(self) -> Array:
        """Each row is integrated over the coordinate that needs the fewest nodes."""
        if not len(self.rho):
            low, high = self.ends[:, 0]
            larger = log_ndtr(np.minimum(high, -low))
            return larger + np.log(-np.expm1(log_ndtr(np.minimum(low, -high)) - larger))
        low, high, needs = self._windows()
        logs, easiest = np.empty(low.shape[1]), needs.argmin(axis=0)
        for j in np.unique(easiest):
            rows = np.flatnonzero(easiest == j)
            rule = np.searchsorted(NODES[:-1], np.nan_to_num(needs[j, rows]))
            first = (np.cumsum(NODES) - NODES)[rule]
            for cells in cell_blocks(NODES[rule]):
                at = rows[cells.owners]
                nodes, weights = _rules()[:, first[cells.owners] + cells.places]
                z = low[j, at] + nodes * (high[j, at] - low[j, at])
                terms = self.take(at).given(j, z).log_mass() + _log_density(z) + weights
                logs[at[cells.starts]] = cells.log_sum(Jet(terms)).value
            logs[rows] += np.log(high[j, rows] - low[j, rows])
        return logs

    def on_boundary(self, fixed: Sequence[int], log_total: Array) -> Array:
        """The mass's derivative in an end of each `fixed` coordinate, over exp(`log_total`).

        The coordinates are in rising order, and each has an axis for its two ends.
        """
        *sides, rows = np.indices((2,) * len(fixed) + log_total.shape)
        points = [self.ends[side, j, rows] for side, j in zip(sides, fixed, strict=True)]
        finite = ~np.any(np.abs(points) >= FAR, axis=0)
        box, logs = self.take(rows[finite]), -log_total[rows[finite]]
        cells = np.arange(logs.size)
        for side, j in zip(sides[::-1], fixed[::-1], strict=True):
            z = box.ends[side[finite], j, cells]
            logs = logs + _log_density(z)
            if box.others(j):
                kept = (box.corr(j, k) for k in fixed if k < j)
                logs = logs - 0.5 * sum(np.log((1 - rho) * (1 + rho)) for rho in kept)
                box = box.given(j, z)
        found = np.zeros(finite.shape)
        found[finite] = np.exp(logs + box.log_mass() if len(fixed) < 3 else logs)
        return found * np.prod(SIGNS[np.array(sides)], axis=0)


def _derivatives(box: Box, log_mass: Array) -> tuple[Array, Array]:
    """Of the mass, over the mass: in the three lower ends, the upper ends and the correlations.

    By Plackett's identity, one in a correlation is a mixed one in the ends of its pair.
    """
    size, precision, ends = log_mass.size, box.precision(), box.ends
    first, second = np.zeros((9, size)), np.zeros((9, 9, size))
    place = np.arange(6).reshape(2, 3).T  # of each coordinate's two ends
    corners = box.on_boundary((0, 1, 2), log_mass)
    points = np.broadcast_arrays(ends[:, 0, None, None], ends[:, 1, None], ends[:, 2])
    turns = -np.einsum("jkn,kefgn->jefgn", precision, points) * corners  # the corners' slopes
    turn = turns.sum(axis=(1, 2, 3))
    for j, own in enumerate(place):
        first[own] = box.on_boundary((j,), log_mass)
        second[own, own] = -ends[:, j] * first[own]
    for p, (j, k) in enumerate(PAIRS, 6):
        third, rho = 3 - j - k, box.corr(j, k)
        edges, var = box.on_boundary((j, k), log_mass), (1 - rho) * (1 + rho)
        across, x, y = corners.sum(axis=third), ends[:, j, None], ends[:, k]
        pull_j, pull_k = (rho * y - x) / var, (rho * x - y) / var
        lean_j, lean_k = precision[third, [j, k]] / precision[third, third]
        by_j, by_k = pull_j * edges + lean_j * across, pull_k * edges + lean_k * across
        first[p] = edges.sum(axis=(0, 1))
        second[place[j, :, None], place[k]] = edges
        second[place[k], place[j, :, None]] = edges
        second[place[j], place[j]] -= rho * edges.sum(axis=1)
        second[place[k], place[k]] -= rho * edges.sum(axis=0)
        second[place[j], p], second[place[k], p] = by_j.sum(axis=1), by_k.sum(axis=0)
        second[place[third], p] = corners.sum(axis=(j, k))
        second[p, p] = (edges * rho / var + pull_j * by_k).sum(axis=(0, 1)) + lean_j * turn[k]
    second[6, 7], second[6, 8], second[7, 8] = turn[[1, 0, 2]]  # by the coordinate in common
    return first, second


def log_normal_box(lows: Sequence[Jet], highs: Sequence[Jet], rhos: Sequence[Jet]) -> Jet:
    """The ends lie within `FAR` of 0, and `rhos` are the correlations 12, 23 and 13."""
    inputs = [*lows, *highs, *rhos]
    values = np.array(np.broadcast_arrays(*(jet.value for jet in inputs)))
    box = Box(values[:6].reshape(2, 3, -1), values[6:])
    logs = box.log_mass()
    if not any(jet.grad for jet in inputs):
        return Jet(logs)
    first, second = _derivatives(box, logs)
    pairs = itertools.combinations_with_replacement(range(9), 2)
    curvature = {(a, b): second[a, b] - first[a] * first[b] for a, b in pairs}
    return Jet.chain(logs, inputs, list(first), curvature)
