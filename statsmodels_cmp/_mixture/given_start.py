"""What a user may know of a mixture's components beforehand."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax, xlogy

from .._design.labels import GivenRows, fitted_rows
from .._typing import Array
from .._util import real_array


def given_shares(rows: GivenRows, count: int, classes: Any, means: Any) -> Array:
    """Components by fitted rows."""
    if (classes is None) == (means is None):
        raise ValueError("give either classes or means")
    if means is not None:
        centres = real_array(means)
        if centres.shape != (count,) or not np.all((centres >= 0) & (centres < np.inf)):
            raise ValueError(f"means must be {count} numbers, at least 0, not {means!r}")
        centres = centres[:, None] + 1e-9
        return softmax(xlogy(rows.design.endog, centres) - centres, axis=0)
    values = np.asarray(fitted_rows(rows, "classes", classes))
    if values.ndim == 2:
        table = real_array(values).T
        if len(table) != count or not (
            np.all(table >= 0) and np.allclose(table.sum(axis=0), 1, atol=0.02)
        ):
            raise ValueError(
                f"a table of classes needs {count} columns of probabilities that add up to 1"
            )
        return table
    codes, labels = pd.factorize(values, sort=True)
    if len(labels) != count or np.any(codes < 0):
        raise ValueError(
            f"classes must have {count} different labels and none missing, but has {len(labels)}"
        )
    return 1.0 * (codes == np.arange(count)[:, None])
