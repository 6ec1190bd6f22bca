"""The results of a GEE."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.results import summary
from ..._base.results.core import remembered
from ..._base.results.results import CMPResults, CMPResultsWrapper
from ..._typing import Array
from ..._util import check_choice, public
from .correlation import unpack

if TYPE_CHECKING:
    from .model import CMPGEE

DESCRIPTIONS = {
    "robust": "Standard Errors are robust to correlation within groups.",
    "bias_reduced": "Standard Errors are robust, and corrected for a small number of groups.",
    "naive": "Standard Errors assume that the working correlation is right.",
}


@public()
class GEEResults(CMPResults):
    """A fitted GEE. It has the interface of `CMPResults`, and these as well.

    ``llf`` is the log-likelihood of independent rows at the estimate, so compare fits by `qic`,
    not by AIC. ``simulate`` draws independent counts from the fitted margins.

    Attributes
    ----------
    cov_struct, cov_struct_infl : statsmodels.genmod.cov_struct.CovStruct
        The fitted working correlations, with ``dep_params`` and ``summary()``.
    cov_robust, cov_robust_bc, cov_naive : ndarray
        The three covariances of ``fit``.
    """

    model: CMPGEE

    def _structure(self, name: str) -> Any:
        packed = self.mle_retvals["structures"].get(name)
        return None if packed is None else unpack(packed)

    def _covariance_of(self, cov_type: str) -> Array:
        covariance = self.mle_retvals["covariances"][
            check_choice("cov_type", cov_type, DESCRIPTIONS)
        ]
        return self._fit.blanked(covariance * (self.scale if cov_type == "naive" else 1.0))

    @property
    def _df_of_scale(self) -> float:
        ddof = self.model._options.get("ddof_scale")
        total = self.wnobs if self._design.weights is None else self._design.weights.sum()
        return total * (self.df_resid if ddof is None else self.wnobs - ddof) / self.wnobs

    cov_struct = property(lambda self: self._structure("cov_struct"))
    cov_struct_infl = property(lambda self: self._structure("cov_struct_infl"))
    cov_robust = property(lambda self: self._covariance_of("robust"))
    cov_robust_bc = property(lambda self: self._covariance_of("bias_reduced"))
    cov_naive = property(lambda self: self._covariance_of("naive"))

    def standard_errors(self, cov_type: str = "robust") -> Array:
        """The standard errors under any `cov_type` of ``fit``."""
        return np.sqrt(np.diag(self._covariance_of(cov_type)))

    @remembered
    def _group_sizes(self) -> tuple[int, float, float, float]:
        return self.model._group_sizes()

    @remembered
    def _effective_size(self) -> float:
        robust = self.mle_retvals["covariances"]["robust"]
        return float(-np.sum(self.model.hessian(self.params) * robust))

    def qic(self) -> tuple[float, float]:
        """Pan's (2001) QIC and QICu, with the exact log-likelihood of independent rows."""
        return 2 * (self._effective_size - self.llf), self.aic

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        count, least, most, mean = self._group_sizes
        return {}, {
            "No. Groups": str(count),
            "Group size": f"{least:g} to {most:g}",
            "Mean group size": f"{mean:.1f}",
            "Dependence": type(self.cov_struct).__name__,
            "Iterations": str(self.mle_retvals["iterations"]),
            "QIC": f"{self.qic()[0]:.2f}",
        }

    def _notes(self) -> list[str]:
        notes = [*super()._notes(), "Coefficients are averages over groups."]
        for part, structure in (("", self.cov_struct), (" of the zero part", self.cov_struct_infl)):
            value = getattr(structure, "dep_params", None)
            if isinstance(value, float):
                notes.append(f"The working correlation{part} is {value:.4f}.")
        return notes


@public()
class GEEResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `GEEResults`. This is what ``fit`` returns."""
