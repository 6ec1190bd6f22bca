"""The likelihood of a model with several random terms."""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np

from ..._likelihood.fixed_effects import is_fixed_effect
from ..._numeric.linalg import cross
from ..._products import Sums
from ..._typing import Array, Rows
from ..integrated import STEP, IntegratedLikelihood
from .accuracy import has_flat_peak, is_grossly_high
from .integral import EXACT_GAIN, Integral, Integrand
from .latent import Linkage

STEPS_BETWEEN_CHECKS = 12  # most searches end sooner, and never pay for one
NEAR_GAIN = 1e-10  # enough for a gradient, which corrects for the rest
# A Hessian serves within so many squared standard errors, and so far in a predictor.
EXACT_REACH, ROUGH_REACH = (1e-8, 1e-4), (6.0, 0.4)


@dataclasses.dataclass
class Memory:
    """The last integral, with its coefficients and any gradient; and the last Hessian's."""

    coefficients: Array | None = None
    integral: Integral | None = None
    gradient: Array | None = None
    curved: tuple[Array, Array, Array] | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class LaplaceLikelihood(IntegratedLikelihood):
    """It is NaN where the integrand has no peak. Each search for one starts at the last."""

    linkage: Linkage
    is_rough: bool = False

    def take(self, rows: Rows) -> LaplaceLikelihood:
        return super().take(rows).replace(linkage=self.linkage.take(rows))

    def rough(self) -> LaplaceLikelihood:
        return self.replace(is_rough=True)

    def with_effects(self, parts: dict[str, Array], spread: float, start: int = 0) -> Array:
        """The structures take the shapes that are at `start` among their own, or their last."""
        shapes = {
            key: np.array([value])
            for own in self.linkage.latent.structures
            for key, value in zip(own.parameters, own.starts[: start + 1][-1], strict=True)
        }
        return super().with_effects(shapes | parts, spread)

    @cached_property
    def _memory(self) -> Memory:
        return Memory()

    def integrand(self, coefficients: Array) -> Integrand:
        eta = {name: jet.value for name, jet in self.predictors(coefficients).items()}
        return Integrand(self, self.linkage, eta)

    def _integral_from(
        self, coefficients: Array, last: Integral | None, is_near: bool, tolerance: float
    ) -> Integral | None:
        try:
            integrand = self.integrand(coefficients)
            guide = last.factor if last and is_near else None
            peak = last and integrand.peak(last.state.effects, guide, tolerance)
            peak = peak or integrand.peak(np.zeros(self.linkage.latent.size), None, tolerance)
        except np.linalg.LinAlgError:
            return None
        return peak and Integral(integrand, peak)

    def integral(self, coefficients: Array) -> Integral | None:
        memory = self._memory
        if memory.coefficients is not None and np.array_equal(coefficients, memory.coefficients):
            return memory.integral
        is_near = (
            memory.coefficients is not None and self._move(coefficients, memory.coefficients) < 0.03
        )
        found = self._integral_from(coefficients, memory.integral, is_near, EXACT_GAIN)
        if found is not None:
            memory.coefficients, memory.integral, memory.gradient = coefficients.copy(), found, None
        return found

    def integral_near(self, coefficients: Array, step: Array) -> Integral | None:
        """After a small step. It is not remembered, so that all steps start from one mode."""
        return self._integral_from(
            coefficients + step, self.integral(coefficients), True, NEAR_GAIN
        )

    def breaks_down(self, coefficients: Array, n_steps: int) -> bool:
        if (integral := self.integral(coefficients)) is None:
            return False
        is_due = n_steps % STEPS_BETWEEN_CHECKS == 0
        return has_flat_peak(integral) or (is_due and is_grossly_high(integral))

    def mode_jacobian(self, coefficients: Array) -> Array:
        """The derivatives of the effects' mode, from those of the integrand's gradient there."""
        integral = self.integral(coefficients)
        assert integral is not None
        ahead, behind = (
            np.array(
                [self.integrand(point).at(integral.state.effects).gradient for point in points]
            )
            for points in (coefficients + np.diag(self.steps), coefficients - np.diag(self.steps))
        )
        return integral.factor.solve((ahead - behind).T / (2 * self.steps))

    def _move(self, coefficients: Array, other: Array) -> float:
        return float(STEP * np.abs((coefficients - other) / self.steps).max())

    def value(self, coefficients: Array) -> float:
        integral = self.integral(coefficients)
        return np.nan if integral is None else integral.log_likelihood

    def summed(self, slopes: dict[str, Array], of_shapes: Array) -> Array:
        """The gradient, from the rows' unweighted slopes and those in the structures' shapes."""
        sums = Sums(self.size)
        sums.add(self.columns, slopes, {}, self.weights, self.n_rows)
        sums.gradient[[self.slices[key].start for key in self.linkage.latent.shape_keys]] = (
            of_shapes
        )
        return sums.gradient

    def _gradient_of(self, integral: Integral | None) -> Array:
        return np.full(self.size, np.nan) if integral is None else self.summed(*integral.slopes())

    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        if (integral := self.integral(coefficients)) is None:
            return np.nan, self._gradient_of(None)
        if self._memory.gradient is None:
            self._memory.gradient = self._gradient_of(integral)
        return integral.log_likelihood, self._memory.gradient.copy()

    def gradient_near(self, coefficients: Array, step: Array) -> Array:
        return self._gradient_of(self.integral_near(coefficients, step))

    def derivatives(self, coefficients: Array) -> tuple[float, Array, Array]:
        value, gradient = self.gradient(coefficients)
        if not np.isfinite(value):
            return value, gradient, np.full((self.size, self.size), np.nan)
        hessian = self._last_hessian(coefficients, gradient)
        if hessian is None or self.is_rough:
            if hessian is None:
                fresh = self._rough_hessian if self.is_rough else self.differenced_hessian
                hessian = fresh(coefficients)
            self._memory.curved = coefficients.copy(), gradient.copy(), hessian
        return value, gradient, hessian.copy()

    def _last_hessian(self, coefficients: Array, gradient: Array) -> Array | None:
        """If it still serves. A rough one learns from the change in the gradient, by BFGS."""
        if self._memory.curved is None:
            return None
        place, slope, hessian = self._memory.curved
        step, change = coefficients - place, gradient - slope
        most, longest = ROUGH_REACH if self.is_rough else EXACT_REACH
        image = hessian @ step
        expected, found = -step @ image, -step @ change
        if not (abs(expected) <= most * self.unit and self._move(coefficients, place) <= longest):
            return None
        if not self.is_rough or abs(expected) < 1e-14 * self.unit:
            return hessian
        if not 0 < expected / 3 < found < 3 * expected:
            return None
        return hessian + np.outer(image, image) / expected - np.outer(change, change) / found

    def _rough_hessian(self, coefficients: Array) -> Array:
        """Among the fixed effects it leaves out the curvature of log det H. Only the few other
        parameters need differences."""
        integral, sums = self.integral(coefficients), Sums(self.size)
        assert integral is not None
        rows, matrices = integral.state.rows, integral.integrand.matrices
        self.accumulate(rows, self.weights, sums)
        hessian, is_fixed = sums.hessian, np.zeros(self.size, dtype=bool)
        shared = np.zeros((self.linkage.latent.size, self.size))
        for name in (name for name in self.terms if is_fixed_effect(self.family, name)):
            is_fixed[self.slices[name]] = True
            for p, loadings in matrices.items():
                weights = self.row_weights * rows.second(p, name)
                own = cross(loadings, weights, self.terms[name].matrix)  # type: ignore[arg-type]
                shared[:, self.slices[name]] += own.reshape(len(shared), -1)
        hessian += shared.T @ integral.factor.solve(shared)
        gradient = self.gradient(coefficients)[1]
        for j in np.flatnonzero(~is_fixed):
            ahead = self.gradient_near(coefficients, self.steps * (np.arange(self.size) == j))
            hessian[j] = hessian[:, j] = (ahead - gradient) / self.steps[j]
        return hessian
