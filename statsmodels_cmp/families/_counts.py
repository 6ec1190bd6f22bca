"""The CMP in its four parametrisations, the Poisson and the negative binomial."""

from __future__ import annotations

import dataclasses
import numbers
from abc import abstractmethod

import numpy as np

from .. import _probability
from .._numeric.jet import Jet
from .._probability import Distribution, cmp
from .._probability.base import ONE
from .._typing import Array
from .._util import public
from ._base import Boundary, CountFamily, Predictors
from ._predictors import LOG_ALPHA, Predictor

LARGEST_LOG_NU = 50.0  # the distribution has reached its limit, and nu^2 is still far from overflow


@dataclasses.dataclass(frozen=True)
class CMPFamily(CountFamily):
    """P(y) is proportional to lambda^y / y!^nu, with nu estimated or held."""

    nu: float | None = None

    is_cmp = True

    def __post_init__(self) -> None:
        if self.nu is None:
            return
        if not isinstance(self.nu, numbers.Real) or not 0 <= self.nu < np.inf:
            raise ValueError(f"nu must be one finite number, at least 0, not {self.nu!r}")
        if self.nu == 0 and self.name in ("acmp", "mcmp2"):
            raise ValueError(f"family {self.name!r} is not defined at nu=0; use 'mcmp1'")

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", "nu") if self.nu is None else ("main",)

    def with_nu(self, nu: float) -> CountFamily:
        if self.nu is not None and self.nu != nu:
            raise ValueError(f"nu cannot be set to {nu!r} for {self!r}, which holds it already")
        return dataclasses.replace(self, nu=nu)

    def distribution(self, eta: Predictors) -> Distribution:
        if self.is_poisson:
            return _probability.Poisson.from_log_mean(eta["main"])
        if self.nu is None:
            log_nu = eta["nu"].clip(-np.inf, LARGEST_LOG_NU)
            return self._cmp(eta["main"], log_nu, np.exp(log_nu.value))
        log_nu = Jet.constant(np.log(self.nu) if self.nu else -np.inf)
        return self._cmp(eta["main"], log_nu, self.nu * ONE)

    @abstractmethod
    def _cmp(self, main: Jet, log_nu: Jet, nu: Array) -> _probability.CMP: ...

    def main_for(self, distribution: _probability.CMP) -> Array:
        return super().main_for(distribution) if self.models_mean else self._own_main(distribution)

    def _own_main(self, distribution: _probability.CMP) -> Array:
        return distribution.log_rate()

    def dispersion_start(self, index: float, mean: float, largest_nu: float) -> float:
        # Var / mean is near 1 / nu, but never above the geometric's 1 + mean.
        nu = np.clip(1 / (index + 1e-9), 0.3 / (1 + mean), 10 * (1 + mean))
        return np.log(min(nu, largest_nu))

    def dispersion_notes(self) -> list[str]:
        if self.nu is not None:
            return [f"nu is fixed at {self.nu:g}."]
        return ["nu = 1 is Poisson; a smaller nu is overdispersed, a larger underdispersed."]

    def dispersion_causes(self) -> tuple[str, str]:
        return (
            "nu is 0, so the counts are at least as dispersed as geometric ones, the most that a "
            "CMP allows, and if they are wider then errors that are not robust are too small; try "
            "smc.comtnb or family='comtnb', which also holds the negative binomial",
            "nu is infinite, so given their covariates the counts keep to two neighbouring "
            "values; try a binary model, or fix nu",
        )

    def boundary_causes(self, boundaries: set[Boundary]) -> list[str]:
        # In the other forms the main coefficients diverge with nu, whatever the mean does.
        follows = ("nu", 1) in boundaries or (("nu", -1) in boundaries and self.name != "cmp")
        if follows and not self.models_mean:
            boundaries = {boundary for boundary in boundaries if boundary[0] != "main"}
        return super().boundary_causes(boundaries)


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class MCMP1(CMPFamily):
    """The CMP in its exact mean (Huang 2017).

    The main predictor is ``log E[Y]``, so coefficients mean what they do in Poisson regression.

    Parameters
    ----------
    nu : float, optional
        Hold nu at this value, where 1 is Poisson. By default it is estimated.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.MCMP1(nu=2)
    MCMP1(nu=2)
    """

    name = "mcmp1"

    def _cmp(self, main: Jet, log_nu: Jet, nu: Array) -> _probability.CMP:
        return _probability.CMP(main, np.exp(main.value), log_nu, nu)


