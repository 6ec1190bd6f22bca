"""Whether one fit is a special case of another's model, as a likelihood-ratio test assumes.

It is if the larger model can give every row the distribution that the smaller fit gives it. So
each of the smaller fit's predictors, on the larger model's scale, must be in the span of that
model's columns.
"""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .. import _probability
from .._compat import unwrap
from .._numeric.crossed import Crossed, NormalEquations
from .._numeric.jet import Jet
from .._probability import CMP
from .._probability.base import ZERO
from .._typing import Array
from ..families._base import CountFamily, Family
from ..families._choice import count_family
from ..families._comtnb import COMtNB
from ..families._counts import NegativeBinomial
from ..families._links import LINKS
from ..families._wrappers import InflatedFamily, Truncated, ZeroInflated
from .nested_options import NotNested, boundary_of_options
from .nested_terms import term_not_held
from .observations import later_counts, observations_of, scored_design
from .protocols import Results


class Predictor(NamedTuple):
    matrix: Array
    offset: Array | float
    positions: Array


@dataclasses.dataclass
class Description:
    """A fit, ours or statsmodels'. `family` is None where we have none like it."""

    results: Any
    family: Family | None
    predictors: dict[str, Predictor]
    known: dict[str, Array]
    absorbed: Crossed | None = None

    def values(self) -> dict[str, Array]:
        params = np.array(getattr(self.results, "_free", self.results.params), dtype=float)
        if self.family is not None and "nu" in self.predictors and not self.is_ours:
            params[-1] = np.log(max(params[-1], 1e-300))  # statsmodels reports alpha itself
        eta = {n: p.matrix @ params[p.positions] + p.offset for n, p in self.predictors.items()}
        if self.absorbed is not None:
            eta["main"] += self.absorbed.dummies @ self.results.model._effects(params)
        return eta

    @property
    def is_ours(self) -> bool:
        return hasattr(self.results, "_estimate")

    @property
    def is_series(self) -> bool:
        return self.is_ours and self.results.model._spec.design.response == "series"


def _describe_ours(results: Results) -> Description:
    spec, predictors = results.model._spec, {}
    design = scored_design(results)
    for name, slot in spec.layout.slots.items():
        offset = slot.offset(design)
        shift = 0.0 if offset is None else offset
        predictors[name] = Predictor(slot.matrix(design), shift, slot.positions)
    compared = ("groups", "var_weights", *later_counts(design), *spec.layout.known)
    known = {key: design.vectors[key] for key in compared if key in design.vectors}
    absorbed = spec.design.crossed if design.absorbed else None
    return Description(results, spec.family, predictors, known, absorbed)


def _describe_statsmodels(results: Any) -> Description:
    model, kind = results.model, type(results.model).__name__
    start, (n_rows, width) = getattr(model, "k_inflate", 0), model.exog.shape
    parts = (getattr(model, name, None) for name in ("offset", "exposure"))  # the latter's log
    offset = sum((np.asarray(part) for part in parts if part is not None), np.zeros(n_rows))
    predictors = {"main": Predictor(model.exog, offset, start + np.arange(width))}
    if start:
        predictors["infl"] = Predictor(model.exog_infl, 0.0, np.arange(start))
    if np.size(results.params) > start + width:
        predictors["nu"] = Predictor(np.ones((n_rows, 1)), 0.0, np.array([start + width]))
    if kind == "GLM":
        kind = f"{type(model.family).__name__} {type(model.family.link).__name__.lower()}"
    family: Family | None = None
    if kind in ("Poisson", "Poisson log", "ZeroInflatedPoisson"):
        family = count_family("poisson")
    elif getattr(model, "loglike_method", "") == "geometric":
        family = count_family("mcmp1", 0.0)
    elif getattr(model, "loglike_method", "") == "nb2" or (
        "NegativeBinomialP" in kind and getattr(model, "model_main", model).parameterization == 2
    ):
        family = count_family("negbin")
    elif kind == "NegativeBinomial log":
        family = NegativeBinomial(model.family.alpha)
    if family is not None and start:
        family = ZeroInflated(family, model.inflation)
    return Description(results, family, predictors, {})


def _describe(fit: Any) -> Description:
    results = unwrap(fit)
    return (_describe_ours if hasattr(results, "_estimate") else _describe_statsmodels)(results)


def _is_one_regression(family: Family | None) -> bool:
    while isinstance(family, InflatedFamily | Truncated):
        family = family.count
    return isinstance(family, CountFamily)


def _bounds(family: Family) -> tuple[float, float]:
    return max(family.limits[0], 0), family.limits[1]


