"""Maps from predictors to joint distributions. Margin j reads "mj_main" and "mj_nu", or a shared
"nu"."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._likelihood.copulas import COPULAS, copula_name, named_copula
from .._likelihood.scales import Between, Scale
from .._likelihood.starts import Parts
from .._numeric.jet import Jet, expm1_ratio, log1p_ratio, log_sigmoid, log_sum_exp
from .._probability import CMP, sarmanov
from .._probability.copulas import Copula, GaussianTriple, Gumbel, MaxId
from .._probability.coupled import Coupled
from .._probability.joint import CommonShock, Compound, Independent, patterns
from .._probability.multinomial import ComMultinomial
from .._typing import Array
from ..families._base import CountFamily, OwnFamily, Predictors
from ..families._predictors import REAL_NU, Predictor

Positions = Mapping[str, int]  # of each predictor's first parameter
MAX_ID = "max-id"


@dataclasses.dataclass(frozen=True)
class JointFamily(OwnFamily):
    """Independent margins, which subclasses join. Their means are those of the predictors."""

    size: int
    count: CountFamily
    shares_nu: bool = False

    least, most = 2, 100  # coordinates
    independence_is_boundary = False

    @property
    def core(self) -> CountFamily:
        return self.count

    @property
    def dependence(self) -> tuple[str, ...]:
        return ()

    def check_size(self, subject: str, units: str) -> None:
        if not self.least <= self.size <= self.most:
            allowed = f"from {self.least} to {self.most}" if self.least == 2 else self.least
            raise ValueError(f"this {subject} takes {allowed} {units}, not {self.size}")

    def own(self, j: int) -> dict[str, str]:
        shared = {"nu": "nu"} if self.shares_nu else {}
        return {name: shared.get(name, f"m{j}_{name}") for name in self.count.predictors}

    @property
    def predictors(self) -> tuple[str, ...]:
        own = [name for j in range(self.size) for name in self.own(j).values()]
        return (*(name for name in own if name != "nu"), *self.dependence, *{"nu"} & set(own))

    def margin(self, eta: Predictors, own: Mapping[str, str]) -> CMP:
        distribution = self.count.distribution({key: eta[name] for key, name in own.items()})
        assert isinstance(distribution, CMP)
        return distribution

    def product(self, eta: Predictors) -> Independent:
        return Independent(tuple(self.margin(eta, self.own(j)) for j in range(self.size)))

    def distribution(self, eta: Predictors) -> Any:
        return self.product(eta)

    def parts(self) -> dict[Any, dict[str, str]]:
        """The CMP distributions inside, by the position of their margin or by a name."""
        return {j: self.own(j) for j in range(self.size)}

    @property
    def main_predictors(self) -> tuple[str, ...]:
        return tuple(keys["main"] for keys in self.owners().values())

    def owners(self) -> dict[Any, dict[str, str]]:
        """Whose each predictor is, for the names of its parameters."""
        return self.parts()

    def independent(self) -> JointFamily | None:
        """The submodel without dependence, if it is nested."""
        return JointFamily(self.size, self.count, self.shares_nu)

    def scales(self, at: Positions) -> list[Scale]:
        return []

    def guesses(self, margins: Sequence[Parts], corr: Array) -> list[Parts]:
        """From the separate fits of the margins, and the correlations of their residuals."""
        found: Parts = {}
        for j, parts in enumerate(margins):
            found |= {name: parts[key] for key, name in self.own(j).items()}
        if "nu" in found:
            found["nu"] = np.mean([parts["nu"] for parts in margins], axis=0)
        return [
            found | {name: np.array([x]) for name, x in more.items()}
            for more in self._dependences(corr)
        ]

    def _dependences(self, corr: Array) -> list[dict[str, float]]:
        return [{}]

    def notes(self) -> list[str]:
        return ["Coefficients are on the scale of the log mean.", *self.count.dispersion_notes()]

    def boundaries(self) -> dict[tuple[str, int], str]:
        return {
            (name, side): self.count.boundary_causes({(key, side)})[0]
            for j in range(self.size)
            for key, name in self.own(j).items()
            for side in (-1, 1)
        }


@dataclasses.dataclass(frozen=True)
class TrivariateFamily(JointFamily):
    shares_nu: bool = True

    dependence = ("common_main",)
    independence_is_boundary = True

    def parts(self) -> dict[Any, dict[str, str]]:
        return super().parts() | {"common": self.own(0) | {"main": "common_main"}}

    def distribution(self, eta: Predictors) -> Any:
        return CommonShock(self.product(eta), self.margin(eta, self.parts()["common"]))

    def guesses(self, margins: Sequence[Parts], corr: Array) -> list[Parts]:
        (parts,), found = super().guesses(margins, corr), []
        means = np.exp([margin["main"] for margin in margins])
        for share in (0.2, 0.6):
            own = {f"m{j}_main": np.log(mean - share * means.min()) for j, mean in enumerate(means)}
            found.append(parts | own | {"common_main": np.log([share * means.min()])})
        return found

    def notes(self) -> list[str]:
        return ["Each count is its own part plus the common one.", *super().notes()]

    def boundaries(self) -> dict[tuple[str, int], str]:
        words = {(f"m{j}_main", -1): "a count has no part of its own" for j in range(self.size)}
        common = "the common part is 0, as it must be unless the counts are positively correlated"
        return super().boundaries() | words | {("common_main", -1): common}


@dataclasses.dataclass(frozen=True)
class Trials(Scale):
    """The log mean number of trials and the patterns' chances, from the log odds of an idle trial
    and the patterns' log means. The data fix the latter, so the ridge is then straight."""

    def natural(self, free: list[Jet]) -> list[Jet]:
        log_mean, _, *logs = trial_logs(free)
        return [log_mean, *(log.exp() for log in logs)]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        log_mean, *chances = natural
        busy = sum(chances[1:], chances[0])
        odds = (-busy + 1.0).clip(max(floor, 1e-300), 1).log() - busy.log()
        return [odds, *(chance.clip(max(floor, 1e-300), 1).log() + log_mean for chance in chances)]

    def at_end(self, free: Array, unbounded: Array) -> Array:
        # With endless idle trials, every pattern's chance is 0.
        return unbounded | (unbounded[0] and free[0] > 0)