@dataclasses.dataclass(frozen=True)
class RoughMCMP1(MCMP1):
    """For the rough runs of a search."""

    def _cmp(self, main: Jet, log_nu: Jet, nu: Array) -> _probability.CMP:
        return cmp.RoughCMP(main, np.exp(main.value), log_nu, nu)


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class CMP(CMPFamily):
    """The CMP in its rate (Sellers and Shmueli 2010).

    The main predictor is ``log(lambda)``, where P(y) is proportional to ``lambda**y / y!**nu``.

    Parameters
    ----------
    nu : float, optional
        Hold nu at this value, where 1 is Poisson. By default it is estimated.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.CMP(nu=2)
    CMP(nu=2)
    """

    name = "cmp"
    scale = "rate lambda"

    def _cmp(self, main: Jet, log_nu: Jet, nu: Array) -> _probability.CMP:
        return _probability.CMP(main, None, log_nu, nu)


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class ACMP(CMPFamily):
    """The CMP in a centre near its mode (Guikema and Coffelt 2008).

    The main predictor is ``log(lambda) / nu``.

    Parameters
    ----------
    nu : float, optional
        Hold nu at this value, where 1 is Poisson. By default it is estimated.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.ACMP(nu=2)
    ACMP(nu=2)
    """

    name = "acmp"
    scale = "centre lambda^(1/nu)"

    def _cmp(self, main: Jet, log_nu: Jet, nu: Array) -> _probability.CMP:
        return _probability.CMP(log_nu.exp() * main, None, log_nu, nu)

    def _own_main(self, distribution: _probability.CMP) -> Array:
        return distribution.log_rate() / distribution.nu

    def convergence_advice(self) -> str:
        return "ACMP degenerates as nu falls to 0, which may be the cause here; try 'mcmp1'"


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class MCMP2(CMPFamily):
    """The CMP in an approximate mean (Ribeiro et al. 2020).

    The main predictor is ``log(lambda**(1/nu) - (nu - 1) / (2 * nu))``.

    Parameters
    ----------
    nu : float, optional
        Hold nu at this value, where 1 is Poisson. By default it is estimated.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.MCMP2(nu=2)
    MCMP2(nu=2)
    """

    name = "mcmp2"
    scale = "approximate mean"

    def _cmp(self, main: Jet, log_nu: Jet, nu: Array) -> _probability.CMP:
        log_centre = (main.exp() + (-log_nu).exp() * -0.5 + 0.5).log()
        return _probability.CMP(log_nu.exp() * log_centre, None, log_nu, nu)

    def _own_main(self, distribution: _probability.CMP) -> Array:
        return np.log(
            np.exp(distribution.log_rate() / distribution.nu)
            - (distribution.nu - 1) / (2 * distribution.nu)
        )

    def convergence_advice(self) -> str:
        return "MCMP2 exists only above (1 - nu) / (2 nu), which may bind here; try 'mcmp1'"


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class Poisson(CountFamily):
    """The Poisson distribution, whose variance is its mean.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.Poisson()
    Poisson()
    """

    name = "poisson"
    is_cmp = True

    @property
    def is_poisson(self) -> bool:
        return True

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main",)

    def with_nu(self, nu: float) -> CountFamily:
        return self if nu == 1 else super().with_nu(nu)

    def distribution(self, eta: Predictors) -> Distribution:
        return _probability.Poisson.from_log_mean(eta["main"])

    def dispersion_notes(self) -> list[str]:
        return []


@dataclasses.dataclass(frozen=True)
class PseudoPoisson(Poisson):
    """For a fractional response, of which only the mean is modelled."""

    scales_with_response = True

    def distribution(self, eta: Predictors) -> Distribution:
        main = eta["main"]
        return cmp.PseudoPoisson(main, np.exp(main.value), Jet.constant(0.0), ONE)

    def dispersion_notes(self) -> list[str]:
        return [
            "The response is fractional, so this is Poisson pseudo-maximum likelihood. The "
            "log-likelihood and the criteria depend on the response's unit."
        ]


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class NegativeBinomial(CountFamily):
    """The negative binomial (NB2), whose variance is ``mean + alpha * mean**2``.

    Parameters
    ----------
    alpha : float, optional
        Hold alpha at this value. By default it is estimated, and the dispersion predictor is its
        log. statsmodels' family of this name holds it at 1 by default.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.NegativeBinomial(alpha=0.5)
    NegativeBinomial(alpha=0.5)
    """

    alpha: float | None = None

    name = "negbin"
    poisson_level = -20.0

    def __post_init__(self) -> None:
        alpha = self.alpha
        if alpha is not None and not (isinstance(alpha, numbers.Real) and 0 < alpha < np.inf):
            raise ValueError(f"alpha must be one positive number, not {alpha!r}; 0 is Poisson()")

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", "nu") if self.alpha is None else ("main",)

    @property
    def nu_predictor(self) -> Predictor:
        return LOG_ALPHA

    def distribution(self, eta: Predictors) -> Distribution:
        log_alpha = eta["nu"] if self.alpha is None else Jet.constant(np.log(self.alpha))
        return _probability.NegativeBinomial(
            eta["main"], log_alpha.clip(-LARGEST_LOG_NU, LARGEST_LOG_NU)
        )

    def dispersion_start(self, index: float, mean: float, largest_nu: float) -> float:
        return np.log(max(index - 1, 0.1) / (mean + 0.1))

    def dispersion_notes(self) -> list[str]:
        held = "" if self.alpha is None else f", with alpha fixed at {self.alpha:g}"
        return [f"The variance of the count distribution is mean + alpha * mean^2{held}."]

    def dispersion_causes(self) -> tuple[str, str]:
        return (
            "alpha is 0, so the counts are no more dispersed than Poisson's; try family='mcmp1'",
            "alpha is infinite",
        )
