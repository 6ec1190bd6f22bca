"""What an effect is on, or a mean is of."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ..._design.design import Design
from ..._numeric.jet import Jet
from ..._typing import Array
from ..._util import real_array
from .. import delta
from ..protocols import Predicting, RegressionResults


@dataclasses.dataclass(frozen=True)
class Outcome:
    """Its function on a design, the predictors that move it, and the scale of its intervals."""

    model: Predicting
    quantity: Callable[[Design], delta.Quantity]
    predictors: tuple[str, ...]
    link: str = "identity"
    is_probability: bool = False

    @property
    def blocks(self) -> list[str]:
        slots = self.model._spec.layout.slots
        return list(dict.fromkeys(slots[name].block for name in self.predictors))

    @property
    def has_one_predictor(self) -> bool:
        """The loadings of random effects do not count."""
        slots = self.model._spec.layout.slots
        return sum(slots[name].predictor.role != "loading" for name in self.predictors) == 1

    def jet(self, design: Design, eta: delta.Predictors, curved: bool = False) -> Jet:
        quantities = functools.partial(self.model._quantity, design)
        steps = functools.partial(
            delta.natural_steps,
            self.model._spec.family,
            quantities,
            eta,
            self.predictors,
            self.is_probability,
        )
        return delta.jet_of(self.quantity(design), eta, self.predictors, steps, curved)


def _link_of(model: Predicting, which: str) -> str:
    family = model._spec.family
    if which.startswith("prob") or which in ("weights", "proportion"):
        return "logit"
    if which == "nu":
        return family.nu_link
    if which in ("linear", "log_lam"):
        return "identity"
    return family.main_link if which.startswith("mean") else "log"


def _moving(
    model: Predicting, quantity: Callable[[Design], delta.Quantity], among: Collection[str]
) -> tuple[str, ...]:
    """Tried at ordinary predictors, since at a boundary of the fit one can seem to do nothing."""
    layout, row = model._spec.layout, model._spec.design.take(slice(1))
    eta = {name: row.vectors[name] for name in layout.known}
    eta |= {name: np.array([-0.3 - 0.1 * j]) for j, name in enumerate(layout.slots)}
    function = quantity(row)
    level = function(eta)
    return tuple(
        name
        for name in among
        if not np.allclose(function(eta | {name: eta[name] - 0.2}), level, rtol=1e-12, atol=0)
        or not np.all(level)
    )


def _one_column(table: Callable[[Design], delta.Quantity], design: Design) -> delta.Quantity:
    function = table(design)
    return lambda eta: function(eta)[:, 0]


def outcomes_of(
    results: RegressionResults, which: str, y_values: Any, options: Mapping[str, Any]
) -> dict[float | None, Outcome]:
    """One outcome, under the key None; or with "prob", one for each count."""
    model, slots = results.model, results.model._spec.layout.slots
    model._spec.require_data()
    if (which == "prob") != (y_values is not None):
        raise ValueError(
            "which='prob' and y_values go together, as in which='prob', y_values=[1, 2]"
        )
    if which == "weights" and options.get("component") is None:
        raise ValueError("which='weights' needs component=, counted from 1")
    quantities: dict[float | None, Callable[[Design], delta.Quantity]] = {}
    counts: Array | list[None] = [None] if y_values is None else real_array(y_values).ravel()
    for count in counts:
        own = results._quantity_on(which, count, **options)
        quantities[count] = own if count is None else functools.partial(_one_column, own)
    is_mean = which == "mean" and options.get("component") is None
    among, link = model._mean_predictors if is_mean else tuple(slots), _link_of(model, which)
    return {
        count: Outcome(model, own, _moving(model, own, among), link, which.startswith("prob"))
        for count, own in quantities.items()
    }
