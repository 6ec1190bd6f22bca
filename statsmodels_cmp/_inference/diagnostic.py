"""statsmodels' diagnostics for count models, made right for weights and boundaries."""

from __future__ import annotations

from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from statsmodels.discrete.diagnostic import CountDiagnostic
from statsmodels.discrete.discrete_model import Poisson

from .._util import public
from ..families._base import CountFamily
from .checks import require_independent_rows
from .fitted import fitted_distributions
from .protocols import RegressionResults
from .resampling import one_row_each


@public("statsmodels_cmp.stats")
class Diagnostic(CountDiagnostic):
    """The interface of statsmodels' ``PoissonDiagnostic``."""

    @cached_property
    def _model(self) -> Any:
        """The model with one row for each observation."""
        fitted_distributions(self.results).require_exact_counts("this diagnostic")
        model = self.results.model
        if model._spec.design.has_linked_rows or "var_weights" in model._spec.design.vectors:
            raise ValueError("this diagnostic needs independent rows without var_weights")
        return model._sibling(one_row_each(model._spec.design, "this diagnostic"))

    def _on_observations(self) -> CountDiagnostic:
        model, params = self._model, self.results.params
        scores = model.score_obs(params) @ self.results._fit.estimate.root()
        stand_in = SimpleNamespace(
            model=SimpleNamespace(endog=model.endog, score_obs=lambda _: scores),
            params=params,
            predict=lambda **options: model.predict(params, **options),
        )
        return CountDiagnostic(stand_in, self.y_max)

    def test_chisquare_prob(self, bin_edges: Any = None, method: Any = None) -> Any:
        """The conditional-moment test that the fitted probabilities of the bins are right."""
        require_independent_rows(self.results, "this test")
        return self._on_observations().test_chisquare_prob(bin_edges)

    def plot_probs(self, label: str = "predicted", upp_xlim: Any = None, fig: Any = None) -> Any:
        """Observed against fitted frequencies."""
        return self._on_observations().plot_probs(label, upp_xlim, fig)

    def _of_poisson(self) -> Any:
        require_independent_rows(self.results, "this test")
        model = self._model
        if not isinstance(model._spec.family, CountFamily):
            raise ValueError("this is a test of Poisson regression, so it needs a plain regression")
        coordinates = model._spec.design.triangle("main")
        scaled = np.linalg.solve(coordinates.T, model.exog.T).T
        poisson = Poisson(model.endog, scaled, offset=model._spec.design.offset("main"))
        return poisson.fit(disp=False, maxiter=100).get_diagnostic()

    def test_dispersion(self) -> Any:
        """statsmodels' tests of the Poisson regression with the same main predictor."""
        return self._of_poisson().test_dispersion()

    def test_poisson_zeroinflation(self, method: str = "prob", exog_infl: Any = None) -> Any:
        """The same for excess zeros. To test against the CMP, see `test_zero_inflation`."""
        return self._of_poisson().test_poisson_zeroinflation(method, exog_infl)


def get_diagnostic(results: RegressionResults, y_max: int | None = None) -> Diagnostic:
    """Specification tests and plots, with probabilities up to `y_max`."""
    results.model._spec.require_no_absorbed("get_diagnostic")
    return Diagnostic(results, y_max)
