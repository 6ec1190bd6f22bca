"""Models for series of counts. ``nu=1`` gives the Poisson version of each."""

from ._backtest import Backtest
from ._bivariate import BivariateINAR, BivariateINMA
from ._bivariate_results import BivariateResults
from ._copula import CopulaMarkov
from ._forecast import Forecast
from ._garma import GARMA
from ._hidden import HiddenMarkov, HiddenMarkovResults
from ._inar import INAR, INMA
from ._ingarch import INGARCH
from ._process import CMPProcess, ProcessResults, WaitingTimes
from ._results import SeriesResults, SeriesResultsWrapper
from ._summed import SCMPAR, SCMPMA

__all__ = [
    "GARMA",
    "INAR",
    "INGARCH",
    "INMA",
    "SCMPAR",
    "SCMPMA",
    "Backtest",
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
