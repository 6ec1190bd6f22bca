"""What results ask of their model, beyond what inference does."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from ..._design.design import Design
from ..._inference.protocols import Predicting, Refittable
from ..._likelihood.estimate import Estimate
from ..._likelihood.optimizers import Settings
from ..._typing import Array
from .covariance import CovarianceOptions

Self = TypeVar("Self")


class Reporting(Refittable, Protocol):
    """A model as statsmodels knows it, which turns an estimate into results."""

    _title: str
    k_constant: int
    df_model: float
    data: Any

    @property
    def exog(self) -> Any: ...
    @property
    def _wrapper_class(self) -> type: ...
    @property
    def exog_names(self) -> Any: ...
    @property
    def freq_weights(self) -> Array: ...
    @property
    def var_weights(self) -> Array: ...
    def _null_model(self: Self) -> Self: ...
    def _boundary_message(self, estimate: Estimate) -> str: ...
    def _fit_options(
        self, method: str, maxiter: int | None, callback: Any, options: dict[str, Any]
    ) -> tuple[Settings, CovarianceOptions, bool]: ...
    def _results(
        self,
        estimate: Estimate,
        settings: Settings,
        covariance: CovarianceOptions,
        **attributes: Any,
    ) -> Any: ...
    @property
    def fit(self) -> Callable[..., Any]: ...


class Regression(Reporting, Predicting, Protocol):
    def _distribution(self, design: Design, params: Array) -> Any: ...
    def _new_rows(self, exog: Any, transform: bool, rows: dict[str, Any]) -> Design: ...
