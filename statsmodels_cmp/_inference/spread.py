"""The variance over the mean, which is well measured even where nu and r are not."""

from __future__ import annotations

import numpy as np

from .._likelihood.fit import Fit
from .._numeric.jet import Jet
from .._typing import Array
from . import delta

PERCENTILES = (0.1, 0.5, 0.9)


def dispersion_indices(fit: Fit) -> dict[float, tuple[float, float]]:
    """By the count part's mean in some typical rows: the log of that ratio, and its error."""
    spec, core = fit.specification, fit.specification.family.core
    shares = spec.design.shares
    means = np.broadcast_to(spec.predictors(fit.estimate.params)["main"], shares.shape)
    order = np.argsort(means, kind="stable")
    design = spec.design.take(order[np.searchsorted(np.cumsum(shares[order]), PERCENTILES)])
    eta = spec.layout.predictors(design, fit.estimate.params)

    def log_index(values: delta.Predictors) -> Array:
        moments = core.distribution({name: Jet(values[name]) for name in core.predictors}).moments()
        return np.log(moments.var / moments.mean) + np.zeros(design.n_rows)

    with np.errstate(all="ignore"):
        slopes = {name: delta.slope(log_index, name)(eta) for name in core.predictors[1:]}
        gradient = spec.layout.by_parameter(design, slopes or {"main": np.zeros(1)})
        columns = np.broadcast_arrays(
            np.exp(eta["main"]), log_index(eta), np.sqrt(fit.delta_variance(gradient))
        )
    return {
        float(mean): (float(value), float(error))
        for mean, value, error in zip(*columns, strict=True)
    }
