"""Every private name of statsmodels and scipy that we touch, and their version differences."""

from __future__ import annotations

from importlib.metadata import version
from typing import Any, TypeVar

from scipy.stats._distn_infrastructure import _ShapeInfo

Wrapped = TypeVar("Wrapped")

SCORE_TEST_UNPACKS_DF = version("statsmodels").startswith("0.14")


def shape_info(
    name: str, upper: float, closed: tuple[bool, bool], lower: float = 0, whole: bool = False
) -> Any:
    """Describe a parameter to `scipy.stats.fit`."""
    return _ShapeInfo(name, whole, (lower, upper), closed)


def unwrap(results: Wrapped) -> Wrapped:
    """The results object inside a statsmodels wrapper, whose attributes are bare arrays."""
    return getattr(results, "_results", results)


def attach_formula(model: Any, formula: str, design_info: Any, frame: Any) -> None:
    """Put a formula where statsmodels 0.14 and 0.15, and tools built on them, look for it."""
    model.formula = model.data.formula = formula
    model.data.design_info = model.data.model_spec = design_info
    model.data.frame = frame


def show_residuals(gee: Any, residuals: Any, ddof: int) -> None:
    """Put a Gaussian GEE in the state from which its working correlation is estimated."""
    gee.endog_li = gee.cluster_list(residuals)
    gee.cached_means = [(0 * part, 0 * part) for part in gee.endog_li]
    gee.scaletype, gee.ddof_scale = None, ddof


def start_cache(results: Any) -> None:
    """Start, or forget, the values that statsmodels' own cached properties keep."""
    results._cache = {}
