"""The cluster jackknife: a covariance from the fits without each cluster in turn."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._design.collinearity import CollinearityError
from .._design.columns import row_label
from .._exceptions import BoundaryWarning
from .._likelihood.estimate import Estimate
from .._typing import Array
from .._util import warn
from .protocols import Refittable


def jackknife(model: Refittable, estimate: Estimate, clusters: Array, about_mean: bool) -> Array:
    """The sum of squares of those estimates, about their mean or about the whole fit's."""
    if estimate.n_free != estimate.params.size:
        raise ValueError("the cluster jackknife needs a fit from fit(); use cov_type='cluster'")
    design, light = dataclasses.replace(model._spec.design, index=None), model._without_data()
    fits = []
    for cluster in np.unique(clusters[design.active]):
        rest = design.take(clusters != cluster)
        first = row_label(model._spec.design.row_labels, int(np.argmax(clusters == cluster)))
        without = f"without the cluster of {first}"
        try:
            fits.append(light._sibling(rest)._refit(estimate.params))
        except CollinearityError as error:
            raise ValueError(
                f"the jackknife cannot fit the model {without}, which alone determines a "
                "coefficient; drop that term, or use cov_type='cluster'"
            ) from error
        if not fits[-1].converged:
            raise ValueError(
                f"the jackknife's fit {without} did not converge; use cov_type='cluster'"
            )
    escaped = np.any([fit.unbounded for fit in fits], axis=0) & ~estimate.unbounded
    if escaped.any():
        names = [model._spec.layout.names[j] for j in np.flatnonzero(escaped)]
        warn(
            f"without some cluster, {names} ended at a boundary, so their jackknife errors are "
            "far too large; for them use cov_type='cluster'",
            BoundaryWarning,
        )
    params = np.array([fit.params for fit in fits])
    gaps = params - (params.mean(axis=0) if about_mean else estimate.params)
    return gaps.T @ gaps
