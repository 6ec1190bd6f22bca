"""The results of a mixed model."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base import wrapper
from statsmodels.tools.sm_exceptions import ValueWarning

from .._base.results import summary
from .._base.results.core import per_row, remembered
from .._base.results.results import CMPResultsWrapper
from .._design.design import Block, Design, make_block
from .._design.new_rows import source_of, with_columns
from .._inference import profile
from .._inference.boundary_tests import submodel_test
from .._inference.checks import model_based_fit
from .._inference.delta import Quantity
from .._inference.outcome import HypothesisTest
from .._inference.protocols import Refittable
from .._typing import Array, Seed
from .._util import check_choice, public, suggestion, warn
from .components import variance_components
from .effects import BLOCK_OF, effect_columns
from .likelihood import MixedLikelihood, Modes
from .prediction import MixedPrediction
from .satterthwaite import SatterthwaiteResults

if TYPE_CHECKING:
    from .model import CMPMixedModel


def _without_effect(effect: str | None, model: Refittable, design: Design) -> Refittable:
    blocks = {key: block for key, block in design.blocks.items() if key not in BLOCK_OF.values()}
    kept = [place for name, place in effect_columns(design).items() if effect not in (name, None)]
    for predictor, key in BLOCK_OF.items():
        if columns := [j for owner, j in kept if owner == predictor]:
            block: Block = design.blocks[key]
            names = [block.columns[j] for j in columns]
            blocks[key] = make_block(block.dense(design.n_rows)[:, columns], names)
    return model._sibling(dataclasses.replace(design, blocks=blocks))


@public()
class MixedResults(SatterthwaiteResults):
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
    _options_of_means = MappingProxyType({"effects": "zero"})

    @property
    def n_quad(self) -> int:
        return self.model._rules[0]

    def _main(self, values: Array) -> Any:
        columns = self.model._design.blocks["main"].columns
        values = values[: len(columns)]
        return values if self.model._design.index is None else pd.Series(values, columns)

    fe_params = property(lambda self: self._main(self.params))
    bse_fe = property(lambda self: self._main(self.bse))

    @property
    def _effects(self) -> list[str]:
        return list(effect_columns(self.model._design))

    @property
    def cov_re(self) -> pd.DataFrame:
        factor = self.model._factor.matrix(self.params)
        return pd.DataFrame(factor @ factor.T, self._effects, self._effects)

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
        values, covariances = self._predicted_effects()
        values, errors = values.ravel(), np.sqrt(np.einsum("gkk->gk", covariances)).ravel()
        half = self._critical_value(alpha) * errors
        index = pd.MultiIndex.from_product(
            [self._group_labels, self._effects], names=["group", "effect"]
        )
        columns = {
            "estimate": values,
            "se": errors,
            "ci_lower": values - half,
            "ci_upper": values + half,
        }
        return pd.DataFrame(columns, index)

    variance_components = variance_components

    def profile_conf_int(self, alpha: float = 0.05, names: Any = None) -> Any:
        """As `CMPResults.profile_conf_int`. A standard deviation's interval may begin at 0."""
        limits = profile.profile_conf_int(self, alpha, names)
        known = self.model._layout.names
        names = known if names is None else [names] if isinstance(names, str) else list(names)
        diagonal = [known[positions[0]] for positions in self.model._factor.columns]
        return np.maximum(limits, [[0 if name in diagonal else -np.inf] * 2 for name in names])

    def test_random_effects(
        self,
        effect: str | None = None,
        *,
        n_boot: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> HypothesisTest:
        """Test that a variance is zero, by the likelihood ratio.

        The null distribution allows for the boundary: it is an even mixture of two chi-square
        distributions. For several effects at once that is conservative, and the bootstrap is
        sharper.

        Parameters
        ----------
        effect : str, optional
            A label of `cov_re`. By default all the effects are tested together.
        n_boot : int, optional
            Take the p-value from this many data sets simulated under the null hypothesis.
        rng, n_jobs, progress : optional
            For the bootstrap: a seed, joblib's workers, and whether to show a progress bar.

        Returns
        -------
        HypothesisTest
        """
        model_based_fit(self, "test_random_effects")
        check_choice("effect", effect, (None, *self._effects))
        subject = "random effects" if effect is None else f"random effect for {effect}"
        null_of = functools.partial(_without_effect, effect)
        return submodel_test(self, null_of, f"no {subject}", n_boot, rng, n_jobs, progress)

    @per_row
    def _conditional_design(self) -> Design:
        return self._with_what_is_known(self.model._design)

    @property
    def _design(self) -> Design:
        return self._conditional_design or self.model._design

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

    def _new_rows(self, exog: Any, transform: bool, **rows: Any) -> Design:
        effects, groups = rows.pop("effects", "conditional"), rows.pop("groups", None)
        check_choice("effects", effects, ("conditional", "marginal", "zero"))
        design = super()._new_rows(exog, transform, **rows)
        design = with_columns(design, self.model._design, exog, groups=groups)
        if effects == "zero":
            return design.with_vectors(modes=np.zeros((design.n_rows, len(self._effects))))
        if effects == "marginal":
            return design
        if "groups" not in design.vectors:
            self._warn_of_no_groups(exog)
        return self._with_what_is_known(design)

    def _quantity_on(
        self, which: str, y_values: Any = None, **options: Any
    ) -> Callable[[Design], Quantity]:
        effects = check_choice("effects", options.pop("effects", "marginal"), ("marginal", "zero"))
        quantity = super()._quantity_on(which, y_values, **options)
        if effects == "marginal":
            return quantity
        size = len(self._effects)
        return lambda design: quantity(design.with_vectors(modes=np.zeros((design.n_rows, size))))

    def _warn_of_no_groups(self, exog: Any) -> None:
        column = source_of(self.model._design, "groups")
        lacking = "no groups" if column is None else f"no column {column!r}"
        names = getattr(exog, "columns", exog if isinstance(exog, dict) else ())
        warn(
            f"the new rows have {lacking}, so these predictions are averages over all groups; pass "
            f"groups= for each row's own, or effects='marginal' for the averages"
            f"{'' if column is None else suggestion(column, names)}",
            ValueWarning,
        )

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
        y_values: Any = None,
        effects: str = "conditional",
        **rows: Any,
    ) -> Any:
        """Predict within a group, or over all groups.

        ``get_prediction``, ``get_distribution`` and ``simulate`` take `effects` and ``groups`` too.

        Parameters
        ----------
        exog, transform, exposure, offset, which, y_values
            As in `CMPResults.predict`.
        effects : {"conditional", "marginal", "zero"}
            ``"conditional"`` uses the predicted effects of each row's group; a row whose group is
            unseen is marginal, and so, with a warning, are new rows without groups. ``"marginal"``
            averages over the effects. ``"zero"`` is for a typical group, as in MixedLM.
        **rows
            ``groups``, ``exog_re`` and the others of `CMPResults.predict`, for the new rows. If the
            groups came from a named column or Series and `exog` has it, it is used.

        Returns
        -------
        ndarray, Series or DataFrame
        """
        return super().predict(
            exog, transform, exposure, offset, which, y_values, effects=effects, **rows
        )

    @property
    def _null_fit(self) -> Any:
        raise AttributeError("a mixed model has no null deviance; compare llf with llnull")

    def _header(self) -> tuple[summary.Lines, summary.Lines]:
        left, right = super()._header()
        count, least, most, _ = self._group_sizes
        return left | {"No. Groups": str(count)}, right | {"Group size": f"{least:g} to {most:g}"}

    def _sections(self) -> summary.Sections:
        return {None: range(self.model._factor.positions.min())}

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        (dispersions,), components = super()._derived_tables(alpha), self.variance_components(alpha)
        components = components[~components.index.str.startswith("var_")]
        components.columns = dispersions.columns
        return [pd.concat([components, dispersions]) if len(dispersions) else components]

    def _notes(self) -> list[str]:
        rule = (
            "Laplace's approximation"
            if self.n_quad == 1
            else f"adaptive quadrature with {self.n_quad} nodes"
        )
        return [
            *super()._notes(),
            f"Coefficients hold within a group. The likelihood is by {rule}.",
            *["Each test has Satterthwaite's degrees of freedom."] * self._has_own_dfs,
        ]


@public()
class MixedResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `MixedResults`. This is what ``fit`` returns."""


wrapper.populate_wrapper(MixedResultsWrapper, MixedResults)
