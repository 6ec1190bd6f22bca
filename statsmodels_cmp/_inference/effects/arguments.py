"""The arguments that name variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._design.covariates import Covariates
from ..._design.variables import Variable
from ..._typing import Array
from ..protocols import RegressionResults


def covariates_of(results: RegressionResults) -> Covariates:
    results.model._spec.require_no_absorbed("a marginal effect or mean")
    model = results.model
    model._spec.require_data()
    return Covariates.fitted(model._spec.design, model._given_rows.frame, model._smooths)


def names_in(given: Any) -> list[Any]:
    names = [] if given is None else list(given) if pd.api.types.is_list_like(given) else [given]
    if len(set(names)) < len(names):
        raise ValueError(f"{given!r} names a variable twice")
    return names


def settings_in(at: Any, covariates: Covariates) -> dict[Any, list[Any]]:
    if not isinstance(at, Mapping | None):
        raise TypeError(f"at must be a dict of values by variable, not {at!r}")
    settings = {name: covariates.variable(name).checked(own) for name, own in (at or {}).items()}
    if min(settings.get(covariates.design.sources.get("exposure"), [1])) <= 0:
        raise ValueError("the exposure's values in at must be positive")
    return settings


def mean_of(variable: Variable, covariates: Covariates) -> float:
    return float(covariates.design.shares @ variable.numbers)


def level_codes(variable: Variable, levels: Sequence[Any]) -> Array:
    """Each row's position among the levels, or -1."""
    codes, found = pd.factorize(variable.values)
    position = {level: j for j, level in enumerate(levels)}
    return np.array([*(position.get(level, -1) for level in found), -1])[codes]


def labels_of(levels: Mapping[Any, Sequence[Any]], codes: Array) -> pd.DataFrame:
    """From codes by variables and rows."""
    pairs = zip(levels.items(), codes, strict=True)
    return pd.DataFrame({name: [own[j] for j in row] for (name, own), row in pairs})
