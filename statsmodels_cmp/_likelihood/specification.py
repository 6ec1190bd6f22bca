"""What a model is, apart from how it is estimated."""

from __future__ import annotations

import dataclasses

import pandas as pd
from numpy.typing import ArrayLike

from .._design.design import Design, matrix_keyword
from .._typing import Array
from .._util import real_array
from ..families._base import Family
from ..families._predictors import Predictor
from .layout import Layout


@dataclasses.dataclass(frozen=True)
class Specification:
    """The rows, the family that gives each its distribution, and the parameters between them."""

    design: Design
    family: Family
    layout: Layout

    def predictors(self, params: Array) -> dict[str, Array]:
        """Of the fitted rows."""
        return self.layout.predictors(self.design, params)

    def linked_constants(self) -> dict[int, Predictor]:
        """The parameters that are the log or the logit of one constant, by their positions."""
        blocks = self.design.blocks
        return {
            int(slot.positions[0]): slot.predictor
            for slot in self.layout.slots.values()
            if slot.predictor.link != "identity" and blocks[slot.block].matrix is None
        }

    def checked(self, params: ArrayLike, name: str = "params") -> Array:
        """A user's parameters as a vector. A Series is matched by its labels."""
        names = self.layout.names
        if isinstance(params, pd.Series) and set(params.index) == set(names):
            params = params.reindex(names)
        values = real_array(params)
        if values.shape != (len(names),):
            raise ValueError(f"{name} must hold {len(names)} values, for {names}")
        return values

    def require_data(self) -> None:
        if self.design.is_partitioned:
            raise ValueError(
                "this needs all the rows in memory, but the fit is over a Dask DataFrame; fit "
                "data.compute(), or a sample of it"
            )
        if not self.design.n_rows:
            raise ValueError("this needs the data, which remove_data() dropped from the fit")

    def require_no_absorbed(self, purpose: str) -> None:
        if (absorbed := self.design.absorbed) is not None:
            factor = absorbed.factors[0]
            term = ":".join(f"C({name})" for name in factor.columns or [factor.name])
            raise ValueError(
                f"{purpose} needs every effect among the parameters, so it is not offered with "
                f"absorb; write the factors in the formula, as in {term}"
            )

    def require_counts(self, purpose: str) -> None:
        if self.design.response == "amounts":
            raise ValueError(
                f"{purpose} needs counts, but the response is fractional, so only its mean is "
                "modelled; read the coefficients with a robust cov_type"
            )

    def require_blocks(self, rows: Design, purpose: str) -> None:
        """Refuse new rows that lack any of what fixes their distributions."""
        for key in self.design.blocks:
            if key not in rows.blocks:
                raise ValueError(f"{purpose} needs {matrix_keyword(key)} for the new rows as well")
        for key in self.layout.known:
            if key not in rows.vectors:
                raise ValueError(f"{purpose} needs {key} for the new rows as well")