def _with_two_shapes(small: CountFamily, large: CountFamily, eta: dict[str, Array]) -> str | None:
    if not isinstance(large, COMtNB):
        raise NotNested("only the family 'comtnb' holds another of that family")
    with np.errstate(all="ignore"):
        own = small.distribution({name: Jet(eta[name]) for name in small.predictors})
        if isinstance(own, _probability.NegativeBinomial):
            logs = {"nu": np.full(1, -np.inf), "r": -own.log_alpha.value}
        else:
            assert isinstance(own, CMP | _probability.COMtNB)
            logs = {"nu": np.log(own.nu), "r": np.log(getattr(own, "r", np.ones(1)))}
        eta["main"] = np.log(own.mean())
    eta.pop("nu", None)
    for key, held in (("nu", large.nu), ("r", large.r)):
        if held is not None and not np.allclose(np.exp(logs[key]), held, 1e-12, 0):
            raise NotNested(f"the larger model holds {key} at another value")
        if held is None and np.isfinite(logs[key]).all():
            eta[key] = logs[key]
    if small.is_poisson and large == COMtNB():
        return "Poisson is also nu = 0 with an infinite r"
    return "nu = 0" if large.nu is None and "nu" not in eta else None


def _count_part(small: CountFamily, large: CountFamily, eta: dict[str, Array]) -> str | None:
    """Put `eta` on the larger family's scale. Returns the boundary on which they lie, if any."""
    if small == large or (small.is_poisson and large.is_poisson):
        return None
    if small.is_custom or large.is_custom:
        raise NotNested(
            "it cannot be checked that a family of your own holds, or is held by, another; if it "
            "is, the statistic is twice the difference of their llf"
        )
    if isinstance(small, COMtNB) or isinstance(large, COMtNB):
        return _with_two_shapes(small, large, eta)
    if isinstance(small, NegativeBinomial) and small.alpha and large == NegativeBinomial():
        eta["nu"] = np.log([small.alpha])
        return None
    if small.name == "negbin" or (
        large.name == "negbin" and not (small.is_poisson or small.nu == 0)
    ):
        raise NotNested("neither the CMP nor the negative binomial holds the other")
    if "nu" not in large.predictors and (small.is_poisson or small.nu != large.nu):
        raise NotNested("the larger model holds nu at another value")
    with np.errstate(all="ignore"):
        distribution = small.distribution({name: Jet(eta[name]) for name in small.predictors})
        assert isinstance(distribution, CMP)
        if small.name != large.name and not (small.models_mean and large.models_mean):
            eta["main"] = large.main_for(distribution)
    if "nu" in large.predictors and "nu" not in small.predictors:
        is_boundary = small.is_poisson if large.name == "negbin" else small.nu == 0
        if not is_boundary:  # the geometric is the negative binomial at alpha = 1
            eta["nu"] = np.log(distribution.nu if large.name != "negbin" else np.ones(1))
        return ("alpha = 0" if large.name == "negbin" else "nu = 0") if is_boundary else None
    return None


def _as_regression(small: Family, large: Family, eta: dict[str, Array]) -> str | None:
    if _bounds(small) != _bounds(large):
        raise NotNested("their ranges of counts differ")
    boundary = None
    if isinstance(large, InflatedFamily):
        kinds = [
            (f.link, f.hurdle) if isinstance(f, InflatedFamily) else None for f in (small, large)
        ]
        if kinds[0] is None and not large.hurdle:
            boundary = "no extra zeros; see test_zero_inflation"
        elif kinds[0] != kinds[1]:
            with np.errstate(all="ignore"):
                distribution = small.distribution(
                    {name: Jet(values) for name, values in eta.items()}
                )
                zero, own = (
                    np.exp(distribution.log_pmf(ZERO)),
                    np.exp(distribution.core().log_pmf(ZERO)),
                )
                chance: Any = zero if large.hurdle else (zero - own) / (1 - own)
                eta["infl"] = np.asarray(LINKS[large.link][1](chance))
    return _count_part(small.core, large.core, eta) or boundary


def _as_statsmodels_kinds(small: Description, large: Description) -> str | None:
    """Where one of them has a distribution that we do not describe."""
    kinds = [
        (type(model), getattr(model, "loglike_method", None), getattr(model, "parameterization", 0))
        for model in (small.results.model, large.results.model)
    ]
    if kinds[0] == kinds[1]:
        return None
    if small.family != count_family("poisson") or "nu" not in large.predictors:
        raise NotNested("their distributions are of different kinds")
    return "alpha = 0" if "NegativeBinomial" in kinds[1][0].__name__ else None


def _as_same_class(small: Description, large: Description, eta: dict[str, Array]) -> str | None:
    """For models other than one regression. A family may know best which others it holds."""
    assert small.family is not None
    if type(small.family) is type(large.family) and hasattr(large.family, "boundary_of"):
        return large.family.boundary_of(small.family, eta)  # type: ignore[union-attr]
    boundary = boundary_of_options(small.results.model, small.family, large.results.model, eta)
    has_more_zeros = "infl" in large.predictors and "infl" not in small.predictors
    return boundary or ("no extra zeros" if has_more_zeros else None)


