"""The map between the parameters that a model reports and the free ones that the solver moves."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from .._typing import Array
from .estimate import Estimate
from .scales import Scale, jacobian, mapped, pulled_back, values_of

FLOOR = 1e-9  # derivatives at an end of a range are taken this far inside it


@dataclasses.dataclass(frozen=True)
class Parametrisation:
    """Without `scales`, the two are the same."""

    scales: Sequence[Scale] = ()

    def free(self, natural: Array, floor: float = 0.0) -> Array:
        """NaN for a parameter outside its range."""
        return values_of(mapped(self.scales, natural, floor)) if self.scales else natural

    def natural(self, free: Array) -> Array:
        return values_of(mapped(self.scales, free)) if self.scales else free

    def derivatives(
        self, in_free: Callable[[Array], tuple[Array, Array]], natural: Array
    ) -> tuple[Array, Array]:
        """A gradient and a Hessian in the natural parameters."""
        if not self.scales:
            return in_free(natural)
        free = mapped(self.scales, natural, FLOOR, derivatives=True)
        return pulled_back(free, *in_free(values_of(free)))

    def scores(self, in_free: Callable[[Array], Array], natural: Array) -> Array:
        """Rows of gradients in the natural parameters."""
        if not self.scales:
            return in_free(natural)
        free = mapped(self.scales, natural, FLOOR, derivatives=True)
        return in_free(values_of(free)) @ jacobian(free)

    def has_ends(self, position: int) -> bool:
        return any(scale.has_ends and position in scale.positions for scale in self.scales)

    def ends(self, position: int) -> tuple[float, float]:
        """Of one parameter's range. They are infinite also where no scale can tell."""
        own = (scale.ends(position) for scale in self.scales if position in scale.changed)
        return next(own, (-np.inf, np.inf))

    def natural_estimate(self, free: Estimate) -> Estimate:
        if not self.scales:
            return free
        jets = mapped(self.scales, free.params, derivatives=True)
        matrix, details = jacobian(jets), free.details
        details = {key: details[key] for key in details if key not in ("score", "Hessian")}
        if "solutions" in details:
            found = details["solutions"]
            details["solutions"] = [own | {"params": self.natural(own["params"])} for own in found]
        history = [self.natural(params) for params in details.get("allvecs", [])]
        with np.errstate(all="ignore"):
            natural = dataclasses.replace(
                free,
                params=values_of(jets),
                covariance=matrix @ free.covariance @ matrix.T,
                flat=matrix @ free.flat,
                details=details | {"allvecs": history, "free": free.params},
            )
            self._keep_ends(free, natural)
        return natural

    def _keep_ends(self, free: Estimate, natural: Estimate) -> None:
        """An end that moves with other parameters has a variance, which would hide it."""
        for scale in self.scales:
            own = np.asarray(scale.positions, dtype=int)
            hidden = scale.at_end(free.params[own], free.unbounded[own]) & ~natural.unbounded[own]
            for j in own[hidden]:
                direction = np.abs(free.flat[j]).argmax()
                natural.flat[j, direction] = np.abs(natural.covariance[j, j]) ** 0.5 or 1.0
