"""Conway-Maxwell-Poisson distributions, regressions and mixtures for statsmodels."""

from . import datasets, distributions, graphics, special, stats
from ._exceptions import BoundaryWarning
from ._mixtures.model import FiniteMixture
from ._mixtures.results import MixtureResults, MixtureResultsWrapper
from ._models.many import fit_many
from ._models.quasi import QuasiCMP
from ._models.ranges import CensoredCMP, TruncatedCMP
from ._models.regression import ACMPRegression, CMPRegression, MCMP1Regression, MCMP2Regression
from ._models.zeros import ZICMP, ZISCMP, HurdleCMP
from ._results.results import CMPResults, CMPResultsWrapper

__version__ = "0.1.0"

__all__ = [
    "ZICMP",
    "ZISCMP",
    "ACMPRegression",
    "BoundaryWarning",
    "CMPRegression",
    "CMPResults",
    "CMPResultsWrapper",
    "CensoredCMP",
    "FiniteMixture",
    "HurdleCMP",
    "MCMP1Regression",
    "MCMP2Regression",
    "MixtureResults",
    "MixtureResultsWrapper",
    "QuasiCMP",
    "TruncatedCMP",
    "datasets",
    "distributions",
    "fit_many",
    "graphics",
    "special",
    "stats",
]
