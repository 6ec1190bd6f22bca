"""The families of components: where atoms may lie, their pmfs, and their overlaps.

The overlap of two atoms is the sum over all counts of the product of their pmfs. Both families
have it in closed form, so no computation runs over the counts that were not observed.
"""

from __future__ import annotations

import dataclasses
from typing import Protocol

import numpy as np
from scipy.special import gammaln, i0e, xlog1py

from ... import _zfun
from ..._probability import CMP, Distribution, Truncated
from ..._probability.base import ONE
from ..._probability.decreasing import DecreasingBeta, power_sums
from ..._typing import Array

NEAR_ZERO = 1e-100  # stands for a mean of 0, whose truncated distribution is only a limit


class Atoms(Protocol):
    """Components at given places, with what their pmfs need worked out once."""

    places: Array

    def pmf(self, counts: Array) -> Array:
        """Atoms by counts, which ascend."""

    def expect(self, counts: Array, values: Array) -> Array:
        """pmf(counts) @ values."""

    def overlap(self, other: Atoms) -> Array:
        """These atoms by the other ones."""


@dataclasses.dataclass(frozen=True)
class CMPComponents:
    """CMP distributions with one nu, seen from `lower` on. An atom is the mean before
    truncation."""

    nu: float
    lower: float
    whole = False

    def distribution(self, place: float) -> Distribution:
        if not self.lower:
            return CMP.from_mean(place * ONE, self.nu * ONE)
        mean = max(place, NEAR_ZERO) * ONE
        return Truncated(CMP.from_mean(mean, self.nu * ONE), self.lower, np.inf)

    def at(self, places: Array) -> CMPAtoms:
        return CMPAtoms(self, places)

    def spacing(self, places: Array) -> Array:
        """Each place, in units of about a component's standard deviation."""
        return 2 * np.sqrt(places * max(self.nu, 1))

    def grid(self, counts: Array) -> Array:
        """Five places to a standard deviation near the counts, and a few far from them."""
        unit = 5 * self.spacing(ONE)
        near = np.maximum(np.add.outer(np.append(counts, self.lower), np.arange(-2, 3)), 0)
        reach = int(40 / np.sqrt(min(self.nu, 1)))
        steps = np.add.outer(np.unique(np.rint(unit * np.sqrt(near))), np.arange(-reach, reach + 1))
        places = (np.unique(np.maximum(steps, 0)) / unit) ** 2
        low = np.geomspace(1e-3, 1, 12) * min(1 / unit[0] ** 2, 1), self.lower * np.arange(40) / 40
        return np.unique(np.concatenate([places, *low, places[-1] * 2.0 ** np.arange(1, 12)]))

    def reach(self, counts: Array) -> float:
        return float((np.sqrt(counts[-1] + 2) + 4 / np.sqrt(self.nu)) ** 2)

    def cover(self, counts: Array) -> Array:
        """For each count a place that makes it likely, shared with its neighbours."""
        unit = self.spacing(ONE) / 2
        return (np.ceil(unit * np.sqrt(counts)) / unit) ** 2


POISSON = CMPComponents(1.0, 0.0)


