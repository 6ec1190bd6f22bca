"""Type aliases used across the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Rows = slice | Array
Seed = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
