"""The results of a regression."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from statsmodels.base import wrapper
from statsmodels.discrete.discrete_model import CountResultsWrapper

from ..._design.design import Design
from ..._inference import diagnostic, influence, margins, prediction, profile, score
from ..._inference.bootstrap import bootstrap
from ..._inference.dispersion import test_equidispersion
from ..._inference.effects.by_variable import marginal_effects
from ..._inference.effects.means import marginal_means
from ..._inference.residual_checks import check_residuals
from ..._probability import Distribution
from ..._typing import Array, Seed
from ..._util import check_integer, generator, public
from . import plots
from .absorbed import absorbed_notes, effects_at, effects_by_factor
from .core import FitResultsWrapper, labelled
from .residuals import ResidualResults


@public()
class CMPResults(ResidualResults):
    """A fitted CMP model, with the interface of statsmodels' Poisson and GLM results.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series or ndarray
        The main block comes first, then ``inflate_`` terms, then ``lognu_`` terms.
    llf, llnull, aic, bic : float
        Log-likelihoods with all their constants, and criteria that count every parameter.
    converged : bool
        True only at a point that passed Newton's test.
    nobs, wnobs : float
        The number of rows, and their total frequency.
    fittedvalues : Series or ndarray
        The mean of each row, as in GLM.
    """

    @property
    def absorbed_effects(self) -> dict[str, pd.Series]:
        """The effect of each level on the log mean, for each factor in ``absorb``.

        The first factor's effects hold the constant, and each other factor's first level is at
        zero. A level whose rows were all dropped is NaN.
        """
        return effects_by_factor(self.model._spec, self.params)

    def _notes(self) -> list[str]:
        return super()._notes() + absorbed_notes(self.model._spec, self.params)

    def remove_data(self) -> None:
        spec = self.model._spec
        if (absorbed := spec.design.absorbed) is not None:
            absorbed = dataclasses.replace(
                absorbed, held=(self.params.copy(), effects_at(spec, self.params))
            )
        super().remove_data()
        self.model._spec.design.absorbed = absorbed

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
        y_values: Any = None,
        **rows: Any,
    ) -> Any:
        """Predict for the fitted rows or for new ones.

        Parameters
        ----------
        exog : DataFrame, dict or array_like, optional
            New rows: a frame for a model made from formulas, and otherwise a design matrix.
        transform : bool
            False takes `exog` as a design matrix even if the model has a formula.
        exposure, offset : array_like or str, optional
            For the new rows. If the model took one from a named column and `exog` has that
            column, it is used. If it is lacking, a warning says so.
        which : str
            ``"mean"`` (the exact E[Y]), ``"var"``, ``"linear"`` (the main predictor, with its
            offset), ``"prob"`` (a table over `y_values`), ``"nu"``, ``"log_lam"``,
            ``"prob-zero"``, ``"mean-nonzero"`` (given Y > 0), ``"mean-main"`` (before inflation
            or truncation), or ``"prob-main"`` (one minus the zero part's probability). With
            trials, also ``"proportion"``.
        y_values : array_like, optional
            The counts for ``"prob"``; by default 0 to the largest fitted count.
        **rows
            ``exog_nu``, ``exog_infl``, ``offset_nu``, ``offset_infl`` and ``trials`` for the
            new rows. With ``unseen="nan"``, a row with a level that the fit did not have gives
            NaN, where by default it is an error. ``absorb`` gives the levels of absorbed factors,
            if `exog` has no columns for them.

        Returns
        -------
        ndarray, Series or DataFrame
            Labelled like `exog`. A row that lacks a value gives NaN.
        """
        design = self._new_rows(exog, transform, exposure=exposure, offset=offset, **rows)
        values = self.model._predict(design, self.params, which, y_values)
        return labelled(values, None if exog is None else design.index)

    def get_distribution(self, exog: Any = None, transform: bool = True, **rows: Any) -> Any:
        """The frozen scipy distribution of each row. The arguments are those of `predict`."""
        return self.model._distribution(self._new_rows(exog, transform, **rows), self.params)

    def simulate(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        repetitions: int | None = None,
        rng: Seed = None,
        **rows: Any,
    ) -> Any:
        """Draw new counts from the fitted model, one for each row.

        Parameters
        ----------
        exog, transform, **rows
            The rows, as in `predict`.
        repetitions : int, optional
            Make this many draws for each row, as columns.
        rng : int or Generator, optional
            A seed or a source of random numbers.

        Returns
        -------
        ndarray, Series or DataFrame of int64
        """
        design, source = self._new_rows(exog, transform, **rows), generator(rng)
        self.model._spec.require_blocks(design, "simulate")
        distribution = self.model._row_distribution(design, self.params)
        count = 1 if repetitions is None else check_integer("repetitions", repetitions)
        with np.errstate(all="ignore"):
            draw = self._drawing(design)
            draws = np.column_stack([draw(distribution, design, source) for _ in range(count)])
        return labelled(draws[:, 0] if repetitions is None else draws, design.index)

    def _drawing(self, design: Design) -> Callable[[Distribution, Design, Generator], Array]:
        return self.model._draw

    def predict_prob(
        self,
        n: Any = None,
        exog: Any = None,
        exposure: Any = None,
        offset: Any = None,
        transform: bool = True,
    ) -> Array:
        """``predict(which="prob", y_values=n)`` as an array, under Poisson's name."""
        rows = {"transform": transform, "exposure": exposure, "offset": offset}
        return np.asarray(self.predict(exog, which="prob", y_values=n, **rows))

    get_prediction = prediction.get_prediction
    marginal_effects = marginal_effects
    marginal_means = marginal_means
    get_margeff = margins.get_margeff
    check_residuals = check_residuals
    get_influence = influence.get_influence
    get_hat_matrix_diag = influence.get_hat_matrix_diag
    get_diagnostic = diagnostic.get_diagnostic
    score_test = score.score_test
    profile_conf_int = profile.profile_conf_int
    plot_partial_residuals = plots.plot_partial_residuals
    plot_added_variable = plots.plot_added_variable
    plot_ceres_residuals = plots.plot_ceres_residuals
    bootstrap = bootstrap
    test_equidispersion = test_equidispersion


@public()
class CMPResultsWrapper(FitResultsWrapper, CountResultsWrapper):
    """Puts the labels of pandas data on `CMPResults`. This is what ``fit`` returns."""

    _wrap_attrs = {  # noqa: RUF012
        **FitResultsWrapper._wrap_attrs,
        **dict.fromkeys(("resid_deviance", "resid_working", "resid_anscombe"), "rows"),
    }


wrapper.populate_wrapper(CMPResultsWrapper, CMPResults)
