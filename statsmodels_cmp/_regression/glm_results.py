"""Results whose predictions have the arguments and the columns of statsmodels' GLM."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from statsmodels.base import wrapper

from .._base.results.results import CMPResults, CMPResultsWrapper
from .._inference.prediction import Prediction, get_prediction
from .._util import public
from ..families._base import Family

if TYPE_CHECKING:
    from .glm import CMPGLM

COLUMNS = {
    "predicted": "mean",
    "se": "mean_se",
    "ci_lower": "mean_ci_lower",
    "ci_upper": "mean_ci_upper",
}


class MeanPrediction(Prediction):
    """A `Prediction` whose frame has GLM's columns."""

    def summary_frame(self, alpha: float = 0.05, obs: bool = False) -> pd.DataFrame:
        """``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``; see `Prediction`."""
        return super().summary_frame(alpha, obs).rename(columns=COLUMNS)


@public()
class GLMResults(CMPResults):
    """A fitted `CMPGLM`. It has all that `CMPResults` has."""

    model: CMPGLM

    @property
    def family(self) -> Family:
        """The model's family."""
        return self.model.family

    def _notes(self) -> list[str]:
        return list(dict.fromkeys([f"The family is {self.family!r}.", *super()._notes()]))

    def get_prediction(  # type: ignore[override]
        self,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        transform: bool = True,
        which: str | None = None,
        **options: Any,
    ) -> Prediction:
        """Predictions with standard errors and intervals.

        Parameters
        ----------
        exog, exposure, offset, transform, **options
            As in `CMPResults.get_prediction`.
        which : str, optional
            As in GLM, the frame's columns are ``mean``, ``mean_se``, ``mean_ci_lower`` and
            ``mean_ci_upper`` by default, and those of `CMPResults` once this is given.

        Returns
        -------
        Prediction
        """
        rows = {"exposure": exposure, "offset": offset}
        prediction = get_prediction(self, exog, transform, which, **rows, **options)
        if which is None:
            prediction.__class__ = MeanPrediction
        return prediction


@public()
class GLMResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `GLMResults`."""


wrapper.populate_wrapper(GLMResultsWrapper, GLMResults)
