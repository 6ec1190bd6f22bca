"""Conway-Maxwell-Poisson distributions, regressions and mixtures for statsmodels."""

from typing import TYPE_CHECKING

from . import datasets, distributions, families, special
from ._deferred import defer as _defer
from ._exceptions import BoundaryWarning
from ._mixtures.model import FiniteMixture
from ._mixtures.results import MixtureResults, MixtureResultsWrapper
from ._models.binomial import BinomialRegression
from ._models.glm import CMPGLM
from ._models.many import fit_many
from ._models.quasi import QuasiCMP
from ._models.ranges import CensoredCMP, TruncatedCMP
from ._models.regression import (
    ACMPRegression,
    CMPRegression,
    MCMP1Regression,
    MCMP2Regression,
    NegativeBinomialRegression,
)
from ._models.zeros import ZICMP, ZISCMP, HurdleCMP
from ._results.glm import GLMResults, GLMResultsWrapper
from ._results.results import CMPResults, CMPResultsWrapper
from ._util import _instance_of as _instance_of

if TYPE_CHECKING:
    from . import control, duration, graphics, multivariate, stats, tsa
    from ._gam.model import CMPGAM
    from ._gam.results import GAMResults, GAMResultsWrapper
    from ._gee.model import CMPGEE
    from ._gee.results import GEEResults, GEEResultsWrapper
    from ._link.model import MixtureLink
    from ._link.results import MixtureLinkResults, MixtureLinkResultsWrapper
    from ._mixed.model import CMPMixedModel
    from ._mixed.results import MixedResults, MixedResultsWrapper
    from ._nonparametric.model import NonparametricMixture
    from ._nonparametric.results import NonparametricResults

_defer(
    globals(),
    {
        "control": "control:",
        "duration": "duration:",
        "graphics": "graphics:",
        "multivariate": "multivariate:",
        "stats": "stats:",
        "tsa": "tsa:",
        "CMPGAM": "_gam.model:CMPGAM",
        "GAMResults": "_gam.results:GAMResults",
        "GAMResultsWrapper": "_gam.results:GAMResultsWrapper",
        "CMPGEE": "_gee.model:CMPGEE",
        "GEEResults": "_gee.results:GEEResults",
        "GEEResultsWrapper": "_gee.results:GEEResultsWrapper",
        "MixtureLink": "_link.model:MixtureLink",
        "MixtureLinkResults": "_link.results:MixtureLinkResults",
        "MixtureLinkResultsWrapper": "_link.results:MixtureLinkResultsWrapper",
        "CMPMixedModel": "_mixed.model:CMPMixedModel",
        "MixedResults": "_mixed.results:MixedResults",
        "MixedResultsWrapper": "_mixed.results:MixedResultsWrapper",
        "NonparametricMixture": "_nonparametric.model:NonparametricMixture",
        "NonparametricResults": "_nonparametric.results:NonparametricResults",
    },
)

__version__ = "0.1.0"

__all__ = [
    "CMPGAM",
    "CMPGEE",
    "CMPGLM",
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
    "GLMResults",
    "GLMResultsWrapper",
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
    "NegativeBinomialRegression",
    "NonparametricMixture",
    "NonparametricResults",
    "QuasiCMP",
    "TruncatedCMP",
    "control",
    "datasets",
    "distributions",
    "duration",
    "families",
    "fit_many",
    "graphics",
    "multivariate",
    "special",
    "stats",
    "tsa",
]
