"""Models from formulas: ``import statsmodels_cmp.formula.api as smc``."""

from typing import TYPE_CHECKING

import statsmodels_cmp as _package

from .._deferred import defer as _defer
from .._models.many import fit_many_by_formula as fit_many

mcmp1 = _package.MCMP1Regression.from_formula
cmp = _package.CMPRegression.from_formula
acmp = _package.ACMPRegression.from_formula
mcmp2 = _package.MCMP2Regression.from_formula
zicmp = _package.ZICMP.from_formula
ziscmp = _package.ZISCMP.from_formula
hurdle = _package.HurdleCMP.from_formula
truncated = _package.TruncatedCMP.from_formula
censored = _package.CensoredCMP.from_formula
quasi = _package.QuasiCMP.from_formula
mixture = _package.FiniteMixture.from_formula
binomial = _package.BinomialRegression.from_formula

if TYPE_CHECKING:
    mixed = _package.CMPMixedModel.from_formula
    gee = _package.CMPGEE.from_formula
    gam = _package.CMPGAM.from_formula
    mixture_link = _package.MixtureLink.from_formula
    multinomial = _package.multivariate.MultinomialRegression.from_formula

_defer(
    globals(),
    {
        "mixed": "_mixed.model:CMPMixedModel.from_formula",
        "gee": "_gee.model:CMPGEE.from_formula",
        "gam": "_gam.model:CMPGAM.from_formula",
        "mixture_link": "_link.model:MixtureLink.from_formula",
        "multinomial": "multivariate:MultinomialRegression.from_formula",
    },
)

__all__ = [
    "acmp",
    "binomial",
    "censored",
    "cmp",
    "fit_many",
    "gam",
    "gee",
    "hurdle",
    "mcmp1",
    "mcmp2",
    "mixed",
    "mixture",
    "mixture_link",
    "multinomial",
    "quasi",
    "truncated",
    "zicmp",
    "ziscmp",
]
