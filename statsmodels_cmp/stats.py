"""Tests and comparisons of fitted count models."""

from ._inference.bootstrap import BootstrapResults
from ._inference.dispersion import test_equidispersion
from ._inference.outcome import HypothesisTest

__all__ = ["BootstrapResults", "HypothesisTest", "test_equidispersion"]
