"""Regressions with a separate part for the zeros."""

from __future__ import annotations

from typing import Any

from .._families import CountFamily, Family, InflatedFamily
from .._util import public
from .base import CountModel
from .docs import documented


class ZeroPartModel(CountModel):
    exog_infl = property(lambda self: self._matrix("infl"), doc="The zero part's covariates.")
    offset_infl = property(lambda self: self._vector("offset_infl"), doc="The zero part's offset.")

    @property
    def k_inflate(self) -> int:
        """The number of parameters in the zero part."""
        return len(self._design.blocks["infl"].columns)

    def _count_family(self) -> CountFamily:
        return CountFamily(self._options["family"], self._options["nu"])


@public()
@documented
class ZICMP(ZeroPartModel):
    """Zero-inflated CMP regression (Sellers and Raim 2016).

    A row is an extra zero with some probability, and otherwise a CMP count. The arguments are in
    the order of statsmodels' ``ZeroInflatedPoisson``, but the parameters begin with the count
    part. The default family is the rate form, as published; ``family="mcmp1"`` gives
    coefficients that compare with ``ZeroInflatedPoisson``'s.

    Parameters
    ----------
    {data}
    {zeros}
    {family}
    {dispersion}
    {weights}
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        exog_infl: Any = None,
        offset: Any = None,
        exposure: Any = None,
        inflation: str = "logit",
        missing: str = "none",
        *,
        family: str = "cmp",
        offset_infl: Any = None,
        exog_nu: Any = None,
        offset_nu: Any = None,
        nu: float | None = None,
        freq_weights: Any = None,
        var_weights: Any = None,
        hasconst: bool | None = None,
        check_rank: bool = True,
    ) -> None:
        self._read(locals())

    def _make_family(self) -> Family:
        return InflatedFamily(self._count_family(), self._options["inflation"])
