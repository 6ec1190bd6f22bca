"""The results of a mixed model."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base import wrapper
from statsmodels.tools.sm_exceptions import ValueWarning

from .._base.results import summary
from .._base.results.core import remembered
from .._base.results.results import CMPResultsWrapper
from .._design.design import Design
from .._design.new_rows import as_frame, source_of, with_columns
from .._typing import Array
from .._util import public, suggestion, warn
from .common import RandomEffectsResults
from .likelihood import MixedLikelihood, Modes
from .prediction import MixedPrediction

if TYPE_CHECKING:
    from .model import CMPMixedModel


@public()
class MixedResults(RandomEffectsResults):
    """A fitted mixed model. It has the interface of `CMPResults`, and these as well.

    Fitted values, residuals and plots are conditional on each group's predicted effects.
    Marginal effects are those on the mean over groups.

    Attributes
    ----------
    fe_params, bse_fe : Series or ndarray
        The coefficients of the main predictor, and their standard errors.
    cov_re : DataFrame
        The covariance of the random effects.
    random_effects, random_effects_cov : dict
        By group: the effects' conditional modes, and their covariance given the parameters.
    n_quad : int
        The quadrature nodes for each effect.
    """

    model: CMPMixedModel

    _prediction_class = MixedPrediction

    @remembered
    def _groups(self) -> tuple[Array, ...]:
        """The positions of the fitted groups' labels, and then their `Modes`."""
        likelihood = self.model._likelihood()
        assert isinstance(likelihood, MixedLikelihood)
        with np.errstate(all="ignore"):
            return likelihood.units.keys.astype(int), *likelihood.modes(self.params)

    @remembered
    def _group_sizes(self) -> tuple[int, float, float, float]:
        return self.model._group_sizes()

    @property
    def _modes(self) -> Modes:
        return Modes(*self._groups[1:])

    @property
    def _group_labels(self) -> pd.Index:
        return self.model._design.labels_of_groups(self._groups[0])

    def _predicted_effects(self) -> tuple[Array, Array]:
        factor, modes = self.model._factor.matrix(self.params), self._modes
        return modes.z @ factor.T, factor @ modes.covariance @ factor.T

    @functools.cached_property
    def random_effects(self) -> dict[Any, pd.Series]:
        pairs = zip(self._group_labels, self._predicted_effects()[0], strict=True)
        names = pd.Index(self._effects)
        return {label: pd.Series(values, names) for label, values in pairs}

    @functools.cached_property
    def random_effects_cov(self) -> dict[Any, pd.DataFrame]:
        pairs = zip(self._group_labels, self._predicted_effects()[1], strict=True)
        names = pd.Index(self._effects)
        return {label: pd.DataFrame(values, names, names) for label, values in pairs}

    def random_effects_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's effects, with their errors given the parameters.

        Parameters
        ----------
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``, indexed by group and effect.
        """
        index = pd.MultiIndex.from_product(
            [self._group_labels, self._effects], names=["group", "effect"]
        )
        return self._effects_table(*self._predicted_effects(), index, alpha)

    def _by_laplace(self) -> MixedResults:
        if self.n_quad == 1:
            return self
        if not (fit := self._again_as(self.model._with_rule(1))).converged:
            raise ValueError(
                "a fit with several random terms can be compared only with others by Laplace's "
                "approximation, which has no maximum in one of them; use stats.cross_validate"
            )
        return fit

    def _with_what_is_known(self, design: Design) -> Design:
        """Each row with its group's place among the fitted ones, and that group's mode."""
        if design.group_labels is None or "groups" not in design.vectors:
            return design
        labels, codes = design.group_labels, design.vectors["groups"]
        fitted = self._group_labels
        places = np.append(fitted.get_indexer(labels), -1)
        if np.all(places < 0) and fitted.astype(str).isin(labels.astype(str)).any():
            raise ValueError(
                f"the new groups are of type {labels.inferred_type}, but the fitted ones were "
                f"{fitted.inferred_type}; convert them"
            )
        known = places[np.where(np.isnan(codes), -1, codes).astype(int)]
        modes = np.where(known[:, None] >= 0, self._modes.z[known], np.nan)
        return design.with_vectors(known=known, modes=modes)

    def _with_groups(self, design: Design, exog: Any, groups: Any) -> Design:
        fitted = self.model._design
        if groups is None and fitted.random and exog is not None and design.index is not None:
            groups = fitted.random[0].variables[0].values_in(as_frame(exog, fitted))
        return with_columns(design, fitted, exog, groups=groups)

    def _warn_if_unplaced(self, design: Design, exog: Any) -> None:
        if "groups" in design.vectors:
            return
        fitted = self.model._design
        column = fitted.random[0].label if fitted.random else source_of(fitted, "groups")
        lacking = "no groups" if column is None else f"no column {column!r}"
        names = getattr(exog, "columns", exog if isinstance(exog, dict) else ())
        warn(
            f"the new rows have {lacking}, so these predictions are averages over all groups; pass "
            f"groups= for each row's own, or effects='marginal' for the averages"
            f"{'' if column is None else suggestion(column, names)}",
            ValueWarning,
        )

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        left, right = super()._header()
        count, least, most, _ = self._group_sizes
        return left | {"No. Groups": str(count)}, right | {"Group size": f"{least:g} to {most:g}"}

    def _notes_on_effects(self) -> list[str]:
        rule = (
            "Laplace's approximation"
            if self.n_quad == 1
            else f"adaptive quadrature with {self.n_quad} nodes"
        )
        return [f"Coefficients hold within a group. The likelihood is by {rule}."]


@public()
class MixedResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `MixedResults`. This is what ``fit`` returns."""


wrapper.populate_wrapper(MixedResultsWrapper, MixedResults)
