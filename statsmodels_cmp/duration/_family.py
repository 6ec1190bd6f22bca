"""The four independent choices of a cure model: causes, link, lifetime and destruction."""

from __future__ import annotations

import dataclasses
import numbers

import numpy as np

from .._inference.nested_options import NotIdentified, NotNested
from .._numeric.jet import Jet, expm1_ratio, log_sigmoid
from .._probability import causes, lifetimes
from .._probability.causes import Causes
from .._probability.cure import CureTime, rate_for_odds
from .._typing import Array
from .._util import check_choice
from ..families._base import OwnFamily, Predictors
from ..families._predictors import LOG_ALPHA, LOG_NU, Predictor

LARGEST_LOG_NU = 4.5  # a second cause is then 2^-90 as likely as in the Poisson distribution
# Each lifetime's constants beside mu.
LIFETIMES = {
    "exponential": (),
    "weibull": ("logsigma",),
    "lognormal": ("logsigma",),
    "gamma": ("logsigma",),
    "gengamma": ("logsigma", "logq"),
    "loglogistic": ("logsigma",),
}
# The lifetimes that each of the larger ones holds.
NESTED = {
    "weibull": {"exponential"},
    "gamma": {"exponential"},
    "gengamma": {"exponential", "weibull", "gamma", "lognormal"},
}
# The Poisson and the geometric are both CMP and negative binomial: (causes, nu or alpha).
TWINS = {("cmp", 1): 0, ("cmp", 0): 1, ("negbin", 0): 1, ("negbin", 1): 0}


