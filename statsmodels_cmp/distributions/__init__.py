"""Distributions with the scipy.stats interface."""

from ._cmp import acmp, cmp, mcmp1, mcmp2, zicmp
from ._derived import com_skellam, expcmp, scmp, wcmp
from ._extended import com_katz, comnb, comtnb, ecmp, gcmp
from ._finite import cmb, cmnh, cmptnh, comnh, enhg, gcmb
from ._joint import cmm
from ._link import mixture_link, mixture_link_vertices
from ._mixture import mixture

__all__ = [
    "acmp",
    "cmb",
    "cmm",
    "cmnh",
    "cmp",
    "cmptnh",
    "com_katz",
    "com_skellam",
    "comnb",
    "comnh",
    "comtnb",
    "ecmp",
    "enhg",
    "expcmp",
    "gcmb",
    "gcmp",
    "mcmp1",
    "mcmp2",
    "mixture",
    "mixture_link",
    "mixture_link_vertices",
    "scmp",
    "wcmp",
    "zicmp",
]
