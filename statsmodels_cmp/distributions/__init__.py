"""Discrete distributions with the scipy.stats interface."""

from ._cmp import acmp, cmp, mcmp1, mcmp2, zicmp
from ._mixture import mixture

__all__ = ["acmp", "cmp", "mcmp1", "mcmp2", "mixture", "zicmp"]
