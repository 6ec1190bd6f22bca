"""What a constructor was given, sorted by how each argument is read."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from ..._design.design import Design


@dataclasses.dataclass(frozen=True)
class Inputs:
    """`matrices` are by block, and `vectors` by the keywords that have a value for each row.

    A model names all that it takes, with None for those that were left out. The `options` choose
    among the model's variants, and are stored with it.
    """

    endog: Any
    matrices: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    vectors: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    missing: Any = "raise"
    hasconst: bool | None = None
    check_rank: bool | str = True
    absorb: Any = None
    completion: Callable[[Design], Design] | None = None  # adds what follows from the rows kept
