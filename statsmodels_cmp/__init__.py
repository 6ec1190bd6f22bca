"""Conway-Maxwell-Poisson distributions, regressions and mixtures for statsmodels."""

from . import datasets, distributions, graphics, special, stats
from ._exceptions import BoundaryWarning
from ._mixtures.model import FiniteMixture
from ._mixtures.results import MixtureResults, MixtureResultsWrapper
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
    "FiniteMixture",
    "MCMP1Regression",
    "MixtureResults",
    "MixtureResultsWrapper",
    "datasets",
    "distributions",
    "graphics",
    "special",
    "stats",
]