@dataclasses.dataclass(frozen=True)
class CureFamily(OwnFamily):
    """`dispersion` holds nu, or a negative binomial's alpha. `parts` are of "ph", "po", "stay"."""

    causes: str
    dispersion: float | None
    link: str
    lifetime: str
    parts: tuple[str, ...]

    def __post_init__(self) -> None:
        check_choice("causes", self.causes, ("cmp", "length-biased", "negbin"))
        check_choice("lifetime", self.lifetime, LIFETIMES)
        if check_choice("link", self.link, ("logit", "log")) == "logit" and (
            "stay" in self.parts or self.causes == "length-biased"
        ):
            raise ValueError("a destructive or length-biased model needs link='log'")
        if {"ph", "po"} <= set(self.parts):
            raise ValueError("give covariates for proportional hazards or for odds, not both")
        value, name = self.dispersion, "alpha" if self.causes == "negbin" else "nu"
        if value is not None and not (isinstance(value, numbers.Real) and value >= 0):
            raise ValueError(f"{name} must be one number, at least 0, not {value!r}")
        if name == "alpha" and value == np.inf:
            raise ValueError("alpha must be finite")

    @property
    def form(self) -> str:
        return "negbin" if self.causes == "negbin" else ""

    @property
    def is_free(self) -> bool:
        return self.dispersion is None and self.causes != "length-biased"

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", *self.parts, "mu", *LIFETIMES[self.lifetime], *["nu"] * self.is_free)

    @property
    def nu_predictor(self) -> Predictor:
        return LOG_ALPHA if self.causes == "negbin" else LOG_NU

    def is_log(self, key: str, predictor: Predictor) -> bool:
        return key in ("ph", "po") or super().is_log(key, predictor)

    def declare(self, key: str) -> Predictor:
        if key in self.parts:  # mu stands for the intercept of the hazards or the odds
            return Predictor(key, f"{key}_", has_intercept=key == "stay")
        shapes = {"logsigma": Predictor.linked("sigma"), "logq": Predictor.linked("q")}
        return shapes.get(key) or super().declare(key)

    def _causes(self, eta: Predictors) -> Causes:
        main, held = eta["main"].clip(-100, 100), self.dispersion
        by_odds = self.link == "logit"
        if self.causes == "length-biased":
            return causes.PoissonCauses(main, extra=1)
        log_value = eta["nu"] if held is None else Jet.constant(np.log(held) if held else -50)
        if self.causes == "negbin":
            log_alpha, depth = log_value.clip(-40, 40), -log_sigmoid(-main)
            log_mean = (depth * expm1_ratio(depth * log_alpha.exp())).log() if by_odds else main
            return causes.NegativeBinomialCauses(log_mean, log_alpha)
        if held == np.inf:
            return causes.BernoulliCauses(main)
        if held == 1:
            return causes.PoissonCauses((-log_sigmoid(-main)).log() if by_odds else main)
        if held == 0:
            return causes.NegativeBinomialCauses(
                main if by_odds else main - main.complement(), Jet.constant(0)
            )
        log_nu = log_value.clip(-np.inf, LARGEST_LOG_NU)
        return causes.CMPCauses(rate_for_odds(main, log_nu) if by_odds else main, log_nu)

    def _lifetime(self, eta: Predictors) -> lifetimes.Lifetime:
        scale = eta["mu"], eta.get("logsigma", Jet.constant(0))
        distribution: lifetimes.Lifetime
        if self.lifetime in ("gamma", "gengamma"):
            distribution = lifetimes.GeneralisedGamma(
                *scale, eta.get("logq", scale[1]).clip(-25, 5).exp()
            )
        else:
            kinds = {"lognormal": lifetimes.LogNormal, "loglogistic": lifetimes.LogLogistic}
            distribution = kinds.get(self.lifetime, lifetimes.Weibull)(*scale)  # type: ignore[abstract]
        if "ph" in self.parts:
            return lifetimes.ProportionalHazards(distribution, eta["ph"])
        return (
            lifetimes.ProportionalOdds(distribution, eta["po"])
            if "po" in self.parts
            else distribution
        )

    def distribution(self, eta: Predictors) -> CureTime:
        event = causes.FirstEvent(self._causes(eta), self._lifetime(eta), eta.get("stay"))
        entry, shares = (eta[name].value if name in eta else None for name in ("entry", "shares"))
        return CureTime(event, entry, shares)

    def boundary_of(self, small: CureFamily, eta: dict[str, Array]) -> str | None:
        """That on which a family that this one holds lies, if any. What it fixes goes in `eta`."""
        if "stay" in self.parts and "stay" not in small.parts:
            raise NotIdentified("without destruction, the stay_ terms are not identified")
        if small.link != self.link:
            raise NotNested("their links differ; give both the same link=")
        boundaries = self._holding_causes(small, eta), self._holding_lifetime(small.lifetime, eta)
        return " and ".join(filter(None, boundaries)) or None

    def _holding_causes(self, small: CureFamily, eta: dict[str, Array]) -> str | None:
        name, value = "alpha" if self.causes == "negbin" else "nu", small.dispersion
        if small.causes != self.causes:
            if (small.causes, value) not in TWINS or self.causes == "length-biased":
                raise NotNested("their numbers of causes are of different kinds")
            value = TWINS[small.causes, value]  # type: ignore[index]
            if self.link == "log" and (self.causes, value) in (("cmp", 0), ("negbin", 1)):
                raise NotNested(
                    "under link='log' one models the rate of the causes and the other their mean; "
                    "give both the same causes="
                )
        if value == self.dispersion:
            return None
        if value is None or self.dispersion is not None:
            raise NotNested(f"the larger model holds {name} at a value that the smaller does not")
        eta["nu"] = np.log(np.clip([value], 1e-30, 1e30))
        return f"{name} = {value:g}" if value in (0, np.inf) else None

    def _holding_lifetime(self, lifetime: str, eta: dict[str, Array]) -> str | None:
        if lifetime == self.lifetime:
            return None
        if lifetime not in NESTED.get(self.lifetime, ()):
            raise NotNested(f"{self.lifetime} lifetimes do not hold {lifetime} ones")
        if lifetime in ("gamma", "lognormal"):  # the others have a log q of 0
            eta["logq"] = eta["logsigma"] if lifetime == "gamma" else np.log([1e-30])
        return "q = 0" if lifetime == "lognormal" else None

    def notes(self) -> list[str]:
        scale = "log odds of not being cured"
        if self.link == "log":
            scale = f"log {'mean' if self.causes == 'negbin' else 'rate lambda'} of the causes"
        notes = [f"Coefficients are on the scale of the {scale}: a positive one means less cure."]
        notes.append(
            f"Lifetimes are {self.lifetime}, in (log t - mu) / sigma. Causes are {self.causes}."
        )
        if self.dispersion is not None:
            notes.append(f"{'alpha' if self.form else 'nu'} is fixed at {self.dispersion:g}.")
        words = {
            "ph": "ph_ terms are log hazard ratios of a lifetime: a positive one shortens it.",
            "po": "po_ terms are log odds ratios of outliving a time: a positive one lengthens it.",
            "stay": "stay_ terms are for the log odds that a cause escapes destruction.",
        }
        return notes + [words[part] for part in self.parts]

    def boundaries(self) -> dict[tuple[str, int], str]:
        ends = ("alpha is 0, the promotion-time model", "alpha is infinite") if self.form else (
            "nu is 0, the geometric model, as is common: nu is weakly identified; see nu_conf_int",
            "nu is infinite, the mixture cure model; see nu_conf_int",
        )  # fmt: skip
        return {
            ("nu", -1): ends[0],
            ("nu", 1): ends[1],
            ("main", -1): "all are cured in some rows, as in a level with no events",
            ("main", 1): "none are cured, in some rows or in all",
            ("stay", 1): "no cause is destroyed, in some rows or in all",
            ("logq", -1): "q is 0, so the lifetimes are lognormal",
            ("logq", 1): "q is infinite",
        }
