"""The expected (Fisher) information."""

from __future__ import annotations

import numpy as np

from .._numeric.crossed import NormalEquations
from .._numeric.jet import Jet
from .._probability import CMP, COMtNB, NegativeBinomial
from .._products import Sums
from .._typing import Array
from .absorbed import AbsorbedLikelihood
from .adjustment import row_information
from .likelihood import Likelihood
from .specification import Specification


def expected_information(spec: Specification, likelihood: Likelihood, params: Array) -> Array:
    """Minus the expected Hessian, in the model's parameters."""
    expansion = spec.layout.expansion
    if likelihood.upper is not likelihood.lower or spec.design.has_linked_rows:
        raise ValueError("the expected information needs exact counts in independent rows")
    gather = spec.layout.gather
    return -gather.T @ expected_hessian(likelihood, params[expansion]) @ gather


def expected_hessian(likelihood: Likelihood, coefficients: Array) -> Array:
    if isinstance(likelihood, AbsorbedLikelihood):
        return _with_effects_eliminated(likelihood, coefficients)
    total = Sums(likelihood.size)
    with np.errstate(all="ignore"):
        for block in likelihood.tabulated().blocks():
            _add_expected_hessian(block, coefficients, total)
    return total.hessian


def _with_effects_eliminated(likelihood: AbsorbedLikelihood, coefficients: Array) -> Array:
    """The effects, like the coefficients of the log mean, are orthogonal to the dispersion."""
    given, crossed = likelihood.given(likelihood.solution(coefficients).effects), likelihood.crossed
    eta = {name: jet.value for name, jet in given.predictors(coefficients).items()}
    weights = given.row_weights * row_information(given.family, eta, False)[0].value
    hessian, main = expected_hessian(given, coefficients), given.slices["main"]
    mixed = crossed.sums(weights, given.terms["main"].matrix)
    hessian[main, main] += mixed.T @ NormalEquations(crossed, weights).solve(mixed)
    return hessian


def _add_expected_hessian(block: Likelihood, coefficients: Array, total: Sums) -> None:
    distribution = block.family.distribution(block.predictors(coefficients, derivatives=True))
    if isinstance(distribution, CMP | COMtNB) or (
        isinstance(distribution, NegativeBinomial) and not distribution.log_alpha.grad
    ):
        block.accumulate(distribution.expected_curvature(), block.weights, total)
        return
    plain = block.family.distribution(block.predictors(coefficients))
    for part, counts, pmf in plain.windows(block.n_rows):
        rows, counts = np.repeat(np.arange(part.start, part.stop), counts.shape[1]), counts.ravel()
        cells = block.take(rows).replace(lower=counts, upper=counts)
        jet, chance = cells.rows(coefficients, derivatives=True), pmf.ravel()
        hess = {pair: np.where(chance > 0, entry, 0.0) for pair, entry in jet.hess.items()}
        cells.accumulate(Jet(chance, {}, hess), chance * cells.row_weights, total)
