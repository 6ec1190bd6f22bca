"""The distribution of the counts that a chart watches."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.base.model import Results
from statsmodels.tools.sm_exceptions import ValueWarning

from .._base.results.results import CMPResults
from .._design.columns import COUNTS, to_floats, to_pandas
from .._design.validation import NO_OPTION
from .._exceptions import SmallSampleWarning
from .._probability import CMP
from .._probability.frozen import Frozen
from .._probability.table import Pmf
from .._regression.plain import MCMP1Regression
from .._typing import Array
from .._univariate.estimators import fit_sample, frequency_table
from .._util import check_choice, check_integer, warn
from ..distributions import cmp, mcmp1

MOST_COUNTS = 10**7
RAREST = 1e-40
NO_SHIFT = "exposure and covariates have no meaning for shifted counts; leave out the shift"
ONE_COUNT = (
    "a point with exposure or covariates is one count, so leave out n; give a subgroup as its "
    "total, with its total exposure"
)


def read_subgroups(table: Any, label: str) -> Array:
    """Subgroups by units. A subgroup with fewer units has NaN for the rest."""
    values = to_floats(table, label)
    for column, rule in itertools.product(values.T, COUNTS):
        rule.check(column, label, getattr(table, "index", None) if hasattr(table, "iloc") else None)
    return values


def subgroup_size(law: Any, n: int) -> int:
    """A table of past subgroups has its own size."""
    n = check_integer("n", n)
    if n > 1 and (is_regression(law) or is_per_unit(law)):
        raise ValueError(ONE_COUNT)
    if hasattr(law, "dist") or np.ndim(law) != 2 or np.shape(law)[1] == 1:
        return n
    if n not in (1, np.shape(law)[1]):
        raise ValueError(
            f"n is {n}, but the past subgroups have {np.shape(law)[1]} columns; to chart subgroups "
            "of another size, pass phase_one(table) in place of the table"
        )
    return int(np.shape(law)[1])


def phase_one(
    counts: Any, shift: int | str = 0, nu: float | None = None, *, exposure: Any = None
) -> Any:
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
    exposure : array_like, optional
        The area, time or population behind each count, which may be fractional. It multiplies the
        mean at the same nu, as in ``smc.mcmp1``.

    Returns
    -------
    frozen distribution
        ``cmp(lam, nu, loc=shift)``, or the same distribution as an ``mcmp1`` where lam would
        overflow. With `exposure` it is the ``mcmp1`` of one unit, whose mean is the rate, and its
        charts ask for the exposure of their points.

    Examples
    --------
    >>> from statsmodels_cmp import control
    >>> usual = control.phase_one([14, 12, 20, 11], nu=1, exposure=[10, 8, 13, 9.5])
    >>> print(f"{usual.mean():.4f}")
    1.4074
    """
    if exposure is not None:
        return _per_unit(to_pandas(counts), exposure, shift, nu)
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


def _per_unit(counts: Any, exposure: Any, shift: int | str, nu: float | None) -> Any:
    if shift != 0:
        raise ValueError(NO_SHIFT)
    if np.ndim(counts) not in (1, 2) or np.shape(counts)[1:] not in ((), (1,)):
        raise ValueError("with exposure, the past counts must be one column, with one for each")
    if not to_floats(counts, "the past counts").any():
        raise ValueError("the past counts are all 0, so they give no rate; take a longer past")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SmallSampleWarning)
        fit = MCMP1Regression(counts, exposure=exposure, nu=nu, missing=NO_OPTION).fit()
    law = mcmp1(np.exp(np.asarray(fit.params)[0]), np.asarray(fit.predict(which="nu"))[0])
    law._is_per_unit = True
    return law


def is_per_unit(law: Any) -> bool:
    return getattr(law, "_is_per_unit", False)


def is_regression(law: Any) -> bool:
    return isinstance(getattr(law, "_results", law), CMPResults)


