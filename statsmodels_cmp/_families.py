"""Families: the maps from a row's linear predictors to its law.

Fitting, predicting and simulating all go through `Family.law`. The predictors are named "main",
"infl" (the zero part) and "nu" (the log of the dispersion).
"""

from __future__ import annotations

import dataclasses
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import logit, ndtri

from ._laws import CMP, Jet, Law, NegativeBinomial, Poisson, Sum, Truncated, ZeroInflated
from ._laws.continuous import log_normal_cdf
from ._laws.jet import log_sigmoid
from ._laws.law import ONE
from ._typing import Array
from ._util import check_choice, check_integer

Predictors = Mapping[str, Jet]

LARGEST_LOG_NU = 50.0  # the law has reached its limit, and nu^2 is still far from overflow

# What exp(main predictor) is, for each count family.
SCALES = {
    "mcmp1": "mean",
    "cmp": "rate lambda",
    "acmp": "centre lambda^(1/nu)",
    "mcmp2": "approximate mean",
    "poisson": "mean",
    "negbin": "mean",
}


class Family(ABC):
    @property
    def main_link(self) -> str:
        """How the main predictor stands to the mean: "log", "logit" or "identity"."""
        return "log"

    @property
    def nu_link(self) -> str:
        """How the predictor "nu" stands to nu: "log" or "identity"."""
        return "log"

    @property
    def known(self) -> tuple[str, ...]:
        """The row vectors, such as "trials", that `law` reads beside its predictors."""
        return ()

    @property
    def form(self) -> str:
        """The name of the count family beneath, if there is one."""
        return self.core.name

    @property
    @abstractmethod
    def predictors(self) -> tuple[str, ...]:
        """The names of the linear predictors, in the order of the parameters."""

    @abstractmethod
    def law(self, eta: Predictors) -> Law: ...

    @property
    @abstractmethod
    def core(self) -> CountFamily:
        """The count family beneath any inflation or truncation."""

    @property
    def cores(self) -> tuple[CountFamily, ...]:
        """Every count family whose main predictor takes the offset."""
        return (self.core,)

    @abstractmethod
    def with_core(self, core: CountFamily) -> Family: ...

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        """The predictors on which the mean depends."""
        return self.predictors

    @property
    def ridge_predictors(self) -> tuple[str, ...]:
        """The predictors that must move with nu to hold the mean still, so form a curved ridge."""
        return () if self.core.models_mean else ("main",)


class OwnFamily(Family):
    """A family that is not one count regression with alterations, and so describes itself."""

    @property
    def core(self) -> CountFamily:
        raise TypeError("this needs a model that is built on one count regression")

    @property
    def cores(self) -> tuple[CountFamily, ...]:
        return ()

    def with_core(self, core: CountFamily) -> Family:
        return self.core

    @property
    def form(self) -> str:
        return ""

    @property
    def ridge_predictors(self) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def notes(self) -> list[str]:
        """What the summary says of the parameters."""

    @abstractmethod
    def edges(self) -> dict[tuple[str, int], str]:
        """For a predictor that runs to one side, the cause and the remedy."""


@dataclasses.dataclass(frozen=True)
class CountFamily(Family):
    """One of SCALES, with the dispersion free or held at `nu`."""

    name: str
    nu: float | None = None

    def __post_init__(self) -> None:
        check_choice("family", self.name, SCALES)
        if self.nu is None:
            return
        if not isinstance(self.nu, numbers.Real) or not 0 <= self.nu < np.inf:
            raise ValueError(f"nu must be one finite number, at least 0, not {self.nu!r}")
        if self.name == "negbin" or (self.name == "poisson" and self.nu != 1):
            raise ValueError(f"nu cannot be set for family {self.name!r}; use 'mcmp1'")
        if self.nu == 0 and self.name in ("acmp", "mcmp2"):
            raise ValueError(f"family {self.name!r} is not defined at nu=0; use 'mcmp1'")

    @property
    def is_poisson(self) -> bool:
        return self.name == "poisson" or self.nu == 1

    @property
    def models_mean(self) -> bool:
        return self.is_poisson or SCALES[self.name] == "mean"

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main",) if self.is_poisson or self.nu is not None else ("main", "nu")

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        return ("main",) if self.models_mean else self.predictors

    @property
    def core(self) -> CountFamily:
        return self

    def with_core(self, core: CountFamily) -> Family:
        return core

    def law(self, eta: Predictors) -> Law:
        main = eta["main"]
        if self.is_poisson:
            return Poisson.from_log_mean(main)
        if self.name == "negbin":
            return NegativeBinomial(main, eta["nu"].clip(-LARGEST_LOG_NU, LARGEST_LOG_NU))
        if self.nu is None:
            log_nu = eta["nu"].clip(-np.inf, LARGEST_LOG_NU)
            nu = np.exp(log_nu.value)
        else:
            log_nu, nu = Jet.constant(np.log(self.nu) if self.nu else -np.inf), self.nu * ONE
        if self.name == "mcmp1":
            return CMP(main, np.exp(main.value), log_nu, nu)
        return CMP(log_rate(self.name, main, log_nu), None, log_nu, nu)

    def main_for(self, law: CMP) -> Array:
        """The main predictor that gives this family the same law; NaN where none does."""
        if self.models_mean:
            return np.log(law.mean())
        if self.name == "cmp":
            return law.log_rate()
        log_centre = law.log_rate() / law.nu
        if self.name == "acmp":
            return log_centre
        return np.log(np.exp(log_centre) - (law.nu - 1) / (2 * law.nu))


