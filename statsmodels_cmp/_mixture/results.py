"""The results of a finite mixture."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import entr, expit, logit

from .._base.results import summary
from .._base.results.core import remembered
from .._base.results.results import CMPResults, CMPResultsWrapper, labelled
from .._design.design import Design
from .._design.new_rows import with_columns, with_counts
from .._inference.delta import Quantity, averaged_gradient
from .._inference.effects.outcomes import outcomes_of
from .._inference.margins import MarginalEffects
from .._tables import estimates_frame
from .._typing import Array
from .._util import check_choice, public, reject_unknown
from .family import label, predictor
from .likelihood import check_constant_in_groups
from .selection import test_components

if TYPE_CHECKING:
    from .base import MixtureModel
    from .model import FiniteMixture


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

    def _unit_posterior(self) -> tuple[Array, Array]:
        """Components by the rows or groups that were observed, and the frequencies of those."""
        self.model._spec.require_data()
        posterior = self.model._memberships(self.model._design, self.params)[1]
        frequencies = self.model._unit_frequencies()
        return posterior[:, frequencies > 0], frequencies[frequencies > 0]

    @remembered
    def entropy(self) -> float:
        posterior, frequencies = self._unit_posterior()
        return float(np.nansum(entr(posterior), axis=0) @ frequencies)

    @remembered
    def relative_entropy(self) -> float:
        """1 where every unit's class is certain, and 0 where the posteriors are all uniform."""
        if not self.model._design.n_rows:  # saved without its data by an earlier version
            return np.nan
        most = self.model._unit_frequencies().sum() * np.log(len(self._labels))
        return 1 - self.entropy / most if most else 1.0

    def classification(self) -> pd.DataFrame:
        """How the rows or, in a model with groups, the groups divide into their likeliest classes.

        Returns
        -------
        DataFrame
            By class, counted from 1: its ``size`` and ``share``; the component's ``weight``; the
            ``mean`` of the class's counts, and the component's ``fitted_mean`` in its rows; and
            the class's average posterior probability of each component, in ``c1`` and so on.
        """
        (posterior, frequencies), design = self._unit_posterior(), self.model._design
        places = np.arange(len(posterior))
        members = (posterior.argmax(axis=0) == places[:, None]) * frequencies
        rows = (self._posterior(design).argmax(axis=1) == places[:, None]) * design.frequencies
        means = [
            np.where(rows[k] > 0, self.predict(component=k + 1), 0) for k in range(places.size)
        ]
        sizes = members.sum(axis=1)
        with np.errstate(invalid="ignore"):
            columns = {
                "size": sizes,
                "share": sizes / sizes.sum(),
                "weight": self._weights[0],
                "mean": rows @ design.endog / rows.sum(axis=1),
                "fitted_mean": (rows * means).sum(axis=1) / rows.sum(axis=1),
                **dict(zip(self._labels, posterior @ members.T / sizes, strict=True)),
            }
        return pd.DataFrame(columns, pd.Index(places + 1, name="class"))

    def _quantity_on(
        self, which: str, y_values: Any = None, **options: Any
    ) -> Callable[[Design], Quantity]:
        chosen = {"component": options.pop("component", None)}
        reject_unknown(options, chosen, "a mixture")
        return lambda design: self.model._quantity(design, which, y_values, **chosen)

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
        *,
        component: int | None = None,
        which: str = "mean",
    ) -> MarginalEffects:
        """Marginal effects on the mixture's mean, on a component's, or on its weight.

        Parameters
        ----------
        at, method, atexog, dummy, count
            As in `CMPResults.get_margeff`.
        component : int, optional
            Counted from 1.
        which : {"mean", "weights"}
            With ``"weights"``, the effects are on the probability of belonging to the component.

        Returns
        -------
        MarginalEffects
        """
        check_choice("which", which, ("mean", "weights"))
        (outcome,) = outcomes_of(self, which, None, {"component": component}).values()
        return MarginalEffects(self, (at, method, atexog, dummy, count), _outcome=outcome)

    @property
    def icl(self) -> float:
        return self.bic + 2 * self.entropy

    @property
    def solutions(self) -> pd.DataFrame:
        """The maxima in descending order: ``llf``, whether each was ``chosen``, ``converged`` or
        is ``spurious``, the starts that reached it (``hits``), and its parameters."""
        found = pd.DataFrame(self.mle_retvals["solutions"]).drop(columns="merit", errors="ignore")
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
    relative_entropy : float
        The same on a scale from 0, for uniform posteriors, to 1 for a certain classification.
    icl : float
        The integrated completed likelihood criterion, ``bic + 2 * entropy``.
    solutions : DataFrame
        The highest maxima that the search found.
    """

    model: FiniteMixture

    test_components = test_components

    @property
    def group_posterior(self) -> pd.DataFrame | None:
        """Groups by components; None in a model without groups, or once the data are removed."""
        design = self.model._design
        if design.groups is None or not design.n_rows:
            return None
        posterior = self.model._memberships(design, self.params)[1].T
        return pd.DataFrame(posterior, design.labels_of_groups(design.groups.keys), self._labels)

    def membership(self, base: int = 1, alpha: float = 0.05) -> pd.DataFrame:
        """The coefficients of each component's log odds against a base class.

        Parameters
        ----------
        base : int
            Counted from 1. In ``params`` the base is always the first.
        alpha : float
            The intervals have level ``1 - alpha``.

        Returns
        -------
        DataFrame
            By component and term: ``estimate``, ``std_err``, ``statistic``, ``pvalue``,
            ``ci_lower`` and ``ci_upper``.
        """
        model, identity = self.model, np.eye(self.params.size)
        terms, position = model._design.blocks["mix"].columns, model._component_position(base)
        odds = [np.zeros((len(terms), len(identity)))]
        odds += [identity[model._layout.slots[name].positions] for name in model._family.odds]
        others = [k for k in range(len(odds)) if k != position]
        contrasts = np.reshape([odds[k] - odds[position] for k in others], (-1, len(identity)))
        estimate, errors = contrasts @ self.params, np.sqrt(self._fit.delta_variance(contrasts))
        half = self._critical_value(alpha) * errors
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = estimate / errors
        pvalues = 2 * self._reference_distribution().sf(np.abs(ratios))
        labels = [[label(k) for k in others], terms]
        index = pd.MultiIndex.from_product(labels, names=["component", "term"])
        return estimates_frame(
            index, estimate, errors, ratios, pvalues, estimate - half, estimate + half
        )

    def _sections(self) -> summary.Sections:
        family, slots = self.model._family, self.model._layout.slots
        uses = np.bincount(self.model._layout.expansion)
        sections: summary.Sections = {
            f"Component {k + 1} ({part.form or getattr(part, 'name', '')})": [
                j for name in family.own(k).values() for j in slots[name].positions if uses[j] == 1
            ]
            for k, part in enumerate(family.components)
        }
        sections["Shared by the components"] = np.flatnonzero(uses > 1).tolist()
        sections["Log odds against component 1"] = [
            j for k in range(1, len(family)) for j in slots[predictor(k, "mix")].positions
        ]
        return sections

    def _notes(self) -> list[str]:
        parts = self.model._family.components
        notes = [part.notes() for part in parts]
        if len(set(parts)) > 1:
            notes = [[f"{label(k)}: {' '.join(own)}"] for k, own in enumerate(notes)]
        found = self.mle_retvals.get("solutions", [])
        higher = sum(s["spurious"] and s["llf"] > self.llf for s in found)
        lines = [f"ICL {self.icl:.2f}; entropy of the classification {self.entropy:.2f}."]
        if np.isfinite(self.relative_entropy) and len(parts) > 1:
            lines.append(f"Relative entropy {self.relative_entropy:.2f}, where 1 is certainty.")
        if self.model._design.blocks["mix"].matrix is not None:
            lines.append("The weights are averages over the data.")
        if higher:
            lines.append(f"Spurious maxima set aside above this one: {higher}; see `solutions`.")
        own_notes = dict.fromkeys(note for own in notes for note in own)
        return [*own_notes, *lines, *summary.fit_notes(self), *self._null_notes()]


@public()
class MixtureResultsWrapper(CMPResultsWrapper):
    """Puts the labels of pandas data on `MixtureResults`. This is what ``fit`` returns."""
