"""Count distributions, one for each row, whose log-probabilities carry their derivatives."""

from .base import Distribution, Moments
from .cmp import CMP, Poisson
from .composite import Mixture, PointMass, Truncated, ZeroInflated
from .comtnb import COMtNB
from .negbin import NegativeBinomial
from .sums import Sum

__all__ = [
    "CMP",
    "COMtNB",
    "Distribution",
    "Mixture",
    "Moments",
    "NegativeBinomial",
    "PointMass",
    "Poisson",
    "Sum",
    "Truncated",
    "ZeroInflated",
]
