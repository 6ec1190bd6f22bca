"""Models for series of counts. ``nu=1`` gives the Poisson version of each."""

from ._bivariate import BivariateINAR, BivariateINMA, BivariateResults
from ._centres import GARMA, INGARCH
from ._copula import CopulaMarkov
from ._forecast import Forecast
from ._hidden import HiddenMarkov, HiddenMarkovResults
from ._process import CMPProcess, ProcessResults, WaitingTimes
from ._results import SeriesResults, SeriesResultsWrapper
from ._thinning import INAR, INMA, SCMPAR, SCMPMA

__all__ = [
    "GARMA",
    "INAR",
    "INGARCH",
    "INMA",
    "SCMPAR",
    "SCMPMA",
    "BivariateINAR",
    "BivariateINMA",
    "BivariateResults",
    "CMPProcess",
    "CopulaMarkov",
    "Forecast",
    "HiddenMarkov",
    "HiddenMarkovResults",
    "ProcessResults",
    "SeriesResults",
    "SeriesResultsWrapper",
    "WaitingTimes",
]
