"""The distribution of the counts that a chart watches."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from .._design.columns import COUNTS, to_floats, to_pandas
from .._exceptions import SmallSampleWarning
from .._probability import CMP
from .._probability.frozen import Frozen
from .._probability.table import Pmf
from .._typing import Array
from .._univariate.estimators import fit_sample, frequency_table
from .._util import check_choice, check_integer
from ..distributions import cmp, mcmp1

MOST_COUNTS = 10**7
RAREST = 1e-40


def read_subgroups(table: Any, label: str) -> Array:
    """Subgroups by units. A subgroup with fewer units has NaN for the rest."""
    values = to_floats(table, label)
    for column, rule in itertools.product(values.T, COUNTS):
        rule.check(column, label, getattr(table, "index", None) if hasattr(table, "iloc") else None)
    return values


def subgroup_size(law: Any, n: int) -> int:
    """A table of past subgroups has its own size."""
    n = check_integer("n", n)
    if hasattr(law, "dist") or np.ndim(law) != 2 or np.shape(law)[1] == 1:
        return n
    if n not in (1, np.shape(law)[1]):
        raise ValueError(
            f"n is {n}, but the past subgroups have {np.shape(law)[1]} columns; to chart subgroups "
            "of another size, pass phase_one(table) in place of the table"
        )
    return int(np.shape(law)[1])


def phase_one(counts: Any, shift: int | str = 0, nu: float | None = None) -> Any:
    """The in-control distribution, fitted to past counts by maximum likelihood.

    Parameters
    ----------
    counts : array_like or dict
        Single counts, not the totals of subgroups: as a list, as a table with a row for each
        subgroup, or as a dict from each count to its frequency.
    shift : int or "min"
        The least possible count. ``"min"`` takes the least one seen, as Sellers (2012) does; that
        is not the maximum-likelihood estimate.
    nu : float, optional
        Hold nu at this value: 1 gives the classical Poisson chart.

    Returns
    -------
    frozen distribution
        ``cmp(lam, nu, loc=shift)``, or the same distribution as an ``mcmp1`` where lam would
        overflow.
    """
    if np.ndim(counts := to_pandas(counts)) == 2:
        counts = read_subgroups(counts, "the past counts").ravel()
        counts = counts[~np.isnan(counts)]
    values, frequencies = frequency_table(counts)
    least = int(values.min()) if shift == "min" else check_integer("shift", shift, 0)
    if values.min() < least or np.ptp(values) == 0:
        raise ValueError("the past counts must vary, and be at least the shift")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SmallSampleWarning)  # no interval of the fit is shown
        fit = fit_sample(values - least, frequencies, nu=nu)
    log_lam, nu = (float(fit.predict(which=name)[0]) for name in ("log_lam", "nu"))
    return (
        cmp(np.exp(log_lam), nu, loc=least)
        if log_lam < 700
        else mcmp1(np.average(values, weights=frequencies) - least, nu, loc=least)
    )


def checked_distribution(law: Any, name: str = "law") -> Any:
    """A frozen discrete distribution; past counts are fitted."""
    if isinstance(law, stats.rv_discrete) and not law.numargs:
        law = law()
    if not hasattr(law, "dist") and (np.ndim(law) in (1, 2) or isinstance(law, Mapping)):
        return phase_one(law)
    if not isinstance(getattr(law, "dist", None), stats.rv_discrete):
        raise TypeError(f"{name} must be a frozen discrete distribution, such as cmp(4, 0.5)")
    first = law.support()[0]
    if np.size(law.mean()) != 1 or np.isnan(law.cdf(0)) or not first >= 0 or first % 1:
        raise ValueError(f"{name} needs valid scalar parameters, and counts that are at least 0")
    return law


def rate_and_nu(law: Any) -> tuple[float, float]:
    """The log rate and nu of a CMP distribution in any form, or of scipy's Poisson."""
    shapes = [
        *law.args,
        *(law.kwds[n] for n in (law.dist.shapes or "").split(", ") if n in law.kwds),
    ]
    if law.dist.name == "poisson":
        return float(np.log(shapes[0])), 1.0
    if law.dist.name not in ("cmp", "mcmp1", "acmp", "mcmp2"):
        raise ValueError(f"this needs a CMP or Poisson distribution, not {law.dist.name!r}")
    own: CMP = law.dist._row_distribution(*np.array(shapes[:2], dtype=float)[:, None])
    return float(own.log_rate()[0]), float(own.nu[0])


def mean_and_sd(law: Any, moments: str) -> tuple[float, float]:
    if check_choice("moments", moments, ("exact", "approximate")) == "exact":
        mean, sd = law.mean().item(), law.std().item()
    else:
        log_lam, nu = rate_and_nu(law)
        centre = np.exp(log_lam / nu) if nu else np.nan
        mean = law.support()[0] + centre - (nu - 1) / (2 * (nu or 1))
        sd = np.sqrt(centre / (nu or 1))
    if not 0 < sd < np.inf:
        raise ValueError(f"sigma limits need a positive, finite variance, not {sd**2}")
    return float(mean), float(sd)


def total_pmf(law: Any, n: int = 1) -> Pmf:
    """Of the sum of n counts. What lies past a very long tail's end is put on its last count."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (first,), (last,) = Frozen(law).bulk()
    if not np.isfinite(last - first):
        first, last = law.support()[0], law.support()[0] + 10**5
    if last - first > MOST_COUNTS:
        raise ValueError(
            f"the distribution spreads over more than {MOST_COUNTS:,} counts, which is the limit"
        )
    values = law.pmf(np.arange(first, last + 1))
    values[-1] += 1 - values.sum() if values.sum() < 1 - 1e-11 else 0
    return Pmf(int(first), values).trimmed(RAREST).repeated(n, RAREST)
