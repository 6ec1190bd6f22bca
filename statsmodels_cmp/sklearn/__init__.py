"""The regressions as a scikit-learn estimator. It needs the extra ``sklearn``."""

from .._util import optional as _optional

_optional("sklearn", "sklearn", "the estimator and its scorer")

from ._regressor import CMPRegressor  # noqa: E402
from ._scorer import LogLikelihoodScorer  # noqa: E402

__all__ = ["CMPRegressor", "LogLikelihoodScorer"]
