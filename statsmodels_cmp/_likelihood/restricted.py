"""The restricted likelihood, as an objective for the same solver.

The objective is the likelihood plus an adjustment that depends on the dispersion parameters
alone, because it is taken where the fixed effects are best for them. So its maximum has the
restricted estimate of the dispersion, and the maximum-likelihood fixed effects given that.
"""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._numeric.linalg import solve_definite
from .._numeric.newton import maximize
from .._numeric.problem import Point
from .._typing import Array, Rows
from .adjustment import Adjustment
from .fixed_effects import column_space, informative_rows, is_fixed_effect
from .likelihood import Likelihood
from .objective import Coordinates, Objective

CURVATURE_STEP = 2e-3
CURVATURE_RANGE = 0.02  # the adjustment's Hessian is small and smooth, so it serves this far
SERIES_RANGE = 2e-3  # and its series this far, with an error of 1e-6 of its size in the slope
SETTLED = 2e-5  # the fixed effects must be this near to their best for a series to be kept
NEGLIGIBLE = 1e-2  # coefficients per unit of information; that Hessian then moves no error by 0.1%
FAINT = 4.0  # an information that gives log nu a standard error of a half


class Slopes(NamedTuple):
    """The adjustment at `x`, and its slope along the path of the best fixed effects.

    Each dispersion parameter has its `information`, and the `scale` on which the adjustment bends.
    """

    value: float
    slopes: Array
    x: Array
    tangents: Array
    information: Array
    scale: Array


class Expansion(NamedTuple):
    """The adjustment's series in the dispersion parameters, about `place`."""

    value: float
    slopes: Array
    curvature: Array
    place: Array
    scale: Array

    def distance(self, place: Array) -> float:
        return float(np.abs((place - self.place) / self.scale).max(initial=0))

    def moved_to(self, place: Array) -> Expansion:
        step = place - self.place
        slopes = self.slopes + self.curvature @ step
        value = self.value + step @ (self.slopes + slopes) / 2
        return self._replace(value=value, slopes=slopes, place=place)


