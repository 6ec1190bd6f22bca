"""Tests and comparisons of fitted count models."""

from ._inference.dispersion import test_equidispersion
from ._inference.outcome import HypothesisTest

__all__ = ["HypothesisTest", "test_equidispersion"]