def _require_span(large: Description, eta: dict[str, Array]) -> None:
    """Also that one set of parameters serves, where some are shared or constrained."""
    params = np.full(np.size(large.results.params), np.nan)
    for name, values in eta.items():
        part = {"main": "main predictor", "nu": "dispersion", "infl": "zero part"}.get(name)
        part = part or f"predictor {name!r}"
        if name not in large.predictors:
            raise NotNested(f"the larger model has no {part}")
        matrix, offset, positions = large.predictors[name]
        target = np.broadcast_to(values - offset, len(matrix))
        if not np.isfinite(target).all():
            raise NotNested(f"the larger model's {part} cannot reach the smaller one's")
        if name == "main" and large.absorbed is not None:
            system = NormalEquations(large.absorbed, np.ones(len(matrix)))
            both = system.residuals(np.column_stack([matrix, target]))
            matrix, target = both[:, :-1], both[:, -1]
        sizes = np.abs(matrix).max(axis=0) + 1e-300
        found = np.linalg.lstsq(matrix / sizes, target, rcond=None)[0] / sizes
        if np.abs(matrix @ found - target).max() > 1e-7 * (1 + np.abs(target).max()):
            raise NotNested(
                f"the smaller model's {part} has a term or an offset that the other lacks"
            )
        if np.any(np.abs(params[positions] - found) * sizes > 1e-6):
            raise NotNested("the larger model shares a parameter that the smaller does not")
        params[positions] = found
    constraints = getattr(large.results, "_constraints", None)
    if (theirs := getattr(large.results, "constraints", None)) is not None:
        constraints = theirs.coefs, theirs.constants
    if constraints is not None:
        gaps = constraints[0] @ np.nan_to_num(params) - np.ravel(constraints[1])
        if np.abs(gaps).max() > 1e-6:
            raise NotNested("the smaller fit breaks the larger one's constraints")


def _in_order_of(small: Description, large: Description) -> Array | slice | None:
    """The smaller fit's rows in the larger one's order; None if they cannot be matched."""
    one, other = observations_of(small.results), observations_of(large.results)
    rows: Array | slice = slice(None)
    if one.labels.is_unique and len(one.labels) == len(one.values):
        places = one.labels.to_flat_index().get_indexer(other.labels.to_flat_index())
        rows = places if np.all(places >= 0) else rows
    for order in (rows, slice(None)):
        if np.array_equal(one.values[order], other.values):
            return order
    return None


def _keeps_time_order(large: Description, rows: Array | slice | None) -> bool:
    if rows is None or isinstance(rows, slice):
        return rows is not None
    groups = large.known.get("groups", np.zeros(rows.size))
    return np.array_equal(np.lexsort((rows, groups)), np.argsort(groups, kind="stable"))


def boundary_of_nesting(smaller: Any, larger: Any) -> str | None:
    """The boundary of the larger model on which the smaller lies, or None if it lies inside.

    Raises NotNested if it does neither.
    """
    small, large = _describe(smaller), _describe(larger)
    rows = _in_order_of(small, large)
    if small.is_ours and large.is_ours and rows is not None:
        _set_random_terms_aside(small, large, rows)
    if small.is_series and not _keeps_time_order(large, rows):
        raise NotNested("their counts follow one another in different orders")
    eta = small.values()
    if rows is not None:
        eta = {name: values[rows] for name, values in eta.items()}
        _require_same_units(small, large, rows)
    elif all(np.ptp(values) == 0 for values in eta.values()):
        eta = {name: values[:1] for name, values in eta.items()}
    else:
        raise NotNested("their rows cannot be matched; fit both to the rows in one order")
    if _is_one_regression(small.family) and _is_one_regression(large.family):
        boundary = _as_regression(small.family, large.family, eta)  # type: ignore[arg-type]
    elif small.family is None or not large.is_ours:
        boundary = _as_statsmodels_kinds(small, large)
    else:
        boundary = _as_same_class(small, large, eta)
    _require_span(large, eta)
    if large.is_ours and _n_effects(large) > _n_effects(small):
        return "a variance of 0; see test_random_effects"
    return boundary


def _set_random_terms_aside(small: Description, large: Description, rows: Array | slice) -> None:
    """They are matched by their levels, since their predictors are numbered as written."""
    specs = [own.results.model._spec for own in (small, large)]
    if not any(spec.design.random for spec in specs):
        return
    one, other = (spec.design.take(spec.design.active) for spec in specs)
    if name := term_not_held(one.take(rows), other):
        raise NotNested(f"the larger model has no random term that holds that of {name}")
    for own, spec in zip((small, large), specs, strict=True):
        own.known.pop("groups", None)
        for key, slot in spec.layout.slots.items():
            if slot.predictor.role == "loading":
                del own.predictors[key]


def _n_effects(description: Description) -> int:
    return len(getattr(description.results, "cov_re", ()))


def _require_same_units(small: Description, large: Description, rows: Array | slice) -> None:
    for key, values in small.known.items():
        if not np.array_equal(values[rows], large.known.get(key, values[rows]), equal_nan=True):
            is_count = key.startswith("endog")
            raise NotNested(
                "their counts are named in different orders" if is_count else f"their {key} differ"
            )
    lone = (small.known.keys() ^ large.known.keys()) & {"groups", "var_weights"}
    is_in_series = _is_one_regression(small.family) and large.is_series
    if (_n_effects(large) or is_in_series) and "groups" in large.known:
        lone.discard("groups")  # to independent rows, groups do not matter
    if lone and small.is_ours and large.is_ours:
        raise NotNested(f"only one of them has {lone.pop()}")
