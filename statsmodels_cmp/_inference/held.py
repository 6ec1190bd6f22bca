"""The plain likelihood of a restricted fit, with its dispersion held at the estimate."""

from __future__ import annotations

import dataclasses

import numpy as np

from .._likelihood.fixed_effects import dispersion_parameters
from .._likelihood.objective import Constraints
from .protocols import Refittable, Results


def dispersion_held(results: Results) -> tuple[Refittable, Constraints]:
    """Its maximum under these constraints is the restricted fit itself."""
    model = results.model
    held = dispersion_parameters(model._spec)
    plain = model._under(dataclasses.replace(model._criterion, reml=False))
    return plain, (np.eye(held.size)[held], results.params[held])
