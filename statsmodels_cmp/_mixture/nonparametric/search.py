"""The constrained Newton method (Wang 2007; Chee 2015): add atoms, reweigh, drop, and repeat."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings

import numpy as np
from scipy import linalg, optimize

from ..._typing import Array
from .components import CMPComponents, Components
from .criteria import CRITERIA, Criterion

# Bounds on the gradient, relative to the criterion's scale: the aim, and what counts as converged
# where rounding stops the descent first.
TOLERANCE = 2e-13
ROUGH_TOLERANCE = 1e-8
MAX_ITERATIONS = 200
MAX_ATOMS = 2000
LEAST_WEIGHT = 1e-12  # of the rarest count's share
SPECK = 1e-7  # of the same
ZOOM = np.linspace(0, 1, 17)


@dataclasses.dataclass(frozen=True)
class Solution:
    """The criterion lies at most -`certificate` above its least value."""

    state: Criterion
    certificate: float
    history: list[float]

    @property
    def converged(self) -> bool:
        return bool(self.certificate >= -ROUGH_TOLERANCE * self.state.scale)


def local_minima(state: Criterion, grid: Array) -> tuple[Array, Array]:
    """The places and depths of the dips of the gradient, the ends of the grid among them."""
    values = state.gradient(grid)
    padded = np.r_[values[1], values, values[-2]]
    sides = np.sort([padded[:-2], padded[2:]], axis=0)
    # A dip can reach zero between grid points only if it is steep beside its height.
    is_dip = (values <= sides[0]) & (values < sides[1]) & (2 * values < sides[1])
    at = np.union1d(np.flatnonzero(is_dip), [values.argmin()])
    low, high = grid[np.maximum(at - 1, 0)], grid[np.minimum(at + 1, grid.size - 1)]
    places, depths, whole = grid[at], values[at], state.family.whole
    for _ in range(20 if whole else 6):
        # Refine a dip only while its walls matter beside its depth.
        rows = np.flatnonzero(high - low > 2 * whole)
        if not rows.size:
            break
        trials = low[rows, None] + (high - low)[rows, None] * ZOOM
        trials = np.rint(trials) if whole else trials
        found = state.gradient(trials.ravel()).reshape(trials.shape)
        best, each = found.argmin(axis=1), np.arange(rows.size)
        better = found[each, best] < depths[rows]
        places[rows] = np.where(better, trials[each, best], places[rows])
        depths[rows] = np.minimum(depths[rows], found[each, best])
        walls = found[each[:, None], np.clip(best[:, None] + [-1, 1], 0, 16)].max(axis=1)
        matters = walls - depths[rows] > 1e-3 * (np.abs(depths[rows]) + TOLERANCE * state.scale)
        step = (high - low)[rows] / 16 * matters
        step = np.ceil(step) if whole else step
        low[rows] = np.maximum(places[rows] - step, low[rows])
        high[rows] = np.minimum(places[rows] + step, high[rows])
    return places, depths


def _deepest_between_atoms(state: Criterion, places: Array, depths: Array) -> Array:
    order = np.argsort(depths)
    return places[order[np.unique(np.searchsorted(state.places, places[order]), True)[1]]]


def _newton_weights(state: Criterion) -> Array:
    """The least point of the quadratic model on the simplex, by Dax's reduction to NNLS.

    Close atoms make the Hessian singular. A slight ridge about the present weights cures that,
    and leaves the optimum where it is.
    """
    gradient, hessian = state.quadratic()
    sizes = np.sqrt(np.diag(hessian)) + 1e-150
    for ridge in 10.0 ** np.arange(-14, 1):
        with contextlib.suppress(np.linalg.LinAlgError):
            root = np.linalg.cholesky(hessian / sizes / sizes[:, None] + ridge * np.eye(sizes.size))
            break
    pull = linalg.solve_triangular(root, gradient / sizes, lower=True, check_finite=False)
    root = root.T * sizes
    rows = (root - (root @ state.weights - pull)[:, None]) / np.sqrt(state.scale)
    rows = np.vstack([rows, np.ones(sizes.size)])
    norms, target = np.linalg.norm(rows, axis=0), np.r_[0 * sizes, 1.0]
    try:
        # scipy 1.12 to 1.14 warn of close atoms. The line search judges the step.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", linalg.LinAlgWarning)
            weights = optimize.nnls(rows / norms, target, maxiter=30 * sizes.size)[0] / norms
    except (RuntimeError, np.linalg.LinAlgError):
        return state.weights
    return weights / weights.sum()


def _reweighed(state: Criterion, new: Array) -> Criterion:
    """One descent step on the present atoms and the `new` ones."""
    places, origin = np.unique(np.append(state.places, new), return_inverse=True)
    if places.size > MAX_ATOMS:
        raise ValueError(
            f"the counts lie so far apart that the fit needs over {MAX_ATOMS:,} atoms; use "
            "family='mcmp1' with a small nu, which has wider components, or a FiniteMixture"
        )
    wider = state.moved(places, np.bincount(origin, np.append(state.weights, 0 * new)))
    step, level = _newton_weights(wider) - wider.weights, wider.value(wider.weights)
    for fraction in 0.5 ** np.arange(40):
        weights = wider.weights + fraction * step
        weights[weights < LEAST_WEIGHT * state.shares.min()] = 0.0
        weights /= weights.sum()
        # Newton's step overshoots in a likelihood, and can starve a rare count for good.
        fed = not isinstance(state, CRITERIA["ml"]) or np.all(weights @ wider.table > wider.pmf / 4)
        if fed and wider.value(weights) <= level + 1e-14 * (state.scale + abs(level)):
            return state.moved(places[weights > 0], weights[weights > 0])
    return state


def _descend(state: Criterion, grid: Array, maxiter: int) -> Solution:
    reach, history = state.family.reach(state.counts), []
    best, stalls = -np.inf, 0
    while True:
        history.append(state.value(state.weights))
        places, depths = local_minima(state, grid)
        certificate, bound = min(float(depths.min()), 0.0), -TOLERANCE * state.scale
        solution = Solution(state, certificate, history)
        stalls = stalls + 1 if solution.converged and certificate < 0.7 * best else 0
        if certificate >= bound or stalls == 3 or len(history) > maxiter:
            return solution
        best = max(best, certificate)
        # Far atoms are offered last: a speck of weight out there would distort the mean.
        while not np.any(depths[places <= reach] < max(1e-3 * certificate, 1e3 * bound)):
            if places[depths.argmin()] <= reach:
                break
            reach *= 2
        wanted = (depths < 0) & (places <= reach)
        new = places[wanted]
        if state.family.whole:
            new = _deepest_between_atoms(state, new, depths[wanted])
        state = _reweighed(state, new)


def _merged(solution: Solution, grid: Array) -> Solution:
    """An atom comes out as a close pair. Join such pairs, if the certificate then still holds."""
    state, family = solution.state, solution.state.family
    assert isinstance(family, CMPComponents)
    for _ in range(8):
        apart = np.diff(family.spacing(state.places), prepend=-np.inf) > 0.05
        if apart.all():
            break
        group = np.cumsum(apart) - 1
        weights = np.bincount(group, state.weights)
        state = state.moved(np.bincount(group, state.weights * state.places) / weights, weights)
        state = _reweighed(_reweighed(state, np.empty(0)), np.empty(0))
        places, depths = local_minima(state, grid)
        if depths.min() >= min(solution.certificate, -5 * TOLERANCE * state.scale):
            return Solution(state, min(float(depths.min()), 0.0), solution.history)
        state = _reweighed(state, places[(depths < 0) & (places <= family.reach(state.counts))])
    return solution


def _pruned(solution: Solution, grid: Array) -> Solution:
    """Drop the specks of weight that rounding leaves, if the certificate then still holds."""
    state = solution.state
    keep = state.weights > SPECK * state.shares.min()
    if keep.all():
        return solution
    state = state.moved(state.places[keep], state.weights[keep] / state.weights[keep].sum())
    state = _reweighed(_reweighed(state, np.empty(0)), np.empty(0))
    certificate = min(float(local_minima(state, grid)[1].min()), 0.0)
    if certificate >= min(solution.certificate, -5 * TOLERANCE * state.scale):
        return Solution(state, certificate, solution.history)
    return solution


def solve(
    method: str,
    family: Components,
    counts: Array,
    frequencies: Array,
    start: Criterion | None = None,
    maxiter: int = MAX_ITERATIONS,
) -> Solution:
    """Fit a frequency table. A `start` must make every count possible, and is left untidy."""
    counts, shares = counts[frequencies > 0], frequencies[frequencies > 0] / frequencies.sum()
    if start is None:
        places, nearest = np.unique(family.cover(counts), return_inverse=True)
        weights = np.bincount(nearest, shares)
    else:
        places, weights = start.places, start.weights
    with np.errstate(divide="ignore", under="ignore"):
        grid = family.grid(counts)
        solution = _descend(
            CRITERIA[method](family, counts, shares, places, weights), grid, maxiter
        )
        if start is not None or not solution.converged:
            return solution
        return _pruned(solution if family.whole else _merged(solution, grid), grid)