@dataclasses.dataclass
class Memory:
    """What an objective has computed, and may use again: `plain` is the likelihood's maximum."""

    plain: Point | None = None
    last: Point | None = None
    exact: Expansion | None = None
    curved: Expansion | None = None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class RestrictedObjective(Objective):
    """`rows` are the informative ones.

    One Newton step finds the best fixed effects, with an error that vanishes at the maximum. Where
    that is too rough a guide, a `thorough` objective finds them in full.
    """

    thorough: bool = False
    kind: type[Adjustment]
    rows: Array

    @property
    def is_plain(self) -> bool:
        return False

    @cached_property
    def _basis(self) -> Array:
        return np.eye(self.likelihood.size) if self.basis is None else self.basis

    def _split(self, predictors: list[str]) -> tuple[Array, Array, Array]:
        """Directions that move these predictors; that do not; and how wholly the first do."""
        chosen = np.zeros(self.likelihood.size, dtype=bool)
        for name in predictors:
            chosen[self.likelihood.slices[name]] = True
        if self.basis is None:
            return self._basis[:, chosen], self._basis[:, ~chosen], np.ones(1)
        shares, directions = np.linalg.eigh(self.basis[chosen].T @ self.basis[chosen])
        moves = shares > 1e-10
        return directions[:, moves], directions[:, ~moves], shares[moves]

    @cached_property
    def directions(self) -> tuple[Array, Array]:
        """Those of the fixed effects, and those of the dispersion."""
        family = self.likelihood.family
        fixed, dispersed, shares = self._split(
            [name for name in self.likelihood.terms if is_fixed_effect(family, name)]
        )
        if np.any(shares < 1 - 1e-8):
            raise ValueError(
                "with reml=True a constraint cannot tie a coefficient to the dispersion; "
                "constrain them separately, or leave out reml"
            )
        return fixed, dispersed

    @cached_property
    def _main(self) -> tuple[Likelihood, Array, Array]:
        """The informative rows, the main directions that they estimate, and those as columns."""
        whole, directions = self.likelihood, self._split(["main"])[0]
        rows: Rows = slice(None) if self.rows.all() else self.rows
        family = whole.family.counted_above_zero or whole.family
        part = whole.take(rows).replace(family=family)
        matrix = part.terms["main"].matrix
        columns = np.ones((part.n_rows, 1)) if matrix is None else matrix
        if self.basis is not None:
            columns = columns @ self.basis[whole.slices["main"]] @ directions
        if not isinstance(rows, slice) and columns.size:
            penalties = self._penalty_roots(directions)
            is_free = ~penalties.any(axis=0)
            seen = linalg.block_diag(column_space(columns[:, is_free])[0], np.eye((~is_free).sum()))
            seen = seen[np.argsort(np.argsort(~is_free, kind="stable"))]
            directions, columns = directions @ seen, columns @ seen
        return part, directions, columns

    def _penalty_roots(self, directions: Array) -> Array:
        if self.penalty is None:
            return np.zeros((0, directions.shape[1]))
        roots = self.penalty[0] @ self._basis @ directions
        return np.where(
            np.abs(roots) > 1e-12 * np.abs(self.penalty[0]).max(axis=1)[:, None], roots, 0
        )

    @cached_property
    def adjustment(self) -> Adjustment:
        part, directions, columns = self._main
        roots = self._penalty_roots(directions)
        return self.kind(part, columns, roots.T @ roots)

    def _adjusted(self, plain: Point) -> Slopes:
        fixed, dispersed = self.directions
        if self.thorough and fixed.size:
            origin = self.coefficients(plain.x)
            inner = Objective(self.likelihood, self._basis @ fixed, origin, self.penalty)
            best = maximize(inner, np.zeros(fixed.shape[1]), 30).point.x
            plain = Objective.point(self, plain.x + fixed @ best)
        bend = fixed.T @ plain.hessian
        # The ridge holds still the coefficients that run to infinity.
        information = 1e-9 * self.unit * np.eye(fixed.shape[1]) - bend @ fixed
        pulls = np.column_stack([plain.gradient @ fixed, bend @ dispersed])
        steps, failed = solve_definite(information, pulls) if fixed.size else (pulls, False)
        if failed:
            curvatures, axes = np.linalg.eigh(information)
            steps = axes @ (axes.T @ pulls / (np.abs(curvatures) + 1e-7 * self.unit)[:, None])
        tangents = dispersed + fixed @ steps[:, 1:]
        own = -np.diag(tangents.T @ plain.hessian @ tangents)
        # That is 1 for a log nu, but a standard deviation may be tiny and still well measured.
        scale = np.sqrt(self.adjustment.n_units / np.maximum(own, self.adjustment.n_units))
        x = plain.x + fixed @ steps[:, 0]
        return Slopes(*self._along(x, tangents, scale), x, tangents, own, scale)

    def _along(self, x: Array, tangents: Array, scale: Array) -> tuple[float, Array]:
        directions = self._basis @ tangents * scale
        value, slopes = self.adjustment.derivatives(self.coefficients(x), directions)
        return value, slopes / scale

    @cached_property
    def _memory(self) -> Memory:
        return Memory()

    def _plain(self, x: Array) -> Point:
        known = self._memory.plain
        return known if known is not None and known.x is x else super().point(x)

    def _curvature(self, plain: Point, here: Slopes) -> Array:
        """The adjustment's Hessian, by differences of its slopes where it matters."""
        memory, place = self._memory, plain.x @ self.directions[1]
        if memory.curved and memory.curved.distance(place) < CURVATURE_RANGE:
            return memory.curved.curvature
        size, information = place.size, (here.information * here.scale**2).min(initial=np.inf)
        n_effects = self.adjustment.columns.shape[1] + self.adjustment.n_absorbed
        crowding = n_effects / max(information, 1e-300)
        is_clear = information > FAINT * self.unit
        is_far = plain is memory.plain and np.any(
            np.abs(here.slopes) > CURVATURE_RANGE * here.scale * here.information
        )
        if (is_clear and is_far) or crowding < NEGLIGIBLE:
            return np.zeros((size, size))
        lengths = CURVATURE_STEP * here.scale
        steps = (here.tangents * lengths).T
        # In the mean form the path is nearly straight, unless the dispersion reweights few rows.
        is_straight = is_clear and (size == 1 or crowding < 10 * NEGLIGIBLE)
        if is_straight and self.adjustment.likelihood.family.has_mean_score:
            ahead = [self._along(here.x + step, here.tangents, here.scale)[1] for step in steps]
        else:
            ahead = [self._adjusted(Objective.point(self, plain.x + step)).slopes for step in steps]
        change = (np.reshape(ahead, (size, size)) - here.slopes) / lengths[:, None]
        curvature = (change + change.T) / 2
        if np.isfinite(curvature).all():
            memory.curved = Expansion(here.value, here.slopes, curvature, place, here.scale)
        return curvature

    def _expansion(self, plain: Point, with_curvature: bool) -> Expansion:
        """The adjustment about this point. Very near to an earlier one, its series serves."""
        memory, place = self._memory, plain.x @ self.directions[1]
        if memory.exact and memory.exact.distance(place) < SERIES_RANGE:
            return memory.exact.moved_to(place)
        found, size = self._adjusted(plain), place.size
        is_wanted = with_curvature and np.isfinite(found.value)
        curvature = self._curvature(plain, found) if is_wanted else np.zeros((size, size))
        expansion = Expansion(found.value, found.slopes, curvature, place, found.scale)
        if is_wanted and not self.thorough and np.all(np.abs(found.x - plain.x) < SETTLED):
            memory.exact = expansion
        return expansion

    def _point(self, x: Array, with_curvature: bool) -> Point:
        plain, dispersed = self._plain(x), self.directions[1]
        if not plain.is_finite:
            return plain
        value, slopes, curvature, _, _ = self._expansion(plain, with_curvature)
        self._memory.last = plain
        hessian = plain.hessian + dispersed @ curvature @ dispersed.T
        return Point(x, plain.value + value, plain.gradient + dispersed @ slopes, hessian)

    def log_likelihood(self, point: Point) -> float:
        last = self._memory.last
        return super().log_likelihood(
            last if last and last.x is point.x else Objective.point(self, point.x)
        )

    def value(self, x: Array) -> float:
        return self._point(x, with_curvature=False).value

    def gradient(self, x: Array) -> tuple[float, Array]:
        point = self._point(x, with_curvature=False)
        return point.value, point.gradient

    def point(self, x: Array) -> Point:
        return self._point(x, with_curvature=True)

    def residual_df(self, n_observations: float) -> float:
        """The informative observations, less the main coefficients that have no penalty."""
        size = int((~self.adjustment.precision.any(axis=0)).sum()) + self.adjustment.n_absorbed
        if n_observations <= size and self.directions[1].size:
            raise ValueError(
                f"reml=True leaves no degrees of freedom for the dispersion: {n_observations:g} "
                f"informative observations fix {size} coefficients; use fewer terms, or hold nu"
            )
        return n_observations - size

    def covariance_slopes(self, coordinates: Coordinates, x: Array, covariance: Array) -> Array:
        """The main coefficients' covariance, and then its change for one standard error in each
        of some independent combinations of the dispersion parameters."""
        tangents = self._adjusted(Objective.point(self, x)).tangents
        dispersed, to_params = self.directions[1], coordinates.to_params @ self._main[1]
        back = dispersed.T @ coordinates.from_params
        variances, axes = np.linalg.eigh(back @ covariance @ back.T)

        def at(step: Array | float) -> Array:
            information = self.adjustment.information(self.coefficients(x + step))
            return to_params @ np.linalg.solve(information, to_params.T)

        steps = 1e-3 * tangents @ axes * np.sqrt(np.maximum(variances, 0))
        slopes = ((at(step) - at(-step)) / 2e-3 for step in steps.T)
        return np.array([at(0.0), *slopes])


def restricted(
    plain: Coordinates, kind: type[Adjustment], near: Point, at_boundary: bool
) -> Coordinates:
    """The same coordinates for the restricted likelihood, given a point near its maximum."""
    old = plain.objective
    rows = informative_rows(old.likelihood, old.coefficients(near.x) if at_boundary else None)
    objective = RestrictedObjective(
        old.likelihood, old.basis, old.origin, old.penalty, kind=kind, rows=rows
    )
    objective._memory.plain = near
    return dataclasses.replace(plain, objective=objective)
