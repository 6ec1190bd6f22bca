"""What `predict` can return, each as a function of the linear predictors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._inference.delta import Differentiable
from ..._numeric.jet import Jet, take_rows
from ..._probability import CMP, COMtNB
from ..._probability.base import ZERO, check_table_size
from ..._typing import Array
from ..._util import check_choice, row_blocks
from ...families._base import Family

Quantity = Callable[[Mapping[str, Array]], Array]

OF_DISTRIBUTION: dict[str, Callable[[Any], Array]] = {
    "mean": lambda distribution: distribution.mean(),
    "proportion": lambda distribution: distribution.mean() / distribution.support()[1],
    "var": lambda distribution: distribution.moments().var,
    "prob-zero": lambda distribution: np.exp(distribution.log_pmf(ZERO)),
    "mean-nonzero": lambda distribution: (
        distribution.mean() / -np.expm1(distribution.log_pmf(ZERO))
    ),
    "mean-main": lambda distribution: distribution.core().mean(),
    "prob-main": lambda distribution: np.exp(distribution.log_count.value),
    "nu": lambda distribution: _cmp_core(distribution, "nu").nu,
    "log_lam": lambda distribution: _cmp_core(distribution, "log_lam").log_rate(),
}


def _cmp_core(distribution: Any, which: str) -> CMP | COMtNB:
    core = getattr(distribution.core(), "summand", distribution.core())
    if not isinstance(core, CMP | COMtNB):
        raise ValueError(
            f"which={which!r} needs a single CMP distribution, not a {type(core).__name__}"
        )
    return core


def quantity(family: Family, which: str, n_rows: int, y_values: Array | None) -> Quantity:
    """A function from predictors to a vector over rows or, for "prob", a table."""
    inapplicable = [] if "infl" in family.predictors else ["prob-main"]
    inapplicable += [] if "trials" in family.known else ["proportion"]
    check_choice(
        "which",
        which,
        [*(key for key in OF_DISTRIBUTION if key not in inapplicable), "linear", "prob"],
    )
    if which.startswith(("prob", "mean-nonzero")) and family.main_link == "identity":
        raise ValueError(f"which={which!r} needs counts; see get_distribution for the density")
    has_nu = "nu" in family.predictors or getattr(family, "nu", None) is not None
    if which == "nu" and family.nu_link == "identity" and not has_nu:
        raise ValueError(
            "which='nu' needs a single CMP distribution or the family 'cmb', which have a nu"
        )
    if which != "prob":
        y_values = None
    elif y_values is not None:
        check_table_size(n_rows, y_values.size)

    def evaluate(predictors: Mapping[str, Array]) -> Array:
        result = np.empty(n_rows if y_values is None else (n_rows, y_values.size))
        for rows in row_blocks(n_rows, 2**17):
            eta = {name: Jet(take_rows(values, rows)) for name, values in predictors.items()}
            if which == "proportion" and family.mean_predictors == ("main",):
                eta["trials"] = Jet.constant(1.0)  # so that new rows need none
            with np.errstate(all="ignore"):
                if which == "linear":
                    result[rows] = eta["main"].value
                elif which == "nu" and family.nu_link == "identity":
                    result[rows] = eta["nu"].value if "nu" in eta else family.nu  # type: ignore[attr-defined]
                elif y_values is not None:
                    family.distribution(eta).fill_pmf_table(y_values, result[rows])
                else:
                    result[rows] = OF_DISTRIBUTION[which](family.distribution(eta))
        return result

    if which == "mean":
        return Differentiable(evaluate, lambda eta: family.distribution(eta).mean_jet())
    return evaluate
