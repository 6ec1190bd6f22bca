"""What the models of rows in groups share."""

from __future__ import annotations

import numpy as np

from .._base.models.data import DataModel
from .._base.models.likelihood import Results
from .._util import check_choice
from ..families._base import Family
from ..families._wrappers import Hurdle, InflatedFamily, ZeroInflated
from .zeros import ZeroPartModel


class ClusteredModel(ZeroPartModel[Results]):
    """A model that needs `groups`, and may have a zero part."""

    groups = property(DataModel._group_of_each_row)

    def _make_family(self) -> Family:
        kind = check_choice("zero_part", self._options["zero_part"], (None, "inflated", "hurdle"))
        family, link = self._given_family(), self._options["inflation"]
        if isinstance(family, InflatedFamily):
            if kind is not None or link not in ("logit", family.link):
                raise ValueError(f"{family!r} has its zero part; leave out zero_part and inflation")
        elif kind is not None or "infl" in self._given:
            family = (Hurdle if kind == "hurdle" else ZeroInflated)(family, link)
        return self._as_designed(family)

    def _check_design(self) -> None:
        if self._design.groups is None:
            raise ValueError(f"{type(self).__name__} needs groups: a label for each row")
        if self._group_sizes()[0] < 2:
            raise ValueError(
                "all rows are in a single group, which shows nothing of how groups differ; "
                "at least two are needed, or a plain regression such as smc.mcmp1"
            )

    def _group_sizes(self) -> tuple[int, float, float, float]:
        """The number of groups, and their least, largest and mean sizes."""
        assert self._design.groups is not None
        sizes = np.bincount(self._design.groups.codes, self._design.frequencies)
        sizes = sizes[sizes > 0]
        return sizes.size, float(sizes.min()), float(sizes.max()), float(sizes.mean())
