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

    def is_testable(self, contrasts: Array) -> bool:
        """Whether none of them runs to infinity, or holds a zero that a penalty chose."""
        return not (self.estimate.is_unbounded(contrasts).any() or contrasts[:, self.trimmed].any())

    def satterthwaite_df(self, contrasts: Array, most: float) -> float:
        """Of contrasts of a mixed model's coefficients, from the error of their variance."""
        covariance, *slopes = contrasts @ self.estimate.details["satterthwaite"] @ contrasts.T
        if not np.isfinite(covariance).all():
            return np.nan
        sizes = np.sqrt(np.abs(np.diag(covariance)))
        scale = np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
        precision = np.linalg.pinv(covariance / scale, 1e-12, hermitian=True)
        changes = (precision @ (slope / scale) for slope in slopes)
        noise = sum(np.sum(change * change.T) for change in changes)
        twice_rank = 2 * np.sum(precision * covariance / scale)
        return most if noise * most <= twice_rank else max(float(twice_rank / noise), 1.0)

    def delta_covariance(self, gradients: Array) -> Array:
        """Of functions of the parameters, from a row of derivatives for each."""
        blank = self._has_no_error(gradients)
        return np.where(blank | blank[:, None], np.nan, gradients @ self.covariance @ gradients.T)

    def delta_variance(self, gradients: Array) -> Array:
        """The diagonal of `delta_covariance`, for derivatives on the last axis of any array."""
        variance = np.abs(((gradients @ self.covariance) * gradients).sum(axis=-1))
        return np.where(self.estimate.is_unbounded(gradients), np.nan, variance)
