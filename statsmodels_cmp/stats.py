"""Tests and comparisons of fitted count models, and estimation from one sample."""

from ._inference.bayes.criteria import cpo, dic, eaic, ebic
from ._inference.bootstrap import BootstrapResults
from ._inference.boundary_tests import test_boundary, test_zero_inflation
from ._inference.comparison import compare, compare_lr, test_vuong
from ._inference.cross_validation import cross_validate
from ._inference.diagnostic import Diagnostic
from ._inference.dispersion import test_equidispersion
from ._inference.effects.estimates import Estimates
from ._inference.goodness import scoring_rules, test_chisquare
from ._inference.influence import Influence
from ._inference.margins import MarginalEffects
from ._inference.outcome import HypothesisTest
from ._inference.prediction import Prediction
from ._inference.special_cases import test_special_case
from ._regression.family_choice import compare_families
from ._univariate.conjugate import ConjugatePrior
from ._univariate.estimators import Poissonness, com_poissonness, fit_sample
from ._univariate.moments import MomentEstimates
from ._univariate.shape_fits import fit_distribution, fit_moments
from ._univariate.shapes import DistributionModel, DistributionResults, DistributionResultsWrapper

__all__ = [
    "BootstrapResults",
    "ConjugatePrior",
    "Diagnostic",
    "DistributionModel",
    "DistributionResults",
    "DistributionResultsWrapper",
    "Estimates",
    "HypothesisTest",
    "Influence",
    "MarginalEffects",
    "MomentEstimates",
    "Poissonness",
    "Prediction",
    "com_poissonness",
    "compare",
    "compare_families",
    "compare_lr",
    "cpo",
    "cross_validate",
    "dic",
    "eaic",
    "ebic",
    "fit_distribution",
    "fit_moments",
    "fit_sample",
    "scoring_rules",
    "test_boundary",
    "test_chisquare",
    "test_equidispersion",
    "test_special_case",
    "test_vuong",
    "test_zero_inflation",
]
