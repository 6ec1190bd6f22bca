"""Counts that are the survivors of an earlier count, plus new arrivals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._likelihood.estimators import Estimator, MaximumLikelihood
from .._likelihood.scales import Between, Scale
from .._likelihood.starts import Parts
from .._numeric.jet import Jet
from .._probability import Distribution
from .._probability.base import ONE
from .._probability.table import Pmf
from .._typing import Array
from .._util import check_integer
from ..families._base import Family
from ..families._choice import CMP_FORMS, count_family
from ._gql import chosen_estimator
from ._markov import MarkovModel
from ._model import SeriesModel
from ._outlook import Ahead, State, averaged, jets_at
from ._survivors import AutoregressionLikelihood, MovingAverageLikelihood, Thinning
from ._thinned import state_of


def checked_pair(m: Any) -> tuple[int, int]:
    if np.shape(m) != (2,):
        raise ValueError(f"m must be a pair of whole numbers, not {m!r}")
    return check_integer("m", m[0]), check_integer("m", m[1])


class ThinningModel(SeriesModel):
    _family: Thinning
    _remembers_arrivals: bool  # rather than the counts

    def _make_family(self) -> Family:
        options = self._options
        count = count_family(options["family"], options["nu"], (*CMP_FORMS, "poisson"))
        chosen_estimator(options, MaximumLikelihood())
        remembers, marginal = self._remembers_arrivals, bool(options.get("marginal"))
        if marginal and not count.models_mean:
            raise ValueError("marginal=True describes the exact mean, so it needs family='mcmp1'")
        if "m" not in options:
            return Thinning(count, remembers_arrivals=remembers, marginal=marginal)
        m = checked_pair(options["m"])
        return Thinning(count, m, sum(m) if remembers else m[1], remembers)

    def _scales(self) -> list[Scale]:
        slot = self._layout.slots.get("thinning")
        return [Between(slot.positions, 0, 1)] if slot else []

    def _starts(self, likelihood: Any, rough: Parts) -> list[Parts]:
        family, found = self._family, []
        level = np.broadcast_to(likelihood.terms["main"].at(rough["main"]), likelihood.n_rows)
        for odds in [-1.0, 1.0] if family.m is None else [0.0]:
            parts = rough | {"thinning": np.array([odds])}
            chance = family.chance({name: Jet(values[:1]) for name, values in parts.items()})
            share = 1 / (1 + chance) if self._remembers_arrivals else 1 - chance
            target = level + np.log(share / family.summands)
            found.append(parts | {"main": likelihood.regress("main", target, np.ones(level.size))})
        return found

    @property
    def _estimator(self) -> Estimator:
        return chosen_estimator(self._options, super()._estimator)

    def _after(self, eta: Ahead, state: State, steps: int) -> Ahead:
        """The predictors, with any that the times before them add."""
        return eta

    def _pmfs(self, eta: Ahead, state: State, steps: int) -> Iterator[Pmf]:
        return self._family.pmfs(self._after(eta, state, steps), state, steps)

    def _paths(
        self, eta: Ahead, state: State, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        return self._family.paths(self._after(eta, state, shape[1]), state, shape, rng)

    def _opening(self, eta: Ahead) -> State:
        return state_of(averaged(self._family.arrivals(jets_at(eta, slice(1))), ONE))

    def _notes(self) -> list[str]:
        family, source = self._family, "arrivals" if self._remembers_arrivals else "count"
        note = f"Each count is its arrivals, plus the survivors of the last {source}."
        each = (
            "the arrivals"
            if family.m is None
            else f"each of the arrivals' {family.summands} summands"
        )
        each = "the count's marginal mean, and the arrivals' nu" if family.marginal else each
        return [
            f"{note} The coefficients describe {each}.",
            family.core.scale_note(),
            *super()._notes(),
        ]


class Autoregression(ThinningModel, MarkovModel):
    _likelihood_class = AutoregressionLikelihood
    _family: Thinning
    _remembers_arrivals = False
    _is_conditional = True

    def _endings(self, free: Array) -> list[State]:
        level = np.rint(np.nanmean(self._design.endog))  # for a series with no count at all
        return [
            s | {"past": np.where(s["past"] < 0, level, s["past"])} for s in super()._endings(free)
        ]

    def _step_distribution(self, free: Array) -> Distribution:
        likelihood = self._likelihood()
        if not likelihood.has_gaps:
            return super()._step_distribution(free)
        owner, (past,), weights = likelihood.pasts(free, likelihood.panel.previous)
        past = np.where(past < 0, np.rint(np.nanmean(likelihood.lower)), past).astype(int)
        np.add.at(before := np.zeros((likelihood.n_rows, past.max() + 1)), (owner, past), weights)
        rows = likelihood.history(np.arange(likelihood.n_rows))[0]
        return self._family.given(self._eta_at(self._ahead(self._design, free), rows), before)

    def _persistence(self, params: Array) -> float:
        slot = self._layout.slots.get("thinning")
        return params[slot.positions[0]] if slot else 0.0


class MovingAverage(ThinningModel):
    _likelihood_class = MovingAverageLikelihood
    _remembers_arrivals = True
    _largest = 1000

    def _step_distribution(self, free: Array) -> Distribution:
        chain = self._likelihood().chain(free)
        jets = jets_at(self._ahead(self._design, free), slice(None))
        return self._family.given(jets, chain.filtered(chain.step_of_row - 1))

    def _endings(self, free: Array) -> list[State]:
        likelihood = self._likelihood()
        chain, lasts = likelihood.chain(free), [rows[-1] for rows in likelihood.panel.series()]
        return [state_of(Pmf(0, pmf).trimmed()) for pmf in chain.filtered(chain.step_of_row[lasts])]
