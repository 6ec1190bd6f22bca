"""Distributions with the scipy.stats interface."""

from ._cmp import acmp, cmp, mcmp1, mcmp2, zicmp
from ._link import mixture_link, mixture_link_vertices
from ._mixture import mixture

__all__ = [
    "acmp",
    "cmp",
    "mcmp1",
    "mcmp2",
    "mixture",
    "mixture_link",
    "mixture_link_vertices",
    "zicmp",
]
