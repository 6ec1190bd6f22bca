"""Models from formulas: ``import statsmodels_cmp.formula.api as smc``."""

import statsmodels_cmp as _package

mcmp1 = _package.MCMP1Regression.from_formula
cmp = _package.CMPRegression.from_formula
zicmp = _package.ZICMP.from_formula
mixture = _package.FiniteMixture.from_formula

__all__ = ["cmp", "mcmp1", "mixture", "zicmp"]
