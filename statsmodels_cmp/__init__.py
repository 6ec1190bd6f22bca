"""Conway-Maxwell-Poisson distributions, regressions and mixtures for statsmodels."""

from . import datasets, distributions, special, stats
from ._exceptions import BoundaryWarning
from ._models.regression import CMPRegression, MCMP1Regression
from ._models.zeros import ZICMP
from ._results.results import CMPResults, CMPResultsWrapper

__version__ = "0.1.0"

__all__ = [
    "ZICMP",
    "BoundaryWarning",
    "CMPRegression",
    "CMPResults",
    "CMPResultsWrapper",
    "MCMP1Regression",
    "datasets",
    "distributions",
    "special",
    "stats",
]
