"""What every family tells the models.

Fitting, predicting and simulating all go through `Family.distribution`. The usual predictors have
the keys "main", "infl" (the zero part) and "nu" (the dispersion).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from .._numeric.jet import Jet
from .._probability import CMP, Distribution
from .._typing import Array
from ._predictors import LOG_NU, MAIN, ZERO_PART, Predictor

Predictors = Mapping[str, Jet]
Boundary = tuple[str, int]  # a predictor, and the sign of the infinity to which it runs


class SpecialCase(NamedTuple):
    """A simpler family, and the values that make it so of the predictors that it lacks."""

    core: CountFamily
    held: Mapping[str, float]


class Family(ABC):
    """The map from a row's linear predictors to its distribution."""

    scales_with_response: ClassVar[bool] = False  # its likelihood, as if by weights

    @property
    @abstractmethod
    def predictors(self) -> tuple[str, ...]:
        """The keys of the linear predictors, in the order of the parameters."""

    def declare(self, key: str) -> Predictor:
        """The block, link and names of a predictor. One that is not usual is one constant."""
        if key == "nu":
            return self.nu_predictor
        return {"main": MAIN, "infl": ZERO_PART}.get(key) or Predictor.constant(key)

    @abstractmethod
    def distribution(self, eta: Predictors) -> Distribution: ...

    @property
    def main_link(self) -> str:
        """How the main predictor stands to the mean: "log", "logit" or "identity"."""
        return "log"

    def is_log(self, key: str, predictor: Predictor) -> bool:
        """Whether a predictor is the log of a rate, of odds, or of another quantity."""
        if predictor.role == "main":
            return self.main_link != "identity"
        return predictor.role == "weight" or predictor.link in ("log", "logit")

    @property
    def nu_predictor(self) -> Predictor:
        return self.core.nu_predictor

    @property
    def nu_link(self) -> str:
        return self.nu_predictor.link

    @property
    def known(self) -> tuple[str, ...]:
        """The row vectors, such as "trials", that `distribution` reads beside its predictors."""
        return ()

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the largest response that truncation allows."""
        return -np.inf, np.inf

    @property
    def form(self) -> str:
        """The name of the count family beneath, if there is one."""
        return self.core.name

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
    def counted_above_zero(self) -> Family | None:
        """With a zero part, the family of the counts above zero, which does not depend on it."""
        return None

    @property
    def has_mean_score(self) -> bool:
        """Whether the score in the main predictor is (y - mean) * mean / variance, as in a GLM."""
        return False

    @property
    def main_predictors(self) -> tuple[str, ...]:
        """Those that set the level of the counts: one, or one for each component or margin."""
        return tuple(key for key in self.predictors if self.declare(key).role == "main")

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        """The predictors on which the mean depends."""
        return self.predictors

    @property
    def ridge_predictors(self) -> tuple[str, ...]:
        """The predictors that must move with nu to hold the mean still, so form a curved ridge."""
        return () if self.core.models_mean else ("main",)

    def notes(self) -> list[str]:
        """What the summary says of the parameters."""
        return self.core.notes()

    def boundary_causes(self, boundaries: set[Boundary]) -> list[str]:
        """The cause and the remedy of each boundary."""
        return self.core.boundary_causes(boundaries)

    def ordinary_boundaries(self) -> dict[Boundary, str]:
        """Those at which the fit is a familiar model, and no trouble; with what to say of each."""
        return {}

    def convergence_advice(self) -> str:
        """What to try when a fit does not converge."""
        return self.core.convergence_advice() if self.form else "simplify the model"

    def fault_at(self, eta: Mapping[str, Array]) -> str | None:
        """Why a user's family is no distribution at these predictors, if it is none."""
        return None


class CountFamily(Family):
    """A distribution of counts with a main predictor, and others for its dispersion."""

    name: ClassVar[str]
    scale: ClassVar[str] = "mean"  # what exp(main predictor) is
    is_cmp: ClassVar[bool] = False
    is_custom: ClassVar[bool] = False
    has_two_shapes: ClassVar[bool] = False  # so that neither alone tells the spread
    poisson_level: ClassVar[float] = 0.0  # the dispersion predictor that gives Poisson counts
    nu: float | None = None

    @property
    def is_poisson(self) -> bool:
        return self.nu == 1

    @property
    def models_mean(self) -> bool:
        return self.is_poisson or self.scale == "mean"

    @property
    def has_mean_score(self) -> bool:
        return self.models_mean and not self.is_custom

    @property
    def nu_predictor(self) -> Predictor:
        return LOG_NU

    @property
    def mean_predictors(self) -> tuple[str, ...]:
        return ("main",) if self.models_mean else self.predictors

    @property
    def core(self) -> CountFamily:
        return self

    def with_core(self, core: CountFamily) -> Family:
        return core

    def check(self) -> None:
        """Refuse a user's family that is no distribution, before any data are read."""

    def with_nu(self, nu: float) -> CountFamily:
        raise ValueError(f"nu cannot be set for family {self.name!r}; use 'mcmp1'")

    def main_for(self, distribution: CMP) -> Array:
        """The main predictor that gives this family the same distribution; NaN where none does."""
        return np.log(distribution.mean())

    @property
    def special_cases(self) -> list[SpecialCase]:
        """Those from whose maxima a fit must start."""
        return []

    def dispersion_start(self, index: float, mean: float, largest_nu: float) -> float:
        """A start for the dispersion predictor, where the variance is `index` times the mean."""
        return self.poisson_level

    def dispersion_starts(self, index: float, mean: float, largest_nu: float) -> dict[str, float]:
        return {"nu": self.dispersion_start(index, mean, largest_nu)}

    def scale_note(self, whose: str = "") -> str:
        scale = "mean" if self.models_mean else self.scale
        caution = "" if self.models_mean else ", which is not the mean"
        return f"Coefficients are on the scale of the log {scale}{whose}{caution}."

    @abstractmethod
    def dispersion_notes(self) -> list[str]: ...

    def notes(self) -> list[str]:
        return [self.scale_note(), *self.dispersion_notes()]

    def convergence_advice(self) -> str:
        return "simplify the model"

    def dispersion_causes(self) -> tuple[str, str]:
        """What it means that the dispersion predictor runs to minus, and to plus, infinity."""
        quantity = self.nu_predictor.quantity
        return f"{quantity} is at its least value", f"{quantity} is at its largest value"

    def boundary_causes(self, boundaries: set[Boundary]) -> list[str]:
        words = dict(zip([("nu", -1), ("nu", 1)], self.dispersion_causes(), strict=True)) | {
            ("main", -1): "the mean is 0 where the counts are all at their lowest value, as in a "
            "level with only zeros; merge or drop that level",
            ("main", 1): "the mean is infinite where the counts are all at their highest value or "
            "censored; merge or drop that level",
        }
        return [text for boundary, text in words.items() if boundary in boundaries]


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
    def nu_predictor(self) -> Predictor:
        return LOG_NU

    @property
    def ridge_predictors(self) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def notes(self) -> list[str]: ...

    @abstractmethod
    def boundaries(self) -> dict[Boundary, str]:
        """The cause and the remedy of every boundary that the family has."""

    def boundary_causes(self, boundaries: set[Boundary]) -> list[str]:
        causes = (text for key, text in self.boundaries().items() if key in boundaries)
        return list(dict.fromkeys(causes))
