"""Models from formulas: ``import statsmodels_cmp.formula.api as smc``."""

from typing import TYPE_CHECKING

from .._deferred import defer as _defer
from .._regression.many import fit_many_by_formula as fit_many
from ._altered import binomial, censored, hurdle, truncated, zicmp, ziscmp
from ._comtnb import comtnb
from ._mixture import mixture
from ._regressions import acmp, cmp, glm, mcmp1, mcmp2, negbin, quasi

if TYPE_CHECKING:
    from ._gam import gam
    from ._gee import gee
    from ._mixed import mixed
    from ._mixture_link import mixture_link
    from ._multinomial import multinomial

_defer(
    globals(),
    {
        "gam": "formula._gam:gam",
        "gee": "formula._gee:gee",
        "mixed": "formula._mixed:mixed",
        "mixture_link": "formula._mixture_link:mixture_link",
        "multinomial": "formula._multinomial:multinomial",
    },
)

__all__ = [
    "acmp",
    "binomial",
    "censored",
    "cmp",
    "comtnb",
    "fit_many",
    "gam",
    "gee",
    "glm",
    "hurdle",
    "mcmp1",
    "mcmp2",
    "mixed",
    "mixture",
    "mixture_link",
    "multinomial",
    "negbin",
    "quasi",
    "truncated",
    "zicmp",
    "ziscmp",
]
