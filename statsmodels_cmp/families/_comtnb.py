"""The family that holds both the CMP and the negative binomial."""

from __future__ import annotations

import dataclasses
import numbers

import numpy as np

from .. import _probability
from .._numeric.jet import Jet
from .._probability import Distribution
from .._util import public
from ._base import Boundary, CountFamily, Predictors, SpecialCase
from ._counts import MCMP1
from ._predictors import Predictor

LOG_R = Predictor.linked("r", "log", "r")
LARGEST_LOG = 35.0  # of nu, r and 1 / r: the distribution has reached its limit


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class COMtNB(CountFamily):
    """The COM-type negative binomial (Chakraborty and Ong 2016), in its exact mean.

    P(y) is proportional to ``lambda**y / y!**nu * C(y + r - 1, y)``, and the main predictor is
    ``log E[Y]``. It is the CMP at ``r = 1``, and at ``nu = 0`` the negative binomial with
    ``alpha = 1 / r``.

    Parameters
    ----------
    nu, r : float, optional
        Hold either at a value. By default both are estimated.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.COMtNB(r=0.5)
    COMtNB(nu=None, r=0.5)
    """

    nu: float | None = None
    r: float | None = None

    name = "comtnb"
    has_two_shapes = True

    def __post_init__(self) -> None:
        MCMP1(self.nu)
        if self.r is not None and not (isinstance(self.r, numbers.Real) and 1e-15 < self.r < 1e15):
            raise ValueError(f"r must be one number between 1e-15 and 1e15, not {self.r!r}")

    @property
    def is_poisson(self) -> bool:
        return self.nu == self.r == 1

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", *["nu"] * (self.nu is None), *["r"] * (self.r is None))

    def declare(self, key: str) -> Predictor:
        return LOG_R if key == "r" else super().declare(key)

    def with_nu(self, nu: float) -> CountFamily:
        MCMP1(self.nu).with_nu(nu)
        return dataclasses.replace(self, nu=nu)

    def distribution(self, eta: Predictors) -> Distribution:
        if self.nu is None:
            log_nu = eta["nu"].clip(-np.inf, LARGEST_LOG)
        else:
            log_nu = Jet.constant(np.log(self.nu) if self.nu else -np.inf)
        log_r = eta["r"] if self.r is None else Jet.constant(np.log(self.r))
        return _probability.COMtNB(eta["main"], log_nu, log_r.clip(-LARGEST_LOG, LARGEST_LOG))

    @property
    def special_cases(self) -> list[SpecialCase]:
        cases = [SpecialCase(MCMP1(self.nu), {"r": 0.0})] * (self.r is None and self.nu != 0)
        return cases + [SpecialCase(COMtNB(0, self.r), {"nu": -LARGEST_LOG})] * (self.nu is None)

    def dispersion_starts(self, index: float, mean: float, largest_nu: float) -> dict[str, float]:
        starts = MCMP1().dispersion_starts(index, mean, largest_nu)
        return starts | {"r": np.log((mean + 0.1) / max(index - 1, 0.1)) * (self.nu == 0)}

    def dispersion_notes(self) -> list[str]:
        held = [
            f"{k} is fixed at {v:g}." for k, v in (("nu", self.nu), ("r", self.r)) if v is not None
        ]
        return ["r = 1 is the CMP, and nu = 0 the negative binomial with alpha = 1 / r.", *held]

    def dispersion_causes(self) -> tuple[str, str]:
        return "nu is 0, so the fit is the negative binomial", MCMP1().dispersion_causes()[1]

    def ordinary_boundaries(self) -> dict[Boundary, str]:
        return {
            ("nu", -1): self.dispersion_causes()[0],
            ("r", 1): "r is infinite, so the fit is the CMP whose nu is 1 larger",
        }

    def boundary_causes(self, boundaries: set[Boundary]) -> list[str]:
        text = (
            "r is 0, so the counts above zero follow a logarithmic series, whose mean before "
            "truncation is 0; read effects from marginal_effects, or hold r"
        )
        if ("r", -1) in boundaries:
            return [text, *super().boundary_causes(boundaries - {("main", -1)})]
        return super().boundary_causes(boundaries)