def trial_logs(free: Sequence[Jet]) -> list[Jet]:
    # Past 6 the sum over idle trials is very long, and the distribution has all but reached its
    # limit.
    odds, *means = free[0].clip(-np.inf, 6), *free[1:]
    log_mean = log_sum_exp(means) - log_sigmoid(-odds)
    return [log_mean, log_sigmoid(odds), *(mean - log_mean for mean in means)]


@dataclasses.dataclass(frozen=True)
class CompoundFamily(JointFamily):
    shares_nu: bool = True

    most = 3

    @property
    def dependence(self) -> tuple[str, ...]:
        return tuple("p" + "".join(map(str, pattern)) for pattern in patterns(self.size)[1:])

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("trials_main", *self.dependence, *self.count.predictors[1:])

    def parts(self) -> dict[Any, dict[str, str]]:
        return {"trials": self.own(0) | {"main": "trials_main"}}

    def distribution(self, eta: Predictors) -> Any:
        log_mean, *logs = trial_logs([eta[name] for name in ("trials_main", *self.dependence)])
        number = self.margin({**eta, "trials_main": log_mean}, self.parts()["trials"])
        return Compound(number, tuple(log.clip(-1e30, 0) for log in logs))

    def independent(self) -> None:
        return None

    def scales(self, at: Positions) -> list[Scale]:
        return [Trials([at[name] for name in ("trials_main", *self.dependence)])]

    def guesses(self, margins: Sequence[Parts], corr: Array) -> list[Parts]:
        (parts,) = super().guesses(margins, corr)
        shapes = patterns(self.size)[1:]
        found = []
        means, several = np.exp([margin["main"][0] for margin in margins]), shapes.sum(axis=1) > 1
        for odds, share in (-2.0, 0.3), (0.5, 0.1):
            shared = several * share * means.min() / several.sum()
            logs = np.log(np.where(several, shared, shapes @ (means - shared @ shapes)))
            found.append(
                parts
                | dict(zip(self.dependence, logs[:, None], strict=True))
                | {"trials_main": np.array([odds])}
            )
        return found

    def notes(self) -> list[str]:
        note = "A CMP number of trials each add a pattern, such as 01, with its chance p01."
        return [note, *self.count.dispersion_notes()]


