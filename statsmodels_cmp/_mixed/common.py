"""What the results of all models with random effects share."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Collection, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.results import summary
from .._base.results.core import per_row
from .._design.design import Design, make_block
from .._inference import profile
from .._inference.boundary_tests import submodel_test
from .._inference.checks import model_based_fit
from .._inference.delta import Quantity
from .._inference.outcome import HypothesisTest
from .._inference.protocols import Refittable
from .._regression.gam.smoothed_results import SmoothedResults
from .._typing import Array, Seed
from .._util import check_choice
from .components import COLUMNS, variance_components
from .effects import effect_columns
from .satterthwaite import SatterthwaiteResults

if TYPE_CHECKING:
    from .model import CMPMixedModel


def _without_effects(names: Collection[str], model: Refittable, design: Design) -> Refittable:
    effects, blocks = effect_columns(design), dict(design.blocks)
    for key in {effects[name].block for name in names}:
        block = blocks.pop(key)
        kept = [e.column for name, e in effects.items() if e.block == key and name not in names]
        if kept:
            matrix = block.dense(design.n_rows)[:, kept]
            blocks[key] = make_block(matrix, [block.columns[j] for j in kept])
    return model._sibling(dataclasses.replace(design, blocks=blocks))


class RandomEffectsResults(SatterthwaiteResults, SmoothedResults):
    model: CMPMixedModel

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

    def random_effects_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        raise NotImplementedError

    def _effects_table(
        self, values: Array, covariances: Array, index: pd.Index, alpha: float
    ) -> pd.DataFrame:
        """From a row of effects for each level, and their covariance."""
        values, errors = values.ravel(), np.sqrt(np.einsum("gkk->gk", covariances)).ravel()
        half = self._critical_value(alpha) * errors
        table = np.column_stack([values, errors, values - half, values + half])
        return pd.DataFrame(table, index, COLUMNS)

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
        effect: str | Sequence[str] | None = None,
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
        effect : str or list of str, optional
            Labels of `cov_re`. By default all the effects are tested together.
        n_boot : int, optional
            Take the p-value from this many data sets simulated under the null hypothesis.
        rng, n_jobs, progress : optional
            For the bootstrap: a seed, joblib's workers, and whether to show a progress bar.

        Returns
        -------
        HypothesisTest
        """
        model_based_fit(self, "test_random_effects")
        names = self._effects if effect is None else [effect] if isinstance(effect, str) else effect
        for name in names or ["an empty list"]:
            check_choice("effect", name, self._effects)
        subject = "random effects" if effect is None else f"random effect for {' or '.join(names)}"
        null_of = functools.partial(_without_effects, list(names))
        return submodel_test(self, null_of, f"no {subject}", n_boot, rng, n_jobs, progress)

    @per_row
    def _conditional_design(self) -> Design:
        return self._with_what_is_known(self.model._design)

    @property
    def _design(self) -> Design:
        return self._conditional_design or self.model._design

    def _with_groups(self, design: Design, exog: Any, groups: Any) -> Design:
        """New rows, with whatever says which effects are theirs."""
        raise NotImplementedError

    def _warn_if_unplaced(self, design: Design, exog: Any) -> None:
        raise NotImplementedError

    def _new_rows(self, exog: Any, transform: bool, **rows: Any) -> Design:
        effects, groups = rows.pop("effects", "conditional"), rows.pop("groups", None)
        check_choice("effects", effects, ("conditional", "marginal", "zero"))
        design = self._with_groups(super()._new_rows(exog, transform, **rows), exog, groups)
        if effects == "zero":
            return design.with_vectors(modes=np.zeros((design.n_rows, len(self._effects))))
        if effects == "marginal":
            return design
        self._warn_if_unplaced(design, exog)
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
            averages over the effects. ``"zero"`` is for a typical group, as in MixedLM. At a new
            time or place, a conditional prediction averages over what the fitted ones leave open.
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

    def _sections(self) -> summary.Sections:
        first = self.model._factor.positions.min()
        return {None: [j for j in super()._sections()[None] if j < first]}

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        (*smooths, dispersions), components = (
            super()._derived_tables(alpha),
            self.variance_components(alpha),
        )
        components = components[~components.index.str.startswith("var_")]
        components.columns = dispersions.columns
        dispersions = dispersions[~dispersions.index.isin(components.index)]
        return [*smooths, pd.concat([components, dispersions]) if len(dispersions) else components]

    def _notes_on_effects(self) -> list[str]:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        of_tests = ["Each test has Satterthwaite's degrees of freedom."] * self._has_own_dfs
        return super()._notes() + self._notes_on_effects() + of_tests
