"""The Mixture Link distributions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from .._numeric.jet import Jet
from .._probability.link import binomial_link, counts_link, normal_link
from .._probability.vertices import MOST_COMPONENTS, vertices
from .._typing import Array
from .._util import check_choice, flatten
from ._scipy import row_distribution

EXTRAS = {"mcmp1": "nu", "poisson": None, "binomial": "trials", "normal": "sigma"}


def _weights(weights: ArrayLike, bounded: bool) -> Array:
    shares = np.asarray(weights, dtype=float)
    if not (shares.ndim == 1 < shares.size and np.all(shares > 0) and abs(shares.sum() - 1) < 1e-8):
        raise ValueError(f"weights must be two or more positive values that sum to 1, not {shares}")
    if bounded and shares.size > MOST_COMPONENTS:
        raise ValueError(f"the binomial family is limited to {MOST_COMPONENTS} components")
    return shares / shares.sum()


def mixture_link(
    mean: ArrayLike,
    weights: ArrayLike,
    kappa: ArrayLike,
    family: str | None = None,
    *,
    nu: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
) -> Any:
    """The Mixture Link distribution of Raim, Neerchal and Morel (arXiv:1612.03302).

    Parameters
    ----------
    mean : array_like
        The mean or, for the binomial family, the chance of a success.
    weights : array_like
        One for each component, positive and summing to 1.
    kappa : array_like
        Positive. The components' means vary less as it grows or, in the normal family, more.
    family : {"poisson", "mcmp1", "binomial", "normal"}, optional
        By default the one to which the next argument belongs, and otherwise Poisson.
    nu, trials, sigma : array_like, optional
        For the last three families, in that order. All but `weights` broadcast together.

    Returns
    -------
    frozen scipy distribution
        Parameters outside their domain give NaN.
    """
    given = {k: v for k, v in {"nu": nu, "trials": trials, "sigma": sigma}.items() if v is not None}
    if family is None:
        family = next((name for name, extra in EXTRAS.items() if extra in given), "poisson")
    wanted = EXTRAS[check_choice("family", family, EXTRAS)]
    if given.keys() != {wanted} - {None}:
        raise ValueError(f"family {family!r} takes {wanted or 'none'} of nu, trials and sigma")
    logs = tuple(Jet.constant(np.log(share)) for share in _weights(weights, family == "binomial"))
    shape, (centre, spread, extra) = flatten(mean, kappa, next(iter(given.values()), 1.0))
    valid = (spread > 0) & (spread < np.inf) & (extra >= 0) & np.isfinite(centre + extra)
    if family == "binomial":
        valid = valid & (extra == np.floor(extra)) & (centre <= 1)
    centre = np.where(valid & ((centre >= 0) | (family == "normal")), centre, np.nan)
    with np.errstate(all="ignore"):
        log_kappa, log_extra = Jet(np.log(spread)), Jet(np.log(extra))
        if family == "normal":
            distribution = normal_link(Jet(centre), log_extra, logs, log_kappa)
        elif family == "binomial":
            distribution = binomial_link(Jet(logit(centre)), extra, logs, log_kappa)
        else:
            log_mean = Jet(np.maximum(np.log(centre), -600))
            distribution = counts_link(log_mean, logs, log_kappa, log_extra if given else None)
    return row_distribution(distribution, np.arange(np.prod(shape, dtype=int)).reshape(shape))


def mixture_link_vertices(mean: float, weights: ArrayLike) -> Array:
    """The vertices of the set of chances ``mu`` in [0, 1] with ``weights @ mu == mean``.

    Parameters
    ----------
    mean : float
        From 0 to 1.
    weights : array_like
        Two to eight, positive and summing to 1.

    Returns
    -------
    ndarray
        A row for each distinct vertex, in lexical order.
    """
    if not 0 <= mean <= 1:
        raise ValueError(f"mean must be from 0 to 1, not {mean!r}")
    return vertices(mean, _weights(weights, True))