class CMPAtoms:
    """A CMP pmf is a Poisson pmf to the power nu, rescaled. So the product of two is a third."""

    def __init__(self, family: CMPComponents, places: Array) -> None:
        self.family, self.places = family, places
        means, nu = np.maximum(places, NEAR_ZERO), family.nu
        log_rate = np.log(means) if nu == 1 else CMP.from_mean(means, nu * ONE).log_rate()
        self.log_centre = log_rate / nu
        self.log_scale = np.zeros(places.size)
        if nu != 1 or family.lower:
            mode, height = self._peak(self.log_centre, nu)
            self.log_scale = height - self._log_power(self.log_centre, mode)

    def _peak(self, log_centre: Array, nu: float) -> tuple[Array, Array]:
        """The mode and its log-probability."""
        mode = np.maximum(np.floor(np.exp(log_centre)), self.family.lower)
        distribution = CMP.from_log_rate(nu * log_centre, nu * ONE)
        return mode, distribution.log_prob_within(mode, mode, self.family.lower, np.inf).value

    def _log_power(self, log_centre: Array, counts: Array) -> Array:
        return self.family.nu * _zfun.poisson_log_pmf(log_centre, np.exp(log_centre), counts)

    def _log_cells(self, which: Array, counts: Array) -> Array:
        return self.log_scale[which] + self._log_power(self.log_centre[which], counts)

    def _band(self, counts: Array) -> tuple[Array, Array, Array]:
        """The cells of the table that are above about exp(-70): atoms, counts and probabilities."""
        middle, nu = np.sqrt(np.maximum(self.places, self.family.lower)), self.family.nu
        reach = np.sqrt(70 / nu) + 1
        first = np.searchsorted(counts, np.maximum(middle - reach, 0) ** 2)
        widths = np.searchsorted(counts, (middle + reach) ** 2) - first
        i = np.repeat(np.arange(middle.size), widths)
        j = np.arange(i.size) - (np.cumsum(widths) - widths - first)[i]
        return i, j, np.exp(self._log_cells(i, counts[j]))

    def pmf(self, counts: Array) -> Array:
        table, (i, j, cells) = np.zeros((self.places.size, counts.size)), self._band(counts)
        table[i, j] = cells
        return table

    def expect(self, counts: Array, values: Array) -> Array:
        i, j, cells = self._band(counts)
        return np.bincount(i, cells * values[j], self.places.size)

    def overlap(self, other: Atoms) -> Array:
        assert isinstance(other, CMPAtoms)
        roots = np.exp(self.log_centre / 2)[:, None] - np.exp(other.log_centre / 2)
        # Further apart, the overlap is below exp(-50).
        i, j = np.nonzero(np.abs(roots) < np.sqrt(50 / self.family.nu + 50 + self.family.lower))
        table = np.zeros(roots.shape)
        if self.family == POISSON:
            product = np.exp((self.log_centre[i] + other.log_centre[j]) / 2)
            table[i, j] = i0e(2 * product) * np.exp(-(roots[i, j] ** 2))
        elif i.size:
            middle = (self.log_centre[i] + other.log_centre[j]) / 2
            mode, height = self._peak(middle, 2 * self.family.nu)
            table[i, j] = np.exp(self._log_cells(i, mode) + other._log_cells(j, mode) - height)
        return table


@dataclasses.dataclass(frozen=True)
class BetaComponents:
    """Decreasing beta distributions of order k from `lower`. An atom is the first count past the
    support."""

    k: int
    lower: float
    whole = True

    def distribution(self, place: float) -> Distribution:
        return DecreasingBeta(place * ONE, self.k, self.lower)

    def at(self, places: Array) -> BetaAtoms:
        return BetaAtoms(self, places)

    def grid(self, counts: Array) -> Array:
        """Every small place, those where a count enters the support, and a geometric ladder."""
        reach = self.reach(counts) - self.lower
        ladder = 1.03 ** np.arange(np.log(reach) / np.log(1.03)), reach * 2.0 ** np.arange(50)
        entries = np.add.outer(counts, np.arange(1, 3)).ravel()
        return np.unique(np.append(self.lower + np.rint(np.concatenate(ladder)), entries))

    def reach(self, counts: Array) -> float:
        return float(self.lower + 2 * self.k * (counts[-1] - self.lower + 1))

    def cover(self, counts: Array) -> Array:
        sizes = 1 + (counts - self.lower) * (self.k + 1) / 2
        return self.lower + 2 ** np.ceil(np.log2(sizes))


class BetaAtoms:
    def __init__(self, family: BetaComponents, places: Array) -> None:
        self.family, self.places, self.sizes = family, places, places - family.lower
        self.sums = power_sums(self.sizes, family.k - 1, 2 * family.k - 2)

    def pmf(self, counts: Array) -> Array:
        passed = (counts - self.family.lower) / self.sizes[:, None]
        inside = passed < 1
        return np.exp((self.family.k - 1) * np.log1p(-passed * inside)) * inside / self.sums[:, :1]

    def expect(self, counts: Array, values: Array) -> Array:
        return self.pmf(counts) @ values

    def overlap(self, other: Atoms) -> Array:
        """Expand the longer pmf in powers of the shorter: the coefficients are binomial."""
        assert isinstance(other, BetaAtoms)
        mine, theirs, j = self.sizes[:, None], other.sizes, np.arange(self.family.k)
        ratio = (np.minimum(mine, theirs) / np.maximum(mine, theirs))[..., None]
        logs = j * np.log(ratio) + j[::-1] * np.maximum(xlog1py(1, -ratio), -1e3)
        logs += gammaln(j.size) - gammaln(j + 1) - gammaln(j.size - j)
        shorter = np.where((mine < theirs)[..., None], self.sums[:, None], other.sums)
        total = np.einsum("stj,stj->st", np.exp(logs), shorter)
        return total / (self.sums[:, :1] * other.sums[:, 0])


Components = CMPComponents | BetaComponents
