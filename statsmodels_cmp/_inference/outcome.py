"""The result of a hypothesis test."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._tables import captioned
from .._util import public


@public("statsmodels_cmp.stats")
@dataclasses.dataclass(frozen=True)
class HypothesisTest:
    """A test statistic with its p-value. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
    df : float or None
        The degrees of freedom, where the null distribution has them.
    distribution : str
        The null distribution that gave the p-value.
    description : str
        What was tested, and how.
    """

    statistic: float
    pvalue: float
    df: float | None
    distribution: str
    description: str

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, position: int) -> float:
        return tuple(self)[position]

    def __str__(self) -> str:
        if hasattr(self.statistic, "__len__"):
            return repr(self)
        return (
            f"{self.description}: statistic {self.statistic:.6g}, "
            f"p-value {self.pvalue:.4g} ({self.distribution})"
        )

    def _repr_html_(self) -> str:
        columns = {"statistic": np.atleast_1d(self.statistic), "p-value": self.pvalue}
        frame = pd.DataFrame(columns).assign(distribution=self.distribution)
        return captioned(self.description, frame.to_html(index=False))
