"""The results of a model of a series."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.base import wrapper

from .._base.results import summary
from .._base.results.core import FitResultsWrapper, labelled, per_row
from .._compat import unwrap
from .._inference.dispersion import test_equidispersion
from .._inference.fitted import Fitted
from .._inference.pit import quantile_residuals
from .._numeric.jet import take_rows
from .._probability import Distribution
from .._typing import Array, Seed
from .._util import check_choice, check_integer, generator, public
from ..distributions._scipy import row_distribution
from ._forecast import Forecast
from ._timeline import BURN_IN, TimedResults

if TYPE_CHECKING:
    from ._model import SeriesModel


@public("statsmodels_cmp.tsa")
class SeriesResults(TimedResults):
    """A fitted model of a count series, with the interface of statsmodels' ``tsa`` results.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series or ndarray
    llf, aic, bic : float
    nobs : int
        The terms of the likelihood: the counts, less those missing or conditioned on. Criteria
        compare only between fits with the same terms.
    fittedvalues, resid, resid_pearson : Series or ndarray
        From each row's distribution given the rows before it. A row that is conditioned on gets the
        series' typical level.
    """

    model: SeriesModel

    test_equidispersion = test_equidispersion

    @per_row
    def _step_distribution(self) -> Distribution:
        with np.errstate(all="ignore"):
            return self.model._step_distribution(self._free)

    @per_row
    def fittedvalues(self) -> Array:
        with np.errstate(all="ignore"):
            return self._step_distribution.mean() * np.ones(self._design.n_rows)

    @per_row
    def resid(self) -> Array:
        return self.model.endog - self.fittedvalues

    resid_response = resid

    @per_row
    def resid_pearson(self) -> Array:
        with np.errstate(all="ignore"):
            return self.resid / np.sqrt(self._step_distribution.moments().var)

    def _scored(self) -> Array:
        return np.flatnonzero(self.model._likelihood().scored)

    def _fitted_distributions(self, exog: Any, endog: Any, **rows: Any) -> Fitted:
        if exog is not None or endog is not None or rows:
            longer = unwrap(self._taken_to(self._appended(endog, exog, rows), False, None))
            return longer._distributions_from(self._design.n_rows)
        return self._distributions_from(0)

    def _distributions_from(self, first: int) -> Fitted:
        scored, design = self._scored(), self._design
        if not (at := scored[scored >= first]).size:
            raise ValueError("none of the new rows has a count to score")
        counts, size = design.endog[at], self._n_params
        name, ones = str(design.endog_name), np.ones(at.size)
        return Fitted(
            self._step_distribution.take(at), counts, counts, counts, ones, name, size, size
        )

    def resid_quantile(self, rng: Seed = None) -> Any:
        """Randomised quantile residuals: under the model, independent and standard normal.

        A row that is missing or conditioned on has none, and is left out. `rng` is a seed.
        """
        fitted, index = self._fitted_distributions(None, None), self._design.index
        uniforms = generator(rng).random(fitted.size)
        values = quantile_residuals(fitted.distribution, fitted.lower, fitted.upper, uniforms)
        return labelled(values, None if index is None else index[self._scored()])

    def get_distribution(self) -> Any:
        """The frozen scipy distribution of each row, given the rows before it."""
        self.model._spec.require_data()
        return row_distribution(self._step_distribution, np.arange(self._design.n_rows))

    def get_forecast(
        self,
        steps: Any = None,
        exog: Any = None,
        *,
        group: Any = None,
        plug_in: bool = True,
        n_sim: int = 10_000,
        rng: Seed = 0,
        **rows: Any,
    ) -> Forecast:
        """The predictive distribution of the times that follow the series.

        Parameters
        ----------
        steps : int or date, optional
            How many times, or the last of them. By default one, or one for each row of `exog`.
        exog : DataFrame or array_like, optional
            The covariates of those times.
        group : optional
            The label of one series, in a panel.
        plug_in : bool
            Take the parameters as known. False averages over draws from the normal distribution of
            their estimate, which widens the intervals. One that is at a boundary stays there.
        n_sim, rng : optional
            Beyond one step, `INGARCH` and `GARMA` average over this many simulated paths. The
            other models simulate only for `Forecast.total`.
        **rows
            ``exposure``, ``offset``, ``exog_nu``, ``exog_infl`` or ``lengths`` for those times.
            The default length is the last one fitted.

        Returns
        -------
        Forecast
        """
        options = {"n_sim": n_sim, "rng": rng, "plug_in": plug_in, **rows}
        return Forecast(*self._projected(self._track(group), steps, exog, options))

    def forecast(self, steps: Any = None, exog: Any = None, **options: Any) -> Any:
        """The means of the times that follow the series. The arguments are `get_forecast`'s."""
        return self.get_forecast(steps, exog, **options).predicted_mean

    def get_prediction(
        self, start: Any = None, end: Any = None, exog: Any = None, **options: Any
    ) -> Forecast:
        """The predictive distributions from `start` to `end`, with the arguments of `predict`.

        Within the series, each count's is given the counts before it. Then come forecasts.
        """
        return self._prediction(options.pop("group", None), 0, start, end, exog, options)

    def simulate(
        self,
        nsimulations: int | None = None,
        exog: Any = None,
        *,
        anchor: str = "start",
        repetitions: int | None = None,
        group: Any = None,
        rng: Seed = None,
        **rows: Any,
    ) -> Any:
        """Draw a series from the fitted model.

        Parameters
        ----------
        nsimulations : int, optional
            Its length. By default that of `exog` or, from the start, of the fitted series.
        exog, group, **rows : optional
            As in `get_forecast`. From the start, the default is the fitted rows.
        anchor : {"start", "end"}
            Draw a new series from the stationary distribution, or go on from the end of the fitted
            one.
        repetitions : int, optional
            Draw this many series, as columns.
        rng : int or Generator, optional

        Returns
        -------
        ndarray, Series or DataFrame of int64
        """
        model = self.model
        count = 1 if repetitions is None else check_integer("repetitions", repetitions)
        with np.errstate(all="ignore"):
            if check_choice("anchor", anchor, ("start", "end")) == "end":
                track, spare = self._track(group), 0
                design, index = self._future(track, nsimulations, exog, rows)
                eta, state = model._ahead(design, self._free), self._endings[track]
            else:
                design = self._first_times(nsimulations, exog, group, rows)
                eta, index = model._ahead(design, self._free), design.index
                times = np.arange(-(spare := BURN_IN * model._is_conditional), design.n_rows).clip(
                    0
                )
                eta = {name: take_rows(values, times) for name, values in eta.items()}
                state = model._opening(eta)
            shape = count, spare + design.n_rows
            draws = model._paths(eta, state, shape, generator(rng))[:, spare:].T
        return labelled(draws[:, 0] if repetitions is None else draws, index)

    def append(
        self,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        **rows: Any,
    ) -> Any:
        """The results for the series with later counts added.

        Parameters
        ----------
        endog : array_like or DataFrame
            The new counts or, for a model made from a formula, a frame of the new rows.
        exog, **rows : optional
            As in `get_forecast`, and ``groups`` for a panel.
        refit : bool
            Estimate the parameters again, under the same constraints and prior. By default they
            stay, with their standard errors.
        fit_kwargs : dict, optional
            Passed to ``fit``.

        Returns
        -------
        SeriesResults
        """
        return self._taken_to(self._appended(endog, exog, rows), refit, fit_kwargs)

    def _notes(self) -> list[str]:
        return self.model._notes() + summary.fit_notes(self)


@public("statsmodels_cmp.tsa")
class SeriesResultsWrapper(FitResultsWrapper):
    """Puts the labels of pandas data on `SeriesResults`. This is what ``fit`` returns."""


wrapper.populate_wrapper(SeriesResultsWrapper, SeriesResults)
