"""What every regression adds to its likelihood: prediction, and other ways to fit."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._design.covariates import Basis
from ..._design.design import Design
from ..._design.formula import Formula
from ..._design.new_rows import new_rows
from ..._inference.bayes import predictive
from ..._inference.protocols import Samplable
from ..._likelihood.adjustment import Adjustment
from ..._likelihood.estimators import Estimator, MaximumLikelihood
from ..._numeric.jet import Jet
from ..._probability import CMP, COMtNB, Distribution, Mixture
from ..._probability.base import check_table_size
from ..._typing import Array
from ..._util import real_array, warn
from ...distributions import cmp, mcmp1
from ...distributions._scipy import row_distribution
from ..results.protocols import Regression
from ..results.results import CMPResults, CMPResultsWrapper
from . import constrained, quantities
from .formulas import FormulaInput
from .likelihood import LikelihoodModel, Results
from .marginaleffects import CallableInfo, WholeRows, require_columns_of_a_frame


class CountModel(LikelihoodModel[Results]):
    """A model whose log-likelihood is a sum over rows of a family's log-probabilities."""

    _results_class: type[CMPResults] = CMPResults
    _wrapper_class: type[CMPResultsWrapper] = CMPResultsWrapper

    @property
    def _estimator(self) -> Estimator:
        return MaximumLikelihood(adjustment=Adjustment)

    @classmethod
    def _over_partitions(
        cls, given: FormulaInput, data: Any, args: Any, keywords: dict[str, Any]
    ) -> Any:
        from ..partitioned.model import PartitionedModel  # most programs never come here
        from ..partitioned.reading import read

        return PartitionedModel(read(cls, given, data, args, keywords))

    @property
    def _smooths(self) -> Sequence[Basis]:
        return ()

    def score_factor(self, params: Any, scale: Any = None) -> Array | tuple[Array, ...]:
        """Each row's weighted derivative in each linear predictor.

        Returns
        -------
        ndarray or tuple of ndarray
            A tuple, in the order of the parameters, where there are several predictors.
        """
        grad = self._rows(params, True).grad
        factors = tuple(self._weighted(grad[name]) for name in self._layout.slots)
        return factors if len(factors) > 1 else factors[0]

    def hessian_factor(
        self, params: Any, scale: Any = None, observed: bool = True
    ) -> Array | tuple[Array, ...]:
        """Each row's weighted second derivatives in the linear predictors, or their means.

        Returns
        -------
        ndarray or tuple of ndarray
            With several predictors, the upper triangle row by row.
        """
        rows = self._rows(params, True)
        if not observed:
            eta = self._layout.predictors(self._design, self._spec.checked(params))
            distribution = self._family.distribution(
                {name: Jet.variable(eta[name], name) for name in eta}
            )
            lower, upper = self._bounds(self._design)
            if not isinstance(distribution, CMP | COMtNB) or upper is not lower:
                raise ValueError("observed=False needs a plain regression; see information()")
            rows = distribution.expected_curvature()
        pairs = itertools.combinations_with_replacement(self._layout.slots, 2)
        factors = tuple(self._weighted(rows.second(*pair)) for pair in pairs)
        return factors if len(factors) > 1 else factors[0]

    posterior_predict = predictive.posterior_predict
    posterior_resid_quantile = predictive.posterior_resid_quantile
    fit_constrained = constrained.fit_constrained
    fit_regularized = constrained.fit_regularized

    def _row_distribution(self, design: Design, params: Array) -> Distribution:
        predictors = self._layout.predictors(design, params)
        with np.errstate(all="ignore"):
            return self._family.distribution({name: Jet(eta) for name, eta in predictors.items()})

    @property
    def _mean_predictors(self) -> tuple[str, ...]:
        return self._family.mean_predictors

    def _draw(self, distribution: Distribution, design: Design, rng: np.random.Generator) -> Array:
        return distribution.draw(design.n_rows, rng)

    def _simulated(self, design: Design, params: Array, rng: np.random.Generator) -> Design:
        return design.with_vectors(
            endog=1.0 * self._draw(self._row_distribution(design, params), design, rng)
        )

    def _quantity(self, design: Design, which: str, y_values: Any = None) -> quantities.Quantity:
        """The function of the linear predictors that `predict` evaluates for `which`."""
        counts = self._counts(design, which, y_values)
        return quantities.quantity(self._family, which, design.n_rows, counts)

    def _counts(self, design: Design, which: str, y_values: Any) -> Array | None:
        if which == "prob" and y_values is None:
            check_table_size(max(design.n_rows, 1), self._largest_count + 1)
            return np.arange(self._largest_count + 1)
        if which != "prob" and y_values is not None:
            warn(f"y_values has no effect with which={which!r}; pass which='prob'", ValueWarning)
        return None if y_values is None else real_array(y_values).ravel()

    def _predict(
        self, design: Design, params: Any, which: str, y_values: Any, **options: Any
    ) -> Array:
        predictors = self._layout.predictors(design, self._spec.checked(params))
        values = self._quantity(design, which, y_values, **options)(predictors)
        if np.isnan(values).any():
            self._spec.require_blocks(design, f"which={which!r}")
        return values

    def predict(
        self,
        params: Any,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
        y_values: Any = None,
        **rows: Any,
    ) -> Array:
        """Predict at `params` from design matrices. See `CMPResults.predict` for the rest."""
        if isinstance(exog, WholeRows):
            return self._predict(exog.design, params, which, y_values)
        design = new_rows(
            self._design, exog, False, {"exposure": exposure, "offset": offset, **rows}
        )
        return self._predict(design, params, which, y_values)

    def _new_rows(self, exog: Any, transform: bool, rows: dict[str, Any]) -> Design:
        return new_rows(self._design, exog, transform, rows)

    def _rows_of_frame(self, frame: Any) -> Design:
        self._spec.require_no_absorbed("the marginaleffects package")
        require_columns_of_a_frame(self._design)
        return self._new_rows(frame, True, {})

    def _design_info(self, formula: Formula) -> Any:
        return CallableInfo(formula.info, self._rows_of_frame)

    def get_distribution(
        self, params: Any, exog: Any = None, exposure: Any = None, offset: Any = None, **rows: Any
    ) -> Any:
        """The frozen scipy distribution of each row at `params`; arguments as in `predict`."""
        design = new_rows(
            self._design, exog, False, {"exposure": exposure, "offset": offset, **rows}
        )
        return self._distribution(design, self._spec.checked(params))

    def _distribution(self, design: Design, params: Array, component: int | None = None) -> Any:
        self._spec.require_blocks(design, "the distribution")
        distribution, ones = self._row_distribution(design, params), np.ones(design.n_rows)
        if component is not None:
            assert isinstance(distribution, Mixture)
            distribution = distribution.components[component]
        if not isinstance(distribution, CMP):
            return row_distribution(distribution, np.arange(design.n_rows))
        if distribution.given_mean is None and not np.any(np.abs(distribution.log_rate()) > 700):
            return cmp(np.exp(distribution.log_rate()) * ones, distribution.nu * ones)
        return mcmp1(distribution.mean() * ones, distribution.nu * ones)

    def pdf(self, X: Any, params: Any = None) -> Array:
        """The probability of each observed count where the main linear predictor is `X`.

        `params` gives the other predictors, and is needed if the model has any.
        """
        return np.exp(self._distribution_at(X, params).log_pmf(self._design.endog))

    def cdf(self, X: Any, params: Any = None) -> Array:
        """The cdf at each observed count; arguments as in `pdf`."""
        return np.exp(self._distribution_at(X, params).log_cdf(self._design.endog))

    def _distribution_at(self, main: Any, params: Any) -> Distribution:
        if "main" not in self._layout.slots:
            raise NotImplementedError("this model has no single main predictor")
        if params is None and len(self._layout.slots) + len(self._layout.known) > 1:
            raise ValueError(
                "pass params as well: the main predictor alone does not fix the distribution"
            )
        given = (
            {}
            if params is None
            else self._layout.predictors(self._design, self._spec.checked(params))
        )
        given["main"] = real_array(main).ravel()
        return self._family.distribution({name: Jet(eta) for name, eta in given.items()})


if TYPE_CHECKING:

    def _meets_its_protocols(model: CountModel[CMPResults]) -> tuple[Regression, Samplable]:
        return model, model
