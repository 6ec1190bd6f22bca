"""How a model departs from the default priors of a regression."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any


@dataclasses.dataclass(frozen=True)
class DefaultPriors:
    """`usual` has scipy distributions, keyed as the user's are, that replace the weak normals.

    A model that is no regression for a mean gives the `centres` of its intercepts' priors by
    predictor, and the others are at zero. Where the usual size of the parameters is not known,
    it `widens` the priors to reach the estimates.
    """

    usual: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    centres: Mapping[str, float] | None = None
    widens: bool = False