def log_rate(name: str, main: Jet, log_nu: Jet) -> Jet:
    """log lambda in the forms that need no solver."""
    if name == "cmp":
        return main
    if name == "mcmp2":
        main = (main.exp() + (-log_nu).exp() * -0.5 + 0.5).log()
    return log_nu.exp() * main


def _logit(eta: Jet) -> tuple[Jet, Jet]:
    return log_sigmoid(eta), log_sigmoid(-eta)


def _probit(eta: Jet) -> tuple[Jet, Jet]:
    return log_normal_cdf(eta), log_normal_cdf(-eta)


def _cloglog(eta: Jet) -> tuple[Jet, Jet]:
    # Separated rows send eta far out, where exp(eta) would overflow or its inverse would.
    log_count = -eta.clip(-100, 100).exp()
    return log_count.complement() + (eta + 100).clip(-np.inf, 0), log_count


def _loglog(eta: Jet) -> tuple[Jet, Jet]:
    return _cloglog(-eta)[::-1]


# For each link of the zero part: eta -> (log p, log(1 - p)), and p -> eta.
LINKS: dict[str, tuple[Callable[[Jet], tuple[Jet, Jet]], Callable[[float], float]]] = {
    "logit": (_logit, logit),
    "probit": (_probit, ndtri),
    "cloglog": (_cloglog, lambda p: np.log(-np.log1p(-p))),
    "loglog": (_loglog, lambda p: -np.log(-np.log(p))),
}


@dataclasses.dataclass(frozen=True)
class WrappingFamily(Family):
    """A family that alters the law of `count`."""

    count: Family

    @property
    def predictors(self) -> tuple[str, ...]:
        return self.count.predictors

    @property
    def core(self) -> CountFamily:
        return self.count.core

    def with_core(self, core: CountFamily) -> Family:
        return dataclasses.replace(self, count=self.count.with_core(core))


@dataclasses.dataclass(frozen=True)
class InflatedFamily(WrappingFamily):
    """Extra zeros on top of `count` or, in a hurdle, in place of its own."""

    link: str
    hurdle: bool = False

    def __post_init__(self) -> None:
        check_choice("inflation", self.link, LINKS)

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", "infl", *self.count.predictors[1:])

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        return self.predictors if self.hurdle else ("main", "infl", *self.count.mean_predictors[1:])

    def law(self, eta: Predictors) -> Law:
        count = self.count.law(eta)
        if self.hurdle:
            count = Truncated(count, 1, np.inf)
        return ZeroInflated(count, *LINKS[self.link][0](eta["infl"]))


@dataclasses.dataclass(frozen=True)
class TruncatedFamily(WrappingFamily):
    """`count`, seen only from `lower` to `upper` inclusive."""

    lower: float
    upper: float

    def law(self, eta: Predictors) -> Law:
        return Truncated(self.count.law(eta), self.lower, self.upper)


@dataclasses.dataclass(frozen=True)
class SumFamily(WrappingFamily):
    """The sum of `m` independent draws from `count`."""

    m: int

    def law(self, eta: Predictors) -> Law:
        summand = self.count.law(eta)
        assert isinstance(summand, CMP)
        return Sum(summand, self.m * ONE)


def truncated(count: Family, lower: Any, upper: Any) -> Family:
    """`count` within these bounds, where None is no bound."""
    first = 0 if lower is None else check_integer("lower", lower, 0)
    last = np.inf if upper is None or upper == np.inf else check_integer("upper", upper, first + 1)
    return count if (first, last) == (0, np.inf) else TruncatedFamily(count, first, last)
