"""What a likelihood is the probability of. Only fits that agree in it can be compared."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._compat import unwrap
from .._design.design import Design
from .._typing import Array
from .fitted import fitted_distributions
from .protocols import Results

ONE_COUNT = "one count"
WITH_DENSITY = ("times", "durations", "reals")
SAME_START = (
    "; a series has no term for the first counts, on which it conditions, so give each INGARCH or "
    "GARMA the same hold_back=, and drop the first rows of any other model that has more terms"
)


class Observations(NamedTuple):
    """A row of `values` for each term of the likelihood. `labels` name them in the user's data."""

    kind: str
    values: Array
    frequencies: Array
    weights: Array
    labels: pd.Index
    n_params: float
    is_conditional: bool = False

    def totals(self, weights: Array) -> Array:
        """The distinct rows, each with its total of the weights."""
        distinct, place = np.unique(self.values, axis=0, return_inverse=True)
        return np.column_stack([distinct, np.bincount(place.ravel(), weights)])


def scored_design(results: Results) -> Design:
    """The rows that have a term in the likelihood, labelled by position if by nothing else."""
    model: Any = results.model
    model._spec.require_data()
    design = model._spec.design
    labels = pd.RangeIndex(design.n_rows) if design.row_labels is None else design.row_labels
    design = dataclasses.replace(design, index=labels).take(design.active)
    return design.take(model._scored_rows()) if design.response == "series" else design


def later_counts(design: Design) -> dict[str, Array]:
    """The responses after the first, in a model of several counts."""
    vectors = design.vectors
    return {key: vectors[key] for key in vectors if key.removeprefix("endog_").isdigit()}


def _of_ours(results: Results) -> Observations:
    spec, design = results.model._spec, scored_design(results)
    spec.require_counts("a comparison of likelihoods")
    kind = "a continuous value" if design.response in WITH_DENSITY else ONE_COUNT
    columns = [*results.model._bounds(design), design.vectors.get("entry", 0 * design.endog)]
    weights = design.frequencies if design.weights is None else design.weights
    if later := later_counts(design):  # in an order that does not depend on the user's
        columns = sorted(
            [design.endog, *later.values()], key=lambda y: [weights @ y, weights @ y**2]
        )
        kind = f"{len(columns)} counts" + " given their total" * ("trials" in design.vectors)
    is_conditional = design.response == "series" and design.n_rows < spec.design.n_rows
    terms = np.column_stack(columns), design.frequencies, weights, design.index
    return Observations(kind, *terms, results._n_params, is_conditional)


def observations_of(fit: Any) -> Observations:
    """Of our results, or of statsmodels' count results."""
    if hasattr(results := unwrap(fit), "_estimate"):
        return _of_ours(results)
    fitted = fitted_distributions(results)
    labels = getattr(getattr(results.model, "data", None), "row_labels", None)
    labels = pd.RangeIndex(fitted.size) if labels is None else labels
    values = np.column_stack([fitted.lower, fitted.upper, np.zeros(fitted.size)])
    is_glm = hasattr(results.model, "family")  # the others store weights, and ignore them
    weights = fitted.frequencies * (getattr(results.model, "var_weights", 1.0) if is_glm else 1.0)
    return Observations(ONE_COUNT, values, fitted.frequencies, weights, labels, fitted.n_params)


def _are_close(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-12, atol=0)


def _are_other_rows(one: Observations, other: Observations) -> bool:
    """Whether they are different rows of one frame, whose values happen to be the same.

    Labels that were made anew, as by reset_index, show themselves by naming different values.
    """
    labels = one.labels, other.labels
    if len(labels[0]) != len(labels[1]) or not all(own.is_unique for own in labels):
        return False
    places = labels[0].to_flat_index().get_indexer(labels[1].to_flat_index())
    shared = places >= 0
    return bool(
        0.5 < shared.mean() < 1 and np.array_equal(one.values[places[shared]], other.values[shared])
    )


def _difference(one: Observations, other: Observations) -> str | None:
    if one.kind != other.kind:
        return f"it is a model of {one.kind}, and the other of {other.kind}"
    sizes = one.frequencies.sum(), other.frequencies.sum()
    remedy = "; fit both to the same rows, without those that lack a value which either needs"
    remedy = SAME_START if one.is_conditional or other.is_conditional else remedy
    if not np.isclose(*sizes, rtol=1e-12):
        return f"its likelihood has {sizes[0]:.12g} terms, and the other's {sizes[1]:.12g}{remedy}"
    if not _are_close(one.totals(one.frequencies), other.totals(other.frequencies)):
        return f"their responses, censoring or entry times differ{remedy}"
    if _are_other_rows(one, other):
        return f"their likelihoods have terms for different rows{remedy}"
    if not _are_close(one.totals(one.weights), other.totals(other.weights)):
        return "their var_weights differ; give both the same"
    return None


def same_observations(fits: Mapping[Any, Any]) -> list[Observations]:
    """Those of each fit, if they agree."""
    found = [observations_of(fit) for fit in fits.values()]
    if not found:
        raise ValueError("there are no fits to compare")
    for name, own in list(zip(fits, found, strict=True))[1:]:
        if difference := _difference(own, found[0]):
            what = "counts" if found[0].kind == ONE_COUNT else "data"
            raise ValueError(
                f"{name!r} was not fitted to the same {what} as {next(iter(fits))!r}: {difference}"
            )
    return found
