"""Regressions with a separate part for the zeros."""

from __future__ import annotations

from typing import Any

from .._design.columns import Rule
from .._design.design import Design
from .._families import CountFamily, Family, InflatedFamily, SumFamily
from .._util import check_choice, check_integer, public
from .base import CountModel
from .docs import documented

LARGEST_SUM = 2000  # the convolution's cost grows with the square of the largest count


def require_some_counts(design: Design) -> None:
    if not design.endog[design.active].any():
        raise ValueError("a hurdle model needs some counts above zero, but all are zero")


class ZeroPartModel(CountModel):
    exog_infl = property(lambda self: self._matrix("infl"), doc="The zero part's covariates.")
    offset_infl = property(lambda self: self._vector("offset_infl"), doc="The zero part's offset.")

    @property
    def k_inflate(self) -> int:
        """The number of parameters in the zero part."""
        return len(self._design.blocks["infl"].columns) if "infl" in self._given else 0

    def _inflated(self, count: Family) -> Family:
        """The null model of the test for inflation has no block for it, and so no inflation."""
        if "_design" in vars(self) and "infl" not in self._design.blocks:
            return count
        return InflatedFamily(count, self._options["inflation"])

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
        return self._inflated(self._count_family())


@public()
@documented
class HurdleCMP(ZeroPartModel):
    """Hurdle CMP regression: a binary model for the zeros, and a zero-truncated CMP above them.

    The zero part models the probability of a zero. The main predictor describes the count law
    before truncation.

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
        offset: Any = None,
        exposure: Any = None,
        missing: str = "none",
        *,
        exog_infl: Any = None,
        inflation: str = "logit",
        family: str = "mcmp1",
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
        return InflatedFamily(self._count_family(), self._options["inflation"], hurdle=True)

    def _check_design(self) -> None:
        require_some_counts(self._design)


@public()
@documented
class ZISCMP(ZeroPartModel):
    """Zero-inflated regression for a sum of `m` CMP counts (Sellers and Young 2019).

    It is `ZICMP` at ``m=1``, zero-inflated Poisson at ``nu=1``, and a zero-inflated negative
    binomial of size `m` at ``nu=0``. To choose `m`, compare fits. Counts go up to 2,000.

    Parameters
    ----------
    {data}
    m : int
        The number of summands.
    {zeros}
    family : {"cmp", "mcmp1", "acmp", "mcmp2"}
        The form of each summand's law.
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
        m: int = 2,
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
        check_choice("family", self._options["family"], ("cmp", "mcmp1", "acmp", "mcmp2"))
        count = SumFamily(self._count_family(), check_integer("m", self._options["m"]))
        return self._inflated(count)

    def _check_design(self) -> None:
        design = self._design
        rule = Rule(f"at most {LARGEST_SUM}, the limit of ZISCMP", lambda y: y > LARGEST_SUM)
        rule.check(design.endog, f"the response {design.endog_name!r}", design.row_labels)
