"""statsmodels' data holders, with a dense `exog` that is made only if someone asks for it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import pandas as pd
from statsmodels.base.data import ModelData, PandasData

from ..._design.design import Design
from ..._typing import Array


class DeferredData(ModelData):
    design: Design

    @cached_property
    def exog(self) -> Array:
        return self.design.blocks["main"].dense(self.design.n_rows)

    @cached_property
    def orig_exog(self) -> Any:
        if self.design.index is None:
            return self.exog
        names = self.design.blocks["main"].columns
        return pd.DataFrame(self.exog, self.design.index, names, copy=False)

    @property
    def row_labels(self) -> pd.Index | None:
        return self.design.index


class DeferredPandasData(DeferredData, PandasData):
    pass


def with_deferred_exog(data: ModelData, design: Design) -> DeferredData:
    """In place of `data`, which holds the response alone."""
    deferred = object.__new__(DeferredData if design.index is None else DeferredPandasData)
    own = {name: value for name, value in vars(data).items() if name not in ("exog", "orig_exog")}
    vars(deferred).update(own, design=design)
    return deferred
