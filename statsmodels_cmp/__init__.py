"""Conway-Maxwell-Poisson distributions, regressions and mixtures for statsmodels."""

from . import (
    control,
    datasets,
    distributions,
    duration,
    graphics,
    multivariate,
    special,
    stats,
    tsa,
)
from ._exceptions import BoundaryWarning
from ._gam.model import CMPGAM
from ._gam.results import GAMResults, GAMResultsWrapper
from ._gee.model import CMPGEE
from ._gee.results import GEEResults, GEEResultsWrapper
from ._link.model import MixtureLink
from ._link.results import MixtureLinkResults, MixtureLinkResultsWrapper
from ._mixed.model import CMPMixedModel
from ._mixed.results import MixedResults, MixedResultsWrapper
from ._mixtures.model import FiniteMixture
from ._mixtures.results import MixtureResults, MixtureResultsWrapper
from ._models.binomial import BinomialRegression
from ._models.many import fit_many
from ._models.quasi import QuasiCMP
from ._models.ranges import CensoredCMP, TruncatedCMP
from ._models.regression import ACMPRegression, CMPRegression, MCMP1Regression, MCMP2Regression
from ._models.zeros import ZICMP, ZISCMP, HurdleCMP
from ._nonparametric.model import NonparametricMixture
from ._nonparametric.results import NonparametricResults
from ._results.results import CMPResults, CMPResultsWrapper

__version__ = "0.1.0"

__all__ = [
    "CMPGAM",
    "CMPGEE",
    "ZICMP",
    "ZISCMP",
    "ACMPRegression",
    "BinomialRegression",
    "BoundaryWarning",
    "CMPMixedModel",
    "CMPRegression",
    "CMPResults",
    "CMPResultsWrapper",
    "CensoredCMP",
    "FiniteMixture",
    "GAMResults",
    "GAMResultsWrapper",
    "GEEResults",
    "GEEResultsWrapper",
    "HurdleCMP",
    "MCMP1Regression",
    "MCMP2Regression",
    "MixedResults",
    "MixedResultsWrapper",
    "MixtureLink",
    "MixtureLinkResults",
    "MixtureLinkResultsWrapper",
    "MixtureResults",
    "MixtureResultsWrapper",
    "NonparametricMixture",
    "NonparametricResults",
    "QuasiCMP",
    "TruncatedCMP",
    "control",
    "datasets",
    "distributions",
    "duration",
    "fit_many",
    "graphics",
    "multivariate",
    "special",
    "stats",
    "tsa",
]
