"""The copulas by name, with the range of each one's parameter."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._numeric.jet import Jet
from .._probability import copulas
from .._util import check_choice


class Kind(NamedTuple):
    """`start` is a mild positive dependence, on the free scale."""

    formulas: type[copulas.Copula]
    range: tuple[float, float]
    independence: float
    start: float
    parameter: str = "theta"


COPULAS = {
    "gaussian": Kind(copulas.Gaussian, (-1, 1), 0, 0.3, "rho"),
    "frank": Kind(copulas.Frank, (-np.inf, np.inf), 0, 1.0),
    "gumbel": Kind(copulas.Gumbel, (1, np.inf), 1, -1.5),
    "clayton": Kind(copulas.Clayton, (-1, np.inf), 0, 0.2),
    "plackett": Kind(copulas.Plackett, (0, np.inf), 1, 0.5),
    "ali-mikhail-haq": Kind(copulas.AliMikhailHaq, (-1, 1), 0, 0.5),
    "reflected-gumbel": Kind(copulas.ReflectedGumbel, (1, np.inf), 1, -1.5),
}


def copula_name(copula: Any, names: Collection[str] = COPULAS) -> str:
    """From a name, or from one of statsmodels' copulas or their classes."""
    if not isinstance(copula, str):
        kind = copula if isinstance(copula, type) else type(copula)
        copula = kind.__name__.removesuffix("Copula")
    return check_choice("copula", copula.lower(), names)


def named_copula(name: str, theta: Jet) -> copulas.Copula:
    return COPULAS[name].formulas(theta)
