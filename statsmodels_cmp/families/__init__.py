"""Families: the distribution of a row's count, given its linear predictors.

Every ``family=`` takes one of these, or the short name of one. To write another, see
`CustomFamily`.
"""

from ._comtnb import COMtNB
from ._counts import ACMP, CMP, MCMP1, MCMP2, NegativeBinomial, Poisson
from ._custom import CustomFamily, Dispersion
from ._point_mass import PointMass
from ._wrappers import Hurdle, Truncated, ZeroInflated

__all__ = [
    "ACMP",
    "CMP",
    "MCMP1",
    "MCMP2",
    "COMtNB",
    "CustomFamily",
    "Dispersion",
    "Hurdle",
    "NegativeBinomial",
    "PointMass",
    "Poisson",
    "Truncated",
    "ZeroInflated",
]
