"""Models from formulas; see `statsmodels_cmp.formula.api`."""
