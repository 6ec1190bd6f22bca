"""The results of a cure-rate model."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base import wrapper

from .._base.results import summary
from .._base.results.core import FitResults, FitResultsWrapper, labelled, per_row, remembered
from .._design import columns
from .._design.design import Design
from .._design.new_rows import new_rows
from .._inference.bootstrap import bootstrap
from .._inference.boundary_tests import likelihood_ratio, ratio_test, submodel_test
from .._inference.checks import maximum_likelihood_fit, model_based_fit
from .._inference.dispersion import with_fixed_nu
from .._inference.outcome import HypothesisTest
from .._inference.profile import profile_conf_int
from .._typing import Array, Seed
from .._util import check_choice, generator, public
from . import _search
from ._family import LIFETIMES, NESTED
from ._prediction import CurePrediction, log_values, time_table

if TYPE_CHECKING:
    from ._model import CureRate


@public("statsmodels_cmp.duration")
class CureResults(FitResults):
    """A fitted cure-rate model, with statsmodels' likelihood results.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series or ndarray
        The cure part; any ``stay_``, ``ph_`` or ``po_`` terms; ``mu``; and the logs of sigma, q and
        nu. The errors allow for the estimate of nu, unless it is at an end.
    llf, aic, bic : float
    nu : float
    fittedvalues : Series or ndarray
        Each row's probability of cure.
    resid_cox_snell : Series or ndarray
        The cumulative hazard from entry to each row's time: under the model, a censored unit
        exponential.
    """

    model: CureRate

    bootstrap = bootstrap
    profile_conf_int = profile_conf_int

    @property
    def nu(self) -> float:
        family = self.model._family
        if family.causes != "cmp":
            raise AttributeError("nu belongs to CMP causes")
        if family.dispersion is not None:
            return float(family.dispersion)
        at_end = [side for name, side in self._estimate.boundaries if name == "nu"]
        return (np.inf if at_end[0] > 0 else 0.0) if at_end else float(np.exp(self.params[-1]))

    def _new_rows(self, exog: Any, transform: bool, rows: dict[str, Any]) -> Design:
        return new_rows(self._design, exog, transform, rows)

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        which: str = "cure",
        times: Any = None,
        **rows: Any,
    ) -> Any:
        """Predict for the fitted rows or for new ones.

        Parameters
        ----------
        exog, transform
            As in `CMPResults.predict`.
        which : str
            ``"cure"``, the probability of cure; the population's ``"survival"``, ``"hazard"`` or
            ``"density"``; ``"susceptible-survival"``; ``"cure-given-survival"``; the population's
            ``"median"`` time, or the ``"susceptible-median"`` of those who are not cured; or the
            ``"restricted-mean"``, the mean time without the event up to `times`.
        times : float or array_like, optional
            A list gives a column for each. For a curve, by default each fitted row's own time.
        **rows
            ``offset``, ``exog_ph``, ``exog_po`` and ``exog_stay`` for the new rows.

        Returns
        -------
        ndarray, Series or DataFrame

        Warns
        -----
        ValueWarning
            If half or more are cured in some rows, whose ``"median"`` is then ``inf``.
        """
        design = self._new_rows(exog, transform, rows)
        table, is_table = time_table(design, which, times)
        with np.errstate(over="ignore"):  # a density may be infinite at 0
            values = np.exp(log_values(self, design, which, table, False)[0])
        if np.isnan(values).any():
            self.model._spec.require_blocks(design, f"which={which!r}")
        return labelled(
            values if is_table else values[:, 0],
            design.index,
            np.ravel(times) if is_table else None,
        )

    def get_prediction(
        self,
        exog: Any = None,
        transform: bool = True,
        which: str = "cure",
        times: Any = None,
        **rows: Any,
    ) -> CurePrediction:
        """Predictions with standard errors and intervals. The arguments are those of `predict`."""
        design = self._new_rows(exog, transform, rows)
        self.model._spec.require_blocks(design, "get_prediction")
        return CurePrediction(self, design, which, times)

    @per_row
    def fittedvalues(self) -> Array:
        return np.asarray(self.predict())

    @per_row
    def resid_cox_snell(self) -> Any:
        design = self._design
        times = np.column_stack([design.vectors.get("entry", 0 * design.endog), design.endog])
        return labelled(
            -np.diff(log_values(self, design, "survival", times, False)[0])[:, 0], design.index
        )

    def simulate(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        censoring: Any = np.inf,
        rng: Seed = None,
        **rows: Any,
    ) -> pd.DataFrame:
        """Draw a time for each row. The fitted rows' are after their entry.

        Parameters
        ----------
        exog, transform, **rows
            The rows, as in `predict`.
        censoring : float or array_like
            The time at which each row is censored. By default never, so the cured have ``inf``.
        rng : int or Generator, optional

        Returns
        -------
        DataFrame
            ``time`` and ``status``.
        """
        design = self._new_rows(exog, transform, rows)
        self.model._spec.require_blocks(design, "simulate")
        limits = columns.to_vector("censoring", censoring, design.n_rows, design.index)
        columns.Rule("at least 0", lambda values: ~(values >= 0)).check(
            limits, "censoring", design.index
        )
        times = self.model._event_times(design, self.params, generator(rng))
        seen = (times <= limits) & (times < np.inf)
        return pd.DataFrame({"time": np.minimum(times, limits), "status": 1 * seen}, design.index)

    def _with_free_nu(self, purpose: str) -> Any:
        family = maximum_likelihood_fit(self, purpose).model._family
        if family.causes != "cmp" or not family.is_free:
            raise ValueError(f"{purpose} needs CMP causes whose nu is estimated")
        return self.model

    def profile_nu(self, nu: Any = None) -> pd.Series:
        """The greatest log-likelihood at each nu; by default on a grid from 0 to ``inf``.

        It is NaN where the fit fails, as under the log link at nu = 0 it may.
        """
        self.model._spec.require_data()
        if self.model._family.causes != "cmp":
            raise ValueError("profile_nu needs CMP causes")
        values = sorted(map(float, _search.GRID if nu is None else np.ravel(nu)), reverse=True)
        with np.errstate(all="ignore"):
            fits = _search.profile(self.model._coordinates().objective.likelihood, values)
        heights = {v: fit.point.value if fit.converged else np.nan for v, fit in fits.items()}
        return pd.Series(heights, name="llf").rename_axis("nu").sort_index()

    def nu_conf_int(self, alpha: float = 0.05) -> tuple[float, float]:
        """The profile-likelihood interval of nu. It often reaches 0 or ``inf``."""
        name = self._with_free_nu("nu_conf_int")._layout.names[-1]
        low, high = np.exp(np.ravel(self.profile_conf_int(alpha, name)))
        return float(low), float(high)

    def test_nu(
        self,
        nu: float = 1,
        *,
        n_boot: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """The likelihood-ratio test of one nu.

        Parameters
        ----------
        nu : float
            At 0 and at ``inf``, the ends, the null distribution is half a chi-square and half zero.
        n_boot : int, optional
            Take the p-value from this many simulated data sets, censored as these data are.
        rng, n_jobs, progress : optional
            For the bootstrap: a seed, joblib's workers, and whether to show a progress bar.

        Returns
        -------
        HypothesisTest
        """
        model_based_fit(self, "test_nu")._with_free_nu("test_nu")
        null_of = functools.partial(with_fixed_nu, nu=nu)
        repetition = n_boot, rng, n_jobs, progress
        return submodel_test(
            self, null_of, f"nu = {nu:g}", *repetition, on_boundary=nu in (0, np.inf)
        )

    def test_lifetime(self, other: str = "gengamma") -> HypothesisTest:
        """The likelihood-ratio test between this fit's lifetime distribution and a nested `other`.

        The smaller of the two is the null hypothesis. The lognormal lies on the boundary of the
        generalised gamma, so its null distribution is half a chi-square and half zero.
        """
        model = model_based_fit(self, "test_lifetime").model
        null, full = sorted(
            [model.lifetime, check_choice("other", other, LIFETIMES)],
            key=lambda n: len(LIFETIMES[n]),
        )
        if null not in NESTED.get(full, ()):
            raise ValueError(f"{null} and {full} lifetimes are not nested; compare their AIC")
        fits = {
            other: model._sibling(self._design, lifetime=other)._estimate(),
            model.lifetime: self._estimate,
        }
        ratio = likelihood_ratio(fits[full], fits[null])
        df = len(LIFETIMES[full]) - len(LIFETIMES[null])
        return ratio_test(ratio, df, null == "lognormal", f"{null} against {full} lifetimes")

    @remembered
    def _counts(self) -> tuple[float, float]:
        """The events, and the average probability of cure."""
        weights, (_, upper) = self._design.frequencies, self.model._bounds(self._design)
        return float(weights @ (upper < np.inf)), float(
            np.average(self.fittedvalues, weights=weights)
        )

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        (left, right), (events, cure) = super()._header(), self._counts
        return left, {"No. Events": f"{events:.12g}", **right, "Average cure": f"{cure:.4f}"}

    def _notes(self) -> list[str]:
        return self.model._family.notes() + summary.fit_notes(self)


@public("statsmodels_cmp.duration")
class CureResultsWrapper(FitResultsWrapper):
    """Puts the labels of pandas data on `CureResults`. This is what ``fit`` returns."""


wrapper.populate_wrapper(CureResultsWrapper, CureResults)
