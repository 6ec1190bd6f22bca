"""From what a user passes as ``family=`` to a family."""

from __future__ import annotations

from collections.abc import Collection
from typing import TypeAlias

from statsmodels.genmod import families as glm

from .._util import check_choice
from ._base import CountFamily, Family
from ._comtnb import COMtNB
from ._counts import ACMP, CMP, MCMP1, MCMP2, NegativeBinomial, Poisson
from ._point_mass import PointMass

FamilyLike: TypeAlias = str | Family | glm.Family

BY_NAME = {kind.name: kind for kind in (MCMP1, CMP, ACMP, MCMP2, Poisson, NegativeBinomial, COMtNB)}
CMP_FORMS = ("mcmp1", "cmp", "acmp", "mcmp2")


def as_family(given: FamilyLike, nu: float | None = None) -> Family:
    """The family, with its nu held if one is given."""
    if isinstance(given, type) and issubclass(given, Family | glm.Family):
        raise TypeError(f"family must be an instance: write {given.__name__}(), with parentheses")
    if isinstance(given, PointMass) or (isinstance(given, str) and given == "zero"):
        raise ValueError(
            "a point mass is only a component of a mixture, as in "
            "smc.mixture(..., family=['zero', 'mcmp1'])"
        )
    if isinstance(given, glm.Family):
        given = _from_statsmodels(given)
    if not isinstance(given, Family):
        given = BY_NAME[check_choice("family", given, BY_NAME)]()  # type: ignore[abstract]
    return given if nu is None else given.with_core(given.core.with_nu(nu))


def _from_statsmodels(family: glm.Family) -> Family:
    kind, link = type(family).__name__, type(family.link).__name__
    if not isinstance(family, glm.Poisson | glm.NegativeBinomial):
        remedy = "smc.binomial" if isinstance(family, glm.Binomial) else "statsmodels' own GLM"
        raise ValueError(f"statsmodels' family {kind} is not one of unbounded counts; use {remedy}")
    if link.lower() != "log":
        raise ValueError(f"our families have the log link; for {link} use statsmodels' own GLM")
    return Poisson() if isinstance(family, glm.Poisson) else NegativeBinomial(family.alpha)


def count_family(
    given: FamilyLike, nu: float | None = None, among: Collection[str] | None = None
) -> CountFamily:
    """For a model that has no use for a zero part or truncation, and may take only some names."""
    if among is not None and isinstance(given, str):
        check_choice("family", given, among)
    family = as_family(given, nu)
    if not isinstance(family, CountFamily) or (among is not None and family.name not in among):
        choices = f"one of {list(among)}" if among else "one without a zero part or truncation"
        raise ValueError(f"this model cannot take the family {family!r}; it needs {choices}")
    return family


def shortened(given: FamilyLike, nu: float | None) -> tuple[str | Family, float | None]:
    """The arguments `family` and `nu`, with a short name in place of an instance that has one."""
    if isinstance(given, str):
        return given, nu
    family = as_family(given, nu)
    if type(family) in BY_NAME.values() and not (
        vars(family).get("alpha") or vars(family).get("r")
    ):
        return family.core.name, family.core.nu
    return as_family(given), nu
