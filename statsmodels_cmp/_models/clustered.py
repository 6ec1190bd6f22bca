"""What the models of rows in groups share."""

from __future__ import annotations

import numpy as np

from .._families import Family, InflatedFamily
from .._util import check_choice
from .data import DataModel
from .zeros import ZeroPartModel, require_some_counts


class ClusteredModel(ZeroPartModel):
    """A model that needs `groups`, and may have a zero part."""

    groups = property(DataModel._group_of_each_row)

    def _make_family(self) -> Family:
        kind = check_choice("zero_part", self._options["zero_part"], (None, "inflated", "hurdle"))
        # Once the data are read their blocks decide, since a null model may lack this one.
        if "infl" in self._given or (kind is not None and "_design" not in vars(self)):
            link = self._options["inflation"]
            return InflatedFamily(self._count_family(), link, hurdle=kind == "hurdle")
        return self._count_family()

    def _check_design(self) -> None:
        if self._design.groups is None:
            raise ValueError(f"{type(self).__name__} needs groups: a label for each row")
        if self._group_sizes()[0] < 2:
            raise ValueError(
                "all rows are in a single group, which shows nothing of how groups differ; "
                "at least two are needed, or a plain regression such as smc.mcmp1"
            )
        if self._options["zero_part"] == "hurdle":
            require_some_counts(self._design)

    def _group_sizes(self) -> tuple[int, float, float, float]:
        """The number of groups, and their least, largest and mean sizes."""
        assert self._design.groups is not None
        sizes = np.bincount(self._design.groups.codes, self._design.frequencies)
        sizes = sizes[sizes > 0]
        return sizes.size, float(sizes.min()), float(sizes.max()), float(sizes.mean())
