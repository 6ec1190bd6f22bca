"""The family of a Mixture Link regression."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._numeric.jet import Jet, log_softmax
from ..._probability import CMP, Distribution, Mixture
from ..._probability.continuous import Normal
from ..._probability.link import binomial_link, counts_link, normal_link
from ..._regression.binomial import BinomialFamily
from ..._typing import Array
from ...families._base import CountFamily, OwnFamily, Predictors
from ...families._choice import count_family
from ...families._predictors import LOG_ODDS, Predictor
from ..family import predictor

# Past these the distribution is at its limit, to well within the tolerance of a fit.
LOG_KAPPA_RANGE = -18.0, 25.0
LARGEST_LOG_ODDS = 25.0


@dataclasses.dataclass(frozen=True)
class NormalFamily(OwnFamily):
    """The predictors are in this `unit`, so that the solver's steps suit any response."""

    unit: float = 1.0

    name = "normal"
    main_link = "identity"
    predictors = ("main", "logsigma")

    def declare(self, key: str) -> Predictor:
        return Predictor.linked("sigma") if key == "logsigma" else super().declare(key)

    def distribution(self, eta: Predictors) -> Normal:
        return Normal(eta["main"] * self.unit, eta["logsigma"] + np.log(self.unit))

    def notes(self) -> list[str]:
        return ["Coefficients are on the scale of the mean."]

    def boundaries(self) -> dict[tuple[str, int], str]:
        return {("logsigma", -1): "sigma is 0, so kappa accounts for all the spread"}


@dataclasses.dataclass(frozen=True)
class LinkFamily(OwnFamily):
    """`count` components of the `plain` family. `rounding` blunts the binomial distribution's
    kinks."""

    plain: CountFamily | BinomialFamily | NormalFamily
    count: int
    rounding: float = 0.0

    mean_predictors = ("main",)

    def __len__(self) -> int:
        return self.count

    @property
    def main_link(self) -> str:
        return self.plain.main_link

    @property
    def known(self) -> tuple[str, ...]:
        return self.plain.known

    @property
    def odds(self) -> list[str]:
        return [predictor(k, "mix") for k in range(1, self.count)]

    @property
    def predictors(self) -> tuple[str, ...]:
        return (*self.plain.predictors, *self.odds, *["logkappa"] * (self.count > 1))

    def declare(self, key: str) -> Predictor:
        if key in self.odds:
            return dataclasses.replace(Predictor.constant(key), quantity=LOG_ODDS)
        return Predictor.linked("kappa") if key == "logkappa" else self.plain.declare(key)

    def log_weights(self, eta: Predictors) -> tuple[Jet, ...]:
        return log_softmax([eta[n].clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS) for n in self.odds])

    def distribution(self, eta: Predictors) -> Mixture:
        plain, weights = self.plain.distribution(eta), self.log_weights(eta)
        if self.count == 1:
            return Mixture((plain,), weights)
        if isinstance(self.plain, NormalFamily):
            assert isinstance(plain, Normal)
            log_kappa = eta["logkappa"] + np.log(self.plain.unit)
            return normal_link(plain.centre, plain.log_sd, weights, log_kappa)
        log_kappa = eta["logkappa"].clip(*LOG_KAPPA_RANGE)
        if isinstance(self.plain, BinomialFamily):
            return binomial_link(
                eta["main"], eta["trials"].value, weights, log_kappa, self.rounding
            )
        assert isinstance(plain, CMP)
        log_nu = None if self.plain.is_poisson else plain.log_nu
        return counts_link(eta["main"], weights, log_kappa, log_nu)

    def usual(self, parts: dict[str, Array]) -> dict[str, Array]:
        """The coefficients of the same distribution, with its components in their usual order."""
        if self.count == 1:
            return parts
        odds = np.concatenate([[0.0], *(parts[name] for name in self.odds)])
        if isinstance(self.plain, NormalFamily):
            turn = max(odds[1], 0)
            return parts | {"c2_mix": -np.abs(odds[1:]), "logkappa": parts["logkappa"] - turn}
        return parts | dict(zip(self.odds, np.sort(odds - odds.min())[1:, None], strict=True))

    def notes(self) -> list[str]:
        if isinstance(self.plain, CountFamily):
            notes = ["Coefficients are on the scale of the log mean."]
            notes += [f"nu is fixed at {self.plain.nu:g}."] if self.plain.nu is not None else []
        else:
            notes = self.plain.notes()
        change = "more" if isinstance(self.plain, NormalFamily) else "less"
        spread = f"Their means vary {change} as kappa grows." * (self.count > 1)
        return [*notes, f"The components are {self.plain.name}. {spread}".strip()]

    def boundaries(self) -> dict[tuple[str, int], str]:
        if isinstance(self.plain, CountFamily):
            boundaries = [(name, side) for name in self.plain.predictors for side in (-1, 1)]
            words = {boundary: self.plain.boundary_causes({boundary})[0] for boundary in boundaries}
        else:
            words = self.plain.boundaries()
        fixed = "so the components' means do not vary; try fewer components"
        if isinstance(self.plain, NormalFamily):
            words["logkappa", -1] = f"kappa is 0, {fixed}"
        else:
            words["logkappa", 1] = f"kappa is infinite, {fixed}"
            words["logkappa", -1] = "kappa is 0, so the components' means keep to their extremes"
        vanishes = "a weight is 0, so use fewer components"
        return words | {(name, side): vanishes for name in self.odds for side in (-1, 1)}


@dataclasses.dataclass(frozen=True)
class Component(LinkFamily):
    """Component `k` alone."""

    k: int = 0

    def distribution(self, eta: Predictors) -> Distribution:  # type: ignore[override]
        return super().distribution(eta).components[self.k]


def plain_family(name: str, nu: float | None) -> CountFamily | BinomialFamily | NormalFamily:
    if name in ("mcmp1", "poisson"):
        return count_family("poisson") if nu == 1 else count_family(name, nu)
    if nu is not None:
        raise ValueError(f"nu cannot be set for family {name!r}")
    return NormalFamily() if name == "normal" else BinomialFamily(name)
