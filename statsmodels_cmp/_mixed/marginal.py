"""The distribution of one row with its random effects integrated out.

The effects reach the count part through one normal variable, so each integral is over one
dimension. All are trapezoid rules, which converge geometrically on these smooth integrands.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy.special import roots_hermitenorm

from .._numeric.jet import Jet, normalised, take_rows
from .._probability import CMP, COMtNB, Distribution, Mixture, Moments, ZeroInflated
from .._probability.base import INFINITY, ZERO, log_between
from .._typing import Array
from .._util import row_blocks
from ..families._base import Family, Predictors
from ..families._links import LINKS
from ..families._wrappers import InflatedFamily, WrappingFamily
from .effects import loading, loading_matrices, loadings_in

REACH = 8.5  # standard deviations, past which the normal density is below rounding
STEP = 0.6  # in standard deviations, and in a predictor whose link is smooth
BLOCK_ROWS = 512
NODES_OF_NU = 11


def _log_normal(z: Array) -> Array:
    return -0.5 * (z * z + np.log(2 * np.pi))


def _largest(*rates: Array) -> float:
    return max(float(np.fmax.reduce(np.abs(rate), initial=1.0)) for rate in rates)


def _even_grid(rate: float, beyond: float = 0.0) -> tuple[Array, Array]:
    """Nodes and log weights for a function of `rate` times z that peaks up to `beyond`."""
    step = STEP / rate
    z = np.arange(-REACH, REACH + beyond + step, step)[:, None]
    return z, _log_normal(z) + np.log(step)


@dataclasses.dataclass(frozen=True, eq=False)
class Marginal(Distribution):
    """`values` has the predictor or loading for each of `names`."""

    family: Family
    names: tuple[str, ...]
    values: tuple[Array, ...]

    @cached_property
    def eta(self) -> dict[str, Array]:
        return dict(zip(self.names, self.values, strict=True))

    @property
    def n_rows(self) -> int:
        return np.broadcast_shapes(*(values.shape for values in self.values))[0]

    @cached_property
    def _loadings(self) -> dict[str, Array]:
        return loading_matrices(self.eta, self.n_rows)

    @cached_property
    def _spreads(self) -> tuple[Array, Array, Array]:
        """The main predictor's deviation; and the zero part's, along with it and apart from it."""
        zero = np.zeros_like(next(iter(self._loadings.values())))
        main, infl = (self._loadings.get(name, zero) for name in ("main", "infl"))
        spread = np.linalg.norm(main, axis=1)
        along = (main * infl).sum(axis=1) / (spread + 1e-300)
        return spread, along, np.sqrt(np.maximum((infl * infl).sum(axis=1) - along**2, 0))

    def _zero_part(self, centre: Array, spread: Array) -> list[Jet]:
        """log p and log(1 - p), averaged over a normal predictor."""
        assert isinstance(self.family, InflatedFamily)
        link, totals = LINKS[self.family.link][0], [np.full(1, -np.inf)] * 2
        for z, weight in zip(*_even_grid(2 * _largest(spread)), strict=True):
            sides = link(Jet(centre + spread * z))
            totals = [np.logaddexp(t, s.value + weight) for t, s in zip(totals, sides, strict=True)]
        return [Jet(total) for total in totals]

    def _given(self, z: Array) -> Distribution:
        """The distribution of each cell, for nodes by rows of the standardised main effect."""
        spread, along, apart = self._spreads
        shape = np.broadcast_shapes(z.shape, spread.shape)
        shifts = {"main": spread * z} | ({"infl": along * z} if "infl" in self._loadings else {})
        eta = {name: self.eta[name] for name in self.family.predictors}
        for name, values in eta.items():
            if name in shifts or values.size > 1:
                eta[name] = np.broadcast_to(values + shifts.get(name, 0.0), shape).ravel()
        distribution = self.family.distribution({name: Jet(values) for name, values in eta.items()})
        if isinstance(distribution, ZeroInflated) and apart.any():
            # Unless the two parts' effects correlate, the zero part is the same at every node.
            centre = self.eta["infl"] + (along * z if along.any() else along)
            sides = (side.value for side in self._zero_part(centre, apart))
            cells = (Jet(np.broadcast_to(side, shape).ravel()) for side in sides)
            return ZeroInflated(distribution.count, *cells)
        return distribution

    def _in_blocks(self, function: Callable[..., Array], *vectors: Array) -> Array:
        n_rows = np.broadcast_shapes((self.n_rows,), *(vector.shape for vector in vectors))[0]
        parts = [
            function(self.take(rows), *(take_rows(vector, rows) for vector in vectors))
            for rows in row_blocks(n_rows, BLOCK_ROWS)
        ]
        return np.concatenate(parts, axis=-1)

    def _grid_about(self, counts: Array) -> tuple[Array, Array]:
        """Nodes that crowd where the mean passes `counts`, as closely as the distribution is
        narrow."""
        core, (spread, along, _) = self.family.core, self._spreads
        nu = self._core_distribution().nu if core.is_cmp or core.has_two_shapes else np.ones(1)
        level = np.clip(counts, 0, 1e300) + 0.5
        relative = np.clip(1 / np.sqrt(np.maximum(nu, 1) * level), 1e-12, 1)
        centre, above = (
            core.main_for(CMP.from_mean(m, nu)) for m in (level, level * (1 + relative))
        )
        width = np.maximum(above - centre, 1e-12)
        middle = (centre - self.eta["main"]) * spread / (spread**2 + width**2)
        coarse = 4 / _largest(along, spread / 2)
        fine = np.minimum(width / np.hypot(spread, width), coarse) / coarse
        # z = middle + coarse * asinh(fine * sinh(t)), whose spacing grows from fine to coarse.
        middle = np.clip(middle, -40, 40)
        ends = (np.minimum(middle, 0) - REACH, np.maximum(middle, 0) + REACH)
        first, last = (np.arcsinh(np.sinh((end - middle) / coarse) / fine) for end in ends)
        count = int(min(_largest(last - first) / 0.12, 5000)) + 1
        t = first + (last - first) * np.linspace(0, 1, count + 1)[:, None]
        z = middle + coarse * np.arcsinh(fine * np.sinh(t))
        spacing = (
            coarse * fine * np.cosh(t) / np.hypot(1, fine * np.sinh(t)) * (last - first) / count
        )
        return z, _log_normal(z) + np.log(spacing)

    def _core_distribution(self) -> CMP | COMtNB:
        distribution = self.family.core.distribution(
            {name: Jet(values) for name, values in self.eta.items()}
        )
        assert isinstance(distribution, CMP | COMtNB)
        return distribution

    def _integrate(self, counts: Array, event: Callable[[Array], tuple[Array, Array]]) -> Array:
        """The log-probability of an event whose one edge is at `counts`."""

        def block(part: Marginal, edges: Array) -> Array:
            z, weights = part._grid_about(edges)
            cells = part._given(z).log_prob(*event(np.broadcast_to(edges, z.shape).ravel())).value
            cells = np.where(
                np.isnan(cells).reshape(z.shape) & (np.abs(z) > 5), -np.inf, cells.reshape(z.shape)
            )
            return np.minimum(normalised(cells + weights)[0], 0.0)

        with np.errstate(all="ignore"):
            return self._in_blocks(block, counts)

    def _log_up_to(self, counts: Array) -> Array:
        return self._integrate(counts, lambda edges: (ZERO, edges))

    def _log_above(self, counts: Array) -> Array:
        return self._integrate(counts, lambda edges: (np.floor(edges) + 1, INFINITY))

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        if lower is upper:
            return Jet(self._integrate(lower, lambda edges: (edges, edges)))
        if lower.size == 1 and lower[0] <= 0:
            return Jet(self._log_up_to(upper))
        if upper.size == 1 and upper[0] == np.inf:
            return Jet(self._log_above(np.ceil(lower) - 1))
        return Jet(log_between(self._log_up_to, self._log_above, lower, upper))

    def _ends_of_window(self) -> tuple[Array, Array]:
        """The tail is as long as a lognormal's, and the scores that use this sum its squares."""
        return self.quantile(np.array([1e-16])), self.quantile(np.array([1e-8]), upper=True)

    def _averaged(self, order: int) -> Array:
        """The mean alone or, with order 4, all the moments."""
        spread, along, _ = self._spreads
        if self.family.core.name == "cmp" and not self.family.core.is_poisson:
            spread = spread / np.minimum(self._core_distribution().nu, 1)  # of the log mean
        growth = min(_largest(spread), 30)
        z, log_weights = _even_grid(2 * max(growth, _largest(along)), order * growth)
        distribution, weights, shape = self._given(z), np.exp(log_weights), (z.size, self.n_rows)
        if order == 1:
            return (weights * distribution.mean().reshape(shape)).sum(axis=0)
        cells = Moments(
            *(moment.reshape(shape) for moment in np.broadcast_arrays(*distribution.moments()))
        )
        mean = (weights * cells.mean).sum(axis=0)
        return np.array([mean, *((weights * m).sum(axis=0) for m in cells.about(mean)[1:])])

    def mean(self) -> Array:
        if self.family is self.family.core and self.family.core.models_mean:
            return np.exp(self.eta["main"] + self._spreads[0] ** 2 / 2)
        return self._in_blocks(lambda part: part._averaged(1))

    def moments(self) -> Moments:
        return Moments(*self._in_blocks(lambda part: part._averaged(4)))

    def support(self) -> tuple[Array, Array]:
        lower, upper = self.family.limits
        return np.full(1, max(lower, 0.0)), np.full(1, 1.0 * upper)

    def core(self) -> Distribution:
        return dataclasses.replace(self, family=self.family.core)

    @property
    def log_count(self) -> Jet:
        return self._zero_part(self.eta["infl"], np.hypot(*self._spreads[1:]))[1]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.draw_in_groups(np.arange(size), rng)

    def draw_in_groups(self, codes: Array, rng: np.random.Generator) -> Array:
        """Rows with one code share their effects."""
        size = next(iter(self._loadings.values())).shape[1]
        return self.draw_given(rng.standard_normal((codes.max() + 1, size))[codes], rng)

    def draw_given(self, z: Array, rng: np.random.Generator) -> Array:
        eta = given_effects(self.eta, z)
        return self.family.distribution({name: Jet(eta[name]) for name in eta}).draw(len(z), rng)


