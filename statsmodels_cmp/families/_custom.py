"""Families that users write."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from .._numeric.jet import Jet
from .._numeric.traced import Traced, as_jet
from .._probability import Distribution, Moments
from .._probability.base import INFINITY, ZERO
from .._probability.summed import SummedDistribution
from .._typing import Array
from .._util import check_choice, public
from ._base import CountFamily, Predictors
from ._predictors import Predictor

TRIAL_MEANS = np.array([0.5, 3.0, 20.0])


@public("statsmodels_cmp.families")
@dataclasses.dataclass(frozen=True)
class Dispersion:
    """The second parameter of a `CustomFamily`. Its predictor takes ``nu_formula``.

    Parameters
    ----------
    name : str
        What summaries call it.
    link : {"log", "logit", "identity"}
        For a parameter that is positive, lies between 0 and 1, or is any real number.
    start : float, optional
        A value at which the family is a distribution for every mean. By default the one whose
        link is 0.

    Examples
    --------
    >>> from statsmodels_cmp import families
    >>> families.Dispersion("theta", link="logit", start=0.1)
    Dispersion(name='theta', link='logit', start=0.1)
    """

    name: str
    link: str = "log"
    start: float | None = None

    def __post_init__(self) -> None:
        check_choice("link", self.link, ("log", "logit", "identity"))
        low, high = {"log": (0, np.inf), "logit": (0, 1)}.get(self.link, (-np.inf, np.inf))
        if self.start is not None and not low < self.start < high:
            raise ValueError(f"start must lie between {low} and {high}, not {self.start!r}")


@dataclasses.dataclass(frozen=True, eq=False)
class _UserDistribution(SummedDistribution):
    formula: Callable[..., Any]
    parameters: tuple[Jet, ...]  # the mean first

    longest_tail = 2**22

    def mean(self) -> Array:
        return self.parameters[0].value

    def log_point(self, counts: Array) -> Jet:
        shape = np.broadcast_shapes(counts.shape, (self.n_rows,))
        # Copies, since the formula may work in place.
        given = (
            Traced(jet) if jet.grad else np.broadcast_to(jet.value, shape).copy()
            for jet in self.parameters
        )
        with np.errstate(all="ignore"):
            return as_jet(self.formula(np.broadcast_to(counts, shape).copy(), *given))

    def moments(self) -> Moments:
        return self.moments_within(ZERO, INFINITY)

    def mass_and_mean(self) -> tuple[Array, Array]:
        first = np.zeros(self.n_rows)
        last = self._tail_end(first, first == 0)
        return np.exp(self._log_sum(first, last).value), self._summed_moments(first, last).mean


@public("statsmodels_cmp.families")
class CustomFamily(CountFamily):
    """The base of a family of your own, for counts from 0 upward.

    Define `log_pmf` in terms of the mean, whose log is the main predictor. For a second
    parameter, set `dispersion`. The exact derivatives, the tails, the moments and random draws
    all follow. Models check that the probabilities sum to one and have that mean.

    Attributes
    ----------
    dispersion : Dispersion or None
        The second parameter, if there is one.

    Examples
    --------
    >>> import numpy as np
    >>> from statsmodels_cmp import CMPGLM, families
    >>> class Geometric(families.CustomFamily):
    ...     def log_pmf(self, y, mean):
    ...         return y * np.log(mean) - (y + 1) * np.log1p(mean)
    >>> CMPGLM([0, 1, 1, 6], family=Geometric()).fit().predict().round(6)
    array([2., 2., 2., 2.])
    """

    dispersion: ClassVar[Dispersion | None] = None
    is_custom = True

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    @abstractmethod
    def log_pmf(self, y: Any, mean: Any, *dispersion: Any) -> Any:
        """The log-probability of each count, with all its constants.

        Write it as for arrays. On the parameters it may use arithmetic, comparisons,
        ``np.where``, ``exp``, ``expm1``, ``log``, ``log1p``, ``logaddexp``, ``sqrt`` and
        ``square``, and scipy's ``gammaln``, ``betaln``, ``expit``, ``log_expit``, ``xlogy`` and
        ``xlog1py``. On the counts it may use anything.

        Parameters
        ----------
        y, mean : vector
            The counts and their means.
        *dispersion : vector
            The second parameter itself, not its link, if the family has one.

        Returns
        -------
        vector
            One value for each count.
        """

    def __repr__(self) -> str:
        fields = ", ".join(f"{key}={value!r}" for key, value in vars(self).items())
        return f"{type(self).__name__}({fields})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(type(self))

    @property
    def predictors(self) -> tuple[str, ...]:
        return ("main", "nu") if self.dispersion else ("main",)

    @property
    def nu_predictor(self) -> Predictor:
        if self.dispersion is None:
            return super().nu_predictor
        return Predictor.linked(self.dispersion.name, self.dispersion.link, "nu")

    @property
    def poisson_level(self) -> float:  # type: ignore[override]
        start = self.dispersion and self.dispersion.start
        return 0.0 if start is None else float(self.nu_predictor.apply_link(np.array(start)))

    def _row_distribution(self, eta: Predictors) -> _UserDistribution:
        second = [self.nu_predictor.inverse_jet(eta["nu"])] if self.dispersion else []
        return _UserDistribution(self.log_pmf, (eta["main"].exp(), *second))

    def distribution(self, eta: Predictors) -> Distribution:
        return self._row_distribution(eta)

    def dispersion_notes(self) -> list[str]:
        return [f"The family is {self!r}."]

    def check(self) -> None:
        """Refuse a formula that is no distribution, or that cannot be differentiated."""
        eta = {"main": np.log(TRIAL_MEANS), "nu": np.full(1, self.poisson_level)}
        if fault := self.fault_at(eta):
            raise ValueError(fault)
        self._row_distribution({key: Jet.variable(eta[key], key) for key in eta}).log_point(
            np.ones(1)
        )

    def fault_at(self, eta: Mapping[str, Array]) -> str | None:
        columns = list(np.broadcast_arrays(*(eta[key] for key in self.predictors)))
        columns[0] = np.clip(columns[0], -10, 8)  # where sums are quick, and show the mean
        rows = np.unique([(values.argmin(), values.argmax()) for values in columns])
        rows = rows if columns[0].size > TRIAL_MEANS.size else np.arange(columns[0].size)
        distribution = self._row_distribution(
            {key: Jet(x[rows]) for key, x in zip(self.predictors, columns, strict=True)}
        )
        with np.errstate(all="ignore"):
            mass, mean = distribution.mass_and_mean()
        wrong = ~((np.abs(mass - 1) < 1e-4) & (np.abs(mean / distribution.mean() - 1) < 1e-3))
        if not wrong.any():
            return None
        part, j = distribution.take(np.flatnonzero(wrong)), wrong.argmax()
        names = ["mean", self.nu_predictor.quantity]
        at = " and ".join(
            f"{n} {p.value[0]:.4g}" for n, p in zip(names, part.parameters, strict=False)
        )
        return (
            f"at {at}, the probabilities of {self.name} sum to {mass[j]:.6g} and have the mean "
            f"{mean[j]:.6g}; log_pmf must keep all its constants, and be written in the mean"
        )
