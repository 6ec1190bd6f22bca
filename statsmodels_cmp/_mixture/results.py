"""The results of a finite mixture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import entr, expit, logit

from .._base.results import summary
from .._base.results.core import remembered
from .._base.results.results import CMPResults, CMPResultsWrapper, labelled
from .._design.design import Design
from .._design.new_rows import with_columns, with_counts
from .._inference.delta import averaged_gradient
from .._typing import Array
from .._util import public
from .family import label, predictor
from .likelihood import check_constant_in_groups
from .selection import test_components

if TYPE_CHECKING:
    from .model import FiniteMixture

if TYPE_CHECKING:
    from .base import MixtureModel


class ComponentResults(CMPResults):
    """What the results of every `MixtureModel` offer."""

    model: MixtureModel[ComponentResults]

    @property
    def _labels(self) -> list[str]:
        return [label(k) for k in range(len(self.model._family))]

    def _by_component(self, values: Array) -> Any:
        return values if self.model._design.index is None else pd.Series(values, self._labels)

    @remembered
    def _weights(self) -> tuple[Array, Array]:
        """The average weights, and their gradient in the parameters."""
        design, weights = self.model._units()
        quantity = self.model._quantity(design, "weights")
        return averaged_gradient(self.model._layout, design, quantity, self.params, weights)

    @property
    def weights(self) -> Any:
        return self._by_component(self._weights[0])

    @property
    def weights_bse(self) -> Any:
        gradient = self._weights[1]
        variances = ((gradient @ self._covariance) * gradient).sum(axis=1)
        faults = self.mle_retvals.get("faults", {})
        variances[np.ravel(faults.get("coincident", [])).astype(int)] = np.nan
        variances[faults.get("empty", [])] = np.nan
        return self._by_component(np.sqrt(np.abs(variances)))

    @property
    def posterior(self) -> Any:
        design = self.model._design
        return (
            labelled(self._posterior(design), design.index, self._labels) if design.n_rows else None
        )

    @property
    def classes(self) -> Any:
        design = self.model._design
        return labelled(self.predict(which="class"), design.index) if design.n_rows else None

    def _posterior(self, design: Design) -> Array:
        return self.model._memberships(design, self.params)[0].T

    def _require_one_regression(self, name: str) -> None:
        raise AttributeError(f"{name} is not defined for a mixture, which has no saturated fit")

    @remembered
    def entropy(self) -> float:
        _, posterior = self.model._memberships(self.model._design, self.params)
        return float(np.nansum(entr(posterior), axis=0) @ self.model._unit_frequencies())

    @property
    def icl(self) -> float:
        return self.bic + 2 * self.entropy

    @property
    def solutions(self) -> pd.DataFrame:
        """The maxima in descending order: ``llf``, whether each was ``chosen``, ``converged`` or
        is ``spurious``, the starts that reached it (``hits``), and its parameters."""
        found = pd.DataFrame(self.mle_retvals["solutions"])
        params = pd.DataFrame(np.stack(found.pop("params")), columns=self.model._layout.names)
        return pd.concat([found, params], axis=1)

    def _new_rows(self, exog: Any, transform: bool, **rows: Any) -> Design:
        given = {key: rows.pop(key, None) for key in ("endog", "groups")}
        design = super()._new_rows(exog, transform, **rows)
        return with_columns(design, self.model._design, exog, **given)

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        exposure: Any = None,
        offset: Any = None,
        which: str = "mean",
        y_values: Any = None,
        component: int | None = None,
        **rows: Any,
    ) -> Any:
        """Predict for the whole mixture or for one component.

        Parameters
        ----------
        exog, transform, exposure, offset, y_values
            As in `CMPResults.predict`.
        which : str
            As in `CMPResults.predict`; or ``"weights"`` (the prior probabilities),
            ``"posterior"`` or ``"class"`` (counted from 1; 0 for a row that lacks a value).
            The last two need the counts: the response's column in `exog`, or ``endog=``.
        component : int, optional
            Predict for this component alone, counted from 1.
        **rows
            ``exog_nu``, ``exog_mix``, ``offset_nu``, ``endog`` and ``groups`` for the new rows.

        Returns
        -------
        ndarray, Series or DataFrame
        """
        design = self._new_rows(exog, transform, exposure=exposure, offset=offset, **rows)
        if which in ("posterior", "class"):
            values = self._posterior(self._with_counts(design, exog))
            if which == "class":
                values = np.where(np.isnan(values[:, 0]), 0, values.argmax(axis=1) + 1)
            elif component is not None:
                values = values[:, self.model._component_position(component)]
        else:
            values = self.model._predict(design, self.params, which, y_values, component=component)
        names = self._labels if which in ("posterior", "weights") else None
        return labelled(values, None if exog is None else design.index, names)

    def get_distribution(
        self, exog: Any = None, transform: bool = True, component: int | None = None, **rows: Any
    ) -> Any:
        """Each row's frozen mixture, or one component of it. The arguments are `predict`'s."""
        k = None if component is None else self.model._component_position(component)
        return self.model._distribution(self._new_rows(exog, transform, **rows), self.params, k)

    def _with_counts(self, design: Design, exog: Any) -> Design:
        model = self.model
        model._spec.require_blocks(design, "the posterior")
        if "groups" in model._design.vectors:
            if "groups" not in design.vectors or np.isnan(design.vectors["groups"]).any():
                raise ValueError("the posterior needs the group of every new row; pass groups=")
            check_constant_in_groups(design)
        return with_counts(design, model._design, exog, None)

    def _derived_tables(self, alpha: float) -> list[pd.DataFrame]:
        (dispersions,) = super()._derived_tables(alpha)
        weights, errors = np.asarray(self.weights), np.asarray(self.weights_bse)
        with np.errstate(all="ignore"):
            half = self._critical_value(alpha) * errors / (weights * (1 - weights))
            values = [weights, errors, expit(logit(weights) - half), expit(logit(weights) + half)]
        names = [f"{name}_weight" for name in self._labels]
        table = pd.DataFrame(np.transpose(values), names, dispersions.columns)
        return [pd.concat([table, dispersions]) if len(dispersions) else table]


@public()
class MixtureResults(ComponentResults):
    """A fitted finite mixture. It has the interface of `CMPResults`, and these as well.

    Attributes
    ----------
    weights, weights_bse : Series or ndarray
        Each component's prior probability, averaged over the data, and its standard error.
    posterior : DataFrame or ndarray
        Rows by components: the probability that the row came from each.
    classes : Series or ndarray
        Each row's likeliest component, counted from 1.
    entropy : float
        The entropy of the posteriors, summed over rows or groups; 0 for a certain classification.
    icl : float
        The integrated completed likelihood criterion, ``bic + 2 * entropy``.
    solutions : DataFrame
        Every distinct maximum that the search found.
    """

    model: FiniteMixture

    test_components = test_components

    def _coefficient_tables(self, names: Sequence[str], alpha: float) -> list[Any]:
        family, slots = self.model._family, self.model._layout.slots
        uses = np.bincount(self.model._layout.expansion)
        sections = {
            f"Component {k + 1} ({part.core.name})": [
                j for name in family.own(k).values() for j in slots[name].positions if uses[j] == 1
            ]
            for k, part in enumerate(family.components)
        }
        sections["Shared by the components"] = np.flatnonzero(uses > 1).tolist()
        sections["Log odds against component 1"] = [
            j for k in range(1, len(family)) for j in slots[predictor(k, "mix")].positions
        ]
        tables = []
        for title, positions in sections.items():
            if positions:
                tables.append(summary.coefficient_table(self, positions, names, alpha))
                tables[-1].title = title
        return tables

    def _notes(self) -> list[str]:
        parts = self.model._family.components
        notes = [part.notes() for part in parts]
        if len(set(parts)) > 1:
            notes = [[f"{label(k)}: {' '.join(own)}"] for k, own in enumerate(notes)]
        found = self.mle_retvals.get("solutions", [])
        higher = sum(s["spurious"] and s["llf"] > self.llf for s in found)
        attributes = [f"ICL {self.icl:.2f}; entropy of the classification {self.entropy:.2f}."]
        if self.model._design.blocks["mix"].matrix is not None:
            attributes.append("The weights are averages over the data.")
        if higher:
            attributes.append(
                f"Spurious maxima set aside above this one: {higher}; see `solutions`."
            )
        own_notes = dict.fromkeys(note for own in notes for note in own)
        return [*own_notes, *attributes, *summary.fit_notes(self), *self._null_notes()]


@public()
class MixtureResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `MixtureResults`. This is what ``fit`` returns."""
