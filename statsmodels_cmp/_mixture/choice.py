"""From a mixture's arguments to the families of its components."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from .._regression.binomial import BINOMIAL_NAMES, BinomialFamily
from ..families._base import Family
from ..families._choice import FamilyLike, as_family
from ..families._counts import Poisson
from ..families._point_mass import PointMass
from ..families._wrappers import truncated

Families: TypeAlias = FamilyLike | Sequence[FamilyLike]


def one_or_tuple(given: Any) -> Any:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else given


def component(given: FamilyLike, nu: float | None = None) -> Family:
    if isinstance(given, str) and given in BINOMIAL_NAMES:
        return BinomialFamily(given, nu)
    if isinstance(given, PointMass) or (isinstance(given, str) and given == "zero"):
        if nu is not None:
            raise ValueError("nu cannot be set for a point mass; give None in its place")
        return given if isinstance(given, PointMass) else PointMass()
    return as_family(given, nu)


def takes_nu(family: Family) -> bool:
    return "nu" in family.predictors and family.nu_predictor.quantity == "nu"


def components(
    given: Sequence[FamilyLike],
    nu: float | tuple[float | None, ...] | None,
    lower: int | None,
    upper: int | None,
) -> tuple[Family, ...]:
    """One `nu` holds for every component that has one."""
    has_nu = [takes_nu(component(name)) for name in given]
    held = (
        nu if isinstance(nu, tuple) else [nu if own or not any(has_nu) else None for own in has_nu]
    )
    if len(held) != len(given):
        raise ValueError(f"nu lists {len(held)} values, but there are {len(given)} components")
    parts = []
    for name, value in zip(given, held, strict=True):
        is_mass = not component(name).predictors
        part = component(name, None if is_mass and not isinstance(nu, tuple) else value)
        if part.cores:
            part = truncated(
                part.with_core(Poisson()) if part.core.is_poisson else part, lower, upper
            )
        elif not is_mass and (lower or upper is not None):
            raise ValueError("binomial components cannot be truncated; leave out lower and upper")
        parts.append(part)
    links = {part.main_link for part in parts if part.predictors}
    if not links:
        raise ValueError("a mixture needs a component that is not a point mass")
    if len(links) > 1:
        raise ValueError("binomial components, which have trials, cannot be mixed with others")
    masses = [part for part in parts if not part.predictors]
    if len(set(masses)) < len(masses):
        raise ValueError("two components are the same point mass; list it once")
    return tuple(parts)
