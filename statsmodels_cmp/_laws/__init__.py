"""Count laws, one for each row, whose log-probabilities carry their derivatives."""

from .cmp import CMP, Poisson
from .composite import Mixture, Truncated, ZeroInflated
from .jet import Jet
from .law import Law, Moments
from .negbin import NegativeBinomial
from .sums import Sum

__all__ = [
    "CMP",
    "Jet",
    "Law",
    "Mixture",
    "Moments",
    "NegativeBinomial",
    "Poisson",
    "Sum",
    "Truncated",
    "ZeroInflated",
]
