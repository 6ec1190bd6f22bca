"""New data sets from a fitted model or from its rows, and tests calibrated on them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._design.design import Design
from .._numeric.parallel import run_all, spawn
from .._typing import Array, Seed
from .._util import check_integer, warn
from .protocols import Refittable

MAX_OBSERVATIONS = 10**8


def whole_frequencies(frequencies: Array, purpose: str) -> Array:
    if np.any(frequencies != np.floor(frequencies)):
        raise ValueError(f"{purpose} needs freq_weights that are whole numbers")
    return frequencies.astype(np.int64)


def observation_rows(frequencies: Array, purpose: str) -> Array:
    """Each row's number, as often as it was observed."""
    if frequencies.sum() > MAX_OBSERVATIONS:
        raise ValueError(f"{purpose} is limited to {MAX_OBSERVATIONS:,} weighted observations")
    return np.repeat(np.arange(frequencies.size), whole_frequencies(frequencies, purpose))


def one_row_each(design: Design, purpose: str) -> Design:
    """The design with a row for every observation that a frequency stands for."""
    if "freq_weights" not in design.vectors:
        return design
    expanded = design.take(observation_rows(design.frequencies, purpose))
    del expanded.vectors["freq_weights"]
    return expanded


def simulation_design(model: Refittable) -> Design:
    """The rows on which new responses are drawn."""
    model._spec.require_data()
    model._spec.require_counts("simulation")
    if not model._estimator.can_simulate:
        raise ValueError("a GEE does not say how to simulate correlated counts")
    for keyword in ("var_weights", "endog_upper"):
        if keyword in model._spec.design.vectors:
            raise ValueError(f"a model with {keyword} does not say how to simulate new data")
    return dataclasses.replace(one_row_each(model._spec.design, "simulation"), index=None)


def simulated(model: Refittable, design: Design, params: Array, seed: Any) -> Design:
    return model._simulated(design, params, np.random.default_rng(seed))


def _null_statistic(
    statistic: Callable[[Design], float],
    model: Refittable,
    design: Design,
    params: Array,
    seed: Any,
) -> float:
    return statistic(simulated(model, design, params, seed))


def bootstrap_pvalue(
    observed: float,
    statistic: Callable[[Design], float],
    null_model: Refittable,
    null_params: Array,
    n_boot: int,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[float, str]:
    """The share of data sets from the null model with as large a statistic, and its name.

    `statistic` returns NaN where its fits fail.
    """
    design = simulation_design(null_model)
    light = null_model._without_data()
    task = functools.partial(_null_statistic, statistic, light, design, null_params)
    seeds = spawn(rng, check_integer("n_boot", n_boot))
    values = np.array(run_all(task, seeds, n_jobs, progress, "bootstrap"))
    values = values[report_failures(np.isnan(values))]
    pvalue = (1 + np.sum(values >= observed - 1e-6)) / (1 + values.size)
    return float(pvalue), f"parametric bootstrap, {values.size} samples"


def report_failures(failed: Array) -> Array:
    """Warn of bootstrap samples that gave no value, and return the mask of the others."""
    if failed.all():
        raise ValueError(
            "no bootstrap sample could be fitted, as may happen from a fit at a boundary; hold any "
            "parameter that is there, or use fewer terms"
        )
    if failed.any():
        warn(
            f"{failed.sum()} of {failed.size} bootstrap samples could not be fitted (no "
            "convergence, or a level that the sample lacks), and are left out",
            ConvergenceWarning,
        )
    return ~failed
