"""The results of a fit over partitions."""

from __future__ import annotations

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._design.columns import is_dask
from ..._design.new_rows import row_keywords
from ..._likelihood.estimate import Estimate
from ..._likelihood.optimizers import Settings
from ..._typing import Array
from ..._util import public, warn
from ..results.core import remembered
from ..results.covariance import CovarianceOptions
from ..results.results import CMPResults
from .estimation import Estimation
from .rows import PartitionedRows

if TYPE_CHECKING:
    from ..models.count import CountModel


def _of_partition(name: str, estimate: Estimate, model: CountModel[Any]) -> tuple[Any]:
    return (getattr(model._results(estimate, Settings(), CovarianceOptions(model)), name),)


def _predicted(results: CMPResults, options: dict[str, Any], rows: pd.DataFrame) -> Any:
    return results.predict(rows, **options)


@public()
class PartitionedResults(CMPResults):
    """A regression that was fitted over a Dask DataFrame.

    It has the summary, the tests and the predictions of `CMPResults`. Whatever needs every row in
    memory, such as the residuals, says so.

    Attributes
    ----------
    mle_retvals : dict
        Also has ``passes``, the times that the data were read up to the end of the fit, and
        ``bytes_received``, what those passes brought to the client.
    """

    model: CountModel[Any]
    _rows: PartitionedRows | None = None  # until the data are removed, or the fit is stored

    def __init__(self, rows: PartitionedRows, *args: Any) -> None:
        self._rows = rows
        super().__init__(*args)

    def _partitioned(self, purpose: str) -> PartitionedRows:
        if self._rows is None:
            raise ValueError(f"{purpose} needs the Dask DataFrame, which this fit no longer has")
        return self._rows

    def _summed(self, name: str) -> float:
        return self._partitioned(name).sum(functools.partial(_of_partition, name, self._estimate))[
            0
        ]

    @remembered
    def llnull(self) -> float:
        """The greatest log-likelihood with a constant for each predictor, and the same offsets."""
        rows = self._partitioned("llnull")
        null = dataclasses.replace(rows, recipe=rows.recipe.of_null_model())
        estimate = Estimation(null).estimate(None, Settings())
        if not estimate.converged:
            warn("the null model did not converge, so llnull is a lower bound", ConvergenceWarning)
        return estimate.llf

    @remembered
    def pearson_chi2(self) -> float:
        """The sum of the squared Pearson residuals."""
        return self._summed("pearson_chi2")

    @remembered
    def deviance(self) -> float:
        """Twice the gap to the saturated log-likelihood, at the fitted dispersion."""
        return self._summed("deviance")

    @remembered
    def _dispersion_ranges(self) -> dict[str, list[float]]:
        """Without the medians, which are no sums."""
        rows = self._partitioned("the summary")
        design = rows.recipe.reader.design(rows.examples)
        varying = {key for key, block in design.blocks.items() if block.matrix is not None}
        if not (varying & {"nu", "r"} or "offset_nu" in design.vectors):
            return {}
        parts = rows.map(functools.partial(_of_partition, "_dispersion_ranges", self._estimate))
        found = pd.DataFrame([part for (part,) in parts if part]).items()
        ends = {name: np.concatenate(own.dropna().tolist()) for name, own in found}
        return {name: [own.min(), np.nan, own.max()] for name, own in ends.items()}

    @property
    def _dispersion_indices(self) -> dict[float, tuple[float, float]]:
        return {}

    def predict(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        """Predict lazily for a Dask DataFrame, or at once for rows in memory.

        Parameters
        ----------
        exog : Dask or pandas DataFrame, optional
            By default the fitted frame, in which the rows that were dropped give NaN if they lack
            a covariate.
        *args, **options
            As in `CMPResults.predict`. For a Dask DataFrame, an exposure or an offset is a number
            or the name of a column.

        Returns
        -------
        Dask or pandas Series or DataFrame
        """
        if exog is not None and not is_dask(exog):
            return super().predict(exog, *args, **options)
        names = ("transform", "exposure", "offset", "which", "y_values")
        options = dict(zip(names, args, strict=False)) | options
        if exog is None:
            rows = self._partitioned("predict without exog")
            exog = rows.partitions.frame
            vectors = rows.recipe.reader.vectors.items()
            known = {
                key: own for key, own in vectors if key in row_keywords(self.model._spec.design)
            }
            options = (
                {"unseen": "nan"} | known | {k: v for k, v in options.items() if v is not None}
            )
        stored = object.__new__(CMPResults)
        stored._restore(self.model, self._estimate, self._attributes, {})
        task = functools.partial(_predicted, stored, options)
        return exog.map_partitions(task, meta=self._empty_prediction(exog, options))

    def _empty_prediction(self, frame: Any, options: dict[str, Any]) -> pd.Series | pd.DataFrame:
        index: pd.Index = frame._meta.index
        if options.get("which") != "prob":
            return pd.Series(index=index, dtype=float)
        counts = self.model._counts(self._design, "prob", options.get("y_values"))
        assert counts is not None
        return pd.DataFrame(index=index, columns=range(counts.size), dtype=float)

    def predict_prob(self, n: Any = None, exog: Any = None, *args: Any, **options: Any) -> Array:
        """``predict(which="prob", y_values=n)`` as an array, for rows in memory."""
        if exog is None or is_dask(exog):
            raise ValueError(
                "predict_prob would bring every row of the Dask DataFrame into memory; use "
                "predict(which='prob'), which is lazy"
            )
        return super().predict_prob(n, exog, *args, **options)

    def _remember_the_summary(self) -> None:
        if self._rows is not None:
            self._remembered |= {
                "llnull": self.llnull,
                "_dispersion_ranges": self._dispersion_ranges,
            }

    def remove_data(self) -> None:
        """Let go of the Dask DataFrame. The summary and prediction for new rows keep working."""
        self._remember_the_summary()
        self._rows = None

    def __getstate__(self) -> dict[str, Any]:
        self._remember_the_summary()
        return super().__getstate__()