@dataclasses.dataclass(frozen=True)
class Gammas(Scale):
    """Of all the parameters. Free strengths are pulled in along their ray to a valid
    distribution."""

    family: SarmanovFamily

    def _split(self, jets: list[Jet]) -> tuple[dict[str, Jet], list[sarmanov.Kernel], list[Jet]]:
        eta = dict(zip(self.family.predictors, jets, strict=True))
        kernels = self.family.kernels(eta)
        peaks = [kernels[j].log_peak + kernels[k].log_peak for j, k in sarmanov.pairs(len(kernels))]
        return eta, kernels, peaks

    def natural(self, free: list[Jet]) -> list[Jet]:
        eta, kernels, peaks = self._split(free)
        gammas = (
            s * (-peak).exp()
            for s, peak in zip(self.family.strengths(eta, kernels), peaks, strict=True)
        )
        return list((eta | dict(zip(self.family.gammas, gammas, strict=True))).values())

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        eta, kernels, peaks = self._split(natural)
        strengths = [
            eta[name] * peak.exp() for name, peak in zip(self.family.gammas, peaks, strict=True)
        ]
        depth = sarmanov.gauge(strengths, kernels)
        depth = depth.clip(-np.inf, 1 - max(floor, 1e-16)) if depth.value[0] < 1 + 1e-9 else depth
        rays = (strength * log1p_ratio(-depth) for strength in strengths)
        return list((eta | dict(zip(self.family.gammas, rays, strict=True))).values())


@dataclasses.dataclass(frozen=True)
class SarmanovFamily(JointFamily):
    kind: int = 2
    theta: float = float(np.exp(-1))

    most = 4

    @property
    def gammas(self) -> list[str]:
        return [
            f"gamma{j + 1}{k + 1}" if self.size > 2 else "gamma"
            for j, k in sarmanov.pairs(self.size)
        ]

    @property
    def dependence(self) -> tuple[str, ...]:
        return (*self.gammas, *["logalpha"] * (self.kind == 1))

    def declare(self, key: str) -> Predictor:
        return Predictor.linked("alpha") if key == "logalpha" else super().declare(key)

    def kernels(self, eta: Predictors) -> list[sarmanov.Kernel]:
        alpha = eta["logalpha"].clip(-12, 8).exp() if self.kind == 1 else None
        return [
            sarmanov.kernel(self.margin(eta, self.own(j)), alpha, self.theta)
            for j in range(self.size)
        ]

    def strengths(self, eta: Predictors, kernels: list[sarmanov.Kernel]) -> list[Jet]:
        rays = [eta[name] for name in self.gammas]
        return [ray * expm1_ratio(-sarmanov.gauge(rays, kernels)) for ray in rays]

    def distribution(self, eta: Predictors) -> Any:
        kernels = self.kernels(eta)
        return sarmanov.Sarmanov(self.product(eta), kernels, self.strengths(eta, kernels))

    def scales(self, at: Positions) -> list[Scale]:
        return [Gammas([at[name] for name in self.predictors], self)]

    def _dependences(self, corr: Array) -> list[dict[str, float]]:
        signs = np.where(corr[np.triu_indices(self.size, 1)] < 0, -1.0, 1.0)
        rays = dict(zip(self.gammas, signs, strict=True))
        return [rays | {"logalpha": x} for x in ([-1.0, 0.5] if self.kind == 1 else [0.0])]

    def notes(self) -> list[str]:
        kernel = "Poisson(x; lam)^alpha" if self.kind == 1 else f"{self.theta:.4g}^x"
        return [f"The kernel is {kernel}.", *super().notes()]


@dataclasses.dataclass(frozen=True)
class OuterCorrelation(Scale):
    """The last of three correlations, from the partial one given the middle coordinate."""

    def natural(self, free: list[Jet]) -> list[Jet]:
        return [*free[:2], GaussianTriple(*free).outer()]

    def free(self, natural: list[Jet], floor: float) -> list[Jet]:
        one, other, outer = natural
        scale = (((-one * one + 1.0) * (-other * other + 1.0)).log() * 0.5).exp()
        return [one, other, (outer - one * other) / scale]


