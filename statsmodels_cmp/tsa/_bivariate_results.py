"""The results of a model of two series."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.results.core import per_row
from .._probability.table import Pmf
from .._typing import Seed
from .._util import generator, public
from ..distributions._joint import JointDistribution
from ..multivariate._results import SeveralCounts
from ._forecast import Forecast
from ._thinned import state_of
from ._timeline import BURN_IN, TimedResults

if TYPE_CHECKING:
    from ._bivariate import BivariateModel


@public("statsmodels_cmp.tsa")
class BivariateResults(TimedResults, SeveralCounts):
    """A fitted pair of series.

    Attributes
    ----------
    params, bse, llf, aic, bic, nobs
        As in `SeriesResults`.
    fittedvalues, resid : DataFrame or ndarray
        Times by series, from the means given the past.
    arrivals : multivariate.JointDistribution
        Of a model without covariates, offset or exposure.
    """

    model: BivariateModel

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_ending" in self._remembered:  # format 1
            calendar, lasts = self._remembered.pop("_ending")
            self._remembered["_endings"] = [
                state_of(Pmf(*pmf)) | {"count": j, "calendar": calendar}
                for j, pmf in enumerate(lasts)
            ]

    @property
    def arrivals(self) -> JointDistribution:
        design = self._design
        if design.offset("main") is not None or any(
            b.matrix is not None for b in design.blocks.values()
        ):
            raise AttributeError("with covariates the arrivals differ by time; use get_prediction")
        return JointDistribution(self.model._row_distribution(design, self._free), 2)

    @per_row
    def fittedvalues(self) -> Any:
        with np.errstate(all="ignore"):
            means = [own.mean() for own in self.model._step_distributions(self._free)]
        return self._by_count(np.column_stack(means), self._design.index)

    def get_forecast(self, steps: Any = 1, exog: Any = None, **options: Any) -> dict[Any, Forecast]:
        """The exact predictive distribution of each series, by its name.

        The arguments are those of `SeriesResults.get_forecast`.
        """
        steps = None if exog is not None and isinstance(steps, int) and steps == 1 else steps
        names = enumerate(self.model.responses)
        return {name: Forecast(*self._projected(j, steps, exog, options)) for j, name in names}

    def forecast(self, steps: Any = 1, exog: Any = None, **options: Any) -> Any:
        """The means of the times ahead, as times by series."""
        one, other = self.get_forecast(steps, exog, **options).values()
        return self._by_count(
            np.column_stack([one.predicted_mean, other.predicted_mean]), one.row_labels
        )

    def get_prediction(
        self, start: Any = None, end: Any = None, exog: Any = None, **options: Any
    ) -> dict[Any, Forecast]:
        """What `SeriesResults.get_prediction` gives, for each series by its name."""
        names = enumerate(self.model.responses)
        return {name: self._prediction(None, j, start, end, exog, {**options}) for j, name in names}

    def simulate(
        self, nsimulations: int | None = None, exog: Any = None, *, rng: Seed = None, **rows: Any
    ) -> Any:
        """Draw a new pair of series; by default as long as the fitted one, with its covariates."""
        if nsimulations is None and exog is None:
            nsimulations = self.model.nobs
        design = self._first_times(nsimulations, exog, None, rows)
        eta, times = (
            self.model._ahead(design, self._free),
            np.arange(-BURN_IN, design.n_rows).clip(0),
        )
        with np.errstate(all="ignore"):
            draws = self.model._pair(eta, times, None, generator(rng))
        return self._by_count(draws[BURN_IN - 1 :], design.index)

    def append(
        self,
        endog: Any,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        *,
        exog: Any = None,
        **rows: Any,
    ) -> Any:
        """The results with later pairs of counts added; as in `SeriesResults.append`."""
        return self._taken_to(self._appended(endog, exog, rows), refit, fit_kwargs)
