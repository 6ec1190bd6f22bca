"""An estimate with the covariance in force: what every error and test is computed from."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._typing import Array
from .estimate import Estimate
from .specification import Specification


@dataclasses.dataclass(frozen=True)
class Fit:
    """`covariance` is finite, as the estimate's is. `trimmed` marks the zeros of a penalty."""

    specification: Specification
    estimate: Estimate
    covariance: Array
    trimmed: Array

    def blanked(self, covariance: Array) -> Array:
        """With NaN for the parameters that have no standard error."""
        blank = self.estimate.unbounded | self.trimmed
        return np.where(blank | blank[:, None], np.nan, covariance)

    def _has_no_error(self, gradients: Array) -> Array:
        """Whether a function runs to infinity, or no estimated parameter moves it."""
        is_fixed = gradients.any(axis=-1) & ~gradients[..., ~self.trimmed].any(axis=-1)
        return self.estimate.is_unbounded(gradients) | is_fixed

    def delta_covariance(self, gradients: Array) -> Array:
        """Of functions of the parameters, from a row of derivatives for each."""
        blank = self._has_no_error(gradients)
        return np.where(blank | blank[:, None], np.nan, gradients @ self.covariance @ gradients.T)

    def delta_variance(self, gradients: Array) -> Array:
        """The diagonal of `delta_covariance`, for derivatives on the last axis of any array."""
        variance = np.abs(((gradients @ self.covariance) * gradients).sum(axis=-1))
        return np.where(self.estimate.is_unbounded(gradients), np.nan, variance)
