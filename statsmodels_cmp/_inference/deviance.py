"""The saturated and the null fit behind the deviance, both at the fitted dispersion."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._design.design import CONSTANT
from .._likelihood.criterion import LIKELIHOOD
from .._likelihood.optimizers import Settings
from .._numeric.jet import Jet
from .._probability import CMP
from .._typing import Array
from ..families._base import Family
from ..families._choice import count_family
from ..families._wrappers import InflatedFamily
from .protocols import RegressionResults


def saturated_log_likelihood(
    family: Family, eta: dict[str, Array], lower: Array, upper: Array
) -> Array:
    """Each row's supremum over its main predictor and its zero part."""
    if "trials" in family.known:
        return _saturated_proportions(family, eta, lower)
    wanted = np.ones(lower.size, dtype=bool)
    if isinstance(family, InflatedFamily):
        wanted = lower > 0
        family = family.counted
    core = family.core
    if core.is_cmp and not core.is_poisson:
        core = count_family("cmp", core.nu)  # the same distributions, in the form that is concave
    family = family.with_core(core)
    others = {name: Jet(values) for name, values in eta.items() if name in core.predictors[1:]}
    first, last = family.distribution(others | {"main": Jet(np.full(1, -1.0))}).support()
    # At an end of the support, all the probability can go to the row's own value.
    rows = np.flatnonzero(wanted & (lower > first) & (upper < last))
    saturated = np.zeros(lower.size)
    if rows.size:
        others = {name: jet.take(rows) for name, jet in others.items()}
        low = lower[rows]
        high = low if upper is lower else upper[rows]
        main = np.log((low + high) / 2)
        if not core.models_mean:
            by_mean = count_family("mcmp1", core.nu).distribution(others | {"main": Jet(main)})
            assert isinstance(by_mean, CMP)
            main = by_mean.log_rate()
        saturated[rows] = _maximize_each_row(family, others, main, low, high)
    return saturated


def _saturated_proportions(family: Family, eta: dict[str, Array], counts: Array) -> Array:
    saturated, rows = np.zeros(counts.size), np.flatnonzero((counts > 0) & (counts < eta["trials"]))
    if rows.size:
        others, counts = {name: Jet(eta[name]).take(rows) for name in eta}, counts[rows]
        main = np.log(counts / (others["trials"].value - counts))
        saturated[rows] = _maximize_each_row(family, others, main, counts, counts)
    return saturated


def _maximize_each_row(
    family: Family, others: dict[str, Jet], main: Array, lower: Array, upper: Array
) -> Array:
    def at(values: Array) -> tuple[Array, Array, Array]:
        jet = family.distribution(others | {"main": Jet.variable(values, "main")}).log_prob(
            lower, upper
        )
        return jet.value, jet.grad["main"], np.abs(jet.hess["main", "main"]) + 1e-300

    (value, slope, bend), limit = at(main), np.full(main.size, 2.0)
    for _ in range(200):
        step = np.clip(slope / bend, -limit, limit)
        if not np.any(step * slope > 1e-13):
            break
        trial = at(main + step)
        better = trial[0] >= value
        value, slope, bend, main = np.where(
            better, [*trial, main + step], [value, slope, bend, main]
        )
        limit = np.where(better, 2 * limit, np.abs(step) / 4)
    return value


def null_fit(results: RegressionResults) -> tuple[float, Array]:
    """The log-likelihood and the means with constant predictors, and nu as it was fitted."""
    model, design = results.model, results.model._spec.design
    blocks = {
        key: own if key == "r" else design.constant_block(key) for key, own in design.blocks.items()
    }
    vectors, rows, values = dict(design.vectors), [], []
    if "nu" in model._spec.layout.slots:
        log_nu = model._spec.layout.predictors(design, results.params)["nu"]
        vectors["offset_nu"] = np.array(np.broadcast_to(log_nu, design.n_rows))
    null = model._sibling(dataclasses.replace(design, blocks=blocks, vectors=vectors))._under(
        LIKELIHOOD
    )
    for name, slot in model._spec.layout.slots.items():
        if slot.block in ("nu", "r", CONSTANT):
            rows.append(np.eye(null.nparams)[null._spec.layout.slots[name].positions])
            values.append(np.zeros(1) if slot.block == "nu" else results.params[slot.positions])
    held = (np.vstack(rows), np.concatenate(values)) if rows else None
    estimate = null._estimator.of_likelihood.estimate(null, None, Settings(), held)
    return estimate.llf, null._predict(null._spec.design, estimate.params, "mean", None)


def anscombe_residuals(distribution: CMP, counts: Array) -> Array:
    """The integral of Var^(-1/3) from the mean to the count, over Var^(1/6) at the mean."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    # In the cube root of the mean, the integrand is smooth at zero.
    start, end = np.cbrt(distribution.mean()), np.cbrt(counts)
    integral = np.zeros(counts.size)
    for node, weight in zip(nodes, weights, strict=True):
        root = start + (end - start) * (node + 1) / 2
        var = CMP.from_mean(root**3, distribution.nu).moments().var
        integral += 1.5 * weight * root**2 / np.cbrt(var)
    return (end - start) * integral / distribution.moments().var ** (1 / 6)
