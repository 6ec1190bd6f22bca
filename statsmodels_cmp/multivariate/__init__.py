"""Joint distributions of several CMP counts, and their fits."""

from ..distributions._joint import JointDistribution
from ._distributions import compound, copula_cmp, gdi, sarmanov, trivariate
from ._models import CompoundCMP, CopulaCMP, MultinomialRegression, SarmanovCMP, TrivariateCMP
from ._results import JointResults, JointResultsWrapper

__all__ = [
    "CompoundCMP",
    "CopulaCMP",
    "JointDistribution",
    "JointResults",
    "JointResultsWrapper",
    "MultinomialRegression",
    "SarmanovCMP",
    "TrivariateCMP",
    "compound",
    "copula_cmp",
    "gdi",
    "sarmanov",
    "trivariate",
]
