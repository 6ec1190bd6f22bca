"""What INGARCH and GARMA share: a CMP count about a centre that follows the past."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import logsumexp
from statsmodels.tools.sm_exceptions import SpecificationWarning

from .. import _series, _zfun
from .._base.results.covariance import CovarianceOptions
from .._design.design import Design
from .._inference.advice import Advice
from .._likelihood.estimate import Estimate
from .._likelihood.scales import Scale, values_of
from .._numeric.jet import Jet, take_rows
from .._probability import CMP, Distribution
from .._probability.table import Pmf
from .._typing import Array
from .._util import check_integer
from ._lags import Lags, checked_order
from ._model import SeriesModel
from ._outlook import Ahead, Projection, State, averaged, span
from ._recursion import CENTRES, LEVELS, RESPONSES, Recursion, RecursionLikelihood, filtered

MOST_CELLS = 5 * 10**5  # of distinct centres by counts, in one step of a forecast
BIN = 0.1  # the width, in standard deviations of a count, within which further centres are pooled
GAP_PATHS = 40


class CentrePaths(Projection):
    """Each time's distribution is the average of those about the centres of simulated paths."""

    model: CentreModel

    @cached_property
    def _drawn(self) -> Sequence[Array]:
        """The counts, the log centres and log nu, each as paths by times."""
        is_known = self.steps == 1 and not any(len(s.get("pending", ())) for _, s in self.runs)
        shape, rng, found = (1 if is_known else self.n_each, self.steps), self.generator(), []
        for eta, state in self.runs:
            log_nu = np.broadcast_to(eta.get("nu", 0.0), shape)
            found.append([*self.model._drawn(eta, state, shape, rng), log_nu])
        return [np.vstack(parts) for parts in zip(*found, strict=True)]

    def _about(self, log_centres: Array, log_nu: Array) -> Distribution:
        log_nu = log_nu if np.ptp(log_nu) else log_nu.ravel()[:1]
        eta = {"main": Jet(log_centres.ravel()), "nu": Jet(log_nu.ravel())}
        return self.model._family.count.distribution(eta)

    def _means(self) -> Array:
        _, log_centres, log_nu = self._drawn
        if self.model._family.core.models_mean:
            return np.exp(log_centres).mean(axis=0)
        return self._about(log_centres, log_nu).mean().reshape(log_centres.shape).mean(axis=0)

    def _pmf(self, log_centres: Array, log_nu: Array) -> Pmf:
        def pooled(key: Array) -> tuple[Distribution, Array]:
            _, place, sizes = np.unique(key, return_inverse=True, return_counts=True)
            centres, logs = (np.bincount(place, v) / sizes for v in (np.exp(log_centres), log_nu))
            return self._about(np.log(centres), logs), sizes / sizes.sum()

        ends = [log_centres.argmin(), log_centres.argmax(), log_nu.argmin()]
        extremes = self._about(log_centres[ends], log_nu[ends])
        key = log_centres + 1j * log_nu
        if np.unique(key).size * span(extremes).size > MOST_CELLS:
            assert isinstance(extremes, CMP)
            roots, nu = np.exp(log_centres / 2), extremes.nu[-1] * np.exp(log_nu - log_nu.min())
            stabilised = 2 * roots * np.sqrt(nu) + 2 * np.arcsinh(roots)
            key = np.rint(stabilised / BIN) + 1j * np.rint(log_nu / BIN)
        return averaged(*pooled(key))

    def _pmfs(self) -> list[Pmf]:
        _, log_centres, log_nu = self._drawn
        return list(map(self._pmf, log_centres.T, log_nu.T))

    def log_pmf(self, counts: Array) -> Array:
        _, log_centres, log_nu = self._drawn
        logs = self._about(log_centres, log_nu).log_pmf(np.tile(counts, len(log_centres)))
        return logsumexp(logs.reshape(log_centres.shape), axis=0) - np.log(len(log_centres))

    def paths(self) -> Array:
        return self._drawn[0]