def _check_regression(results: Any) -> None:
    design = results.model._design
    if design.response != "counts":
        raise ValueError("a chart needs a regression of whole counts; fit one, such as smc.mcmp1")
    if results.scale != 1 or "var_weights" in design.vectors:
        raise ValueError(
            "a scale or var_weights changes this fit's standard errors but not its distribution, "
            "so the limits would be wrong; fit smc.mcmp1 or smc.negbin without them"
        )
    if design.vectors.keys() & {"left", "right", "endog_upper"}:
        warn(
            "the chart's limits are for counts that are not censored; if the new ones are, fit "
            "and chart a model of the counts as they are recorded",
            ValueWarning,
        )


def checked_distribution(law: Any, name: str = "law") -> Any:
    """A frozen discrete distribution or a fitted count regression; past counts are fitted."""
    if is_regression(law):
        _check_regression(law)
        return law
    if isinstance(results := getattr(law, "_results", law), Results):
        if type(results).__module__.startswith("statsmodels_cmp.tsa"):
            raise TypeError(
                "a series model cannot be the in-control model: it predicts each count from those "
                "before, so it would follow the very shift to be detected; fit the season and "
                "trend with a regression such as smc.mcmp1, and chart that"
            )
        raise TypeError(
            f"{type(results).__name__} is not one of this package's regressions of a single count; "
            "fit one, such as smc.mcmp1 or smc.glm, or pass a frozen distribution"
        )
    if isinstance(law, stats.rv_discrete) and not law.numargs:
        law = law()
    if not hasattr(law, "dist") and (np.ndim(law) in (1, 2) or isinstance(law, Mapping)):
        return phase_one(law)
    if not isinstance(getattr(law, "dist", None), stats.rv_discrete):
        raise TypeError(
            f"{name} must be a frozen discrete distribution, such as cmp(4, 0.5), or the results "
            "of a count regression, such as smc.mcmp1(...).fit()"
        )
    first = law.support()[0]
    if np.size(law.mean()) != 1 or np.isnan(law.cdf(0)) or not first >= 0 or first % 1:
        raise ValueError(
            f"{name} needs valid scalar parameters, and counts that are at least 0; for a "
            "distribution that changes, pass the fitted regression itself"
        )
    return law


def rate_and_nu(law: Any, remedy: str = "") -> tuple[float, float]:
    """The log rate and nu of a CMP distribution in any form, or of scipy's Poisson."""
    if is_regression(law):
        raise ValueError(
            "a regression has no single rate and nu; use RatioCUSUM for a change of its mean, or "
            "CUSUM with a second fit as the alternative"
        )
    shapes = [
        *law.args,
        *(law.kwds[n] for n in (law.dist.shapes or "").split(", ") if n in law.kwds),
    ]
    if law.dist.name == "poisson":
        return float(np.log(shapes[0])), 1.0
    if law.dist.name not in ("cmp", "mcmp1", "acmp", "mcmp2"):
        raise ValueError(f"this needs a CMP or Poisson distribution, not {law.dist.name!r}{remedy}")
    own: CMP = law.dist._row_distribution(*np.array(shapes[:2], dtype=float)[:, None])
    return float(own.log_rate()[0]), float(own.nu[0])


def with_ratio(law: Any, ratio: float) -> Any:
    """With `ratio` times the mean, at the same nu and shift."""
    if ratio == 1:
        return law
    least, nu = law.support()[0], rate_and_nu(law, "; give the changed distribution itself")[1]
    if ratio * law.mean() < least:
        raise ValueError(
            f"{ratio:g} times the mean is under the least count; choose a larger ratio"
        )
    return mcmp1(ratio * law.mean() - least, nu, loc=least)


def mean_and_sd(law: Any, moments: str) -> tuple[float, float]:
    """A regression has them only at its points, and is measured in standard deviations."""
    check_choice("moments", moments, ("exact", "approximate"))
    if is_regression(law):
        return np.nan, 1.0
    if moments == "exact":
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
