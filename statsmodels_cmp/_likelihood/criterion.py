"""What a fit maximises: the likelihood, perhaps restricted, perhaps with a prior on nu."""

from __future__ import annotations

import dataclasses
import numbers
from typing import Any

import numpy as np

from .._typing import Array
from .layout import Slot
from .specification import Specification


@dataclasses.dataclass(frozen=True)
class Criterion:
    """A model keeps its criterion, so that every refit, null model and resample follows it."""

    reml: bool = False
    nu_prior_sd: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.reml, bool | np.bool_):
            raise ValueError(f"reml must be True or False, not {self.reml!r}")
        sd = self.nu_prior_sd
        is_number = isinstance(sd, numbers.Real) and not isinstance(sd, bool)
        if sd is not None and not (is_number and 0 < sd < np.inf):
            raise ValueError(f"nu_prior_sd must be one positive number, or None, not {sd!r}")

    def stronger_prior(self) -> str:
        """The argument to recommend where nu runs away."""
        return f"nu_prior_sd={min((self.nu_prior_sd or 2) / 2, 1):g}"

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Criterion:
        """From the keywords of `fit`, which lose these."""
        return cls(options.pop("reml", False), options.pop("nu_prior_sd", None))


LIKELIHOOD = Criterion()


def nu_slots(spec: Specification) -> list[Slot]:
    """The predictors of a CMP's nu. One that several components share is listed once."""
    slots = spec.layout.slots.values()
    return list({tuple(s.positions): s for s in slots if s.predictor.quantity == "nu"}.values())


def nu_prior(spec: Specification, sd: float) -> tuple[Array, Array]:
    """(A, b) for the penalty |A @ params - b|^2 / 2.

    It is the rows' mean square of log nu, times the number of coefficients, over 2 sd^2. So it
    does not depend on how covariates are coded, and the levels of a balanced factor each get a
    normal prior of their own. A nu that may be negative has the prior on nu - 1.
    """
    design = spec.design.take(spec.design.active)
    roots = np.sqrt(design.shares)
    rows, targets = [np.zeros((0, spec.layout.size))], [np.zeros(0)]
    for slot in nu_slots(spec):
        offset, poisson = slot.offset(design), slot.predictor.apply_link(np.ones(1))
        turn, triangle = np.linalg.qr(roots[:, None] * slot.matrix(design))
        factor = np.sqrt(slot.positions.size) / sd
        rows.append(factor * triangle @ np.eye(spec.layout.size)[slot.positions])
        targets.append(factor * (roots * (poisson if offset is None else poisson - offset)) @ turn)
    return np.vstack(rows), np.concatenate(targets)
