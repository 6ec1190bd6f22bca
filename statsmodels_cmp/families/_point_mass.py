"""The family of a mixture's component that always gives one count."""

from __future__ import annotations

import dataclasses

from .. import _probability
from .._probability import Distribution
from .._util import check_integer, public
from ._base import Boundary, OwnFamily, Predictors


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class PointMass(OwnFamily):
    """One count, with no parameters, as a component of a mixture.

    Its short name, for a count of 0, is ``"zero"``.

    Parameters
    ----------
    count : int
        The count, such as a round number that people report.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.PointMass(10)
    PointMass(count=10)
    """

    count: int = 0

    def __post_init__(self) -> None:
        check_integer("count", self.count, 0)

    @property
    def predictors(self) -> tuple[str, ...]:
        return ()

    @property
    def limits(self) -> tuple[float, float]:
        return self.count, self.count

    def distribution(self, eta: Predictors) -> Distribution:
        return _probability.PointMass(float(self.count))

    def notes(self) -> list[str]:
        return [f"The count is always {self.count}."]

    def boundaries(self) -> dict[Boundary, str]:
        return {}
