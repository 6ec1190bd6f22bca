"""Conway-Maxwell-Poisson distributions, regressions and mixtures for statsmodels."""

from typing import TYPE_CHECKING

from . import datasets, distributions, families, special
from ._base.results.results import CMPResults, CMPResultsWrapper
from ._deferred import defer as _defer
from ._exceptions import BoundaryWarning, SmallSampleWarning
from ._mixture.model import FiniteMixture
from ._mixture.results import MixtureResults, MixtureResultsWrapper
from ._regression.binomial import BinomialRegression
from ._regression.comtnb import COMtNBRegression
from ._regression.glm import CMPGLM
from ._regression.glm_results import GLMResults, GLMResultsWrapper
from ._regression.many import fit_many
from ._regression.plain import (
    ACMPRegression,
    CMPRegression,
    MCMP1Regression,
    MCMP2Regression,
    NegativeBinomialRegression,
)
from ._regression.quasi import QuasiCMP
from ._regression.ranges import CensoredCMP, TruncatedCMP
from ._regression.zeros import ZICMP, ZISCMP, HurdleCMP
from ._util import _instance_of as _instance_of

if TYPE_CHECKING:
    from . import control, duration, graphics, multivariate, stats, tsa
    from ._base.partitioned.results import PartitionedResults
    from ._mixed.model import CMPMixedModel
    from ._mixed.multilevel.model import CMPMultilevelModel
    from ._mixed.multilevel.results import MultilevelResults, MultilevelResultsWrapper
    from ._mixed.results import MixedResults, MixedResultsWrapper
    from ._mixture.link.model import MixtureLink
    from ._mixture.link.results import MixtureLinkResults, MixtureLinkResultsWrapper
    from ._mixture.nonparametric.model import NonparametricMixture
    from ._mixture.nonparametric.results import NonparametricResults
    from ._regression.gam.model import CMPGAM
    from ._regression.gam.results import GAMResults, GAMResultsWrapper
    from ._regression.gee.model import CMPGEE
    from ._regression.gee.results import GEEResults, GEEResultsWrapper

_defer(
    globals(),
    {
        "control": "control:",
        "duration": "duration:",
        "graphics": "graphics:",
        "multivariate": "multivariate:",
        "stats": "stats:",
        "tsa": "tsa:",
        "PartitionedResults": "_base.partitioned.results:PartitionedResults",
        "CMPGAM": "_regression.gam.model:CMPGAM",
        "GAMResults": "_regression.gam.results:GAMResults",
        "GAMResultsWrapper": "_regression.gam.results:GAMResultsWrapper",
        "CMPGEE": "_regression.gee.model:CMPGEE",
        "GEEResults": "_regression.gee.results:GEEResults",
        "GEEResultsWrapper": "_regression.gee.results:GEEResultsWrapper",
        "MixtureLink": "_mixture.link.model:MixtureLink",
        "MixtureLinkResults": "_mixture.link.results:MixtureLinkResults",
        "MixtureLinkResultsWrapper": "_mixture.link.results:MixtureLinkResultsWrapper",
        "CMPMixedModel": "_mixed.model:CMPMixedModel",
        "MixedResults": "_mixed.results:MixedResults",
        "MixedResultsWrapper": "_mixed.results:MixedResultsWrapper",
        "CMPMultilevelModel": "_mixed.multilevel.model:CMPMultilevelModel",
        "MultilevelResults": "_mixed.multilevel.results:MultilevelResults",
        "MultilevelResultsWrapper": "_mixed.multilevel.results:MultilevelResultsWrapper",
        "NonparametricMixture": "_mixture.nonparametric.model:NonparametricMixture",
        "NonparametricResults": "_mixture.nonparametric.results:NonparametricResults",
    },
)

__version__ = "0.2.0"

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
    "CMPMultilevelModel",
    "CMPRegression",
    "CMPResults",
    "CMPResultsWrapper",
    "COMtNBRegression",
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
    "MultilevelResults",
    "MultilevelResultsWrapper",
    "NegativeBinomialRegression",
    "NonparametricMixture",
    "NonparametricResults",
    "PartitionedResults",
    "QuasiCMP",
    "SmallSampleWarning",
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
