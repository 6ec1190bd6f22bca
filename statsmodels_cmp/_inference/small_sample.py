"""When a sample is too small for its tests and intervals to hold their level, and what helps.

The sizes are those of the normal linear model, where maximum likelihood takes the variance to be
too small by the factor (n - p) / n. `benchmarks/levels.py` sets them beside simulated ones.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtr, chdtrc, chdtri, fdtrc, lambertw

from .._design.groups import Groups
from .._likelihood.criterion import Criterion, nu_slots
from .._likelihood.estimate import Estimate
from .._likelihood.fixed_effects import counted_rows, dispersion_parameters
from .._likelihood.specification import Specification
from .._typing import Array
from .advice import Advice

DOUBLED, NOTICEABLE = 0.095, 0.065  # sizes of a 5% test: for a warning, and for a note
FALSE_UNDERDISPERSION = 0.25  # that test's size grows with p^2 / n, so it warns later
# With fewer counts of 2 or more for each coefficient, log nu has an error above 0.37 even at
# nu = 1. A count above a truncated zero tells a third as much.
FEWEST_LARGE_COUNTS = 15
LOW_SHARE = 0.3  # of such counts; a Poisson with mean 1 has 0.26
SMALL_ERROR = 0.3  # of log nu
FEW_ROWS = 10  # for each absorbed effect: below it maximum likelihood errs by 10% or more
SPARSE_LEVELS = 15  # rows times total count, for each effect: below it reml errs by 10% or more


def size_of_term_test(n: float, p: float, df: int = 1) -> float:
    """Of the chi-square test of `df` coefficients, whose statistic is an F times df n / (n - p)."""
    return float(fdtrc(df, n - p, chdtri(df, 0.05) / df * (1 - p / n))) if n > p else 1.0


def size_of_dispersion_test(n: float, p: float) -> float:
    """Of the likelihood-ratio test, which accepts variance ratios between the roots of
    n (r - 1 - log r) = 3.84."""
    low, high = -lambertw(-np.exp(-1 - chdtri(1, 0.05) / n), np.array([0, -1])).real
    return float(chdtr(n - p, n * low) + chdtrc(n - p, n * high))


def advice(
    spec: Specification,
    estimate: Estimate,
    criterion: Criterion,
    upper: Array,
    trusts_variance: bool,
) -> Advice:
    """For a regression. Without `trusts_variance` its errors do not come from the dispersion."""
    found = Advice([], [])
    if not dispersion_parameters(spec).any():
        return found
    frequencies = spec.design.frequencies * counted_rows(spec.family, spec.design.endog, upper)
    if spec.design.weights is not None:
        frequencies = frequencies * (spec.design.weights > 0)
    if trusts_variance and estimate.converged and not criterion.reml:
        _add_bias(found, spec, estimate, float(frequencies.sum()))
    if spec.design.absorbed is not None:
        _add_many_effects(found, spec, estimate, criterion, frequencies)
    weights = spec.design.vectors.get("var_weights")
    if trusts_variance and weights is not None and not 0.5 < (mean := weights.mean()) < 2:
        found.notes.append(
            f"the errors take each row to be worth its var_weights, {mean:.3g} on average, in "
            "observations. For survey weights, fit with cov_type='HC0'."
        )
    if nu_slots(spec) and "trials" not in spec.family.known:
        _add_low_counts(found, spec, estimate, criterion, frequencies)
    return found


def _add_bias(found: Advice, spec: Specification, estimate: Estimate, n: float) -> None:
    main = spec.layout.slots["main"].positions
    p: float = main.size - (spec.layout.size - estimate.n_free)
    p = float(estimate.details["edf"][main].sum()) if "edf" in estimate.details else p
    p += spec.design.n_absorbed
    sizes, crowding = [(0.05, "", "")], f"{round(p, 1):.12g} coefficients for {n:.12g} observations"
    is_biased = n > p > 1.5 and _spread_is_estimated(spec, estimate)
    if is_biased:
        term, df = _widest_term(spec)
        sizes.append((size_of_term_test(n, p, min(df, round(p))), term, crowding))
    for n_groups, n_between in _between_groups(spec):
        if n_between > 1:
            cause = f"{n_between} coefficients that only the {n_groups} groups inform"
            sizes.append((size_of_term_test(n_groups, n_between), "one of them", cause))
    size, subject, cause = max(sizes)
    is_grave = size >= DOUBLED
    if not is_grave and is_biased and _may_be_poisson(spec, estimate, n, p):
        of_nu = size_of_dispersion_test(n, p)
        is_grave = of_nu >= FALSE_UNDERDISPERSION
        if is_grave or (of_nu >= DOUBLED and size < NOTICEABLE):
            size, subject, cause = of_nu, "nu = 1", crowding
    if size >= NOTICEABLE:
        (found.warnings if is_grave else found.notes).append(
            f"with {cause}, maximum likelihood understates the spread of the counts, so a 5% test "
            f"of {subject} can reject {size:.0%} of true hypotheses; fit(reml=True) corrects that."
        )


def _add_many_effects(
    found: Advice, spec: Specification, estimate: Estimate, criterion: Criterion, frequencies: Array
) -> None:
    """This bias does not shrink as levels are added. `benchmarks/absorbed_bias.py` measures it."""
    rank, variances = spec.design.n_absorbed, np.diag(estimate.covariance)
    rows, total = frequencies.sum() / rank, frequencies @ spec.design.endog / rank
    if criterion.reml and rows * total < SPARSE_LEVELS:
        found.warnings.append(
            f"each absorbed effect rests on {rows:.1f} rows with a total count of {total:.1f}, so "
            "even the restricted estimate of the dispersion is biased; for the coefficients, use "
            "nu=1 with cov_type='cluster'."
        )
    is_beyond_error = rows**-2 > variances[dispersion_parameters(spec)].min()
    if is_beyond_error and not (criterion.reml or found.warnings):
        (found.warnings if rows < FEW_ROWS else found.notes).append(
            f"with {rows:.1f} rows for each absorbed effect, the dispersion's bias is larger than "
            "its standard error; fit(reml=True) corrects that."
        )


def _widest_term(spec: Specification) -> tuple[str, int]:
    formula = spec.design.blocks["main"].formula
    widths = {name: len(at) for name, at in formula.terms().items()} if formula else {}
    name = max(widths, key=widths.__getitem__, default="")
    df = widths.get(name, 1) - ("Intercept" not in widths)  # or a factor holds the constant
    return (repr(name), df) if df > 1 else ("a coefficient", 1)


def _spread_is_estimated(spec: Specification, estimate: Estimate) -> bool:
    """A nu of 0 is already the widest."""
    is_widest = (
        bool(nu_slots(spec))
        and "r" not in spec.layout.slots
        and estimate.boundaries.count(("nu", -1))
        and spec.design.blocks["nu"].matrix is None
    )
    roles = (slot.predictor.role for slot in spec.layout.slots.values())
    return None in roles and not is_widest


def _between_groups(spec: Specification) -> Iterator[tuple[int, int]]:
    """For each factor of a mixed model: its groups, and the main columns constant within them."""
    design = spec.design
    keys = [
        t.factor.key
        for t in design.random_terms
        if t.factor and not t.places and t.predictor == "main"
    ]
    for key in ["groups"] if design.groups is not None else dict.fromkeys(keys):
        groups = Groups(design.vectors[key])
        varies = groups.varies(spec.layout.slots["main"].matrix(design)).any(axis=0)
        yield int((np.bincount(groups.codes, design.frequencies) > 0).sum()), int((~varies).sum())


def _may_be_poisson(spec: Specification, estimate: Estimate, n: float, p: float) -> bool:
    """Whether a constant nu is so near to 1 that its bias could decide the test."""
    slots = nu_slots(spec)
    if "r" in spec.layout.slots:  # then no test of nu = 1 is offered
        return False
    if not slots or slots[0].positions.size > 1 or estimate.unbounded[j := slots[0].positions[0]]:
        return False
    gap = estimate.params[j] - slots[0].predictor.apply_link(np.ones(1))[0]
    return bool(abs(gap + np.log1p(-p / n)) < 3 * np.sqrt(estimate.covariance[j, j]))


def _add_low_counts(
    found: Advice, spec: Specification, estimate: Estimate, criterion: Criterion, frequencies: Array
) -> None:
    counted = spec.family.counted_above_zero or spec.family
    least = max(counted.limits[0], 0)
    slot, has_profile = nu_slots(spec)[0], "edf" not in estimate.details
    large = float(frequencies @ (spec.design.endog >= least + 2))
    needed = FEWEST_LARGE_COUNTS * slot.positions.size * (3 if least else 1)
    if large >= min(needed, LOW_SHARE * frequencies.sum()):
        return
    # Counts that are far more regular than Poisson's show it without any large ones.
    matrix, at = slot.matrix(spec.design), slot.positions
    variance = frequencies @ ((matrix @ estimate.covariance[np.ix_(at, at)]) * matrix).sum(axis=1)
    if variance < SMALL_ERROR**2 * frequencies.sum() and not estimate.unbounded[at].any():
        return
    cause = f"only {large:.12g} counts are {least + 2:g} or more, which is too few to fix nu"
    if criterion.nu_prior_sd is None:
        found.warnings.append(
            f"{cause}, so Wald intervals can be far too short; use fit(reml=True, nu_prior_sd=1)"
            f"{', and then profile_conf_int() for the intervals' * has_profile}."
        )
    elif has_profile:
        found.notes.append(f"{cause} well, so take its interval from profile_conf_int().")
