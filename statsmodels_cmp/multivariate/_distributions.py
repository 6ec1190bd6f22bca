"""Joint distributions from parameters of the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._design.arrays import from_arrays
from .._design.validation import NO_OPTION
from .._numeric.jet import Jet
from .._probability import CMP
from .._probability import sarmanov as kernels
from .._probability.base import ONE
from .._probability.coupled import Coupled
from .._probability.frozen import Frozen
from .._probability.joint import CommonShock, Compound, Independent
from .._util import real_array
from ..distributions import cmp
from ..distributions._joint import JointDistribution, dispersion_index
from ..families._choice import count_family
from ._base import _columns_of
from ._families import (
    CompoundFamily,
    OuterCorrelation,
    SarmanovFamily,
    TrivariateFamily,
    copula_family,
    joint_copula_name,
)


def _distributions(lams: ArrayLike, nus: ArrayLike) -> tuple[tuple[CMP, ...], bool]:
    rates, spreads = np.broadcast_arrays(np.atleast_1d(real_array(lams)), real_array(nus))
    if rates.ndim != 1:
        raise ValueError("the parameters must be one number for each count")
    with np.errstate(all="ignore"):
        dists = tuple(
            CMP.from_log_rate(np.log(a * ONE), b * ONE) for a, b in zip(rates, spreads, strict=True)
        )
    return dists, not np.isnan(cmp.support(rates, spreads)[0]).any()


def _check_size(size: int, most: int) -> int:
    if not 2 <= size <= most:
        raise ValueError(f"this distribution takes from 2 to {most} counts, not {size}")
    return size


def trivariate(lams: ArrayLike, lam12: float, nu: float) -> JointDistribution:
    """Independent CMP counts, with a common one added to each.

    Parameters
    ----------
    lams : array_like
        The rate of each count's own part.
    lam12, nu : float
        The rate of the common part, and the dispersion of all parts.
    """
    (*own, common), valid = _distributions(np.append(lams, lam12), nu)
    size = _check_size(len(own), TrivariateFamily.most)
    return JointDistribution(CommonShock(Independent(tuple(own)), common), size, valid=valid)


def compound(lam: float, nu: float, p: ArrayLike) -> JointDistribution:
    """The totals of a CMP number of trials, each of which adds 0 or 1 to each count.

    Parameters
    ----------
    lam, nu : float
    p : array_like
        The chances of the patterns 00, 01, 10 and 11; or of the eight patterns of three counts.
    """
    ((number,), valid), chances = _distributions(lam, nu), real_array(p).ravel()
    size = _check_size(chances.size.bit_length() - 1, CompoundFamily.most)
    if chances.size != 2**size:
        raise ValueError("p must hold 4 chances, or 8")
    valid = valid and chances.min() >= 0 and abs(chances.sum() - 1) < 1e-8
    with np.errstate(all="ignore"):
        logs = tuple(map(Jet.constant, np.fmax(np.log(chances), -1e30)))
    return JointDistribution(Compound(number, logs), size, valid=valid)


def sarmanov(
    lams: ArrayLike,
    nus: ArrayLike,
    gamma: ArrayLike,
    *,
    alpha: float | None = None,
    theta: float = float(np.exp(-1)),
) -> JointDistribution:
    """CMP margins, times ``1 + gamma * phi1 * phi2`` summed over their pairs.

    Parameters
    ----------
    lams, nus : array_like
        Those of the two to four margins.
    gamma : float or array_like
        For the pairs 12, 13, ..., 23, .... It must leave no probability negative.
    alpha, theta : float, optional
        phi is the centred ``Poisson(x; lam)**alpha`` if `alpha` is given, and else ``theta**x``.
    """
    dists, valid = _distributions(lams, nus)
    pairs = kernels.pairs(size := _check_size(len(dists), SarmanovFamily.most))
    with np.errstate(all="ignore"):
        own = [
            kernels.kernel(distribution, None if alpha is None else Jet.constant(alpha), theta)
            for distribution in dists
        ]
        gammas = zip(np.broadcast_to(gamma, len(pairs)), pairs, strict=True)
        strengths = [(own[j].log_peak + own[k].log_peak).exp() * float(g) for g, (j, k) in gammas]
        valid = valid and 0 < theta < 1 and (alpha is None or alpha > 0)
        valid = valid and kernels.gauge(strengths, own).value[0] <= 1 + 1e-9
    return JointDistribution(
        kernels.Sarmanov(Independent(dists), own, strengths), size, valid=valid
    )


def copula_cmp(
    margins: Sequence[Any], theta: ArrayLike, copula: Any = "frank"
) -> JointDistribution:
    """Any count distributions, joined by a copula.

    Parameters
    ----------
    margins : sequence of frozen distributions
        Discrete and non-negative, with scalar parameters: ours, or scipy's.
    theta : float or array_like
        The copula's parameter; for three Gaussian margins, the correlations 12, 23 and 13; and
        for ``"max-id"``, its ``theta12``, ``theta23`` and ``frailty``.
    copula : str or statsmodels copula
        As in `CopulaCMP`.
    """
    family = copula_family(len(margins), count_family("poisson"), joint_copula_name(copula))
    family.check_size("distribution", "counts")
    values = np.atleast_1d(real_array(theta))
    low, high = family.range
    if not all(isinstance(getattr(one, "dist", None), stats.rv_discrete) for one in margins):
        raise TypeError("margins must be frozen discrete distributions")
    if values.shape != (len(family.dependence),):
        raise ValueError(f"theta must hold {list(family.dependence)}")
    with np.errstate(all="ignore"):
        jets = [Jet.constant(value) for value in values]
        jets = OuterCorrelation(()).free(jets, 0) if "rho13" in family.dependence else jets
    closed = family.name not in ("gaussian", "plackett")
    valid = all(
        (low < jet.value[0] or (closed and jet.value[0] == low > -np.inf)) and jet.value[0] < high
        for jet in jets
    )
    valid = valid and all(np.size(one.mean()) == 1 and one.support()[0] >= 0 for one in margins)
    joint = Coupled(Independent(tuple(map(Frozen, margins))), family.joined(jets))
    return JointDistribution(joint, family.size, valid=valid)


def gdi(counts: Any, freq_weights: Any = None) -> float:
    """The generalised dispersion index of a sample (Kokonendji and Puig 2018).

    It is ``sqrt(m) @ V @ sqrt(m) / (m @ m)``, for the means m and their covariance V, and 1 for
    independent Poisson counts. A fitted distribution has its own ``gdi()``.

    Parameters
    ----------
    counts : DataFrame or array_like
        A column for each count.
    freq_weights : array_like, optional
    """
    named = _columns_of(counts)
    vectors = {f"endog_{j + 1}": values for j, values in enumerate(named.values()) if j}
    design = from_arrays(
        next(iter(named.values())),
        {"main": None},
        vectors | {"freq_weights": freq_weights},
        NO_OPTION,
    )
    values = np.array([design.endog, *(design.vectors[key] for key in vectors)])
    weights = design.frequencies
    mean = values @ weights / weights.sum()
    gaps = values - mean[:, None]
    return float(dispersion_index(mean, (gaps * weights) @ gaps.T / (weights.sum() - 1)))
