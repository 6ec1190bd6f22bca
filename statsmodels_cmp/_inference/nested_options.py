"""Whether the options of a model other than one regression are a special case of another's."""

from __future__ import annotations

from collections.abc import Sized
from typing import Any

import numpy as np

from .._likelihood.copulas import COPULAS
from .._typing import Array
from ..families._base import CountFamily, Family

# The options that leave the model as it is, or whose differences show in the predictors or rows.
FREE_OPTIONS = {"n_quad", "shared", "zero_part", "inflation", "responses", "hold_back"}


class NotNested(Exception):
    """Says why."""


class NotIdentified(NotNested):
    """Nested, but a parameter means nothing in the smaller model. No chi-square then holds."""


def _lags(order: Any) -> list[set[int]]:
    """Those of each of a recursion's two parts, from their number or their list."""
    return [set(part) if np.ndim(part) else set(range(1, part + 1)) for part in order]


def _by_lags(small: list[set[int]], large: list[set[int]], family: Any) -> str | None:
    """Terms cancel if both parts have room for one more factor ``1 + c L^k``."""
    for k in large[0]:
        if all(
            {k + lag for lag in {0, *own}} <= held for own, held in zip(small, large, strict=True)
        ):
            raise NotIdentified(
                "where both orders rise, the new terms can cancel and are not identified (raise "
                "one order at a time)"
            )
    return None if family.logged or small == large else "a weight of 0"


def _by_option(name: str, small: Any, large: Any, family: Any) -> str | None:
    """For an option in which two models of one class differ. `family` is the larger one's."""
    if name in ("n_components", "n_states"):
        raise NotNested(
            "with different numbers of components or states the ratio is not chi-square; see "
            "test_components, or compare their BIC"
        )
    if name == "family" and isinstance(large, str) and small in ("poisson", "binomial"):
        return {"negbin": "alpha = 0", "beta-binomial": "rho = 0", "clumped": "rho = 0"}.get(large)
    if name == "nu" and large is None:
        if small in (0, 1) and "trials_main" in family.predictors:
            raise NotIdentified(
                f"at nu = {small:g} the chance of an idle trial is not identified (see "
                "test_equidispersion with n_boot)"
            )
        return "nu = 0" if small == 0 and family.nu_link == "log" else None
    if name == "held" and large.items() <= small.items():
        return None
    if name == "lags":
        return _by_lags(small, large, family)
    if name == "order":
        raise NotNested("a copula chain holds none of another order")
    if name == "first_centre":
        raise NotNested("their recursions start differently; give both the same first_centre=")
    raise NotNested(f"they differ in {name}")


def _independent_counts(family: Any) -> str | None:
    """The boundary of a model of several counts on which they are independent, if any."""
    if family.independent() is None:
        raise NotNested("the larger model does not hold independent counts")
    if "logalpha" in family.dependence:
        raise NotIdentified("without dependence, the kernel's alpha is not identified")
    return "no dependence" if family.independence_is_boundary else None


def _options_of(model: Any) -> dict[str, Any]:
    """With a recursion's order as `lags`, however it was written."""
    options = dict(getattr(model, "_options", {}))
    if isinstance(options.get("order"), Sized):
        options["lags"] = _lags(options.pop("order"))
    return options


def _independent_rows(model: Any, main: Array) -> str | None:
    """The boundary of a model of a series on which it is the regression of `main`, if any."""
    options, family = _options_of(model), model._spec.family
    if "copula" in options:
        kind = COPULAS[options["copula"]]
        is_inside = family.order == 1 or options["copula"] == "gaussian"
        return None if is_inside and kind.independence > kind.range[0] else "no dependence"
    if "lags" in options:
        if not family.logged and np.ptp(main) > 0:
            raise NotNested("the smaller model's mean is log-linear, and the larger one's linear")
        return _by_lags(_lags((0, 0)), options["lags"], family)
    if "thinning" in family.predictors:
        return "a thinning of 0"
    if "lengths" in family.known and np.all(model._spec.design.vectors["lengths"] == 1):
        return None
    raise NotNested("they are models of different kinds")


def boundary_of_options(
    small: Any, small_family: Family, large: Any, eta: dict[str, Array]
) -> str | None:
    """For two models whose predictors keep their names and meanings."""
    family, boundaries = large._spec.family, []
    options, others = _options_of(small), {"family": "mcmp1"} | _options_of(large)
    if type(small) is not type(large):
        if not (isinstance(small_family, CountFamily) and large._response == "series"):
            raise NotNested(
                "they are models of different kinds (for mixtures, see test_components)"
            )
        boundaries.append(_independent_rows(large, eta["main"]))
        options = {"family": small_family.name, "nu": small_family.nu}
        if small_family.is_poisson and family.core.is_poisson:  # however each was asked for
            options = {}
    elif getattr(family, "dependence", ()) and not getattr(small_family, "dependence", ()):
        boundaries.append(_independent_counts(family))
        options.pop("arrivals", None)
    elif "first_centre" in options and not options["lags"][1]:  # no past centre is read
        del options["first_centre"]
    if options.get("nu") == 1 and "family" in options and others["nu"] is None:
        options["family"] = others["family"] if others["family"] != "negbin" else "poisson"
    boundaries += [
        _by_option(name, options[name], others[name], family)
        for name in sorted(options.keys() & others.keys() - FREE_OPTIONS)
        if options[name] != others[name]
    ]
    return next(filter(None, boundaries), None)
