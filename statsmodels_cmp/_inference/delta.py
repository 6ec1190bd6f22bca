"""Derivatives of predicted quantities, for the delta method.

A quantity depends on the parameters only through a few linear predictors. So it is
differentiated in those, for all rows at once, and the chain rule does the rest exactly.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from .._design.design import Design
from .._likelihood.layout import Layout
from .._numeric.jet import Jet
from .._numeric.sparse import SparseMatrix
from .._typing import Array
from ..families._base import Family

Predictors = Mapping[str, Array]
Quantity = Callable[[Predictors], Array]
STEP = 2e-3  # five-point differences then err by about 1e-12


@dataclasses.dataclass(frozen=True)
class Differentiable:
    """A quantity whose `jet` may have its derivatives. Otherwise it is differenced."""

    quantity: Quantity
    jet: Callable[[Mapping[str, Jet]], Jet | None]

    def __call__(self, eta: Predictors) -> Array:
        return self.quantity(eta)


def _moved(eta: Predictors, name: str, step: Array | float) -> Predictors:
    return {**eta, name: eta[name] + step}


def natural_steps(
    family: Family,
    quantity: Callable[[str], Quantity],
    eta: Predictors,
    names: Iterable[str],
    fine: bool = False,
) -> dict[str, Array]:
    """For each named predictor that is known, steps that move a row's mean by a small part of
    itself or, if `fine`, of its standard deviation."""
    steps = {name: np.full(1, STEP) for name in names if not np.isnan(eta[name]).all()}
    if not (fine or family.ridge_predictors):
        return steps
    mean = quantity("mean")
    with np.errstate(all="ignore"):
        level = yardstick = mean(eta)
        if fine:
            yardstick = np.clip(np.sqrt(quantity("var")(eta)), 1e-6 * level, level)
        for name in steps:
            rate = np.abs(mean(_moved(eta, name, 1e-9)) - level) / (1e-9 * yardstick)
            steps[name] = STEP / np.clip(np.nan_to_num(rate), 1, 1e9)
    return steps


def slope(quantity: Quantity, name: str, step: Array | float = STEP) -> Quantity:
    """The derivative of a quantity in one predictor."""

    def derivative(eta: Predictors) -> Array:
        near, far = (
            quantity(_moved(eta, name, k * step)) - quantity(_moved(eta, name, -k * step))
            for k in (1, 2)
        )
        return ((8 * near - far).T / (12 * step)).T

    return derivative


def slopes(
    quantity: Quantity, eta: Predictors, steps: Mapping[str, Array] | None = None
) -> dict[str, Array]:
    """The derivatives in the predictors that have `steps`; by default in all."""
    return {
        name: slope(quantity, name, STEP if steps is None else steps[name])(eta)
        for name in (eta if steps is None else steps)
    }


def jet_of(
    quantity: Quantity,
    eta: Predictors,
    names: Collection[str],
    steps: Callable[[], Mapping[str, Array]],
    curved: bool = False,
) -> Jet:
    """With its slopes in the named predictors and, if `curved`, its second derivatives."""
    if isinstance(quantity, Differentiable):
        jets = {n: Jet.variable(v, n) if n in names else Jet(v) for n, v in eta.items()}
        with np.errstate(all="ignore"):
            if jet := quantity.jet(jets):
                return jet
    sizes = steps()
    pairs = itertools.combinations_with_replacement(sorted(sizes), 2) if curved else ()
    second = {(a, b): slope(slope(quantity, a, sizes[a]), b, sizes[b])(eta) for a, b in pairs}
    return Jet(quantity(eta), slopes(quantity, eta, sizes), second)


def summed_by_parameter(
    layout: Layout, design: Design, by_predictor: Mapping[str, Array], weights: Array
) -> Array:
    """The weighted sum over rows of `Layout.by_parameter`, without its array of all rows."""
    shape = next(iter(by_predictor.values())).shape[1:]
    total = np.zeros((*shape, layout.size))
    for name, values in by_predictor.items():
        slot = layout.slots[name]
        matrix = slot.stored(design)
        rows = matrix.compressed() if isinstance(matrix, SparseMatrix) else matrix
        total[..., slot.positions] += (values.T * weights) @ rows
    return total


def averaged_gradient(
    layout: Layout,
    design: Design,
    quantity: Quantity,
    params: Array,
    weights: Array,
) -> tuple[Array, Array]:
    """The weighted average of a quantity over the rows, and its gradient in the parameters."""
    eta, weights = layout.predictors(design, params), weights / weights.sum()
    by_predictor = {name: slope(quantity, name)(eta) for name in layout.slots}
    gradient = summed_by_parameter(layout, design, by_predictor, weights)
    return weights @ quantity(eta), gradient
