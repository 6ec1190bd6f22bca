"""Families that alter the distribution of another."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from .. import _probability
from .._probability import Distribution
from .._probability.base import ONE
from .._typing import Array
from .._util import check_choice, check_integer, public
from ._base import Boundary, CountFamily, Family, Predictors
from ._choice import FamilyLike, as_family
from ._links import LINKS
from ._predictors import Predictor


@dataclasses.dataclass(frozen=True)
class WrappingFamily(Family):
    """A family that alters the distribution of `count`."""

    count: Family

    @property
    def predictors(self) -> tuple[str, ...]:
        return self.count.predictors

    @property
    def limits(self) -> tuple[float, float]:
        return self.count.limits

    @property
    def core(self) -> CountFamily:
        return self.count.core

    def with_core(self, core: CountFamily) -> Family:
        return dataclasses.replace(self, count=self.count.with_core(core))

    def is_log(self, key: str, predictor: Predictor) -> bool:
        return self.count.is_log(key, predictor)

    @property
    def subject(self) -> str:
        """Whose mean, or rate, the main predictor describes."""
        return self.count.subject if isinstance(self.count, WrappingFamily) else ""

    def own_notes(self) -> list[str]:
        return self.count.own_notes() if isinstance(self.count, WrappingFamily) else []

    def notes(self) -> list[str]:
        scale = self.core.scale_note(self.subject or " of the count part")
        return [scale, *self.own_notes(), *self.core.dispersion_notes()]

    def declare(self, key: str) -> Predictor:
        return self.count.declare(key) if key in self.count.predictors else super().declare(key)

    def ordinary_boundaries(self) -> dict[Boundary, str]:
        return self.count.ordinary_boundaries()

    def fault_at(self, eta: Mapping[str, Array]) -> str | None:
        return self.count.fault_at(eta)


@dataclasses.dataclass(frozen=True, init=False)
class InflatedFamily(WrappingFamily):
    """Extra zeros on top of `count` or, in a hurdle, in place of its own."""

    link: str

    hurdle: ClassVar[bool]

    def __init__(self, count: FamilyLike = "mcmp1", link: str = "logit") -> None:
        family, kind = as_family(count), type(self).__name__
        if isinstance(family, InflatedFamily):
            raise ValueError(f"{kind} cannot wrap {family!r}, which has a zero part already")
        if family.limits[0] > self.hurdle:
            raise ValueError(
                f"{kind} cannot wrap {family!r}, which leaves out low counts; for a separate "
                "chance of a zero use Hurdle, and truncate with upper alone"
            )
        object.__setattr__(self, "count", family)
        object.__setattr__(self, "link", check_choice("inflation", link, LINKS))

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", "infl", *self.count.predictors[1:])

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        return ("main", "infl", *self.counted.mean_predictors[1:])

    @property
    def limits(self) -> tuple[float, float]:
        return 0, self.count.limits[1]

    def is_log(self, key: str, predictor: Predictor) -> bool:
        return self.link == "logit" if key == "infl" else super().is_log(key, predictor)

    @property
    def counted(self) -> Family:
        """The family of the rows that the zero part does not take."""
        return self.counted_above_zero if self.hurdle else self.count

    @property
    def counted_above_zero(self) -> Family:
        whole = self.count.count if isinstance(self.count, Truncated) else self.count
        return Truncated(whole, 1, self.limits[1])

    def distribution(self, eta: Predictors) -> Distribution:
        return _probability.ZeroInflated(
            self.counted.distribution(eta), *LINKS[self.link][0](eta["infl"])
        )

    @property
    def subject(self) -> str:
        return " before truncation" if self.hurdle else super().subject

    def own_notes(self) -> list[str]:
        event = "a zero" if self.hurdle else "an extra zero"
        note = f"inflate_ terms are for the {self.link} of the probability of {event}."
        return [note, *super().own_notes()]

    def boundary_causes(self, boundaries: set[Boundary]) -> list[str]:
        words = {
            ("infl", -1): (
                "the probability of a zero is 0 where the data have no zeros; drop the hurdle or "
                "that term"
                if self.hurdle
                else "the inflation probability is 0, so there are no excess zeros (in all rows or "
                "in some); drop the inflation or that term"
            ),
            ("infl", 1): "the zero part has probability 1 in rows that hold only zeros; drop that "
            "term",
        }
        own = [text for boundary, text in words.items() if boundary in boundaries]
        return super().boundary_causes(boundaries) + own


@public("statsmodels_cmp.families")
class ZeroInflated(InflatedFamily):
    """A zero with probability p, and otherwise a count that may be zero too.

    The zero part's predictor is the link of p, and takes ``infl_formula``.

    Parameters
    ----------
    count : family or str
        The family of the counts.
    link : {"logit", "probit", "cloglog", "loglog"}
        The link of the zero part.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.ZeroInflated(families.Poisson())
    ZeroInflated(count=Poisson(), link='logit')
    """

    hurdle = False


@public("statsmodels_cmp.families")
class Hurdle(InflatedFamily):
    """A zero with probability p, and otherwise a count that is truncated to be positive.

    The zero part's predictor is the link of p, and takes ``infl_formula``.

    Parameters
    ----------
    count : family or str
        The family of the counts before truncation.
    link : {"logit", "probit", "cloglog", "loglog"}
        The link of the zero part.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.Hurdle("negbin", link="probit")
    Hurdle(count=NegativeBinomial(alpha=None), link='probit')
    """

    hurdle = True


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True, init=False)
class Truncated(WrappingFamily):
    """Counts that are seen only within a range.

    Each probability is divided by ``P(lower <= Y <= upper)``.

    Parameters
    ----------
    count : family or str
        The family of the counts before truncation.
    lower, upper : int, optional
        The least and the largest count that can be seen. `lower` is 1 if neither is given, and
        0 if only `upper` is.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.Truncated(families.MCMP1(), upper=10)
    Truncated(count=MCMP1(nu=None), lower=0, upper=10)
    """

    lower: int
    upper: float

    def __init__(
        self, count: FamilyLike = "mcmp1", lower: int | None = None, upper: float | None = None
    ) -> None:
        family = as_family(count)
        if isinstance(family, InflatedFamily):
            raise ValueError(
                f"{family!r} cannot be truncated; without its zeros it is its count part, and for "
                f"an upper limit write {type(family).__name__}(Truncated(..., upper=...))"
            )
        if isinstance(family, Truncated):
            raise ValueError(f"{family!r} is truncated already; give both limits in one place")
        first = int(upper is None) if lower is None else check_integer("lower", lower, 0)
        is_open = upper is None or upper == np.inf
        object.__setattr__(self, "count", family)
        object.__setattr__(self, "lower", first)
        object.__setattr__(
            self, "upper", np.inf if is_open else check_integer("upper", upper, first + 1)
        )

    @property
    def limits(self) -> tuple[float, float]:
        return self.lower, self.upper

    def distribution(self, eta: Predictors) -> Distribution:
        return _probability.Truncated(self.count.distribution(eta), self.lower, self.upper)

    @property
    def subject(self) -> str:
        return " before truncation"

    def own_notes(self) -> list[str]:
        return [f"Counts are truncated to {self.lower:g} <= y <= {self.upper:g}."]


@dataclasses.dataclass(frozen=True)
class SumFamily(WrappingFamily):
    """The sum of `m` independent draws from `count`."""

    m: int

    def distribution(self, eta: Predictors) -> Distribution:
        summand = self.count.distribution(eta)
        assert isinstance(summand, _probability.CMP)
        return _probability.Sum(summand, self.m * ONE)

    @property
    def subject(self) -> str:
        return f" of each of {self.m} summands"


def truncated(count: Family, lower: int | None, upper: float | None) -> Family:
    """`count` within these bounds, where None is no bound."""
    if lower in (None, 0) and upper in (None, np.inf):
        return count
    return Truncated(count, lower or 0, upper)