@dataclasses.dataclass(frozen=True, eq=False)
class MarginalOverNu(Marginal):
    """With effects on log nu as well, which are independent of the others."""

    @cached_property
    def _mixture(self) -> Mixture:
        if not self.family.core.models_mean:
            raise ValueError(
                f"in family {self.family.core.name!r} an unknown effect on nu gives the counts no "
                "finite mean; predict at fitted levels or with effects='zero', or fit 'mcmp1'"
            )
        spread = np.linalg.norm(self._loadings["nu"], axis=1)
        nodes, weights = roots_hermitenorm(NODES_OF_NU)
        tables = (self.eta | {"nu": self.eta["nu"] + z * spread} for z in nodes)
        parts = (Marginal(self.family, self.names, tuple(eta.values())) for eta in tables)
        return Mixture(tuple(parts), tuple(map(Jet.constant, np.log(weights / weights.sum()))))

    def log_prob(self, lower: Array, upper: Array) -> Jet:
        return self._mixture.log_prob(lower, upper)

    def mean(self) -> Array:
        return self._mixture.mean()

    def moments(self) -> Moments:
        return self._mixture.moments()


def given_effects(
    eta: Mapping[str, Array], z: Array | None, spreads: Array | None = None
) -> dict[str, Array]:
    """The predictors with each row's z filled in. A row where z is NaN keeps its loadings.

    `spreads` are the standard deviations that z has instead, about those values or about zero.
    """
    eta = dict(eta)
    for name, (predictor, k) in loadings_in(eta).items():
        if z is not None:
            known = ~np.isnan(z[:, k])
            eta[predictor] = eta[predictor] + np.where(
                known & (z[:, k] != 0), eta[name] * z[:, k], 0
            )
        if spreads is not None:
            eta[name] = np.where(spreads[:, k] > 0, eta[name] * spreads[:, k], 0.0)
        elif z is not None:
            eta[name] = np.where(known, 0.0, eta[name])
    return eta


def widened(eta: Mapping[str, Array], spread: Array) -> dict[str, Array]:
    """With one more independent effect on the main predictor."""
    size = 1 + max(k for _, k in loadings_in(eta).values())
    return {**eta, loading("main", size): spread}


@dataclasses.dataclass(frozen=True)
class MarginalFamily(WrappingFamily):
    """`count`, averaged over whatever loadings stand among the predictors."""

    def distribution(self, eta: Predictors) -> Distribution:
        moved = {p for name, (p, _) in loadings_in(eta).items() if eta[name].value.any()}
        if not moved:
            return self.count.distribution(eta)
        kind = MarginalOverNu if "nu" in moved else Marginal
        return kind(self.count, tuple(eta), tuple(jet.value for jet in eta.values()))
