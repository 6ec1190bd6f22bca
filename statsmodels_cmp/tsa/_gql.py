"""Generalised quasi-likelihood for thinned counts, from their exact means and covariances.

The coefficients of the mean solve D' S^-1 (y - mean) = 0. An autoregression takes the moments given
the last counts, so its thinning is one of those coefficients. The mean says nothing of nu, of a
moving average's thinning or of a pair's dependence, so each of those matches a second moment.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._inference.delta import STEP
from .._likelihood.equations import EstimatingEquations
from .._likelihood.estimators import Estimable, Estimator
from .._numeric.jet import Jet
from .._numeric.linalg import exceeds
from .._typing import Array
from .._util import check_choice
from ..families._base import Family, Predictors
from ._likelihood import SeriesLikelihood
from ._thinned import Thinned

ENOUGH_SERIES = 20  # for a sandwich that takes each series as a cluster


class ThinnedFamily(Protocol):
    remembers_arrivals: bool

    @property
    def thinned(self) -> Sequence[Thinned]: ...
    @property
    def roles(self) -> list[dict[str, str]]:
        """For each count, the names of its predictors "main", "thinning" and any "nu"."""

    @property
    def dependence(self) -> tuple[str, ...]: ...
    def arrival_covariance(self, eta: Predictors) -> Array:
        """Rows by counts by counts."""


class Working(NamedTuple):
    """Rows by counts. A residual is NaN where a count that it needs is missing."""

    residuals: Array
    slopes: Array  # of the mean, by coefficient
    covariance: Array  # by count again
    with_previous: Array  # the covariance with each count of the time before


def _working(likelihood: SeriesLikelihood, family: ThinnedFamily, free: Array) -> Working:
    size, previous, counts = (
        likelihood.n_rows,
        likelihood.panel.previous,
        likelihood.columns_of_counts,
    )
    before = np.where(previous < 0, np.arange(size), previous)
    pieces = likelihood.pieces(
        free, True, [np.arange(size), before], lambda eta: _arrival_means(family, eta)
    )
    means = np.column_stack([piece.logs for piece in pieces])
    slopes = np.stack([piece.slopes() for piece in pieces], axis=1)
    eta = pieces[0].source.predictors(pieces[0].gather @ free)
    chances, eye = np.array([own.chance(eta) for own in family.thinned]), np.eye(len(pieces))
    spread = np.broadcast_to(family.arrival_covariance(eta), (size, *eye.shape))
    if family.remembers_arrivals:
        thinned, slopes = means[before], slopes + chances[:, None] * slopes[before]
        covariance = spread + np.outer(chances, chances) * spread[before]
        with_previous = chances[:, None] * spread[before]
    else:
        thinned = np.where(previous[:, None] < 0, np.nan, counts[previous])
        covariance, with_previous = spread, 0 * spread
        for j, roles in enumerate(family.roles):
            own = likelihood.slices[roles["thinning"]].start
            slopes[:, j, own] += chances[j] * (1 - chances[j]) * np.nan_to_num(thinned[:, j])
    covariance = covariance + (chances * (1 - chances) * np.nan_to_num(thinned))[..., None] * eye
    return Working(counts - means - chances * thinned, slopes, covariance, with_previous)


def _arrival_means(family: ThinnedFamily, eta: Predictors) -> list[Jet]:
    means = [own.arrivals(eta).mean_jet() for own in family.thinned]
    return [mean for mean in means if mean is not None]


def _mean_terms(working: Working, previous: Array) -> Array:
    """Each row's part of D' S^-1 (y - mean). S is block tridiagonal along each series."""
    (size, width), is_seen = working.residuals.shape, ~np.isnan(working.residuals.ravel())
    places, later = np.arange(size * width).reshape(size, width), np.flatnonzero(previous >= 0)

    def blocks(values: Array, rows: Array, columns: Array) -> Any:
        at = np.broadcast_arrays(places[rows, :, None], places[columns, None, :])
        return sparse.csc_array((values.ravel(), [p.ravel() for p in at]), (places.size,) * 2)

    lagged = blocks(working.with_previous[later], later, previous[later])
    whole = blocks(working.covariance, np.arange(size), np.arange(size)) + lagged + lagged.T
    weights = np.zeros((places.size, working.slopes.shape[2]))
    slopes = working.slopes.reshape(weights.shape)[is_seen]
    try:
        weights[is_seen] = splu(whole[is_seen][:, is_seen].tocsc()).solve(slopes)
    except RuntimeError:  # it is singular
        weights[:] = np.nan
    residuals = np.nan_to_num(working.residuals)
    return np.einsum("tjp,tj->tp", weights.reshape(working.slopes.shape), residuals)


def _second_moments(working: Working, previous: Array, family: ThinnedFamily) -> dict[str, Array]:
    """For each predictor that the mean leaves open: a product of residuals less its expectation."""
    errors = np.sqrt(np.diagonal(working.covariance, axis1=1, axis2=2))
    scaled, found = working.residuals / errors, {}
    earlier = np.where(previous[:, None] < 0, np.nan, scaled[previous])
    for j, roles in enumerate(family.roles):
        if "nu" in roles:
            found[roles["nu"]] = scaled[:, j] ** 2 - 1
        if family.remembers_arrivals:
            expected = working.with_previous[:, j, j] / (errors[:, j] * errors[previous, j])
            found[roles["thinning"]] = scaled[:, j] * earlier[:, j] - expected
    for name in family.dependence:
        found[name] = scaled.prod(axis=1) - working.covariance[:, 0, 1] / errors.prod(axis=1)
    return found


@dataclasses.dataclass(frozen=True)
class GeneralisedQuasiLikelihood(EstimatingEquations):
    likeliest: Estimator

    name = "GQL"

    @property
    def of_likelihood(self) -> Estimator:
        return self.likeliest

    def notes(self) -> list[str]:
        return [
            "Estimates solve the generalised quasi-likelihood equations. The log-likelihood is not "
            "a maximum."
        ]

    def advice(self, family: Family) -> str:
        return "the moments of the counts may lie outside the model's range; use estimator='ml'"

    def terms(self, model: Estimable, params: Array) -> Array:
        likelihood: Any = model._likelihood()
        family, previous = likelihood.family, likelihood.panel.previous
        working = _working(likelihood, family, params)
        if not np.all(np.linalg.eigvalsh(np.nan_to_num(working.covariance)) > 0):
            return np.full((likelihood.n_rows, params.size), np.nan)
        terms = _mean_terms(working, previous)
        for name, gaps in _second_moments(working, previous, family).items():
            matrix = likelihood.terms[name].matrix
            covariates = 1.0 if matrix is None else np.asarray(matrix)
            terms[:, likelihood.slices[name]] = np.nan_to_num(gaps)[:, None] * covariates
        return terms

    def sensitivity(self, model: Estimable, params: Array, directions: Array) -> Array:
        def fall(step: Array) -> Array:
            return (self.terms(model, params - step) - self.terms(model, params + step)).sum(axis=0)

        return np.transpose([fall(step) for step in STEP * directions.T]) / (2 * STEP)

    def variance_of_sum(self, model: Estimable, terms: Array) -> Array:
        """An autoregression's terms are uncorrelated, and a moving average's beyond two lags."""
        likelihood: Any = model._likelihood()
        panel, plain = likelihood.panel, terms.T @ terms
        if (count := panel.starts.size) >= ENOUGH_SERIES:
            sums = np.add.reduceat(terms[panel.order], panel.starts)
            return sums.T @ sums * count / (count - 1)
        _, *lagged = panel.lagged(np.arange(len(terms)), 2 * likelihood.family.remembers_arrivals)
        products = [terms[at >= 0].T @ terms[at[at >= 0]] for at in lagged]
        products = [product + product.T for product in products]
        if exceeds(whole := sum(products, plain), 0.0):
            return whole
        # Bartlett's weights keep a short series' estimate positive.
        return sum((p * w for p, w in zip(products, (2 / 3, 1 / 3), strict=False)), plain)


def chosen_estimator(options: Mapping[str, Any], likeliest: Estimator) -> Estimator:
    name = check_choice("estimator", options.get("estimator", "ml"), ("ml", "gql"))
    return likeliest if name == "ml" else GeneralisedQuasiLikelihood(likeliest)
