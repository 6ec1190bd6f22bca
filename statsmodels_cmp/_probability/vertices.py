"""The polytope of chances mu in [0, 1]^J with weights @ mu = mean, and beta distributions along its
axes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from .._numeric.jet import Jet, choose
from .._typing import Array

MOST_COMPONENTS = 8  # there are J 2^(J - 1) candidates for each row
TOLERANCE = 1e-12  # of the mean


def candidates(mean: Array, weights: Array, j: int) -> tuple[Array, Array]:
    """The 0/1 settings of the coordinates other than j, and rows by settings, how much of a
    vertex each is: 0 or 1, or 1/J at a corner of the cube, which every coordinate finds."""
    settings = np.array(list(itertools.product((0.0, 1.0), repeat=weights.size - 1)))
    settings = np.insert(settings, j, 0.0, axis=1)
    gaps, slack = mean[:, None] - settings @ weights, TOLERANCE * mean[:, None]
    corner = (np.abs(gaps) <= slack) | (np.abs(gaps - weights[j]) <= slack)
    return settings, np.where(corner, 1 / weights.size, (gaps > 0) & (gaps < weights[j]))


def vertices(mean: float, weights: Array) -> Array:
    found = []
    for j in range(weights.size):
        settings, (counts,) = candidates(np.array([mean]), weights, j)
        solved = (mean - settings @ weights) / weights[j]
        settings[:, j] = np.where(counts < 1, np.rint(solved), solved)
        found.append(settings[counts > 0] + 0.0)
    return np.unique(np.concatenate(found), axis=0)


def _power_sums(inputs: Sequence[Jet], forms: Array, counts: Array) -> tuple[Jet, Jet]:
    """The weighted sums of some linear `forms` of the inputs, and of their squares."""
    values = np.column_stack(np.broadcast_arrays(*(jet.value for jet in inputs))) @ forms.T
    terms = counts * values
    sums = terms.sum(axis=1), (terms * values).sum(axis=1)
    if not any(jet.grad for jet in inputs):
        return Jet(sums[0]), Jet(sums[1])
    pairs = itertools.combinations_with_replacement(range(len(inputs)), 2)
    second = {(a, b): counts @ (2 * forms[:, a] * forms[:, b]) for a, b in pairs}
    return (
        Jet.chain(sums[0], inputs, list((counts @ forms).T), {}),
        Jet.chain(sums[1], inputs, list(2 * (terms @ forms).T), second),
    )


def matched_betas(mean: Jet, weights: Sequence[Jet], kappa: Jet) -> list[tuple[Jet, Jet]]:
    """The log size and the log odds of the beta distribution that has each coordinate's first two
    moments, where the vertices are mixed by a Dirichlet(kappa) distribution. The mean is at most
    1/2."""
    shares = np.concatenate([weight.value for weight in weights])
    found = [candidates(mean.value, shares, j) for j in range(shares.size)]
    total = sum(counts.sum(axis=1) for _, counts in found)
    ones, betas = np.sum([counts @ settings for settings, counts in found], axis=0).T, []
    for j, (settings, counts) in enumerate(found):
        # Times its weight, the coordinate stands this far above its least value.
        others = sum(weights[:j], sum(weights[j + 1 :], Jet.constant(0.0)))
        raised = mean.value > others.value
        from_zero = np.insert(-settings, 0, 1.0, axis=1)
        from_least = np.insert(1 - settings - np.eye(shares.size)[j], 0, 0.0, axis=1)
        first, second = _power_sums(
            [mean, *weights],
            np.vstack([from_zero, from_least]),
            np.hstack([counts * ~raised[:, None], counts * raised[:, None]]),
        )
        span = choose(raised, others, choose(mean.value < shares[j], mean, weights[j]))
        p = (first / span + ones[j]) * (1 / total)
        spread = (second / (span * span) + ones[j]) * (1 / total) - p * p
        q = -p + 1.0
        size = p * q * (kappa * total + 1.0) / spread - 1.0
        betas.append((size.log(), p.log() - q.log()))
    return betas