class CentreModel(SeriesModel):
    """Its predictors are per unit of exposure, and have the "offset" beside them.

    A state has the `past` that the recursion reads. If counts are missing there, it is the past
    before those, and the times since are `pending`.
    """

    _likelihood_class = RecursionLikelihood
    _projection_class = CentrePaths
    _is_conditional = True
    _family: Recursion

    def _order_and_start(self) -> tuple[tuple[Lags, Lags], int]:
        order, held = checked_order(self._options["order"]), self._options.get("hold_back")
        longest = max((0, *order[0], *order[1]))
        if held is not None and check_integer("hold_back", held, 0) < longest:
            raise ValueError(f"hold_back must be at least the longest lag, {longest}, not {held}")
        return order, longest if held is None else int(held)

    def _lag_positions(self) -> list[Array]:
        """Those of the parameters of each part of the order."""
        positions = self._layout.slots["main"].positions.size + np.arange(len(self._family.lagged))
        return np.split(positions, [len(self._family.order[0])])

    def _scales(self) -> list[Scale]:
        return self._family.scales(*self._lag_positions())

    def _lag_weighted(self, free: Array) -> Array:
        return values_of(self._family.weighted(free, self._layout.slots["main"].positions.size))

    def _ahead(self, design: Design, free: Array) -> Ahead:
        eta, offset = dict(super()._ahead(design, self._lag_weighted(free))), design.offset("main")
        eta["offset"] = np.zeros(1) if offset is None else offset
        return eta | {"main": eta["main"] - eta["offset"]}

    def _course(self, free: Array) -> Array:
        likelihood = self._likelihood()
        return likelihood.course(likelihood.split(self._lag_weighted(free)))

    def _distribution_about(self, centres: Array, eta: Ahead) -> Distribution:
        return self._family.distribution({n: Jet(v) for n, v in {**eta, "centre": centres}.items()})

    def _step_distribution(self, free: Array) -> Distribution:
        (levels, centres, _), start = self._course(free), self._family.start
        centres[:start] = self._family.opening(levels[:start])
        return self._distribution_about(centres, self._ahead(self._design, free))

    def _times(self, eta: Ahead, earlier_levels: Array, counts: Array) -> Array:
        """What the kernel needs to draw the `counts` that are NaN."""
        family, distribution = self._family, self._distribution_about(np.ones(1), eta)
        assert isinstance(distribution, CMP)
        levels = np.append(earlier_levels, np.broadcast_to(family.levels(eta["main"]), counts.size))
        levels = filtered(levels, family.weights(eta)[LEVELS], 1)
        return np.column_stack(np.broadcast_arrays(levels, eta["offset"], distribution.nu, counts))

    def _state_from(self, free: Array, time: int) -> State:
        """The state after the series, in which any missing count from this time on is pending."""
        course, start = self._course(free), self._family.start
        past = course[:, time - start : time].copy()
        if time == self._design.n_rows:
            return {"past": past}
        eta = {
            n: take_rows(v, slice(time, None)) for n, v in self._ahead(self._design, free).items()
        }
        pending = self._times(eta, past[LEVELS], self._design.endog[time:])
        past[LEVELS] = course[LEVELS, course.shape[1] - start :]
        return {"past": past, "pending": pending}

    def _endings(self, free: Array) -> list[State]:
        is_missing, start = np.isnan(self._design.endog), self._family.start
        recent = np.flatnonzero(is_missing[is_missing.size - start :]) + is_missing.size - start
        if not recent.size:
            return [self._state_from(free, is_missing.size)]
        seen = np.flatnonzero(~is_missing[: recent[0]])
        return [self._state_from(free, max(seen.max(initial=-1) + 1, start))]

    def _opening(self, eta: Ahead) -> State:
        level = self._family.opening(eta["main"][:1])
        return {"past": np.full((3, self._family.start), level)}

    def _all_times(self, eta: Ahead, state: State, steps: int) -> Array:
        times = self._times(eta, state["past"][LEVELS], np.full(steps, np.nan))
        return np.vstack([state.get("pending", times[:0]), times])

    def _run(
        self, weights: Array, past: Array, times: Array, n_paths: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The counts, and the logs of the centres about which they were drawn."""
        family, core, start = self._family, self._family.core, self._family.start
        centres, responses = np.zeros((2, n_paths, start + len(times)))
        centres[:, :start], responses[:, :start] = past[CENTRES], past[RESPONSES]
        counts = _zfun.draw_series(
            times, weights[RESPONSES], weights[CENTRES], responses, centres, family.logged,
            family.floor, family.shift, core.name == "mcmp1" and not core.is_poisson, rng,
        )  # fmt: skip
        centres = centres[:, start:]
        return counts, (centres if family.logged else np.log(centres)) + times[:, 1]

    def _drawn(
        self, eta: Ahead, state: State, shape: tuple[int, int], rng: np.random.Generator
    ) -> list[Array]:
        times, weights = self._all_times(eta, state, shape[1]), self._family.weights(eta)
        return [v[:, -shape[1] :] for v in self._run(weights, state["past"], times, shape[0], rng)]

    def _paths(
        self, eta: Ahead, state: State, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        return self._drawn(eta, state, shape, rng)[0]

    def _exact_means(self, eta: Ahead, state: State, steps: int) -> Array | None:
        family = self._family
        if family.logged or not family.core.models_mean:
            return None
        levels, offset, _, counts = self._all_times(eta, state, steps).T
        centres, weights = np.append(state["past"][CENTRES], levels), family.weights(eta)
        responses = np.append(state["past"][RESPONSES], family.responses(counts, offset))
        _series.recurse(centres, responses, weights[RESPONSES], weights[CENTRES], 0 * centres)
        return centres[-steps:] * np.exp(offset[-steps:])

    def _persistence(self, params: Array) -> float:
        slots = self._layout.slots.items()
        return self._family.persistence({name: params[slot.positions] for name, slot in slots})

    def _variance_from_gaps(self, free: Array) -> float:
        """What the unknown missing counts add to the variance of the others, as a share of it."""
        start, scored = self._family.start, self._likelihood().scored
        eta, state = self._ahead(self._design, free), self._state_from(free, start)
        fitted, rng = self._step_distribution(free), np.random.default_rng(0)
        try:
            _, log_centres = self._run(
                self._family.weights(eta), state["past"], state["pending"], GAP_PATHS, rng
            )
        except ValueError:  # the series explodes within a gap
            return np.inf
        centres = self._course(free)[CENTRES]
        centres = (np.exp(centres) if self._family.logged else centres) * np.exp(eta["offset"])
        errors = ((np.exp(log_centres) - centres[start:]) ** 2).mean(axis=0)
        return float((errors / fitted.moments().var[start:])[scored[start:]].mean())

    def _advice(self, estimate: Estimate, covariance: CovarianceOptions) -> Advice:
        likelihood = self._likelihood()
        if not (likelihood.gaps.size and self._family.lagged and estimate.converged):
            return Advice([], [])
        note = (
            f"the recursion takes the {likelihood.gaps.size} missing counts at their predictions."
        )
        with np.errstate(all="ignore"):
            share = self._variance_from_gaps(estimate.details.get("free", estimate.params))
        # Below the sampling error of a variance, it changes no conclusion.
        if not share > np.sqrt(2 / likelihood.scored.sum()):
            return Advice([], [note])
        warning = (
            f"{note} Their uncertainty adds about {share:.0%} to the variance of the other counts, "
            "so nu is too low; fit a stretch with fewer gaps, or a model that sums over them, such "
            "as CopulaMarkov or INAR."
        )
        return Advice([warning], [], SpecificationWarning)