@dataclasses.dataclass(frozen=True)
class CopulaFamily(JointFamily):
    name: str = "frank"

    @property
    def most(self) -> int:  # type: ignore[override]
        return {"gaussian": 3, "plackett": 2, "ali-mikhail-haq": 2}.get(self.name, 6)

    @property
    def range(self) -> tuple[float, float]:
        low, high = COPULAS[self.name].range
        return (max(low, 0), high) if self.size > 2 and self.name != "gaussian" else (low, high)

    @property
    def independence_is_boundary(self) -> bool:  # type: ignore[override]
        return COPULAS[self.name].independence == self.range[0]

    @property
    def dependence(self) -> tuple[str, ...]:
        if self.name == "gaussian" and self.size == 3:
            return "rho12", "rho23", "rho13"
        return (COPULAS[self.name].parameter,)

    def joined(self, values: Sequence[Jet]) -> Copula:
        return GaussianTriple(*values) if len(values) == 3 else named_copula(self.name, *values)

    def copula(self, eta: Predictors) -> Copula:
        return self.joined([Between((), *self.range).held(eta[name]) for name in self.dependence])

    def distribution(self, eta: Predictors) -> Any:
        return Coupled(self.product(eta), self.copula(eta))

    def scales(self, at: Positions) -> list[Scale]:
        positions = [at[name] for name in self.dependence]
        return [
            Between(positions, *self.range),
            *[OuterCorrelation(positions)] * ("rho13" in self.dependence),
        ]

    def _dependences(self, corr: Array) -> list[dict[str, float]]:
        start = -1.0 if self.independence_is_boundary else COPULAS[self.name].start
        sign = -1 if corr[0, 1] < 0 and not self.independence_is_boundary else 1
        return [dict.fromkeys(self.dependence, sign * start)]

    def notes(self) -> list[str]:
        return [f"The copula is {self.name}.", *super().notes()]


@dataclasses.dataclass(frozen=True)
class MaxIdFamily(CopulaFamily):
    """Each of its three parameters is one of Gumbel's."""

    name: str = "gumbel"

    least = most = 3
    dependence = ("theta12", "theta23", "frailty")

    def joined(self, values: Sequence[Jet]) -> Copula:
        return MaxId(values[2], Gumbel(values[0]), Gumbel(values[1]))

    def notes(self) -> list[str]:
        note = (
            "The copula is max-id: a frailty joins all three counts, and Gumbel copulas join the "
            "second more closely to the first and the third. A parameter of 1 adds nothing."
        )
        return [note, *JointFamily.notes(self)]


def copula_family(size: int, count: CountFamily, name: str) -> CopulaFamily:
    return MaxIdFamily(size, count) if name == MAX_ID else CopulaFamily(size, count, name=name)


def joint_copula_name(copula: Any) -> str:
    return copula_name(copula, [*COPULAS, MAX_ID])


@dataclasses.dataclass(frozen=True)
class MultinomialFamily(JointFamily):
    """The predictors are the log odds against the first category, and nu itself."""

    nu: float | None = None

    known = ("trials",)
    main_link = "logit"
    nu_predictor = REAL_NU

    @property
    def predictors(self) -> tuple[str, ...]:
        return (*(f"m{j}_main" for j in range(1, self.size)), *["nu"] * (self.nu is None))

    def parts(self) -> dict[Any, dict[str, str]]:
        return {}

    def owners(self) -> dict[Any, dict[str, str]]:
        return {j: {"main": f"m{j}_main"} for j in range(1, self.size)}

    def distribution(self, eta: Predictors) -> Any:
        odds = (Jet.constant(0.0), *(eta[f"m{j}_main"] for j in range(1, self.size)))
        return ComMultinomial(
            odds, eta["nu"] if self.nu is None else Jet.constant(self.nu), eta["trials"].value
        )

    def notes(self) -> list[str]:
        held = "" if self.nu is None else f" It is fixed at {self.nu:g}."
        return [
            "Coefficients are on the scale of the log odds of p against the first category, which "
            "are those of the means only at nu = 1.",
            f"nu = 1 is multinomial; a smaller nu is overdispersed, a larger underdispersed.{held}",
        ]

    def boundaries(self) -> dict[tuple[str, int], str]:
        empty = "a category never occurs in some rows; merge it, or drop that level"
        words = {(f"m{j}_main", side): empty for j in range(1, self.size) for side in (-1, 1)}
        return words | {
            ("nu", side): "nu is infinite, or the trials are too few to fix it" for side in (-1, 1)
        }
