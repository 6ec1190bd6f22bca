"""What `sample` asks of random effects that it draws beside the parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd

from ..._design.design import Design
from ..._likelihood.objective import Objective
from ..._numeric.problem import Point
from ..._typing import Array

if TYPE_CHECKING:
    from .posterior import Posterior

# From parameters and effects to the same rows, which then know their effects.
Placing = Callable[[Array, Array, np.random.Generator], Design]


class SampledEffects(Protocol):
    """One draw of them is a vector, on the scale of the predictors."""

    def centre(self, objective: Objective, start: Array) -> Point:
        """A point at or near the marginal posterior's mode, about which to scale the sampler."""

    def joined_to(self, marginal: Posterior) -> Posterior: ...
    def placing(self, design: Design) -> Placing: ...
    @property
    def variables(self) -> Mapping[str, tuple[Array, pd.Index]]:
        """For each of the posterior's variables: its places in that vector, and their labels."""
