"""The model that a regression's formula gives for a Dask DataFrame."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from ..._inference.advice import Advice
from ..._likelihood.criterion import LIKELIHOOD, Criterion
from ..._numeric.problem import Point
from ..._typing import Array
from ..results.results import CMPResultsWrapper
from . import covariance
from .estimation import Estimation
from .results import PartitionedResults
from .rows import PartitionedRows


class PartitionedModel:
    """A regression whose likelihood is summed over the partitions of a Dask DataFrame.

    Attributes
    ----------
    exog_names, endog_names, nobs
        As in the same model in memory.
    """

    def __init__(self, rows: PartitionedRows) -> None:
        self._rows, own = rows, rows.recipe.model
        self._model = own._sibling(dataclasses.replace(own._design, is_partitioned=True))
        self._model._largest_count = own._largest_count
        self._model.nobs = self.nobs = rows.census.n_rows
        self._model.df_resid = rows.census.frequency - own.nparams
        self.exog_names, self.endog_names = own.exog_names, own.endog_names

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(type(self._model), name):
            raise AttributeError(
                f"{name} needs all the rows in memory, but the model is over a Dask DataFrame; "
                "build it on data.compute(), or on a sample"
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _point(self, params: Any) -> tuple[Point, Array]:
        coordinates = Estimation(self._rows).coordinates
        x = coordinates.x(self._model._spec.checked(params))
        return coordinates.objective.point(x), coordinates.from_params

    def loglike(self, params: Any) -> float:
        """The log-likelihood, from one pass over the partitions."""
        coordinates = Estimation(self._rows).coordinates
        return coordinates.objective.value(coordinates.x(self._model._spec.checked(params)))

    def score(self, params: Any) -> Array:
        """Its gradient."""
        point, back = self._point(params)
        return point.gradient @ back

    def hessian(self, params: Any) -> Array:
        """Its Hessian."""
        point, back = self._point(params)
        return back.T @ point.hessian @ back

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        callback: Callable[[Array], object] | None = None,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> PartitionedResults:
        """Fit by maximum likelihood. Each iteration is one pass over the partitions.

        Parameters
        ----------
        start_params, method, maxiter, full_output, disp, callback, **options
            As in memory, but without ``reml`` and ``nu_prior_sd``.
        cov_type : {"nonrobust", "eim", "HC0", "cluster"}
        cov_kwds : dict, optional
            ``groups`` names one or two columns.
        progress : bool, optional
            Show a bar for each pass. By default a terminal or a notebook shows it for long ones.

        Returns
        -------
        PartitionedResults
        """
        model, keywords, kind = self._model, dict(cov_kwds or {}), cov_type.lower()
        if Criterion.taken_from(options) != LIKELIHOOD:
            raise ValueError(
                "reml and nu_prior_sd need all the rows in memory, and matter only in small "
                "samples; leave them out, or fit data.compute()"
            )
        partitions = dataclasses.replace(self._rows.partitions, progress=progress)
        rows = dataclasses.replace(self._rows, partitions=partitions)
        clusters = covariance.cluster_columns(kind, keywords, partitions.frame.columns)
        given = {} if clusters else {"cov_type": cov_type, "cov_kwds": keywords}
        estimation = Estimation(rows)
        settings, chosen, warns = estimation.of_examples._fit_options(
            method, maxiter, callback, options | given
        )
        start = None if start_params is None else model._start(start_params)
        estimate = estimation.estimate(start, settings)
        attributes = {"nobs": self.nobs, "wnobs": rows.census.frequency, "cov_type": cov_type}
        if np.isfinite(estimate.covariance).all():
            if clusters:
                attributes |= covariance.cluster_attributes(rows, estimate, keywords, clusters)
            elif chosen.is_robust:
                attributes |= covariance.sandwich_attributes(rows, estimate, keywords)
            elif chosen.kind == "eim":
                attributes["covariance"] = covariance.expected_covariance(rows, estimate)
        chosen.kind = "nonrobust"  # the covariance is already made
        traffic = partitions.traffic
        estimate.details |= {"passes": traffic.passes, "bytes_received": traffic.received}
        results = PartitionedResults(rows, model, estimate, settings.method, chosen, attributes)
        model._warn_of(estimate, settings, Advice([], []), disp, warns)
        return cast(PartitionedResults, CMPResultsWrapper(results))
